"""A matrix-free A: checked once, then used only through its two products."""

import copy
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import norm

from .._support import checks
from .._support.native import core
from .._support.types import Floats, Numbers
from ._linear_map import IN_ORDER, LinearMap, Presentation

_REMEDY = "Give it an rmatvec that applies the conjugate transpose."

# Ratios between the sizes of two lines: one that a few probes could not give by chance, and one
# worth correcting.
_SURELY_UNEVEN, _UNEVEN = 1e4, 30.0
_MORE_PROBES = 12

# An operator with a side no longer than this has its column norms measured exactly, by one product
# for each line.
_MOST_EXACT_PRODUCTS = 1024
_NORM_PROBES = 64
_ALIKE = 1.5  # Estimates that vary by less than this many times their own error are one number.
_UNSEEN = 1e-13  # Of the largest column: one that is zero but for rounding.


class Operator(LinearMap):
    """Wraps a SciPy or PyLops operator.

    An operator from real x to complex y, whose adjoint returns real vectors, keeps x real.
    """

    is_stored = False
    _takes_singles = False
    _name = "A"
    _kept_rows: Any = None
    _column_factors: Any = None

    def __init__(
        self, source: Any, complex_y: bool, rng: np.random.Generator, name: str = "A"
    ) -> None:
        self._source, self._name = source, name
        self.shape = tuple(map(int, source.shape))  # type: ignore[assignment]
        checks.require_shape(name, self.shape, 2)
        if not hasattr(source, "rmatvec"):
            raise TypeError(f"{name} has no adjoint. {_REMEDY}")
        m, n = self.shape
        self._in_parts = False
        declared = np.dtype(getattr(source, "dtype", None) or float)
        x = rng.normal(size=n)
        try:
            image = self @ x
        except (TypeError, ValueError):
            if declared not in (np.float32, np.complex64):
                raise
            self._takes_singles = True  # Double precision goes first, since it can be certified.
            image = self @ x
        is_real = declared.kind != "c" and not np.iscomplexobj(image)
        self._in_parts = is_real and complex_y
        u = (
            rng.normal(size=m) + 1j * rng.normal(size=m)
            if complex_y or not is_real
            else rng.normal(size=m)
        )
        try:
            back = self.adjoint_times(u)
        except NotImplementedError as error:
            raise TypeError(f"{name} has no adjoint. {_REMEDY}") from error
        self.dtype, self.image_dtype = back.dtype, u.dtype
        self._seed = int(rng.integers(2**62))
        self.share_of_rows_in_use = max(int(np.count_nonzero(image)), 1) / m
        self._first_sizes = np.abs(image), np.abs(back) / (norm(u) / m**0.5)
        # Both sides are of about this size for random vectors.
        size = max(norm(image) * norm(u) / m**0.5, norm(back) * norm(x) / n**0.5)
        mismatch = abs(np.vdot(u, image).real - np.vdot(back, x).real)
        self.precision = 1e-6 if mismatch > 1e-10 * size or self._takes_singles else 0.0
        if mismatch > 1e-4 * size:
            raise ValueError(
                f"{name}'s adjoint is wrong: <A x, u> and <x, A' u> differ by a relative "
                f"{mismatch / size:.1e} for random x and u. {_REMEDY}"
            )

    def counting_apart(self) -> "Operator":
        twin = copy.copy(self)
        twin.calls = 0
        return twin

    def scaled(self, rows: Floats | None = None, cols: Floats | None = None) -> "Operator":
        twin = copy.copy(self)
        if rows is not None:
            twin._kept_rows = rows if self._kept_rows is None else rows * self._kept_rows
        if cols is not None:
            earlier = self._column_factors
            twin._column_factors = cols if earlier is None else cols * earlier
            twin._first_sizes = self._first_sizes[0], self._first_sizes[1] * cols
        if rows is not None and rows.all():
            twin._first_sizes = twin._first_sizes[0] * rows, twin._first_sizes[1] * np.median(rows)
        return twin

    def has_single_values(self) -> bool:
        return self.precision > 0

    def column_norms(self, rng: np.random.Generator) -> Floats:
        m, n = self.shape
        has_real_x = self.dtype != self.image_dtype  # Its adjoint then drops half of each row.
        if min(n, m + m * has_real_x) > _MOST_EXACT_PRODUCTS:
            norms = self._estimated_norms(rng)
        elif n <= m + m * has_real_x:
            units = (np.eye(1, n, j, self.dtype)[0] for j in range(n))
            norms = np.array([np.linalg.norm(self @ unit) for unit in units])
        else:
            phases = (1, 1j) if has_real_x else (1,)
            units = (np.eye(1, m, i, self.image_dtype)[0] for i in range(m))
            lines = (phase * unit for unit in units for phase in phases)
            norms = np.sqrt(sum(np.abs(self.adjoint_times(u)) ** 2 for u in lines))
        return norms * (norms > _UNSEEN * norms.max())

    def _estimated_norms(self, rng: np.random.Generator) -> Floats:
        """The mean of |A' u|^2 over random signs u is each column's squared norm."""
        squares = np.zeros(self.shape[1])
        for _ in range(_NORM_PROBES):
            signs = rng.choice([-1.0, 1.0], self.shape[0] * self.image_dtype.itemsize // 8)
            squares += np.abs(self.adjoint_times(signs.view(self.image_dtype))) ** 2
        squares /= _NORM_PROBES * self.dtype.itemsize // 8
        if squares.std() < _ALIKE * (2 / _NORM_PROBES) ** 0.5 * squares.mean():
            squares[:] = squares.mean()
        return np.sqrt(squares)

    def dictionary(self, how: Presentation) -> "core.Dictionary":
        row_scale, col_scale = self.scales(how.even_rows, may_probe=how.may_probe)
        x_type, y_type = self.dtype, self.image_dtype

        def product(name: str, given: Any, taken: Any, types: tuple[Any, Any]) -> Any:
            undo = given if given is IN_ORDER else np.argsort(given)
            return lambda vector: (
                self.apply(name, vector.view(types[0])[undo])
                .astype(types[1], copy=False)[taken]
                .view(float)
            )

        return core.Dictionary.matrix_free(
            product("matvec", how.cols, how.rows, (x_type, y_type)),
            product("rmatvec", how.rows, how.cols, (y_type, x_type)),
            np.repeat(row_scale[how.rows], y_type.itemsize // 8),
            np.repeat(col_scale[how.cols], x_type.itemsize // 8),
            x_type.itemsize // 8,
        )

    def scales(self, even_rows: bool, *, may_probe: bool = True) -> tuple[Floats, Floats]:
        """By its sizes under random vectors."""
        images, backs = self._first_sizes
        rows = np.ones(images.size)
        if even_rows and may_probe and _may_be_uneven(images):
            rows = self._evening(self.__matmul__, backs.size, self.dtype)
        if may_probe and (np.ptp(rows) or _may_be_uneven(backs)):
            return rows, self._evening(
                lambda u: self.adjoint_times(rows * u), rows.size, self.image_dtype
            )
        typical = checks.binary_scale(norm(backs, check_finite=False) / np.sqrt([backs.size]))
        return rows, np.full(backs.size, 1 / (rows[0] * typical))

    def _evening(self, apply: Callable[[Numbers], Numbers], length: int, dtype: Any) -> Floats:
        """One over the norm of each line, or one number for them all if they are alike."""
        rng = np.random.default_rng(self._seed)
        first, second = rng.normal(size=(2, length)).astype(dtype)
        images = apply(first), apply(second)
        sizes = np.hypot(*np.abs(images)) / 2**0.5
        # A line that is zero but for rounding shows itself by not being linear.
        real = sizes > 100 * np.abs(apply(first + second) - images[0] - images[1])
        if not real.any():
            return np.ones(sizes.size)
        if sizes[real].max() > _SURELY_UNEVEN * sizes[real].min():
            probes = (rng.normal(size=length).astype(dtype) for _ in range(_MORE_PROBES))
            sizes = functools.reduce(np.hypot, (np.abs(apply(probe)) for probe in probes))
            sizes /= _MORE_PROBES**0.5
            if sizes[real].max() > _UNEVEN * sizes[real].min():
                return 1 / np.where(real, sizes, sizes.max())
        return np.full(sizes.size, 1 / checks.binary_scale(np.median(sizes[real], keepdims=True)))

    def __matmul__(self, x: Numbers) -> Numbers:
        if x.ndim == 2:
            return np.column_stack([*map(self.__matmul__, x.T)])
        return self.apply("matvec", x.copy()).copy()  # It may work in place, or reuse its output.

    def adjoint_times(self, u: Numbers) -> Numbers:
        if u.ndim == 2:
            return np.column_stack([*map(self.adjoint_times, u.T)])
        return self.apply("rmatvec", u.copy()).copy()

    def apply(self, name: str, vector: Numbers) -> Numbers:
        """It may overwrite `vector`, and the next call may overwrite the result."""
        if self._in_parts and vector.dtype.kind == "c":
            real = self.apply(name, vector.real.copy()).copy()
            return real + 1j * self.apply(name, vector.imag.copy())
        self.calls += 1
        if self._kept_rows is not None and name == "rmatvec":
            vector = vector * self._kept_rows
        if self._column_factors is not None and name == "matvec":
            vector = vector * self._column_factors
        if self._takes_singles:
            is_complex = vector.dtype.kind == "c" or self._source.dtype == np.complex64
            vector = vector.astype(np.complex64 if is_complex else np.float32)
        result = np.asarray(getattr(self._source, name)(vector))
        if result.size != (length := self.shape[name == "rmatvec"]):
            raise ValueError(f"{self._name}.{name} returned {result.size} values, not {length}.")
        result = result.ravel().astype(complex if result.dtype.kind == "c" else float, copy=False)
        checks.require_finite(f"{self._name}.{name}(...)", result)
        factors = self._column_factors if name == "rmatvec" else self._kept_rows
        return result if factors is None else result * factors


def _may_be_uneven(sizes: Floats) -> bool:
    """Whether lines of one size would seldom give these, under one random vector."""
    return bool(sizes.size * sizes.min() < 1e-3 * sizes.max())
