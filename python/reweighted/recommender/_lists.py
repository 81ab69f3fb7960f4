"""Each user's best items, from the core."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._support.memory import require_memory
from .._support.native import core
from .._support.types import Positions


class Factors(NamedTuple):
    """A score is a user's row times an item's."""

    users: NDArray[np.floating[Any]]
    items: NDArray[np.floating[Any]]

    def among(self, items: Positions | None) -> "Factors":
        return self if items is None else Factors(self.users, self.items[items])


def best_items(
    chance: Factors, liking: Factors | None, excluded: Any, count: int, threads: int
) -> Positions:
    """See best_items.hpp. `excluded` is a CSR array with a row for each user."""
    require_memory(24 * len(chance.users) * count, "These lists", "Ask for fewer at a time.")
    parts = (*chance, *(liking or np.empty((2, 0, 0))))
    users, items, liking_users, liking_items = (np.ascontiguousarray(part, float) for part in parts)
    excluded.sort_indices()
    starts, places = excluded.indptr.astype(np.intp), excluded.indices.astype(np.int32, copy=False)
    return core.best_items(users, items, liking_users, liking_items, starts, places, count, threads)
