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
from ._offsets import entries_less, fit_offsets, model_less, no_offsets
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
    """Each round solves, roughly or closely, at one set of thresholds, from the last answer."""

    def __init__(self, problem: Problem, controls: Controls, has_offsets: bool = False) -> None:
        self._observed = problem.observations
        self._offsets = fit_offsets(problem) if has_offsets else no_offsets(problem.shape)
        if has_offsets:
            problem = Problem(entries_less(problem.observations, self._offsets), problem.threads)
        self.problem = problem
        self._method, self._tau, self.max_iter, seed, self._callback, progress = controls
        self._bar = bar = Progress(progress, self._method, "steps")
        self._iteration = core.ProximalGradient(problem.entries, seed, problem.threads, bar.update)
        self._steps_on_bar = 0
        self.begin()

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
        start = start and model_less(start, self._offsets)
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
            state = CompletionState(record.round, so_far, so_far.spectral_weights, self._observed)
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
            **self._offsets,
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
