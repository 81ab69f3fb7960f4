"""The closest fit to y that the constraints and the pinned coefficients allow."""

from dataclasses import replace

import numpy as np

from ..._support.types import Floats, Numbers
from .._linear_map import LinearMap
from .._problem import Batch, Penalty
from ._certificate import TOLERANCE, lengths, norm
from ._conjugate_gradients import Columns as ChosenColumns
from ._interface import CONVERGED, Columns, Flags, Settings
from ._native import NativeSolver

_MOST_DENSE_CELLS = 10**7
_MOST_STEPS = 2000

# Past this many operations, conjugate gradients go before LAPACK.
_QUICK_WORK = 1e9

# Bounds on ||A' r|| / ||r||. Under the second, a dense solve would find no smaller residual r.
_SURE, _BEYOND_DOUBT = 1e-6, 1e-11
_DOUBT_OF_AN_ITERATION = 1e-4


def least_squares(
    batch: Batch, which: Columns, pins: Penalty, settings: Settings
) -> tuple[Numbers, Floats]:
    """An infinite weight pins its coefficient to its centre, and the others count for nothing.

    Also returns how much lower the least residual might be, relative to y.
    """
    box, structure = batch.constraints, batch.structure
    if box.has_bounds or box.has_total or structure.analysis is not None:
        exact = replace(batch, noise_norms=np.zeros(len(batch)), whole_count=which.size)
        # An iteration that stopped at "good enough" would leave the total inexact.
        tol = TOLERANCE if box.has_total and not batch.A.precision else None
        solver = NativeSolver(exact, replace(settings, solver="native", tol=tol), lambda: None, 1)
        found = solver.solve(which, pins, None, lams=np.zeros(1))
        doubts = np.where(found.status == CONVERGED, _DOUBT_OF_AN_ITERATION, np.inf)
        return found.x, np.where(found.certified & (structure.analysis is None), 0, doubts)

    # The problems that share their pins are solved together.
    (m, n), rest = batch.A.shape, batch.ys[which]
    if pins.centres is not None:
        rest = rest - batch.images(pins.centres)
    allowed, places = np.unique(structure.by_row(np.isfinite(pins.weights)), False, True, axis=0)
    xs, is_sure = np.zeros((which.size, n * structure.copies), batch.A.dtype), np.ones(which.size)
    for place, free in enumerate(allowed):
        rows = np.broadcast_to(places.ravel() == place, which.shape)
        ys = rest[rows].reshape(-1, m, structure.copies).swapaxes(1, 2).reshape(-1, m)
        fits, is_sure[rows] = _linear_fits(batch.A, ys, free, settings.max_iter or _MOST_STEPS)
        xs[rows] = fits.reshape(-1, structure.copies, n).swapaxes(1, 2).reshape(-1, xs.shape[1])
    return xs if pins.centres is None else xs + pins.centres, np.where(is_sure, 0, np.inf)


def _linear_fits(A: LinearMap, ys: Numbers, allowed: Flags, steps: int) -> tuple[Numbers, bool]:
    """An x on the allowed columns for each row of `ys`, and whether they are surely the closest."""
    xs, free = np.zeros((len(ys), A.shape[1]), A.dtype), np.flatnonzero(allowed)
    if not free.size:
        return xs, True
    units = np.maximum(lengths(np.ascontiguousarray(ys)), 1e-300)[:, None]
    ys, scales, cells = ys / units, A.scales(False)[1][free], A.shape[0] * free.size
    may_factorise = cells <= _MOST_DENSE_CELLS or (A.is_stored and isinstance(A.given, np.ndarray))
    if not A.is_stored:
        may_factorise &= free.size <= steps // 4 + 100 and A.dtype == A.image_dtype
    doubt = np.inf
    if not may_factorise or (cells * min(A.shape[0], free.size) > _QUICK_WORK * len(ys)):
        columns = ChosenColumns(A, free, col_scale=scales)
        fits, doubts = zip(*(_by_products(columns, y, steps) for y in ys), strict=True)
        xs[:, free], doubt = fits, max(doubts)
    if may_factorise and doubt > _BEYOND_DOUBT:
        xs[:, free], doubt = np.linalg.lstsq(A.columns(free) * scales, ys.T, rcond=None)[0].T, 0.0
    xs[:, free] *= units * scales
    return xs, doubt <= _SURE


def _by_products(columns: ChosenColumns, y: Numbers, steps: int) -> tuple[Numbers, float]:
    pull = columns.adjoint_times(y)
    fit = columns.solve(pull, 1e-13 * norm(pull), steps)
    residual = y - columns.times(fit)
    if (size := norm(residual)) <= _BEYOND_DOUBT:
        return fit, 0.0
    return fit, norm(columns.adjoint_times(residual)) / size
