"""Weighted thresholding of a full matrix, by LAPACK."""

import numpy as np
from numpy.typing import ArrayLike

from ..._support import checks
from ..._support.lapack import blas_limited_to
from ..._support.memory import require_memory
from ..._support.threads import thread_count
from ..._support.types import Floats

# Through the Gram matrix, a singular value s is good only to eps sigma[0]^2 / s.
_MOST_SPREAD = 450  # Of sigma[0] / s.
_TALL = 4


def checked_spectral_weights(spectral_weights: ArrayLike, full_rank: int) -> Floats:
    weights = checks.weights("spectral_weights", spectral_weights, full_rank, "each singular value")
    falls = np.concatenate(([False], weights[1:] < weights[:-1]))
    rule = "the weights must be non-decreasing. They multiply: for the paper's w, pass 1 / w"
    checks.reject("spectral_weights", weights, falls, rule)
    return weights


def soft_threshold(
    B: ArrayLike,
    lam: float,
    spectral_weights: ArrayLike | None = None,
    *,
    n_threads: int | None = None,
) -> Floats:
    """Lower singular value j of B by ``lam * spectral_weights[j]``, but not below zero.

    Parameters
    ----------
    B : array_like, shape (m, n)
    lam : float
        At least 0, in the units of B.
    spectral_weights : array_like, shape (min(m, n),), optional
        Non-decreasing; all ones by default. ``inf`` removes a component whatever `lam` is.
    n_threads : int, optional

    Returns
    -------
    ndarray, shape (m, n)
        A minimiser of ``1/2 ||X - B||^2 + lam * sum(spectral_weights * sigma(X))``.
    """
    matrix = checks.real_array("B", B, 2)
    lam = checks.number("lam", lam)
    weights = np.ones(min(matrix.shape))
    if spectral_weights is not None:
        weights = checked_spectral_weights(spectral_weights, weights.size)
    require_memory(48 * matrix.size, f"B, of shape {matrix.shape},", "Use nuclear or wsst.")
    scale = checks.binary_scale(matrix)
    with np.errstate(over="ignore"):
        thresholds = lam * weights[np.isfinite(weights)] / scale
    thresholds = np.pad(thresholds, (0, weights.size - thresholds.size), constant_values=np.inf)
    is_wide = matrix.shape[0] < matrix.shape[1]
    tall = (matrix.T if is_wide else matrix) / scale
    with blas_limited_to(thread_count(n_threads)):
        left, right = _by_gram(tall, thresholds) or _by_svd(tall, thresholds)
        return (scale * right) @ left.T if is_wide else left @ (scale * right).T


def _by_gram(tall: Floats, thresholds: Floats) -> tuple[Floats, Floats] | None:
    """Thin factors of the answer, if this quicker way is precise. It is tried where that is sure,
    or costs little to find out."""
    if len(tall) < _TALL * tall.shape[1] and np.linalg.norm(tall) / _MOST_SPREAD > thresholds[0]:
        return None
    squares, vectors = np.linalg.eigh(tall.T @ tall)
    values = np.sqrt(np.maximum(squares[::-1], 0))
    rank = np.count_nonzero(values > thresholds)
    if np.maximum(values, thresholds)[: rank + 1].min() < values[0] / _MOST_SPREAD:
        return None
    right = vectors[:, ::-1][:, :rank].copy()
    return tall @ (right * (1 - thresholds[:rank] / values[:rank])), right


def _by_svd(tall: Floats, thresholds: Floats) -> tuple[Floats, Floats]:
    left, values, right = np.linalg.svd(tall, full_matrices=False)
    rank = np.count_nonzero(values > thresholds)
    return left[:, :rank], right[:rank].T * (values - thresholds)[:rank]
