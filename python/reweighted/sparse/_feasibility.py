"""Explains a problem that has no solution."""

import numpy as np
import scipy.sparse
from scipy.linalg import norm

from .._support.status import InfeasibleError
from .._support.types import Floats
from ._problem import Problem, dense_columns

_MOST_DENSE_CELLS = 10**7


def closest_fit(problem: Problem, weights: Floats) -> Floats:
    """An allowed x with the least ||A x - y||."""
    from scipy.optimize import lsq_linear, nnls

    x = np.zeros(problem.shape[1])
    sizes = abs(problem.A).sum(axis=0)
    free = np.flatnonzero(np.isfinite(weights) & (sizes > 0))
    if free.size == 0:
        return x
    size_of_y = norm(problem.y)
    y = problem.y / size_of_y
    if scipy.sparse.issparse(problem.A) and problem.shape[0] * free.size > _MOST_DENSE_CELLS:
        columns = problem.A[:, free] @ scipy.sparse.diags_array(1 / sizes[free])
        lower = 0 if problem.nonnegative else -np.inf
        fit = lsq_linear(columns, y, (lower, np.inf), tol=1e-12, lsmr_maxiter=10_000).x
    elif problem.nonnegative:
        fit = nnls(dense_columns(problem.A, free) / sizes[free], y, maxiter=30 * free.size)[0]
    else:
        fit = np.linalg.lstsq(dense_columns(problem.A, free) / sizes[free], y, rcond=None)[0]
    x[free] = fit * size_of_y / sizes[free]
    return x


def infeasible(problem: Problem, weights: Floats, least_residual: float) -> InfeasibleError:
    limits = ["x >= 0"] if problem.nonnegative else []
    if pinned := np.count_nonzero(np.isinf(weights)):
        limits.append(f"{pinned} coefficient(s) pinned to zero by infinite weights")
    return InfeasibleError(
        f"A x = y has no solution{' with ' if limits else ''}{' and '.join(limits)}: the least "
        f"residual ||A x - y|| is {least_residual:.6g}, where ||y|| is {norm(problem.y):.6g}. "
        "If y is noisy, allow for that with a noise_norm above the least residual.",
        least_residual,
    )
