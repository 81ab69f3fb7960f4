"""Joins the model of time to the model of rows, on a hold-out that is shaped like the gaps."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._support import holdout
from .._support.types import Floats
from ..completion._result import Completion
from ..completion.gaussian_em._gaussian import ColumnScales
from . import _base
from ._columns import Values
from ._design import Design
from ._stacking import Estimate, widening_for
from .series._model import SeriesModel
from .series._regressions import fullest_stretch
from .series._settings import SETTINGS


def as_series(design: Design, values: Values, completion: Completion, threads: int) -> Floats:
    """The standardised table, with gaps for wild values and outliers that are not in a burst."""
    table, scales = design.encode(values), design.scales
    numbers, kept = values.numbers[:, design.used], table[:, : design.numbers]
    if not design.numbers:
        return table
    low, high = scales.low.copy(), scales.high.copy()
    unclipped = scales.standardise(numbers, winsorise=False)
    if (left := (low < high) & ((numbers < low) | (numbers > high)).any(axis=0)).any():
        own = ColumnScales.of(numbers[:, left])  # A trend leaves the fitted range, and is not wild.
        low[left], high[left] = np.minimum(low[left], own.low), np.maximum(high[left], own.high)
        kept[:, left] = np.where((numbers < low) | (numbers > high), np.nan, unclipped)[:, left]
    _base.blank_outliers(completion, kept, threads)
    for column, whole in zip(kept.T, unclipped.T, strict=True):
        if (is_blanked := np.isnan(column[seen := ~np.isnan(whole)])).any():
            rows = np.flatnonzero(seen)[_in_bursts(whole[seen], is_blanked)]
            column[rows] = whole[rows]
    return table


def _in_bursts(values: Floats, is_blanked: Any) -> Any:
    """Runs on one side of the mean that are too long for chance. A sentinel only repeats itself."""
    sides = np.sign(values) * is_blanked
    is_first = np.diff(sides, prepend=0) != 0
    runs, chance = np.cumsum(is_first), max(np.sum(is_first & is_blanked), 1) / (values.size + 1)
    least = max(SETTINGS.least_burst, np.log(SETTINGS.false_bursts / values.size) / np.log(chance))
    return is_blanked & (np.bincount(runs, np.diff(values, prepend=np.nan) != 0)[runs] >= least)


@dataclass(frozen=True, eq=False)
class SeriesFills:
    """Of some rows of a standardised table."""

    means: Floats
    variances: Floats
    weights: Floats  # Of the model of rows, in each column.
    widening: Floats

    def __getitem__(self, rows: Any) -> "SeriesFills":
        return replace(self, means=self.means[rows], variances=self.variances[rows])

    def disagreement(self, table: Floats, by_rows: Estimate) -> Floats:
        """The model of rows is sure of itself where it extrapolates, so it is heard only so far."""
        reach = SETTINGS.most_disagreement * np.sqrt(self.variances)
        has_value = ~np.isnan(table).all(axis=1, keepdims=True)
        return np.where(has_value, np.clip(by_rows.means - self.means, -reach, reach), 0.0)

    def joined(self, table: Floats, by_rows: Estimate) -> Estimate:
        """As a mixture of the two."""
        weights = self.weights * ~np.isnan(table).all(axis=1, keepdims=True)
        moves = self.disagreement(table, by_rows)
        others = np.minimum(by_rows.variances, self.variances)
        variances = weights * others + (1 - weights) * (self.variances + weights * moves**2)
        is_exact = (by_rows.variances == 0) & ~by_rows.doubtful[:, None]
        means = np.where(is_exact, by_rows.means, self.means + weights * moves)
        variances[is_exact] = 0
        return Estimate(means, variances * self.widening, variances, np.zeros(len(table), bool))


@dataclass(frozen=True, eq=False)
class Ordered:
    model: SeriesModel
    weights: Floats
    widening: Floats

    def fills(self, table: Floats, threads: int) -> SeriesFills:
        means, variances = self.model.fills_and_variances(table, threads)
        return SeriesFills(means, variances, self.weights, self.widening)


def hold_outs(table: Floats, seed: int) -> tuple[slice, list[Any]]:
    """Some rows, and the cells to hide in them. A small table is given several turns."""
    gaps = np.isnan(table)
    rows = slice(0, len(table))
    if len(table) > SETTINGS.rows_to_validate:
        rows = fullest_stretch(gaps, SETTINGS.rows_to_validate)
        if gaps[rows].mean() > max(0.5, 2 * gaps.mean()):
            rows = fullest_stretch(~gaps, SETTINGS.rows_to_validate)
    masks: list[Any] = []
    while len(masks) < SETTINGS.most_hold_outs and np.sum(masks) < SETTINGS.enough_held_out:
        masks.append(holdout.like_gaps(gaps[rows], (seed + len(masks)) % 2**64))
    return rows, masks


def validated(
    model: SeriesModel,
    table: Floats,
    masks: list[Any],
    by_rows: Callable[[Floats, Any], Estimate],
    threads: int,
) -> Ordered:
    """`by_rows` takes the table and the cells hidden in it. The first mask sets its weight."""
    width, found, runs = table.shape[1], [], np.zeros(table.shape[1])
    ordered = Ordered(model, np.zeros(width), np.ones(width))
    for turn, held in enumerate(masks):
        if not held.any():
            continue
        rest = np.where(held, np.nan, table)
        fills = replace(ordered, model=model.refitted(rest, threads)).fills(rest, threads)
        is_first = np.diff(held, axis=0, prepend=False) & held  # A run's errors go together.
        runs += is_first.sum(axis=0)
        means, variances = fills.means, fills.variances
        if width > 1 and (not turn or ordered.weights.max() > SETTINGS.slight_weight):
            estimate = by_rows(rest, held)
            if not turn:
                moves, errors = fills.disagreement(rest, estimate)[held], (table - means)[held]
                ordered = replace(
                    ordered, weights=_least_squares_weights(moves, errors, held, is_first)
                )
            estimate = replace(fills, weights=ordered.weights).joined(rest, estimate)
            means, variances = estimate.means, estimate.variances
        spreads = np.sqrt(np.maximum(variances[held], 1e-30))
        found.append(((table - means)[held] / spreads, np.nonzero(held)[1]))
    if not found:
        return ordered
    scores, columns = map(np.concatenate, zip(*found, strict=True))
    return replace(ordered, widening=widening_for(scores, columns, runs))


def _least_squares_weights(moves: Floats, errors: Floats, held: Any, is_first: Any) -> Floats:
    """The table's is the least that the runs allow. Each column's is shrunk towards that."""
    run = np.cumsum(is_first.T).reshape(held.T.shape).T[held] - 1
    owners, width = np.nonzero(is_first.T)[0], held.shape[1]
    terms = moves * errors, moves**2, errors**2, None
    *sums, sizes, counts = (np.bincount(run, each) for each in terms)
    units = np.bincount(owners, counts) / (np.bincount(owners, sizes) + 1e-30)
    products, squares = np.array(sums, float) * units[owners]

    def estimates(groups: Any, count: int) -> tuple[Floats, Floats]:
        """And their variances, which few runs would understate."""
        totals = np.bincount(groups, squares, count) + 1e-100
        slopes = np.bincount(groups, products, count) / totals
        scatter = np.bincount(groups, (products - slopes[groups] * squares) ** 2, count)
        floor = 4 / (np.bincount(groups, None, count) + 1e-3) ** 2
        return slopes.clip(-1, 1.5), scatter / totals**2 + floor

    (slope, variance), (slopes, variances) = estimates(0 * owners, 1), estimates(owners, width)
    shared, prior = np.maximum(slope - 2 * variance**0.5, 0), SETTINGS.weight_spread**2
    return np.clip(shared + (slopes - shared) * prior / (prior + variances), 0, 1)
