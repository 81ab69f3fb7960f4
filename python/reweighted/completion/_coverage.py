"""How well the entries cover the matrix, and so what they can determine."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.types import Labels, Positions


class Axis:
    """The rows, or the columns. The solvers see only those that hold an entry."""

    def __init__(self, name: str, counts: NDArray[np.integer[Any]]) -> None:
        self.name, self.length = name, counts.size
        self.used = np.flatnonzero(counts)
        self.counts = counts[self.used]

    def renumber(self, index: Positions) -> Positions:
        """Positions among the lines in use."""
        if self.used.size == self.length:
            return index
        return self.expand(np.arange(self.used.size, dtype=np.int32))[index]

    def expand(self, compact: NDArray[Any], fill: Any = 0) -> NDArray[Any]:
        if self.used.size == self.length:
            return compact
        full = np.zeros((self.length, *compact.shape[1:]), compact.dtype)
        if np.any(fill):
            full[:] = fill
        full[self.used] = compact
        return full

    def describe_empty(self) -> str:
        if self.used.size == self.length:
            return ""
        first = np.searchsorted(self.used - np.arange(self.used.size), 1)
        return f"{self.length - self.used.size:,} {self.name}(s), first {self.name} {first}"


class Coverage:
    informed = False, False  # Whether features fill an empty row, and an empty column.

    def __init__(
        self, row_counts: NDArray[Any], col_counts: NDArray[Any], col_blocks: Callable[[], Labels]
    ) -> None:
        """`col_blocks` gives one label to the columns that entries join."""
        self.rows, self.cols = Axis("row", row_counts), Axis("column", col_counts)
        self.shape = self.rows.length, self.cols.length
        self.used_shape = self.rows.used.size, self.cols.used.size
        self.count = int(row_counts.sum())
        self._col_blocks = col_blocks

    @property
    def longest_line(self) -> int:
        return int(max(self.rows.counts.max(), self.cols.counts.max()))

    def degrees_of_freedom(self, rank: int) -> int:
        return rank * (sum(self.used_shape) - rank)

    def determinable_rank(self) -> int:
        """The largest with no more degrees of freedom than there are entries; at least 1."""
        half_sum = sum(self.used_shape) / 2
        rank = half_sum - math.sqrt(max(half_sum**2 - self.count, 0))
        return min(max(int(rank), 1), *self.used_shape)

    def supported_rank(self) -> int:
        """The most that the entries could comfortably determine, on nearly every line."""
        short_line = min(np.quantile(axis.counts, 0.1) for axis in (self.rows, self.cols))
        return int(min(0.9 * self.determinable_rank(), short_line / 1.3))

    def describe_empty_lines(self) -> str:
        axes = [
            axis
            for axis, known in zip((self.rows, self.cols), self.informed, strict=True)
            if not known
        ]
        faults = [fault for axis in axes if (fault := axis.describe_empty())]
        return f"observed has no entry in {' and in '.join(faults)}." if faults else ""

    def describe_blocks(self) -> str:
        blocks = np.count_nonzero(np.bincount(self._col_blocks()[self.cols.used]))
        if blocks == 1:
            return ""
        return (
            f"The entries form {blocks:,} blocks that share no row or column, "
            "so nothing ties the cells between them."
        )

    def describe_open_cells(self, *more: str) -> str:
        return " ".join(filter(None, (self.describe_empty_lines(), self.describe_blocks(), *more)))

    def describe_shortage(self, rank: int, noise_share: float) -> str:
        """Whether it is the number of entries that limits the rank, with much left unexplained."""
        limit = self.determinable_rank()
        is_near = limit <= 2 * (rank + 2) and noise_share > 0.25
        if 3 * limit > min(self.used_shape) or not (limit <= rank or is_near):
            return ""
        return (
            f"The {self.count:,} entries are too few to show whether the rank is higher than the "
            f"{rank} found."
        )
