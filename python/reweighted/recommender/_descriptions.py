"""A frame that describes users or items, as a sparse table of numbers."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from .._support.frames import (
    column_array,
    column_names,
    is_a,
    is_frame,
    is_unnamed_index,
    named_index,
    plain,
)
from ._ids import IdIndex, as_ids

_LEAST_MEMBERS = 2  # Of a category, for it to tell of anyone else.


class Descriptions(NamedTuple):
    name: str  # Of the argument.
    ids: NDArray[Any]
    columns: list[tuple[Any, NDArray[Any]]]  # With their labels.


def checked_descriptions(name: str, frame: Any) -> Descriptions | None:
    """The ids are pandas' index, or the first column of a frame that has no index."""
    if frame is None:
        return None
    if not is_frame(frame):
        raise TypeError(f"{name} must be a frame indexed by id, not {type(frame).__name__}.")
    frame = plain(frame)
    frame = frame.infer_objects() if (has_index := is_a(frame, "pandas.DataFrame")) else frame
    columns = [(label, column_array(frame, j)) for j, label in enumerate(column_names(frame))]
    labels = [label for label, _ in columns]
    if not has_index and (stray := next(filter(is_unnamed_index, labels[1:]), None)):
        raise ValueError(
            f"{name} has the column {stray!r}, which was a pandas index. Put it first if it holds "
            "the ids, and otherwise drop it."
        )
    first = next(map(labels.index, named_index(frame)), 0)
    ids = as_ids(f"{name}.index", frame.index.to_numpy() if has_index else columns.pop(first)[1])
    places = (index := IdIndex.of(ids)).find(ids) if ids.size else ids.astype(int)
    if (repeats := np.flatnonzero(np.bincount(places) > 1)).size:
        raise ValueError(f"{name} has the id {index.ids.item(repeats[0])!r} in its index twice.")
    return Descriptions(name, ids, columns)


def described_ids(given: Descriptions | None, rated: NDArray[Any]) -> IdIndex:
    """Those that have ratings, and those that have only features."""
    index = IdIndex.of(rated)
    if given is None:
        return index
    if (index.find(given.ids) == len(index)).all():
        raise ValueError(
            f"No id in the index of {given.name} has a rating. It starts {given.ids[:3].tolist()}, "
            f"and the ratings have {index.ids[:3].tolist()}. In pandas, use set_index to make the "
            "ids its index. In other frames they are the first column."
        )
    return IdIndex.of(index.extended(given.ids).ids)


def encoded(given: Descriptions | None, index: IdIndex) -> Any:
    """A row for each id, or None if nothing is of use. An id that the frame lacks is all gaps."""
    if given is None:
        return None
    name, places, parts = given.name, index.find(given.ids), []
    for label, column in given.columns:
        if (numbers := _numbers_in(column)) is None:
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


def _numbers_in(column: NDArray[Any]) -> Any:
    if column.dtype.kind in "mM":
        return (column - np.fmin.reduce(column)) / np.timedelta64(1, "s")
    return column.astype(float) if column.dtype.kind in "iuf" else None


def _indicators(column: NDArray[Any], places: Any, count: int) -> Any:
    """A column for each category. A cell may hold a list of them, and a gap is in none."""
    codes: dict[Any, int] = {}
    pairs = [
        (place, codes.setdefault(member, len(codes)))
        for place, cell in zip(places.tolist(), column, strict=True)
        for member in (cell if isinstance(cell, list | tuple | set | np.ndarray) else [cell])
        if member is not None and member == member
    ]
    cells = tuple(np.array(pairs, int).reshape(-1, 2).T)
    table = scipy.sparse.csc_array((np.ones(len(pairs)), cells), (count, len(codes) + 1))
    return table[:, np.flatnonzero(np.diff(table.indptr) >= _LEAST_MEMBERS)]
