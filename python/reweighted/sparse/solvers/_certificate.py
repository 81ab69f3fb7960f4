"""Checks HiGHS's answer to a linear programme, trusting nothing that it said.

If |A' u| <= weights, then <y, u> is a lower bound on the weighted norm of every feasible x. The
core applies the same rule to its own answers, in cpp/sparse/certificate.cpp.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..._support.types import Floats, Numbers
from .._problem import Problem

TOLERANCE = 1e-9

# Rounding hides errors under TOLERANCE times this share of a sum's terms. That matters where the
# sum, such as a tiny weight or a tiny noise norm, is far smaller than its terms.
_RESOLUTION = 1e-4


class Errors(NamedTuple):
    """The relative amount by which each optimality condition fails."""

    feasibility: float
    bound: float
    gap: float

    @property
    def worst(self) -> float:
        return max(self) if sum(self) < np.inf else np.inf

    @property
    def certified(self) -> bool:
        return self.worst <= TOLERANCE

    def __str__(self) -> str:
        return (
            f"the relative errors are {self.feasibility:.1e} in feasibility, "
            f"{self.bound:.1e} in the dual bound and {self.gap:.1e} in the duality gap."
        )


class Candidate(NamedTuple):
    errors: Errors
    x: Numbers
    dual: Numbers

    def or_better(self, other: "Candidate | None") -> "Candidate":
        return other if other and other.errors.worst < self.errors.worst else self


def norm(vector: Numbers) -> float:
    """The Euclidean norm, safe from overflow."""
    return float(scipy.linalg.norm(vector.ravel(), check_finite=False)) if vector.size else 0.0


def check(
    problem: Problem, row_scale: Floats, weights: Floats, x: Floats, dual: Floats
) -> Candidate:
    """`row_scale` evens out the rows, so that a residual in a tiny row also counts."""
    A, y = problem.A, problem.y
    objective = float(weights[x != 0] @ np.abs(x[x != 0]))
    if objective == 0:
        dual = np.zeros_like(dual)  # Nothing costs less than nothing.
    residual = y - A @ x
    evened = _ratio(norm(row_scale * residual), norm(row_scale * y))
    feasibility = max(_ratio(norm(residual), norm(y)), evened)

    correlations = A.T @ dual
    excess = (correlations if problem.nonnegative else np.abs(correlations)) - weights
    suspects = np.flatnonzero(~(excess <= 0))
    # An entry of u may be off by a rounding of the largest, with the rows evened or as given.
    evened_reach = row_scale * np.abs(dual / row_scale).max()
    terms = abs(A[:, suspects]).T @ np.minimum(evened_reach, np.abs(dual).max())
    bound = np.max(excess[suspects] / np.maximum(weights[suspects], _RESOLUTION * terms), initial=0)

    lost_to_rounding = np.finfo(float).eps * np.abs(y * dual).sum()
    gap = _ratio(abs(objective - (y * dual).sum()) + lost_to_rounding, objective)
    return Candidate(Errors(feasibility, float(bound), gap), x, dual)


def _ratio(error: float, size: float) -> float:
    return 0.0 if error <= 0 else float(error / size) if size else np.inf
