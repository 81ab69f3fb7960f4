"""How a model saved in format 2 discounts outliers in new rows, so that it answers as it did.

It has no noise model, only the residual at which an entry's weight is a half.
"""

import numpy as np

from ..._support.native import core
from ..._support.types import Floats
from .._moments import PackedMoments, means_of
from ._rows import Given, RowEntries


def solve_with_cut_off(
    entries: RowEntries, given: Given, cut_off: float, threads: int
) -> tuple[PackedMoments, Floats]:
    """Also the sizes of the residuals. The cut-off falls to the saved one as a row improves."""
    (rows, cols, values, _), rank = entries.ordered, len(given.prior[1]) - 1
    right = np.ascontiguousarray(means_of(given.columns, rank)[:, [*range(rank), -1, -2]], float)
    counts, weights = np.bincount(rows), np.zeros(rows.size)
    middles = (np.cumsum(counts) - counts + (counts - 1) // 2)[rows]
    for _ in range(8):
        entries.blocks.set_weights(weights)
        solved = core.solve_rows(entries.blocks, *given, threads)[0]
        left = means_of(solved, rank).astype(float)
        sizes = np.abs(
            values - core.sample_cells(left, np.ones(rank + 2), right, rows, cols, threads)
        )
        shares = sizes / np.maximum(
            3.5 / 0.6745 * sizes[np.lexsort((sizes, rows))][middles], cut_off
        )
        weights = np.where(shares < 2.5, 1 / (1 + np.minimum(shares, 9) ** 8), 0)
    return solved, sizes
