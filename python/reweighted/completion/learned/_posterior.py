"""The learned beliefs that a result keeps: its error bars, its fold-in and its arrays."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._support.model_file import Contents
from ..._support.native import core
from ..._support.types import Floats, Labels, Positions
from .._coverage import Coverage
from .._method import Arrays, Parts
from .._observations import Observations
from .._outliers import LEAST_KNEE, trust_in
from .._records import NO_FEATURES, CorePrior, Records, means_of
from .._regression import solve_new_rows
from .._result import Completion
from ._beliefs import Prior
from ._sides import Trend, mask_of
from ._units import ColumnUnits

_ROUNDS_OF_TRUST = 8
MAY_BE_SIGNAL = (
    "The entries cannot tell that noise from a signal of higher rank. If they are exact, pass "
    "noise_std=0, and max_rank if you know it."
)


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
    blocks: tuple[Labels, ...] | None = None  # Of each row and column, if they split.
    trend: Trend | None = None  # If the rows had features.
    reach: float | None = None  # If entries were discounted: the residual at which trust is 1/2.

    @property
    def rank(self) -> int:
        return self.row_prior.rank

    @property
    def feature_count(self) -> int:
        """Of the caller's row features."""
        return self.trend.by_features.centre.size if self.trend and self.trend.by_features else 0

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
        """Factors are taken about their priors' means, so a line that nothing is known of is 0."""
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


def std(model: Completion, rows: Positions, cols: Positions, noisy: bool, threads: int) -> Floats:
    kept: FactorPosterior = model._posterior
    variances = core.cell_variances(kept.rows, kept.cols, kept.rank, rows, cols, threads)
    if kept.blocks:  # Each block's factors could be turned freely, which the beliefs miss.
        signal = np.vdot(*(side.covariance[:-1, :-1] for side in (kept.row_prior, kept.col_prior)))
        apart = kept.blocks[0][rows] != kept.blocks[1][cols]
        variances[apart] = np.maximum(variances[apart], 2 * signal)
    std = kept.spread * np.sqrt(variances + noisy * kept.noise_variance * kept.mean_weight)
    return std * kept.col_units.spreads[cols] if kept.col_units else std


def fold_in(model: Completion, seen: Observations, threads: int, features: Any = None) -> Parts:
    kept: FactorPosterior = model._posterior
    seen = kept.col_units.standardise(seen) if kept.col_units else seen
    prior, shifts = kept.row_prior, NO_FEATURES
    if kept.trend:
        shifts = kept.trend.shifts(mask_of(seen.rows, seen.cols, seen.shape), features)
        prior = Prior(prior.mean, kept.trend.covariance, np.eye(prior.mean.size))
    in_units = prior.in_noise_units(kept.noise_variance * kept.mean_weight)
    # Values far outside those fitted would overflow single precision.
    overflows = np.abs(seen.values - kept.centre).max() > 1e6 * kept.spread
    cols = kept.cols.astype(float) if overflows else kept.cols
    if kept.reach:
        rows = _without_outliers(kept, seen, cols, in_units, shifts, threads)
    else:
        rows = solve_new_rows(seen, cols, in_units, kept.centre, kept.spread, threads, shifts)
    blocks = kept.blocks and (_blocks_of_new_rows(seen, kept.blocks[1]), kept.blocks[1])
    return replace(kept, rows=rows, cols=cols, blocks=blocks).parts()


def _without_outliers(
    kept: FactorPosterior,
    seen: Observations,
    cols: Records,
    prior: CorePrior,
    shifts: Floats,
    threads: int,
) -> Records:
    """From the prior's mean, with a reach that falls to the fitted one as a row improves."""
    assert kept.reach
    rank, values = kept.rank, (seen.values - kept.centre) / kept.spread
    right = np.ascontiguousarray(means_of(cols, rank)[:, [*range(rank), rank + 1, rank]], float)
    counts, trust = np.bincount(seen.rows, minlength=seen.shape[0]), np.zeros(len(seen))
    for _ in range(_ROUNDS_OF_TRUST):
        trusted = np.where(trust > 0, values, 0)
        blocks = core.RowBlocks(*seen.shape, seen.rows, seen.cols, trusted, trust, 0, 1, threads)
        rows = core.solve_rows(blocks, cols, shifts, prior, threads)[0]
        left = means_of(rows, rank).astype(float)
        sizes = np.abs(
            values
            - core.sample_cells(left, np.ones(rank + 2), right, seen.rows, seen.cols, threads)
        )
        middles = sizes[np.lexsort((sizes, seen.rows))][
            (np.cumsum(counts) - counts + (counts - 1) // 2)[seen.rows]
        ]
        trust = trust_in(
            sizes / np.maximum(LEAST_KNEE * middles / 0.6745, kept.reach / kept.spread)
        )
    return rows


def _blocks_of_new_rows(seen: Observations, col_blocks: Labels) -> Labels:
    """A row with entries in several belongs to none."""
    blocks, of_entries = np.full(seen.shape[0], -1), col_blocks[seen.cols]
    blocks[seen.rows] = of_entries
    blocks[seen.rows[blocks[seen.rows] != of_entries]] = -1
    return blocks


def std_with_strangers(
    model: Completion, row_beliefs: Records, rows: Positions, cols: Positions, threads: int
) -> Floats:
    """With noise, for other rows' beliefs. One past the last column is an unknown column."""
    kept: FactorPosterior = model._posterior
    used, places = np.unique(cols, return_inverse=True)
    is_known = used < len(kept.cols)
    col_beliefs = kept.cols[used * is_known].astype(row_beliefs.dtype)
    col_beliefs[~is_known] = kept.col_prior.as_record()
    variances = core.cell_variances(
        row_beliefs, col_beliefs, kept.rank, rows, places.astype(np.int32), threads
    )
    std = kept.spread * np.sqrt(variances + kept.noise_variance * kept.mean_weight)
    if not kept.col_units:
        return std
    return std * np.append(kept.col_units.spreads, np.median(kept.col_units.spreads))[cols]


def unknown_column_offset(model: Completion) -> float:
    """0, unless the columns were standardised and their offsets hold the mean."""
    return float(np.median(model.col_offsets)) if model._posterior.col_units else 0.0


def describe_open_cells(model: Completion, coverage: Coverage) -> str:
    shortage = coverage.describe_shortage(model.rank, model._posterior.noise_variance)
    if MAY_BE_SIGNAL in model.message:
        shortage = f"Rank {model.rank} leaves much as noise. {MAY_BE_SIGNAL}"
    return coverage.describe_open_cells(shortage if model.converged else "")


def flatten(posterior: FactorPosterior) -> tuple[str, Arrays]:
    priors = posterior.row_prior, posterior.col_prior
    units = posterior.noise_variance, posterior.centre, posterior.spread, posterior.mean_weight
    extras: Arrays = {}
    if posterior.col_units:
        extras["column_units"] = np.array(posterior.col_units)
    if posterior.blocks:
        extras["row_blocks"], extras["col_blocks"] = posterior.blocks
    if posterior.reach:
        extras["reach"] = np.array(posterior.reach)
    if posterior.trend:
        extras |= posterior.trend.flatten()
    return "factors", extras | {
        "row_beliefs": posterior.rows,
        "col_beliefs": posterior.cols,
        "prior_means": np.array([prior.mean for prior in priors]),
        "prior_covariances": np.array([prior.covariance for prior in priors]),
        "units": np.array(units),
    }


def unflatten(saved: Contents, m: int, n: int) -> FactorPosterior:
    means = saved.array("prior_means", 2, None)
    size = means.shape[1]
    row_prior, col_prior = map(Prior, means, saved.array("prior_covariances", 2, size, size))
    width = core.record_layout(size - 1)[1]
    rows, cols = saved.array("row_beliefs", m, width), saved.array("col_beliefs", n, width)
    noise, centre, spread, weight = saved.array("units", 4).tolist()
    units = blocks = None
    if "column_units" in saved.arrays:
        units = ColumnUnits(*saved.array("column_units", 2, n))
    if "row_blocks" in saved.arrays:
        blocks = saved.array("row_blocks", m, kind="i"), saved.array("col_blocks", n, kind="i")
    return FactorPosterior(
        rows,
        cols,
        row_prior,
        col_prior,
        noise,
        centre,
        spread,
        weight,
        units,
        blocks,
        Trend.unflatten(saved, n, size),
        float(saved.array("reach")) if "reach" in saved.arrays else None,
    )
