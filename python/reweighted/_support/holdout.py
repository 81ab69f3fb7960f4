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
    def scattered(cls, shape: tuple[int, int], seed: int, share: float = SHARE) -> "Split":
        # Not the seed's first stream, with which the caller may well have made the gaps.
        rng = np.random.default_rng(seed).spawn(1)[0]
        rows, cols = (rng.integers(2**16, size=length, dtype=np.uint16) for length in shape)
        return cls(rows, cols, share)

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


def like_gaps(gaps: NDArray[np.bool_], seed: int) -> NDArray[np.bool_]:
    """About a tenth of the values, in the shapes of the gaps, which are copied to other places.

    A column's gaps go to the same rows of another, so a block at the end stays at the end. Rows
    that are missing whole move up or down. With few gaps to copy, scattered cells are added.
    """
    rng, (height, width) = np.random.default_rng(seed).spawn(1)[0], gaps.shape
    is_empty, seen = np.asarray(gaps.all(axis=1)), ~gaps
    partial = gaps & ~is_empty[:, None]
    copied = partial[:, rng.permutation(width)]
    if 4 * np.count_nonzero(copied & seen) < np.count_nonzero(copied):  # Most fell on gaps.
        copied = np.roll(copied, rng.integers(height), axis=0)
    rows = np.roll(is_empty, rng.integers(height))
    wanted = SHARE * np.count_nonzero(seen)
    kept = wanted / max(int(np.count_nonzero((copied | rows[:, None]) & seen)), 1)
    held = (_some_runs(rows[:, None], kept, rng) | _some_runs(copied, kept, rng)) & seen
    if 20 * np.count_nonzero(gaps) < wanted:
        held |= Split.scattered((height, width), seed, SHARE / 4).mask() & seen
    return held & (3 * held.sum(axis=0) <= 2 * seen.sum(axis=0))


def are_concentrated(gaps: NDArray[np.bool_]) -> bool:
    """Whether far more rows are whole than would be if each column lost its values on its own."""
    whole = np.mean(~gaps.any(axis=1))
    return bool(whole >= 1 / 3 and whole - np.prod(1 - gaps.mean(axis=0)) > 0.2)


def like_rows(gaps: NDArray[np.bool_], seed: int, share: float = SHARE) -> NDArray[np.bool_]:
    """The gaps of some rows, copied to this share of the rows that are whole, or to one."""
    rng, has_gap = np.random.default_rng(seed).spawn(1)[0], gaps.any(axis=1)
    whole, held = np.flatnonzero(~has_gap), np.zeros(gaps.shape, bool)
    if (models := np.flatnonzero(has_gap & ~gaps.all(axis=1))).size:
        chosen = rng.permutation(whole)[: math.ceil(share * whole.size)]
        held[chosen] = gaps[rng.choice(models, chosen.size)]
    return held


def width_for(scores: Floats, independent: float) -> float:
    """The factor on standard errors by which 90% intervals hold, from held-out errors over them.

    If few of those are independent, a higher quantile is taken, as in conformal prediction.
    """
    level = min(0.9 * (1 + 1 / independent), 0.97)
    return max(float(np.quantile(np.abs(scores), level)) / 1.645, 0.1)


def _some_runs(cells: NDArray[np.bool_], share: float, rng: np.random.Generator) -> Any:
    """A share of the runs down the columns, rounded up."""
    is_first = np.diff(cells, axis=0, prepend=False) & cells
    count = np.count_nonzero(is_first)
    is_kept = np.append(False, rng.permutation(count) < share * count)
    return cells & is_kept[np.cumsum(is_first.T).reshape(cells.T.shape).T]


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
