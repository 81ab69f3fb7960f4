"""Presents a batch to the core, which sees real vectors with each group's coordinates together.

A complex number is its real part and then its imaginary part. In a joint problem each of those
is repeated for every column of y.
"""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from ..._support import checks
from ..._support.native import core
from ..._support.types import Floats, Numbers
from .._operator import Operator
from .._problem import Batch
from ._interface import Settings

_LEAST_STEPS_TO_PROBE = 100
_IN_ORDER = slice(None)


class Layout:
    """`unit` has been divided out of A, and must be out of y too."""

    def __init__(self, batch: Batch, settings: Settings, even_rows: bool) -> None:
        self._batch, self._settings, self._copies = batch, settings, batch.structure.copies
        groups, D = batch.structure.groups, batch.structure.analysis
        order: Any = _IN_ORDER
        if groups is not None and (np.diff(groups) < 0).any():
            order = np.argsort(groups, kind="stable")
        self._x_order: Any = order if D is None else _IN_ORDER
        self._row_order: Any = _IN_ORDER if D is None else order
        self._analysed_dtype = D.image_dtype if isinstance(D, Operator) else batch.x_dtype

        self.unit = 1.0
        A = batch.A
        self._measuring = self._presenting(A, _IN_ORDER, self._x_order, even_rows)
        if not self._measuring.is_finite:  # Either a value is not, or the squares overflow.
            values = A.data if scipy.sparse.issparse(A) else A
            checks.require_finite("A", values)
            self.unit = checks.binary_scale(np.abs(values))
            self._measuring = self._presenting(A / self.unit, _IN_ORDER, self._x_order, even_rows)
        if D is None and groups is not None:
            self._measuring.set_groups(_starts(np.bincount(groups), batch.x_dtype))
        self.dictionary = self._for_each_copy(self._measuring)
        if D is not None:
            counts = np.ones(D.shape[0], int) if groups is None else np.bincount(groups)
            analysing = self._for_each_copy(self._presenting(D, order, _IN_ORDER, False))
            starts = _starts(self._copies * counts, self._analysed_dtype)
            self.dictionary = self.dictionary.stacked_on(analysing, starts)

    def column_spread(self) -> float:
        """About the longest column's norm over the shortest's, or group's."""
        scales = self._measuring.col_scale
        return float(scales.max() / scales.min(initial=np.inf, where=scales > 0))

    def for_core(self, rows: Numbers, order: Any = _IN_ORDER) -> Floats:
        if self._copies == 1 and order is _IN_ORDER:
            return rows.view(float)
        tables = np.ascontiguousarray(rows.reshape(len(rows), -1, self._copies)[:, order])
        return tables[..., None].view(float).swapaxes(2, 3).reshape(len(rows), -1)

    def from_core(self, rows: Floats, dtype: Any, order: Any = _IN_ORDER) -> Numbers:
        if self._copies == 1 and order is _IN_ORDER:
            return rows.view(dtype)
        parts = rows.reshape(len(rows), -1, dtype.itemsize // 8, self._copies).swapaxes(2, 3)
        tables = np.ascontiguousarray(parts).view(dtype)
        tables[:, order] = tables.copy()
        return tables.reshape(len(rows), -1)

    def x_for_core(self, xs: Numbers) -> Floats:
        return self.for_core(xs, self._x_order)

    def x_from_core(self, xs: Floats) -> Numbers:
        return self.from_core(xs, self._batch.x_dtype, self._x_order)

    def duals_for_core(self, duals: Numbers, analysis_duals: Numbers) -> Floats:
        """The core's rows of D have the dual -v."""
        parts = [self.for_core(duals * self.unit)]
        if analysis_duals.size:
            parts.append(
                self.for_core(-analysis_duals.astype(self._analysed_dtype), self._row_order)
            )
        return np.hstack(parts)

    def duals_from_core(self, duals: Floats) -> tuple[Numbers, Numbers]:
        ys = self._batch.ys
        length = ys[0].nbytes // 8
        u, v = duals[:, :length], duals[:, length:]
        if v.size:
            v = self.from_core(-v, self._analysed_dtype, self._row_order)
        return self.from_core(u if self.unit == 1 else u / self.unit, ys.dtype), v

    def _for_each_copy(self, dictionary: "core.Dictionary") -> "core.Dictionary":
        return dictionary.joint(self._copies) if self._copies > 1 else dictionary

    def _presenting(self, A: Any, rows: Any, cols: Any, even_rows: bool) -> "core.Dictionary":
        if isinstance(A, Operator):
            return self._calling(A, rows, cols, even_rows)
        dtype = self._batch.x_dtype
        is_complex = dtype.kind == "c"
        if rows is not _IN_ORDER or cols is not _IN_ORDER:
            A = A[rows, cols]
        if scipy.sparse.issparse(A):
            real = _as_real_pairs(A) if is_complex else A
            starts = real.indptr.astype(np.int64)
            positions = real.indices.astype(np.int32, copy=False)
            return core.Dictionary.sparse(
                starts, positions, real.data, real.shape[0], 1 + is_complex, even_rows
            )
        transposed = is_complex or A.flags.f_contiguous
        stored = np.ascontiguousarray(A.T if transposed else A, dtype).view(float)
        threads = self._settings.threads
        return core.Dictionary.dense(stored, transposed, 1 + is_complex, even_rows, threads)

    def _calling(self, A: Operator, rows: Any, cols: Any, even_rows: bool) -> "core.Dictionary":
        steps = self._settings.max_iter or _LEAST_STEPS_TO_PROBE
        may_probe = steps >= _LEAST_STEPS_TO_PROBE and self._batch.structure.analysis is None
        row_scale, col_scale = A.scales(even_rows, may_probe=may_probe)
        x_type, y_type = A.dtype, A.image_dtype

        def product(name: str, given: Any, taken: Any, types: tuple[Any, Any]) -> Any:
            undo = given if given is _IN_ORDER else np.argsort(given)
            return lambda vector: (
                A.apply(name, vector.view(types[0])[undo])
                .astype(types[1], copy=False)[taken]
                .view(float)
            )

        return core.Dictionary.matrix_free(
            product("matvec", cols, rows, (x_type, y_type)),
            product("rmatvec", rows, cols, (y_type, x_type)),
            np.repeat(row_scale[rows], y_type.itemsize // 8),
            np.repeat(col_scale[cols], x_type.itemsize // 8),
            x_type.itemsize // 8,
        )


def _starts(counts: NDArray[np.intp], dtype: Any) -> NDArray[np.int64]:
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64) * (dtype.itemsize // 8)


def _as_real_pairs(A: Any) -> Any:
    """Each entry a + i b becomes the block [[a, -b], [b, a]]."""
    parts = zip((A.real, A.imag), (np.eye(2), np.array([[0, -1], [1, 0]])), strict=True)
    real = sum(
        scipy.sparse.kron(part, scipy.sparse.coo_array(block), "csc") for part, block in parts
    )
    return scipy.sparse.csc_array(real)
