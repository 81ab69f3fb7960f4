"""A checked sparse-recovery problem, in the caller's units."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._support import checks
from .._support.memory import require_memory
from .._support.native import core
from .._support.types import Floats, Numbers
from ._constraints import UNCONSTRAINED, Constraints, checked_constraints, checked_totals
from ._linear_map import LinearMap, as_map, checked_matrix, is_operator
from ._operator import Operator
from ._structure import Structure, numbered_groups

_COMPLEX = np.dtype(np.complex64), np.dtype(complex)
_PLAIN = Structure()
_ROUNDING = 1e-6  # Of a sum of many terms in single precision, with room to spare.


@dataclass(frozen=True, eq=False)
class Problem:
    """``||A x - y|| <= noise_norm``, for schedules and callbacks. The arrays are read-only."""

    A: Any  # An array, a CSC array with no repeated entries, or an Operator.
    y: Numbers
    noise_norm: float
    nonnegative: bool
    rounding: float = 0.0  # How far an exact y may be off by its precision, relative to its norm.
    structure: Structure = Structure()  # noqa: RUF009 (it is frozen)
    bounds: tuple[Floats, Floats] | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.A.shape


class Penalty(NamedTuple):
    """``sum(weights * |x - centres|)``. Each has one row for all the problems, or one for each."""

    weights: Floats
    centres: Numbers | None = None  # For zeros.

    def part(self, rows: Any) -> "Penalty":
        weights, centres = (a if a is None or len(a) == 1 else a[rows] for a in self)
        return Penalty(weights, centres)  # type: ignore[arg-type]


@dataclass(eq=False, slots=True)
class Batch:
    """Problems that share A. Each row of `ys` is one."""

    A: LinearMap
    ys: Numbers
    noise_norms: Floats
    roundings: Floats  # How far each exact y may be off by its precision, relative to its norm.
    totals: Floats  # With a column for each of a problem's columns of y, or with none.
    constraints: Constraints
    is_single: bool  # Whether y came as a vector, or its columns are joint.
    has_noise: bool  # Anywhere in the caller's y.
    whole_count: int  # Of the columns in the caller's y.
    structure: Structure
    column_norms: Floats | None = None  # Of the caller's A, if they have been divided out.
    error_scale: float = 0.0  # s, if A is [A, s I].
    error_size: float = 1.0  # t, if D is then diag(D, t I).
    excess: Numbers | None = None  # What winsorising has taken off the ys.
    offsets: Floats | None = None  # The centres of the free coefficients, if they fit most of y.
    first_column: int = 0  # Of the caller's y, if this is part of a larger batch.

    def __len__(self) -> int:
        return len(self.ys)

    def __getitem__(self, k: int) -> Problem:
        y = self.structure.shaped(self.ys[k])
        return self._problem(y, float(self.noise_norms[k]), float(self.roundings[k]))

    def _problem(self, y: Numbers, noise_norm: Any, rounding: float) -> Problem:
        box = self.constraints
        bounds = (checks.read_only(box.low), checks.read_only(box.high)) if box.has_bounds else None
        return Problem(
            self.A.given, y, noise_norm, box.is_nonnegative, rounding, self.structure, bounds
        )

    def part(self, columns: NDArray[np.intp]) -> "Batch":
        names = "ys", "noise_norms", "roundings", "totals", "excess", "offsets"
        parts = {
            name: getattr(self, name)[columns] for name in names if getattr(self, name) is not None
        }
        return replace(self, first_column=self.first_column + int(columns[0]), **parts)

    def as_given(self) -> Problem:
        return self[0] if self.is_single else self._problem(self.ys.T, self.noise_norms, 0.0)

    @property
    def is_complex(self) -> bool:
        return self.ys.dtype.kind == "c"

    @property
    def D(self) -> LinearMap | None:
        D = self.structure.analysis
        return None if D is None else as_map(D, self.A.dtype)

    @property
    def has_centres(self) -> bool:
        """Whether the penalty can have breakpoints other than zero."""
        return self.structure.is_plain and not (self.constraints.is_cone and self.offsets is None)

    def images(self, xs: Numbers) -> Numbers:
        """A x, for each row."""
        return self._applied(self.A, xs)

    def sizes(self, xs: Numbers) -> Floats:
        """Of what the weights multiply, for each row."""
        structure, D = self.structure, self.D
        sizes = structure.row_norms(xs if D is None else self._applied(D, xs))
        if structure.groups is None:
            return sizes
        of_groups = np.zeros((len(xs), structure.weight_count(0)))
        np.hypot.at(of_groups.T, structure.groups, sizes.T)
        return of_groups

    def _applied(self, A: LinearMap, xs: Numbers) -> Numbers:
        (m, n), copies = A.shape, self.structure.copies
        images = A @ xs.reshape(-1, n, copies).swapaxes(0, 1).reshape(n, -1)
        by_problem = images.reshape(m, -1, copies).swapaxes(0, 1)
        return np.ascontiguousarray(by_problem).reshape(len(xs), -1)

    def checked_weights(self, weights: ArrayLike | None) -> Floats:
        """One row for all the problems, or one for each."""
        n = self.structure.weight_count(self.A.shape[1])
        if weights is None:
            ones = np.empty((1, n))
            ones.fill(1)
            return ones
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
        """From the caller's shape, with a row for each problem."""
        n, given = self.A.shape[1], checks.numeric("warm_start", x)
        columns = self.structure.joint_columns or (0 if self.is_single else len(self))
        if given.shape != (shape := (n, columns) if columns else (n,)):
            raise ValueError(f"warm_start must have x's shape, {shape}, not {given.shape}.")
        if self.A.dtype.kind != "c":
            checks.require_real("warm_start", given.dtype)
        start = checks.double_array("warm_start", given, given.ndim).astype(self.A.dtype)
        return self.as_rows(start)

    def as_rows(self, array: Numbers) -> Numbers:
        return np.ascontiguousarray(array.reshape(1, -1) if self.is_single else array.T)


def checked_weights(weights: ArrayLike | None, n: int) -> Floats:
    if weights is None:
        return np.ones(n)
    return checks.weights("weights", weights, n, "each column of A")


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
        is_given_as_operator = is_operator(analysis)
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
        if x_is_complex and is_given_as_operator and analysis.dtype.kind != "c":
            raise ValueError("analysis has an adjoint that returns real vectors, but x is complex.")
        length, each = analysis.shape[0], "each row of analysis"
    numbers = None if groups is None else numbered_groups(groups, length, each)
    return Structure(numbers, joint_columns, analysis)


def checked_batch(
    A: Any,
    y: ArrayLike,
    noise_norm: ArrayLike,
    seed: int,
    *,
    nonnegative: bool = False,
    bounds: Any = None,
    total: ArrayLike | None = None,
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
    if isinstance(analysis, (list, tuple)):
        analysis = checks.numeric("analysis", analysis)
    is_complex |= analysis is not None and getattr(analysis, "dtype", None) in _COMPLEX
    matrix = _checked_map(A, "A", is_complex, seed, finite=False)
    matrix = as_map(matrix, np.dtype(complex) if is_complex else None)
    dtype, x_is_complex = matrix.image_dtype, matrix.dtype.kind == "c"
    if len(measurements) != matrix.shape[0]:
        raise ValueError(
            f"y has {len(measurements)} {'values' if given.ndim == 1 else 'rows'}, but A has "
            f"{matrix.shape[0]} rows: there must be one for each."
        )
    joint_columns = given.shape[1] if checks.flag("joint", joint) and given.ndim == 2 else 0
    structure = _PLAIN
    if joint_columns or groups is not None or analysis is not None:
        structure = _checked_structure(matrix, x_is_complex, joint_columns, groups, analysis, seed)
    if joint_columns and np.ndim(noise_norm):
        raise ValueError("With joint=True, noise_norm is one number: the Frobenius norm.")
    rows = measurements.ravel() if joint_columns else measurements.T
    ys = np.array(rows, dtype=dtype, order="C", ndmin=2)
    ys.setflags(write=False)
    count = len(ys)
    norms = _noise_norms(noise_norm, count)
    roundings = np.zeros(count)
    totals = np.empty((count, 0))
    if (noisy := np.count_nonzero(norms)) < count:
        if matrix.has_single_values():
            roundings[norms == 0] = _ROUNDING
        elif singles := core.single_precision_rows(ys.view(float)):
            roundings[singles] = _ROUNDING * (norms[singles] == 0)
    if total is not None:
        totals = checked_totals(total, count * structure.copies).reshape(count, -1)
    nonnegative = checks.flag("nonnegative", nonnegative)
    constraints = checked_constraints(matrix.shape[1], nonnegative, bounds, total is not None)
    if x_is_complex and constraints is not UNCONSTRAINED:
        name = "nonnegative=True" if nonnegative else "total" if bounds is None else "bounds"
        raise ValueError(
            f"{name} needs real A and y. For a real x from complex measurements, stack their real "
            "and imaginary parts."
        )
    is_single, has_noise = rows.ndim == 1, bool(noisy)
    return Batch(
        matrix, ys, norms, roundings, totals, constraints, is_single, has_noise, count, structure
    )


def _noise_norms(noise_norm: ArrayLike, count: int) -> Floats:
    if isinstance(noise_norm, float) or (
        not isinstance(noise_norm, list | tuple) and np.ndim(noise_norm) == 0
    ):
        return np.array([checks.number("noise_norm", noise_norm)]).repeat(count)
    norms = checks.real_array("noise_norm", noise_norm, 1)
    if norms.size != count:
        raise ValueError(f"noise_norm must be a number, or {count}: one for each column of y.")
    checks.reject("noise_norm", norms, norms < 0, "it must be at least 0")
    return norms.copy()
