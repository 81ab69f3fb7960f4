"""Checks an answer against the whole problem, trusting nothing that the solver said.

If |A' u| <= weights, then <y, u> - noise_norm ||u|| is a lower bound on the weighted norm of every
feasible x. The native solver applies the same rule in cpp/sparse/certificate.cpp.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..._support.types import Floats, Numbers
from .._operator import Operator, adjoint_times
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
    return float(scipy.linalg.norm(vector, check_finite=False)) if vector.size else 0.0


def weighted_norm(x: Numbers, weights: Floats) -> float:
    used = x != 0
    return float((weights[used] * np.abs(x[used])).sum())


def check(
    problem: Problem, row_scale: Floats | float, weights: Floats, x: Numbers, dual: Numbers
) -> Candidate:
    """`row_scale` evens out the rows, so that a residual in a tiny row also counts."""
    A, y, noise = problem.A, problem.y, problem.noise_norm
    objective = weighted_norm(x, weights)
    if objective == 0:
        dual = np.zeros_like(dual)  # Nothing costs less than nothing.
    residual = y - A @ x
    if noise > 0:
        feasibility = _ratio(norm(residual) - noise, max(noise, _RESOLUTION * norm(y)))
    else:
        evened = _ratio(norm(row_scale * residual), norm(row_scale * y))
        feasibility = max(_ratio(norm(residual), norm(y)), evened)

    correlations = adjoint_times(A, dual)
    excess = (correlations.real if problem.nonnegative else np.abs(correlations)) - weights
    suspects = np.flatnonzero(~(excess <= 0))
    if isinstance(A, Operator):
        terms = np.abs(correlations).max()
    else:
        # An entry of u may be off by a rounding of the largest, with the rows evened or as given.
        sizes = abs(A[:, suspects]).T
        evened_reach = np.ones(y.size) * row_scale * np.abs(dual / row_scale).max()
        terms = sizes @ np.minimum(evened_reach, np.abs(dual).max())
    bound = np.max(excess[suspects] / np.maximum(weights[suspects], _RESOLUTION * terms), initial=0)

    products = y.conj() * dual
    lost_to_rounding = np.finfo(float).eps * np.abs(products).sum()
    lower_bound = products.real.sum() - noise * norm(dual)
    gap = _ratio(abs(objective - lower_bound) + lost_to_rounding, objective)
    return Candidate(Errors(feasibility, float(bound), gap), x, dual)


def _ratio(error: float, size: float) -> float:
    return 0.0 if error <= 0 else float(error / size) if size else np.inf
