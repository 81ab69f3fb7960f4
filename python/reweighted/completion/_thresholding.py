import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.memory import require_memory
from .._support.native import core
from .._support.threads import thread_count
from .._support.types import Floats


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
    scaled = np.divide(matrix, scale, order="C")
    result = core.soft_threshold(
        scaled, thresholds[np.isfinite(thresholds)], thread_count(n_threads)
    )
    result *= scale
    return result
