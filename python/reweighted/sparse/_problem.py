"""A checked sparse-recovery problem, in the caller's units."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from .._support import checks
from .._support.memory import require_memory
from .._support.status import InfeasibleError
from .._support.types import Floats, Numbers
from ._operator import Operator, is_operator
from ._precision import roundings_of
from ._structure import Structure, numbered_groups

_COMPLEX = np.dtype(np.complex64), np.dtype(complex)


@dataclass(frozen=True, eq=False)
class Problem:
    """``||A x - y|| <= noise_norm``, with x non-negative if so marked. The arrays are read-only."""

    A: Any  # An array, a CSC array with no repeated entries, or an Operator.
    y: Numbers
    noise_norm: float
    nonnegative: bool
    rounding: float = 0.0  # How far an exact y may be off by its precision, relative to its norm.
    structure: Structure = Structure()  # noqa: RUF009 (it is frozen)

    @property
    def shape(self) -> tuple[int, int]:
        return self.A.shape


@dataclass(frozen=True, eq=False)
class Batch:
    """Problems that share A. Each row of `ys` is one."""

    A: Any
    ys: Numbers
    noise_norms: Floats
    roundings: Floats
    nonnegative: bool
    is_single: bool  # Whether y came as a vector, or its columns are joint.
    has_noise: bool  # Anywhere in the caller's y.
    whole_count: int  # Of the columns in the caller's y.
    structure: Structure
    column_norms: Floats | None = None  # Of the caller's A, if they have been divided out.
    first_column: int = 0  # Of the caller's y, if this is part of a larger batch.

    def __len__(self) -> int:
        return len(self.ys)

    def __getitem__(self, k: int) -> Problem:
        return Problem(
            self.A,
            self.structure.shaped(self.ys[k]),
            float(self.noise_norms[k]),
            self.nonnegative,
            float(self.roundings[k]),
            self.structure,
        )

    def part(self, columns: NDArray[np.intp]) -> "Batch":
        """Without A."""
        parts = {name: getattr(self, name)[columns] for name in ("ys", "noise_norms", "roundings")}
        return replace(self, A=None, first_column=int(columns[0]), **parts)

    @contextlib.contextmanager
    def naming_column(self, k: int) -> Iterator[None]:
        try:
            yield
        except InfeasibleError as error:
            if not self.is_single:
                error.args = (f"For column {self.first_column + k} of y, {error}",)
            raise

    def as_given(self) -> Problem:
        noise_norms: Any = self.noise_norms
        together = Problem(self.A, self.ys.T, noise_norms, self.nonnegative, 0.0, self.structure)
        return self[0] if self.is_single else together

    @property
    def is_complex(self) -> bool:
        return self.ys.dtype.kind == "c"

    @property
    def x_dtype(self) -> np.dtype[Any]:
        return self.A.dtype if isinstance(self.A, Operator) else self.ys.dtype

    def checked_weights(self, weights: ArrayLike | None) -> Floats:
        """One row for all the problems, or one for each."""
        n = self.structure.weight_count(self.A.shape[1])
        if weights is None:
            return np.ones((1, n))
        if self.is_single or checks.numeric("weights", weights).ndim != 2:
            return checks.weights("weights", weights, n, self.structure.weighted_thing)[None]
        table = checks.real_array("weights", weights, 2, finite=False)
        if table.shape != (n, len(self)):
            raise ValueError(
                f"weights must have shape ({n},) or ({n}, {len(self)}), not {table.shape}."
            )
        checks.require_weights("weights", table)
        return table.T.copy()

    def checked_start(self, x: ArrayLike) -> Numbers:
        """From the caller's shape and units, with a row for each problem."""
        n, given = self.A.shape[1], checks.numeric("warm_start", x)
        columns = self.structure.joint_columns or (0 if self.is_single else len(self))
        if given.shape != (shape := (n, columns) if columns else (n,)):
            raise ValueError(f"warm_start must have x's shape, {shape}, not {given.shape}.")
        if self.x_dtype.kind != "c":
            checks.require_real("warm_start", given.dtype)
        start = checks.double_array("warm_start", given, given.ndim).astype(self.x_dtype)
        if self.column_norms is not None:
            start = (start.T * self.column_norms).T
        return self.as_rows(start)

    def as_rows(self, array: Numbers) -> Numbers:
        return np.ascontiguousarray(array.reshape(1, -1) if self.is_single else array.T)


def checked_weights(weights: ArrayLike | None, n: int) -> Floats:
    if weights is None:
        return np.ones(n)
    return checks.weights("weights", weights, n, "each column of A")


def checked_matrix(A: Any, name: str = "A", *, finite: bool = True) -> Any:
    """A stored matrix in double precision. `finite=False` leaves a dense one's values unread."""
    if is_operator(A):
        raise TypeError("A must be stored, as an array or a sparse array: an operator will not do.")
    if not scipy.sparse.issparse(A):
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


def _checked_map(A: Any, name: str, is_complex: bool, seed: int, *, finite: bool) -> Any:
    if not is_operator(A):
        return checked_matrix(A, name, finite=finite)
    require_memory(200 * sum(A.shape), f"{name}, of shape {A.shape},", "Split the problem.")
    return Operator(A, is_complex, np.random.default_rng(seed), name)


def _checked_structure(
    A: Any, x_is_complex: bool, joint_columns: int, groups: Any, analysis: Any, seed: int
) -> Structure:
    length, each = A.shape[1], "each column of A"
    if analysis is not None:
        analysis = _checked_map(analysis, "analysis", x_is_complex, seed, finite=True)
        if analysis.shape[1] != length:
            raise ValueError(
                f"analysis has {analysis.shape[1]} columns, but A has {length}: both act on x."
            )
        if analysis.dtype.kind == "c" and not x_is_complex:
            raise ValueError(
                "analysis is complex, but x is real. Pass a complex y, or stack the real and "
                "imaginary parts of analysis, and pair them with groups."
            )
        if x_is_complex and isinstance(analysis, Operator) and analysis.dtype.kind != "c":
            raise ValueError("analysis has an adjoint that returns real vectors, but x is complex.")
        length, each = analysis.shape[0], "each row of analysis"
    numbers = None if groups is None else numbered_groups(groups, length, each)
    return Structure(numbers, joint_columns, analysis)


def checked_batch(
    A: Any,
    y: ArrayLike,
    noise_norm: ArrayLike,
    nonnegative: bool,
    seed: int,
    *,
    groups: ArrayLike | None = None,
    joint: bool = False,
    analysis: Any = None,
) -> Batch:
    """A dense A is not yet known to be finite: its solver finds that out on its first pass."""
    given = checks.numeric("y", y)
    if given.ndim > 1 and given.shape == getattr(A, "dimsd", None) and len(given) != A.shape[0]:
        given = given.ravel()  # A PyLops operator's own shape for its data.
    measurements = checks.double_array("y", given, 2 if given.ndim == 2 else 1)
    is_complex = measurements.dtype.kind == "c"
    if isinstance(analysis, list | tuple):
        analysis = checks.numeric("analysis", analysis)
    is_complex |= analysis is not None and getattr(analysis, "dtype", None) in _COMPLEX
    matrix = _checked_map(A, "A", is_complex, seed, finite=False)
    if isinstance(matrix, Operator):
        dtype, x_is_complex = matrix.image_dtype, matrix.dtype.kind == "c"
    else:
        x_is_complex = is_complex or matrix.dtype.kind == "c"
        dtype = np.dtype(complex if x_is_complex else float)
    if len(measurements) != matrix.shape[0]:
        raise ValueError(
            f"y has {len(measurements)} {'values' if given.ndim == 1 else 'rows'}, but A has "
            f"{matrix.shape[0]} rows: there must be one for each."
        )
    joint_columns = given.shape[1] if checks.flag("joint", joint) and given.ndim == 2 else 0
    structure = _checked_structure(matrix, x_is_complex, joint_columns, groups, analysis, seed)
    if joint_columns and np.ndim(noise_norm):
        raise ValueError("With joint=True, noise_norm is one number: the Frobenius norm.")
    rows = measurements.ravel() if joint_columns else measurements.T
    ys = checks.read_only(np.array(rows, dtype=dtype, order="C", ndmin=2))
    norms, nonnegative = _noise_norms(noise_norm, len(ys)), checks.flag("nonnegative", nonnegative)
    roundings = np.zeros(len(ys)) if norms.all() else roundings_of(matrix, ys) * (norms == 0)
    is_single, has_noise = rows.ndim == 1, bool(norms.any())
    batch = Batch(
        matrix, ys, norms, roundings, nonnegative, is_single, has_noise, len(ys), structure
    )
    if batch.nonnegative and batch.x_dtype.kind == "c":
        raise ValueError(
            "nonnegative=True needs real A and y. For a real x from complex measurements, stack "
            "their real and imaginary parts."
        )
    return batch


def _noise_norms(noise_norm: ArrayLike, count: int) -> Floats:
    if not isinstance(noise_norm, list | tuple) and np.ndim(noise_norm) == 0:
        return np.full(count, checks.number("noise_norm", noise_norm))
    norms = checks.real_array("noise_norm", noise_norm, 1)
    if norms.size != count:
        raise ValueError(f"noise_norm must be a number, or {count}: one for each column of y.")
    checks.reject("noise_norm", norms, norms < 0, "it must be at least 0")
    return norms.copy()
