"""The entries as the learner sees them, in shards that may be anywhere.

The learner's rows are the longer side, which needs no state, and its lines are those in use. They
are the caller's columns if `transposed`.
"""

import functools
import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..._support.types import Floats, Labels, Positions, Singles
from .._coverage import Coverage
from .._outliers import Cells, Verdict
from .._problem import Problem
from .._records import CorePrior, Records
from ._beliefs import Totals
from ._shard import Draw, Shard, View
from ._units import ColumnUnits, Units

_SAMPLE, _SAMPLE_PER_COLUMN = 100_000, 30
_LEAST_TO_BE_CONSTANT = 10


class Source:
    """A subclass says how to reach the shards. `shard_rows` are each one's rows among them all."""

    units: Units
    count: float  # Of the entries, each counted by its trust.
    weighted_squares: float

    def __init__(self, coverage: Coverage, transposed: bool, shard_rows: list[Any]) -> None:
        self.coverage, self.transposed, self._shard_rows = coverage, transposed, shard_rows
        self.order = -1 if transposed else 1
        self.axes = (coverage.rows, coverage.cols)[:: self.order]
        self.shape = self.axes[0].used.size, self.axes[1].used.size
        self.row_sums, self.col_sums = (axis.counts * 1.0 for axis in self.axes)
        self.col_units: ColumnUnits | None = None
        self.verdict: Verdict | None = None
        self._tokens = itertools.count()

    def _each(self, method: Callable[..., Any], own: list[list[Any]], *shared: Any) -> list[Any]:
        """Calls each shard with its item from every list in `own`, and then with `shared`."""
        raise NotImplementedError

    def _total(self, method: Callable[..., Any], own: list[list[Any]], *shared: Any) -> Any:
        return added(*self._each(method, own, *shared))

    def _placed(self, items: list[Any]) -> list[Any]:
        """What will be sent to the shards many times."""
        return items

    def block_labels(self) -> tuple[Labels, ...] | None:
        """Which block each of the caller's rows and columns is in, if there are several."""
        raise NotImplementedError

    @functools.cached_property
    def draw(self) -> Draw:
        """That of the sample. A smaller share of it takes some of the same cells."""
        wanted = max(_SAMPLE, _SAMPLE_PER_COLUMN * self.coverage.used_shape[1])
        rng = np.random.default_rng(0)
        rows, cols = (rng.integers(2**16, size=length, dtype=np.uint16) for length in self.shape)
        return Draw(rows, cols, min(wanted / self.coverage.count, 1))

    @functools.cached_property
    def sample(self) -> Cells:
        return self._gathered(self._each(Shard.sample, [self._draws(self.draw)]))

    @functools.cached_property
    def extremes(self) -> tuple[float, float]:
        lows, highs = zip(*self._each(Shard.extremes, []), strict=True)
        return min(lows), max(highs)

    def see(
        self,
        col_units: ColumnUnits | None,
        verdict: Verdict | None,
        units: Units | None = None,
        hidden: Draw | None = None,
    ) -> None:
        """Sets how the values are seen. By default their units are measured afresh."""
        self.col_units, self.verdict = col_units, verdict
        used, token = col_units and col_units.part(self.coverage.cols.used), next(self._tokens)
        each = zip(self._shard_rows, self._verdicts(verdict), self._draws(hidden), strict=True)
        views = [
            View(token, (used and used.part(rows), None) if self.transposed else (None, used), *own)
            for rows, *own in each
        ]
        self.units = units or Units.of(self._each(Shard.moments, [views]))
        self._views = self._placed([view._replace(units=self.units) for view in views])
        self.count, self.weighted_squares = np.sum(
            self._each(Shard.build, [self._views]), 0
        ).tolist()

    def count_for_noise(self, rank: int) -> float:
        """Without the entries of constant columns, beyond those that fitting one uses up.

        Such a column is fitted exactly whatever the noise. Where rows are short enough to be fitted
        exactly too, it would draw the estimate to zero.
        """
        silent = np.maximum(self._constant_counts - (rank + 1), 0).sum()
        return self.count * (1 - float(silent) / self.coverage.count)

    @functools.cached_property
    def _constant_counts(self) -> Floats:
        """Of the columns that are constant in the sample, unless they all are."""
        _, cols, values, _ = self.sample
        one, cols = np.zeros(self.shape[1]), cols.astype(np.intp)
        one[cols] = values
        is_constant = np.bincount(cols, minlength=one.size) >= _LEAST_TO_BE_CONSTANT
        is_constant[cols[differs := values != one[cols]]] = False
        return self.col_sums[is_constant & differs.any()]

    def free_blocks(self) -> None:
        """The shards build them again if they must."""
        self._each(Shard.free_blocks, [])

    def use_features(self, values: Floats) -> None:
        self._features = self._placed(self._split(values))

    def sweep(self, columns: Records, prior: CorePrior) -> tuple[Records, Totals]:
        """Solves every row, and returns the columns' sums."""
        self._last_sweep, own = next(self._tokens), [self._views, self._features]
        return self._total(Shard.sweep, own, columns, prior, self._last_sweep)

    def swept_means(self) -> Records | None:
        """Every row's mean in the last sweep. None if a shard has been lost since."""
        parts = self._each(Shard.swept_means, [[self._last_sweep] * len(self._shard_rows)])
        return None if any(part is None for part in parts) else self._by_row(parts)

    def solve(self, columns: Records, prior: CorePrior) -> Records:
        """Every row's belief."""
        return self._by_row(self._each(Shard.solve, [self._views, self._features], columns, prior))

    def times(self, thin: Singles) -> Singles:
        return self._by_row(self._each(Shard.pattern_times, [self._views], thin))

    def square_times(self, thin: Singles, row_factors: Floats) -> Singles:
        return self._total(Shard.pattern_square, [self._views, self._split(row_factors)], thin)

    def residual_sums(self, row_factors: Floats, col_offsets: Floats) -> Floats:
        """This and `residual_square` are defined in block_passes.hpp."""
        own = [self._views, self._split(row_factors)]
        return self._total(Shard.residual_sums, own, col_offsets)

    def residual_square(self, thin: Singles, row_factors: Floats, col_offsets: Floats) -> Singles:
        own = [self._views, self._split(row_factors)]
        return self._total(Shard.residual_square, own, thin, col_offsets)

    def with_levels(self, verdict: Verdict) -> Verdict:
        """A line whose residuals are mostly large is not corrupt, but on a scale of its own."""
        by_row, by_col = zip(
            *self._each(Shard.loud_entries, [self._verdicts(verdict)]), strict=True
        )
        sides = []
        for lines, axis, found in zip(
            (verdict.rows, verdict.cols),
            self.axes,
            (self._by_row(list(by_row)), added(*by_col)),
            strict=True,
        ):
            loud, logs = found.T
            is_loud = 2 * loud > axis.counts + np.sqrt(axis.counts)
            sides.append(
                lines._replace(levels=np.exp(np.minimum(is_loud * logs / np.maximum(loud, 1), 600)))
            )
        return replace(verdict, rows=sides[0], cols=sides[1])

    def outliers(self, verdict: Verdict) -> tuple[Positions, Positions]:
        """The caller's rows and columns, in order."""
        found = self._gathered(self._each(Shard.outliers, [self._verdicts(verdict)]))
        both = [
            axis.used[lines].astype(np.int32)
            for axis, lines in zip(self.axes, found[:2], strict=True)
        ]
        rows, cols = both[:: self.order]
        order = np.lexsort((cols, rows))
        return rows[order], cols[order]

    def _split(self, by_row: Any) -> list[Any]:
        return [by_row[rows] for rows in self._shard_rows]

    def _draws(self, draw: Draw | None) -> list[Any]:
        return [draw and draw._replace(row_codes=draw.row_codes[rows]) for rows in self._shard_rows]

    def _verdicts(self, verdict: Verdict | None) -> list[Any]:
        return [
            verdict and replace(verdict, rows=verdict.rows.part(rows)) for rows in self._shard_rows
        ]

    def _by_row(self, parts: list[Any]) -> Any:
        if isinstance(self._shard_rows[0], slice):
            return parts[0]
        whole = np.empty((self.shape[0], parts[0].shape[1]), np.result_type(*parts))
        for rows, part in zip(self._shard_rows, parts, strict=True):
            whole[rows] = part
        return whole

    def _gathered(self, parts: list[Cells]) -> Cells:
        if isinstance(self._shard_rows[0], slice):
            return parts[0]
        each = zip(self._shard_rows, parts, strict=True)
        return Cells.joined([part._replace(rows=rows[part.rows]) for rows, part in each])


def added(*parts: Any) -> Any:
    """Arrays, or sweeps."""
    if isinstance(parts[0], np.ndarray):
        return sum(parts[1:], parts[0])
    return added(*(sums for sums, _ in parts)), functools.reduce(Totals.plus, (t for _, t in parts))


class LocalSource(Source):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, problem.used_shape[0] < problem.used_shape[1], [slice(None)])
        rows, cols = (problem.row_index, problem.col_index)[:: self.order]
        weights = np.zeros(0) if problem.weights is None else problem.weights
        cells = Cells(rows, cols, problem.observations.values, weights)
        self._problem, self._shard = problem, Shard(cells, self.shape, problem.threads)

    def _each(self, method: Callable[..., Any], own: list[list[Any]], *shared: Any) -> list[Any]:
        return [method(self._shard, *(items[0] for items in own), *shared)]

    def block_labels(self) -> tuple[Labels, ...] | None:
        return self._problem.block_labels()
