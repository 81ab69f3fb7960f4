"""Thin-plate (biharmonic) interpolation: the fill that bends least.

It minimises the sum of x_ii^2 + 2 x_ij^2 + x_jj^2 over the picture, so a plane is filled exactly.
Third differences are added in the same way, times `smoothness` squared. They rule below that many
pixels, which suits very smooth fields (Duchon, 1977).

The normal equations are solved by conjugate gradients, with a multigrid preconditioner.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from .._support.types import Floats

BYTES_FOR_A_GAP = 1600

_RIDGE = 1e-13  # For known pixels that lie on one line, and so fix no plane.
_MOST_FOR_FACTORISING = 4000
_TOLERANCE, _MOST_STEPS = 1e-8, 500


def thin_plate(
    plane: Floats, gaps: NDArray[np.bool_], smoothness: float, tick: Callable[[], None]
) -> Floats:
    """The values at the gaps. Those that `plane` has there are the start."""
    from scipy.sparse.linalg import LinearOperator, cg

    stencils = _stencils(2) + [smoothness * stencil for stencil in _stencils(3) if smoothness]
    bending, bends = _differences(plane, gaps, stencils)
    normal = (bending.T @ bending + _RIDGE * scipy.sparse.eye_array(bending.shape[1])).tocsr()
    right_side = -(bending.T @ bends)
    del bending
    cycle = LinearOperator(normal.shape, _v_cycle(normal, gaps), dtype=float)
    options = {"rtol": _TOLERANCE, "maxiter": _MOST_STEPS, "callback": lambda _: tick()}
    return plane[gaps] + cg(normal, right_side, M=cycle, **options)[0]


def _stencils(order: int) -> list[Floats]:
    """Each mixed difference, weighted so that their sum of squares favours no direction."""
    along = [np.diff(np.eye(k + 1), k)[:, 0] for k in range(order + 1)]
    return [
        math.comb(order, k) ** 0.5 * np.outer(along[k], along[-1 - k]) for k in range(order + 1)
    ]


def _numbers(gaps: NDArray[np.bool_]) -> NDArray[np.int32]:
    """Of each gap, and -1 elsewhere."""
    numbers = np.full(gaps.shape, -1, np.int32)
    numbers[gaps] = np.arange(np.count_nonzero(gaps))
    return numbers


def _matrix(columns: NDArray[np.int32], weights: Any, width: int) -> Any:
    """Each row has those of its columns that are not -1."""
    is_used = columns >= 0
    starts = np.r_[0, np.cumsum(is_used.sum(axis=1))].astype(np.int32)
    parts = np.broadcast_to(weights, columns.shape)[is_used], columns[is_used], starts
    return scipy.sparse.csr_array(parts, (len(columns), width))


def _differences(
    plane: Floats, gaps: NDArray[np.bool_], stencils: list[Floats]
) -> tuple[Any, Floats]:
    """Those that involve a gap: as a matrix on the gaps, and their present values."""
    numbers, count = _numbers(gaps), int(gaps.sum())
    matrices, values = [scipy.sparse.csr_array((0, count))], [np.empty(0)]
    for stencil in stencils:
        height, width = np.maximum(np.subtract(gaps.shape, stencil.shape) + 1, 0)
        shifts = [np.s_[i : i + height, j : j + width] for i, j in np.ndindex(stencil.shape)]
        is_involved = np.logical_or.reduce([gaps[shift] for shift in shifts])
        columns = np.column_stack([numbers[shift][is_involved] for shift in shifts])
        matrices.append(_matrix(columns, stencil.ravel(), count))
        values.append(
            np.einsum("k,ki->i", stencil.ravel(), [plane[s][is_involved] for s in shifts])
        )
    return scipy.sparse.vstack(matrices, format="csr"), np.concatenate(values)


def _v_cycle(matrix: Any, gaps: NDArray[np.bool_]) -> Callable[[Floats], Floats]:
    """An approximate inverse. The coarse problem is Galerkin's, on every other row and column."""
    from scipy.sparse.linalg import splu

    if matrix.shape[0] <= _MOST_FOR_FACTORISING:
        return splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).solve
    coarse = gaps[::2, ::2]
    rows, cols = (
        np.minimum((places[:, None] + [0, 1]) // 2, side - 1)
        for places, side in zip(np.nonzero(gaps), coarse.shape, strict=True)
    )
    corners = _numbers(coarse)[rows[:, :, None], cols[:, None, :]].reshape(-1, 4)
    bilinear = _matrix(corners, 0.25, int(coarse.sum()))
    bilinear.sum_duplicates()
    solve_coarse = np.copy
    if coarse.any():
        solve_coarse = _v_cycle((bilinear.T @ matrix @ bilinear).tocsr(), coarse)  # type: ignore[assignment]
    jacobi = 1.8 / abs(matrix).sum(axis=1)  # It converges for any factor under 2.

    def cycle(right_side: Floats) -> Floats:
        x = jacobi * right_side
        x += bilinear @ solve_coarse(bilinear.T @ (right_side - matrix @ x))
        return x + jacobi * (right_side - matrix @ x)

    return cycle
