"""Least squares on an answer's support, which undoes the shrinkage of a noisy solve."""

from dataclasses import replace

import numpy as np

from .._support.types import Floats, Numbers
from ._problem import Batch
from .solvers._feasibility import closest_fit
from .solvers._interface import Settings, Solutions
from .solvers._native import fit_with_pins

_MOST_STEPS = 2000


def refitted(batch: Batch, found: Solutions, settings: Settings) -> Numbers:
    xs = found.x.copy()
    for k in np.flatnonzero(batch.noise_norms).tolist():
        xs[k] = fit_on_support(batch, k, found.x[k], found.sizes[k], settings, _MOST_STEPS)
    return xs


def fit_on_support(
    batch: Batch, k: int, x: Numbers, sizes: Floats, settings: Settings, steps: int
) -> Numbers:
    if batch.structure.analysis is None:
        return closest_fit(batch[k], batch.structure.by_row(sizes > 0), steps=steps)[0].ravel()
    return fit_with_pins(batch, k, sizes == 0, x, replace(settings, max_iter=steps))[0]
