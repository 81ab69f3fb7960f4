"""A fitted table: it fills or draws the gaps of new rows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._support.moved import HasRenamedFields
from .._support.types import Floats
from ..completion._result import Completion
from . import _base
from ._columns import Columns, Values
from ._design import Design
from ._ordered import Ordered, SeriesFills, as_series
from ._ranges import Ranges, extremes
from ._relations import obey
from ._stacking import Estimate, Stacking
from ._time import Guesses, Time

_CELLS_AT_ONCE = 2**19
_PASSES_FOR_BOUNDS = 5

FromTime = SeriesFills | Guesses | None


@dataclass(frozen=True, eq=False)
class TableModel(HasRenamedFields):
    columns: Columns
    design: Design
    completion: Completion  # Of the numbers alone, if there are any.
    stacking: Stacking  # Of the design, and of any guesses from `time` beside it.
    ranges: Ranges
    relations: Floats
    time: Time | None = None
    doubts_far_values: bool = True
    ordered: Ordered | None = None

    def fill(self, values: Values, errors: Floats | None, threads: int) -> NDArray[np.intp]:
        """Writes over the gaps, and into `errors`. Returns the rows that are left in doubt."""
        doubtful, unit = [np.zeros(0, np.intp)], np.zeros(self.design.used.size)
        unit[self.design.used] = self.design.scales.spread
        shown = extremes(values.numbers) if self.ordered else None
        for rows, part, guesses in self._parts(values, threads):
            estimate = self._estimate(part, guesses, threads)
            means, spreads = self._in_units(estimate.means, estimate.variances)
            gaps, ranges = np.isnan(part.numbers), self._ranges(shown, estimate)
            fills = ranges.fills(means, spreads, unit)
            values.numbers[rows] = self._on_relations(part.numbers, fills, spreads, ranges)
            if errors is not None:
                errors[rows] = np.where(gaps, np.hypot(spreads, unit * self._excess(part)), 0.0)
            for owner, count in self._filled_categories():
                for some, chances in self._chances(part, estimate, owner, count):
                    values.codes[rows[some], owner] = chances.argmax(axis=1)
            doubtful.append(rows[estimate.doubtful & gaps[:, self.design.used].any(axis=1)])
        return np.concatenate(doubtful)

    def draw(self, values: Values, count: int, seed: int, threads: int) -> list[Values]:
        draws = [Values(values.numbers.copy(), values.codes.copy()) for _ in range(count)]
        shown = extremes(values.numbers) if self.ordered else None
        if self.ordered:
            series, model = self.as_series(values, threads), self.ordered.model
            streams = np.random.default_rng([seed, 1]).spawn(count)
            in_time = [model.scores(series, rng, threads) for rng in streams]
        for place, (rows, part, guesses) in enumerate(self._parts(values, threads)):
            first = self._estimate(part, guesses, threads)
            for number, drawn in enumerate(draws):
                rng = np.random.default_rng([seed, number, place])
                given, estimate = self._with_choices(part, guesses, first, rng, threads)
                if self.ordered:
                    scores = in_time[number][rows]
                else:  # Every part of one draw comes from the same model.
                    models = np.random.default_rng([seed, number, 0, 1])
                    table = self._table(given, guesses, threads)
                    scores = self.stacking.deviations(table, estimate, models, rng, threads)
                moved = estimate.means + scores * np.sqrt(estimate.variances)
                numbers, spreads = self._in_units(moved, estimate.variances)
                numbers = (ranges := self._ranges(shown, estimate)).draws(numbers, spreads)
                drawn.numbers[rows] = self._on_relations(given.numbers, numbers, spreads, ranges)
                drawn.codes[rows] = given.codes
        return draws

    def _chances(
        self, part: Values, estimate: Estimate, owner: int, count: int
    ) -> Iterator[tuple[NDArray[np.intp], Floats]]:
        """Of a category's levels, for a few of the rows that lack it at a time."""
        rows, step = np.flatnonzero(part.codes[:, owner] < 0), max(4 * _CELLS_AT_ONCE // count, 1)
        for some in (rows[start : start + step] for start in range(0, rows.size, step)):
            own = Values(part.numbers[some], part.codes[some])
            yield some, self.design.chances(own, estimate.means[some], owner, count)

    def _ranges(self, shown: Floats | None, estimate: Estimate) -> Ranges:
        if shown is None:
            return self.ranges
        return self.ranges.in_time(shown, *self._in_units(estimate.means, estimate.variances))

    def _on_relations(
        self, given: Floats, fills: Floats, spreads: Floats, ranges: Ranges
    ) -> Floats:
        """`given` with its gaps filled. A fill that meets a bound stays, and the rest move."""
        is_free = np.isnan(given)
        filled = np.where(is_free, fills, given)
        used, scales = self.design.used, self.design.scales
        for _ in range(_PASSES_FOR_BOUNDS if self.relations.size else 0):
            standard = scales.standardise(filled[:, used], winsorise=False)
            moved = standard.copy()
            obey(self.relations, np.where(is_free[:, used], np.nan, standard), moved, 0 * moved)
            filled[:, used] += (moved - standard) * scales.spread * is_free[:, used]
            within = np.where(is_free, ranges.draws(filled, spreads), filled)
            if not (is_stopped := within != filled).any():
                break
            filled, is_free = within, is_free & ~is_stopped
        return filled

    def _with_choices(
        self,
        part: Values,
        guesses: FromTime,
        estimate: Estimate,
        rng: np.random.Generator,
        threads: int,
    ) -> tuple[Values, Estimate]:
        """Draws each category and each boolean given those before it."""
        given = Values(part.numbers.copy(), part.codes.copy())
        for owner, count in self._filled_categories():
            if (given.codes[:, owner] < 0).any():
                for some, chances in self._chances(given, estimate, owner, count):
                    below = chances.cumsum(axis=1)[:, :-1]
                    given.codes[some, owner] = np.sum(below < rng.random((some.size, 1)), axis=1)
                estimate = self._estimate(given, guesses, threads)
        for place in np.flatnonzero(self.columns.is_boolean):
            if (gaps := np.isnan(given.numbers[:, place])).any():
                chances = self._in_units(estimate.means, estimate.variances)[0][gaps, place]
                given.numbers[gaps, place] = rng.random(chances.size) < chances
                estimate = self._estimate(given, guesses, threads)
        return given, estimate

    def _excess(self, part: Values) -> Floats | float:
        """How far each row's values were pulled in, in spreads. Its fills may be off by as much."""
        if self.ordered or not self.doubts_far_values:
            return 0.0
        scales, numbers = self.design.scales, part.numbers[:, self.design.used]
        beyond = np.abs(numbers - np.clip(numbers, scales.low, scales.high)) * (
            scales.low < scales.high
        )
        return np.fmax.reduce(beyond / scales.spread, axis=1, keepdims=True, initial=0)

    def _filled_categories(self) -> list[tuple[int, int]]:
        """Each one's place, and how many levels it has."""
        return [(k, len(c.levels)) for k, c in enumerate(self.columns.categories) if c.is_filled]

    def _parts(
        self, values: Values, threads: int
    ) -> Iterator[tuple[NDArray[np.intp], Values, FromTime]]:
        """The rows that have a gap to fill, a few at a time."""
        guesses: FromTime = None
        if self.ordered:
            guesses = self.ordered.fills(self.as_series(values, threads), threads)
        elif self.time:
            is_timed = targets_of(self.design, self.columns) >= 0
            guesses = self.time.guesses(self.design.encode(values)[:, is_timed], threads)
        filled = [owner for owner, _ in self._filled_categories()]
        open_rows = np.flatnonzero(
            np.isnan(values.numbers).any(axis=1) | (values.codes[:, filled] < 0).any(axis=1)
        )
        step = max(_CELLS_AT_ONCE // self.stacking.base.shape[1], 1)
        for start in range(0, open_rows.size, step):
            rows = open_rows[start : start + step]
            yield (
                rows,
                Values(values.numbers[rows], values.codes[rows]),
                guesses[rows] if guesses else None,
            )

    def newly_varying(self, values: Values) -> NDArray[np.intp]:
        """The numeric columns of a series that were constant in the fit, and have gaps now."""
        if not self.ordered:
            return np.zeros(0, np.intp)
        scales = self.design.scales
        places = np.flatnonzero(self.design.used)[is_constant := scales.low == scales.high]
        moves = np.abs(values.numbers[:, places] - scales.centre[is_constant])
        varies = (moves > 1e3 * scales.spread[is_constant]).any(axis=0)
        return self.columns.numeric[places[varies & np.isnan(moves).any(axis=0)]]

    def as_series(self, values: Values, threads: int) -> Floats:
        return as_series(self.design, values, self.completion, threads)

    def _table(self, part: Values, guesses: FromTime, threads: int) -> Floats:
        standard = self.design.encode(part)
        if self.design.numbers and (
            self.stacking.families or self.stacking.base is not self.completion
        ):
            _base.blank_outliers(self.completion, standard[:, : self.design.numbers], threads)
        return np.hstack([standard, guesses.columns]) if isinstance(guesses, Guesses) else standard

    def _estimate(self, part: Values, guesses: FromTime, threads: int) -> Estimate:
        table = self._table(part, guesses, threads)
        estimate = self.stacking.estimate(table, threads)
        if isinstance(guesses, SeriesFills):
            estimate = guesses.joined(table, estimate)
        means, variances = estimate.means, estimate.variances
        numbers = np.s_[:, : self.design.numbers]
        if isinstance(guesses, Guesses):
            timed = np.s_[:, np.flatnonzero(targets_of(self.design, self.columns) >= 0)]
            shrinking = 1 + variances[timed] * guesses.precision
            means[timed] = (means[timed] + variances[timed] * guesses.pull) / shrinking
            variances[timed] /= shrinking
        if self.completion.method == "exact" and self.stacking.base is not self.completion:
            exact, _, doubtful = _base.predict(self.completion, table[numbers], threads)
            means[numbers][~doubtful], variances[numbers][~doubtful] = exact[~doubtful], 0
        if self.relations.size:
            unclipped = self.design.scales.standardise(
                part.numbers[:, self.design.used], winsorise=False
            )
            obey(self.relations, unclipped, means[numbers], variances[numbers])
        return estimate

    def _in_units(self, means: Floats, variances: Floats) -> tuple[Floats, Floats]:
        """Of every numeric column. One that was never observed gets 0, and NaN for its error."""
        used, scales, count = self.design.used, self.design.scales, self.design.numbers
        values, errors = np.zeros((len(means), used.size)), np.full((len(means), used.size), np.nan)
        values[:, used] = scales.centre + scales.spread * means[:, :count]
        errors[:, used] = scales.spread * np.sqrt(np.maximum(variances[:, :count], 0))
        return values, errors


def targets_of(design: Design, columns: Columns) -> NDArray[np.intp]:
    """For each column of the design, a number that its source has alone, or -1 if not filled."""
    is_filled = np.array([category.is_filled for category in columns.categories], bool)
    hot = np.where(is_filled[design.owners], design.numbers + design.owners, -1)
    effects = np.full(design.width - design.numbers - hot.size, -1)
    return np.concatenate([np.arange(design.numbers), hot, effects])
