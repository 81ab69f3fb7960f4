"""What a cell is: a gap, a number, or a category's level."""

import math
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

_WORDS_FOR_GAPS = {"na", "nan", "nd", "nil", "null", "none", "missing", "unknown", "x", ""}


def is_number(cell: object) -> bool:
    return isinstance(cell, Real | Decimal | np.bool_)


def as_number(cell: object) -> float | None:
    if is_number(cell) or (isinstance(cell, str) and "_" not in cell):
        try:
            return float(cell)  # type: ignore[arg-type]
        except (ValueError, OverflowError):
            pass
    return None


def is_code(cell: object) -> bool:
    """Digits that a number would lose: a leading zero, or more than a float holds."""
    text = cell.strip() if isinstance(cell, str) else ""
    return text.isdigit() and (len(text) > 15 or (len(text) > 1 and text[0] == "0"))


def looks_like_a_gap(cell: object) -> bool:
    return "".join(filter(str.isalnum, str(cell))).lower() in _WORDS_FOR_GAPS


@dataclass(frozen=True)
class Markers:
    """What stands for a gap, besides NaN and null."""

    numbers: tuple[float, ...] = ()
    texts: tuple[str, ...] = ()

    @classmethod
    def of(cls, missing_values: Any) -> "Markers":
        is_many = isinstance(missing_values, list | tuple | set | np.ndarray)
        given = list(missing_values) if is_many else [missing_values]
        for marker in given:
            is_null = marker is None or type(marker).__name__ == "NAType"
            if not (is_null or is_number(marker) or isinstance(marker, str)):
                raise TypeError(
                    f"missing_values must be a number, a text or a list of them, not {marker!r}."
                )
        numbers = (as_number(marker) for marker in given)
        return cls(
            tuple(number for number in numbers if number is not None and not math.isnan(number)),
            tuple(marker.strip() for marker in given if isinstance(marker, str)),
        )

    def __contains__(self, cell: object) -> bool:
        if isinstance(cell, str) and cell.strip() in self.texts:
            return True
        if isinstance(cell, bool | np.bool_) or (isinstance(cell, str) and not self.numbers):
            return False
        number = as_number(cell)
        return number is not None and (number in self.numbers or math.isnan(number))

    def blanked(self, values: NDArray[np.floating]) -> NDArray[np.float64]:
        """A copy. The markers are compared in the values' own precision."""
        copy = values.astype(np.float64, order="C")
        with np.errstate(over="ignore"):
            for marker in self.numbers:
                copy[values == values.dtype.type(marker)] = np.nan
        return copy
