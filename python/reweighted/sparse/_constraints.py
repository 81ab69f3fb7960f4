"""What x must meet besides the data: bounds, and a total."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._support import checks
from .._support.status import InfeasibleError
from .._support.types import Floats

Bounds: TypeAlias = tuple[ArrayLike | None, ArrayLike | None]

_NONE = checks.read_only(np.empty(0))
_ROUNDING = 1e-12  # Of a sum of bounds, relative to its terms.


class Constraints(NamedTuple):
    """``low <= x <= high``, and ``total_row @ x`` is given. What is absent is empty."""

    low: Floats = _NONE
    high: Floats = _NONE
    total_row: Floats = _NONE
    is_cone: bool = True  # The bounds fix only signs.

    @property
    def has_bounds(self) -> bool:
        return self.low.size > 0

    @property
    def has_total(self) -> bool:
        return self.total_row.size > 0

    @property
    def is_nonnegative(self) -> bool:
        return self.has_bounds and bool(self.low.min() >= 0)

    def sides(self, n: int) -> tuple[Floats, Floats]:
        """With infinities, if there are no bounds."""
        if self.has_bounds:
            return self.low, self.high
        return np.full(n, -np.inf), np.full(n, np.inf)

    def for_x_times(self, factors: Floats) -> "Constraints":
        low, high = (side * factors if side.size else side for side in (self.low, self.high))
        row = self.total_row / factors if self.has_total else self.total_row
        return Constraints(low, high, row, self.is_cone)

    def with_free_coefficients(self, count: int) -> "Constraints":
        """After the others. They have no share in the total."""
        each = zip((self.low, self.high, self.total_row), (-np.inf, np.inf, 0.0), strict=True)
        low, high, row = (np.append(a, np.full(count * (a.size > 0), value)) for a, value in each)
        return Constraints(low, high, row, self.is_cone)

    def nearest_breakpoints(self, xs: Floats) -> Floats:
        """For each value, the nearest of its bounds and zero."""
        inner = np.clip(0.0, self.low, self.high)
        outer = np.where(xs < inner, self.low, self.high)
        return np.where(np.abs(xs - outer) < np.abs(xs - inner), outer, inner)

    def in_words(self) -> list[str]:
        is_nonnegative = self.is_cone and self.is_nonnegative and self.high.min() > 0
        bounds = ["x >= 0" if is_nonnegative else "x within the bounds"] * self.has_bounds
        return bounds + ["the total"] * self.has_total

    def require_possible(self, totals: Floats, pinned: NDArray[np.bool_]) -> None:
        """`pinned` marks the coefficients that must be zero, in one row or a row for each total."""
        low, high = self.sides(pinned.shape[1])
        if (clash := pinned & ((low > 0) | (high < 0))).any():
            j = clash.any(axis=0).argmax()
            raise InfeasibleError(
                f"weights pins x[{j}] to zero, which its bounds, ({low[j]:g}, {high[j]:g}), "
                "exclude. Give it a finite weight, or equal bounds."
            )
        if not self.has_total:
            return
        sides = np.where(pinned, 0.0, np.array([low, high])[:, None])
        least, most = sides.sum(axis=2, keepdims=True)
        below, above = _ROUNDING * np.abs(sides).sum(axis=2, keepdims=True)
        if (unreached := (totals < least - below) | (totals > most + above)).any():
            k, copy = np.argwhere(unreached)[0]
            limits = ["bounds"] * self.has_bounds + ["infinite weights"] * bool(pinned.any())
            raise InfeasibleError(
                f"total={totals[k, copy]:g} cannot be reached: the {' and the '.join(limits)} keep "
                f"sum(x) between {least[k % len(least), 0]:g} and {most[k % len(most), 0]:g}."
            )


UNCONSTRAINED = Constraints()


def checked_constraints(
    n: int, nonnegative: bool, bounds: Any, has_total: bool, matrix: str = "A"
) -> Constraints:
    """Together, `nonnegative` and `bounds` both hold."""
    total_row = np.ones(n) if has_total else _NONE
    if bounds is None and not nonnegative:
        return Constraints(total_row=total_row) if has_total else UNCONSTRAINED
    if bounds is None:
        return Constraints(np.zeros(n), np.full(n, np.inf), total_row)
    is_pair = isinstance(bounds, list | tuple) or getattr(bounds, "ndim", 0) > 0
    if not is_pair or len(bounds) != 2:
        raise ValueError(
            "bounds must be a pair (low, high), each a number, None, or an array with a value for "
            f"each column of {matrix}. It is not a list of pairs."
        )
    low = _side("bounds[0]", bounds[0], n, -np.inf, matrix)
    high = _side("bounds[1]", bounds[1], n, np.inf, matrix)
    if nonnegative:
        low = np.maximum(low, 0)
    if (crossed := np.flatnonzero(low > high)).size:
        j = crossed[0]
        raise ValueError(
            f"bounds cross: x[{j}] cannot be at least {low[j]:g} and at most {high[j]:g}"
            f"{', as nonnegative=True and bounds ask' if nonnegative else ''}."
        )
    sides = np.array([low, high])
    if (is_open := np.isinf(sides)).all():
        return checked_constraints(n, False, None, has_total)
    return Constraints(low, high, total_row, bool((is_open | (sides == 0)).all()))


def _side(name: str, value: Any, n: int, open_side: float, matrix: str) -> Floats:
    if isinstance(value, list | tuple):
        value = [open_side if item is None else item for item in value]
    side = checks.numeric(name, open_side if value is None else value)
    checks.require_real(name, side.dtype)
    if side.shape not in ((), (n,)):
        raise ValueError(
            f"{name} must be a number or have {n} values, one for each column of {matrix}, but its "
            f"shape is {side.shape}."
        )
    side = side.astype(float)
    is_bad = np.isnan(side) | (side == -open_side)
    checks.reject(name, side, is_bad, f"it must be finite, or None or {open_side} for no bound")
    return np.full(n, side)


def checked_totals(total: ArrayLike, columns: int) -> Floats:
    """One for each column of y."""
    totals = checks.numeric("total", total)
    if totals.shape not in ((), (columns,)) or totals.dtype.kind == "b":
        raise ValueError(f"total must be a number, or {columns}: one for each column of y.")
    checks.require_real("total", totals.dtype)
    checks.require_finite("total", totals)
    return np.full(columns, totals, float)
