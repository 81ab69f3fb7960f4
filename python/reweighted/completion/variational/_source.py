"""Entries in shards that may be anywhere.

The rows here are the longer side, and only those with an entry. They are the caller's columns if
`transposed`.
"""

import functools
import itertools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._support.holdout import Split
from ..._support.types import Floats, Labels, Locations
from .._coverage import Coverage
from .._problem import Problem
from ._rows import Cells
from ._settings import SETTINGS
from ._shard import Shard


class Source:
    """A subclass says how to reach the shards. `shard_rows` are each one's rows among them all."""

    def __init__(self, coverage: Coverage, transposed: bool, shard_rows: list[Any]) -> None:
        self.coverage, self.transposed, self.shard_rows = coverage, transposed, shard_rows
        self.order = -1 if transposed else 1
        self.axes = (coverage.rows, coverage.cols)[:: self.order]
        self.shape = self.axes[0].used.size, self.axes[1].used.size
        self.counts: list[Floats] = [axis.counts.astype(float) for axis in self.axes]
        self.ids = itertools.count(1)
        self.features: list[Any] = []  # Of each shard's rows.

    def each(self, method: Callable[..., Any], own: list[list[Any]], *shared: Any) -> list[Any]:
        """Calls each shard with its item from every list in `own`, and then with `shared`."""
        raise NotImplementedError

    def total(self, method: Callable[..., Any], own: list[list[Any]], *shared: Any) -> Any:
        return added(*self.each(method, own, *shared))

    def placed(self, items: list[Any]) -> list[Any]:
        """What will be sent to the shards many times."""
        return items

    def block_labels(self) -> tuple[Labels, ...] | None:
        """Which block each of the caller's rows and columns is in, if there are several."""
        raise NotImplementedError

    def cells_in(self, split: Split) -> Cells:
        parts = [split.of_rows(rows) for rows in self.shard_rows]
        return self.gathered(self.each(Shard.sample, [parts]))

    @functools.cached_property
    def sample(self) -> Cells:
        wanted = max(SETTINGS.sample, SETTINGS.sample_per_column * self.coverage.used_shape[1])
        return self.cells_in(Split.scattered(self.shape, 0, wanted / self.coverage.count))

    @functools.cached_property
    def constant_counts(self) -> Floats:
        """Of the columns that are constant in the sample, unless they all are."""
        _, cols, values, _ = self.sample
        one, cols = np.zeros(self.shape[1]), cols.astype(np.intp)
        one[cols] = values
        is_constant = np.bincount(cols, minlength=one.size) >= SETTINGS.least_to_be_constant
        is_constant[cols[differs := values != one[cols]]] = False
        return self.counts[1][is_constant & differs.any()]

    def in_callers_terms(self, cells: Cells) -> Locations:
        each = zip(self.axes, cells[:2], strict=True)
        rows, cols = [axis.used[lines].astype(np.int32) for axis, lines in each][:: self.order]
        return rows, cols

    def split(self, by_row: Any) -> list[Any]:
        return [by_row[rows] for rows in self.shard_rows]

    def by_row(self, parts: list[Any]) -> Any:
        if isinstance(self.shard_rows[0], slice):
            return parts[0]
        whole = np.empty((self.shape[0], *parts[0].shape[1:]), np.result_type(*parts))
        for rows, part in zip(self.shard_rows, parts, strict=True):
            whole[rows] = part
        return whole

    def gathered(self, parts: list[Cells]) -> Cells:
        if isinstance(self.shard_rows[0], slice):
            return parts[0]
        each = zip(self.shard_rows, parts, strict=True)
        return Cells.joined([part._replace(rows=rows[part.rows]) for rows, part in each])


def added(*parts: Any) -> Any:
    return functools.reduce(operator.add, parts)


class LocalSource(Source):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, problem.used_shape[0] < problem.used_shape[1], [slice(None)])
        rows, cols = (problem.row_index, problem.col_index)[:: self.order]
        weights = np.zeros(0) if problem.weights is None else problem.weights
        cells = Cells(rows, cols, problem.observations.values, weights)
        self._problem, self._shard = problem, Shard(cells, self.shape, problem.threads)

    def each(self, method: Callable[..., Any], own: list[list[Any]], *shared: Any) -> list[Any]:
        return [method(self._shard, *(items[0] for items in own), *shared)]

    def block_labels(self) -> tuple[Labels, ...] | None:
        return self._problem.block_labels()
