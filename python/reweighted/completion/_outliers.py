"""How far to trust each entry, given its residual. This reweights entries as the rest does spectra.

An entry's trust falls from 1 to 0 as its residual passes a reach. Corruption shows as residuals
that lie far from the rest with few in between; a tail that thins out steadily is left alone.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._support.native import core
from .._support.types import Floats, Positions

# In robust standard deviations of the residuals.
LEAST_KNEE, LOUD, _FAR = 3.5, 3.0, 3.5
WILD_KNEE = 30.0  # Of the values themselves, before there is a fit.

_HEAVY = 0.15  # The squares beyond _FAR, over those that all would have if they were Gaussian.
_STANDING_APART = 0.4  # Of the residuals beyond a knee, the share that is beyond twice the knee.
_MOST_SHARE = 0.35
_CLEAR_OF_CHANCE = 2.0  # Standard deviations of a count.
_LINEAR_FROM, _LEAST_GAIN = 3.0, 0.3

_TIED, _LEAST_TIED, _TIED_REACH = 0.2, 4, 8
_MOST_COLUMNS_TO_INSPECT = 500


class Cells(NamedTuple):
    """Some entries. `weights` are the caller's, or empty."""

    rows: Positions
    cols: Positions
    values: Floats
    weights: Floats

    def where(self, kept: Any) -> "Cells":
        return Cells(*(part[kept] if part.size else part for part in self))  # type: ignore[arg-type]

    @classmethod
    def joined(cls, parts: list["Cells"]) -> "Cells":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))  # type: ignore[arg-type]


class Lines(NamedTuple):
    """One side's part in a verdict, with a row for each line."""

    factors: Floats
    units: Floats  # Of its residuals.
    levels: Floats  # How many times the usual size its residuals are, if most of them are large.
    floors: Floats  # Of its reach.

    @classmethod
    def of(cls, factors: Floats, units: Floats | None) -> "Lines":
        ones = np.ones(len(factors))
        return cls(factors, ones if units is None else units, ones, 0 * ones)

    def part(self, lines: Any) -> "Lines":
        return Lines(*(field[lines] for field in self))


@dataclass(frozen=True, eq=False)
class Verdict:
    """A prediction of every cell, from the sides' factors, and how far off is usual."""

    rows: Lines
    cols: Lines
    spread: float = 1.0
    knee: float = LEAST_KNEE

    def predictions(self, cells: Cells) -> Floats:
        left, right = self.rows.factors, self.cols.factors
        return core.sample_cells(left, np.ones(left.shape[1]), right, cells.rows, cells.cols, 1)

    def residuals(self, cells: Cells) -> Floats:
        """Their sizes, in their lines' units and at a weight of 1."""
        sizes = self.predictions(cells)
        with np.errstate(over="ignore"):
            sizes -= cells.values
            for side, lines in (self.rows, cells.rows), (self.cols, cells.cols):
                if (side.units != 1).any():
                    sizes /= side.units.take(lines)
            return np.abs(sizes * np.sqrt(cells.weights) if cells.weights.size else sizes)

    def scores(self, cells: Cells) -> Floats:
        """In spreads, and held under the least knee where a floor protects the entry."""
        sizes = self.residuals(cells)
        levels: Floats | float = 1.0
        if (self.rows.levels != 1).any() or (self.cols.levels != 1).any():
            levels = np.maximum(self.rows.levels[cells.rows], self.cols.levels[cells.cols])
        with np.errstate(over="ignore"):
            scores = np.minimum(sizes / (self.spread * levels), 1e30)
        if self.rows.floors.any() or self.cols.floors.any():
            floors = np.maximum(self.rows.floors[cells.rows], self.cols.floors[cells.cols])
            units = self.rows.units[cells.rows] * self.cols.units[cells.cols]
            np.minimum(scores, 1.0, out=scores, where=sizes < floors / units)
        return scores

    def widened_to(self, knee: float) -> "Verdict":
        """A loud line keeps its own reach, if that is wider still."""
        share = self.knee / knee
        rows, cols = (
            side._replace(levels=np.maximum(share * side.levels, 1))
            for side in (self.rows, self.cols)
        )
        return Verdict(rows, cols, self.spread, knee)

    def trust(self, cells: Cells) -> Floats:
        return trust_in(self.scores(cells) / self.knee)


def trust_in(shares: Floats) -> Floats:
    """Of residuals that are these shares of their reach. Flat on top, so good ones lose nothing."""
    squares = np.square(np.minimum(shares, 9))
    squares *= squares
    return np.where(shares < 2.5, 1 / (1 + squares * squares), 0)


def robust_spread(sizes: Floats, quantile: float = 0.5) -> float:
    """The standard deviation of a Gaussian with the same quantile of sizes."""
    place = int(quantile * (sizes.size - 1) + 0.5)
    return float(np.partition(sizes, place)[place]) / {0.5: 0.6745, 0.75: 1.1503}[quantile]


def has_heavy_tails(scores: Floats) -> bool:
    return bool(np.square(scores[scores > _FAR]).sum() > _HEAVY * scores.size)


def knee_of(scores: Floats) -> float:
    """The least beyond which the residuals stand apart, or infinity."""
    knee, beyond = LEAST_KNEE, scores[scores > LEAST_KNEE]
    while beyond.size:
        further = beyond[beyond > 2 * knee]
        if (
            further.size > _STANDING_APART * beyond.size
            and beyond.size <= _MOST_SHARE * scores.size
        ):
            return knee
        knee, beyond = 2 * knee, further
    return math.inf


def valley_of(scores: Floats) -> float:
    """Where a tail has thinned out, if residuals grow common again beyond it. Otherwise infinity.

    Of the octaves that are about as thin it takes the first, since a missed outlier costs most.
    """
    counts = np.bincount(np.log2(scores[scores > LEAST_KNEE] / LEAST_KNEE).astype(np.intp))
    for peak in range(2, counts.size):
        least, top = counts[low := int(counts[:peak].argmin())], counts[peak]
        if top - least > _CLEAR_OF_CHANCE * math.sqrt(top + least):
            crest = int(counts[: low + 1].argmax())
            is_thin = counts[crest:] <= least + _CLEAR_OF_CHANCE * math.sqrt(least + 1)
            return LEAST_KNEE * 2.0 ** max(crest + int(is_thin.argmax()), 1) if low else math.inf
    return math.inf


def predicts_better(values: Floats, first: Floats, second: Floats, units: Floats) -> bool:
    """Whether the first guesses at held-out values gain a good part of what they would if they
    were the truth. The loss is Huber's, since some of those values may be corrupt too."""

    def loss(errors: Floats) -> Floats:
        sizes = np.minimum(np.abs(errors) / units, 1e9)
        return np.where(sizes < _LINEAR_FROM, sizes**2, _LINEAR_FROM * (2 * sizes - _LINEAR_FROM))

    gain = (loss(values - second) - loss(values - first)).sum()
    return bool(gain > _LEAST_GAIN * loss(first - second).sum())


def floors_for_ties(lines: Positions, values: Floats, count: int) -> Floats:
    """Where one value is common, as in ratings or flags, the others are far off and yet honest."""
    in_order = np.sort(values)
    if not (in_order[_LEAST_TIED - 1 :] == in_order[: 1 - _LEAST_TIED]).any():
        return np.zeros(count)
    floors = np.full(count, _floor_if_tied(in_order))
    if count <= _MOST_COLUMNS_TO_INSPECT:
        order = np.argsort(lines, kind="stable")
        ends = np.searchsorted(lines[order], np.arange(1, count))
        floors = np.maximum(floors, [*map(_floor_if_tied, np.split(values[order], ends))])
    return floors


def _floor_if_tied(values: Floats) -> float:
    distinct, counts = np.unique(values, return_counts=True)
    if distinct.size < 2 or counts.max() < max(_TIED * values.size, _LEAST_TIED):
        return 0.0
    # Values that recur are the scale's own. Corrupt ones seldom do.
    usual = distinct[counts > 1] if (counts > 1).sum() > 2 else distinct
    last = usual.size - 1
    return _TIED_REACH * float(usual[max(3 * last // 4, 1)] - usual[last // 4])
