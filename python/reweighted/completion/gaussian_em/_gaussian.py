"""A Gaussian for the rows of a table with gaps, fitted by expectation maximisation.

Its precision is one full weight matrix over the columns. The rows are integrated out.
"""

from dataclasses import dataclass

import numpy as np

from ..._support.native import core
from ..._support.types import Floats
from ._settings import SETTINGS


def _winsorised(table: Floats, low: Floats, high: Floats) -> Floats:
    winsorised = np.clip(table, low, high, order="C")
    outside = ((table < low) | (table > high)) & (low < high)
    lone = np.flatnonzero(outside.sum(axis=1) == 1)
    cells = lone, outside[lone].argmax(axis=1)
    is_wild = (
        np.abs(table[cells] - winsorised[cells])
        > (SETTINGS.lone_value_limit - 1) / 2 * (high - low)[cells[1]]
    )
    winsorised[cells] = np.where(is_wild, np.nan, winsorised[cells])
    return winsorised


def _past_unbroken_tail(table: Floats, low: Floats, high: Floats) -> Floats:
    """Amounts are often skewed: they run on past the limit, each not far beyond the one before.

    They are counted from zero, or from their least if they have been centred.
    """
    high = high.copy()
    for j in np.flatnonzero((table > high).any(axis=0) & ~(table < low).any(axis=0)):
        origin = min(np.nanmin(table[:, j]), 0)
        amounts, limit = table[:, j] - origin, high[j] - origin
        tail = np.sort(amounts[amounts > limit / SETTINGS.step_in_a_tail])
        if tail[0] <= limit:
            is_last = np.append(tail[1:] > SETTINGS.step_in_a_tail * tail[:-1], True)
            high[j] = origin + SETTINGS.step_in_a_tail * tail[is_last.argmax()]
    return high


@dataclass(frozen=True, eq=False)
class ColumnScales:
    """Standardises columns, so that neither their units nor a few wild values set the fit."""

    centre: Floats
    spread: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, table: Floats) -> "ColumnScales":
        """Every column must hold a value."""
        sample = np.sort(table[:: 1 + len(table) // SETTINGS.most_rows_for_quantiles], axis=0)
        last = np.maximum(np.count_nonzero(~np.isnan(sample), axis=0) - 1, 0)
        inset, columns = np.ceil(0.05 * last).astype(int), np.arange(table.shape[1])
        low, high = sample[inset, columns], sample[last - inset, columns]
        reach = np.where(
            (high > low) & (last >= 10), SETTINGS.winsorising_limit * (high - low), np.inf
        )
        low, high = np.nan_to_num(low) - reach, np.nan_to_num(high) + reach
        high = _past_unbroken_tail(table, low, high)
        winsorised = _winsorised(table, low, high)
        seen = ~np.isnan(winsorised)
        size = np.nanmax(np.abs(winsorised), axis=0)
        size[size == 0] = size.max() or 1.0
        winsorised /= size
        spread = winsorised.std(axis=0, where=seen)
        centre, varies = winsorised.mean(axis=0, where=seen) * size, spread > 1e-14
        # A constant column has taught nothing, so a new value in it must move nothing.
        low, high = np.where(varies, low, centre), np.where(varies, high, centre)
        return cls(centre, np.maximum(np.maximum(spread, 1e-14) * size, 1e-300), low, high)

    def standardise(self, table: Floats, *, winsorise: bool = True) -> Floats:
        standard = _winsorised(table, self.low, self.high) if winsorise else table.copy()
        standard -= self.centre
        with np.errstate(over="ignore"):
            standard /= self.spread
        return np.clip(standard, -1e100, 1e100, out=standard)


@dataclass(frozen=True, eq=False)
class Gaussian:
    mean: Floats
    covariance: Floats

    @classmethod
    def first_guess(cls, standard: Floats) -> "Gaussian":
        """The covariance with zeros in the gaps, but each column's own variance."""
        zeroed = np.nan_to_num(standard)
        covariance = core.gram(zeroed) / len(standard)
        np.fill_diagonal(covariance, np.maximum(np.diag(covariance), 1) + 1e-3)
        return cls(np.zeros(standard.shape[1]), covariance)

    def improved(self, standard: Floats, threads: int) -> tuple["Gaussian", float]:
        """One step. Also returns twice the negative log posterior of the old model."""
        m, n = standard.shape
        first, second, deviances, _, _ = core.pass_over_table(
            standard, self.mean, self.covariance, core.TableOutput.SUMS, threads
        )
        shift, ridge = first / m, SETTINGS.ridge_rows_per_column * n
        covariance = (second + second.T) / (2 * m) - np.outer(shift, shift) + ridge / m * np.eye(n)
        penalty = ridge * core.trace_of_inverse(self.covariance)
        return Gaussian(self.mean + shift, covariance), float(deviances.sum()) + penalty

    def fills(self, standard: Floats, threads: int) -> Floats:
        output = core.TableOutput.FILLS
        return core.pass_over_table(standard, self.mean, self.covariance, output, threads)[3]

    def fills_and_variances(self, standard: Floats, threads: int) -> tuple[Floats, Floats]:
        output = core.TableOutput.FILLS_AND_VARIANCES
        return core.pass_over_table(standard, self.mean, self.covariance, output, threads)[3:]

    def draw(self, standard: Floats, rng: np.random.Generator, threads: int) -> Floats:
        """The gaps, by Matheron's rule: draw whole rows, and correct them by what was observed."""
        apart = rng.standard_normal(standard.shape) @ _root(self.covariance).T
        return apart + self.fills(standard - apart, threads)

    def perturbed(self, rows: float, rng: np.random.Generator) -> "Gaussian":
        """One that so many whole rows could not tell from this: normal, inverse Wishart."""
        n = self.mean.size
        bartlett = np.tril(rng.standard_normal((n, n)), -1)
        np.fill_diagonal(bartlett, np.sqrt(rng.chisquare(rows + n + 1 - np.arange(n))))
        root = np.linalg.solve(bartlett, _root(self.covariance).T).T
        return Gaussian(self.mean + root @ rng.standard_normal(n), rows * root @ root.T)


def _root(covariance: Floats) -> Floats:
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 1e-14 * values[-1]))
