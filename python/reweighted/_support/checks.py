"""Turns the caller's arguments into clean values, or says what is wrong with them."""

import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .memory import require_memory
from .types import Floats, Numbers, Positions, RandomState

MOST_POSITIONS = 2**31 - 2
_DOUBLE, _COMPLEX = np.dtype(float), np.dtype(complex)

_Array = TypeVar("_Array", bound=NDArray[Any])
_Function = TypeVar("_Function", bound=Callable[..., Any])


def number(name: str, value: object, *, positive: bool = False, below: float = math.inf) -> float:
    """A finite real number that is not negative."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if type(value) is not float and (
        isinstance(value, bool) or not isinstance(value, numbers.Real)
    ):
        raise TypeError(f"{name} must be a real number, not {type(value).__name__}.")
    result = float(value)
    if not (result > 0 if positive else result >= 0) or not result < below:
        lower = "greater than 0" if positive else "at least 0"
        upper = "finite" if below == math.inf else f"less than {below:g}"
        raise ValueError(f"{name} must be {lower} and {upper}, but it is {result:g}.")
    return result


def integer(name: str, value: object, *, at_least: int, at_most: int = 2**62) -> int:
    if type(value) is not int and (
        isinstance(value, bool) or not isinstance(value, numbers.Integral)
    ):
        raise TypeError(f"{name} must be an integer, not {type(value).__name__}.")
    result = int(value)
    if result < at_least:
        raise ValueError(f"{name} must be at least {at_least}, but it is {result}.")
    if result > at_most:
        raise ValueError(f"{name} must be at most {at_most:,}, but it is {result:,}.")
    return result


def flag(name: str, value: object) -> bool:
    if not isinstance(value, (bool, np.bool_)):
        raise TypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def choice(name: str, value: object, options: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}.")
    return value


def is_auto(name: str, value: object) -> bool:
    """For an option that is "auto" or a value of its own kind, which the caller then checks."""
    if isinstance(value, str) and value != "auto":
        raise ValueError(f'{name} is {value!r}, but the only text that it takes is "auto".')
    return isinstance(value, str)


def optional_function(name: str, value: _Function | None) -> _Function | None:
    if isinstance(value, type):
        raise TypeError(f"{name} must be a function, not a class: pass {value.__name__}(...).")
    if value is not None and not callable(value):
        raise TypeError(f"{name} must be a function or None, not {type(value).__name__}.")
    return value


def seed(random_state: RandomState) -> int:
    """A seed for the core's own generator. None asks for fresh entropy."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**62))
    return integer("random_state", random_state, at_least=0, at_most=2**64 - 1)


def position_text(name: str, index: Sequence[Any]) -> str:
    return f"{name}[{', '.join(str(int(i)) for i in index)}]" if len(index) else name


def reject(name: str, array: NDArray[Any], bad: NDArray[np.bool_], rule: str) -> None:
    """Raise at the first bad position, if there is one."""
    if bad.any():
        index = np.unravel_index(np.argmax(bad), bad.shape)
        raise ValueError(f"{position_text(name, index)} is {array[index]}: {rule}.")


def _from_objects(name: str, array: NDArray[Any]) -> NDArray[Any]:
    """Python numbers, with None and pandas' NA as NaN. Text is refused, even if it spells one."""
    values = []
    for index, item in np.ndenumerate(array):
        if item is None or type(item).__name__ == "NAType":
            values.append(math.nan)
        elif isinstance(item, complex | np.complexfloating):
            values.append(item)  # type: ignore[arg-type]
        elif isinstance(item, numbers.Number | np.bool_):
            try:
                values.append(float(item))  # type: ignore[arg-type]
            except OverflowError:
                raise ValueError(
                    f"{position_text(name, index)} is too large for a float."
                ) from None
        else:
            raise TypeError(f"{position_text(name, index)} is {item!r}, which is not a number.")
    return np.array(values).reshape(array.shape)


def numeric(name: str, value: object) -> NDArray[Any]:
    """A plain array of any numeric type, perhaps the caller's own. Masked cells become NaN."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(
            f"{name} is not a rectangular array: its rows differ in length."
        ) from error
    if array.dtype.kind == "O":
        if array.ndim == 0:
            raise TypeError(f"{name} must be an array of numbers, not {type(value).__name__}.")
        array = _from_objects(name, array)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, but its dtype is {array.dtype}.")
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        array = np.where(np.ma.getmaskarray(value), np.nan, array)
    return array


def require_real(name: str, dtype: np.dtype[Any]) -> None:
    if dtype.kind == "c":
        raise TypeError(
            f"{name} is complex, and only real values are supported here. "
            "Pass its real part if the imaginary part is zero."
        )


def require_shape(name: str, shape: tuple[int, ...], ndim: int) -> None:
    if len(shape) != ndim:
        raise ValueError(f"{name} must be {ndim}-dimensional, but its shape is {shape}.")
    if 0 in shape:
        raise ValueError(f"{name} is empty: its shape is {shape}.")


def require_finite(name: str, array: NDArray[Any]) -> None:
    if np.count_nonzero(is_finite := np.isfinite(array)) < array.size:
        reject(name, array, ~is_finite, "every value must be finite")


def require_finite_entries(name: str, sparse: Any) -> None:
    if not np.isfinite(sparse.data).all():
        entries = sparse.tocoo()
        bad = np.argmin(np.isfinite(entries.data))
        raise ValueError(
            f"{position_text(name, (entries.row[bad], entries.col[bad]))} is "
            f"{entries.data[bad]}: every stored entry must be finite."
        )


def double_array(name: str, value: object, ndim: int, *, finite: bool = True) -> Numbers:
    """Non-empty, in float64 or complex128. It may be the caller's own: never write to it."""
    array = numeric(name, value)
    require_shape(name, array.shape, ndim)
    flags = array.flags
    if (array.dtype != _DOUBLE and array.dtype != _COMPLEX) or not flags.forc:
        require_memory(
            8 * array.size,
            f"{name}, of shape {array.shape},",
            "Pass a smaller one, or a sparse form where that is allowed.",
        )
    array = array.astype(_COMPLEX if array.dtype.kind == "c" else _DOUBLE, copy=not flags.aligned)
    if finite:
        require_finite(name, array)
    return array


def real_array(name: str, value: object, ndim: int, *, finite: bool = True) -> Floats:
    array = numeric(name, value)
    require_real(name, array.dtype)
    return double_array(name, array, ndim, finite=finite)


def require_weights(name: str, array: Floats) -> None:
    reject(name, array, ~(array >= 0), "a weight must be 0, positive or inf")


def weights(name: str, value: object, length: int, each: str) -> Floats:
    """A copy of `length` weights, which may be 0 or infinite."""
    array = real_array(name, value, 1, finite=False)
    if array.size != length:
        raise ValueError(f"{name} must have {length} values, one for {each}, not {array.size}.")
    require_weights(name, array)
    return array.copy()


def positions(name: str, value: object, count: int) -> Positions:
    """Indices into an axis of length `count`, in the shape given. Always a copy."""
    array = numeric(name, value)
    if array.dtype.kind in "bc":
        raise TypeError(f"{name} must hold integer indices, but its dtype is {array.dtype}.")
    if array.dtype.kind == "f":
        reject(name, array, array != np.floor(array), "an index must be a whole number")
    if array.size and not (array.min() >= 0 and float(array.max()) < count):
        outside = (array < 0) | (array.astype(np.float64) >= count)
        reject(name, array, outside, f"an index must be from 0 to {count - 1}")
    return array.astype(np.int32, order="C")


def broadcast(
    names: tuple[str, str], first: Positions, second: Positions
) -> tuple[Positions, Positions]:
    try:
        first, second = np.broadcast_arrays(first, second)
    except ValueError:
        raise ValueError(
            f"{names[0]} and {names[1]} must have matching shapes, not {first.shape} and "
            f"{second.shape}. For a block, pass {names[0]}[:, None] and {names[1]}."
        ) from None
    what = f"An answer for {first.size:,} pairs of {names[0]} and {names[1]}"
    require_memory(32 * first.size, what, "Ask for fewer at a time.")
    return first, second


def read_only(array: _Array) -> _Array:
    view = array.view()
    view.setflags(write=False)
    return view


def binary_scale(values: NDArray[Any]) -> float:
    """A power of two near the largest magnitude, so that dividing by it is exact."""
    largest = max(float(values.max()), -float(values.min()))
    return math.ldexp(1.0, math.frexp(largest)[1] - 1) if largest else 1.0
