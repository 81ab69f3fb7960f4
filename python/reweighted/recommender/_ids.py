"""The caller's own ids for users and items, numbered from 0."""

import contextlib
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support import checks
from .._support.frames import is_a
from .._support.types import Positions


def as_ids(name: str, given: Any) -> NDArray[Any]:
    """int64 where every id is a whole number, and otherwise the ids as Python objects."""
    if np.ma.is_masked(given):
        checks.reject(name, given, given.mask, "an id cannot be missing")
    if is_a(given, "pyarrow.Scalar"):
        given = given.as_py()
    if isinstance(given, list | tuple | range):
        is_nested = len(given) > 0 and isinstance(given[0], list | np.ndarray)
        ids = np.array(given, object) if is_nested else np.fromiter(given, object, len(given))
    else:
        ids = np.asarray(given, dtype=object if isinstance(given, str | bytes) else None)
    if ids.dtype.kind == "i":
        return ids.astype(np.int64, copy=False)
    if ids.dtype.kind == "f":
        checks.reject(name, ids, ~np.isfinite(ids), "an id cannot be missing")
    if ids.dtype.kind in "uf" and np.abs(ids.astype(float)).max(initial=0) < 2**63:
        whole = ids.astype(np.int64)
        if ids.dtype.kind != "f" or (whole == ids).all():
            return whole
    ids = ids.astype(object, copy=False)
    kinds = set(map(type, ids.flat))
    if all(issubclass(kind, int | np.integer) for kind in kinds):
        try:
            return ids.astype(np.int64)
        except OverflowError:
            return ids
    if all(issubclass(kind, int | float | np.integer | np.floating) for kind in kinds):
        with contextlib.suppress(OverflowError):
            if np.abs(numbers := ids.astype(float)).max() < 2**53:
                return as_ids(name, numbers)
    if kinds != {str}:
        for index, item in np.ndenumerate(ids):
            where = checks.position_text(name, index)
            if item is None or type(item).__name__ in ("NAType", "NaTType") or item != item:
                raise ValueError(f"{where} is {item}: an id cannot be missing.")
            if not isinstance(item, Hashable):
                raise TypeError(f"{where} is a {type(item).__name__}, which cannot be an id.")
    return ids


class IdIndex:
    """Distinct ids. An id's number is its place in `ids`."""

    def __init__(self, ids: NDArray[Any]) -> None:
        self.ids = checks.read_only(ids)
        if ids.dtype == object:
            self._places = {key: place for place, key in enumerate(ids.tolist())}
        else:
            self._order = np.argsort(ids, kind="stable")
            self._sorted = ids[self._order]

    @classmethod
    def of(cls, ids: NDArray[Any]) -> "IdIndex":
        return cls(_distinct(ids))

    def __len__(self) -> int:
        return self.ids.size

    def find(self, ids: NDArray[Any]) -> Positions:
        """The number of each id. An unknown one gets ``len(self)``."""
        unknown = len(self)
        if self.ids.dtype != object and ids.dtype != object:
            low, high = int(self._sorted[0]), int(self._sorted[-1])
            if high - low < ids.size and low <= ids.min() and ids.max() <= high:
                table = np.full(high - low + 1, unknown, np.int32)
                table[self.ids - low] = np.arange(unknown)
                return table[ids - low]
            nearest = np.minimum(np.searchsorted(self._sorted, ids), unknown - 1)
            return np.where(self._sorted[nearest] == ids, self._order[nearest], unknown).astype(
                np.int32
            )
        places = (
            self._places if self.ids.dtype == object else IdIndex(self.ids.astype(object))._places
        )
        found = (places.get(key, unknown) for key in ids.ravel().tolist())
        return np.fromiter(found, np.int32, ids.size).reshape(ids.shape)

    def extended(self, ids: NDArray[Any]) -> "IdIndex":
        """With the unknown ones among `ids` added at the end."""
        new = _distinct(ids[self.find(ids) == len(self)])
        return IdIndex(np.concatenate([self.ids, new])) if new.size else self


def _distinct(ids: NDArray[Any]) -> NDArray[Any]:
    """Sorted if they can be, so that the order of the ratings leaves no trace."""
    if ids.dtype != object:
        if ids.size and int(ids.max()) - (low := int(ids.min())) < 4 * ids.size:
            return np.flatnonzero(np.bincount(ids.ravel() - low)) + low
        return np.unique(ids)
    distinct = list(dict.fromkeys(ids.tolist()))
    if all(isinstance(key, str) for key in distinct):
        distinct.sort()
    return np.fromiter(distinct, object, len(distinct))
