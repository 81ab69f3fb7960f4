"""Variational Bayes for y = u.v + a + b + noise, on standardised entries held anywhere.

Each side's (u, a) has a Gaussian prior, whose precision is the weight on its ridge. After each
sweep that prior is refitted to the lines' means plus their posterior covariances, so the weight
on a component that explains nothing grows without limit and the component dies. Where the lines
have features, the prior's mean is regressed on them at the same time.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ..._support.memory import require_memory
from ..._support.native import core
from ..._support.status import Status
from ..._support.types import Floats
from .._coverage import Coverage
from .._features import Design
from .._records import CorePrior, Records, means_of
from ._beliefs import Prior, Totals, change_of_basis
from ._start import Start

FIRST_RANK = 20  # Its matrix of moments just fills 256 numbers.
_SPARE_COMPONENTS, _QUIETER = 4, 0.8
_SWEEPS_TO_TAKE_ROOT = 3

# Levels of `Spectrum.known`, from a component that barely lives to one clear of the noise.
_ALIVE, _WEAK, _FIRM, _STRONG, _CLEAR = 0.01, 0.1, 0.25, 0.5, 0.7

# Mean-field inference can discard many equal components that only matter together. They are
# found by trying twice the rank for a few sweeps, with the noise held down.
_FLAT_SPECTRUM, _WORTH_A_TRIAL = 1.35, 0.85
_LEAST_HIDDEN_SHARE = 0.4  # Of the noise, that the components left out must be able to explain.
_MANY_COMPONENTS, _FLAT_TO_THE_TOP = 6, 1.8
_TRIAL_NOISE_SHARES = (0.3, 0.2, 0.1, 0.1, 0.05, 0.05, 0.03, 0.03)
_TRIAL_HANDICAP = 0.02  # Nats an entry. The bound is looser at a higher rank.

LEAST_NOISE = 1e-12
_LEAST_SINGLE_PRECISION_NOISE = 3e-3
_MOST_SINGLE_PRECISION_TERMS = 10**6


class Rows(Protocol):
    """The standardised entries."""

    shape: tuple[int, int]
    coverage: Coverage
    count: float
    weighted_squares: float

    def sweep(self, columns: Records, prior: CorePrior) -> tuple[Records, Totals]:
        """Solve every row, and return the columns' sums."""

    def solve(self, columns: Records, prior: CorePrior) -> Records:
        """Every row's belief."""

    def count_for_noise(self, rank: int) -> float:
        """How many of them tell of the noise."""


@dataclass
class Spectrum:
    """A basis in which both sides' factors are uncorrelated, strongest first."""

    for_rows: Floats
    for_columns: Floats
    strengths: Floats  # The root mean square that each component adds to a cell.
    known: Floats  # The share of its variance that is in the means, not the covariances.

    @classmethod
    def of(cls, rows: Totals, columns: Totals) -> "Spectrum":
        row_root, column_root = (_root(side.spread()[:-1, :-1]) for side in (rows, columns))
        left, strengths, right = np.linalg.svd(row_root.T @ column_root)
        strengths = np.maximum(strengths, 1e-150)
        root = np.sqrt(strengths)[:, None]
        bases = right @ column_root.T / root, left.T @ row_root.T / root
        row_share, column_share = (
            (basis @ side.known_spread()[:-1, :-1] * basis).sum(axis=1) / strengths
            for basis, side in zip(bases, (rows, columns), strict=True)
        )
        known = np.where(strengths > 1e-7, row_share * column_share, 0.0)
        return cls(*bases, strengths, known)

    @property
    def alive(self) -> NDArray[np.bool_]:
        return self.known > _ALIVE

    @property
    def rank(self) -> int:
        return int(self.alive.sum())

    @property
    def lasting(self) -> NDArray[np.bool_]:
        """Weak components below a wide gap are only slow to die."""
        wide_gap = (self.known > _CLEAR).any() and not (
            (self.known > _WEAK) & (self.known <= _CLEAR)
        ).any()
        return self.known > _WEAK if wide_gap else self.alive

    def runs_flat_down_to(self, known: float) -> bool:
        """Whether its components are about equal, and the weakest is less known than this."""
        strong = self.known > _STRONG
        if not strong.any():
            return True
        median, upper_quartile = np.quantile(self.strengths[strong], (0.5, 0.75))
        return bool(upper_quartile < _FLAT_SPECTRUM * median and self.known[strong].min() < known)

    @property
    def runs_flat_into_noise(self) -> bool:
        return self.runs_flat_down_to(_CLEAR)


def _root(moment: Floats) -> Floats:
    values, vectors = np.linalg.eigh(moment)
    return vectors * np.sqrt(np.maximum(values, 0))


class Learner:
    """Its arrays are replaced, never written to, so a shallow copy is a snapshot."""

    def __init__(
        self,
        rows: Rows,
        designs: tuple[Design, Design],
        start: Start,
        max_rank: int,
        noise_variance: float | None,
        seed: int,
        threads: int,
    ) -> None:
        """`designs` are the rows' features, which `rows` must also have, and the columns'."""
        self._rows, self._designs, self._threads = rows, designs, threads
        self._max_rank = max_rank
        self._noise_is_given = noise_variance is not None
        self._least_noise = max(noise_variance or 0.0, LEAST_NOISE)
        self._rng = np.random.default_rng(seed)
        self.noise_variance = self._noise_at_seeding = max(start.noise_variance, self._least_noise)
        self.sweeps = self._since_seeding = 0
        self.objective = self.gain = math.inf  # The negative evidence bound, in nats an entry.
        self.columns, (self.row_prior, self.column_prior) = start.columns, start.priors
        self._seeded_rank = self.rank + start.is_warm  # An earlier rank does not count as full.
        self._before_trial: Learner | None = None
        self._trial_noises: list[float] = []

    @property
    def rank(self) -> int:
        return self.row_prior.rank

    def run(self, tol: float, max_sweeps: int, after_sweep: Callable[[], bool]) -> Status:
        """`after_sweep` returns True to pause. Calling again resumes."""
        while self.sweeps < max_sweeps:
            self._sweep()
            if after_sweep():
                return Status.STOPPED
            if self._since_seeding < _SWEEPS_TO_TAKE_ROOT:
                continue
            annealed = not self._noise_is_given or self.noise_variance == self._least_noise
            settled = annealed and (abs(self.gain) <= tol or self.has_no_noise_left)
            if spare := self._components_wanted(settled):
                self._prune(self.spectrum.alive)
                self._add_components(spare, self.noise_variance)
            elif settled:
                self._prune(self.spectrum.lasting)
                if not self._next_trial():
                    return Status.CONVERGED
            elif core.record_layout(self.spectrum.rank)[1] <= 0.8 * self.columns.shape[1]:
                self._prune(self.spectrum.alive)
        if self._before_trial and self._before_trial.objective <= self.objective:
            self._undo_trial()
            return Status.CONVERGED
        return Status.ITERATION_LIMIT

    def solved_rows(self) -> Records:
        return self._rows.solve(self.columns, self.row_prior.in_noise_units(self.noise_variance))

    def hold_noise_down(self) -> None:
        """For the first few sweeps, so that no component dies of outliers yet to be found."""
        self._trial_noises = [0.3, 0.2, 0.2]

    def after_sweeps(self, count: int) -> "Learner":
        """A copy."""
        twin = copy.copy(self)
        twin._trial_noises, twin._rng = [], copy.deepcopy(self._rng)
        for _ in range(count):
            twin._sweep()
        return twin

    @property
    def may_take_signal_for_noise(self) -> bool:
        """Many equal components barely show, and as many more as could be determined would be
        most of the noise."""
        strengths = self.spectrum.strengths[self.spectrum.known > _FIRM]
        if self._noise_is_given or strengths.size < _MANY_COMPONENTS or self.rank >= self._max_rank:
            return False
        is_flat = strengths.max() < _FLAT_TO_THE_TOP * np.median(strengths)
        hidden = (self._rows.coverage.determinable_rank() - self.rank) * np.median(strengths) ** 2
        is_faint = np.median(self.spectrum.known[self.spectrum.known > _FIRM]) < _CLEAR
        return bool(is_flat and is_faint and hidden > _LEAST_HIDDEN_SHARE * self.noise_variance)

    @property
    def has_no_noise_left(self) -> bool:
        return self.noise_variance <= LEAST_NOISE and not self._noise_is_given

    @property
    def is_full_of_equals(self) -> bool:
        """The first components are all in use, and about equal: the true rank is likely higher."""
        strengths = self.spectrum.strengths
        is_full = self.sweeps == 2 and self.spectrum.rank >= FIRST_RANK
        return bool(is_full and strengths.max() < _FLAT_TO_THE_TOP * np.median(strengths))

    def _components_wanted(self, settled: bool) -> int:
        alive = self.spectrum.rank
        if self.has_no_noise_left or alive >= self._max_rank:
            return 0
        if alive == self._seeded_rank and self.spectrum.known.min() > _FIRM:
            return min(max(alive // 2, _SPARE_COMPONENTS), self._max_rank - alive)
        # A component too weak for the noise of that time may stand out now.
        if settled and self.noise_variance < _QUIETER * self._noise_at_seeding:
            return min(_SPARE_COMPONENTS, self._max_rank - alive)
        return 0

    def _next_trial(self) -> bool:
        """Judge the last trial of a higher rank, and start another if there is reason to."""
        earlier = self._before_trial
        if earlier and (
            earlier.objective + _TRIAL_HANDICAP <= self.objective or earlier.rank >= self.rank
        ):
            self._undo_trial()
            return False
        self._before_trial = None
        rank = min(
            2 * self.rank + _SPARE_COMPONENTS * 2,
            self._max_rank,
            self._rows.coverage.supported_rank(),
        )
        had_room = earlier is not None and self.rank < 0.7 * self._seeded_rank
        if (
            had_room
            or rank < 1.1 * self.rank + 2
            or not self.spectrum.runs_flat_down_to(_WORTH_A_TRIAL)
            or self._most_hidden_variance() < _LEAST_HIDDEN_SHARE * self.noise_variance
        ):
            return False
        self._before_trial = copy.copy(self)
        self._trial_noises = [share * self.noise_variance for share in _TRIAL_NOISE_SHARES]
        self._add_components(rank - self.rank, self.noise_variance)
        return True

    def _most_hidden_variance(self) -> float:
        """If the spectrum ran on flat, to the highest rank that the entries support."""
        strong = self.spectrum.strengths[self.spectrum.known > _STRONG]
        if strong.size == 0:
            return math.inf
        return (self._rows.coverage.supported_rank() - strong.size) * float(strong.min()) ** 2

    def _undo_trial(self) -> None:
        vars(self).update(vars(self._before_trial), sweeps=self.sweeps)

    def _sweep(self) -> None:
        noise = self.noise_variance
        if self._trial_noises:
            noise, self._since_seeding = max(self._trial_noises.pop(0), LEAST_NOISE), -1
        if _needs_double_precision(noise, self._rows.coverage.longest_line):
            self.columns = self.columns.astype(np.float64, copy=False)
        of_rows, of_columns = self._designs
        row_prior = self.row_prior.in_noise_units(noise, len(of_rows.inverse))
        sums, rows = self._rows.sweep(self.columns, row_prior)
        column_prior = self.column_prior.in_noise_units(noise, len(of_columns.inverse))
        ridge, pull, _, loadings = column_prior
        solved = core.solve_columns(sums, of_columns.values, column_prior, self._threads)
        self.columns, columns = solved[0], Totals(*solved[1:])

        # The expected squared error is what the columns' systems minimised, less the prior's part.
        mean = columns.mean()
        from_prior = (
            noise * mean.size - np.vdot(ridge, columns.spread()) + (2 * pull - ridge @ mean) @ mean
        )
        from_prior += 2 * np.vdot(loadings, columns.with_features()) / columns.lines
        error = max(self._rows.weighted_squares + columns.misfit + columns.lines * from_prior, 0.0)
        estimate = float(error) / self._rows.count_for_noise(self.rank)
        if self._noise_is_given:  # It is reached from above, as an estimate would be.
            estimate = min(estimate, 0.7 * self.noise_variance)
        self.noise_variance = max(estimate, self._least_noise)
        self.row_prior = Prior.fitted_to(rows, of_rows)
        self.column_prior = Prior.fitted_to(columns, of_columns)
        self.spectrum = Spectrum.of(rows, columns)

        total = self._rows.count * math.log(self.noise_variance) + error / self.noise_variance
        for side, prior in ((rows, self.row_prior), (columns, self.column_prior)):
            total += side.lines * np.linalg.slogdet(prior.covariance / noise)[1]
            total += side.log_determinant
        total += mean.size * (of_rows.log_determinant + of_columns.log_determinant)
        objective = float(total) / (2 * self._rows.count)
        self.gain, self.objective = self.objective - objective, objective
        self.sweeps += 1
        self._since_seeding += 1

    def _change_basis(self, for_rows: Floats, for_columns: Floats) -> None:
        means = self.row_prior.mean[:-1], self.column_prior.mean[:-1]
        column_map = change_of_basis(for_columns, *means[::-1])
        self.columns = core.transform_records(self.columns, column_map, self._threads)
        self.row_prior = self.row_prior.mapped(change_of_basis(for_rows, *means))
        self.column_prior = self.column_prior.mapped(column_map)

    def _prune(self, alive: NDArray[np.bool_]) -> None:
        if not alive.all():
            self._change_basis(self.spectrum.for_rows[alive], self.spectrum.for_columns[alive])

    def _add_components(self, count: int, variance: float) -> None:
        """Random factors that together could explain this much variance."""
        old, new = self.rank, self.rank + count
        require_room(new, self._rows.shape)
        self._change_basis(np.eye(new, old), np.eye(new, old))
        size = math.sqrt(variance / count)
        fresh = self._rng.normal(scale=math.sqrt(size), size=(len(self.columns), count))
        means_of(self.columns, new)[:, old:new] = fresh
        added = np.diag(np.r_[np.zeros(old), np.full(count, size), 0])
        self.row_prior = self.row_prior.widened(added)
        self.column_prior = self.column_prior.widened(added)
        self._noise_at_seeding, self._seeded_rank = self.noise_variance, new
        self._since_seeding = 0


def require_room(rank: int, shape: tuple[int, int]) -> None:
    require_memory(
        8 * core.record_layout(rank)[1] * (shape[0] / 2 + 5 * shape[1]),
        f"Learning rank {rank} for {shape[0]:,} x {shape[1]:,}",
        "Pass a smaller max_rank.",
    )


def _needs_double_precision(noise_variance: float, longest_line: int) -> bool:
    return (
        noise_variance < _LEAST_SINGLE_PRECISION_NOISE
        or longest_line > _MOST_SINGLE_PRECISION_TERMS
    )
