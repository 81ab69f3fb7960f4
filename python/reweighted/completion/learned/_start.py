"""Where the learner starts: from the top of the entries' spectrum, or from an earlier result."""

import math
from typing import NamedTuple

import numpy as np

from ..._support.lapack import blas_limited_to
from ..._support.native import core
from ..._support.types import Floats
from .._pattern import orthonormal, random_start
from .._records import Records, certain_beliefs
from .._result import Completion
from ._beliefs import Prior
from ._posterior import FactorPosterior
from ._shard import OFFSET_DAMPING
from ._source import Source
from ._units import Units

_STEPS, _SPARE_DIRECTIONS = 4, 4
_EVENNESS = 3.0  # A line is scaled as if it had this many times the mean count more.
_CAUTION = 0.75  # Entries cluster, which makes a component look stronger than it is.
# Shares of the edge that a hidden component grows from. Features can bring out fainter ones.
_LEAST_STRENGTH, _LEAST_WITH_FEATURES = 0.1, 0.3
_LEAST_NOISE_SHARE, _LEAST_VARIANCE = 0.3, 1e-4
_LOST_WITH_DIAGONAL = 0.4
_OFFSET_VARIANCE = 0.25


class Start(NamedTuple):
    columns: Records
    priors: tuple[Prior, Prior]
    noise_variance: float
    is_warm: bool


def from_spectrum(source: Source, rank: int, has_features: bool, seed: int) -> Start:
    """Subspace iteration on E'E less its diagonal, for the residuals E of rough offsets.

    A step costs a sixth of a sweep, and does as much as a sweep from random factors. Noise alone
    would give eigenvalues up to an edge, and a component starts as strong as it stands above that.
    """
    row_counts, col_counts, count = source.row_sums, source.col_sums, source.coverage.count
    row_factors, col_factors = (1 / (n + _EVENNESS * n.mean()) for n in (row_counts, col_counts))
    weights, totals, *_ = source.residual_sums(row_factors, np.zeros(source.shape[1])).T
    offsets = totals / (weights + OFFSET_DAMPING)
    *_, squares, diagonal = source.residual_sums(row_factors, offsets).T
    variance = max(float(squares.sum()) / source.count, _LEAST_VARIANCE)

    row_shares, col_shares = row_counts * row_factors, col_counts * col_factors
    down, own, shares = (
        column.astype(np.float32)[:, None]
        for column in (np.sqrt(col_factors), diagonal * col_factors, col_shares)
    )
    image = shares * random_start(source.shape[1], rank + _SPARE_DIRECTIONS, seed)
    with blas_limited_to(1):
        for _ in range(_STEPS):
            basis = orthonormal(image)
            image = down * source.residual_square(down * basis, row_factors, offsets) - own * basis
        projected = (basis.T @ image).astype(float)
        is_empty = ~basis.any(axis=0)  # Few columns leave some so. They must come last.
        values, turn = np.linalg.eigh(projected - np.diag(is_empty * np.abs(projected).sum()))
        directions = down * (image @ turn[:, ::-1][:, :rank].astype(np.float32)).astype(float)
        sizes = np.sqrt(col_counts @ directions**2 / count)

    # Marchenko and Pastur's edge, for as many equal lines as these uneven ones are worth.
    m, n = (side.sum() ** 2 / np.square(side).sum() for side in (row_shares, col_shares))
    edge = variance * row_shares.sum() * col_shares.sum() / count * (2 / math.sqrt(m * n) + 1 / m)
    per_variance = (row_shares * row_counts).sum() * (col_shares * col_counts).sum() / count**2
    least = _LEAST_WITH_FEATURES if has_features else _LEAST_STRENGTH
    above = np.maximum(values[::-1][:rank] - edge, least * edge)
    # The diagonal took some of each component with it, which matters where columns are few.
    variances = _CAUTION * above / per_variance + _LOST_WITH_DIAGONAL * variance / n
    variances *= min(1, variance / variances.sum())
    signal = float(variances.sum())
    # Strong components pass for noise here, and may hide others, which must outlast them.
    strengths = np.sqrt(np.maximum(variances, signal**2 / (variance * rank)))
    factors = directions * np.sqrt(strengths) / np.maximum(sizes, 1e-30)
    prior = Prior(np.zeros(rank + 1), np.diag(np.r_[strengths, _OFFSET_VARIANCE]))
    noise = max(variance - signal, _LEAST_NOISE_SHARE * variance)
    return Start(certain_beliefs(factors, offsets, np.float32), (prior, prior), noise, False)


def from_result(source: Source, start: Completion, max_rank: int, threads: int) -> Start:
    old, order = start._posterior, source.order
    if (
        isinstance(old, FactorPosterior)
        and old.col_units is source.col_units
        and old.rank <= max_rank
    ):
        # In the new units u and v each scale by the root of the ratio, and a and b by it.
        ratio = old.spread / source.units.spread
        shift = (old.centre - source.units.centre) / source.units.spread
        rescale = np.diag(np.r_[np.full(old.rank, math.sqrt(ratio)), 1, ratio])
        rescale[-1, -2] = shift / 2
        row_prior, column_prior = (
            prior.mapped(rescale) for prior in (old.row_prior, old.col_prior)[::order]
        )
        records = (old.rows, old.cols)[::order][1][source.axes[1].used]
        columns = core.transform_records(records, rescale, threads)
        noise = old.noise_variance * ratio**2
    else:
        sides = _balanced_sides(start, max_rank, source.units)[::order]
        sides = [side[axis.used] for side, axis in zip(sides, source.axes, strict=True)]
        row_prior, column_prior = (Prior.around(side) for side in sides)
        columns = certain_beliefs(sides[1][:, :-1], sides[1][:, -1], np.float32)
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
