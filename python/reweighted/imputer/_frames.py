"""A pandas, Polars or Arrow frame as a list of columns, and a copy of it with some replaced."""

import sys
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.extras import import_extra
from .._support.frames import is_a, plain
from .._support.types import Floats


class Frame:
    def __init__(self, given: Any) -> None:
        native = plain(given)
        self._nw: Any = import_extra("narwhals.stable.v2", "tables")
        self.native, self.shape = native, native.shape
        self._is_pandas = self._nw.dependencies.is_pandas_dataframe(native)
        if self._is_pandas:  # Its names need not be text, nor distinct.
            dense = (s.sparse.to_dense() if hasattr(s, "sparse") else s for _, s in native.items())
            self._columns = [self._nw.from_native(s, series_only=True) for s in dense]
            self.names = list(native.columns)
        else:
            self._frame = self._nw.from_native(native, eager_only=True)
            self._columns, self.names = list(self._frame.iter_columns()), self._frame.columns

    def kind(self, j: int) -> str:
        """One of "number", "boolean", "category", "text", "object" and "other"."""
        nw, dtype = self._nw, self._columns[j].dtype
        if self._is_pandas:
            stored = self._columns[j].to_native().dtype
            if stored.kind == "c":
                raise TypeError(f"X column {self.names[j]!r} is complex, which is not supported.")
            if str(stored) == "object" or stored.kind in "iuf":
                return "number" if stored.kind in "iuf" else "object"
        kinds = {
            nw.Boolean: "boolean",
            nw.String: "text",
            nw.Categorical: "category",
            nw.Enum: "category",
        }
        return "number" if dtype.is_numeric() else kinds.get(dtype.base_type(), "other")

    def has_unsorted_times(self) -> bool:
        if not (
            self._is_pandas and is_a(self.native.index, "pandas.DatetimeIndex pandas.PeriodIndex")
        ):
            return False
        times = self.native.index.dropna()
        return not (times.is_monotonic_increasing or times.is_monotonic_decreasing)

    def as_typed(self, j: int) -> Any:
        """An array or a list from which any library makes a column of the same kind."""
        column = self._columns[j]
        if self.kind(j) == "number" and not column.dtype.is_decimal():
            return column.to_numpy() if not column.null_count() else self.numbers(j)
        cells = zip(column.to_list(), column.is_null().to_list(), strict=True)
        return [None if is_gap else cell for cell, is_gap in cells]

    def numbers(self, j: int) -> NDArray[np.floating]:
        column = self._columns[j]
        precision = np.float32 if column.dtype == self._nw.Float32 else np.float64
        if self._is_pandas:
            return column.to_native().to_numpy(dtype=precision, na_value=np.nan)
        plain = column if column.dtype.is_integer() else column.cast(self._nw.Float64)
        return plain.to_numpy().astype(precision, copy=False)

    def cells(self, j: int) -> tuple[list[Any], NDArray[np.intp]]:
        """The distinct values, and which one each row holds: -1 for a gap."""
        column = self._columns[j]
        seen, places = ~column.is_null().to_numpy().astype(bool), {}  # type: ignore[var-annotated]
        codes = np.full(len(column), -1)
        codes[seen] = [places.setdefault(v, len(places)) for v in column.drop_nulls().to_list()]
        return list(places), codes

    def filled(self, j: int, rows: NDArray[np.intp], values: Any) -> Any:
        """Column j with an array of numbers or booleans, or a list of categories, in some rows."""
        column = self._columns[j]
        if isinstance(values, np.ndarray) and self.kind(j) in ("number", "object"):
            values = self._as_stored(column, values)
        if self._is_pandas:
            return _filled_in_pandas(column.to_native(), rows, values)
        if isinstance(values, np.ndarray) and self.kind(j) in ("number", "boolean"):
            return column.scatter(rows, values)
        # A column of nothing but gaps may have any type.
        is_typed = self.kind(j) != "other" and not (
            self.kind(j) == "number" and isinstance(values[0], str)
        )
        cells = column.to_list() if is_typed else [None if v != v else v for v in column.to_list()]
        for row, value in zip(
            rows, values.tolist() if isinstance(values, np.ndarray) else values, strict=True
        ):
            cells[row] = value
        native, library = column.to_native(), self._nw.get_native_namespace(column)
        if column.implementation.is_pyarrow():
            native = library.chunked_array([cells], native.type if is_typed else None)
        else:
            native = library.Series(cells, dtype=native.dtype if is_typed else None, strict=False)
        return self._nw.from_native(native, series_only=True)

    def _as_stored(self, column: Any, values: NDArray[Any]) -> Any:
        dtype = column.dtype
        if dtype.is_decimal():
            most = 10**dtype.precision - 1
            units = (
                max(-most, min(round(Decimal(v).scaleb(dtype.scale)), most))
                for v in values.tolist()
            )
            return [Decimal(f"{count}e{-dtype.scale}") for count in units]
        if self._is_pandas:
            holds_decimals = isinstance(next(iter(column.drop_nulls()), None), Decimal)
            return [Decimal(repr(v)) for v in values.tolist()] if holds_decimals else values
        stored = np.dtype(str(dtype).lower().replace("128", "64"))
        if dtype.is_integer():
            values = np.clip(
                np.rint(values), np.iinfo(stored).min, min(np.iinfo(stored).max, 2**62)
            )
        return values.astype(stored)

    def of_numbers(self, values: Floats) -> Any:
        """A new column."""
        if self._is_pandas:
            return values
        return self._nw.new_series("", values, backend=self._frame.implementation)

    def copy_with(self, changed: dict[int, Any], added: Sequence[tuple[str, Any]]) -> Any:
        if not self._is_pandas:
            named = [(self.names[j], column) for j, column in changed.items()] + list(added)
            return self._frame.with_columns(
                [column.alias(name) for name, column in named]
            ).to_native()
        result, pandas = self.native.copy(), sys.modules["pandas"]
        for j, column in changed.items():
            result.isetitem(j, column)
        if added:
            result = pandas.concat([result, pandas.DataFrame(dict(added), result.index)], axis=1)
            result.columns = self._with_added([name for name, _ in added])
        return result

    def _with_added(self, added: Sequence[str]) -> list[Any]:
        """scikit-learn refuses names of which only some are text, and calls the others x0, x1."""
        is_text = all(isinstance(name, str) for name in self.names)
        return [*(self.names if is_text else (f"x{j}" for j in range(self.shape[1]))), *added]

    def like(self, table: Floats, added: Sequence[str]) -> Any:
        """A frame of numbers with the same labels."""
        names = self._with_added(added)
        if self._is_pandas:
            labels = names if added else self.native.columns
            return sys.modules["pandas"].DataFrame(table, self.native.index, labels)
        return self._nw.from_numpy(table, names, backend=self._frame.implementation).to_native()


def in_library(frame: Any, library: str) -> Any:
    """For `set_output`. scikit-learn would go through one array, and so lose the columns' types."""
    if library not in ("pandas", "polars") or is_a(frame, f"{library}.DataFrame"):
        return frame
    source = Frame(frame)
    columns = {str(name): source.as_typed(j) for j, name in enumerate(source.names)}
    return import_extra(library, "tables").DataFrame(columns)


def _filled_in_pandas(column: Any, rows: NDArray[np.intp], values: Any) -> Any:
    if hasattr(column, "cat"):
        by_text = {str(level): level for level in column.cat.categories}
        values = [v if v in column.cat.categories else by_text.get(str(v), v) for v in values]
        column = column.cat.add_categories(
            [v for v in dict.fromkeys(values) if v not in column.cat.categories]
        )
    elif isinstance(values, list):
        if column.dtype.kind in "biuf" and isinstance(values[0], str):
            column = column.astype(object)
    else:
        if column.dtype.kind in "iu":  # Whole numbers past 2^53 would not survive as floats.
            is_exact = np.nanmax(np.abs(column.to_numpy(float, na_value=0))) < 2**53
            column = column.astype("Float64" if is_exact else object)
        elif column.dtype.kind == "b" and values.dtype != bool:
            column = column.astype("Float64")
        values = values.astype(getattr(column.dtype, "numpy_dtype", column.dtype))
    column = column.copy()
    column.iloc[rows] = values
    return column.set_axis(column.index) if column.dtype == object else column.array
