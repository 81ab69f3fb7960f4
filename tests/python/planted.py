"""Problems with known answers."""

import numpy as np
from hypothesis import strategies as st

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


def relative_error(found, truth):
    return np.linalg.norm(found - truth) / np.linalg.norm(truth)
