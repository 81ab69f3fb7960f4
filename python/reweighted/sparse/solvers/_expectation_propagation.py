"""Candidates from the core's expectation propagation, for exact problems that the rounds failed."""

import numpy as np

from ..._support.native import core
from ..._support.types import Floats
from .._problem import Batch
from .._settings import SETTINGS
from ._certificate import TOLERANCE
from ._interface import Columns, Flags, Tick


def suits_propagation(batch: Batch) -> bool:
    """A must be stored, real and wide, and small enough to factorise many times."""
    A, (m, n) = batch.A, batch.A.shape
    if not (A.is_stored and batch.structure.is_plain and m < n and batch.offsets is None):
        return False
    most = SETTINGS.most_sparse_cost if A.is_sparse else SETTINGS.most_propagation_cost
    return not batch.is_complex and m * m * n <= most


def sparse_candidates(
    batch: Batch, which: Columns, weights: Floats, threads: int, tick: Tick
) -> tuple[Floats, Flags]:
    """A row for each problem, and whether a sparse fit was found for it."""
    box, n = batch.constraints, batch.A.shape[1]
    A, ys = batch.A.columns(np.arange(n)), batch.ys[which]
    if box.has_total:
        A, ys = np.vstack([A, box.total_row]), np.hstack([ys, batch.totals[which]])
    low, high = box.sides(n)
    origin = np.clip(0.0, low, high)
    negligible = np.maximum(SETTINGS.growth_of_rounding * batch.roundings[which], TOLERANCE)
    odds = np.broadcast_to([_relative(row) for row in weights], (which.size, n))
    moves, is_found = core.expectation_propagation(
        A, ys - A @ origin, odds, low - origin, high - origin, negligible, threads, tick
    )
    return np.clip(origin + moves, low, high), is_found


def _relative(weights: Floats) -> Floats:
    """To the median of those that neither free nor pin."""
    ordinary = weights[(weights > 0) & (weights < np.inf)]
    with np.errstate(over="ignore"):
        return weights / np.median(ordinary) if ordinary.size else weights
