"""A source's entries in one view: in some units, with some held out, and with some weights."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._support.holdout import Split
from ..._support.types import Floats, Locations, Singles
from .._moments import CorePrior, PackedMoments
from ._noise_model import NoiseModel, NoiseStatistics, Weighting, first_weights
from ._rows import Cells, clipped
from ._settings import NOISE
from ._shard import Shard, Sweep, View
from ._source import Source, added
from ._units import ColumnUnits, Units, median_and_spread


class Entries:
    """It never changes. `extremes` are the least and the largest value, in the columns' units."""

    def __init__(
        self,
        source: Source,
        view: View,
        col_units: ColumnUnits | None,
        extremes: tuple[float, float],
    ) -> None:
        self.source, self.view, self.col_units, self._extremes = source, view, col_units, extremes
        self.shape, self.coverage, self.units = source.shape, source.coverage, view.units
        self.row_sums, self.col_sums = source.counts

    @classmethod
    def of(cls, source: Source, col_units: ColumnUnits | None) -> "Entries":
        """Standardised by their mean and standard deviation."""
        used = col_units and col_units.part(source.coverage.cols.used)
        view = View(
            next(source.ids), Units(0, 1), (used, None) if source.transposed else (None, used)
        )
        parts = source.each(Shard.moments, [[view.of_rows(rows) for rows in source.shard_rows]])
        extremes = min(part.low for part in parts), max(part.high for part in parts)
        return cls(source, view._replace(units=Units.of(parts)), col_units, extremes)

    def _seen_as(self, **changes: Any) -> "Entries":
        return Entries(self.source, self.view._replace(**changes), self.col_units, self._extremes)

    def holding_out(self, split: Split | None) -> "Entries":
        return self._seen_as(held_out=split)

    def robustly(self) -> "Entries":
        """In units that gross errors cannot set, and with weights from the values alone."""
        rough = Units(median := self.median, self.spread)
        values = (clipped(self.sample.values, rough) - median) / rough.spread
        centre = median + rough.spread * float(np.average(values, weights=first_weights(values)))
        ids, units = self.source.ids, Units(centre, rough.spread, self.units.mean_weight)
        return self._seen_as(
            units_id=next(ids), units=units, weighting=Weighting.POSTERIOR, weights_id=next(ids)
        )

    @functools.cached_property
    def sample(self) -> Cells:
        """In the columns' units."""
        return self.view.in_column_units(self.source.sample)

    @functools.cached_property
    def _median_and_spread(self) -> tuple[float, float]:
        return median_and_spread(self.sample.values)

    @property
    def median(self) -> float:
        return self._median_and_spread[0]

    @property
    def spread(self) -> float:
        """A robust standard deviation of the values."""
        return self._median_and_spread[1] or self.units.spread

    def has_values_past(self, spreads: float) -> bool:
        """This many robust standard deviations from the median."""
        (median, spread), (low, high) = self._median_and_spread, self._extremes
        return 0 < spreads * spread < max(high - median, median - low)

    @property
    def has_far_values(self) -> bool:
        return self.has_values_past(NOISE.far)

    @property
    def is_mostly_one_far_value(self) -> bool:
        """Such a value is past the breakdown point of any robust fit."""
        values = self.sample.values
        if not 0 < 2 * (others := values[values != self.median]).size < values.size:
            return False
        median, spread = median_and_spread(others)
        return 0 < NOISE.far * spread < abs(median - self.median)

    @functools.cached_property
    def _views(self) -> list[Any]:
        return self.source.placed([self.view.of_rows(rows) for rows in self.source.shard_rows])

    def _each(self, method: Any, own: list[list[Any]], *shared: Any) -> list[Any]:
        return self.source.each(method, [self._views, self.source.features, *own], *shared)

    def sweep(self, columns: PackedMoments, prior: CorePrior) -> Sweep:
        """Solves every row, and returns the columns' sums."""
        return self.source.total(Shard.sweep, [self._views, self.source.features], columns, prior)

    def solve(self, columns: PackedMoments, prior: CorePrior) -> PackedMoments:
        """Every row's posterior."""
        return self.source.by_row(self._each(Shard.solve, [], columns, prior))

    def studentised(self, columns: PackedMoments, prior: CorePrior, share: float) -> Floats:
        """The leave-one-out residuals of a share of the rows, in their standard deviations."""
        is_chosen = Split.scattered((self.shape[0], 1), 0, share).mask().ravel()
        return np.concatenate(
            self._each(Shard.studentised, [self.source.split(is_chosen)], columns, prior)
        )

    def expect(
        self,
        columns: PackedMoments,
        prior: CorePrior,
        fit_id: int,
        noise: NoiseModel,
        weighting: Weighting,
    ) -> tuple["Entries", NoiseStatistics]:
        """An expectation step, and the entries as it weighs them. Calls that have one `fit_id`
        share their leave-one-out residuals."""
        after = self._seen_as(noise=noise, weighting=weighting, weights_id=next(self.source.ids))
        parts = self._each(Shard.expect, [after._views], columns, prior, fit_id)
        by_row, *others = zip(*parts, strict=True)
        return after, NoiseStatistics(
            self.source.by_row(list(by_row)), *(added(*sums) for sums in others)
        )

    def restarted(
        self, columns: PackedMoments, prior: CorePrior
    ) -> tuple["Entries", NDArray[np.bool_]]:
        """See `RowEntries.restarted`."""
        after = self._seen_as(weights_id=next(self.source.ids))
        return after, self.source.by_row(
            self._each(Shard.restart, [], columns, prior, after.view.weights_id)
        )

    def outliers(self, columns: PackedMoments, prior: CorePrior) -> Locations:
        """The caller's rows and columns, in order."""
        found = self.source.gathered(self._each(Shard.outliers, [], columns, prior))
        rows, cols = self.source.in_callers_terms(found)
        order = np.lexsort((cols, rows))
        return rows[order], cols[order]

    def times(self, thin: Singles) -> Singles:
        return self.source.by_row(self.source.each(Shard.pattern_times, [self._views], thin))

    def square_times(self, thin: Singles, row_factors: Floats) -> Singles:
        own = [self._views, self.source.split(row_factors)]
        return self.source.total(Shard.pattern_square, own, thin)

    def residual_sums(self, row_factors: Floats, col_offsets: Floats) -> Floats:
        """This and `residual_square` are defined in block_passes.hpp."""
        own = [self._views, self.source.split(row_factors)]
        return self.source.total(Shard.residual_sums, own, col_offsets)

    def residual_square(self, thin: Singles, row_factors: Floats, col_offsets: Floats) -> Singles:
        own = [self._views, self.source.split(row_factors)]
        return self.source.total(Shard.residual_square, own, thin, col_offsets)
