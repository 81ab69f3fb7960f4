"""The reweighting loop: solve, make new weights from the answer, solve again."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import norm

from .._support import checks
from .._support.status import Status
from .._support.types import Floats
from ._certificate import TOLERANCE, weighted_norm
from ._problem import Problem
from ._result import Recovery, RecoveryRound, RecoveryState, Solution

Schedule: TypeAlias = Callable[[RecoveryState], ArrayLike]
Callback: TypeAlias = Callable[[RecoveryState], bool | None]


def reweight(
    problem: Problem,
    solve: Callable[[Floats], Solution],
    base_weights: Floats,
    schedule: Schedule,
    max_rounds: int,
    callback: Callback | None,
    on_round: Callable[[RecoveryRound], None],
) -> Recovery:
    history: list[RecoveryRound] = []
    weights = base_weights
    while True:
        solution = solve(weights)
        history.append(last := _record(history, solution, weights))
        on_round(last)
        state = RecoveryState(last.round, last.x, last.weights, problem)
        stop = bool(callback and callback(state))
        if solution.status is not Status.CONVERGED or len(history) == max_rounds:
            break
        if stop:
            message = f"round {last.round} is {solution.message}"
            solution = solution._replace(status=Status.STOPPED, message=message)
            break
        if last.nonzeros == 0 or _is_sparse_and_settled(last, problem):
            break
        scheduled = problem.checked_weights(schedule(state), "schedule(state)")
        weights = _combine(base_weights, scheduled)
        if last.change <= TOLERANCE and np.allclose(weights, last.weights, rtol=1e-6, atol=0):
            break
    return Recovery(
        x=solution.x.copy(),
        dual=solution.dual,
        weights=last.weights,
        certified=solution.certified,
        solver=solution.solver,
        status=solution.status,
        message=solution.message,
        history=tuple(history),
    )


def _record(history: list[RecoveryRound], solution: Solution, weights: Floats) -> RecoveryRound:
    x = solution.x
    size = norm(x, check_finite=False)
    moved = norm(x - history[-1].x, check_finite=False) if history else size
    return RecoveryRound(
        round=len(history),
        x=checks.read_only(x),
        weights=checks.read_only(weights),
        objective=weighted_norm(x, weights),
        nonzeros=int(np.count_nonzero(x)),
        change=float(moved / size) if size else 0.0,
        iterations=solution.iterations,
        certified=solution.certified,
        solver=solution.solver,
    )


def _is_sparse_and_settled(last: RecoveryRound, problem: Problem) -> bool:
    """An answer this sparse is, for a generic A, the sparsest, whatever the weights do next."""
    return last.change <= TOLERANCE and 2 * last.nonzeros <= problem.shape[0]


def _combine(base: Floats, scheduled: Floats) -> Floats:
    """Their product. Where it is 0 times infinity, the caller's own weight stands."""
    with np.errstate(invalid="ignore", over="ignore"):
        product = base * scheduled
    return np.where(np.isnan(product), base, product)
