"""The observed entries of a matrix, and the one place that converts other forms to them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from .._support import checks
from .._support.frames import column_array, column_names, is_frame, plain
from .._support.memory import TooLargeError, require_memory
from .._support.status import warn
from .._support.types import Floats, Positions


class Observations:
    """The observed entries of a matrix, as coordinates and values.

    The arrays are copied and kept in the order given. Zeros are observations like any other.

    Parameters
    ----------
    rows, cols : array_like of int
        The cell of each entry, counted from 0.
    values : array_like of float
        The value of each entry. All must be finite.
    shape : (int, int)
        The shape of the whole matrix.
    duplicates : {"mean", "last", "raise"}
        What to do with a cell that is given more than once: take the mean, with a warning; keep
        the last value; or raise `ValueError`. The cell keeps the place of its first entry.

    Attributes
    ----------
    rows, cols, values : ndarray
        Read-only, with each cell once.
    shape : (int, int)
    """

    def __init__(
        self,
        rows: ArrayLike,
        cols: ArrayLike,
        values: ArrayLike,
        shape: tuple[int, int],
        *,
        duplicates: str = "mean",
    ) -> None:
        checks.choice("duplicates", duplicates, ("mean", "last", "raise"))
        self._shape = checked_shape(shape)
        self._values = checks.real_array("values", values, 1).copy()
        self._rows = checks.positions("rows", rows, self._shape[0])
        self._cols = checks.positions("cols", cols, self._shape[1])
        if not self._rows.shape == self._cols.shape == self._values.shape:
            raise ValueError(
                "rows, cols and values must be vectors of one length, but their shapes are "
                f"{self._rows.shape}, {self._cols.shape} and {self._values.shape}."
            )
        _require_countable("values", len(self), "entries")
        if has_repeats(self._rows, self._cols, self._shape[1]):
            self._rows, self._cols, self._values, repeats = merge_repeats(
                self._rows, self._cols, self._values, self._shape[1], duplicates
            )
            report_repeats(repeats, duplicates, self._cell_name)

    def _cell_name(self, row: int, col: int) -> str:
        return _by_position(row, col)

    @property
    def rows(self) -> Positions:
        return checks.read_only(self._rows)

    @property
    def cols(self) -> Positions:
        return checks.read_only(self._cols)

    @property
    def values(self) -> Floats:
        return checks.read_only(self._values)

    @property
    def shape(self) -> tuple[int, int]:
        return self._shape

    def __len__(self) -> int:
        return self._values.size

    def __repr__(self) -> str:
        return f"Observations({len(self):,} entries of a {self.shape[0]} x {self.shape[1]} matrix)"


class Repeats(NamedTuple):
    """How many cells were given more than once, and the first entry of any of them."""

    cells: int
    place: int
    row: int
    col: int


def _cells(rows: Positions, cols: Positions, n_cols: int) -> NDArray[np.int64]:
    cells = rows.astype(np.int64)
    cells *= n_cols
    cells += cols
    return cells


def has_repeats(rows: Positions, cols: Positions, n_cols: int) -> bool:
    cells = _cells(rows, cols, n_cols)
    if (cells[1:] > cells[:-1]).all():
        return False
    cells.sort()
    return bool((cells[1:] == cells[:-1]).any())


def merge_repeats(
    rows: Positions, cols: Positions, values: Floats, n_cols: int, rule: str
) -> tuple[Positions, Positions, Floats, Repeats]:
    _, first, cell_of, counts = np.unique(
        _cells(rows, cols, n_cols), return_index=True, return_inverse=True, return_counts=True
    )
    if rule == "last":
        last = first.copy()
        np.maximum.at(last, cell_of, np.arange(values.size))
        merged = values[last]
    else:
        base = values[first]  # So that the mean of equal values is exact.
        merged = base + np.bincount(cell_of, (values - base[cell_of]) / counts[cell_of])
    place = int(first[counts > 1].min())
    repeats = Repeats(int(np.count_nonzero(counts > 1)), place, int(rows[place]), int(cols[place]))
    order = np.argsort(first)
    return rows[first[order]], cols[first[order]], merged[order], repeats


def _by_position(row: int, col: int) -> str:
    return f"row {row}, column {col}"


def report_repeats(
    repeats: Repeats, rule: str, cell_name: Callable[[int, int], str] = _by_position
) -> None:
    where = cell_name(repeats.row, repeats.col)
    fault = f"{repeats.cells:,} cell(s) were given more than once, the first at {where}"
    if rule == "raise":
        raise ValueError(f"{fault}. Remove the repeats, or pass duplicates='mean' or 'last'.")
    if rule == "mean":
        warn(f"{fault}. Their values were averaged; the option duplicates= has other rules.")


def _require_countable(name: str, count: int, things: str) -> None:
    if count > checks.MOST_POSITIONS:
        raise TooLargeError(
            f"{name} has {count:,} {things}, and the limit is {checks.MOST_POSITIONS:,}. "
            "Number the rows and columns in use from 0, or split the matrix."
        )


def checked_shape(shape: Any) -> tuple[int, int]:
    try:
        n_rows, n_cols = shape
    except (TypeError, ValueError):
        raise ValueError(f"shape must be a pair (rows, columns), not {shape!r}.") from None
    n_rows = checks.integer("shape[0]", n_rows, at_least=1)
    n_cols = checks.integer("shape[1]", n_cols, at_least=1)
    _require_countable("shape", max(n_rows, n_cols), "rows or columns")
    return n_rows, n_cols


def frame_values(frame: Any, name: str) -> Floats:
    table, frame = np.empty(frame.shape), plain(frame)
    for j, label in enumerate(column_names(frame)):
        where, column = f"{name} column {label!r}", column_array(frame, j)
        if column.dtype.kind in "mM":
            raise TypeError(f"{where} holds times, not numbers. Leave that column out.")
        table[:, j] = checks.real_array(where, column, 1, finite=False)
    return table


def sparse_entries(matrix: Any, name: str) -> tuple[Any, Any, Any]:
    if matrix.format in ("bsr", "dia"):
        raise TypeError(
            f"{name} is in {matrix.format.upper()} format, which pads with zeros that would count "
            "as observed. Build a COO, CSR or CSC array from the observed entries alone."
        )
    checks.require_shape(name, matrix.shape, 2)
    checks.require_real(name, matrix.dtype)
    entries = matrix.tocoo()
    checks.require_finite_entries(name, entries)
    return entries.row, entries.col, entries.data


def _dense_entries(table: Floats, name: str) -> tuple[Any, Any, Any]:
    require_memory(10 * table.size, f"{name}, of shape {table.shape},", "Pass Observations.")
    checks.reject(name, table, np.isinf(table), "values must be finite, with NaN for a gap")
    seen = ~np.isnan(table)
    require_memory(48 * int(np.count_nonzero(seen)), f"Listing the entries of {name}", "Use fewer.")
    rows, cols = np.nonzero(seen)
    return rows, cols, table[seen]


def as_observations(observed: Any, name: str = "observed") -> Observations:
    if isinstance(observed, Observations):
        return observed
    if scipy.sparse.issparse(observed):
        rows, cols, values = sparse_entries(observed, name)
    else:
        if is_frame(observed):
            observed = frame_values(observed, name)
        observed = checks.real_array(name, observed, 2, finite=False)
        rows, cols, values = _dense_entries(observed, name)
    if values.size == 0:
        raise ValueError(f"{name} has no observed entry: every cell is a gap.")
    return Observations(rows, cols, values, observed.shape)


def with_weights(observed: Any, entry_weights: Any) -> tuple[Observations, Floats | None]:
    """The entries whose weight is not zero, and their weights."""
    seen = as_observations(observed)
    if entry_weights is None:
        return seen, None
    if scipy.sparse.issparse(entry_weights):
        checks.require_real("entry_weights", entry_weights.dtype)
        given = entry_weights
    elif is_frame(entry_weights):
        given = frame_values(entry_weights, "entry_weights")
    else:
        given = checks.numeric("entry_weights", entry_weights)
    if given.shape not in (seen.shape, (len(seen),)):
        raise ValueError(
            f"entry_weights has shape {given.shape}. It must have observed's shape, {seen.shape}, "
            f"or one value for each of its {len(seen):,} distinct entries."
        )
    if scipy.sparse.issparse(given):
        what = f"entry_weights, of shape {given.shape},"
        require_memory(64 * sum(given.shape), what, "Number the rows and columns in use from 0.")
        given = scipy.sparse.csr_array(given, dtype=np.float64)
    chosen = given[seen.rows, seen.cols] if given.ndim == 2 else given
    weights = checks.real_array("entry_weights", np.ravel(chosen), 1, finite=False)
    if (bad := ~((weights >= 0) & np.isfinite(weights))).any():
        first = np.argmax(bad)
        where = (seen.rows[first], seen.cols[first]) if given.ndim == 2 else (first,)
        name = checks.position_text("entry_weights", where)
        raise ValueError(f"{name} is {weights[first]}: a weight must be finite and not negative.")
    if not (kept := weights > 0).any():
        raise ValueError("entry_weights are all zero, so nothing is observed.")
    if not kept.all():
        seen = Observations(seen.rows[kept], seen.cols[kept], seen.values[kept], seen.shape)
    return seen, weights[kept]
