"""Decides whether a problem has no solution, and explains it if so."""

import numpy as np
import scipy.sparse

from .._support.status import InfeasibleError
from .._support.types import Floats, Numbers
from ._certificate import TOLERANCE, norm
from ._least_squares import Columns
from ._operator import Operator
from ._problem import Problem, dense_columns

_MOST_DENSE_CELLS = 10**7
_MOST_STEPS = 2000


def closest_fit(
    problem: Problem, allowed: np.ndarray, row_scale: Floats | float = 1.0
) -> tuple[Numbers, bool]:
    """An x on the allowed columns with the least scaled residual, and whether that is sure."""
    A, y = problem.A, row_scale * problem.y
    y = y / (size_of_y := norm(y) or 1.0)
    if isinstance(row_scale, np.ndarray) and not isinstance(A, Operator):
        A = scipy.sparse.diags_array(row_scale) @ A
    x = np.zeros(A.shape[1], A.dtype if isinstance(A, Operator) else y.dtype)
    sizes = (
        np.ones(x.size) / A.col_scale(row_scale) if isinstance(A, Operator) else abs(A).sum(axis=0)
    )
    free = np.flatnonzero(allowed & (sizes > 0))
    if free.size == 0:
        return x, True
    sure = True
    if isinstance(A, Operator):
        fit, sure = _fit_by_products(
            Columns(A.scaled(row_scale, 1 / sizes), free, x.dtype), y, problem.nonnegative
        )
    elif scipy.sparse.issparse(A) and y.size * free.size > _MOST_DENSE_CELLS:
        even = A @ scipy.sparse.diags_array(1 / np.where(sizes > 0, sizes, 1))
        fit, sure = _fit_by_products(Columns(even.tocsc(), free, x.dtype), y, problem.nonnegative)
    elif problem.nonnegative:
        from scipy.optimize import nnls

        fit = nnls(dense_columns(A, free) / sizes[free], y, maxiter=30 * free.size)[0]
    else:
        fit = np.linalg.lstsq(dense_columns(A, free) / sizes[free], y, rcond=None)[0]
    x[free] = fit * size_of_y / sizes[free]
    return x, sure


def _fit_by_products(columns: Columns, y: Numbers, nonnegative: bool) -> tuple[Numbers, bool]:
    pull = columns.adjoint_times(y)
    if nonnegative:
        from scipy.optimize import Bounds, minimize

        def misfit(values: Floats) -> tuple[float, Numbers]:
            residual = columns.times(values) - y
            return norm(residual) ** 2 / 2, columns.adjoint_times(residual)

        options = {"maxiter": _MOST_STEPS, "ftol": 0, "gtol": 1e-13}
        fit = minimize(
            misfit, 0 * pull, jac=True, method="L-BFGS-B", bounds=Bounds(0, np.inf), options=options
        ).x
    else:
        fit = columns.solve(pull, 1e-13 * norm(pull), _MOST_STEPS)[0]
    residual = y - columns.times(fit)
    pull = columns.adjoint_times(residual)
    if nonnegative:
        pull = np.where(fit > 0, pull, np.maximum(pull, 0))
    return fit, norm(pull) <= 1e-6 * norm(residual)


def raise_if_infeasible(problem: Problem, weights: Floats, row_scale: Floats | float = 1.0) -> None:
    """`row_scale` evens out the rows of an exact problem, so that a tiny one also counts."""
    allowed = np.isfinite(weights)
    if problem.noise_norm or not isinstance(row_scale, np.ndarray):
        row_scale = 1.0
    x, sure = closest_fit(problem, allowed, row_scale)
    least = norm(row_scale * (problem.A @ x - problem.y))
    if not sure or least <= problem.noise_norm + TOLERANCE * norm(row_scale * problem.y):
        return
    if isinstance(row_scale, np.ndarray):
        least = norm(problem.A @ closest_fit(problem, allowed)[0] - problem.y)
    limits = ["x >= 0"] if problem.nonnegative else []
    if pinned := np.count_nonzero(~allowed):
        limits.append(f"{pinned} coefficient(s) pinned to zero by infinite weights")
    constraint = f"||A x - y|| <= {problem.noise_norm:.6g}" if problem.noise_norm else "A x = y"
    raise InfeasibleError(
        f"{constraint} has no solution{' with ' if limits else ''}{' and '.join(limits)}: the "
        f"least residual ||A x - y|| is {least:.6g}, where ||y|| is {norm(problem.y):.6g}. "
        "If y is noisy, allow for that with a noise_norm above the least residual.",
        least,
    )
