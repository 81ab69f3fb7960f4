"""The range that a column's values show, and that its fills keep to."""

from dataclasses import dataclass

import numpy as np

from .._support.types import Floats

_LEAST_REPEATS, _LEAST_SHARE_REPEATED = 3, 0.01
_ENOUGH_TO_DOUBT_ONE = 50
_SURE = 2.0  # Standard errors.
_ROUNDING = 1e-9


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
