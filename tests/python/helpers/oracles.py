"""Slow, direct answers that share no code with the library."""

import numpy as np
from scipy.optimize import linprog


def threshold(matrix, thresholds):
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return (left * np.maximum(values - thresholds, 0)) @ right


def plain_step(observed, estimate, thresholds, tau=0.0):
    return threshold(np.where(np.isnan(observed), estimate, observed), thresholds) / (1 + tau)


def objective(observed, estimate, lam, tau=0.0):
    values = np.linalg.svd(estimate, compute_uv=False)
    return (
        np.nansum((observed - estimate) ** 2) / 2 + lam * values.sum() + tau / 2 * values @ values
    )


def nuclear_optimum(observed, lam, tau=0.0, steps=3000):
    estimate = np.zeros(observed.shape)
    for _ in range(steps):
        estimate = plain_step(observed, estimate, lam, tau)
    return estimate


def algorithm_one(observed, preliminary, target, q, tol, reweightings, tau):
    """The paper's listing with full SVDs. Returns, for each round, the estimate at each step."""

    def weights_of(matrix):
        values = np.linalg.svd(matrix, compute_uv=False)
        alive = values > 1e-12 * values[0]
        return np.where(alive, values[0] / np.where(alive, values, 1), np.inf)

    rounds = [[np.zeros(observed.shape)]]

    def settle(thresholds):
        old, estimates = rounds[-1][-1], []
        while True:
            estimates.append(new := plain_step(observed, old, thresholds, tau))
            if np.linalg.norm(new - old) <= tol * max(np.linalg.norm(old), np.linalg.norm(new)):
                return rounds.append(estimates)
            old = new

    weights = weights_of(preliminary)
    lam = np.linalg.norm(np.nan_to_num(observed), 2) * q
    while lam > target:
        settle(lam * weights)
        lam *= q
    settle(target * weights)
    for _ in range(reweightings):
        settle(target * weights_of(rounds[-1][-1]))
    return rounds[1:]


def least_weighted_norm(A, y, weights, nonnegative=False):
    """By SciPy's interior-point LP, on the formulation -t <= x <= t."""
    free = np.isfinite(weights)
    A, weights = A[:, free], weights[free]
    identity = np.eye(weights.size)
    solution = linprog(
        np.concatenate([0 * weights, weights]),
        A_ub=np.block([[identity, -identity], [-identity, -identity]]),
        b_ub=np.zeros(2 * weights.size),
        A_eq=np.hstack([A, 0 * A]),
        b_eq=y,
        bounds=(0 if nonnegative else None, None),
        method="highs-ipm",
    )
    assert solution.success
    return solution.fun


def cone_optimum(A, y, weights, noise_norm=0.0, nonnegative=False):
    import cvxpy

    free = np.isfinite(weights)
    x = cvxpy.Variable(free.sum(), complex=np.iscomplexobj(y), nonneg=nonnegative)
    residual = A[:, free] @ x - y
    fit = cvxpy.norm(residual) <= noise_norm if noise_norm else residual == 0
    problem = cvxpy.Problem(cvxpy.Minimize(weights[free] @ cvxpy.abs(x)), [fit])
    return problem.solve(solver="CLARABEL")


def assert_optimal(result, A, y, nonnegative=False, noise_norm=0.0, tol=2e-9):
    """The three conditions that `certified` stands for."""
    x, dual, weights = result.x, result.dual, result.weights
    assert result.certified
    assert result.converged
    assert np.linalg.norm(A @ x - y) <= noise_norm + tol * np.linalg.norm(y)
    assert not nonnegative or x.min() >= 0
    rows = np.maximum(abs(A).max(axis=1), 1e-3 * abs(A).max() * ~A.any(axis=1)) + 1e-300
    reach = np.abs(dual * rows).max() / rows * 10  # What rounding can do to each entry of u.
    correlations = A.T @ dual if nonnegative else np.abs(A.conj().T @ dual)
    assert (correlations <= weights * (1 + tol) + 2e-13 * (abs(A).T @ reach)).all()
    cost = weights[x != 0] @ np.abs(x[x != 0])
    assert abs(cost - np.vdot(y, dual).real + noise_norm * np.linalg.norm(dual)) <= tol * cost
