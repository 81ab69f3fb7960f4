"""A checked completion problem, scaled to order one and handed to the core."""

import math

import numpy as np

from .._support import checks
from .._support.native import core
from .._support.resources import require_memory, thread_count
from .._support.status import warn
from .._support.types import Floats
from ._observations import as_observations
from ._result import Completion

# Bytes that the thresholding solvers need for an entry, and for a row or column at the least rank.
_BYTES_PER_ENTRY = 72
_BYTES_PER_LINE = 6 * 16 * 8


class Problem:
    def __init__(self, observed: object, n_threads: int | None) -> None:
        self.threads = thread_count(n_threads)
        self.observations = seen = as_observations(observed)
        self.shape = seen.shape
        self.full_rank = min(seen.shape)
        require_memory(
            _BYTES_PER_ENTRY * len(seen) + _BYTES_PER_LINE * sum(seen.shape),
            f"observed, {seen.shape[0]:,} x {seen.shape[1]:,} with {len(seen):,} entries,",
            "If its rows and columns are ids, number those in use from 0.",
        )
        self.scale = checks.binary_scale(seen.values)
        self.entries = core.Entries(
            *seen.shape, seen.rows, seen.cols, seen.values, self.scale, self.threads
        )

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

    def determinable_rank(self) -> int:
        """The largest r with r (m + n - r) degrees of freedom at most the entries; at least 1."""
        half_sum = sum(self.shape) / 2
        rank = half_sum - math.sqrt(max(half_sum**2 - len(self.observations), 0))
        return min(max(int(rank), 1), self.full_rank)

    def warn_of_empty_lines(self) -> None:
        seen, faults = self.observations, []
        for name, index, count in zip(
            ("row", "column"), (seen.rows, seen.cols), self.shape, strict=True
        ):
            empty = np.ones(count, dtype=bool)
            empty[index] = False
            if empty.any():
                faults.append(f"{empty.sum():,} {name}(s), first {name} {empty.argmax()}")
        if faults:
            warn(
                f"observed has no entry in {' and in '.join(faults)}. "
                "Nothing determines those cells, and they are filled with 0."
            )
