"""The reweighting loop: solve, make new weights from the answer, solve again."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.status import Status
from .._support.types import Floats
from ._problem import Batch, Problem, checked_weights
from ._result import RecoveryRound, RecoveryState
from .solvers._certificate import TOLERANCE, norm, weighted_norm
from .solvers._interface import Settings, Solution, Solver

Schedule: TypeAlias = Callable[[RecoveryState], ArrayLike]


@dataclass(frozen=True, eq=False)
class Plan:
    """What is the same for every column."""

    A: Any
    settings: Settings
    schedule: Schedule
    max_rounds: int


@dataclass
class Track:
    """One problem's rounds so far."""

    base_weights: Floats
    weights: Floats
    records: list[RecoveryRound]
    last: Solution = None  # type: ignore[assignment]

    def add(self, solution: Solution) -> None:
        x, change = solution.x, 1.0
        if self.records:
            change = norm(x - self.last.x) / (norm(x) or 1.0)
        self.last = solution
        self.records.append(
            RecoveryRound(
                round=len(self.records),
                x=checks.read_only(x),
                weights=checks.read_only(self.weights),
                objective=weighted_norm(x, self.weights),
                nonzeros=int(np.count_nonzero(x)),
                change=change,
                iterations=solution.iterations,
                certified=solution.certified,
                solver=solution.solver,
            )
        )


def reweight(
    batch: Batch,
    solver: Solver,
    base_weights: Floats,
    schedule: Schedule,
    max_rounds: int,
    after_round: Callable[[list[Track]], bool],
) -> list[Track]:
    """`after_round` returns True to stop. Each problem ends as soon as it has settled."""
    rows = [base_weights[k % len(base_weights)] for k in range(len(batch))]
    tracks = [Track(row, row, []) for row in rows]
    active, weights, starts = list(range(len(batch))), base_weights, None
    for round_ in range(max_rounds):
        solutions = solver.solve(np.array(active), weights, starts)
        for k, solution in zip(active, solutions, strict=True):
            tracks[k].add(solution)
        stop = after_round(tracks)
        active = [k for k in active if tracks[k].last.status is Status.CONVERGED]
        if round_ + 1 == max_rounds:
            break
        if stop:
            for k in active:
                tracks[k].last = tracks[k].last._replace(status=Status.STOPPED)
            break
        active = [k for k in active if _advance(tracks[k], batch[k], schedule)]
        if not active:
            break
        weights = np.array([tracks[k].weights for k in active])
        starts = np.array([tracks[k].last.x for k in active])
    return tracks


def _advance(track: Track, problem: Problem, schedule: Schedule) -> bool:
    """Sets the next round's weights, or returns False if the answer has settled."""
    last = track.records[-1]
    repeated = last.change <= (TOLERANCE if last.certified else 1e-5)
    # For a generic A an exact answer this sparse is the sparsest, whatever the weights do next.
    sparse = problem.noise_norm == 0 and 2 * last.nonzeros <= problem.shape[0]
    if last.nonzeros == 0 or (repeated and sparse):
        return False
    state = RecoveryState(last.round, last.x, last.weights, problem)
    scheduled = checked_weights(schedule(state), last.x.size, "schedule(state)")
    with np.errstate(invalid="ignore", over="ignore"):
        weights = track.base_weights * scheduled
    weights = np.where(np.isnan(weights), track.base_weights, weights)  # 0 x inf: the caller wins.
    if repeated and np.allclose(weights, track.weights, rtol=1e-6, atol=0):
        return False
    track.weights = weights
    return True
