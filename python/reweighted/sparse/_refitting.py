"""Least squares on an answer's support, which undoes the shrinkage of a noisy solve."""

from dataclasses import replace

import numpy as np

from .._support.types import Floats, Numbers
from ._problem import Batch, Penalty
from ._reweighting import History
from .solvers._interface import INFEASIBLE, Columns, Settings
from .solvers._least_squares import least_squares


def refitted(batch: Batch, history: History, settings: Settings) -> Numbers:
    found, xs = history.last, history.last.x.copy()
    if (noisy := np.flatnonzero((batch.noise_norms > 0) & (found.status != INFEASIBLE))).size:
        settings = replace(settings, max_iter=None)
        xs[noisy] = fit_on_support(batch, noisy, xs[noisy], found.sizes[noisy], settings)
    return xs


def fit_on_support(
    batch: Batch, which: Columns, xs: Numbers, sizes: Floats, settings: Settings
) -> Numbers:
    """What has size zero stays as it is, and so does what A does not see."""
    centres = xs if batch.has_centres or batch.structure.analysis is not None else None
    pins = Penalty(np.where(sizes == 0, np.inf, 0), centres)
    return least_squares(batch, which, pins, settings)[0]
