"""Tells from their values whether measurements were computed in single precision."""

from typing import Any

import numpy as np

from .._support.types import Floats, Numbers
from ._operator import Operator

_ROUNDING = 1e-6  # Of a sum of many terms in single precision, with room to spare.
_SAMPLE = 64

# Of a double's 52 bits: those that single precision lacks, and the last 12 that it has.
_BEYOND_SINGLE, _END_OF_SINGLE = np.uint64(2**29 - 1), np.uint64(2**41 - 2**29)


def _are_single(rows: Numbers) -> Any:
    """Whole numbers and short fractions fit single precision too, but leave its last bits clear."""
    bits = rows.view(np.uint64)
    fits = ~(bits & _BEYOND_SINGLE).any(axis=1)
    if not fits.any():
        return fits
    return fits & (
        2 * np.count_nonzero(bits & _END_OF_SINGLE, axis=1) > np.count_nonzero(bits, axis=1)
    )


def roundings_of(A: Any, ys: Numbers) -> Floats:
    """How far each y may be from A x by rounding alone, relative to its norm."""
    if isinstance(A, Operator):
        is_single = A.precision > 0
    else:
        sample = A[-_SAMPLE:, -1] if isinstance(A, np.ndarray) else A.data[:_SAMPLE]
        is_single = _are_single(np.array(sample, ndmin=2))[0]
    return _ROUNDING * (_are_single(ys) | is_single)
