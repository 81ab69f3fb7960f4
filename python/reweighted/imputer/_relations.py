"""Exact linear relations between columns, such as parts and their total.

A relation is a row r with r . (row, 1) = 0 throughout the standardised table.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .._support.types import Floats

_ROUNDING, _BROKEN = 1e-9, 1e-6
_ENOUGH_ROWS, _FEW_ROWS = 3000, 100
_MOST_RELATIONS = 32  # Of a longer table. With more it is of low rank, which its model finds.
_MOST_COLUMNS, _MOST_TERMS = 400, 24
_LEAST_INFLATION = 5  # Of a column's variance, by the others, for it to be looked at.


def exact_relations(standard: Floats, filled: Callable[[], Floats]) -> Floats:
    """Where too few rows are whole, a `filled` table suggests which columns to try together."""
    width, rows = standard.shape[1], standard[:: 1 + len(standard) // _ENOUGH_ROWS]
    found = [np.zeros((0, width + 1))]
    if not 0 < width <= _MOST_COLUMNS:
        return found[0]
    found.append(_among(np.arange(width), rows, standard))
    if np.count_nonzero(~np.isnan(rows).any(axis=1)) < 2 * width + 5 and len(rows) > width > 2:
        guesses = filled()
        precision = np.linalg.inv(guesses.T @ guesses / len(guesses) + 1e-6 * np.eye(width))
        for j in np.flatnonzero(precision.diagonal() > _LEAST_INFLATION):
            partial = np.abs(precision[j]) / precision.diagonal() ** 0.5
            closest = np.argsort(-partial)[:_MOST_TERMS]
            whole = np.logical_and.accumulate(~np.isnan(rows[:, closest]), axis=1).sum(axis=0)
            terms = np.count_nonzero(whole >= 2 * np.arange(closest.size) + 7)
            found.append(_among(closest[:terms], rows, standard))
    if not (relations := np.vstack(found)).size:
        return relations
    _, values, vectors = np.linalg.svd(relations, full_matrices=False)
    relations = vectors[values > 1e-4]
    return relations if len(relations) <= _MOST_RELATIONS or len(rows) <= _FEW_ROWS else found[0]


def _among(columns: NDArray[np.intp], rows: Floats, standard: Floats) -> Floats:
    """Those that the whole `rows` suggest for these columns, if no row of the table breaks them."""
    none = np.zeros((0, standard.shape[1] + 1))
    whole = (part := rows[:, columns])[~np.isnan(part).any(axis=1)]
    if not columns.size or len(whole := np.unique(whole, axis=0)) < 3:
        return none
    # A flag that is set only in rows with gaps would pass for a relation, and then break them all.
    idle = columns[np.ptp(whole, axis=0) == 0]
    idle = idle[np.nanmin(standard[:, idle], axis=0) < np.nanmax(standard[:, idle], axis=0)]
    if idle.size:
        return _among(np.setdiff1d(columns, idle), rows, standard)
    square = np.linalg.qr(np.column_stack([whole, np.ones(len(whole))]), mode="r")
    _, values, vectors = np.linalg.svd(square)
    rank = np.count_nonzero(values > _ROUNDING * values[0])
    count = len(vectors) - rank
    if rank == len(whole) or not count or (count > _MOST_RELATIONS and len(rows) > _FEW_ROWS):
        return none
    for first in range(0, len(standard), _ENOUGH_ROWS):
        part = standard[first : first + _ENOUGH_ROWS, columns]
        if not _corrections(vectors[rank:], part, np.zeros(part.shape))[2].all():
            return none
    relations = np.zeros((count, none.shape[1]))
    relations[:, [*columns, -1]] = vectors[rank:]
    return relations


def _corrections(
    relations: Floats, standard: Floats, means: Floats
) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """The least change to the gaps that meets the relations; what they leave open; if it does."""
    gaps = np.isnan(standard)
    misfits = (np.where(gaps, means, standard) @ relations[:, :-1].T + relations[:, -1])[..., None]
    systems = gaps[:, None] * relations[:, :-1]
    across = systems.transpose(0, 2, 1)
    squares, turns = np.linalg.eigh(systems @ across)
    least = np.maximum(1e-12 * squares[:, -1:], 1e-16)
    reciprocals = (squares > least) / np.maximum(squares, least)
    inverses = across @ (turns * reciprocals[:, None]) @ turns.transpose(0, 2, 1)
    changes = -inverses @ misfits
    holds = np.abs(misfits + systems @ changes).max(axis=(1, 2)) < _BROKEN
    return changes[..., 0], 1 - np.sum(inverses * across, axis=2), holds


def obey(relations: Floats, standard: Floats, means: Floats, variances: Floats) -> None:
    """Moves the means onto the relations, in rows whose observed cells do not break them."""
    changes, still_open, holds = _corrections(relations, standard, means)
    means += holds[:, None] * changes
    variances[holds[:, None] & (still_open < 1e-6)] = 0
