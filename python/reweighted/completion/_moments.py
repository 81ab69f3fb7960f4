"""Gaussian posteriors about each line's factor u and offset a, as the core lays them out.

A line's moments are the packed covariance of x = (u, 1, a), and then its mean. See moments.hpp.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._support.native import core
from .._support.types import Floats

PackedMoments: TypeAlias = NDArray[np.floating[Any]]
CorePrior: TypeAlias = tuple[Floats, Floats, float, Floats]  # See LinePrior in sweep.hpp.

NO_FEATURES = np.empty((0, 0))


def means_of(records: PackedMoments, rank: int) -> PackedMoments:
    """A view of x = (u, 1, a) for each record, or for a single one."""
    start = core.moment_layout(rank)[0]
    return records[..., start : start + rank + 2]


def point_masses(
    factors: Floats, offsets: Floats | float, dtype: Any = np.float64
) -> PackedMoments:
    rank = factors.shape[1]
    records = np.zeros((len(factors), core.moment_layout(rank)[1]), dtype)
    means = means_of(records, rank)
    means[:, :rank], means[:, rank], means[:, rank + 1] = factors, 1, offsets
    return records
