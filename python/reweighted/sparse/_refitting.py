"""Least squares on an answer's support, which undoes the shrinkage of a noisy solve."""

from dataclasses import replace

import numpy as np

from .._support.types import Floats, Numbers
from ._problem import Batch
from .solvers._certificate import norm
from .solvers._feasibility import closest_fit
from .solvers._interface import Settings, Solutions, Start
from .solvers._native import NativeSolver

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
    if not x.any():
        return x
    # The lasso with each row of D x either pinned or free is least squares, whatever lam is.
    exact = replace(batch, noise_norms=np.zeros(len(batch)), whole_count=1)
    settings = replace(settings, max_iter=steps)
    solver = NativeSolver(exact, settings, lambda: None, has_referee=False, lam_count=1)
    lams = np.array([1e-3 * norm(batch.ys[k]) ** 2 / norm(x)])
    weights = np.where(sizes > 0, 0, np.inf)[None]
    return solver.solve(np.array([k]), weights, Start(x[None]), lams=lams).x[0]
