"""A checked sparse-recovery problem, in the caller's units."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from .._support import checks
from .._support.resources import require_memory
from .._support.types import Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """``A x = y``, with x non-negative if so marked. The arrays are read-only."""

    A: Any  # A float64 array, or a CSC array with no repeated entries.
    y: Floats
    nonnegative: bool

    @property
    def shape(self) -> tuple[int, int]:
        return self.A.shape  # type: ignore[no-any-return]

    def checked_weights(self, weights: ArrayLike | None, name: str = "weights") -> Floats:
        return checked_weights(weights, self.shape[1], name)


def checked_weights(weights: ArrayLike | None, n: int, name: str = "weights") -> Floats:
    return np.ones(n) if weights is None else checks.weights(name, weights, n, "each column of A")


def checked_matrix(A: Any) -> Any:
    if not scipy.sparse.issparse(A):
        return checks.read_only(checks.real_array("A", A, 2))
    checks.require_shape("A", A.shape, 2)
    checks.require_real("A", A.dtype)
    require_memory(64 * sum(A.shape), f"A, of shape {A.shape},", "Drop its unused columns.")
    matrix = scipy.sparse.csc_array(A.astype(np.float64), copy=True)
    matrix.sum_duplicates()
    checks.require_finite_entries("A", matrix)
    matrix.data.flags.writeable = False
    return matrix


def dense_columns(A: Any, columns: ArrayLike) -> Floats:
    chosen = A[:, columns]
    if scipy.sparse.issparse(chosen):
        size = 8 * chosen.shape[0] * chosen.shape[1]
        require_memory(size, f"A dense copy of {chosen.shape[1]:,} columns of A", "Use fewer.")
        return chosen.toarray()  # type: ignore[no-any-return]
    return chosen  # type: ignore[no-any-return]


def checked_problem(A: Any, y: ArrayLike, nonnegative: bool) -> Problem:
    matrix = checked_matrix(A)
    measurements = checks.real_array("y", y, 1)
    if measurements.size != matrix.shape[0]:
        raise ValueError(
            f"y has {measurements.size} values, but A has {matrix.shape[0]} rows: "
            "there must be one value for each row."
        )
    return Problem(matrix, checks.read_only(measurements), checks.flag("nonnegative", nonnegative))
