"""A checked completion problem, without its empty rows and columns and scaled to order one."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support import checks
from .._support.native import core
from .._support.resources import require_memory, thread_count
from .._support.status import warn
from .._support.types import Floats, Positions
from ._observations import as_observations
from ._result import Completion

# Bytes that a solve needs for an entry, and for a row or column at the least rank.
_BYTES_PER_ENTRY = 32
_BYTES_PER_LINE = 200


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


class Problem:
    def __init__(
        self, observed: object, n_threads: int | None, weights: Floats | None = None
    ) -> None:
        self.weights = weights
        self.threads = thread_count(n_threads)
        self.observations = seen = as_observations(observed)
        self.shape = seen.shape
        self.full_rank = min(seen.shape)
        require_memory(
            _BYTES_PER_ENTRY * len(seen) + _BYTES_PER_LINE * sum(seen.shape),
            f"observed, {seen.shape[0]:,} x {seen.shape[1]:,} with {len(seen):,} entries,",
            "If its rows and columns are ids, number those in use from 0.",
        )
        self.rows = Axis("row", core.count_positions(seen.rows, seen.shape[0]))
        self.cols = Axis("column", core.count_positions(seen.cols, seen.shape[1]))
        self.used_shape = self.rows.used.size, self.cols.used.size
        self.scale = checks.binary_scale(seen.values)

    @property
    def row_index(self) -> Positions:
        return self.rows.renumber(self.observations.rows)

    @property
    def col_index(self) -> Positions:
        return self.cols.renumber(self.observations.cols)

    @functools.cached_property
    def entries(self) -> "core.Entries":
        (m, n), values = self.used_shape, self.observations.values
        return core.Entries(m, n, self.row_index, self.col_index, values, self.scale, self.threads)

    def checked_lam(self, lam: float | None) -> float:
        """By default the paper's target: 1e-4 times the largest absolute entry."""
        if lam is not None:
            return checks.number("lam", lam, positive=True)
        return 1e-4 * (float(np.abs(self.observations.values).max()) or 1.0)

    def checked_max_rank(self, max_rank: int | None) -> int:
        if max_rank is None:
            return self.full_rank
        return min(checks.integer("max_rank", max_rank, at_least=1), self.full_rank)

    def equal_weights(self, max_rank: int) -> Floats:
        return np.where(np.arange(self.full_rank) < max_rank, 1.0, np.inf)

    def checked_start(self, name: str, start: object) -> Completion:
        if not isinstance(start, Completion):
            raise TypeError(f"{name} must be an earlier Completion, not {type(start).__name__}.")
        self.require_same_shape(name, start.shape)
        return start

    def require_same_shape(self, name: str, shape: tuple[int, ...]) -> None:
        if shape != self.shape:
            raise ValueError(f"{name} has shape {shape}, but observed has shape {self.shape}.")

    def scaled_factors(self, start: Completion | None, max_rank: int) -> tuple[Floats, Floats]:
        """Thin factors of an earlier result, as the solvers see it."""
        if start is None:
            return np.zeros((self.used_shape[0], 0)), np.zeros((self.used_shape[1], 0))
        left, right = start.left * (start.singular_values / self.scale), start.right
        if start.row_offsets.any() or start.col_offsets.any():
            ones = np.ones(len(left)), np.ones(len(right))
            left = np.column_stack([left, (start.row_offsets + start.mean) / self.scale, ones[0]])
            right = np.column_stack([right, ones[1], start.col_offsets / self.scale])
        left, right = (
            np.ascontiguousarray(side) for side in (left[self.rows.used], right[self.cols.used])
        )
        left, values, right = core.svd_of_product(left, right, self.threads)
        return left[:, :max_rank] * values[:max_rank], np.ascontiguousarray(right[:, :max_rank])

    def degrees_of_freedom(self, rank: int) -> int:
        return rank * (sum(self.used_shape) - rank)

    def determinable_rank(self) -> int:
        """The largest r with r (m + n - r) degrees of freedom at most the entries; at least 1."""
        half_sum = sum(self.used_shape) / 2
        rank = half_sum - math.sqrt(max(half_sum**2 - len(self.observations), 0))
        return min(max(int(rank), 1), *self.used_shape)

    def describe_empty_lines(self) -> str:
        faults = [fault for axis in (self.rows, self.cols) if (fault := axis.describe_empty())]
        return f"observed has no entry in {' and in '.join(faults)}." if faults else ""

    def describe_blocks(self) -> str:
        seen = self.observations
        empty = sum(self.shape) - sum(self.used_shape)
        blocks = core.count_blocks(seen.rows, seen.cols, *self.shape) - empty
        if blocks == 1:
            return ""
        return (
            f"The entries form {blocks:,} blocks that share no row or column, "
            "so nothing ties the cells between them."
        )

    def is_too_sparse_for(self, result: Completion) -> bool:
        """Whether it is the number of entries that limits the rank, with much left unexplained."""
        limit = self.determinable_rank()
        if limit == min(self.used_shape) or limit > 2 * (result.rank + 2):
            return False
        spread = (self.observations.values / self.scale).std()
        return limit <= result.rank or bool((result.noise_std or 0) / self.scale > spread / 2)

    def warn_of_empty_lines(self) -> None:
        if fault := self.describe_empty_lines():
            warn(f"{fault} Nothing determines those cells, and they are filled with 0.")
