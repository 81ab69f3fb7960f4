"""The posterior that a result keeps: its error bars, its fold-in and its arrays."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._support.model_file import Contents
from ..._support.moved import HasRenamedFields
from ..._support.native import core
from ..._support.types import Floats, Labels, Positions
from .._coverage import Coverage
from .._method import Arrays, Parts
from .._moments import NO_FEATURES, PackedMoments, means_of
from .._observations import Observations
from .._result import Completion
from ._cut_off import solve_with_cut_off
from ._noise_model import NoiseModel, Weighting
from ._priors import Prior, unknowns
from ._rows import Cells, Given, RowEntries, clipped
from ._settings import NOISE
from ._side_information import PriorRegression, mask_of
from ._units import ColumnUnits, Units

MAY_BE_SIGNAL = (
    "The entries cannot tell that noise from a signal of higher rank. If they are exact, pass "
    "noise_std=0, and max_rank if you know it."
)


@dataclass(frozen=True, eq=False)
class FactorPosterior(HasRenamedFields):
    """For values standardised by `centre` and `spread`."""

    rows: PackedMoments
    cols: PackedMoments
    row_prior: Prior
    col_prior: Prior
    noise_variance: float  # For an entry of the mean weight.
    centre: float
    spread: float
    mean_weight: float
    col_units: ColumnUnits | None = None  # If the columns were standardised before that.
    blocks: tuple[Labels, ...] | None = None  # Of each row and column, if they split.
    regression: PriorRegression | None = None  # If the rows had features.
    cut_off: float | None = None  # Only from format 2. See _cut_off.
    noise: NoiseModel | None = None  # If it is not Gaussian.
    weighting: Weighting = Weighting.EQUAL

    @property
    def rank(self) -> int:
        return self.row_prior.rank

    @property
    def is_robust(self) -> bool:
        return bool(self.cut_off) or self.weighting is not Weighting.EQUAL

    @property
    def feature_count(self) -> int:
        """Of the caller's row features."""
        by_features = self.regression and self.regression.by_features
        return by_features.centre.size if by_features else 0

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
        keep = unknowns(rank)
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
    if kept.blocks:  # Each block's factors could be turned freely, which the posteriors miss.
        signal = np.vdot(*(side.covariance[:-1, :-1] for side in (kept.row_prior, kept.col_prior)))
        apart = kept.blocks[0][rows] != kept.blocks[1][cols]
        variances[apart] = np.maximum(variances[apart], 2 * signal)
    std = kept.spread * _standard_errors(kept, variances, rows, cols, noisy)
    return std * kept.col_units.spreads[cols] if kept.col_units else std


def _standard_errors(
    kept: FactorPosterior, variances: Floats, rows: Positions, cols: Positions, noisy: bool
) -> Floats:
    if (noise := kept.noise) is None:
        return np.sqrt(variances + noisy * kept.noise_variance * kept.mean_weight)
    if not noisy:
        return noise.widening * np.sqrt(variances)
    return (
        noise.widening
        * noise.tail_factor
        * np.sqrt(variances + noise.variances(rows, cols) * kept.mean_weight)
    )


def fold_in(model: Completion, seen: Observations, threads: int, features: Any = None) -> Parts:
    kept: FactorPosterior = model._posterior
    seen = kept.col_units.standardise(seen) if kept.col_units else seen
    prior, shifts = kept.row_prior, NO_FEATURES
    if kept.regression:
        shifts = kept.regression.shifts(mask_of(seen.rows, seen.cols, seen.shape), features)
        prior = Prior(prior.mean, kept.regression.covariance, np.eye(prior.mean.size))
    # Values far outside those fitted would overflow single precision.
    overflows = np.abs(seen.values - kept.centre).max() > 1e6 * kept.spread
    cols = kept.cols.astype(float, copy=False) if overflows else kept.cols
    given = Given(cols, shifts, prior.in_noise_units(kept.noise_variance * kept.mean_weight))
    units = Units(kept.centre, kept.spread)
    values = clipped(seen.values, units) if kept.is_robust else seen.values
    entries = RowEntries(
        Cells(seen.rows, seen.cols, values, np.zeros(0)), seen.shape, units, threads
    )
    noise, is_outlier = None, None
    if kept.cut_off:
        rows, sizes = solve_with_cut_off(entries, given, kept.cut_off / kept.spread, threads)
        is_outlier = sizes > kept.cut_off / kept.spread
    else:
        if kept.noise:
            noise, is_outlier = _weigh_new_rows(kept, entries, given)
        rows = core.solve_rows(entries.blocks, *given, threads)[0]
    blocks = kept.blocks and (_blocks_of_new_rows(seen, kept.blocks[1]), kept.blocks[1])
    parts = replace(kept, rows=rows, cols=cols, blocks=blocks, noise=noise).parts()
    if is_outlier is None:
        return parts
    return parts._replace(outliers=entries.ordered.where(is_outlier)[:2])


def _weigh_new_rows(
    kept: FactorPosterior, entries: RowEntries, given: Given
) -> tuple[NoiseModel, NDArray[np.bool_]]:
    """Leaves their weights in the entries' blocks. Returns their noise, and which are outliers."""
    assert kept.noise
    variance = kept.noise.variance * kept.mean_weight
    is_outlier = np.zeros(entries.ordered.rows.size, bool)
    noise = replace(kept.noise, variance=variance, row_scales=np.ones(entries.shape[0]))
    if kept.weighting is not Weighting.EQUAL:
        weights = entries.weights_from_scratch(given, noise, kept.weighting)
        entries.blocks.set_weights(weights.values)
        is_outlier = weights.inliers <= 0.5
    for _ in range(NOISE.steps_on_fixed_residuals):
        weights, sums = entries.expect(entries.leave_one_out(given), noise, kept.weighting)
        noise = noise.with_scales_of_new_rows(sums.by_row)
        if kept.weighting is Weighting.POSTERIOR:
            entries.blocks.set_weights(weights.values)
            is_outlier = weights.inliers <= 0.5
    return replace(noise, variance=kept.noise.variance), is_outlier


def _blocks_of_new_rows(seen: Observations, col_blocks: Labels) -> Labels:
    """A row with entries in several belongs to none."""
    blocks, of_entries = np.full(seen.shape[0], -1), col_blocks[seen.cols]
    blocks[seen.rows] = of_entries
    blocks[seen.rows[blocks[seen.rows] != of_entries]] = -1
    return blocks


def std_with_unseen(model: Completion, rows: Positions, cols: Positions, threads: int) -> Floats:
    """With noise. One past the last row, or column, stands for one that was never seen."""
    kept: FactorPosterior = model._posterior
    used, places = zip(
        *(np.unique(lines, return_inverse=True) for lines in (rows, cols)), strict=True
    )
    i, j = (lines.astype(np.int32) for lines in places)
    of_rows = _taken(kept.rows, used[0], kept.row_prior.as_moments())
    of_cols = _taken(kept.cols, used[1], kept.col_prior.as_moments()).astype(of_rows.dtype)
    if noise := kept.noise:
        by_line = (
            (noise.row_scales, used[0]),
            (noise.col_scales, used[1]),
            (noise.resolutions, used[1]),
        )
        row_scales, col_scales, steps = (
            _taken(each, lines, each.mean()) for each, lines in by_line
        )
        kept = replace(
            kept,
            noise=replace(noise, row_scales=row_scales, col_scales=col_scales, resolutions=steps),
        )
    variances = core.cell_variances(of_rows, of_cols, kept.rank, i, j, threads)
    std = kept.spread * _standard_errors(kept, variances, i, j, True)
    if not kept.col_units:
        return std
    return std * _taken(kept.col_units.spreads, cols, np.median(kept.col_units.spreads))


def _taken(by_line: NDArray[Any], lines: Any, unseen: Any) -> NDArray[Any]:
    taken = by_line[np.minimum(lines, len(by_line) - 1)]
    taken[lines == len(by_line)] = unseen
    return taken


def finds_outliers(model: Completion) -> bool:
    """In the rows that it folds in."""
    return model.method == "learned" and model._posterior.is_robust


def unseen_column_offset(model: Completion) -> float:
    """0, unless the columns were standardised and their offsets hold the mean."""
    return float(np.median(model.col_offsets)) if model._posterior.col_units else 0.0


def central_value(model: Completion) -> float | None:
    """The mean of the entries, but for gross errors. None if the columns were standardised."""
    return None if model._posterior.col_units else model._posterior.centre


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
    if posterior.cut_off:
        extras["reach"] = np.array(posterior.cut_off)
    if posterior.noise:
        extras |= posterior.noise.flatten() | {
            "weighting": np.array(posterior.weighting.value, np.int64)
        }
    if posterior.regression:
        extras |= posterior.regression.flatten()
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
    width = core.moment_layout(size - 1)[1]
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
        PriorRegression.unflatten(saved, n, size),
        float(saved.array("reach")) if "reach" in saved.arrays else None,
        NoiseModel.unflatten(saved, m, n) if "weighting" in saved.arrays else None,
        Weighting(int(saved.array("weighting", kind="i")) if "weighting" in saved.arrays else 0),
    )
