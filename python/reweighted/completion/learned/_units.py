"""The units in which the learned method sees the entries."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._support import checks
from ..._support.types import Floats, Positions
from .._observations import Observations

_UNEVEN = 100  # The ratio of two columns' spreads.
_LEAST_FOR_SPREAD = 4


class Moments(NamedTuple):
    """Of some entries' values over `scale`. The squares are about the mean."""

    scale: float
    size: float
    weight: float
    mean: float
    squares: float


@dataclass(frozen=True)
class Units:
    """A value is centre + spread * (its standardised value). Weights are divided by their mean."""

    centre: float
    spread: float
    mean_weight: float = 1.0

    @classmethod
    def of(cls, parts: list[Moments]) -> "Units":
        scales, counts, weights, means, squares = np.array(parts).T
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
    def if_uneven(cls, cols: Positions, values: Floats, count: int) -> "ColumnUnits | None":
        """Judged on a sample of the entries of `count` columns."""
        values = values / (scale := checks.binary_scale(values))
        counts = np.bincount(cols, minlength=count)
        centres = np.bincount(cols, values, counts.size) / np.maximum(counts, 1)
        deviations = np.bincount(cols, np.abs(values - centres[cols]), counts.size)
        spreads = deviations / np.maximum(counts - 1, 1)
        is_known = (counts >= _LEAST_FOR_SPREAD) & (spreads > 1e-14 * np.abs(centres))
        known = spreads[is_known]
        if known.size < 2 or known.max() < _UNEVEN * known.min():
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
