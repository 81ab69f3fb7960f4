"""Decides whether a problem has no solution, and explains it if so."""

from dataclasses import replace

import numpy as np

from ..._support.status import InfeasibleError
from ..._support.types import Floats, Numbers
from .._problem import Batch, Penalty
from ._certificate import TOLERANCE, lengths, norm
from ._interface import INFEASIBLE, Columns, Flags, Settings, Solutions
from ._least_squares import least_squares


def with_even_rows(batch: Batch) -> Batch:
    """An exact problem is the same with its rows scaled, and then a tiny row also counts."""
    rows = batch.A.scales(True)[0]
    ys = batch.ys * rows.repeat(batch.structure.copies)
    return replace(batch, A=batch.A.scaled(rows=rows), ys=ys)


def with_infeasible_settled(
    batch: Batch, which: Columns, penalty: Penalty, found: Solutions, settings: Settings
) -> Solutions:
    """Raises at the first problem that has no solution, or gives each such its closest fit."""
    xs, residuals, is_too_far = _closest_fits(batch, which, penalty, settings)
    if not is_too_far.any():
        return found
    if not settings.takes_nearest:
        i = int(is_too_far.argmax())
        raise _error(batch, which[i], float(residuals[i]), penalty.part([i]).weights[0])
    which, (weights, centres) = which[is_too_far], penalty.part(is_too_far)
    xs, residuals, nearest = xs[is_too_far], residuals[is_too_far], found[is_too_far]
    sizes = batch.sizes(xs if centres is None else xs - centres)
    nearest.x[:], nearest.sizes[:], nearest.nonzeros[:] = xs, sizes, (sizes > 0).sum(axis=1)
    nearest.objective[:] = (np.where(np.isinf(weights), 0, weights) * sizes).sum(axis=1)
    nearest.dual[:] = nearest.total_dual[:] = nearest.analysis_dual[:] = 0
    allowed, sizes_of_y = batch.noise_norms[which], np.maximum(lengths(batch.ys[which]), residuals)
    nearest.errors[:, 0] = (residuals - allowed) / np.where(allowed, allowed, sizes_of_y)
    nearest.errors[:, 1:] = nearest.worst[:] = np.inf
    nearest.status[:], nearest.noise_flags[:] = INFEASIBLE, 0
    found[is_too_far] = nearest
    return found


def _closest_fits(
    batch: Batch, which: Columns, penalty: Penalty, settings: Settings
) -> tuple[Numbers, Floats, Flags]:
    """For each problem, the allowed x of least residual, that residual, and if it is too large."""
    settings = replace(settings, max_iter=None)
    xs, residuals, is_too_far = _fits(batch, which, penalty, settings)
    if (rest := np.flatnonzero(~is_too_far & (batch.noise_norms[which] == 0))).size:
        even = with_even_rows(batch)
        is_too_far[rest] = _fits(even, which[rest], penalty.part(rest), settings)[2]
    return xs, residuals, is_too_far


def _fits(
    batch: Batch, which: Columns, penalty: Penalty, settings: Settings
) -> tuple[Numbers, Floats, Flags]:
    xs, doubts = least_squares(batch, which, penalty, settings)
    images, ys = batch.images(xs), batch.ys[which]
    residuals = lengths(ys - images)
    shares = np.maximum(np.maximum(batch.roundings[which], TOLERANCE), doubts)
    sizes = np.maximum(lengths(ys), lengths(images))
    if not batch.constraints.is_cone or batch.constraints.has_total:  # A x may cancel.
        sizes = np.maximum(sizes, lengths(batch.images(np.abs(xs))))
    return xs, residuals, residuals > batch.noise_norms[which] + np.minimum(shares, 3) * sizes


def _error(batch: Batch, k: int, least: float, weights: Floats) -> InfeasibleError:
    limits = batch.constraints.in_words()
    is_pinned = np.isinf(weights)
    noise_norm = batch.noise_norms[k]
    if batch.structure.analysis is None:
        is_pinned = batch.structure.by_row(is_pinned)
    if pinned := np.count_nonzero(is_pinned):
        limits.append(f"{pinned} coefficient(s) pinned to zero by infinite weights")
    constraint = f"||A x - y|| <= {noise_norm:.6g}" if noise_norm else "A x = y"
    column = "" if batch.is_single else f"For column {batch.first_column + k} of y, "
    return InfeasibleError(
        f"{column}{constraint} has no solution{' with ' if limits else ''}{' and '.join(limits)}: "
        f"the least residual ||A x - y|| is {least:.6g}, where ||y|| is {norm(batch.ys[k]):.6g}. "
        'If y is noisy, pass noise_norm="auto", or a noise_norm above the least residual. '
        'For the closest fit, pass infeasible="nearest".',
        least,
    )
