"""Decides whether a problem has no solution, and explains it if so."""

from dataclasses import replace

import numpy as np
import scipy.sparse

from ..._support.status import InfeasibleError
from ..._support.types import Floats, Numbers
from .._operator import Operator, times_each
from .._problem import Problem, dense_columns
from ._certificate import TOLERANCE, norm
from ._least_squares import Columns

_MOST_DENSE_CELLS = 10**7
_MOST_STEPS = 2000

# Past this many operations, conjugate gradients go before LAPACK.
_QUICK_WORK = 1e9

# Bounds on ||A' r|| / ||r||. Under the second, a dense solve would find no smaller residual r.
_SURE, _BEYOND_DOUBT = 1e-6, 1e-11


def closest_fit(
    problem: Problem, allowed: np.ndarray, row_scale: Floats | float = 1.0, steps: int = _MOST_STEPS
) -> tuple[Numbers, bool]:
    """An x on the allowed columns with the least scaled residual, and whether that is sure."""
    if problem.y.ndim == 2:
        fits = [closest_fit(replace(problem, y=y), allowed, row_scale, steps) for y in problem.y.T]
        return np.column_stack([x for x, _ in fits]), all(is_sure for _, is_sure in fits)
    A, y = problem.A, row_scale * problem.y
    y = y / (size_of_y := norm(y) or 1.0)
    if isinstance(row_scale, np.ndarray) and not isinstance(A, Operator):
        A = scipy.sparse.diags_array(row_scale) @ A
    x = np.zeros(A.shape[1], A.dtype if isinstance(A, Operator) else y.dtype)
    is_evened = isinstance(row_scale, np.ndarray)
    sizes = 1 / A.scales(is_evened)[1] if isinstance(A, Operator) else abs(A).sum(axis=0)
    free = np.flatnonzero(allowed & (sizes > 0))
    if free.size == 0:
        return x, True
    if isinstance(A, Operator):
        columns = Columns(A, free, x.dtype, row_scale, 1 / sizes[free])
        is_few = free.size <= steps // 4 + 100 and y.size * free.size <= _MOST_DENSE_CELLS
        if is_few and x.dtype == y.dtype:
            fetched = np.column_stack([*map(columns.times, np.eye(free.size, dtype=x.dtype))])
            fit, doubt = _fit_dense(fetched, y, problem.nonnegative), 0.0
        else:
            fit, doubt = _fit_by_products(columns, y, problem.nonnegative, steps)
    elif scipy.sparse.issparse(A) and y.size * free.size > _MOST_DENSE_CELLS:
        even = A @ scipy.sparse.diags_array(1 / np.where(sizes > 0, sizes, 1))
        fit, doubt = _fit_by_products(
            Columns(even.tocsc(), free, x.dtype), y, problem.nonnegative, steps
        )
    else:
        fit, doubt = _fit_dense(dense_columns(A, free) / sizes[free], y, problem.nonnegative), 0.0
    x[free] = fit * size_of_y / sizes[free]
    return x, doubt <= _SURE


def _fit_dense(A: Numbers, y: Numbers, nonnegative: bool) -> Numbers:
    if A.size * min(A.shape) > _QUICK_WORK:
        fit, doubt = _fit_by_products(Columns(A, np.arange(A.shape[1]), y.dtype), y, nonnegative)
        if doubt <= _BEYOND_DOUBT or norm(y - A @ fit) <= _BEYOND_DOUBT:
            return fit
    if nonnegative:
        from scipy.optimize import nnls

        return nnls(A, y, maxiter=30 * A.shape[1])[0]
    return np.linalg.lstsq(A, y, rcond=None)[0]


def _fit_by_products(
    columns: Columns, y: Numbers, nonnegative: bool, steps: int = _MOST_STEPS
) -> tuple[Numbers, float]:
    pull = columns.adjoint_times(y)
    if nonnegative:
        from scipy.optimize import Bounds, minimize

        def misfit(values: Floats) -> tuple[float, Numbers]:
            residual = columns.times(values) - y
            return norm(residual) ** 2 / 2, columns.adjoint_times(residual)

        options = {"maxiter": steps, "ftol": 0, "gtol": 1e-13}
        fit = minimize(
            misfit, 0 * pull, jac=True, method="L-BFGS-B", bounds=Bounds(0, np.inf), options=options
        ).x
        used = columns.among(fit > 0)
        defect = used.adjoint_times(y - columns.times(fit))
        fit[fit > 0] += used.solve(defect, 1e-13 * norm(pull), steps)
        fit = np.maximum(fit, 0)
    else:
        fit = columns.solve(pull, 1e-13 * norm(pull), steps)
    residual = y - columns.times(fit)
    pull = columns.adjoint_times(residual)
    if nonnegative:
        pull = np.where(fit > 0, pull, np.maximum(pull, 0))
    return fit, norm(pull) / (norm(residual) or 1.0)


def raise_if_infeasible(problem: Problem, weights: Floats, row_scale: Floats | float = 1.0) -> None:
    """`row_scale` evens out the rows of an exact problem, so that a tiny one also counts."""
    allowed = problem.structure.by_row(np.isfinite(weights))
    if problem.structure.analysis is not None:  # Its pins need the core.
        allowed = np.ones(problem.shape[1], bool)
    if problem.noise_norm or not isinstance(row_scale, np.ndarray):
        row_scale = 1.0
    x, sure = closest_fit(problem, allowed, row_scale)
    least = norm(row_scale * (times_each(problem.A, x) - problem.y).T)
    if not sure or least <= problem.noise_norm + max(TOLERANCE, problem.rounding) * norm(
        row_scale * problem.y.T
    ):
        return
    if isinstance(row_scale, np.ndarray):
        least = norm(times_each(problem.A, closest_fit(problem, allowed)[0]) - problem.y)
    raise infeasible(problem, least, int(np.count_nonzero(~allowed)))


def infeasible(problem: Problem, least: float, pinned: int) -> InfeasibleError:
    limits = ["x >= 0"] if problem.nonnegative else []
    if pinned:
        limits.append(f"{pinned} coefficient(s) pinned to zero by infinite weights")
    constraint = f"||A x - y|| <= {problem.noise_norm:.6g}" if problem.noise_norm else "A x = y"
    return InfeasibleError(
        f"{constraint} has no solution{' with ' if limits else ''}{' and '.join(limits)}: the "
        f"least residual ||A x - y|| is {least:.6g}, where ||y|| is {norm(problem.y):.6g}. "
        'If y is noisy, pass noise_norm="auto", or a noise_norm above the least residual.',
        least,
    )
