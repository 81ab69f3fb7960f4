"""The units in which the learned method sees the entries."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._support.types import Floats
from .._observations import Observations

_SAMPLE = 100_000
_UNEVEN = 100  # The ratio of two columns' spreads.
_LEAST_FOR_SPREAD = 4


@dataclass(frozen=True)
class Units:
    """A value is centre + spread * (its standardised value). Weights are divided by their mean."""

    centre: float
    spread: float
    mean_weight: float = 1.0

    @classmethod
    def of(cls, mean: float, variance: float, scale: float, mean_weight: float = 1.0) -> "Units":
        """From the moments of the values over `scale`."""
        return cls(
            mean * scale, (math.sqrt(variance) if variance > 1e-28 else 1.0) * scale, mean_weight
        )

    @property
    def of_noise(self) -> float:
        """The noise on an entry of weight 1, where its standardised variance is 1."""
        return self.spread * math.sqrt(self.mean_weight)


class ColumnUnits(NamedTuple):
    """A value is its column's centre, plus its column's spread times its standardised value."""

    centres: Floats
    spreads: Floats

    @classmethod
    def if_uneven(cls, seen: Observations, scale: float) -> "ColumnUnits | None":
        """Judged on a sample of a large problem. `scale` is about the largest value."""
        step = 1 + len(seen) // max(_SAMPLE, 30 * seen.shape[1])
        cols, values = seen.cols[::step], seen.values[::step] / scale
        counts = np.bincount(cols, minlength=seen.shape[1])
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

    def standardise(self, seen: Observations) -> Observations:
        with np.errstate(over="ignore"):
            values = (seen.values - self.centres[seen.cols]) / self.spreads[seen.cols]
        return Observations(seen.rows, seen.cols, values.clip(-1e100, 1e100), seen.shape)
