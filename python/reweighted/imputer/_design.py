"""The table that the models see: standardised numbers, one-hot columns, then random effects."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .._support.types import Floats
from ..completion.gaussian_em._gaussian import ColumnScales
from ._columns import Category, Values
from ._effects import RandomEffects, row_keys
from ._settings import SETTINGS

_MOST_LEVELS, _ROWS_PER_LEVEL = 200, 4
_LEAST_ROWS_TO_INFORM = 6


@dataclass(frozen=True, eq=False)
class Design:
    used: NDArray[np.bool_]  # The numeric columns that had a value.
    scales: ColumnScales
    # For each one-hot column: its category, its level, and how common that is.
    owners: NDArray[np.intp]
    levels: NDArray[np.intp]
    shares: Floats
    effects: tuple[RandomEffects, ...] = ()
    fitted_rows: NDArray[np.int64] | None = None  # Their keys, sorted, if there are effects.

    @classmethod
    def of_numbers(cls, used: NDArray[np.bool_], scales: ColumnScales) -> "Design":
        return cls(used, scales, np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))

    def with_categories(
        self,
        standard: Floats,
        codes: NDArray[np.int32],
        categories: tuple[Category, ...],
        left_out: list[int],
    ) -> "Design":
        """The commonest levels, as far as there are rows to learn about them."""
        fills_any = any(category.is_filled for category in categories)
        candidates = []
        for owner, (column, category) in enumerate(zip(codes.T, categories, strict=True)):
            if owner in left_out:
                continue
            counts = np.bincount(column[column >= 0], minlength=len(category.levels) + 1)
            if np.count_nonzero(counts) < 2 or not (fills_any or _tells_of(column, standard)):
                continue
            least = (
                2 if category.is_filled else min(_LEAST_ROWS_TO_INFORM, max(2, len(codes) // 20))
            )
            # Of two levels, one says it all.
            common = np.flatnonzero(
                counts[: 1 if counts[:2].sum() == counts.sum() else -1] >= least
            )
            candidates += [(-counts[k], owner, k, counts[k] / counts.sum()) for k in common]
        room = min(_MOST_LEVELS, max(len(codes) // _ROWS_PER_LEVEL, 8))
        kept = np.array(sorted(entry[1:] for entry in sorted(candidates)[:room])).reshape(-1, 3)
        owners, levels = kept[:, :2].T.astype(np.intp)
        return Design(self.used, self.scales, owners, levels, kept[:, 2])

    def with_effects(
        self, values: Values, categories: tuple[Category, ...], owners: list[int], seed: int
    ) -> "Design":
        if not owners:
            return self
        table, effects = self.encode(values), []
        for owner in owners:
            codes, category = values.codes[:, owner], categories[owner]
            found = RandomEffects.of(
                owner, codes, len(category.levels), table, SETTINGS.most_effects
            )
            if category.is_filled:
                effects.append(found.tempered(codes, table, np.random.default_rng(seed)))
            elif found.columns.size:
                effects.append(found)
        keys = np.unique(row_keys(*values)) if effects else None
        return replace(self, effects=tuple(effects), fitted_rows=keys)

    @property
    def numbers(self) -> int:
        return self.scales.centre.size

    @property
    def width(self) -> int:
        return self.numbers + self.owners.size + sum(one.columns.size for one in self.effects)

    def encode(self, values: Values) -> Floats:
        table = self._without_effects(values)
        if self.fitted_rows is None:
            return table
        places = np.searchsorted(self.fitted_rows, keys := row_keys(*values))
        was_fitted = self.fitted_rows.take(places, mode="clip") == keys
        means = (one.means(values.codes[:, one.owner], table, was_fitted) for one in self.effects)
        return np.hstack([table, *means])

    def _without_effects(self, values: Values) -> Floats:
        standard = values.numbers[:, self.used]
        if self.numbers:
            standard = self.scales.standardise(standard)
        if not self.owners.size:
            return standard
        codes = values.codes[:, self.owners]
        hot = np.where(codes < 0, np.nan, codes == self.levels)
        return np.hstack([standard, (hot - self.shares) / np.sqrt(self.shares * (1 - self.shares))])

    def chances(self, values: Values, means: Floats, owner: int, count: int) -> Floats:
        """Of each of a category's `count` levels. `means` are the estimates for these rows."""
        for effects in self.effects:
            if effects.owner == owner:
                return effects.chances(self._without_effects(values))
        own = np.flatnonzero(self.owners == owner)
        shares, chances = self.shares[own], np.zeros((len(means), count))
        hot = shares + np.sqrt(shares * (1 - shares)) * means[:, self.numbers + own]
        chances[:, self.levels[own]] = np.maximum(hot, 0)
        if count == 2 and own.size:
            chances[:, 1] = np.maximum(1 - hot[:, 0], 0)
        chances[:, 0] += 1e-9
        return chances / chances.sum(axis=1, keepdims=True)


def _tells_of(codes: NDArray[np.int32], standard: Floats) -> bool:
    """Whether some column's mean differs between the levels by more than chance."""
    for column in standard.T:
        seen = (codes >= 0) & ~np.isnan(column)
        counts, values = np.bincount(codes[seen]), column[seen]
        levels = np.count_nonzero(counts)
        if not 1 < levels < values.size:
            continue
        values = values - values.mean()
        between = np.sum(np.bincount(codes[seen], values) ** 2 / np.maximum(counts, 1))
        within = (values @ values - between) / (values.size - levels)
        if between / (levels - 1) > within * (
            1 + SETTINGS.clear_effect * np.sqrt(2 / (levels - 1))
        ):
            return True
    return False
