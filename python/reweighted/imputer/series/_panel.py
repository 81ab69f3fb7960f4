"""The other columns as regressors: their mean, and the donors that move most like each column."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._support.types import Floats
from ._regressions import Kind
from ._settings import SETTINGS


def typical_steps(table: Floats) -> Floats:
    """Each column's root mean square step between its values, or 0 if it takes none."""
    steps = np.zeros(table.shape[1])
    for j, column in enumerate(table.T):
        if (values := column[~np.isnan(column)]).size > 1:
            steps[j] = np.sqrt(np.mean(np.diff(values) ** 2))
    return steps


def interpolated(column: Floats) -> Floats:
    seen = np.flatnonzero(~np.isnan(column))
    return (
        np.interp(np.arange(column.size), seen, column[seen])
        if seen.size
        else np.zeros(column.size)
    )


def _with_time_effects(table: Floats, shares: Floats, otherwise: Floats) -> Floats:
    """Fills by two-way fixed effects, plus each column's interpolated residuals."""
    seen, known = ~np.isnan(table), np.nan_to_num(table)
    weights, counts = seen @ shares, np.maximum(seen.sum(axis=0), 1)
    is_empty, weights = weights == 0, np.where(weights > 0, weights, 1)
    sums, levels, marks = known @ shares, np.zeros(table.shape[1]), seen.astype(float)
    for _ in range(SETTINGS.fixed_effect_sweeps):
        effects = (sums - marks @ (shares * levels)) / weights
        levels = (known.sum(axis=0) - effects @ marks) / counts
    for _ in range(2):  # The residuals persist, so their fills correct the effects.
        rest = np.column_stack([interpolated(each) for each in (table - effects[:, None]).T])
        filled = np.where(is_empty[:, None], otherwise, effects[:, None] + rest)
        effects = filled @ shares
    return filled


@dataclass(frozen=True, eq=False)
class Panel:
    """Columns in one unit, such as the regions of a country, each follow the mean of the others.

    That is the model of fixed effects. Columns that do not follow it are in units of their steps.
    """

    units: Floats
    follows: Any
    shares: Floats  # Of the mean.
    donors: Any  # For each column, those that it is regressed on,
    weights: Floats  # and a factor on each.

    @property
    def kinds(self) -> list[Kind]:
        return [Kind.MEAN] + [Kind.DONOR] * self.donors.shape[1]

    @classmethod
    def of(cls, table: Floats, alone: Floats, units: Floats, follows: Any) -> "Panel":
        """`alone` is the table as each column would fill itself."""
        count, seen = table.shape[1], ~np.isnan(table)
        shares = follows / follows.sum() if follows.any() else np.full(count, 1 / count)
        bare = cls(units, follows, shares, np.zeros((count, 0), np.intp), np.zeros((count, 0)))
        filled = bare.filled(table, alone)
        steps = np.diff(filled - np.outer(filled @ shares, follows), axis=0, prepend=np.nan)[1:]
        sizes = np.sqrt(np.mean(steps**2, axis=0)) if len(steps) else np.zeros(count)
        factors = (sizes > 1e-9) / np.maximum(sizes, 1e-9)
        # A donor is no use in a column's gaps if it is missing there too.
        gaps = (~seen & seen.any(axis=1, keepdims=True)).astype(np.float32)
        usual = 1 - gaps.mean(axis=0)
        there = 1 - gaps.T @ gaps / np.maximum(gaps.sum(axis=0), 1)[:, None]
        usable = np.minimum(there / np.maximum(usual, 1e-9), 1) ** 2 * (1 - np.eye(count))
        merits = np.abs((steps * factors).T @ (steps * factors)) * usable - np.eye(count)
        most = np.clip(len(table) // 2, *SETTINGS.donor_range)
        donors = np.argsort(-merits, axis=1, kind="stable")[:, : min(count - 1, most)]
        weights = np.take_along_axis(usable * factors, donors, axis=1)
        return cls(units, follows, shares, donors.astype(np.int64), weights)

    def filled(self, table: Floats, alone: Floats) -> Floats:
        """In this panel's units."""
        filled, chosen = alone / self.units, self.follows
        if chosen.any():
            own = table[:, chosen] / self.units[chosen]
            filled[:, chosen] = _with_time_effects(own, self.shares[chosen], filled[:, chosen])
        return filled

    def regressors(self, j: int, filled: Floats, mean: Floats) -> tuple[Floats, Floats]:
        """What column j follows, and its regressors. `mean` is that of `filled`, by the shares."""
        others = (mean - self.shares[j] * filled[:, j]) / (1 - self.shares[j])
        donors = filled[:, self.donors[j]] - np.outer(others, self.follows[self.donors[j]])
        return others * self.follows[j], np.column_stack([others, donors * self.weights[j]])

    def sensitivities(self, coefficients: Floats) -> Floats:
        """Of each column's fills to the other columns, given its coefficients on `kinds`.

        A gap in a column that follows the mean does not move that mean.
        """
        found = coefficients[:, :1] * self.shares * ~self.follows
        found[np.arange(len(found))[:, None], self.donors] += coefficients[:, 1:] * self.weights
        return found * (1 - np.eye(len(found)))
