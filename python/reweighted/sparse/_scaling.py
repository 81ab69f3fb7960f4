"""Row and column scales that bring a matrix to order one. They are powers of two, so exact."""

from typing import Any

import numpy as np
import scipy.sparse

from .._support.types import Floats

_MOST_SWEEPS = 20


def _line_sums(matrix: Any, scale: Floats) -> Floats:
    sums = matrix @ scale
    return np.where(sums > 1e-250, sums, 1.0)


def equilibrate(A: Any) -> tuple[Floats, Floats]:
    """Scales under which each column of |A| sums to about 1, and the rows to about the same."""
    magnitudes = abs(A)
    m, n = A.shape
    rows, cols = np.ones(m), np.ones(n)
    for _ in range(_MOST_SWEEPS):
        earlier, rows = rows, n / m / _line_sums(magnitudes, cols)
        cols = 1 / _line_sums(magnitudes.T, rows)
        if np.abs(np.log2(rows / earlier)).max() < 1:
            break
    counts = np.diff(A.indptr) if scipy.sparse.issparse(A) else m
    return _nearest_power_of_two(rows), _nearest_power_of_two(cols * np.sqrt(np.maximum(counts, 1)))


def _nearest_power_of_two(values: Floats) -> Floats:
    return np.exp2(np.round(np.log2(values)))
