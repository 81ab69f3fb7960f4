"""Which of a table's columns are numbers, and how fills are written back into it."""

import sys
from typing import Any

import numpy as np

from .._support.types import Floats
from ..completion._observations import is_frame

_NUMBERS_AS_OBJECTS = ("integer", "floating", "mixed-integer-float", "decimal", "boolean")


def is_numeric(column: Any) -> bool:
    if column.dtype == object:
        kind = sys.modules["pandas"].api.types.infer_dtype(column)
        return kind in _NUMBERS_AS_OBJECTS or bool(column.isna().all())
    return column.dtype.kind in "biufc"


def with_fills(X: Any, numeric: Any, gaps: Any, table: Floats) -> Any:
    """A copy of X in which only the gaps are written to."""
    result = X.copy()
    for place in np.flatnonzero(gaps.any(axis=0)):
        j, holes = numeric[place], gaps[:, place]
        if not is_frame(X):
            result[holes, j] = table[holes, place]
            continue
        column = result.iloc[:, j].copy()
        if hasattr(column, "sparse"):
            column = column.sparse.to_dense()
        if column.dtype.kind in "biu":  # Whole numbers past 2^53 would not survive as floats.
            is_exact = np.abs(table[~holes, place]).max(initial=0) < 2**53
            column = column.astype("Float64" if is_exact else object)
        dtype = getattr(column.dtype, "numpy_dtype", column.dtype)
        column.iloc[np.flatnonzero(holes)] = table[holes, place].astype(dtype)
        result.isetitem(j, column.array)
    return result
