"""Random effects for a category with too many levels for one-hot columns, such as an id.

Each other column gets a companion: its level's mean, shrunk to the best linear unbiased predictor
(Robinson, 1991). The table's models then learn how far to trust those, like any other column.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from .._support.types import Floats
from ._settings import SETTINGS

Codes = NDArray[np.int32]


@dataclass(frozen=True, eq=False)
class RandomEffects:
    owner: int  # The category's place.
    columns: NDArray[np.intp]  # Of the table, whose means differ between the levels.
    counts: Floats  # By level and column.
    sums: Floats
    variances: Floats  # Between the levels, and within them, by column.
    sizes: Floats  # The rows of each level.
    sharpness: float = 1.0  # The power of the likelihood in `chances`.

    @classmethod
    def of(cls, owner: int, codes: Codes, levels: int, table: Floats, most: int) -> "RandomEffects":
        """For at most `most` columns. The variances are those of one-way analysis of variance."""
        is_coded = (codes >= 0) & (codes < levels)
        counts, sums = np.zeros((2, levels, table.shape[1]))
        variances, clarity = np.zeros((2, table.shape[1])), np.zeros(table.shape[1])
        for j, column in enumerate(table.T):
            seen = is_coded & ~np.isnan(column)
            own, values = codes[seen], column[seen]
            counts[:, j], sums[:, j] = (np.bincount(own, w, levels) for w in (None, values))
            used = np.count_nonzero(counts[:, j])
            if not 1 < used < values.size - 1:
                continue
            means = (sums[:, j] / np.maximum(counts[:, j], 1))[own]
            within = np.sum((values - means) ** 2) / (values.size - used) + 1e-12
            between = np.sum((means - values.mean()) ** 2) / (used - 1)
            usual_count = (values.size - np.sum(counts[:, j] ** 2) / values.size) / (used - 1)
            variances[:, j] = (between - within) / usual_count, within
            by_chance = np.sqrt(2 / (used - 1) + 2 / (values.size - used))
            clarity[j] = (between / within - 1) / by_chance
        clearest = np.argsort(-clarity, kind="stable")[:most]
        kept = np.sort(clearest[clarity[clearest] > SETTINGS.clear_effect])
        sizes = np.bincount(codes[is_coded], minlength=levels).astype(float)
        return cls(owner, kept, counts[:, kept], sums[:, kept], variances[:, kept], sizes)

    def means(self, codes: Codes, table: Floats, was_fitted: NDArray[np.bool_]) -> Floats:
        """In standard deviations. A row that was fitted is left out of its own, as a new one is."""
        is_known = (codes >= 0) & (codes < self.sizes.size)
        own = table[:, self.columns]
        is_inside = was_fitted[:, None] & ~np.isnan(own)
        counts = self.counts[codes * is_known] - is_inside
        sums = self.sums[codes * is_known] - np.where(is_inside, own, 0)
        between, within = self.variances
        shrunk = sums * between**0.5 / (np.maximum(counts, 0) * between + within)
        return np.where(is_known[:, None] & (counts > 0), shrunk, np.nan)

    def chances(self, table: Floats) -> Floats:
        """Of each level, for each row, by Gaussian naive Bayes."""
        return self._posterior(self.sharpness * self._log_likelihoods(table))

    def _posterior(self, log_likelihoods: Floats) -> Floats:
        return softmax(log_likelihoods + np.log(self.sizes + 1e-300), axis=1)

    def tempered(self, codes: Codes, table: Floats, rng: np.random.Generator) -> "RandomEffects":
        """Naive Bayes is too sure of itself. Rows that are left out in turn say by how much."""
        rows = np.flatnonzero((codes >= 0) & (codes < self.sizes.size))
        rows = rng.permutation(rows[self.sizes[codes[rows]] > 1])
        rows = rows[: int(np.clip(1e6 // self.sizes.size, 20, SETTINGS.rows_to_temper))]
        own, places = table[rows][:, self.columns], (np.arange(rows.size), codes[rows])
        means, variances = self._predictive(
            self.counts[codes[rows]] - ~np.isnan(own), self.sums[codes[rows]] - np.nan_to_num(own)
        )
        logs = self._log_likelihoods(table[rows])
        logs[places] = -0.5 * np.nansum((own - means) ** 2 / variances + np.log(variances), axis=1)

        def brier_loss(sharpness: float) -> float:
            chances = self._posterior(sharpness * logs)
            return float(np.sum(chances**2) - 2 * chances[places].sum())

        return replace(self, sharpness=min(SETTINGS.sharpnesses, key=brier_loss))

    def _predictive(self, counts: Floats, sums: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of another value of a level."""
        between, within = self.variances
        weights = between / (counts * between + within)
        return weights * sums, np.maximum(within * (1 + weights), 1e-10)

    def _log_likelihoods(self, table: Floats) -> Floats:
        means, variances = self._predictive(self.counts, self.sums)
        seen = ~np.isnan(own := table[:, self.columns])
        own, constants = np.where(seen, own, 0), means**2 / variances + np.log(variances)
        terms = np.hstack([own**2, -2 * own, seen])
        return -0.5 * terms @ np.hstack([1 / variances, means / variances, constants]).T


def row_keys(numbers: Floats, codes: Codes) -> NDArray[np.int64]:
    """A hash of each row, by which a fitted one is known again."""
    keys = np.zeros(len(codes), np.uint64)
    for column in (*numbers.T, *codes.T):
        keys ^= np.where(np.isnan(column), np.inf, column + 0.0).view(np.uint64)
        keys ^= keys >> np.uint64(32)
        keys *= np.uint64(0x9E3779B97F4A7C15)
        keys ^= keys >> np.uint64(29)
    return keys.view(np.int64)
