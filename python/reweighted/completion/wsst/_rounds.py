"""The core's fixed-point iteration in the caller's units, with its history and its step budget."""

import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._support import checks
from ..._support.native import core
from ..._support.progress import Progress
from ..._support.status import Status
from ..._support.types import Floats, RandomState
from .._problem import Problem
from .._result import Callback, Completion, CompletionRound, CompletionState
from ._offsets import Offsets, low_rank_part, no_offsets
from ._settings import SETTINGS

# In scaled units, thresholds outside this range act like 0 or infinity, and would overflow.
_LEAST_LAM, _MOST_LAM = 1e-100, 1e100


class Controls(NamedTuple):
    """The arguments that `nuclear` and `wsst` share."""

    method: str
    tau: float
    max_iter: int
    seed: int
    callback: Callback | None = None
    progress: bool | None = False

    @classmethod
    def checked(
        cls,
        method: str,
        tau: float,
        max_iter: int,
        random_state: RandomState,
        callback: Callback | None,
        progress: bool | None,
    ) -> "Controls":
        return cls(
            method,
            checks.number("tau", tau),
            checks.integer("max_iter", max_iter, at_least=1),
            checks.seed(random_state),
            checks.optional_function("callback", callback),
            progress,
        )

    @property
    def for_trials(self) -> "Controls":
        return self._replace(callback=None)


class Rounds:
    """Each round solves, roughly or closely, at one set of thresholds, from the last answer.

    Any offsets are refitted before a round, and held during it.
    """

    def __init__(self, problem: Problem, controls: Controls, has_offsets: bool = False) -> None:
        self.problem, self.has_offsets = problem, has_offsets
        self._method, self._tau, self.max_iter, self._seed, self._callback, progress = controls
        self._bar = Progress(progress, self._method, "steps")
        self._offsets = Offsets(problem) if has_offsets else None
        self._steps_on_bar = 0
        self._iteration = self._new_iteration()
        self.begin()

    def _new_iteration(self) -> "core.ProximalGradient":
        problem, bar, done = self.problem, self._bar, self._steps_on_bar
        if self._offsets is None:
            entries = problem.entries
        else:
            cells = *problem.used_shape, *self._offsets.lines
            entries = core.Entries(*cells, self._offsets.rest, 1.0, problem.threads)
        return core.ProximalGradient(
            entries, self._seed, problem.threads, lambda steps: bar.update(done + steps)
        )

    def _refit_offsets(self) -> None:
        if self._offsets is not None:
            left, values, right = self._iteration.factors()
            cells = *self._offsets.lines, self.problem.threads
            self._offsets.refit(core.sample_cells(left, values, right, *cells))
            self._iteration = self._new_iteration()
            self._iteration.restart_from(left * values, right)

    def __enter__(self) -> "Rounds":
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()

    def begin(self) -> None:
        """Start a new history and budget, from the present estimate."""
        self.history: list[CompletionRound] = []
        self.steps_left = self.max_iter
        self.stopped = False

    @property
    def may_continue(self) -> bool:
        return self.steps_left > 0 and not self.stopped

    def start_from(self, start: Completion | None, max_rank: int = 0) -> None:
        start = low_rank_part(start) if start and self.has_offsets else start
        self._iteration.restart_from(*self.problem.scaled_factors(start, max_rank))

    def singular_values(self) -> Floats:
        return self._iteration.singular_values() * self.problem.scale

    def residual_norm(self, precision: float) -> float:
        """The operator norm of the observed entries less the estimate."""
        return self._iteration.residual_norm(precision) * self.problem.scale

    def iterate(
        self,
        lam: float,
        weights: Floats,
        *,
        tol: float,
        most_steps: int | None = None,
        accelerate: bool = True,
        confirm: bool = False,
    ) -> "core.RoundReport":
        with np.errstate(over="ignore"):
            thresholds = np.minimum(self._scaled(lam) * weights[np.isfinite(weights)], _MOST_LAM)
        self._refit_offsets()
        steps = min(self.steps_left, most_steps or self.steps_left)
        return self._spend(
            self._iteration.run(thresholds, self._tau, tol, steps, accelerate, confirm)
        )

    def iterate_roughly(self, lam: float, weights: Floats) -> "core.RoundReport":
        most_steps = SETTINGS.most_steps_per_level
        return self.iterate(lam, weights, tol=SETTINGS.rough_tol, most_steps=most_steps)

    def close_gap(self, lam: float, max_rank: int, tol: float) -> "core.RoundReport":
        steps = self.steps_left if self.may_continue else 0
        return self._spend(
            self._iteration.minimise_nuclear(self._scaled(lam), self._tau, max_rank, tol, steps)
        )

    def record(self, stage: str, lam: float, report: "core.RoundReport", weights: Floats) -> None:
        """Add a round to the history, and show it to the callback."""
        scale = self.problem.scale
        record = CompletionRound(
            round=len(self.history),
            stage=stage,
            rank=self._iteration.singular_values().size,
            objective=report.objective * scale * scale,
            step=report.step,
            steps=report.steps,
            lam=lam,
        )
        self.history.append(record)
        self._weights = weights
        self._bar.update(self._steps_on_bar, f"{stage}, lam {lam:.3g}, rank {record.rank}")
        if self._callback and not self.stopped:
            so_far = self.result(Status.STOPPED, "the solve is still running.")
            state = CompletionState(
                record.round, so_far, so_far.spectral_weights, self.problem.observations
            )
            self.stopped = bool(self._callback(state))

    def result(self, status: Status, message: str, **more: Any) -> Completion:
        left, values, right = self._iteration.factors()
        return Completion(
            left=checks.read_only(self.problem.rows.expand(left)),
            singular_values=checks.read_only(values * self.problem.scale),
            right=checks.read_only(self.problem.cols.expand(right)),
            method=self._method,
            status=status,
            message=message,
            history=tuple(self.history),
            lam=self.history[-1].lam,
            tau=self._tau,
            objective=self.history[-1].objective,
            spectral_weights=checks.read_only(self._weights),
            **(self._offsets.as_fields() if self._offsets else no_offsets(self.problem.shape)),
            **more,
        )

    def _scaled(self, lam: float) -> float:
        return min(max(lam / self.problem.scale, _LEAST_LAM), _MOST_LAM)

    def _spend(self, report: "core.RoundReport") -> "core.RoundReport":
        self.steps_left -= report.steps
        self._steps_on_bar += report.steps
        return report


def levels_between(first: float, target: float, factor: float) -> Iterator[float]:
    """first, first * factor, ... while they stay above the target."""
    level = min(first, sys.float_info.max)
    while level > target:
        yield level
        level *= factor
