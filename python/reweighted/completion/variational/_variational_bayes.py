"""Variational Bayes for y = u.v + a + b + noise, with automatic relevance determination (ARD).

Each side's (u, a) has a Gaussian prior, whose precision is the weight on its ridge. After each
sweep that prior is refitted to the lines' means plus their posterior covariances, so the weight
on a component that explains nothing grows without limit and the component dies. Where the lines
have features, the prior's mean is regressed on them at the same time. The objective is the
evidence lower bound (ELBO). See Lim and Teh (2007), and Ilin and Raiko (2010).
"""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._support.lapack import blas_limited_to
from ..._support.memory import require_memory
from ..._support.native import core
from ..._support.status import Status
from ..._support.types import Floats
from .._features import Design
from .._moments import CorePrior, PackedMoments, means_of
from .._pattern import orthonormal
from ._entries import Entries
from ._priors import Prior, SufficientStatistics, change_of_basis
from ._settings import SETTINGS
from ._start import Start


class DivergenceError(ArithmeticError):
    """A fit has overflowed or lost every entry, as it can if the values span many decades."""


@dataclass
class Spectrum:
    """A basis in which both sides' factors are uncorrelated, strongest first."""

    for_rows: Floats
    for_columns: Floats
    strengths: Floats  # The root mean square that each component adds to a cell.
    known: Floats  # The share of its variance that is in the means, not the covariances.

    @classmethod
    def of(cls, rows: SufficientStatistics, columns: SufficientStatistics) -> "Spectrum":
        row_root, column_root = (_root(side.spread()[:-1, :-1]) for side in (rows, columns))
        left, strengths, right = np.linalg.svd(row_root.T @ column_root)
        strengths = np.maximum(strengths, 1e-150)
        root = np.sqrt(strengths)[:, None]
        bases = right @ column_root.T / root, left.T @ row_root.T / root
        row_share, column_share = (
            (basis @ side.known_spread()[:-1, :-1] * basis).sum(axis=1)
            / np.maximum(strengths, 1e-7)
            for basis, side in zip(bases, (rows, columns), strict=True)
        )
        # A dead component's shares are rounding errors, whose product could overflow.
        known = np.where(strengths > 1e-7, row_share, 0.0) * column_share
        return cls(*bases, strengths, known)

    @property
    def alive(self) -> NDArray[np.bool_]:
        return self.known > SETTINGS.alive

    @property
    def rank(self) -> int:
        return int(self.alive.sum())

    @property
    def strong_rank(self) -> int:
        return int(np.count_nonzero(self.known > SETTINGS.strong))

    @property
    def lasting(self) -> NDArray[np.bool_]:
        """Weak components below a wide gap are only slow to die."""
        wide_gap = (self.known > SETTINGS.clear).any() and not (
            (self.known > SETTINGS.weak) & (self.known <= SETTINGS.clear)
        ).any()
        return self.known > SETTINGS.weak if wide_gap else self.alive

    def runs_flat_down_to(self, known: float) -> bool:
        """Whether its components are about equal, and the weakest is less known than this."""
        strong = self.known > SETTINGS.strong
        if not strong.any():
            return True
        median, upper_quartile = np.quantile(self.strengths[strong], (0.5, 0.75))
        return bool(
            upper_quartile < SETTINGS.flat_spectrum * median and self.known[strong].min() < known
        )

    @property
    def runs_flat_into_noise(self) -> bool:
        return self.runs_flat_down_to(SETTINGS.clear)


def _root(moment: Floats) -> Floats:
    values, vectors = np.linalg.eigh(moment)
    return vectors * np.sqrt(np.maximum(values, 0))


class VariationalBayes:
    """Its arrays are replaced, never written to, so a shallow copy is a snapshot."""

    def __init__(
        self,
        entries: Entries,
        designs: tuple[Design, Design],
        start: Start,
        max_rank: int,
        noise_variance: float | None,
        seed: int,
        threads: int,
    ) -> None:
        """`designs` are the rows' features, which the shards must also have, and the columns'."""
        self.entries, self._designs, self._threads = entries, designs, threads
        self._max_rank = max_rank
        self._noise_is_given = noise_variance is not None
        self.least_noise = max(noise_variance or 0.0, SETTINGS.least_noise)
        self._rng = np.random.default_rng(seed)
        self.noise_variance = self._noise_at_seeding = max(start.noise_variance, self.least_noise)
        self.sweeps = self._since_seeding = 0
        self.objective = self.gain = math.inf  # The negative evidence bound, in nats an entry.
        self.columns, (self.row_prior, self.column_prior) = start.columns, start.priors
        self._seeded_rank = self.rank + start.is_warm  # An earlier rank does not count as full.
        self.contradicts_noise = False
        self._before_trial: VariationalBayes | None = None
        self._trial_noises: tuple[float, ...] = ()

    @property
    def rank(self) -> int:
        return self.row_prior.rank

    def run(self, tol: float, max_sweeps: int, after_sweep: Callable[[], bool]) -> Status:
        """`after_sweep` returns True to pause. Calling again resumes."""
        while self.sweeps < max_sweeps:
            self.sweep()
            if after_sweep():
                return Status.STOPPED
            if self._since_seeding < SETTINGS.sweeps_to_take_root:
                continue
            annealed = not self._noise_is_given or self.noise_variance == self.least_noise
            settled = annealed and (abs(self.gain) <= tol or self.has_no_noise_left)
            if spare := self._components_wanted(settled):
                self._prune(self.spectrum.alive)
                self._add_components(spare)
            elif settled:
                self._prune(self._lasting())
                if not self._next_trial():
                    return Status.CONVERGED
            elif core.moment_layout(self.spectrum.rank)[1] <= 0.8 * self.columns.shape[1]:
                self._prune(self.spectrum.alive)
        if self._before_trial and self._before_trial.objective <= self.objective:
            self._undo_trial()
            return Status.CONVERGED
        return Status.ITERATION_LIMIT

    @property
    def given(self) -> tuple[PackedMoments, CorePrior]:
        """What the rows are solved against."""
        features = len(self._designs[0].inverse)
        return self.columns, self.row_prior.in_noise_units(self.noise_variance, features)

    def hold_noise_at(self, variances: tuple[float, ...]) -> None:
        """For the next sweeps, one each."""
        self._trial_noises = variances

    def on(self, entries: Entries) -> "VariationalBayes":
        """A copy that goes on from here, with other weights on the same values."""
        twin = copy.copy(self)
        twin.entries, twin._rng = entries, copy.deepcopy(self._rng)
        twin._before_trial, twin.objective = None, math.inf
        return twin

    @property
    def most_leverage(self) -> float:
        """The largest share of a direction of the factors that one column has to itself."""
        factors = means_of(self.columns, self.rank)[:, : self.rank].astype(np.float32)
        with blas_limited_to(1):
            basis = orthonormal(factors) if self.rank else factors
        return float(np.einsum("ij,ij->i", basis, basis).max())

    @property
    def is_growing(self) -> bool:
        """Whether it has components that are yet to be judged, or wants more."""
        is_new = self._since_seeding < SETTINGS.sweeps_to_take_root
        return is_new or self._components_wanted(settled=False) > 0

    @property
    def may_take_signal_for_noise(self) -> bool:
        """Many equal components barely show, and as many more as could be determined would be
        most of the noise."""
        strengths = self.spectrum.strengths[self.spectrum.known > SETTINGS.firm]
        if (
            self._noise_is_given
            or strengths.size < SETTINGS.many_components
            or self.rank >= self._max_rank
        ):
            return False
        is_flat = strengths.max() < SETTINGS.flat_to_the_top * np.median(strengths)
        hidden = (self.entries.coverage.determinable_rank() - self.rank) * np.median(strengths) ** 2
        is_faint = (
            np.median(self.spectrum.known[self.spectrum.known > SETTINGS.firm]) < SETTINGS.clear
        )
        return bool(
            is_flat and is_faint and hidden > SETTINGS.least_hidden_share * self.noise_variance
        )

    @property
    def has_no_noise_left(self) -> bool:
        return self.noise_variance <= SETTINGS.least_noise and not self._noise_is_given

    @property
    def is_full_of_equals(self) -> bool:
        """The first components are all in use, and about equal: the true rank is likely higher.

        Outliers look the same, but a sum of many equal components has Gaussian tails.
        """
        strengths = self.spectrum.strengths
        is_full = self.sweeps == 2 and self.spectrum.rank >= SETTINGS.first_rank
        is_flat = is_full and strengths.max() < SETTINGS.flat_to_the_top * np.median(strengths)
        return bool(is_flat and not self.entries.has_values_past(SETTINGS.farthest_sum))

    def _components_wanted(self, settled: bool) -> int:
        alive = self.spectrum.rank
        if self.has_no_noise_left or alive >= self._max_rank:
            return 0
        if alive == self._seeded_rank and self.spectrum.known.min() > SETTINGS.firm:
            return min(max(alive // 2, SETTINGS.spare_components), self._max_rank - alive)
        # A component too weak for the noise of that time may stand out now.
        if settled and self.noise_variance < SETTINGS.quieter * self._noise_at_seeding:
            return min(SETTINGS.spare_components, self._max_rank - alive)
        return 0

    def _lasting(self) -> NDArray[np.bool_]:
        return self.spectrum.lasting

    def _next_trial(self) -> bool:
        """Judge the last trial of a higher rank, and start another if there is reason to."""
        earlier = self._before_trial
        if earlier and (
            earlier.objective + SETTINGS.trial_handicap <= self.objective
            or earlier.rank >= self.rank
        ):
            self._undo_trial()
            return False
        self._before_trial = None
        rank = min(
            2 * self.rank + SETTINGS.spare_components * 2,
            self._max_rank,
            self.entries.coverage.supported_rank(),
        )
        had_room = earlier is not None and self.rank < 0.7 * self._seeded_rank
        if (
            had_room
            or rank < 1.1 * self.rank + 2
            or not self.spectrum.runs_flat_down_to(SETTINGS.worth_a_trial)
            or self._most_hidden_variance() < SETTINGS.least_hidden_share * self.noise_variance
        ):
            return False
        self._before_trial = copy.copy(self)
        self._trial_noises = tuple(
            share * self.noise_variance for share in SETTINGS.trial_noise_shares
        )
        self._add_components(rank - self.rank)
        return True

    def _most_hidden_variance(self) -> float:
        """If the spectrum ran on flat, to the highest rank that the entries support."""
        strong = self.spectrum.strengths[self.spectrum.known > SETTINGS.strong]
        if strong.size == 0:
            return math.inf
        return (self.entries.coverage.supported_rank() - strong.size) * float(strong.min()) ** 2

    def _undo_trial(self) -> None:
        vars(self).update(vars(self._before_trial), sweeps=self.sweeps)

    def sweep(self) -> None:
        noise = self.noise_variance
        if self._trial_noises:
            noise, self._since_seeding = max(self._trial_noises[0], SETTINGS.least_noise), -1
            self._trial_noises = self._trial_noises[1:]
        if self._needs_double_precision(noise):
            self.columns = self.columns.astype(np.float64, copy=False)
        of_rows, of_columns = self._designs
        row_prior = self.row_prior.in_noise_units(noise, len(of_rows.inverse))
        sums, rows, count, squares = self.entries.sweep(self.columns, row_prior)
        count = max(count, 1.0)
        column_prior = self.column_prior.in_noise_units(noise, len(of_columns.inverse))
        ridge, pull, _, loadings = column_prior
        solved = core.solve_columns(sums, of_columns.values, column_prior, self._threads)
        columns = SufficientStatistics(*solved[1:])
        if not (rows.is_sound and columns.is_sound):
            if self.columns.dtype == np.float64:
                raise DivergenceError
            self.columns = self.columns.astype(np.float64)
            return VariationalBayes.sweep(self)
        self.columns = solved[0]

        # The expected squared error is what the columns' systems minimised, less the prior's part.
        mean = columns.mean()
        from_prior = (
            noise * mean.size - np.vdot(ridge, columns.spread()) + (2 * pull - ridge @ mean) @ mean
        )
        from_prior += 2 * np.vdot(loadings, columns.with_features()) / columns.lines
        error = max(squares + columns.misfit + columns.lines * from_prior, 0.0)
        estimate = float(error) / self._count_for_noise(count)
        if self._noise_is_given:
            self.contradicts_noise = estimate > SETTINGS.most_misfit * self.noise_variance
            estimate = min(estimate, SETTINGS.annealing * self.noise_variance)
        self.noise_variance = max(estimate, self.least_noise)
        self.row_prior = Prior.fitted_to(rows, of_rows)
        self.column_prior = Prior.fitted_to(columns, of_columns)
        self.spectrum = Spectrum.of(rows, columns)

        total = count * math.log(self.noise_variance) + error / self.noise_variance
        for side, prior in ((rows, self.row_prior), (columns, self.column_prior)):
            total += side.lines * np.linalg.slogdet(prior.covariance / noise)[1]
            total += side.log_determinant
        total += mean.size * (of_rows.log_determinant + of_columns.log_determinant)
        objective = float(total) / (2 * count)
        self.gain, self.objective = self.objective - objective, objective
        self.sweeps += 1
        self._since_seeding += 1

    def _needs_double_precision(self, noise: float) -> bool:
        is_long = self.entries.coverage.longest_line > SETTINGS.most_single_precision_terms
        return is_long or noise < SETTINGS.least_single_precision_noise

    def _count_for_noise(self, count: float) -> float:
        """Without the entries of constant columns, beyond those that fitting one uses up.

        Such a column is fitted exactly whatever the noise. Where rows are short enough to be fitted
        exactly too, it would draw the estimate to zero.
        """
        silent = np.maximum(self.entries.source.constant_counts - (self.rank + 1), 0).sum()
        return count * (1 - float(silent) / self.entries.coverage.count)

    def _change_basis(self, for_rows: Floats, for_columns: Floats) -> None:
        means = self.row_prior.mean[:-1], self.column_prior.mean[:-1]
        column_map = change_of_basis(for_columns, *means[::-1])
        self.columns = core.transform_posteriors(self.columns, column_map, self._threads)
        self.row_prior = self.row_prior.mapped(change_of_basis(for_rows, *means))
        self.column_prior = self.column_prior.mapped(column_map)

    def _prune(self, alive: NDArray[np.bool_]) -> None:
        if not alive.all():
            self._change_basis(self.spectrum.for_rows[alive], self.spectrum.for_columns[alive])

    def grow_to(self, rank: int) -> None:
        if (count := min(rank, self._max_rank) - self.rank) > 0:
            self._add_components(count)

    def _add_components(self, count: int) -> None:
        """Random factors that together could explain as much variance as the noise has."""
        old, new = self.rank, self.rank + count
        require_room(new, self.entries.shape)
        self._change_basis(np.eye(new, old), np.eye(new, old))
        size = math.sqrt(self.noise_variance / count)
        fresh = self._rng.normal(scale=math.sqrt(size), size=(len(self.columns), count))
        means_of(self.columns, new)[:, old:new] = fresh
        added = np.diag(np.r_[np.zeros(old), np.full(count, size), 0])
        self.row_prior = self.row_prior.widened(added)
        self.column_prior = self.column_prior.widened(added)
        self._noise_at_seeding, self._seeded_rank = self.noise_variance, new
        self._since_seeding = 0


def require_room(rank: int, shape: tuple[int, int]) -> None:
    require_memory(
        8 * core.moment_layout(rank)[1] * (shape[0] / 2 + 5 * shape[1]),
        f"Learning rank {rank} for {shape[0]:,} x {shape[1]:,}",
        "Pass a smaller max_rank.",
    )
