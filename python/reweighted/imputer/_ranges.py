"""What a column's values show that a fill cannot be: out of range, or off an exact relation."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._support.types import Floats

_LEAST_REPEATS, _LEAST_SHARE_REPEATED = 3, 0.01
_ENOUGH_TO_DOUBT_ONE = 50
_SURE = 2.0  # Standard errors.
_MOST_ROWS_FOR_RELATIONS, _ROUNDING = 100, 1e-9


@dataclass(frozen=True, eq=False)
class Ranges:
    """Each field is the lows and then the highs, for each column."""

    seen: Floats  # A fill passes these only if it is sure to.
    natural: Floats  # Zero, or an extreme that keeps coming back. Only an exact fill passes these.
    given: Floats

    @classmethod
    def unknown(cls, given: Floats) -> "Ranges":
        endless = np.broadcast_to([[-np.inf], [np.inf]], given.shape)
        return cls(endless, endless, given)

    @classmethod
    def of(cls, table: Floats, given: Floats) -> "Ranges":
        """A bound that is given replaces what the values suggest."""
        endless = cls.unknown(given).seen
        seen = np.array([np.fmin.reduce(table), np.fmax.reduce(table)])
        natural = np.where(seen * [[1], [-1]] >= 0, 0.0, endless)
        counts = len(table) - np.count_nonzero(np.isnan(table), axis=0)
        for j in np.flatnonzero(counts >= _ENOUGH_TO_DOUBT_ONE):
            values = table[~np.isnan(table[:, j]), j]
            seen[:, j] = np.partition(values, (1, -2))[[1, -2]]  # One row alone sets no range.
        repeats = np.array([np.count_nonzero(table == end, axis=0) for end in seen])
        is_limit = repeats >= np.maximum(_LEAST_REPEATS, _LEAST_SHARE_REPEATED * counts)
        natural, is_open = np.where(is_limit, seen, natural), np.isinf(given) & (counts > 0)
        return cls(np.where(is_open, seen, endless), np.where(is_open, natural, endless), given)

    def fills(self, means: Floats, errors: Floats, spread: Floats) -> Floats:
        within = np.clip(means, *self.seen)
        is_sure = np.abs(within - means) > _SURE * errors + _ROUNDING * spread
        return self.draws(np.where(is_sure, means, within), errors)

    def draws(self, values: Floats, errors: Floats) -> Floats:
        return np.clip(np.where(errors > 0, np.clip(values, *self.natural), values), *self.given)


def exact_relations(standard: Floats) -> Floats:
    """Rows r with r . (row, 1) = 0 throughout a table too small for a model to find them."""
    none = np.zeros((0, standard.shape[1] + 1))
    whole = standard[~np.isnan(standard).any(axis=1)]
    if len(standard) > _MOST_ROWS_FOR_RELATIONS or len(whole := np.unique(whole, axis=0)) < 3:
        return none
    _, values, vectors = np.linalg.svd(np.column_stack([whole, np.ones(len(whole))]))
    rank = np.count_nonzero(values > _ROUNDING * values[0])
    if not rank < min(len(whole), len(vectors)):
        return none
    holds = _corrections(vectors[rank:], standard, np.zeros(standard.shape))[2]
    return vectors[rank:] if holds.all() else none


def _corrections(
    relations: Floats, standard: Floats, means: Floats
) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """The least change to the gaps that meets the relations; what they leave open; if it does."""
    gaps = np.isnan(standard)
    misfits = (np.where(gaps, means, standard) @ relations[:, :-1].T + relations[:, -1])[..., None]
    systems = gaps[:, None] * relations[:, :-1]
    across = systems.transpose(0, 2, 1)
    inverses = across @ np.linalg.inv(systems @ across + 1e-12 * np.eye(len(relations)))
    changes = -inverses @ misfits
    holds = np.abs(misfits + systems @ changes).max(axis=(1, 2)) < 1e-6
    return changes[..., 0], 1 - np.sum(inverses * across, axis=2), holds


def obey(relations: Floats, standard: Floats, means: Floats, variances: Floats) -> None:
    """Moves the means onto the relations, in rows whose observed cells do not break them."""
    changes, still_open, holds = _corrections(relations, standard, means)
    means += holds[:, None] * changes
    variances[holds[:, None] & (still_open < 1e-6)] = 0
