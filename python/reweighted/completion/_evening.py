"""Brings entries nearer to what the learned method assumes: one scale, and no wild values."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._support.types import Floats
from ._observations import Observations

_SAMPLE = 100_000
_WILD = 30  # Times the size that an entry's row and column lead one to expect.
_MOST_WILD_SHARE = 0.02

_UNEVEN = 100  # The ratio of two columns' spreads.
_LEAST_FOR_SPREAD = 4


def wild_entries(seen: Observations) -> NDArray[np.intp]:
    """The few that are huge while the rest of their row and of their column are not."""
    sample = seen.values[:: 1 + len(seen) // _SAMPLE]
    middle = np.median(sample)
    usual = float(np.quantile(np.abs(sample - middle), 0.75))
    if not 0 < _WILD * usual < max(seen.values.max() - middle, middle - seen.values.min()):
        return np.zeros(0, np.intp)
    # Means of logarithms follow a whole line that is large, and ignore a few of its entries.
    sizes = np.log(np.abs(seen.values - middle) + usual) - np.log(usual)
    suspects = np.flatnonzero(sizes > np.log(_WILD))
    overall = sizes.mean()
    expected = np.full(suspects.size, overall)
    for lines in (seen.rows, seen.cols):
        total, count = (np.bincount(lines, terms)[lines[suspects]] for terms in (sizes, None))
        expected += np.maximum((total - sizes[suspects]) / np.maximum(count - 1, 1) - overall, 0)
    wild = suspects[sizes[suspects] > expected + np.log(_WILD)]
    return wild if wild.size <= max(_MOST_WILD_SHARE * len(seen), 1) else wild[:0]


def without(seen: Observations, entries: NDArray[np.intp]) -> Observations:
    rows, cols, values = (np.delete(part, entries) for part in (seen.rows, seen.cols, seen.values))
    return Observations(rows, cols, values, seen.shape)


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
