"""The client's view of entries that stay on the workers."""

import itertools
import math
import operator
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

import dask
import dask.dataframe
import distributed
import numpy as np

from .._support import checks
from .._support.executors import with_workers
from .._support.memory import require_memory
from .._support.native import core
from .._support.types import Labels
from ..completion._coverage import Coverage
from ..completion._observations import Repeats, checked_shape, report_repeats
from ..completion.variational._source import Source, added
from ._shard import Census, Partition, Share, Survey, dealt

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


class ClusterSource(Source):
    """Every future here can be recomputed from the frame, so a lost worker costs only time."""

    def __init__(self, client: Any, frame: Any, shape: Any, duplicates: str) -> None:
        self._client, self._is_direct = client, _reaches_workers(client)
        limits = (checks.MOST_POSITIONS,) * 2 if shape is None else checked_shape(shape)
        partitions = client.compute(
            [dask.delayed(Partition.of)(part, limits) for part in frame.to_delayed()]
        )
        surveys = self._survey(partitions)
        if shape is None:
            limits = max(s.extent[0] for s in surveys), max(s.extent[1] for s in surveys)
        require_memory(
            400 * sum(limits),
            f"A model of {limits[0]:,} x {limits[1]:,}",
            "If row and col are ids, number those in use from 0.",
        )
        transposed = max(s.extent[0] for s in surveys) < max(s.extent[1] for s in surveys)
        lengths = [s.length for s in surveys]
        shares = self._shuffle(partitions, limits, lengths, duplicates, transposed)
        del partitions  # The workers may now let them go.
        m, n = limits[:: -1 if transposed else 1]
        censuses = client.gather([client.submit(Share.census, share, n) for share in shares])
        if repeats := [census.repeats for census in censuses if census.repeats]:
            first: Repeats = min(repeats, key=lambda found: found.place)
            report_repeats(first._replace(cells=sum(found.cells for found in repeats)), duplicates)
        shares = [share for share, census in zip(shares, censuses, strict=True) if census.rows.size]
        censuses = [census for census in censuses if census.rows.size]
        counts, blocks = _counts_and_blocks(censuses, m, n)
        counts, self._blocks = (both[:: -1 if transposed else 1] for both in (counts, blocks))
        coverage = Coverage(counts[0], counts[1], lambda: self._blocks[1])
        long, short = (coverage.rows, coverage.cols)[:: -1 if transposed else 1]
        super().__init__(coverage, transposed, [long.renumber(census.rows) for census in censuses])
        numbering = client.submit(np.copy, short.renumber(np.arange(n, dtype=np.int32)))
        self._shards = shares
        self._shards = self._submitted(Share.shard, [], numbering, self.shape[1])

    def block_labels(self) -> tuple[Labels, ...] | None:
        return self._blocks if self.coverage.describe_blocks() else None

    def release(self) -> None:
        self._shards, self.features = [], []

    def each(self, method: Callable[..., Any], own: list[list[Any]], *shared: Any) -> list[Any]:
        return self._results(method, own, shared, list)

    def total(self, method: Callable[..., Any], own: list[list[Any]], *shared: Any) -> Any:
        def add_up(parts: list[Any]) -> list[Any]:
            while len(parts) > _FAN_IN:
                groups = (parts[k : k + _FAN_IN] for k in range(0, len(parts), _FAN_IN))
                parts = [self._client.submit(added, *group, pure=False) for group in groups]
            return parts

        return added(*self._results(method, own, shared, add_up))

    def placed(self, items: list[Any]) -> list[Any]:
        """As tasks, which unlike scattered data outlive a worker."""
        return self._submitted(_second, [items])

    def _results(
        self,
        method: Callable[..., Any],
        own: list[list[Any]],
        shared: tuple[Any, ...],
        reduce: Callable[[list[Any]], list[Any]],
    ) -> list[Any]:
        client, direct, bulky = self._client, self._is_direct, list(shared[:1])
        for attempts_left in reversed(range(_MOST_ATTEMPTS)):
            # One copy is sent, and the workers pass it on. It is lost if that worker dies first.
            try:
                sent = client.scatter(bulky, hash=False, direct=direct) if bulky else []
                parts = reduce(self._submitted(method, own, *sent, *shared[1:]))
                return client.gather(parts, direct=direct)
            except (CancelledError, OSError):
                if not attempts_left:
                    raise
        raise AssertionError

    def _submitted(
        self, method: Callable[..., Any], own: list[list[Any]], *shared: Any
    ) -> list[Any]:
        """A task for each shard, where it lives."""
        client, homes = self._client, self._client.who_has(self._shards)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return [
                client.submit(
                    method, shard, *mine, *shared, pure=False, **_preferring(homes.get(shard.key))
                )
                for shard, *mine in zip(self._shards, *own, strict=True)
            ]

    def _survey(self, partitions: list[Any]) -> list[Survey]:
        client = self._client
        surveys: list[Survey] = client.gather(client.map(operator.itemgetter(0), partitions))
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
        self,
        partitions: list[Any],
        shape: tuple[int, int],
        lengths: list[int],
        duplicates: str,
        transposed: bool,
    ) -> list[Any]:
        with_workers(self._client)
        seats = [
            worker for worker, threads in self._client.nthreads().items() for _ in range(threads)
        ]
        count = len(seats) * math.ceil(sum(lengths) / _MOST_ENTRIES_PER_SHARD / len(seats))
        submit, homes = self._client.submit, self._client.who_has(partitions)
        offsets = np.cumsum([0, *lengths])
        # Partitions that lie together are dealt together, so an entry moves about once.
        order = sorted(range(len(lengths)), key=lambda k: sorted(homes.get(partitions[k].key, ())))
        deals = [
            submit(dealt, [partitions[k] for k in group], offsets[group], transposed, count)
            for group in np.array_split(order, min(count, len(order)))
        ]
        return [
            submit(
                Share.of,
                self._client.map(operator.itemgetter(k), deals),
                shape,
                duplicates,
                transposed,
                pure=False,
                **_preferring([seats[k % len(seats)]]),
            )
            for k in range(count)
        ]


def _reaches_workers(client: Any) -> bool | None:
    """Whether arrays may go round the scheduler, which nearly halves the traffic.

    One in this process has no route that the client lacks. None leaves the choice to Dask.
    """
    is_here = isinstance(getattr(client.cluster, "scheduler", None), distributed.Scheduler)
    return True if is_here and client.direct_to_workers is None else None


def _preferring(workers: Any) -> dict[str, Any]:
    return {"workers": list(workers), "allow_other_workers": True} if workers else {}


def _second(_: Any, item: Any) -> Any:
    return item


def _counts_and_blocks(censuses: list[Census], m: int, n: int) -> tuple[Any, Any]:
    """Each for the longer side and for the shorter. An empty line is a block of its own."""
    row_counts, col_counts = np.zeros(m, np.int64), np.zeros(n, np.int64)
    blocks, row_blocks = np.arange(n), 2 * n + np.arange(m)
    for census in censuses:
        row_counts[census.rows] = census.row_counts
        col_counts += census.col_counts
        # Each column is an entry that joins its block so far to its block in this share.
        blocks = core.label_blocks(blocks.astype(np.int32), census.col_blocks, n, n)[blocks]
    for census in censuses:
        row_blocks[census.rows] = blocks[census.a_column]
    return (row_counts, col_counts), (row_blocks, blocks)
