"""Chooses lambda, and whether to fit offsets, on held-out entries."""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._support import checks, holdout
from ..._support.status import Status, warn, warn_if_unfinished
from ..._support.types import Floats
from .._observations import Observations
from .._problem import Problem
from .._result import CandidateScore, Completion
from ._rounds import Rounds, levels_between
from ._settings import SETTINGS


class Trial(NamedTuple):
    """A fit to the training entries."""

    fit: Completion
    lam: float
    squares: Floats  # Of the held-out errors, in scaled units.
    first_weights: Floats | None = None  # Of `wsst`.

    @property
    def has_offsets(self) -> bool:
        return self.fit.offset_penalties is not None


class HoldOut:
    def __init__(self, problem: Problem, seed: int) -> None:
        seen, self._scale = problem.observations, problem.scale
        if len(seen) < SETTINGS.least_entries_to_tune:
            raise ValueError(
                f'"auto" holds out a tenth of the entries, and {len(seen)} are too few: it needs '
                f"{SETTINGS.least_entries_to_tune}. Pass a number for lam, and a flag for offsets."
            )
        # A count, and not a share of the cells, so that neither part of a small matrix is empty.
        count = min(round(holdout.SHARE * len(seen)), SETTINGS.most_held_out)
        is_held = holdout.Split.scattered(seen.shape, seed).first(seen.rows, seen.cols, count)
        self._held, kept = (
            Observations(seen.rows[mask], seen.cols[mask], seen.values[mask], seen.shape)
            for mask in (is_held, ~is_held)
        )
        self.training = Problem(kept, problem.threads)
        self.training_share = self.training.count / len(seen)
        self._spread = float(np.ptp(seen.values / self._scale)) or 1.0
        self._scores: list[CandidateScore] = []

    def trial(self, fit: Completion, *, listed: bool = True) -> Trial:
        lam, found = float(fit.lam or 0), fit.predict(self._held.rows, self._held.cols)
        errors = np.abs(found / self._scale - self._held.values / self._scale)
        trial = Trial(fit, lam, errors**2)
        if listed:
            name = f"lam={lam:.3g}" + " with offsets" * trial.has_offsets
            means = math.sqrt(trial.squares.mean()), float(errors.mean())
            self._scores.append(CandidateScore(name, *(mean * self._scale for mean in means)))
        return trial

    def best_on_path(
        self, rounds: Rounds, solve: Callable[[float], None], first: float, *, listed: bool = True
    ) -> Trial:
        """Lowers lambda from `first` until new components stop helping, or the fit is exact.

        The error can stay level for long between components of very different sizes.
        """
        best, rank, misses = None, 0, 0
        first = max(first, 1e-12 * self._scale)
        for level in levels_between(first, first * SETTINGS.deepest_level, SETTINGS.level_factor):
            rounds.begin()
            solve(level)
            trial = self.trial(rounds.result(Status.STOPPED, ""), listed=listed)
            error, least = trial.squares.mean(), best.squares.mean() if best else math.inf
            if error < least:
                best = trial
            if error < (1 - SETTINGS.least_gain) * least:
                misses = 0
            elif trial.fit.rank > rank or error > (1 + SETTINGS.clear_rise) * least:
                misses += 1
            rank = trial.fit.rank
            if misses >= SETTINGS.patience or error < (SETTINGS.exact_error * self._spread) ** 2:
                break
        assert best is not None
        return best

    def choice(self, offsets: bool | None, attempt: Callable[[bool], Trial]) -> Trial:
        """With None, offsets are kept if they are better by a standard error."""
        if offsets is not None:
            return attempt(offsets)
        plain, with_offsets = attempt(False), attempt(True)
        return with_offsets if holdout.is_better(with_offsets.squares, plain.squares) else plain

    def explained(self, result: Completion, chosen: Trial) -> Completion:
        error = math.sqrt(chosen.squares.mean()) * self._scale
        reason = (
            f"lam={chosen.lam:.3g} {'with' if chosen.has_offsets else 'without'} offsets had an "
            f"RMS error of {error:.3g} on {chosen.squares.size:,} held-out entries."
        )
        return dataclasses.replace(result, reason=reason, candidates=tuple(self._scores))


def checked_lam(problem: Problem, lam: float | str | None, offsets: bool | str) -> float | None:
    """None stands for "auto". The default is the paper's: 1e-4 times the largest entry."""
    if lam is None:
        values = problem.observations.values / problem.scale
        centre = 0.0 if checked_offsets(offsets) is False else values.mean()
        return 1e-4 * (float(np.abs(values - centre).max()) or 1.0) * problem.scale
    return None if checks.is_auto("lam", lam) else checks.number("lam", lam, positive=True)


def checked_offsets(offsets: bool | str) -> bool | None:
    """None stands for "auto"."""
    return None if checks.is_auto("offsets", offsets) else checks.flag("offsets", offsets)


def reported(problem: Problem, result: Completion, is_default_lam: bool) -> Completion:
    """Gives one warning, if the solve is unfinished or the default lambda has matched noise."""
    if is_default_lam and result.status is not Status.STOPPED and _is_saturated(problem, result):
        advice = (
            f"The default lam suits exact entries. Here it took a rank of {result.rank}, at which "
            f"{problem.count:,} entries can be matched whatever they are, so the gaps are probably "
            'wrong. If there is noise, pass lam="auto" and offsets="auto", or use complete().'
        )
        result = dataclasses.replace(result, message=f"{result.message} {advice}")
        if result.converged:
            warn(advice)
    warn_if_unfinished(result.method, result.status, result.message)
    return result


def _is_saturated(problem: Problem, result: Completion) -> bool:
    """Whether it has about a degree of freedom for each entry, and the later half matter."""
    cells, values = math.prod(problem.used_shape), problem.observations.values / problem.scale
    ranks = np.minimum(np.arange(1, result.rank + 2), min(problem.used_shape))
    shares = ranks * (sum(problem.used_shape) - ranks) / problem.count
    later = np.linalg.norm(result.singular_values[shares[:-1] > 0.5] / problem.scale)
    return bool(
        not result.tau
        and SETTINGS.least_entries_to_tune <= problem.count < cells
        and shares[-1] >= SETTINGS.saturated_share
        and later > SETTINGS.slight_noise * values.std() * math.sqrt(cells)
    )
