"""The core's solver, for any A. It sees a complex vector as real and imaginary parts in turn."""

from typing import Any

import numpy as np
import scipy.sparse

from ..._support import checks
from ..._support.native import core
from ..._support.types import Floats, Numbers
from .._operator import Operator
from .._problem import Batch
from ._interface import (
    CONVERGED,
    OUT_OF_STEPS,
    SOLVERS,
    STALLED,
    Columns,
    Settings,
    Solutions,
    Tick,
)

_LEAST_STEPS_TO_PROBE = 100
_STATUS_OF = np.array([[STALLED, OUT_OF_STEPS], [CONVERGED, CONVERGED]])


class NativeSolver:
    def __init__(self, batch: Batch, settings: Settings, tick: Tick, has_referee: bool) -> None:
        self._batch, self._settings, self._tick = batch, settings, tick
        self._has_referee, self._tol = has_referee, settings.tol or 0.0
        self._unit = 1.0
        A = batch.A
        if isinstance(A, Operator):
            self._tol = self._tol or 10 * A.precision
            self._dictionary = self._calling(A)
            return
        self._dictionary = self._reading(A)
        if not self._dictionary.is_finite:  # Either a value is not, or the squares overflow.
            values = A.data if scipy.sparse.issparse(A) else A
            checks.require_finite("A", values)
            self._unit = checks.binary_scale(np.abs(values))
            self._dictionary = self._reading(A / self._unit)
        if settings.solver != "first-order":
            is_exact = not (batch.has_noise or batch.roundings.any())
            self._dictionary.expect(batch.whole_count, is_exact, settings.threads)

    def solve(
        self,
        which: Columns,
        weights: Floats,
        starts: Numbers | None,
        rough: float = 0.0,
        *,
        is_known_feasible: bool = False,
    ) -> Solutions:
        batch, settings = self._batch, self._settings
        options = core.PursuitOptions(
            tol=self._tol,
            rough=rough,
            max_steps=settings.max_iter or 0,
            first_order_only=settings.solver == "first-order",
            has_referee=self._has_referee,
            is_known_feasible=is_known_feasible,
        )
        ys = batch.ys if which.size == len(batch) else batch.ys[which]
        xs, duals, reports = self._dictionary.pursue(
            (ys if self._unit == 1 else ys / self._unit).view(float),
            weights,
            batch.noise_norms[which] / self._unit,
            batch.roundings[which],
            np.empty((which.size, 0)) if starts is None else starts.view(float),
            batch.nonnegative,
            options,
            settings.threads,
            self._tick,
        )
        if self._unit != 1:
            duals /= self._unit
        steps, products, solved, ran_out, iterated, noisy = reports[:, 4:].T.astype(np.intp)
        return Solutions(
            xs.view(batch.x_dtype),
            duals.view(ys.dtype),
            reports[:, :3],
            reports[:, 3],
            _STATUS_OF[solved, ran_out],
            SOLVERS[iterated],
            steps,
            products,
            noisy > 0,
        )

    def _reading(self, A: Any) -> "core.Dictionary":
        batch = self._batch
        width, even_rows = 1 + batch.is_complex, not batch.has_noise
        if scipy.sparse.issparse(A):
            real = _as_real_pairs(A) if batch.is_complex else A
            starts, positions = (
                real.indptr.astype(np.int64),
                real.indices.astype(np.int32, copy=False),
            )
            return core.Dictionary.sparse(
                starts, positions, real.data, real.shape[0], width, even_rows
            )
        transposed = batch.is_complex or A.flags.f_contiguous
        stored = np.ascontiguousarray(A.T if transposed else A, batch.ys.dtype).view(float)
        return core.Dictionary.dense(stored, transposed, width, even_rows, self._settings.threads)

    def _calling(self, A: Operator) -> "core.Dictionary":
        batch, steps = self._batch, self._settings.max_iter or _LEAST_STEPS_TO_PROBE
        rows, cols = A.scales(not batch.has_noise, may_probe=steps >= _LEAST_STEPS_TO_PROBE)
        x_type, y_type = batch.x_dtype, batch.ys.dtype
        return core.Dictionary.matrix_free(
            lambda x: A.apply("matvec", x.view(x_type)).astype(y_type, copy=False).view(float),
            lambda u: A.apply("rmatvec", u.view(y_type)).astype(x_type, copy=False).view(float),
            np.repeat(rows, y_type.itemsize // 8),
            np.repeat(cols, x_type.itemsize // 8),
            x_type.itemsize // 8,
        )


def _as_real_pairs(A: Any) -> Any:
    """Each entry a + i b becomes the block [[a, -b], [b, a]]."""
    parts = zip((A.real, A.imag), (np.eye(2), np.array([[0, -1], [1, 0]])), strict=True)
    real = sum(
        scipy.sparse.kron(part, scipy.sparse.coo_array(block), "csc") for part, block in parts
    )
    return scipy.sparse.csc_array(real)
