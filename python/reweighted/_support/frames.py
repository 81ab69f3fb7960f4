"""Recognises pandas, Polars, Arrow and narwhals frames, and reads their columns as arrays."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .extras import import_extra

_EAGER = "pandas.DataFrame polars.DataFrame pyarrow.Table pyarrow.RecordBatch narwhals.DataFrame"


def is_a(value: object, names: str) -> bool:
    """With no import: if a library is not loaded, the value is not from it."""
    homes = (name.split(".") for name in names.split())
    return any(isinstance(value, getattr(sys.modules.get(home), kind, ())) for home, kind in homes)


def is_frame(value: object) -> bool:
    if is_a(value, "polars.LazyFrame narwhals.LazyFrame"):
        raise TypeError("A LazyFrame holds no values yet. Pass frame.collect().")
    return is_a(value, _EAGER)


def plain(frame: Any) -> Any:
    """A pandas or Polars frame, or an Arrow table of the types that Arrow can compute with."""
    frame = frame.to_native() if is_a(frame, "narwhals.DataFrame") else frame
    if not is_a(frame, "pyarrow.Table pyarrow.RecordBatch"):
        return frame
    arrow = sys.modules["pyarrow"]
    table = arrow.table(frame) if is_a(frame, "pyarrow.RecordBatch") else frame
    for j, field in enumerate(table.schema):
        if wider := _wider_type(field.type):
            table = table.set_column(j, field.with_type(wider), table[j].cast(wider))
    return table


def in_kind_of(given: Any, frame: Any, *, same_types: bool = True) -> Any:
    """Undoes `plain`, for a frame that starts with the same columns."""
    if is_a(given, "narwhals.DataFrame"):
        home = sys.modules[type(given).__module__.removesuffix(".dataframe")]
        return home.from_native(in_kind_of(given.to_native(), frame, same_types=same_types))
    if not is_a(given, "pyarrow.Table pyarrow.RecordBatch"):
        return frame
    for j, field in enumerate(given.schema if same_types else ()):
        if _wider_type(field.type) == frame.schema[j].type:
            frame = frame.set_column(j, field, frame[j].cast(field.type))
    if is_a(given, "pyarrow.Table"):
        return frame
    columns = [column.combine_chunks() for column in frame.columns]
    return sys.modules["pyarrow"].RecordBatch.from_arrays(columns, schema=frame.schema)


def _wider_type(stored: Any) -> Any:
    arrow = sys.modules["pyarrow"]
    return {"string_view": arrow.large_string(), "halffloat": arrow.float32()}.get(str(stored))


def column_names(frame: Any) -> list[Any]:
    frame = plain(frame)
    return list(frame.column_names if is_a(frame, "pyarrow.Table") else frame.columns)


def is_unnamed_index(name: object) -> bool:
    """The name under which Arrow and Parquet keep a pandas index that had none."""
    return str(name).startswith("__index_level_")


def named_index(frame: Any) -> list[str]:
    """The columns of an Arrow table that were a pandas index with a name."""
    saved = frame.schema.pandas_metadata if is_a(frame, "pyarrow.Table") else None
    names = (saved or {}).get("index_columns", [])
    return [name for name in names if name in frame.column_names and not is_unnamed_index(name)]


def column_array(frame: Any, j: int) -> NDArray[Any]:
    """Numbers have NaN for a gap, and times have NaT. Anything else is objects, with None."""
    frame = plain(frame)
    if is_a(frame, "pandas.DataFrame"):  # It needs no narwhals, and its names may repeat.
        return _pandas_array(frame.iloc[:, j])
    nw = import_extra("narwhals.stable.v2", "tables")
    column = nw.from_native(frame, eager_only=True)[:, j]
    if column.dtype.is_integer() and not column.null_count():
        return column.to_numpy()
    if column.dtype.is_numeric() or column.dtype == nw.Boolean:
        return column.cast(nw.Float64).to_numpy()
    if column.dtype in (nw.Datetime, nw.Date, nw.Duration):
        return column.to_numpy()
    return np.fromiter(column.to_list(), object, len(column))


def _pandas_array(column: Any) -> NDArray[Any]:
    kind = column.dtype.kind
    if kind in "iuc" and not column.hasnans:
        return np.asarray(column.to_numpy(getattr(column.dtype, "numpy_dtype", None)))
    if kind in "biuf":
        return column.to_numpy(np.float64, na_value=np.nan)
    if kind in "mM":
        return column.to_numpy(f"{kind}8[us]", na_value=np.array("NaT", f"{kind}8[us]")[()])
    cells = column.to_numpy(object, copy=True)
    cells[column.isna().to_numpy()] = None
    return cells
