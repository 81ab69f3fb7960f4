"""Least squares on an answer's support, which undoes the shrinkage of a noisy solve."""

from dataclasses import replace

import numpy as np

from .._support.types import Numbers
from ._problem import Batch
from .solvers._certificate import norm
from .solvers._feasibility import closest_fit
from .solvers._interface import Settings, Solutions, Start
from .solvers._native import NativeSolver


def refitted(batch: Batch, found: Solutions, settings: Settings) -> Numbers:
    xs = found.x.copy()
    for k in np.flatnonzero(batch.noise_norms).tolist():
        if batch.structure.analysis is None:
            xs[k] = closest_fit(batch[k], batch.structure.by_row(found.sizes[k] > 0))[0].ravel()
        elif xs[k].any():
            xs[k] = _with_the_same_zeros(batch, k, found, settings)
    return xs


def _with_the_same_zeros(batch: Batch, k: int, found: Solutions, settings: Settings) -> Numbers:
    """The lasso with each row of D x either pinned or free is least squares, whatever lam is."""
    exact = replace(batch, noise_norms=np.zeros(len(batch)), whole_count=1)
    solver = NativeSolver(exact, settings, lambda: None, has_referee=False, lam_count=1)
    weights = np.where(found.sizes[[k]] > 0, 0, np.inf)
    lam = norm(batch.ys[k]) ** 2 / (found.sizes[k].sum() or norm(found.x[k]))
    return solver.solve(np.array([k]), weights, Start(found.x[[k]]), lams=np.array([lam])).x[0]
