"""Guess and certify, through products alone: the quick way to a really sparse answer."""

from typing import Any

import numpy as np

from ..._support.types import Floats, Numbers
from .._operator import adjoint_times
from ._least_squares import Columns, inner

# In robust standard deviations of the residual's correlations with the columns.
_LEAVES, _ENTERS, _JUNK, _SURE = 2.5, 3.0, 8.0, 20.0
_FITTED = 3e-11  # The residual, relative to y.
_MOST_ROUNDS, _STEPS_PER_ROUND = 40, 2
_MOST_FINISHING_STEPS = 150
_PINNED_AT, _NEAR_BOUND = 0.8, 0.96


def fit_sparsely(A: Any, y: Numbers, weights: Floats, start: Numbers) -> tuple[Numbers | None, int]:
    """An x with A x = y on under half as many columns as rows, or None. Also the steps taken."""
    m, allowed = y.size, np.isfinite(weights)
    preference = np.where(allowed, np.maximum(weights, 1.0) ** -0.5, 0.0)
    x = np.where(allowed, start, 0) if 2 * np.count_nonzero(start) < m else np.zeros_like(start)
    residual = y - A @ x if x.any() else y
    sizes, steps, column_square = [inner(residual, residual)], 0, 0.0
    for _ in range(_MOST_ROUNDS):
        correlations = adjoint_times(A, residual)
        scores = np.abs(correlations)
        spread = float(np.median(scores[:: 1 + scores.size // 4096])) / 0.6745
        scores *= preference
        support = np.flatnonzero(x)
        strengths = np.abs(x[support]) * column_square
        # Once the real coefficients stand far above the rest, all the rest can go.
        doubtful = (strengths > _JUNK * spread) & (strengths < _SURE * spread)
        finishing = sizes[-1] < 1e-5 * inner(y, y) and 500 * doubtful.sum() <= support.size
        leaving = support[strengths < (_JUNK if finishing else _LEAVES) * spread]
        entering = (scores >= min(_ENTERS * spread, scores.max())) & (x == 0) & allowed
        if finishing and column_square:
            entering &= scores > _JUNK * spread
        if leaving.size:
            x[leaving] = 0
            residual = y - A @ x
            correlations = adjoint_times(A, residual)
        columns = Columns(A, np.flatnonzero(entering | (x != 0)), x.dtype)
        if not 0 < 2 * columns.chosen.size <= m:
            break
        defect, left = correlations[columns.chosen], inner(residual, residual)
        limits = 0.0, _STEPS_PER_ROUND
        if finishing:  # If the residual is in the columns' span, it falls as their defect does.
            share = _FITTED / 10 * (inner(y, y) / max(left, 1e-300)) ** 0.5
            limits = share * inner(defect, defect) ** 0.5, _MOST_FINISHING_STEPS
        change, image = columns.solve(defect, *limits)
        x[columns.chosen] += change
        residual = residual - image
        steps += columns.steps + 1
        sizes.append(inner(residual, residual))
        if sizes[-1] <= _FITTED**2 * inner(y, y):
            return np.where(np.abs(x) > _FITTED * np.abs(x).max(), x, 0), steps
        column_square = inner(image, image) / max(inner(change, change), 1e-300)
        if len(sizes) > 4 and sizes[-1] > 0.5 * sizes[-4]:
            break
    return None, steps


def find_dual(A: Any, x: Numbers, weights: Floats, nonnegative: bool) -> tuple[Numbers | None, int]:
    """A u with A' u = weights sign(x) where x is not zero, and within the weights elsewhere.

    It takes the least such u on the support, pins the columns that then break their bounds just
    inside them, and repeats.
    """
    support = np.flatnonzero(x)
    wanted = weights[support] * x[support] / np.abs(x[support])
    goal, pinned = np.zeros_like(x), x != 0
    goal[support] = wanted
    u, correlations, steps = np.zeros(A.shape[0], x.dtype), np.zeros_like(x), 0
    for round_ in range(_MOST_ROUNDS):
        pressure = correlations.real if nonnegative else np.abs(correlations)
        near = (pressure > _NEAR_BOUND * weights) & (x == 0)
        finishing = round_ > 0 and not near.any()
        goal[near] = _PINNED_AT * weights[near] * correlations[near] / pressure[near]
        pinned = (x != 0) | near | (pinned & (pressure > 0.9 * _PINNED_AT * weights))
        columns = Columns(A, support if finishing else np.flatnonzero(pinned), x.dtype)
        if columns.chosen.size > 0.8 * u.size:
            break
        defect = (goal - correlations)[columns.chosen]
        enough = max(2e-10 * weights[support].min(), 1e-14 * inner(wanted, wanted) ** 0.5)
        limits = (enough, _MOST_FINISHING_STEPS) if finishing else (0, 3 + round_ // 4)
        u = u + columns.solve(defect, *limits)[1]
        correlations = adjoint_times(A, u)
        steps += columns.steps + 1
        pressure = correlations.real if nonnegative else np.abs(correlations)
        if finishing and (pressure <= weights)[x == 0].all():
            return u, steps
    return None, steps
