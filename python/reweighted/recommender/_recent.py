"""The users that were folded in lately. Kept apart, they spare a fold-in the large tables."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from .._support.types import Floats, Positions
from ._ids import IdIndex


class UserRows(NamedTuple):
    """What a model holds about some users, with a row for each."""

    left: Floats
    offsets: Floats
    implicit: Any  # With no columns, in a model from a release that had no implicit feedback.
    ratings: Any  # A CSR array.

    def part(self, places: Any) -> "UserRows":
        return UserRows(*(table[places] for table in self))

    def then(self, others: "UserRows") -> "UserRows":
        dense = map(np.concatenate, zip(self[:3], others[:3], strict=True))
        return UserRows(*dense, scipy.sparse.vstack([self.ratings, others.ratings], format="csr"))  # type: ignore[call-arg]


class RecentUsers(NamedTuple):
    rows: Positions  # The users' numbers, in order. Those of `newcomers` follow the earlier users'.
    values: UserRows
    newcomers: IdIndex | None

    def laid_over(self, rows: Positions, earlier: UserRows) -> UserRows:
        """`earlier`, which is of these users, brought up to date."""
        places = np.minimum(np.searchsorted(self.rows, rows), self.rows.size - 1)
        if not (recent := np.flatnonzero(self.rows[places] == rows)).size:
            return earlier
        order = np.arange(rows.size)
        order[recent] = rows.size + np.arange(recent.size)
        return earlier.then(self.values.part(places[recent])).part(order)

    def after(self, earlier: "RecentUsers | None") -> "RecentUsers":
        if earlier is None:
            return self
        rows, places = np.unique(np.r_[self.rows, earlier.rows], return_index=True)
        return RecentUsers(rows, self.values.then(earlier.values).part(places), self.newcomers)
