"""A fitted recommender's predictions and their standard errors, for users and items by number."""

from dataclasses import replace

import numpy as np

from .._support.native import core
from .._support.types import Floats, Positions
from ..completion._for_uses import std_with_unseen
from ._fitted import Fitted


def modelled(state: Fitted, rows: Positions, cols: Positions) -> Floats:
    if state.recent is None:
        return state.model.predict(rows, cols)
    users, places = np.unique(np.append(rows, 0), return_inverse=True)  # Never none.
    theirs = state.user_rows(users.astype(np.int32))
    model = replace(state.model, left=theirs.left, row_offsets=theirs.offsets)
    return model.predict(places[:-1].reshape(rows.shape), cols)


def scores(state: Fitted, rows: Positions, cols: Positions) -> Floats:
    if state.feedback.kind != "clicks":
        return state.feedback.restored(modelled(state, rows, cols))
    assert state.implicit
    users, user_places = np.unique(rows, return_inverse=True)
    items, item_places = np.unique(cols, return_inverse=True)
    of_items = state.implicit.items[items % len(state.items)] * (items < len(state.items))[:, None]
    i, j = (places.ravel().astype(np.int32) for places in (user_places, item_places))
    of_users, ones = state.user_rows(users).implicit.astype(float), np.ones(of_items.shape[1])
    chances = core.sample_cells(of_users, ones, of_items.astype(float), i, j, 1)
    return chances.reshape(rows.shape)[()]


def standard_errors(state: Fitted, rows: Positions, cols: Positions, threads: int) -> Floats:
    """Of `modelled`. Users who were folded in are folded in again, for their posteriors."""
    fitted, users = state.completion, np.unique(rows)
    std = std_with_unseen(fitted, np.minimum(rows, fitted.shape[0]), cols, threads)
    users = users[users < state.user_count]
    was_fitted, own = users < fitted.shape[0], state.user_rows(users)
    moved = np.flatnonzero((own.offsets != fitted.row_offsets[users * was_fitted]) | ~was_fitted)
    for places, folded in state.folded(users[moved], own.ratings[moved], threads):
        theirs = np.isin(rows, some := users[moved][places])
        std[theirs] = std_with_unseen(
            folded, np.searchsorted(some, rows[theirs]).astype(np.int32), cols[theirs], threads
        )
    return std
