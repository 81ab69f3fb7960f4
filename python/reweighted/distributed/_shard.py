"""What the workers do to a frame to make the shards of variational Bayes.

Each task uses one thread: the workers' own threads fill the cores.
"""

import itertools
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._support import checks
from .._support.native import core
from .._support.types import Floats, Positions
from ..completion._observations import Repeats, has_repeats, merge_repeats
from ..completion.variational._rows import Cells
from ..completion.variational._shard import Shard


def _columns(part: Any, shape: tuple[int, int]) -> tuple[Positions, Positions, Floats]:
    """By the local solver's checks, in its order."""

    def column(name: str) -> Any:
        nullable = part[name].dtype.kind in "biuf" and part[name].hasnans
        return part[name].to_numpy(float, na_value=np.nan) if nullable else part[name].to_numpy()

    if not len(part):
        return np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0)
    values = checks.real_array("values", column("value"), 1)
    return (
        checks.positions("rows", column("row"), shape[0]),
        checks.positions("cols", column("col"), shape[1]),
        values,
    )


class Survey(NamedTuple):
    length: int
    extent: tuple[int, int] = (0, 0)
    error: Exception | None = None

    def error_at(self, offset: int) -> Exception:
        """With its position counted from the top of the whole frame."""
        text = re.sub(
            r"^(\w+)\[(\d+)", lambda at: f"{at[1]}[{int(at[2]) + offset}", str(self.error)
        )
        return TypeError(text) if isinstance(self.error, TypeError) else ValueError(text)


class Partition(NamedTuple):
    """One of the frame's, checked."""

    survey: Survey
    columns: tuple[Any, ...] = ()

    @classmethod
    def of(cls, part: Any, shape: tuple[int, int]) -> "Partition":
        try:
            rows, cols, values = _columns(part, shape)
        except (TypeError, ValueError) as error:
            return cls(Survey(len(part), error=error))
        extent = int(rows.max(initial=-1)) + 1, int(cols.max(initial=-1)) + 1
        return cls(Survey(len(part), extent), (rows, cols, values))


def dealt(
    partitions: list[Partition], offsets: NDArray[np.int64], transposed: bool, count: int
) -> list[list[Any]]:
    """For each of `count` shares, pieces of rows, columns, values and places in the whole frame."""
    pieces: list[list[Any]] = [[] for _ in range(count)]
    for (_, columns), offset in zip(partitions, offsets, strict=True):
        # Fibonacci hashing (Knuth, volume 3), since the ids may all be multiples of `count`.
        hashes = columns[transposed].astype(np.uint32) * np.uint32(2654435769) >> 16
        shares = (hashes % count).astype(np.min_scalar_type(count))
        order = np.argsort(shares, kind="stable")
        ends = np.searchsorted(shares[order], np.arange(1, count, dtype=shares.dtype))
        for own, places in zip(pieces, np.split(order, ends), strict=True):
            own.append([*(column[places] for column in columns), offset + places])
    return pieces


class Census(NamedTuple):
    """All that the client learns of a share. Its size follows the lines, not the entries."""

    rows: Positions
    row_counts: Positions
    col_counts: Positions
    col_blocks: Positions  # Columns that this share's rows join have one label.
    a_column: Positions  # Of each row.
    repeats: Repeats | None


@dataclass
class Share:
    """All the entries of some lines of the longer side, before the columns in use are known."""

    row_ids: Positions
    cells: Cells
    repeats: Repeats | None

    @classmethod
    def of(
        cls, hands: list[list[Any]], shape: tuple[int, int], duplicates: str, transposed: bool
    ) -> "Share":
        """From its part of what each call of `dealt` returned."""
        pieces = itertools.chain.from_iterable(hands)
        rows, cols, values, places = map(np.concatenate, zip(*pieces, strict=True))
        repeats = None
        if has_repeats(rows, cols, shape[1]):
            order = np.argsort(places)
            rows, cols, values, repeats = merge_repeats(
                rows[order], cols[order], values[order], shape[1], duplicates
            )
            repeats = repeats._replace(place=int(places[order[repeats.place]]))
        rows, cols = (cols, rows) if transposed else (rows, cols)
        is_used = core.count_positions(rows, shape[transposed]) > 0
        local_rows = (np.cumsum(is_used, dtype=np.int32) - 1)[rows]
        cells = Cells(local_rows, cols, values, np.zeros(0))
        return cls(np.flatnonzero(is_used).astype(np.int32), cells, repeats)

    def census(self, n_cols: int) -> Census:
        rows, cols, count = self.cells.rows, self.cells.cols, self.row_ids.size
        a_column = np.zeros(count, np.int32)
        a_column[rows] = cols
        return Census(
            self.row_ids,
            core.count_positions(rows, count),
            core.count_positions(cols, n_cols),
            core.label_blocks(rows, cols, count, n_cols)[count:].astype(np.int32),
            a_column,
            self.repeats,
        )

    def shard(self, numbering: Positions, n_cols: int) -> Shard:
        cells = self.cells._replace(cols=numbering[self.cells.cols])
        return Shard(cells, (self.row_ids.size, n_cols), 1)

    def __sizeof__(self) -> int:  # Dask weighs this when it decides what to move.
        return 16 * self.cells.values.size
