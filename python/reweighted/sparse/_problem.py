"""A checked sparse-recovery problem, in the caller's units."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from .._support import checks
from .._support.memory import require_memory
from .._support.status import InfeasibleError
from .._support.types import Floats, Numbers
from ._operator import Operator, is_operator
from ._precision import roundings_of


@dataclass(frozen=True, eq=False)
class Problem:
    """``||A x - y|| <= noise_norm``, with x non-negative if so marked. The arrays are read-only."""

    A: Any  # An array, a CSC array with no repeated entries, or an Operator.
    y: Numbers
    noise_norm: float
    nonnegative: bool
    rounding: float = 0.0  # How far an exact y may be off by its precision, relative to its norm.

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
    is_single: bool  # Whether y came as a vector.
    has_noise: bool  # Anywhere in the caller's y.
    whole_count: int  # Of the columns in the caller's y.
    first_column: int = 0  # Of the caller's y, if this is part of a larger batch.

    def __len__(self) -> int:
        return len(self.ys)

    def __getitem__(self, k: int) -> Problem:
        return Problem(
            self.A,
            self.ys[k],
            float(self.noise_norms[k]),
            self.nonnegative,
            float(self.roundings[k]),
        )

    def part(self, columns: slice) -> "Batch":
        """Without A."""
        parts = {name: getattr(self, name)[columns] for name in ("ys", "noise_norms", "roundings")}
        return replace(self, A=None, first_column=columns.start, **parts)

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
        together = Problem(self.A, self.ys.T, noise_norms, self.nonnegative)
        return self[0] if self.is_single else together

    @property
    def is_complex(self) -> bool:
        return self.ys.dtype.kind == "c"

    @property
    def x_dtype(self) -> np.dtype[Any]:
        return self.A.dtype if isinstance(self.A, Operator) else self.ys.dtype

    def checked_weights(self, weights: ArrayLike | None) -> Floats:
        """One row for all the problems, or one for each."""
        n = self.A.shape[1]
        if weights is None or self.is_single or checks.numeric("weights", weights).ndim != 2:
            return checked_weights(weights, n)[None]
        table = checks.real_array("weights", weights, 2, finite=False)
        if table.shape != (n, len(self)):
            raise ValueError(
                f"weights must have shape ({n},) or ({n}, {len(self)}), not {table.shape}."
            )
        checks.require_weights("weights", table)
        return table.T.copy()


def checked_weights(weights: ArrayLike | None, n: int, name: str = "weights") -> Floats:
    return np.ones(n) if weights is None else checks.weights(name, weights, n, "each column of A")


def checked_matrix(A: Any, *, finite: bool = True) -> Any:
    """A stored matrix in double precision. `finite=False` leaves a dense one's values unread."""
    if is_operator(A):
        raise TypeError("A must be stored, as an array or a sparse array: an operator will not do.")
    if not scipy.sparse.issparse(A):
        return checks.read_only(checks.double_array("A", A, 2, finite=finite))
    checks.require_shape("A", A.shape, 2)
    require_memory(64 * sum(A.shape), f"A, of shape {A.shape},", "Drop its unused columns.")
    matrix = scipy.sparse.csc_array(A.astype(complex if A.dtype.kind == "c" else float), copy=True)
    matrix.sum_duplicates()
    checks.require_finite_entries("A", matrix)
    matrix.data.flags.writeable = False
    return matrix


def dense_columns(A: Any, columns: Any) -> Numbers:
    chosen = A[:, columns]
    if scipy.sparse.issparse(chosen):
        size = 8 * chosen.shape[0] * chosen.shape[1]
        require_memory(size, f"A dense copy of {chosen.shape[1]:,} columns of A", "Use fewer.")
        return chosen.toarray()
    return chosen


def checked_batch(
    A: Any, y: ArrayLike, noise_norm: ArrayLike, nonnegative: bool, seed: int
) -> Batch:
    """A dense A is not yet known to be finite: its solver finds that out on its first pass."""
    given = checks.numeric("y", y)
    if given.ndim > 1 and given.shape == getattr(A, "dimsd", None) and len(given) != A.shape[0]:
        given = given.ravel()  # A PyLops operator's own shape for its data.
    measurements = checks.double_array("y", given, 2 if given.ndim == 2 else 1)
    if is_operator(A):
        require_memory(200 * sum(A.shape), f"A, of shape {A.shape},", "Split the problem.")
        matrix = Operator(A, measurements.dtype.kind == "c", np.random.default_rng(seed))
        dtype = matrix.image_dtype
    else:
        matrix = checked_matrix(A, finite=False)
        dtype = complex if "c" in (matrix.dtype.kind, measurements.dtype.kind) else float
    if len(measurements) != matrix.shape[0]:
        raise ValueError(
            f"y has {len(measurements)} {'values' if given.ndim == 1 else 'rows'}, but A has "
            f"{matrix.shape[0]} rows: there must be one for each."
        )
    ys = checks.read_only(np.array(measurements.T, dtype=dtype, order="C", ndmin=2))
    norms, nonnegative = _noise_norms(noise_norm, len(ys)), checks.flag("nonnegative", nonnegative)
    roundings = np.zeros(len(ys)) if norms.all() else roundings_of(matrix, ys) * (norms == 0)
    batch = Batch(
        matrix, ys, norms, roundings, nonnegative, given.ndim == 1, bool(norms.any()), len(ys)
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
