"""A frame that describes users or items, as a sparse table of numbers."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from ..completion._observations import is_frame
from ._ids import IdIndex, as_ids

_LEAST_MEMBERS = 2  # Of a category, for it to tell of anyone else.


def described_ids(name: str, frame: Any, rated: NDArray[Any]) -> IdIndex:
    """Those that have ratings, and those that have only features."""
    index = IdIndex.of(rated)
    if frame is None:
        return index
    if not is_frame(frame):
        raise TypeError(f"{name} must be a pandas frame indexed by id, not {type(frame).__name__}.")
    if frame.index.has_duplicates:
        repeat = frame.index[frame.index.duplicated()].tolist()[0]
        raise ValueError(f"{name} has the id {repeat!r} in its index twice.")
    ids = as_ids(f"{name}.index", frame.index.to_numpy())
    if (index.find(ids) == len(index)).all():
        raise ValueError(
            f"No id in the index of {name} has a rating. It starts {ids[:3].tolist()}, and the "
            f"ratings have {index.ids[:3].tolist()}. Use set_index to make the ids its index."
        )
    return IdIndex.of(index.extended(ids).ids)


def encoded(name: str, frame: Any, index: IdIndex) -> Any:
    """A row for each id, or None if nothing is of use. An id that the frame lacks is all gaps."""
    if frame is None:
        return None
    places = index.find(as_ids(name, frame.index.to_numpy()))
    parts = []
    for label, column in frame.items():
        if (numbers := _numbers_in(column.infer_objects())) is None:
            parts.append(_indicators(column, places, len(index)))
            continue
        if np.isinf(numbers).any():
            raise ValueError(f"{name} column {label!r} holds infinity. Use NaN for a gap.")
        values = np.full(len(index), np.nan)
        values[places] = numbers
        if not (gaps := np.isnan(values)).all():
            filled = np.where(gaps, values[~gaps].mean(), values)
            parts.append(np.column_stack([filled, gaps][: 1 + gaps.any()]))
    parts = [scipy.sparse.csr_array(part) for part in parts if part.shape[1]]
    return scipy.sparse.csr_array(scipy.sparse.hstack(parts)) if parts else None


def _numbers_in(column: Any) -> Any:
    if column.dtype.kind in "mM":
        return (column - column.min()).dt.total_seconds().to_numpy(float, na_value=np.nan)
    return column.to_numpy(float, na_value=np.nan) if column.dtype.kind in "biuf" else None


def _indicators(column: Any, places: Any, count: int) -> Any:
    """A column for each category. A cell may hold a list of them, and a gap is in none."""
    members = column.set_axis(places).explode()
    codes, rows = members.factorize()[0], members.index.to_numpy()
    cells = rows[codes >= 0], codes[codes >= 0]
    table = scipy.sparse.csc_array((np.ones(cells[0].size), cells), (count, codes.max() + 2))
    return table[:, np.flatnonzero(np.diff(table.indptr) >= _LEAST_MEMBERS)]
