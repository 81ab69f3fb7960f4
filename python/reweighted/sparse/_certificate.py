"""Checks an answer against the whole problem, trusting nothing that the solver said.

If |A' u| <= weights, then y' u is a lower bound on the weighted norm of every solution.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import norm

from .._support.types import Floats
from ._problem import Problem

TOLERANCE = 1e-9

# (A' u)[j] is only known to about this share of (|A|' |u|)[j], which can exceed a tiny weight.
_ROUNDING = 1e-13


class Errors(NamedTuple):
    """The relative amount by which each optimality condition fails."""

    feasibility: float
    bound: float
    gap: float

    @property
    def worst(self) -> float:
        return float(np.nan_to_num(np.max(self), nan=np.inf, posinf=np.inf))

    @property
    def certified(self) -> bool:
        return self.worst <= TOLERANCE

    def __str__(self) -> str:
        return (
            f"the relative errors are {self.feasibility:.1e} in feasibility, "
            f"{self.bound:.1e} in the dual bound and {self.gap:.1e} in the duality gap."
        )


def weighted_norm(x: Floats, weights: Floats) -> float:
    used = x != 0
    return float(weights[used] @ np.abs(x[used]))


def measure_errors(
    problem: Problem, row_scale: Floats, weights: Floats, x: Floats, dual: Floats
) -> Errors:
    """`row_scale` evens out the rows, so that a residual in a tiny row also counts."""
    A, y = problem.A, problem.y
    residual = y - A @ x
    feasibility = max(
        _ratio(norm(residual, check_finite=False), norm(y)),
        _ratio(norm(row_scale * residual, check_finite=False), norm(row_scale * y)),
    )

    correlations = A.T @ dual
    excess = (correlations if problem.nonnegative else np.abs(correlations)) - weights
    suspects = np.flatnonzero(excess > 0)
    resolution = _ROUNDING / TOLERANCE * (abs(A[:, suspects]).T @ np.abs(dual))
    bound = np.max(excess[suspects] / np.maximum(weights[suspects], resolution), initial=0.0)

    objective = weighted_norm(x, weights)
    lost_to_rounding = np.finfo(float).eps * (np.abs(y) @ np.abs(dual))
    gap = _ratio(abs(objective - y @ dual) + lost_to_rounding, objective)
    return Errors(feasibility, float(bound), gap)


def _ratio(error: float, size: float) -> float:
    return 0.0 if error == 0 else float(error / size) if size else np.inf
