"""Problems with known answers."""

import numpy as np
import scipy.sparse
from hypothesis import strategies as st
from scipy.sparse.linalg import aslinearoperator

FORMS = {"dense": np.asarray, "sparse": scipy.sparse.csr_array, "operator": aslinearoperator}

seeds = st.integers(0, 2**32 - 1)


def low_rank_problem(shape=(40, 30), rank=3, seen=0.6, noise=0.0, seed=0):
    """(observed with NaN gaps, truth). No row or column is empty."""
    rng = np.random.default_rng(seed)
    truth = rng.normal(size=(shape[0], rank)) @ rng.normal(size=(rank, shape[1]))
    keep = rng.random(shape) < seen
    diagonal = np.arange(max(shape))
    keep[diagonal % shape[0], diagonal % shape[1]] = True
    return np.where(keep, truth + noise * rng.normal(size=shape), np.nan), truth


def sparse_problem(m=30, n=60, s=5, seed=0):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(m, n)) / np.sqrt(m)
    x = np.zeros(n)
    x[rng.permutation(n)[:s]] = rng.normal(size=s)
    return A, A @ x, x


def table_with_response(m, n, nonzeros=5, noise=0.5, zeros=0.0, seed=0):
    """(X, y, coefficients). The columns are correlated, and have their own means and units."""
    rng = np.random.default_rng(seed)
    X = (rng.normal(size=(m, n)) + 0.5 * rng.normal(size=(m, 1)) + rng.normal(size=n)) * (
        10 ** rng.uniform(-1, 1, n)
    )
    X[rng.random((m, n)) < zeros] = 0
    coef, used = np.zeros(n), rng.permutation(n)[:nonzeros]
    coef[used] = rng.choice([-2, -1, 1, 2], nonzeros) / X[:, used].std(axis=0)
    return X, 10 + X @ coef + noise * rng.normal(size=m), coef


def relative_error(found, truth):
    return np.linalg.norm(found - truth) / np.linalg.norm(truth)


kinds = st.sampled_from(["plain", "zeros and ones", "signs", "repeats", "mostly zeros", "coherent"])


def awkward_matrix(kind, m, n, rng):
    A = rng.normal(size=(m, n))
    if kind == "zeros and ones":
        return 1.0 * (A > 0.5)
    if kind == "signs":
        return np.sign(A)
    if kind == "repeats":
        A[:, : n // 3] = A[:, n - n // 3 :]
        A[0], A[:, n // 2] = 2 * A[-1], 0
    if kind == "mostly zeros":
        A *= rng.random(A.shape) < 0.2
    return np.cumsum(A, axis=1) if kind == "coherent" else A
