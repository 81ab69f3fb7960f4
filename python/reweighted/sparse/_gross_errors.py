"""Recovery from measurements of which a few are grossly wrong (Wright and Ma, 2010).

The errors are further coefficients: y = [A, s I] [x, e], where s is the norm of a typical column.
"""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

from .._support.native import core
from .._support.types import Floats, Numbers
from ._linear_map import IN_ORDER, LinearMap, Presentation, SparseMap
from ._operator import Operator
from ._problem import Batch
from .solvers._certificate import lengths
from .solvers._interface import Start

# Robust standard deviations of y - A x. A smaller error is part of the noise.
_GROSS = 4.0
STD_OVER_MEDIAN = 1.4826

# Times the median of |y|. The direction of a complex or joint error moves by one over the limit.
_WINSORISING_LIMIT, _LIMIT_FOR_GROUPS = 1e2, 1e5

_Solved = TypeVar("_Solved")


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

    def require_finite(self) -> None:
        self._A.require_finite()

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


def solve_winsorised(
    batch: Batch, lam: float, solve: Callable[[Batch], tuple[_Solved, list[Numbers]]]
) -> _Solved:
    """Tolerances follow y, so a sentinel such as 1e20 would hide all the rest of it.

    The answer depends only on an error's sign, so far values are first brought in. One that A x
    then comes near was no error, and is restored for another solve. `solve` also returns its xs.
    """
    if not batch.error_scale:
        return solve(batch)[0]
    sizes = batch.structure.row_norms(batch.ys)
    typical = np.array([np.median(row[row > 0]) if row.any() else 0 for row in sizes])
    is_real = batch.structure.copies == 1 and not batch.is_complex
    limits = np.maximum(np.maximum(typical, batch.noise_norms), lam / batch.error_scale)[:, None]
    limits *= _WINSORISING_LIMIT if is_real else _LIMIT_FOR_GROUPS
    is_far = (sizes > limits) & (limits > 0)
    while True:
        factors = np.divide(limits, sizes, out=np.ones(sizes.shape), where=is_far)
        ys = batch.ys * factors.repeat(batch.structure.copies, axis=1)
        # Gross values need no allowance for their rounding.
        sound = lengths(sizes * ~is_far) / np.maximum(lengths(ys), 1e-300)
        solved, answers = solve(
            replace(batch, ys=ys, excess=batch.ys - ys, roundings=batch.roundings * sound)
        )
        fitted = np.max([batch.structure.row_norms(_fit(batch, xs)) for xs in answers], axis=0)
        if not (is_sound := is_far & (fitted > limits / 4)).any():
            return solved
        is_far &= ~is_sound


def winsorised_start(batch: Batch, start: Start | None) -> Start | None:
    """With the errors that the far values now have."""
    if start is None or batch.excess is None:
        return start
    x, length = start.x.copy(), batch.ys.shape[1]
    errors = (batch.ys - _fit(batch, x)) / batch.error_scale
    np.copyto(x[:, -length:], errors, where=batch.excess != 0)
    return start._replace(x=x)


def _fit(batch: Batch, xs: Numbers) -> Numbers:
    """A x, without the errors."""
    without_errors = xs.copy()
    without_errors[:, -batch.ys.shape[1] :] = 0
    return batch.images(without_errors)


def are_gross(
    batch: Batch, xs: Numbers, sizes: Floats, noise_stds: Floats | None
) -> NDArray[np.bool_]:
    """For each problem and row of A, whether its error stands out from the noise."""
    m, misfits = batch.A.shape[0], batch.structure.row_norms(batch.ys - _fit(batch, xs))
    stds = batch.noise_norms / m**0.5 if noise_stds is None else noise_stds
    stds = np.maximum(STD_OVER_MEDIAN * np.median(misfits, axis=1), stds)
    return (sizes[:, -m:] > 0) & (misfits > _GROSS * stds[:, None])
