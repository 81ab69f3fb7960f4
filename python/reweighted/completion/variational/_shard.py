"""All the entries of some rows, and every pass that variational Bayes makes over them.

In one process there is a single shard. On a cluster each worker has some, and runs this same code.
"""

import operator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._support import checks
from ..._support.holdout import Split
from ..._support.native import core
from ..._support.types import Floats, Singles
from .._moments import CorePrior, PackedMoments
from ._noise_model import NoiseModel, NoiseStatistics, Weighting, first_weights
from ._priors import SufficientStatistics
from ._rows import Cells, Given, RowEntries, Weights, clipped
from ._settings import SETTINGS
from ._units import ColumnUnits, Moments, Units


class View(NamedTuple):
    """How the entries are seen. The numbers name what a shard may have kept from earlier calls."""

    units_id: int
    units: Units
    line_units: tuple[ColumnUnits | None, ColumnUnits | None] = (None, None)
    held_out: Split | None = None
    weighting: Weighting = Weighting.EQUAL
    weights_id: int = 0
    noise: NoiseModel | None = None  # That gave the weights. With none, the values alone do.

    def of_rows(self, rows: Any) -> "View":
        of_rows, of_cols = self.line_units
        return self._replace(
            line_units=(of_rows and of_rows.part(rows), of_cols),
            held_out=self.held_out and self.held_out.of_rows(rows),
            noise=self.noise and self.noise.of_rows(rows),
        )

    def in_column_units(self, cells: Cells) -> Cells:
        for units, lines in zip(self.line_units, cells[:2], strict=True):
            if units:
                cells = cells._replace(values=units.standardised(lines, cells.values))
        return cells


class Sweep(NamedTuple):
    column_sums: PackedMoments
    rows: SufficientStatistics
    inliers: float
    weighted_squares: float

    def __add__(self, other: "Sweep") -> "Sweep":  # type: ignore[override]
        return Sweep(*map(operator.add, self, other))


class Shard:
    """It keeps nothing that it could not make again, so a lost one costs only time."""

    def __init__(self, cells: Cells, shape: tuple[int, int], threads: int) -> None:
        self.cells, self.shape, self._threads = cells, shape, threads
        self.forget()

    def forget(self) -> None:
        self._built: tuple[int, RowEntries] | None = None
        self._weights: dict[Weighting, tuple[int, Weights]] = {}
        self._in_blocks: tuple[Any, float, float] | None = None  # A key, and the two totals.
        self._residuals: tuple[int, tuple[Floats, Floats]] | None = None

    def sample(self, split: Split) -> Cells:
        if split.share >= 1:
            return self.cells
        return self.cells.where(np.flatnonzero(split.holds(*self.cells[:2])))

    def moments(self, view: View) -> Moments:
        _, _, values, weights = view.in_column_units(self.cells)
        low, high = float(values.min()), float(values.max())
        scale = checks.binary_scale(np.array([low, high]))
        values, each = values / scale, weights if weights.size else None
        total = float(weights.sum()) if weights.size else values.size
        values -= (mean := float(np.average(values, weights=each)))
        squares = total * float(np.average(np.square(values, out=values), weights=each))
        return Moments(scale, values.size, total, mean, squares, low, high)

    def sweep(
        self, view: View, features: Floats, columns: PackedMoments, prior: CorePrior
    ) -> Sweep:
        blocks = self._weighted(view, given := Given(columns, features, prior)).blocks
        sums, *statistics = core.sweep_rows(blocks, *given, self._threads)
        assert self._in_blocks
        return Sweep(sums, SufficientStatistics(*statistics), *self._in_blocks[1:])  # type: ignore[arg-type]

    def solve(
        self, view: View, features: Floats, columns: PackedMoments, prior: CorePrior
    ) -> PackedMoments:
        given = Given(columns, features, prior)
        return core.solve_rows(self._weighted(view, given).blocks, *given, self._threads)[0]

    def studentised(
        self,
        view: View,
        features: Floats,
        is_chosen: NDArray[np.bool_],
        columns: PackedMoments,
        prior: CorePrior,
    ) -> Floats:
        """The leave-one-out residuals of some rows, in their standard deviations."""
        given = Given(columns, features, prior)
        if is_chosen.all():
            entries = self._weighted(view, given)
        elif is_chosen.any():
            cells = view.in_column_units(self.cells).of_rows(is_chosen)
            shape = int(is_chosen.sum()), self.shape[1]
            entries = RowEntries(cells, shape, view.units, self._threads)
            given = given.of_rows(is_chosen)
        else:
            return np.zeros(0)
        residuals, variances = entries.leave_one_out(given)
        weights = entries.ordered.weights if self.cells.weights.size else 1.0
        return residuals / np.sqrt(variances + prior[2] / weights)

    def expect(
        self,
        view: View,
        features: Floats,
        after: View,
        columns: PackedMoments,
        prior: CorePrior,
        fit_id: int,
    ) -> NoiseStatistics:
        """The expectation step of `after.noise`, for a fit under `view`. It keeps the weights."""
        assert after.noise
        if self._residuals is None or self._residuals[0] != fit_id:
            given = Given(columns, features, prior)
            self._residuals = fit_id, self._weighted(view, given).leave_one_out(given)
        entries, residuals = self._entries(view), self._residuals[1]
        if after.weighting is Weighting.EQUAL:  # For error bars, which the held-out entries judge.
            kept = entries.kept_by(view.held_out) if view.held_out else slice(None)
            return entries.statistics(residuals, after.noise, kept)
        weights, sums = entries.expect(residuals, after.noise, after.weighting)
        self._weights[after.weighting] = after.weights_id, weights
        return sums

    def restart(
        self,
        view: View,
        features: Floats,
        columns: PackedMoments,
        prior: CorePrior,
        weights_id: int,
    ) -> NDArray[np.bool_]:
        """See `RowEntries.restarted`."""
        assert view.noise
        given, self._in_blocks = Given(columns, features, prior), None
        weights, is_ambiguous = self._entries(view).restarted(
            self._weights_of(view, given), given, view.noise
        )
        self._weights[view.weighting] = weights_id, weights
        return is_ambiguous

    def outliers(
        self, view: View, features: Floats, columns: PackedMoments, prior: CorePrior
    ) -> Cells:
        inliers = self._weights_of(view, Given(columns, features, prior)).inliers
        return self._entries(view).ordered.where(np.flatnonzero(inliers <= 0.5))

    def pattern_times(self, view: View, thin: Singles) -> Singles:
        return self._pattern(view).pattern_times(thin, self._threads)

    def pattern_square(self, view: View, row_factors: Floats, thin: Singles) -> Singles:
        return self._pattern(view).pattern_square(thin, row_factors, self._threads)

    def residual_sums(self, view: View, row_factors: Floats, col_offsets: Floats) -> Floats:
        blocks, damping = self._weighted(view).blocks, SETTINGS.offset_damping
        return blocks.residual_sums(row_factors, col_offsets, damping, self._threads)

    def residual_square(
        self, view: View, row_factors: Floats, thin: Singles, col_offsets: Floats
    ) -> Singles:
        blocks, damping = self._weighted(view).blocks, SETTINGS.offset_damping
        return blocks.residual_square(thin, row_factors, col_offsets, damping, self._threads)

    def _entries(self, view: View) -> RowEntries:
        if self._built is None or self._built[0] != view.units_id:
            self._built, cells = None, view.in_column_units(self.cells)
            if view.weighting is not Weighting.EQUAL:
                cells = cells._replace(values=clipped(cells.values, view.units))
            entries = RowEntries(cells, self.shape, view.units, self._threads)
            self._built = view.units_id, entries
            self._in_blocks = (0, False), cells.rows.size, entries.blocks.weighted_sum_of_squares()
        return self._built[1]

    def _weighted(self, view: View, given: Given | None = None) -> RowEntries:
        """With the view's weights in its blocks."""
        entries, key = self._entries(view), (view.weights_id, view.held_out is not None)
        if self._in_blocks is None or self._in_blocks[0] != key:
            weights, inliers = self._weights_of(view, given)
            if view.held_out:
                is_kept = entries.kept_by(view.held_out)
                weights, inliers = weights * is_kept, inliers * is_kept
            entries.blocks.set_weights(weights)
            self._in_blocks = key, float(inliers.sum()), entries.blocks.weighted_sum_of_squares()
        return entries

    def _weights_of(self, view: View, given: Given | None) -> Weights:
        entries = self._entries(view)
        if view.weighting is Weighting.EQUAL:
            return entries.with_given_weights(np.ones(self.cells.rows.size))
        if view.noise is None:
            return entries.with_given_weights(first_weights(entries.ordered.values))
        if self._weights.get(view.weighting, (None,))[0] != view.weights_id:
            assert given
            found = entries.weights_from_scratch(given, view.noise, view.weighting)
            self._weights[view.weighting], self._in_blocks = (view.weights_id, found), None
        return self._weights[view.weighting][1]

    def _pattern(self, view: View) -> "core.RowBlocks":
        if not self.cells.weights.size:
            return self._weighted(view).blocks
        rows, cols, values, _ = self.cells
        return core.RowBlocks(*self.shape, rows, cols, 0 * values, np.zeros(0), 0, 1, self._threads)

    def __reduce__(self) -> tuple[Any, ...]:
        return Shard, (self.cells, self.shape, self._threads)

    def __sizeof__(self) -> int:  # Dask weighs this when it decides what to move.
        return 30 * self.cells.values.size
