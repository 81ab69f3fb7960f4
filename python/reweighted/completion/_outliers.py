"""Finds the few wild values that would spoil a least-squares fit."""

import numpy as np
from numpy.typing import NDArray

from ._observations import Observations

_SAMPLE = 100_000
_WILD = 30  # Times the size that an entry's row and column lead one to expect.
_MOST_WILD_SHARE = 0.02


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
