"""What a result keeps beside its factors, for error bars and for folding in new rows."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._support.native import core
from .._support.types import Floats, Positions
from ._beliefs import CorePrior, Prior, Records, means_of
from ._covariance import ColumnScales, Gaussian
from ._evening import ColumnUnits
from ._observations import Observations


class Parts(NamedTuple):
    """A model before its SVD: mean + row offset + column offset + scale * left right'."""

    left: Floats
    right: Floats
    scale: float = 1.0
    mean: float = 0.0
    row_offsets: Floats | None = None
    col_offsets: Floats | None = None
    posterior: "Posterior | None" = None


def solve_new_rows(
    seen: Observations,
    columns: Records,
    prior: CorePrior,
    centre: float,
    spread: float,
    threads: int,
) -> Records:
    blocks = core.RowBlocks(
        *seen.shape, seen.rows, seen.cols, seen.values, np.zeros(0), centre, spread, threads
    )
    return core.solve_rows(blocks, columns, prior, threads)[0]


@dataclass(frozen=True, eq=False)
class ExactPosterior:
    """An exact answer has no error, except where the entries leave it open."""

    doubtful_rows: NDArray[np.bool_]
    doubtful_cols: NDArray[np.bool_]
    typical_size: float

    def std(self, rows: Positions, cols: Positions, with_noise: bool, threads: int) -> Floats:
        return np.where(self.doubtful_rows[rows] | self.doubtful_cols[cols], self.typical_size, 0.0)


@dataclass(frozen=True, eq=False)
class FactorPosterior:
    """The learned beliefs, for values standardised by `centre` and `spread`."""

    rows: Records
    cols: Records
    row_prior: Prior
    col_prior: Prior
    noise_variance: float  # For an entry of the mean weight.
    centre: float
    spread: float
    mean_weight: float
    col_units: ColumnUnits | None = None  # If the columns were standardised before that.
    blocks: tuple[NDArray[np.int64], ...] | None = None  # Of each row and column, if they split.

    @property
    def rank(self) -> int:
        return self.row_prior.rank

    def std(self, rows: Positions, cols: Positions, with_noise: bool, threads: int) -> Floats:
        variances = core.cell_variances(self.rows, self.cols, self.rank, rows, cols, threads)
        if self.blocks:  # Each block's factors could be turned freely, which the beliefs miss.
            signal = np.vdot(
                *(side.covariance[:-1, :-1] for side in (self.row_prior, self.col_prior))
            )
            apart = self.blocks[0][rows] != self.blocks[1][cols]
            variances[apart] = np.maximum(variances[apart], 2 * signal)
        std = self.spread * np.sqrt(variances + with_noise * self.noise_variance * self.mean_weight)
        return std * self.col_units.spreads[cols] if self.col_units else std

    def parts(self) -> Parts:
        parts = self._standardised_parts()
        if not self.col_units:
            return parts
        # In the columns' own units, the rows' offsets become one more component.
        centres, spreads = self.col_units
        left = np.column_stack([parts.left * parts.scale, np.asarray(parts.row_offsets)])
        right = np.column_stack([parts.right, np.ones(spreads.size)])
        right *= spreads[:, None] / (scale := float(spreads.max()))
        offsets = centres + spreads * (parts.mean + np.asarray(parts.col_offsets))
        return Parts(left, right, scale, col_offsets=offsets, posterior=self)

    def _standardised_parts(self) -> Parts:
        """Factors are taken about their priors' means, so a line with no entries is all zeros."""
        rank, row_mean, col_mean = self.rank, self.row_prior.mean, self.col_prior.mean
        keep = [*range(rank), rank + 1]
        rows, cols = (
            np.subtract(means_of(records, rank)[:, keep], mean.astype(records.dtype), dtype=float)
            for records, mean in ((self.rows, row_mean), (self.cols, col_mean))
        )
        middle = row_mean[:-1] @ col_mean[:-1] + row_mean[-1] + col_mean[-1]
        return Parts(
            rows[:, :-1],
            cols[:, :-1],
            self.spread,
            self.centre + self.spread * float(middle),
            self.spread * np.einsum("ij,j", rows, np.r_[col_mean[:-1], 1]),
            self.spread * np.einsum("ij,j", cols, np.r_[row_mean[:-1], 1]),
            self,
        )

    def fold_in(self, seen: Observations, threads: int) -> Parts:
        seen = self.col_units.standardise(seen) if self.col_units else seen
        prior = self.row_prior.in_noise_units(self.noise_variance * self.mean_weight)
        # Values far outside those fitted would overflow single precision.
        is_wild = np.abs(seen.values - self.centre).max() > 1e6 * self.spread
        cols = self.cols.astype(float) if is_wild else self.cols
        rows = solve_new_rows(seen, cols, prior, self.centre, self.spread, threads)
        blocks = self.blocks and (_blocks_of_new_rows(seen, self.blocks[1]), self.blocks[1])
        return replace(self, rows=rows, cols=cols, blocks=blocks).parts()


def _blocks_of_new_rows(seen: Observations, col_blocks: NDArray[np.int64]) -> NDArray[np.int64]:
    """A row with entries in several belongs to none."""
    blocks, of_entries = np.full(seen.shape[0], -1), col_blocks[seen.cols]
    blocks[seen.rows] = of_entries
    blocks[seen.rows[blocks[seen.rows] != of_entries]] = -1
    return blocks


@dataclass(frozen=True, eq=False)
class TablePosterior:
    """A Gaussian over the table's columns, which are the caller's rows if `transposed`."""

    scales: ColumnScales
    model: Gaussian
    used: NDArray[np.intp]  # The columns that it covers. The others had no entry.
    variances: NDArray[np.float32]  # Of each cell, standardised.
    transposed: bool

    def std(self, rows: Positions, cols: Positions, with_noise: bool, threads: int) -> Floats:
        if self.transposed:
            rows, cols = cols, rows
        return np.sqrt(self.variances[rows, cols]) * self._centres_and_spreads()[1][cols]

    def _centres_and_spreads(self) -> tuple[Floats, Floats]:
        """An empty column is put at the average of the others."""
        known = self.scales.centre + self.scales.spread * self.model.mean
        centres = np.full(self.variances.shape[1], known.mean())
        spreads = np.full(centres.size, math.hypot(np.ptp(known) / 2, self.scales.spread.max()))
        centres[self.used], spreads[self.used] = known, self.scales.spread
        return centres, spreads

    def fill(self, table: Floats, threads: int) -> Parts:
        """`table` holds the used columns, with NaN in its gaps."""
        fills, known = self.model.fills_and_variances(self.scales.standardise(table), threads)
        unfenced = self.scales.standardise(table, fence=False)
        left = np.where(np.isnan(table), fills, unfenced) - self.model.mean
        centres = self._centres_and_spreads()[0]
        variances = np.ones((len(table), centres.size), np.float32)
        variances[:, self.used] = known
        right = np.zeros((centres.size, self.used.size))
        scale = float(self.scales.spread.max())
        right[self.used, np.arange(self.used.size)] = self.scales.spread / scale
        posterior = replace(self, variances=variances)
        if self.transposed:
            return Parts(right, left, scale, row_offsets=centres, posterior=posterior)
        return Parts(left, right, scale, col_offsets=centres, posterior=posterior)

    def fold_in(self, seen: Observations, threads: int) -> Parts:
        table = np.full(seen.shape, np.nan)
        table[seen.rows, seen.cols] = seen.values
        return self.fill(table[:, self.used], threads)


Posterior: TypeAlias = ExactPosterior | FactorPosterior | TablePosterior
