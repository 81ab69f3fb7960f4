"""Recovery from measurements of which a few are grossly wrong (Wright and Ma, 2010).

The errors are further coefficients: y = [A, s I] [x, e], where s is the norm of a typical column.
"""

import functools
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

from .._support.native import core
from .._support.types import Floats, Numbers
from ._linear_map import IN_ORDER, LinearMap, Presentation, SparseMap
from ._operator import Operator
from ._problem import Batch

# Robust standard deviations of y - A x. A smaller error is part of the noise.
_GROSS = 4.0
_STD_OVER_MEDIAN = 1.4826


class WithDiagonal(LinearMap):
    """[A, diag(diagonal)], which is never formed as a dense array."""

    def __init__(self, A: LinearMap, diagonal: Floats) -> None:
        self._A, self._diagonal = A, diagonal
        self.shape = A.shape[0], sum(A.shape)
        self.dtype, self.image_dtype = A.dtype, A.image_dtype
        self.is_stored, self.precision = A.is_stored, A.precision

    @property
    def calls(self) -> int:
        return self._A.calls

    @calls.setter
    def calls(self, count: int) -> None:
        self._A.calls = count

    @functools.cached_property
    def matrix(self) -> Any:
        parts = scipy.sparse.csc_array(self._A.matrix), scipy.sparse.diags_array(self._diagonal)
        return scipy.sparse.hstack(parts, format="csc")

    def __matmul__(self, x: Numbers) -> Numbers:
        n = self._A.shape[1]
        return self._A @ x[:n] + (x[n:].T * self._diagonal).T

    def adjoint_times(self, u: Numbers) -> Numbers:
        return np.concatenate([self._A.adjoint_times(u), (u.T * self._diagonal).T])

    def scaled(self, rows: Floats | None = None, cols: Floats | None = None) -> LinearMap:
        n, diagonal = self._A.shape[1], self._diagonal * (1 if rows is None else rows)
        if cols is None:
            return WithDiagonal(self._A.scaled(rows), diagonal)
        return WithDiagonal(self._A.scaled(rows, cols[:n]), diagonal * cols[n:])

    def scales(self, even_rows: bool) -> tuple[Floats, Floats]:
        rows, cols = self._A.scales(even_rows)
        return rows, np.append(cols, 1 / (rows * np.where(self._diagonal, self._diagonal, 1)))

    def column_norms(self, rng: np.random.Generator) -> Floats:
        return np.append(self._A.column_norms(rng), self._diagonal)

    def counting_apart(self) -> LinearMap:
        return self if self.is_stored else WithDiagonal(self._A.counting_apart(), self._diagonal)

    def has_single_values(self) -> bool:
        return self._A.has_single_values()

    def finite_unit(self) -> float:
        return self._A.finite_unit()

    def dictionary(self, how: Presentation) -> "core.Dictionary":
        """Each error is a group of its own, and those come last."""
        cols = how.cols if how.cols is IN_ORDER else how.cols[: self._A.shape[1]]
        inner = self._A.dictionary(how._replace(cols=cols))
        diagonal = np.repeat(self._diagonal, how.dtype.itemsize // 8)
        return inner.augmented(diagonal, np.empty(0)) if inner.is_finite else inner


def with_gross_errors(batch: Batch, rng: np.random.Generator) -> Batch:
    A, m, structure = batch.A, batch.A.shape[0], batch.structure
    if A.dtype != A.image_dtype:
        raise ValueError(
            "robust=True cannot be used with an operator from real x to complex y. Stack the real "
            "and imaginary parts of its rows, and of y."
        )
    scale = _typical(A.column_norms(rng)) if batch.column_norms is None else 1.0
    both: LinearMap = WithDiagonal(A, np.full(m, scale))
    if A.is_sparse:  # The identity is then m more entries.
        both = SparseMap(both.matrix, A.dtype)
    if (groups := structure.groups) is not None:
        structure = replace(structure, groups=np.append(groups, groups.max() + 1 + np.arange(m)))
    if (D := batch.D) is not None:  # An error costs as much as a lone spike in x would.
        batch = replace(batch, error_size=_typical(D.column_norms(rng)))
        structure = replace(structure, analysis=_beside_identity(D, m, batch.error_size, rng))
    constraints = batch.constraints.with_free_coefficients(m)
    return replace(batch, A=both, constraints=constraints, structure=structure, error_scale=scale)


def _typical(norms: Floats) -> float:
    return float(np.median(norms[norms > 0])) if norms.any() else 1.0


def _beside_identity(D: LinearMap, m: int, size: float, rng: np.random.Generator) -> Any:
    """diag(D, size I)."""
    p, n = D.shape
    if D.is_stored:
        blocks = scipy.sparse.csc_array(D.matrix), size * scipy.sparse.eye_array(m)
        return scipy.sparse.csc_array(scipy.sparse.block_diag(blocks, format="csc"))
    both = LinearOperator(
        (p + m, n + m),
        lambda x: np.append(D @ x[:n], size * x[n:]),
        lambda v: np.append(D.adjoint_times(v[:p]), size * v[p:]),
        dtype=D.dtype,
    )
    return Operator(both, D.dtype.kind == "c", rng, "analysis")


def are_gross(batch: Batch, xs: Numbers, sizes: Floats) -> NDArray[np.bool_]:
    """For each problem and row of A, whether its error stands out from the noise."""
    m, copies = batch.A.shape[0], batch.structure.copies
    without_errors = xs.copy()
    without_errors[:, -m * copies :] = 0
    misfits = np.abs(batch.ys - batch.images(without_errors)).reshape(len(xs), m, copies)
    misfits = np.hypot.reduce(misfits, axis=2)
    spread = _STD_OVER_MEDIAN * np.median(misfits, axis=1, keepdims=True)
    spread = np.maximum(spread, batch.noise_norms[:, None] / m**0.5)
    return (sizes[:, -m:] > 0) & (misfits > _GROSS * spread)
