"""The units in which variational Bayes sees the entries, and robust measures of scale."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._support import checks
from ..._support.types import Floats, Positions
from .._observations import Observations
from ._settings import NOISE, SETTINGS

_MEDIAN_DEVIATION = 0.6745  # Of a standard Gaussian.


class Moments(NamedTuple):
    """Of some entries' values over `scale`. The squares are about the mean."""

    scale: float
    size: float
    weight: float
    mean: float
    squares: float
    low: float  # These two are not scaled.
    high: float


@dataclass(frozen=True)
class Units:
    """A value is centre + spread * (its standardised value). Weights are divided by their mean."""

    centre: float
    spread: float
    mean_weight: float = 1.0

    @classmethod
    def of(cls, parts: list[Moments]) -> "Units":
        scales, counts, weights, means, squares, _, _ = np.array(parts).T
        shrink = scales / (scale := scales.max())
        mean = weights @ (means * shrink) / weights.sum()
        variance = (squares @ shrink**2 + weights @ (means * shrink - mean) ** 2) / weights.sum()
        spread = math.sqrt(variance) if variance > 1e-28 else 1.0
        return cls(float(mean * scale), float(spread * scale), float(weights.sum() / counts.sum()))

    @property
    def of_noise(self) -> float:
        """The noise on an entry of weight 1, where its standardised variance is 1."""
        return self.spread * math.sqrt(self.mean_weight)


class ColumnUnits(NamedTuple):
    """A value is its column's centre, plus its column's spread times its standardised value."""

    centres: Floats
    spreads: Floats

    @classmethod
    def if_uneven(
        cls, cols: Positions, values: Floats, count: int, has_far_values: bool
    ) -> "ColumnUnits | None":
        """Judged on a sample of the entries of `count` columns."""
        if has_far_values:  # They are winsorised.
            medians, spreads = medians_and_spreads(cols, values, count)
            values = values.clip(
                *((medians + side * NOISE.far * spreads)[cols] for side in (-1, 1))
            )
        values = values / (scale := checks.binary_scale(values))
        counts = np.bincount(cols, minlength=count)
        centres = np.bincount(cols, values, count) / np.maximum(counts, 1)
        spreads = np.bincount(cols, np.abs(values - centres[cols]), count) / np.maximum(
            counts - 1, 1
        )
        is_known = (counts >= SETTINGS.least_for_spread) & (spreads > 1e-14 * np.abs(centres))
        known = spreads[is_known]
        if known.size < 2 or known.max() < SETTINGS.uneven * known.min():
            return None
        guesses = np.where(centres != 0, np.abs(centres), np.median(known))
        centres[counts == 0] = np.median(centres[counts > 0])
        return cls(scale * centres, scale * np.where(is_known, spreads, guesses))

    def part(self, cols: Any) -> "ColumnUnits":
        return ColumnUnits(self.centres[cols], self.spreads[cols])

    def standardised(self, cols: Positions, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return ((values - self.centres[cols]) / self.spreads[cols]).clip(-1e100, 1e100)

    def standardise(self, seen: Observations) -> Observations:
        return Observations(
            seen.rows, seen.cols, self.standardised(seen.cols, seen.values), seen.shape
        )


def median_and_spread(values: Floats) -> tuple[float, float]:
    """The spread is from the median absolute deviation, leaving out values tied at the median."""
    median = float(np.partition(values, values.size // 2)[values.size // 2])
    deviations = np.abs(values / 2 - median / 2)
    place = values.size - max((int(np.count_nonzero(deviations)) + 1) // 2, 1)
    deviations.partition(place)
    return median, 2 * float(deviations[place]) / _MEDIAN_DEVIATION


def medians_and_spreads(lines: Positions, values: Floats, count: int) -> tuple[Floats, Floats]:
    """The same for each of `count` rows or columns. One with no value gets zeros."""
    medians = _medians(lines, values, count)
    deviations = np.abs(values / 2 - medians[lines] / 2)
    differs = deviations > 0
    return medians, 2 * _medians(lines[differs], deviations[differs], count) / _MEDIAN_DEVIATION


def _sorted_by_line(lines: Positions, values: Floats) -> tuple[Positions, Floats]:
    order = np.argsort(values)
    keys = lines[order].astype(np.min_scalar_type(lines.max(initial=0)))  # Small ones sort faster.
    order = order[np.argsort(keys, kind="stable")]
    return lines[order], values[order]


def _medians(lines: Positions, values: Floats, count: int) -> Floats:
    counts, medians = np.bincount(lines, minlength=count), np.zeros(count)
    middles = np.cumsum(counts) - (counts + 1) // 2
    medians[counts > 0] = _sorted_by_line(lines, values)[1][middles[counts > 0]]
    return medians


def resolutions(cols: Positions, values: Floats, count: int) -> Floats:
    """The step between each column's values, if most are tied, as ratings and flags are; or 0.

    A column with few values takes that of all the columns together.
    """
    if _is_tied(np.sort(values)).mean() < 0.5 / count:
        return np.zeros(count)
    is_ample = np.bincount(cols, minlength=count) >= SETTINGS.sample_per_column
    return np.where(is_ample, _steps(cols, values, count), _steps(0 * cols, values, 1))


def _is_tied(in_order: Floats) -> Any:
    is_same = in_order[1:] == in_order[:-1]
    return np.r_[is_same, False] | np.r_[False, is_same]


def _steps(lines: Positions, values: Floats, count: int) -> Floats:
    """The median deviation, over the number of distinct values that it takes to get there.

    Where one value is most of a column, that number is 1.
    """
    medians, spreads = medians_and_spreads(lines, values, count)
    lines, values = _sorted_by_line(lines, values)
    counts, ties = (np.bincount(lines, each, count) for each in (None, _is_tied(values)))
    deviations = np.abs(values - medians[lines])
    is_new = np.r_[True, (values[1:] != values[:-1]) | (lines[1:] != lines[:-1])]
    is_near = (deviations > 0) & (deviations <= _medians(lines, deviations, count)[lines])
    levels = np.maximum(np.bincount(lines, is_new & is_near, count) / 2, 1)
    return np.where(2 * ties > counts, _MEDIAN_DEVIATION * spreads / levels, 0)
