"""Gives A's columns unit norm, so that their units do not act as weights."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from .._support import checks
from .._support.types import Floats, Numbers
from ._operator import Operator
from ._problem import Batch

# An operator with a side no longer than this is measured exactly, by one product for each line.
_MOST_EXACT_PRODUCTS = 1024
_PROBES = 64
_ALIKE = 1.5  # Estimates that vary by less than this many times their own error are one number.
_UNSEEN = 1e-13  # Of an operator's largest column: one that is zero but for rounding.


def normalized(batch: Batch, rng: np.random.Generator) -> Batch:
    A = batch.A
    norms = _operator_norms(A, rng) if isinstance(A, Operator) else _stored_norms(A)
    norms[norms == 0] = 1
    if isinstance(A, Operator):
        A = A.with_columns_times(1 / norms)
    elif scipy.sparse.issparse(A):
        A = A.copy()
        A.data = A.data / np.repeat(norms, np.diff(A.indptr))
    else:
        A = checks.read_only(A / norms)
    return replace(batch, A=A, column_norms=norms)


def _stored_norms(A: Any) -> Floats:
    if scipy.sparse.issparse(A):
        columns, sizes = np.repeat(np.arange(A.shape[1]), np.diff(A.indptr)), np.abs(A.data)
        norms = np.zeros(A.shape[1])
        np.hypot.at(norms, columns, sizes)
        return norms
    sizes = np.abs(A) if A.dtype.kind == "c" else A
    norms = np.sqrt(np.einsum("ij,ij->j", sizes, sizes))
    if (unsafe := ~((norms > 1e-140) & (norms < 1e140))).any():
        checks.require_finite("A", A)
        norms[unsafe] = np.hypot.reduce(np.abs(A[:, unsafe]), axis=0)
    return norms


def _operator_norms(A: Operator, rng: np.random.Generator) -> Floats:
    m, n = A.shape
    has_real_x = A.dtype != A.image_dtype  # Its adjoint then drops half of each row.
    if min(n, m + m * has_real_x) > _MOST_EXACT_PRODUCTS:
        norms = _estimated_norms(A, rng)
    elif n <= m + m * has_real_x:
        norms = np.array([np.linalg.norm(A @ _unit(n, j, A.dtype)) for j in range(n)])
    else:
        phases = (1, 1j) if has_real_x else (1,)
        lines = (phase * _unit(m, i, A.image_dtype) for i in range(m) for phase in phases)
        norms = np.sqrt(sum(np.abs(A.adjoint_times(u)) ** 2 for u in lines))
    return norms * (norms > _UNSEEN * norms.max())


def _estimated_norms(A: Operator, rng: np.random.Generator) -> Floats:
    """The mean of |A' u|^2 over random signs u is each column's squared norm."""
    squares = np.zeros(A.shape[1])
    for _ in range(_PROBES):
        signs = rng.choice([-1.0, 1.0], A.shape[0] * A.image_dtype.itemsize // 8)
        squares += np.abs(A.adjoint_times(signs.view(A.image_dtype))) ** 2
    squares /= _PROBES * A.dtype.itemsize // 8
    if squares.std() < _ALIKE * (2 / _PROBES) ** 0.5 * squares.mean():
        squares[:] = squares.mean()
    return np.sqrt(squares)


def _unit(length: int, place: int, dtype: Any) -> Numbers:
    vector = np.zeros(length, dtype)
    vector[place] = 1
    return vector
