"""What the solvers ask of A, and how a stored matrix answers."""

import abc
import functools
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from .._support import checks
from .._support.memory import require_memory
from .._support.native import core
from .._support.types import Floats, Numbers
from ._scaling import equilibrate

IN_ORDER = slice(None)
_SAMPLE = 64  # Entries, to tell a matrix's precision.


class Presentation(NamedTuple):
    """How the core is to see a map."""

    dtype: np.dtype[Any]  # Of x.
    rows: Any  # The order of each, or IN_ORDER.
    cols: Any
    even_rows: bool
    may_probe: bool  # Whether an operator's scales are worth some products.
    threads: int


class LinearMap(abc.ABC):
    """A checked matrix or operator. ``A @ x`` takes a vector, or a matrix of them."""

    shape: tuple[int, int]
    dtype: np.dtype[Any]  # Of x,
    image_dtype: np.dtype[Any]  # and of A x.
    is_stored = True
    is_sparse = False
    calls = 0  # Only an operator counts them.
    share_of_rows_in_use = 1.0  # Less for a masked operator. The core judges a stored A's rank.
    precision = 0.0  # Of its products, if that is less than double.

    @property
    def given(self) -> Any:
        """As schedules and callbacks see it: the matrix itself, if it is stored."""
        return self.matrix if self.is_stored else self

    @property
    def matrix(self) -> Any:
        """An array, or a CSC array with no repeated entries."""
        raise TypeError("A must be stored, as an array or a sparse array: an operator will not do.")

    @abc.abstractmethod
    def __matmul__(self, x: Numbers) -> Numbers: ...

    @abc.abstractmethod
    def adjoint_times(self, u: Numbers) -> Numbers: ...

    @abc.abstractmethod
    def scaled(self, rows: Floats | None = None, cols: Floats | None = None) -> "LinearMap":
        """diag(rows) A diag(cols)."""

    @abc.abstractmethod
    def column_norms(self, rng: np.random.Generator) -> Floats: ...

    @abc.abstractmethod
    def dictionary(self, how: Presentation) -> "core.Dictionary": ...

    @abc.abstractmethod
    def has_single_values(self) -> bool:
        """Whether it was computed in single precision."""

    def require_finite(self) -> None:
        """Only a dense matrix has not been checked already."""
        return

    def finite_unit(self) -> float:
        """A power of two near its largest entry. It raises if one is not finite."""
        return 1.0

    def scales(self, even_rows: bool) -> tuple[Floats, Floats]:
        """Row and column scales that bring it to order one."""
        if even_rows:
            return equilibrate(self.matrix)
        sizes = abs(self.matrix).sum(axis=0)
        return np.ones(self.shape[0]), 1 / np.where(sizes > 0, sizes, 1)

    def columns(self, chosen: NDArray[np.intp]) -> Numbers:
        """As a dense array."""
        units = (np.eye(1, self.shape[1], j, self.dtype)[0] for j in chosen)
        return np.column_stack([self @ unit for unit in units])

    def without_rows(self, held: NDArray[np.bool_]) -> "LinearMap":
        """Those rows are dropped, or are zeros. Its calls are counted from 0."""
        return self.scaled(rows=(~held).astype(float)).counting_apart()

    def counting_apart(self) -> "LinearMap":
        """With its calls counted from 0."""
        return self


class _StoredMap(LinearMap):
    def __init__(self, matrix: Any, dtype: Any = None) -> None:
        self._matrix, self.shape = matrix, matrix.shape
        self.dtype = self.image_dtype = matrix.dtype if dtype is None else dtype

    @property
    def matrix(self) -> Any:
        return self._matrix

    def __matmul__(self, x: Numbers) -> Numbers:
        return self._matrix @ x

    def adjoint_times(self, u: Numbers) -> Numbers:
        return (self._matrix.T @ u.conj()).conj()

    def columns(self, chosen: NDArray[np.intp]) -> Numbers:
        return dense_columns(self._matrix, chosen)

    def _in_order(self, how: Presentation) -> Any:
        is_in_order = how.rows is IN_ORDER and how.cols is IN_ORDER
        return self._matrix if is_in_order else self._matrix[how.rows, how.cols]


class DenseMap(_StoredMap):
    """Its values are not known to be finite: the core finds that out on its first pass."""

    def scaled(self, rows: Floats | None = None, cols: Floats | None = None) -> LinearMap:
        matrix = self._matrix if rows is None else rows[:, None] * self._matrix
        return DenseMap(checks.read_only(matrix if cols is None else matrix * cols), self.dtype)

    def without_rows(self, held: NDArray[np.bool_]) -> LinearMap:
        return DenseMap(np.asfortranarray(self._matrix[~held]), self.dtype)

    def column_norms(self, rng: np.random.Generator) -> Floats:
        A = self._matrix
        sizes = np.abs(A) if A.dtype.kind == "c" else A
        norms = np.sqrt(np.einsum("ij,ij->j", sizes, sizes))
        if (unsafe := ~((norms > 1e-140) & (norms < 1e140))).any():
            self.require_finite()
            norms[unsafe] = np.hypot.reduce(np.abs(A[:, unsafe]), axis=0)
        return norms

    def has_single_values(self) -> bool:
        return _are_single(self._matrix[-_SAMPLE:, -1])

    def require_finite(self) -> None:
        checks.require_finite("A", self._matrix)

    def finite_unit(self) -> float:
        self.require_finite()
        return checks.binary_scale(np.abs(self._matrix))

    def dictionary(self, how: Presentation) -> "core.Dictionary":
        A, is_complex = self._in_order(how), how.dtype.kind == "c"
        transposed = is_complex or A.flags.f_contiguous
        stored = np.ascontiguousarray(A.T if transposed else A, how.dtype)
        stored = stored.view(float) if is_complex else stored
        return core.Dictionary.dense(stored, transposed, 1 + is_complex, how.even_rows, how.threads)


class SparseMap(_StoredMap):
    is_sparse = True

    def scaled(self, rows: Floats | None = None, cols: Floats | None = None) -> LinearMap:
        A = self._matrix.copy()
        if rows is not None:
            A.data = A.data * rows[A.indices]
        if cols is not None:
            A.data = A.data * np.repeat(cols, np.diff(A.indptr))
        return SparseMap(A, self.dtype)

    def without_rows(self, held: NDArray[np.bool_]) -> LinearMap:
        return SparseMap(self._matrix[np.flatnonzero(~held)].tocsc(), self.dtype)

    def column_norms(self, rng: np.random.Generator) -> Floats:
        A, norms = self._matrix, np.zeros(self.shape[1])
        np.hypot.at(norms, np.repeat(np.arange(A.shape[1]), np.diff(A.indptr)), np.abs(A.data))
        return norms

    def has_single_values(self) -> bool:
        return _are_single(self._matrix.data[:_SAMPLE])

    def finite_unit(self) -> float:
        return checks.binary_scale(np.append(np.abs(self._matrix.data), 0))

    def dictionary(self, how: Presentation) -> "core.Dictionary":
        A, is_complex = self._in_order(how), how.dtype.kind == "c"
        if is_complex:  # Each entry a + i b becomes the block [[a, -b], [b, a]].
            kron, turn = functools.partial(scipy.sparse.kron, format="csc"), [[0, -1], [1, 0]]
            blocks = map(scipy.sparse.coo_array, (np.eye(2), np.array(turn)))
            A = scipy.sparse.csc_array(sum(map(kron, (A.real, A.imag), blocks)))
        starts, positions = A.indptr.astype(np.int64), A.indices.astype(np.int32, copy=False)
        return core.Dictionary.sparse(
            starts, positions, A.data, A.shape[0], 1 + is_complex, how.even_rows
        )


def _are_single(values: Numbers) -> bool:
    return bool(core.single_precision_rows(np.array(values, ndmin=2).view(float)))


def as_map(A: Any, dtype: Any = None) -> LinearMap:
    """Of what has been checked. `dtype` is that of x, if A is stored."""
    if isinstance(A, np.ndarray):
        return DenseMap(A, dtype)
    return A if isinstance(A, LinearMap) else SparseMap(A, dtype)


def is_operator(A: object) -> bool:
    return hasattr(A, "matvec") and hasattr(A, "shape")


def checked_matrix(A: Any, name: str = "A", *, finite: bool = True) -> Any:
    """A stored matrix in double precision. `finite=False` leaves a dense one's values unread."""
    if is_operator(A):
        raise TypeError("A must be stored, as an array or a sparse array: an operator will not do.")
    if isinstance(A, np.ndarray) or not scipy.sparse.issparse(A):
        return checks.read_only(checks.double_array(name, A, 2, finite=finite))
    checks.require_shape(name, A.shape, 2)
    require_memory(64 * sum(A.shape), f"{name}, of shape {A.shape},", "Drop its unused columns.")
    shared = scipy.sparse.csc_array(A if A.dtype.kind in "fc" else A.astype(float))
    values = np.ascontiguousarray(shared.data, complex if A.dtype.kind == "c" else float)
    parts = values.view(), np.ascontiguousarray(shared.indices), shared.indptr
    matrix = scipy.sparse.csc_array(parts, A.shape)
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    checks.require_finite_entries(name, matrix)
    matrix.data.flags.writeable = False
    return matrix


def dense_columns(A: Any, columns: Any) -> Numbers:
    chosen = A[:, columns]
    if scipy.sparse.issparse(chosen):
        size = 8 * chosen.shape[0] * chosen.shape[1]
        require_memory(size, f"A dense copy of {chosen.shape[1]:,} columns of A", "Use fewer.")
        return chosen.toarray()
    return chosen
