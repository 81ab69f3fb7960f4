"""Checks an answer to a linear programme, trusting nothing that its solver said.

For any u, the weighted distance from the centres c of every feasible x is at least <y - A c, u>
less the penalty's conjugate at A' u. That is finite if |A' u| <= weights on the open sides of the
box. The core applies the same rule to its own answers, in cpp/sparse/problem/certificate.cpp.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from ..._support.types import Floats, Numbers

TOLERANCE = 1e-9

# Rounding hides errors under TOLERANCE times this share of a sum's terms. That matters where the
# sum, such as a tiny weight or a tiny noise norm, is far smaller than its terms.
_RESOLUTION = 1e-4

# Errors are relative to what the centres leave of y. Under this share, that may be mere rounding.
_LEAST_SHARE_OF_Y = 1e-3


class LinearProgramme(NamedTuple):
    """A x = y, with low <= x <= high. If `has_total`, the last row is that of the total."""

    A: Any
    y: Floats
    low: Floats
    high: Floats
    has_total: bool
    row_scale: Floats  # It evens out the rows, so that a residual in a tiny row also counts.
    col_scale: Floats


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


def lengths(rows: Numbers) -> Floats:
    """Of each row, safe from overflow."""
    if (
        rows.shape[0] == 1
        and rows.size < 4000
        and 1e-280 < (square := np.vdot(rows, rows).real) < 1e280
    ):
        return np.array([square**0.5])
    parts = rows.view(float)
    sizes = np.sqrt(np.einsum("ij,ij->i", parts, parts))
    if not (sizes.min() > 1e-140 and sizes.max() < 1e140):
        unsafe = ~((sizes > 1e-140) & (sizes < 1e140)) & parts.any(axis=1)
        sizes[unsafe] = np.hypot.reduce(np.abs(parts[unsafe]), axis=1)
    return sizes


def check(
    problem: LinearProgramme, weights: Floats, centres: Floats, x: Floats, dual: Floats
) -> Candidate:
    """The centres and x are within the bounds."""
    A, y, row_scale, moves = problem.A, problem.y, problem.row_scale, x - centres
    objective = float(weights[moves != 0] @ np.abs(moves[moves != 0]))
    if objective == 0:
        dual = np.zeros_like(dual)  # Nothing costs less than nothing.
    residual, rest = y - A @ x, y - A @ centres
    feasibility = max(
        _ratio(norm(scale * residual), max(_LEAST_SHARE_OF_Y * norm(scale * y), norm(scale * rest)))
        for scale in (row_scale, np.ones(1))
    )
    if problem.has_total:
        terms = max(abs(y[-1]), (abs(A[[-1]]) @ (np.abs(moves) + np.abs(centres)))[0])
        feasibility = max(feasibility, _ratio(abs(residual[-1]), terms))

    # A bound far from x counts as absent: it would only magnify the rounding of A' u.
    correlations = A.T @ dual
    excess = np.maximum(np.abs(correlations) - weights, 0)
    sides = np.where(correlations < 0, problem.low, problem.high) - centres
    reach = np.abs(moves / problem.col_scale).max() * problem.col_scale
    is_closed = (np.abs(sides - moves) <= reach) | (sides == 0)
    conjugate = np.abs(sides[is_closed]) @ excess[is_closed]
    suspects = np.flatnonzero(~(excess <= 0) & ~is_closed)
    # An entry of u may be off by a rounding of the largest, with the rows evened or as given.
    evened_reach = row_scale * np.abs(dual / row_scale).max()
    terms = abs(A[:, suspects]).T @ np.minimum(evened_reach, np.abs(dual).max())
    bound = np.max(excess[suspects] / np.maximum(weights[suspects], _RESOLUTION * terms), initial=0)

    lost_to_rounding = np.finfo(float).eps * np.abs(rest * dual).sum()
    gap = _ratio(abs(objective - (rest * dual).sum() + conjugate) + lost_to_rounding, objective)
    return Candidate(Errors(feasibility, float(bound), gap), x, dual)


def _ratio(error: float, size: float) -> float:
    return 0.0 if error <= 0 else float(error / size) if size else np.inf
