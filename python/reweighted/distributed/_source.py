"""The client's view of entries that stay on the workers."""

import itertools
import math
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

import dask
import dask.dataframe
import numpy as np

from .._support import checks
from .._support.memory import require_memory
from .._support.native import core
from .._support.types import Floats
from ..completion._coverage import Coverage
from ..completion._observations import Repeats, checked_shape, report_repeats
from ..completion._pattern import Singles
from ..completion._records import CorePrior, Records
from ..completion.learned._beliefs import Totals
from ..completion.learned._units import Units
from ._shard import Census, Setting, Shard, Survey, added, clean, survey

_COLUMNS = ["row", "col", "value"]
_MOST_ENTRIES_PER_SHARD = 40_000_000
_FAN_IN = 4
_MOST_ATTEMPTS = 4


def checked_frame(frame: Any) -> Any:
    if not isinstance(frame, dask.dataframe.DataFrame):
        raise TypeError(f"frame must be a Dask DataFrame, not {type(frame).__name__}.")
    if not set(_COLUMNS) <= set(frame.columns):
        raise ValueError(
            f"frame must have the columns {_COLUMNS}, but it has {list(frame.columns)}."
        )
    return frame[_COLUMNS]


class ClusterSource:
    """Every future here can be recomputed from the frame, so a lost worker costs only time."""

    transposed = False

    def __init__(self, client: Any, frame: Any, shape: Any, duplicates: str) -> None:
        self._client = client
        limits = (checks.MOST_POSITIONS,) * 2 if shape is None else checked_shape(shape)
        surveys = self._survey(frame, limits)
        if shape is None:
            limits = max(s.extent[0] for s in surveys), max(s.extent[1] for s in surveys)
        require_memory(
            400 * sum(limits),
            f"A model of {limits[0]:,} x {limits[1]:,}",
            "If row and col are ids, number those in use from 0.",
        )
        shards = self._shuffle(frame, limits, [s.length for s in surveys], duplicates)
        scale = checks.binary_scale(np.array([s.largest for s in surveys]))
        censuses = client.gather(
            [client.submit(Shard.census, shard, limits[1], scale) for shard in shards]
        )
        if repeats := [census.repeats for census in censuses if census.repeats]:
            first: Repeats = min(repeats, key=lambda found: found.place)
            report_repeats(first._replace(cells=sum(found.cells for found in repeats)), duplicates)
        self._shards = [
            shard for shard, census in zip(shards, censuses, strict=True) if census.rows.size
        ]
        censuses = [census for census in censuses if census.rows.size]
        self.coverage = _coverage(censuses, limits)
        self.units, self.weighted_squares = _units(censuses, scale)
        self.shape = self.coverage.used_shape
        self._rows = [self.coverage.rows.renumber(census.rows) for census in censuses]
        self._numbering = self.coverage.cols.renumber(np.arange(limits[1], dtype=np.int32))
        self.row_sums, self.col_sums = (
            self.coverage.rows.counts * 1.0,
            self.coverage.cols.counts * 1.0,
        )
        self.use_features(np.empty((self.shape[0], 0)))

    def use_features(self, values: Floats) -> None:
        shared = self._numbering, self.shape[1], self.units
        with warnings.catch_warnings():  # In a task, unlike scattered data, they outlive a worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            self._settings = [
                self._client.submit(Setting, *shared, values[rows], pure=False)
                for rows in self._rows
            ]

    def sweep(self, columns: Records, prior: CorePrior) -> tuple[Records, Totals]:
        return added(*self._on_every_shard(Shard.sweep, self._add_up, columns, prior))

    def solve(self, columns: Records, prior: CorePrior) -> Records:
        return self._by_row(self._on_every_shard(Shard.solve, list, columns, prior))

    def pattern(self) -> "ClusterSource":
        return self

    def times(self, thin: Singles) -> Singles:
        return self._by_row(self._on_every_shard(Shard.pattern_times, list, thin))

    def square_times(self, thin: Singles, row_factors: Floats) -> Singles:
        by_count = np.zeros(self.coverage.rows.counts.max() + 1)
        by_count[self.coverage.rows.counts] = row_factors
        return added(*self._on_every_shard(Shard.pattern_square, self._add_up, thin, by_count))

    def release(self) -> None:
        self._shards, self._settings = [], []

    def _add_up(self, parts: list[Any]) -> list[Any]:
        while len(parts) > _FAN_IN:
            groups = (parts[k : k + _FAN_IN] for k in range(0, len(parts), _FAN_IN))
            parts = [self._client.submit(added, *group, pure=False) for group in groups]
        return parts

    def _by_row(self, parts: list[Any]) -> Any:
        whole = np.empty((self.shape[0], parts[0].shape[1]), parts[0].dtype)
        for rows, part in zip(self._rows, parts, strict=True):
            whole[rows] = part
        return whole

    def _on_every_shard(
        self,
        method: Callable[..., Any],
        reduce: Callable[[list[Any]], list[Any]],
        columns: Any,
        *more: Any,
    ) -> list[Any]:
        client = self._client
        for attempts_left in reversed(range(_MOST_ATTEMPTS)):
            # One copy is sent, and the workers pass it on. It is lost if that worker dies first.
            try:
                (sent,) = client.scatter([columns], hash=False)
                homes = client.who_has(self._shards)
                tasks = [
                    client.submit(
                        method,
                        shard,
                        setting,
                        sent,
                        *more,
                        pure=False,
                        **_preferring(homes.get(shard.key)),
                    )
                    for shard, setting in zip(self._shards, self._settings, strict=True)
                ]
                return client.gather(reduce(tasks))
            except (CancelledError, OSError):
                if not attempts_left:
                    raise
        raise AssertionError

    def _survey(self, frame: Any, limits: tuple[int, int]) -> list[Survey]:
        tasks = [dask.delayed(survey)(part, limits) for part in frame.to_delayed()]
        surveys: list[Survey] = self._client.gather(self._client.compute(tasks))
        offsets = itertools.accumulate((s.length for s in surveys), initial=0)
        errors = [
            s.error_at(offset) for s, offset in zip(surveys, offsets, strict=False) if s.error
        ]
        if errors:  # The local checks take the values first, then the rows, then the columns.
            raise min(errors, key=lambda error: "vrc".find(str(error)[0]))
        if not any(s.length for s in surveys):
            raise ValueError("values is empty: its shape is (0,).")
        return surveys

    def _shuffle(
        self, frame: Any, shape: tuple[int, int], lengths: list[int], duplicates: str
    ) -> list[Any]:
        self._client.wait_for_workers(1)
        seats = [
            worker for worker, threads in self._client.nthreads().items() for _ in range(threads)
        ]
        count = len(seats) * math.ceil(sum(lengths) / _MOST_ENTRIES_PER_SHARD / len(seats))
        meta = {"row": "int32", "col": "int32", "value": "float64", "place": "int64"}
        offsets = [0, *itertools.accumulate(lengths)]
        cleaned = frame.map_partitions(clean, shape, offsets, meta=meta, clear_divisions=True)
        parts = cleaned.shuffle("row", npartitions=count, ignore_index=True, shuffle_method="tasks")
        return [
            self._client.submit(
                Shard.of,
                part,
                shape,
                duplicates,
                pure=False,
                **_preferring([seats[k % len(seats)]]),
            )
            for k, part in enumerate(self._client.compute(parts.to_delayed()))
        ]


def _preferring(workers: Any) -> dict[str, Any]:
    return {"workers": list(workers), "allow_other_workers": True} if workers else {}


def _coverage(censuses: list[Census], shape: tuple[int, int]) -> Coverage:
    row_counts, col_counts = np.zeros(shape[0], np.int64), np.zeros(shape[1], np.int64)
    blocks = np.arange(shape[1])
    for census in censuses:
        row_counts[census.rows] = census.row_counts
        col_counts += census.col_counts
        # Each column is an entry that joins its block so far to its block in this shard.
        joined = core.label_blocks(blocks.astype(np.int32), census.col_blocks, shape[1], shape[1])
        blocks = joined[blocks]
    return Coverage(row_counts, col_counts, lambda: blocks)


def _units(censuses: list[Census], scale: float) -> tuple[Units, float]:
    """Also the sum of the squares of the standardised values."""
    counts = np.array([census.row_counts.sum() for census in censuses], dtype=float)
    means = np.array([census.mean for census in censuses])
    mean = float(counts @ means / counts.sum())
    squares = sum(census.squares for census in censuses) + float(counts @ (means - mean) ** 2)
    units = Units.of(mean, squares / counts.sum(), scale)
    return units, squares * (scale / units.spread) ** 2
