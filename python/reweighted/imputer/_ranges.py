"""The range that a column's values show, and that its fills keep to."""

from dataclasses import dataclass, replace

import numpy as np

from .._support.types import Floats

_LEAST_REPEATS, _LEAST_SHARE_REPEATED = 3, 0.01
_ENOUGH_TO_DOUBT_ONE = 50
_SURE, _SURE_OF_A_TREND = 2.0, 3.0  # Standard errors.
_ROUNDING = 1e-9


def extremes(table: Floats) -> Floats:
    """The lows and then the highs of the columns. In a long one, a single row sets neither."""
    ends = np.array([np.fmin.reduce(table), np.fmax.reduce(table)])
    for j, column in enumerate(table.T):
        if (values := column[~np.isnan(column)]).size >= _ENOUGH_TO_DOUBT_ONE:
            ends[:, j] = np.partition(values, (1, -2))[[1, -2]]
    return ends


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
        natural = np.where([np.fmin.reduce(table) >= 0, np.fmax.reduce(table) <= 0], 0.0, endless)
        seen, counts = extremes(table), np.count_nonzero(~np.isnan(table), axis=0)
        repeats = np.array([np.count_nonzero(table == end, axis=0) for end in seen])
        is_limit = repeats >= np.maximum(_LEAST_REPEATS, _LEAST_SHARE_REPEATED * counts)
        natural, is_open = np.where(is_limit, seen, natural), np.isinf(given) & (counts > 0)
        return cls(np.where(is_open, seen, endless), np.where(is_open, natural, endless), given)

    def in_time(self, shown: Floats, means: Floats, errors: Floats) -> "Ranges":
        """For each of these cells, since a trend may leave the range that has been seen.

        `shown` are the extremes of the rows being filled. A natural limit is lifted if its own
        column has passed it, or if another column has and the fill is sure to follow.
        """
        outward = np.array([-1, 1])[:, None, None]
        limits, reached = outward * self.natural[:, None], outward * shown[:, None]
        is_passed = np.fmax.reduce(reached, axis=2, keepdims=True, initial=-np.inf) > limits
        is_sure = outward * means - _SURE_OF_A_TREND * errors > limits
        limits = np.where((reached > limits) | (is_passed & is_sure), np.inf, limits)
        return replace(self, seen=self.unknown(self.given).seen, natural=outward * limits)

    def fills(self, means: Floats, errors: Floats, spread: Floats) -> Floats:
        within = np.clip(means, *self.seen)
        is_sure = np.abs(within - means) > _SURE * errors + _ROUNDING * spread
        return self.draws(np.where(is_sure, means, within), errors)

    def draws(self, values: Floats, errors: Floats) -> Floats:
        return np.clip(np.where(errors > 0, np.clip(values, *self.natural), values), *self.given)
