"""Where variational Bayes starts: from the entries' spectrum, or from an earlier result."""

import math
from typing import NamedTuple

import numpy as np

from ..._support.lapack import blas_limited_to
from ..._support.native import core
from ..._support.types import Floats
from .._moments import PackedMoments, point_masses
from .._pattern import orthonormal, random_start
from .._result import Completion
from ._entries import Entries
from ._posterior import FactorPosterior
from ._priors import Prior
from ._settings import SETTINGS
from ._units import Units


class Start(NamedTuple):
    columns: PackedMoments
    priors: tuple[Prior, Prior]
    noise_variance: float
    is_warm: bool


def from_spectrum(entries: Entries, rank: int, has_features: bool, seed: int) -> Start:
    """Subspace iteration on E'E less its diagonal, for the residuals E of rough offsets.

    A step costs a sixth of a sweep, and does as much as a sweep from random factors. Noise alone
    would give eigenvalues up to an edge, and a component starts as strong as it stands above that.
    """
    row_counts, col_counts, count = entries.row_sums, entries.col_sums, entries.coverage.count
    row_factors, col_factors = (
        1 / (n + SETTINGS.regularisation * n.mean()) for n in (row_counts, col_counts)
    )
    weights, totals, *_ = entries.residual_sums(row_factors, np.zeros(entries.shape[1])).T
    offsets = totals / (weights + SETTINGS.offset_damping)
    *_, squares, diagonal = entries.residual_sums(row_factors, offsets).T
    variance = max(float(squares.sum()) / max(weights.sum(), 1), SETTINGS.least_variance)

    row_shares, col_shares = row_counts * row_factors, col_counts * col_factors
    down, own, shares = (
        column.astype(np.float32)[:, None]
        for column in (np.sqrt(col_factors), diagonal * col_factors, col_shares)
    )
    image = shares * random_start(entries.shape[1], rank + SETTINGS.spare_directions, seed)
    with blas_limited_to(1):
        for _ in range(SETTINGS.subspace_steps):
            basis = orthonormal(image)
            image = down * entries.residual_square(down * basis, row_factors, offsets) - own * basis
        projected = (basis.T @ image).astype(float)
        is_empty = ~basis.any(axis=0)  # Few columns leave some so. They must come last.
        values, turn = np.linalg.eigh(projected - np.diag(is_empty * np.abs(projected).sum()))
        directions = down * (image @ turn[:, ::-1][:, :rank].astype(np.float32)).astype(float)
        sizes = np.sqrt(col_counts @ directions**2 / count)

    # Marchenko and Pastur's edge, for as many equal lines as these uneven ones are worth.
    m, n = (side.sum() ** 2 / np.square(side).sum() for side in (row_shares, col_shares))
    edge = variance * row_shares.sum() * col_shares.sum() / count * (2 / math.sqrt(m * n) + 1 / m)
    per_variance = (row_shares * row_counts).sum() * (col_shares * col_counts).sum() / count**2
    least = SETTINGS.least_with_features if has_features else SETTINGS.least_strength
    above = np.maximum(values[::-1][:rank] - edge, least * edge)
    # The diagonal took some of each component with it, which matters where columns are few.
    variances = SETTINGS.caution * above / per_variance + SETTINGS.lost_with_diagonal * variance / n
    variances *= min(1, variance / variances.sum())
    signal = float(variances.sum())
    # Strong components pass for noise here, and may hide others, which must outlast them.
    strengths = np.sqrt(np.maximum(variances, signal**2 / (variance * rank)))
    factors = directions * np.sqrt(strengths) / np.maximum(sizes, 1e-30)
    prior = Prior(np.zeros(rank + 1), np.diag(np.r_[strengths, SETTINGS.offset_variance]))
    noise = max(variance - signal, SETTINGS.least_first_noise * variance)
    return Start(point_masses(factors, offsets, np.float32), (prior, prior), noise, False)


def from_result(entries: Entries, start: Completion, max_rank: int, threads: int) -> Start:
    old, order = start._posterior, entries.source.order
    if (
        isinstance(old, FactorPosterior)
        and old.col_units is entries.col_units
        and old.rank <= max_rank
    ):
        # In the new units u and v each scale by the root of the ratio, and a and b by it.
        ratio = old.spread / entries.units.spread
        shift = (old.centre - entries.units.centre) / entries.units.spread
        rescale = np.diag(np.r_[np.full(old.rank, math.sqrt(ratio)), 1, ratio])
        rescale[-1, -2] = shift / 2
        row_prior, column_prior = (
            prior.mapped(rescale) for prior in (old.row_prior, old.col_prior)[::order]
        )
        records = (old.rows, old.cols)[::order][1][entries.source.axes[1].used]
        columns = core.transform_posteriors(records, rescale, threads)
        noise = old.noise_variance * ratio**2
    else:
        sides = _balanced_sides(start, max_rank, entries.units)[::order]
        sides = [side[axis.used] for side, axis in zip(sides, entries.source.axes, strict=True)]
        row_prior, column_prior = (Prior.around(side) for side in sides)
        columns = point_masses(sides[1][:, :-1], sides[1][:, -1], np.float32)
        noise = 0.1
    return Start(columns, (row_prior, column_prior), noise, True)


def _balanced_sides(start: Completion, max_rank: int, units: Units) -> list[Floats]:
    """Standardised (u, a) for each row and (v, b) for each column."""
    root = np.sqrt(start.singular_values[:max_rank] / units.spread)
    row_offsets = start.row_offsets + start.mean - units.centre
    return [
        np.column_stack([vectors[:, :max_rank] * root, offsets / units.spread])
        for vectors, offsets in ((start.left, row_offsets), (start.right, start.col_offsets))
    ]
