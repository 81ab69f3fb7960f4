"""Counts the free coefficients from their least-squares fit, where that is nearly all of y.

Tolerances follow y, so an intercept of 1e9 would otherwise hide the rest of it.
"""

from dataclasses import replace

import numpy as np

from .._support.types import Floats
from ._constraints import UNCONSTRAINED
from ._problem import Batch, Penalty
from .solvers._certificate import lengths
from .solvers._interface import Settings
from .solvers._least_squares import least_squares

_MOST_FREE = 100  # With more, the fit would cost a good part of the solve.
_NEARLY_ALL = 1e-3  # What the fit leaves of y.


def with_offsets(batch: Batch, weights: Floats, settings: Settings) -> Batch:
    if not batch.structure.is_plain or batch.is_complex:
        return batch
    low, high = batch.constraints.sides(weights.shape[1])
    is_free = (weights == 0) & np.isinf(low) & np.isinf(high)
    if not 0 < is_free.sum(axis=1).max() <= min(_MOST_FREE, batch.A.shape[0] // 2):
        return batch
    batch.A.require_finite()
    plain, pins = replace(batch, constraints=UNCONSTRAINED), Penalty(np.where(is_free, 0, np.inf))
    xs = least_squares(plain, np.arange(len(batch)), pins, settings)[0]
    is_nearly_all = lengths(batch.ys - batch.images(xs)) < _NEARLY_ALL * lengths(batch.ys)
    return replace(batch, offsets=xs * is_nearly_all[:, None]) if is_nearly_all.any() else batch  # type: ignore[arg-type]


def without_offsets(batch: Batch) -> Batch:
    """The problem for what they leave of y."""
    if (offsets := batch.offsets) is None:
        return batch
    ys, totals = batch.ys - batch.images(offsets), batch.totals
    if batch.constraints.has_total:
        totals = totals - offsets @ batch.constraints.total_row[:, None]
    roundings = batch.roundings * lengths(batch.ys) / np.maximum(lengths(ys), 1e-300)
    return replace(batch, ys=ys, totals=totals, roundings=roundings, offsets=None)
