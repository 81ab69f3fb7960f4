"""Tells from their values whether measurements were computed in single precision."""

from typing import Any

import numpy as np

from .._support.types import Floats, Numbers

_ROUNDING = 1e-6  # Of a sum of many terms in single precision, with room to spare.

# Of a double's 52 bits: those that single precision lacks, and the last 12 that it has.
_BEYOND_SINGLE, _END_OF_SINGLE = np.uint64(2**29 - 1), np.uint64(2**41 - 2**29)


def are_single(rows: Numbers) -> Any:
    """Whole numbers and short fractions fit single precision too, but leave its last bits clear."""
    bits = rows.view(np.uint64)
    fits = ~(bits & _BEYOND_SINGLE).any(axis=1)
    if not fits.any():
        return fits
    return fits & (
        2 * np.count_nonzero(bits & _END_OF_SINGLE, axis=1) > np.count_nonzero(bits, axis=1)
    )


def roundings_of(ys: Numbers, has_single_matrix: bool) -> Floats:
    """How far each y may be from A x by rounding alone, relative to its norm."""
    return _ROUNDING * (are_single(ys) | has_single_matrix)
