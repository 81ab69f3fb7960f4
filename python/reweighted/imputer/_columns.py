"""The part that each column of a table plays, and the table as numbers and codes, and back."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._support import checks
from .._support.saved_options import as_level
from .._support.types import Floats
from ._cells import Markers, as_number, is_code, is_number, looks_like_a_gap
from ._frames import Frame

Sheet: TypeAlias = Frame | NDArray[np.floating]

_FEW_LEVELS, _MOST_DISTINCT_SHARE = 10, 0.75


class Category(NamedTuple):
    position: int
    levels: tuple[Any, ...]  # The commonest first. The code of any other value is their count.
    is_filled: bool


class Values(NamedTuple):
    numbers: Floats  # NaN for a gap.
    codes: NDArray[np.int32]  # -1 for a gap.


@dataclass(frozen=True, eq=False)
class Columns:
    numeric: NDArray[np.intp]
    is_boolean: NDArray[np.bool_]  # For each of those.
    categories: tuple[Category, ...] = ()
    markers: Markers = Markers()  # noqa: RUF009

    @classmethod
    def of(
        cls, X: Sheet, markers: Markers, listed: Sequence[int], fills_all: bool
    ) -> tuple["Columns", dict[int, str]]:
        """Also the columns that would be numbers, but for a text that may stand for a gap."""
        kinds, categories, suspects = {}, [], {}
        for j in range(X.shape[1]):
            kind = "number" if isinstance(X, np.ndarray) else X.kind(j)
            if j in listed:
                kind = "category"
            elif isinstance(X, Frame) and kind in ("text", "object"):
                kind, suspect = _kind_of_cells(X, j, markers)
                if suspect is not None:
                    suspects[j] = suspect
            if kind == "category" and (levels := _levels(X, j, markers)):
                categories.append(Category(j, levels, fills_all or j in listed))
            elif kind in ("number", "boolean"):
                kinds[j] = kind == "boolean"
        numeric, is_boolean = np.array(list(kinds), np.intp), np.array(list(kinds.values()), bool)
        return cls(numeric, is_boolean, tuple(categories), markers), suspects

    def read(self, X: Sheet, used: NDArray[np.bool_] | None = None) -> Values:
        """A column that is not `used` was empty in the fit. If it now holds text, it is let be."""
        if isinstance(X, np.ndarray):
            numbers = self.markers.blanked(
                X if self.numeric.size == X.shape[1] else X[:, self.numeric]
            )
        else:
            numbers = np.empty((self.numeric.size, X.shape[0]))
            for place, j in enumerate(self.numeric):
                numbers[place] = self._numbers(X, j, used is None or used[place])
            numbers = np.ascontiguousarray(numbers.T)
        if (infinite := np.argwhere(np.isinf(numbers))).size:
            row, col = infinite[0]
            where = checks.position_text("X", (row, self.numeric[col]))
            raise ValueError(f"{where} is {numbers[row, col]}: use NaN for a gap, not infinity.")
        codes = np.empty((X.shape[0], len(self.categories)), np.int32)
        for place, known in enumerate(self._codes):
            distinct, which = _cells(X, self.categories[place].position, self.markers)
            other, levels = len(self.categories[place].levels), map(as_level, distinct)
            found = (known.get(level, known.get(str(level), other)) for level in levels)
            codes[:, place] = np.array([*found, -1])[which]
        return Values(numbers, codes)

    @cached_property
    def _codes(self) -> list[dict[Any, int]]:
        """An id may come as 7 in one file and as "7" in the next."""
        exact = ({level: code for code, level in enumerate(c.levels)} for c in self.categories)
        return [{str(level): code for level, code in own.items()} | own for own in exact]

    def _numbers(self, X: Frame, j: int, is_used: bool) -> Floats:
        if (kind := X.kind(j)) in ("number", "boolean"):
            return (
                self.markers.blanked(X.numbers(j))
                if kind == "number"
                else X.numbers(j).astype(float)
            )
        distinct, which = _cells(X, j, self.markers)
        numbers = [as_number(cell) for cell in distinct]
        if not is_used and (kind != "object" or not all(map(is_number, distinct))):
            return np.zeros(X.shape[0])
        if None in numbers:
            raise TypeError(
                f"X column {X.names[j]!r} held numbers in fit, but it holds "
                f"{distinct[numbers.index(None)]!r}. If that marks a gap, add it to missing_values."
            )
        return np.array([*numbers, np.nan], float)[which]

    def gaps(self, values: Values) -> dict[int, NDArray[np.bool_]]:
        """Those that are to be filled, by the position of their column."""
        gaps = dict(zip(self.numeric.tolist(), np.isnan(values.numbers).T, strict=True))
        for category, codes in zip(self.categories, values.codes.T, strict=True):
            if category.is_filled:
                gaps[category.position] = codes < 0
        return gaps

    def write(
        self,
        X: Sheet,
        filled: Values,
        gaps: dict[int, NDArray[np.bool_]],
        flags: dict[str, int],
        used: NDArray[np.bool_],
    ) -> Any:
        """A copy of X in which only the gaps are written to, and then a column for each flag."""
        flagged = [(name, gaps[j].astype(float)) for name, j in flags.items()]
        levels = {
            j: [names[code] for code in codes[gaps[j]]]
            for (j, names, is_filled), codes in zip(self.categories, filled.codes.T, strict=True)
            if is_filled and gaps[j].any()
        }
        if isinstance(X, np.ndarray):
            return self._written_array(
                X, filled.numbers, gaps, levels, [flag for _, flag in flagged]
            )
        changed = {j: X.filled(j, np.flatnonzero(gaps[j]), cells) for j, cells in levels.items()}
        for place, j in enumerate(self.numeric.tolist()):
            rows, column = np.flatnonzero(gaps[j]), filled.numbers[:, place]
            if used[place] and not self.is_boolean[place] and _holds_text(X, j):
                changed[j] = X.of_numbers(column)
            elif rows.size:
                fills = column[rows] > 0.5 if self.is_boolean[place] else column[rows]
                changed[j] = X.filled(j, rows, fills)
        return X.copy_with(changed, [(name, X.of_numbers(flag)) for name, flag in flagged])

    def _written_array(
        self,
        X: NDArray[np.floating],
        numbers: Floats,
        gaps: dict[int, NDArray[np.bool_]],
        levels: dict[int, list[Any]],
        flags: list[Floats],
    ) -> NDArray[np.floating]:
        if self.numeric.size == X.shape[1]:
            result = numbers.astype(X.dtype, copy=False)
        else:
            result = X.copy()
            result[:, self.numeric] = numbers
        for j, cells in levels.items():
            result[gaps[j], j] = cells
        return (
            np.column_stack([result, *(flag.astype(X.dtype) for flag in flags)])
            if flags
            else result
        )


def _cells(X: Sheet, j: int, markers: Markers) -> tuple[list[Any], NDArray[np.intp]]:
    """The distinct values that are not gaps, and which one each row holds: -1 for a gap."""
    distinct, which = (
        np.unique(markers.blanked(X[:, j]), return_inverse=True)
        if isinstance(X, np.ndarray)
        else X.cells(j)
    )
    is_value = np.array([*(cell not in markers for cell in distinct), False])
    renumbered = np.where(is_value, np.cumsum(is_value) - 1, -1)
    return [cell for cell, keep in zip(distinct, is_value, strict=False) if keep], renumbered[which]


def _holds_text(X: Frame, j: int) -> bool:
    kind = X.kind(j)
    return (
        not all(map(is_number, X.cells(j)[0]))
        if kind == "object"
        else kind not in ("number", "boolean")
    )


def _levels(X: Sheet, j: int, markers: Markers) -> tuple[Any, ...]:
    distinct, which = _cells(X, j, markers)
    order = np.argsort(-np.bincount(which[which >= 0]), kind="stable")
    return tuple(dict.fromkeys(as_level(distinct[k]) for k in order))


def _kind_of_cells(X: Frame, j: int, markers: Markers) -> tuple[str, str | None]:
    """Also the text, if there is one, that keeps it from being a column of numbers."""
    try:
        distinct, which = _cells(X, j, markers)
    except TypeError:  # Lists, and other cells with no hash.
        return "other", None
    is_varied = len(distinct) > max(_FEW_LEVELS, _MOST_DISTINCT_SHARE * np.sum(which >= 0))
    every_word = (cell for cell in distinct if as_number(cell) is None)
    words = list(itertools.islice(every_word, 4 if is_varied else None))
    if (is_varied and len(words) > 3) or not all(isinstance(word, str) for word in words):
        return "other", None
    if not distinct:
        return "number" if X.kind(j) == "object" else "other", None
    if all(isinstance(cell, bool | np.bool_) for cell in distinct):
        return "boolean", None
    are_codes, numbers = any(map(is_code, distinct)), len(distinct) - len(words)
    is_marked = markers.texts and any(cell in markers for cell in X.cells(j)[0])
    if all(map(is_number, distinct)) or (is_marked and not words and not are_codes):
        return "number", None
    is_suspect = numbers >= _FEW_LEVELS or (numbers and all(map(looks_like_a_gap, words)))
    if 0 < len(words) <= 3 and is_suspect and not are_codes:
        return "other", words[0]
    return "other" if is_varied else "category", None
