"""A matrix-free A: checked once, then used only through its two products."""

import copy
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import norm

from .._support import checks
from .._support.types import Floats, Numbers

_REMEDY = "Give it an rmatvec that applies the conjugate transpose."

# Ratios between the sizes of two lines: one that a few probes could not give by chance, and one
# worth correcting.
_SURELY_UNEVEN, _UNEVEN = 1e4, 30.0
_MORE_PROBES = 12


def is_operator(A: object) -> bool:
    return hasattr(A, "matvec") and hasattr(A, "shape")


class Operator:
    """Wraps a SciPy or PyLops operator, so that ``A @ x`` works as it does for a matrix.

    An operator from real x to complex y, whose adjoint returns real vectors, keeps x real.
    """

    calls = 0
    _name = "A"
    _kept_rows: Any = None
    _column_factors: Any = None

    def __init__(
        self, source: Any, complex_y: bool, rng: np.random.Generator, name: str = "A"
    ) -> None:
        self._source, self._name = source, name
        self.shape: tuple[int, int] = tuple(map(int, source.shape))  # type: ignore[assignment]
        checks.require_shape(name, self.shape, 2)
        if not hasattr(source, "rmatvec"):
            raise TypeError(f"{name} has no adjoint. {_REMEDY}")
        m, n = self.shape
        self._in_parts = False
        declared = np.dtype(getattr(source, "dtype", None) or float)
        x = rng.normal(size=n)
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
        self._first_sizes = np.abs(image), np.abs(back) / (norm(u) / m**0.5)
        # Both sides are of about this size for random vectors.
        size = max(norm(image) * norm(u) / m**0.5, norm(back) * norm(x) / n**0.5)
        mismatch = abs(np.vdot(u, image).real - np.vdot(back, x).real)
        self.precision = 1e-6 if mismatch > 1e-10 * size else 0.0  # It may work in float32.
        if mismatch > 1e-4 * size:
            raise ValueError(
                f"{name}'s adjoint is wrong: <A x, u> and <x, A' u> differ by a relative "
                f"{mismatch / size:.1e} for random x and u. {_REMEDY}"
            )

    def counting_apart(self) -> "Operator":
        """A copy whose calls are counted from 0."""
        twin = copy.copy(self)
        twin.calls = 0
        return twin

    def without_rows(self, held: Any) -> "Operator":
        """With zeros in those rows."""
        masked = self.counting_apart()
        masked._kept_rows = ~held
        return masked

    def with_columns_times(self, factors: Floats) -> "Operator":
        scaled = copy.copy(self)
        scaled._column_factors = factors
        scaled._first_sizes = self._first_sizes[0], self._first_sizes[1] * factors
        return scaled

    def scales(self, even_rows: bool, *, may_probe: bool = True) -> tuple[Floats, Floats]:
        """Row and column scales that bring it to order one, by its sizes under random vectors."""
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
        return self.apply("matvec", x.copy()).copy()  # It may work in place, or reuse its output.

    def adjoint_times(self, u: Numbers) -> Numbers:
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


def adjoint_times(A: Any, u: Numbers) -> Numbers:
    """A' u, for any kind of A, and a vector or a matrix u."""
    if isinstance(A, Operator):
        return A.adjoint_times(u) if u.ndim == 1 else np.column_stack([*map(A.adjoint_times, u.T)])
    return (A.T @ u.conj()).conj()


def times_each(A: Any, xs: Numbers) -> Numbers:
    """A X, for any kind of A, and a vector or a matrix X."""
    if isinstance(A, Operator) and xs.ndim == 2:
        return np.column_stack([A @ x for x in xs.T])
    return A @ xs
