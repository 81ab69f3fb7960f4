"""Least squares on some columns of any kind of A, by conjugate gradients."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._support.types import Numbers
from .._linear_map import LinearMap, as_map


def inner(a: Numbers, b: Numbers) -> float:
    """The real inner product. It avoids BLAS, whose threads cost more to wake than they save."""
    if a.size < 4000:
        return float(np.vdot(a, b).real)
    return float(np.einsum("i,i", a.view(float), b.view(float)))


class Columns:
    """A[:, chosen], without forming it from an operator."""

    def __init__(
        self, A: LinearMap, chosen: NDArray[np.intp], row_scale: Any = 1.0, col_scale: Any = 1.0
    ) -> None:
        self.chosen, self._is_free = chosen, not A.is_stored
        self._A = A if self._is_free else as_map(A.matrix[:, chosen])
        self._spread = np.zeros(A.shape[1] if self._is_free else 0, A.dtype)
        self._row_scale, self._col_scale = row_scale, col_scale

    def times(self, values: Numbers) -> Numbers:
        values = self._col_scale * values
        if self._is_free:
            self._spread[self.chosen] = values
            values = self._spread
        return self._row_scale * (self._A @ values)

    def adjoint_times(self, u: Numbers) -> Numbers:
        correlations = self._A.adjoint_times(self._row_scale * u)
        return self._col_scale * (correlations[self.chosen] if self._is_free else correlations)

    def solve(self, defect: Numbers, enough: float, most_steps: int) -> Numbers:
        """c with B' B c = defect, to a residual of norm `enough`."""
        values, direction, size = np.zeros_like(defect), defect, inner(defect, defect)
        for _ in range(most_steps):
            if size <= enough**2:
                break
            pushed = self.times(direction)
            if not (curvature := inner(pushed, pushed)) > 1e-28 * inner(direction, direction):
                break
            values = values + size / curvature * direction
            defect = defect - size / curvature * self.adjoint_times(pushed)
            earlier, size = size, inner(defect, defect)
            direction = defect + size / earlier * direction
        return values
