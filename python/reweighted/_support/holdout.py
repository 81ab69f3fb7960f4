"""Validation splits, and the paired comparison of two models on one."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .types import Floats

SHARE = 0.1  # As in ten-fold cross-validation.


class Split(NamedTuple):
    """A random share of a matrix's cells. It is the same however they are ordered or divided."""

    row_codes: NDArray[np.uint16]
    col_codes: NDArray[np.uint16]
    share: float

    @classmethod
    def blocks(
        cls, shape: tuple[int, int], block: tuple[int, int], seed: int, share: float = SHARE
    ) -> "Split":
        """Whole blocks of a grid. Those of one column are runs."""
        # Not the seed's first stream, with which the caller may well have made the gaps.
        rng = np.random.default_rng(seed).spawn(1)[0]
        rows, cols = (
            rng.integers(2**16, size=-(-length // side), dtype=np.uint16).repeat(side)[:length]
            for length, side in zip(shape, block, strict=True)
        )
        return cls(rows, cols, share)

    @classmethod
    def scattered(cls, shape: tuple[int, int], seed: int, share: float = SHARE) -> "Split":
        return cls.blocks(shape, (1, 1), seed, share)

    @classmethod
    def whole_rows(cls, shape: tuple[int, int], seed: int, share: float = SHARE) -> "Split":
        return cls.blocks(shape, (1, shape[1]), seed, share)

    @classmethod
    def like(cls, gaps: NDArray[np.bool_], seed: int, share: float = SHARE) -> "Split":
        """Scattered cells, runs, blocks or whole rows: whichever these gaps come in."""
        height, width = gaps.shape
        return cls.blocks((height, width), (_run_length(gaps), _run_length(gaps.T)), seed, share)

    def holds(self, rows: Any, cols: Any) -> NDArray[np.bool_]:
        if self.share >= 1:
            return np.ones(np.broadcast(rows, cols).shape, bool)
        return self._codes(rows, cols) < np.uint16(max(self.share * 2**16, 1))

    def first(self, rows: Any, cols: Any, count: int) -> NDArray[np.bool_]:
        """The `count` of these cells that a growing share would hold first, and any that tie."""
        codes = self._codes(rows, cols)
        return codes <= np.partition(codes, count - 1)[count - 1]

    def _codes(self, rows: Any, cols: Any) -> NDArray[np.uint16]:
        return self.row_codes.take(rows) + self.col_codes.take(cols)  # Modulo 2^16.

    def mask(self) -> NDArray[np.bool_]:
        return self.holds(np.arange(self.row_codes.size)[:, None], np.arange(self.col_codes.size))

    def of_rows(self, rows: Any) -> "Split":
        return self._replace(row_codes=self.row_codes[rows])


def _run_length(gaps: NDArray[np.bool_]) -> int:
    """The mean length of a run of gaps down a column, over what it would be by chance."""
    runs = np.count_nonzero(gaps[0]) + np.count_nonzero(gaps[1:] & ~gaps[:-1])
    count = np.count_nonzero(gaps)
    if count == runs * len(gaps):
        return len(gaps) if count else 1
    return max(round(count / runs * (1 - count / gaps.size)), 1)


def fold_labels(count: int, folds: int, rng: np.random.Generator) -> NDArray[np.intp]:
    """For k-fold cross-validation, with folds of equal sizes."""
    return rng.permutation(count) % folds


def within_rows(table: Any, rows: Any, share: float, rng: np.random.Generator) -> NDArray[np.bool_]:
    """For each entry of a CSR array: a share of each of these rows' entries, and never all."""
    counts = np.diff(table.indptr)
    is_held = np.repeat(np.isin(np.arange(counts.size), rows), counts)
    is_held[is_held] = rng.random(counts[rows].sum()) < share
    is_held[table.indptr[rows] + rng.integers(counts[rows])] = False
    return is_held


def is_better(losses: Floats, than: Floats, standard_errors: float = 1.0) -> bool:
    """Whether the mean of the paired differences favours `losses` by this many standard errors.

    One is the rule of Breiman et al. (1984), by which a simpler model stays unless it is beaten.
    """
    gains = than - losses
    if gains.size < 2 or not (largest := np.abs(gains).max()):
        return False
    gains = gains / largest
    return bool(gains.mean() > standard_errors * gains.std(ddof=1) / math.sqrt(gains.size))
