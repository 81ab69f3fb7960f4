"""A checked completion problem, without its empty rows and columns and scaled to order one."""

import functools

import numpy as np

from .._support import checks
from .._support.memory import require_memory
from .._support.native import core
from .._support.status import warn
from .._support.threads import thread_count
from .._support.types import Floats, Labels, Positions
from ._coverage import Coverage
from ._observations import as_observations
from ._result import Completion

# Bytes that a solve needs for an entry, and for a row or column at the least rank.
_BYTES_PER_ENTRY = 32
_BYTES_PER_LINE = 200


class Problem(Coverage):
    def __init__(
        self, observed: object, n_threads: int | None, weights: Floats | None = None
    ) -> None:
        self.weights = weights
        self.threads = thread_count(n_threads)
        self.observations = seen = as_observations(observed)
        self.full_rank = min(seen.shape)
        require_memory(
            _BYTES_PER_ENTRY * len(seen) + _BYTES_PER_LINE * sum(seen.shape),
            f"observed, {seen.shape[0]:,} x {seen.shape[1]:,} with {len(seen):,} entries,",
            "If its rows and columns are ids, number those in use from 0.",
        )
        self._labels = labels = functools.cache(
            lambda: core.label_blocks(seen.rows, seen.cols, *seen.shape)
        )
        super().__init__(
            core.count_positions(seen.rows, seen.shape[0]),
            core.count_positions(seen.cols, seen.shape[1]),
            lambda: labels()[seen.shape[0] :],
        )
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

    def block_labels(self) -> tuple[Labels, ...] | None:
        """Which block each row and each column is in, if there are several."""
        return tuple(np.split(self._labels(), self.shape[:1])) if self.describe_blocks() else None

    def checked_max_rank(self, max_rank: int | None) -> int:
        if max_rank is None:
            return self.full_rank
        return min(checks.integer("max_rank", max_rank, at_least=1), self.full_rank)

    def equal_weights(self, max_rank: int) -> Floats:
        return np.where(np.arange(self.full_rank) < max_rank, 1.0, np.inf)

    def scaled_factors(self, start: Completion | None, max_rank: int) -> tuple[Floats, Floats]:
        """Thin factors of an earlier result, as the solvers see it."""
        if start is None:
            return np.zeros((self.used_shape[0], 0)), np.zeros((self.used_shape[1], 0))
        left, right = start.left * (start.singular_values / self.scale), start.right
        if start.mean or start.row_offsets.any() or start.col_offsets.any():
            ones = np.ones(len(left)), np.ones(len(right))
            left = np.column_stack([left, (start.row_offsets + start.mean) / self.scale, ones[0]])
            right = np.column_stack([right, ones[1], start.col_offsets / self.scale])
        left, right = (
            np.ascontiguousarray(side) for side in (left[self.rows.used], right[self.cols.used])
        )
        left, values, right = core.svd_of_product(left, right, self.threads)
        return left[:, :max_rank] * values[:max_rank], np.ascontiguousarray(right[:, :max_rank])

    def warn_of_undetermined_cells(self, has_offsets: bool = False) -> None:
        if faults := self.describe_open_cells():
            fill = "the offsets" if has_offsets else "0"
            warn(f"{faults} Those cells are not determined. An empty line is filled with {fill}.")


def checked_start(name: str, start: object, shape: tuple[int, int]) -> Completion:
    if not isinstance(start, Completion):
        raise TypeError(f"{name} must be an earlier Completion, not {type(start).__name__}.")
    require_same_shape(name, start.shape, shape)
    return start


def require_same_shape(name: str, found: tuple[int, ...], shape: tuple[int, int]) -> None:
    if found != shape:
        raise ValueError(f"{name} has shape {found}, but observed has shape {shape}.")
