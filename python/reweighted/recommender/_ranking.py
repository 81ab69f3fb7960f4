"""A fitted recommender's lists, by number. A list ends in -1 if there are too few items for it."""

import math

import numpy as np
import scipy.sparse

from .._support.types import Floats, Positions
from ..completion._for_uses import central_value
from ._fitted import Fitted
from ._inputs import among_entries
from ._lists import Factors, best_items
from ._settings import SETTINGS


def recommended(
    state: Fitted,
    rows: Positions,
    n: int,
    among: Positions | None,
    threads: int,
    *,
    by_rating: bool,
    keep_seen: bool,
) -> Positions:
    """Bounds play no part."""
    count = len(state.items)
    if not rows.size or not (n := min(n, count if among is None else among.size)):
        return np.empty((rows.size, 0), np.int32)
    model, theirs, ones = state.model, state.user_rows(rows), np.ones(max(rows.size, count))
    seen = among_entries(
        theirs.ratings, state.feedback.is_unlisted(theirs.ratings.data, keep_seen=keep_seen)
    )
    users = [theirs.left * model.singular_values, ones[: rows.size]]
    items = [model.right[:-1], model.col_offsets[:-1]]
    chance, liking = Factors(np.column_stack(users), np.column_stack(items)), None
    if not by_rating:
        assert state.implicit
        if state.feedback.kind == "ratings" and model.noise_std:
            mean = central_value(state.completion)
            mean = state.ratings.data.mean() if mean is None else mean
            users.append(theirs.offsets + model.mean - mean)
            items.append(ones[:count])
            liking = Factors(np.column_stack(users) / model.noise_std, np.column_stack(items))
        chance = Factors(theirs.implicit, state.implicit.items)
    if among is None:
        return best_items(chance, liking, seen, n, threads)
    best = best_items(
        chance.among(among), liking and liking.among(among), seen[:, among], n, threads
    )
    return np.where(best >= 0, among[best], -1)


def similar(state: Fitted, cols: Positions, n: int, threads: int) -> tuple[Positions, Floats]:
    """By a weighted mean of two cosines: of who chooses the items, and of how they are rated.

    The second counts as far as the factors explain the ratings. An item with few choices has a
    noisy direction, so it is drawn towards a similarity of 0.
    """
    assert state.implicit
    if not cols.size or not (n := min(n, len(state.items) - 1)):
        return np.empty((cols.size, 0), np.int32), np.empty((cols.size, 0))
    fitted, share = state.completion, 0.0
    if state.feedback.kind == "ratings" and fitted.rank:
        explained = np.sum(fitted.singular_values**2) / math.prod(fitted.shape)
        share = explained / (explained + (fitted.noise_std or 0) ** 2) / 2
    parts = [state.implicit.items[:, :-1].astype(float), fitted.right * fitted.singular_values**0.5]
    for part, weight in zip(parts, (1 - share, share), strict=True):
        part *= weight**0.5 / (np.linalg.norm(part, axis=1, keepdims=True) + 1e-100)
    counts = np.bincount(state.ratings.indices, minlength=len(state.items)) + 1.0
    directions, trust = np.hstack(parts), counts / (counts + SETTINGS.choices_to_trust)
    cosines = Factors(directions[cols], directions * trust[:, None])
    itself = np.ones(cols.size), cols, np.arange(cols.size + 1)
    best = best_items(cosines, None, scipy.sparse.csr_array(itself), n, threads)
    each = [cosines.items[line] @ own for line, own in zip(best, cosines.users, strict=True)]
    best[~cosines.users.any(axis=1)] = -1  # Nothing is known of it.
    return best, np.array(each)
