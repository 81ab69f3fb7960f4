"""What `fit` is given, in any of its forms, as ids and values."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from .._support import checks
from .._support.frames import column_array, column_names, is_frame, is_unnamed_index
from .._support.types import Floats, Positions
from ..completion._observations import Observations, sparse_entries
from ._ids import IdIndex, as_ids
from .files._header import recognised_columns


class Triplets(NamedTuple):
    users: NDArray[Any]
    items: NDArray[Any]
    values: Floats | None  # None for clicks.


def checked_triplets(users: Any, items: Any, ratings: Any) -> Triplets:
    if items is None:
        if ratings is not None:
            raise TypeError("ratings needs items too. A frame or a sparse array is given alone.")
        users, items, ratings = _columns_of(users)
    values = None if ratings is None else checks.real_array("ratings", ratings, 1)
    user_ids, item_ids = as_ids("users", users), as_ids("items", items)
    shape = item_ids.shape if values is None else values.shape
    if user_ids.ndim == 0:
        user_ids = np.repeat(user_ids, np.prod(shape, dtype=int))
    if not user_ids.shape == item_ids.shape == shape:
        raise ValueError(
            "users, items and ratings must be sequences of one length, but their shapes are "
            f"{user_ids.shape}, {item_ids.shape} and {None if values is None else shape}."
        )
    checks.require_shape("items", shape, 1)
    return Triplets(user_ids, item_ids, values)


def _columns_of(table: Any) -> tuple[Any, Any, Any]:
    if scipy.sparse.issparse(table):
        return sparse_entries(table, "users")
    if not is_frame(table):
        raise TypeError(
            "Pass users and items, or else one frame or SciPy sparse array, not "
            f"{type(table).__name__} alone."
        )
    kept = {
        j: str(name) for j, name in enumerate(column_names(table)) if not is_unnamed_index(name)
    }
    names = list(kept.values())
    if not (places := recognised_columns(names)):
        raise ValueError(
            f"Which of the frame's columns, {names[:12]}, are the user, the item and the rating? "
            "Pass those apart, as in fit(frame['a'], frame['b'], frame['c'])."
        )
    users, items, *rest = (column_array(table, list(kept)[place]) for place in places)
    return users, items, rest[0] if rest else None


def ratings_table(
    rows: Positions,
    cols: Positions,
    values: Floats | None,
    users: IdIndex,
    items: IdIndex,
    rule: str,
) -> Any:
    """A CSR array. Repeated clicks are counted, and repeated ratings follow the rule."""
    shape = len(users), len(items)
    if values is None:
        return scipy.sparse.csr_array((np.ones(rows.size), (rows, cols)), shape)
    seen = _Ratings(rows, cols, values, users, items, rule)
    return scipy.sparse.csr_array((seen.values, (seen.rows, seen.cols)), shape)


def overwritten(table: Any, new: Any, *, adding: bool) -> Any:
    old, new = table.tocoo(), new.tocoo()
    width = np.int64(new.shape[1])
    kept = ~np.isin(old.row * width + old.col, new.row * width + new.col) | adding
    cells = np.r_[old.row[kept], new.row], np.r_[old.col[kept], new.col]
    return scipy.sparse.csr_array((np.r_[old.data[kept], new.data], cells), new.shape)


def with_values(table: Any, values: Floats) -> Any:
    return scipy.sparse.csr_array((values, table.indices, table.indptr), table.shape)


def among_entries(table: Any, kept: NDArray[np.bool_]) -> Any:
    """A CSR array with only some of its stored entries, which may be zeros."""
    if kept.all():
        return table
    starts = np.r_[0, np.cumsum(kept)][table.indptr].astype(table.indptr.dtype)
    return scipy.sparse.csr_array((table.data[kept], table.indices[kept], starts), table.shape)


class _Ratings(Observations):
    """Reports repeats under the caller's ids."""

    def __init__(
        self,
        rows: Positions,
        cols: Positions,
        values: Floats,
        users: IdIndex,
        items: IdIndex,
        rule: str,
    ) -> None:
        self._users, self._items = users, items
        super().__init__(rows, cols, values, (len(users), len(items)), duplicates=rule)

    def _cell_name(self, row: int, col: int) -> str:
        return f"user {self._users.ids.item(row)!r}, item {self._items.ids.item(col)!r}"
