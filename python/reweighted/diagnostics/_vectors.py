"""Conditions under which weighted basis pursuit recovers a vector. Weights multiply here too."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._support import checks
from .._support.memory import require_memory
from .._support.types import Floats
from ..sparse._linear_map import as_map, checked_matrix, dense_columns
from ..sparse._problem import checked_weights
from ..sparse._result import Recovery


@dataclass(frozen=True)
class SupportConstants:
    """The constants of the paper's recovery theorem, on one support I."""

    delta: float
    mu: float
    smallest_eigenvalue: float
    C: float
    theorem_holds: bool
    sharper_condition_holds: bool


@dataclass(frozen=True, eq=False)
class DualCertificate:
    """The least-squares dual certificate of a vector."""

    dual: Floats
    correlations: Floats
    margin: float
    full_rank: bool
    proves_unique: bool


@dataclass(frozen=True)
class Verdict:
    """What the number of non-zeros in an answer proves."""

    sparsest: bool | None
    nonzeros: int
    true_if_at_most: int | None
    message: str
    true_if_generic: bool | None = None

    def __bool__(self) -> bool:
        return bool(self.sparsest)

    def __str__(self) -> str:
        return self.message


def weight_constants(result: Recovery, support: ArrayLike) -> Floats:
    """The constant C of the paper's condition A0, for the weights of each round.

    ``C = ||weights[I]||_2 / min(weights outside I)``. The smaller it is, the better the weights
    single out I. The paper's C^k, made from round k's answer, is the entry for the next round.

    Parameters
    ----------
    result : Recovery
    support : array_like
        I, the true signal's support: indices, or a boolean mask.

    Returns
    -------
    ndarray, one value a round
    """
    require_single_recovery(result)
    inside = _support_mask(support, result.x.size)
    return np.array([_weight_constant(record.weights, inside) for record in result.history])


def support_constants(
    A: Any, support: ArrayLike, weights: ArrayLike | None = None
) -> SupportConstants:
    """The isometry and incoherence constants on a support, and whether they ensure recovery.

    Parameters
    ----------
    A : array_like or sparse array, shape (m, n)
    support : array_like
        I: indices, or a boolean mask.
    weights : array_like, optional

    Returns
    -------
    A record with these fields:
    delta : float
        ``||A_I' A_I - identity||_2``. It presumes columns of about unit length.
    mu : float
        The largest ``||A_I' a_j||_2`` for j outside I.
    smallest_eigenvalue : float
        Of ``A_I' A_I``.
    C : float
        As in `weight_constants`.
    theorem_holds : bool
        ``C < (1 - delta) / mu``, the paper's condition. Every x on I is then recovered.
    sharper_condition_holds : bool
        ``C < smallest_eigenvalue / mu``, which is all that the proof needs.
    """
    matrix = checked_matrix(A)
    inside = _support_mask(support, matrix.shape[1])
    constant = _weight_constant(checked_weights(weights, inside.size), inside)
    size = int(inside.sum())
    require_memory(32 * size * inside.size, f"A support of {size:,}", "Ask about a smaller one.")
    columns = dense_columns(matrix, np.flatnonzero(inside))
    eigenvalues = np.linalg.eigvalsh(columns.conj().T @ columns)
    smallest = float(eigenvalues[0]) if has_full_rank(columns) else 0.0
    delta = float(np.abs(eigenvalues - 1).max())
    overlaps = np.abs(matrix.T @ columns.conj())[~inside]
    mu = float(np.hypot.reduce(overlaps, axis=1).max(initial=0.0))  # Squares could overflow.
    sharper = constant * mu < smallest
    return SupportConstants(
        delta, mu, smallest, constant, sharper and constant * mu < 1 - delta, sharper
    )


def dual_certificate(A: Any, x: ArrayLike, weights: ArrayLike | None = None) -> DualCertificate:
    """The paper's certificate Y0 that x is the only minimiser among the solutions of ``A t = A x``.

    Parameters
    ----------
    A : array_like or sparse array, shape (m, n)
    x : array_like, shape (n,)
    weights : array_like, optional

    Returns
    -------
    A record with these fields:
    dual : ndarray, shape (m,)
        The shortest u with ``A' u = weights * sign(x)`` on the support of x.
    correlations : ndarray, shape (n,)
        ``A' u``, the paper's Y0.
    margin : float
        1 less the largest ``|A' u| / weights`` outside the support. A margin that is not
        positive is inconclusive: another dual vector may still exist.
    full_rank : bool
        Whether the columns on the support are independent.
    proves_unique : bool
        Full rank, and a margin clear of rounding error.
    """
    matrix = checked_matrix(A)
    signal = checks.double_array("x", x, 1)
    if signal.size != matrix.shape[1]:
        raise ValueError(f"x has {signal.size} values, but A has {matrix.shape[1]} columns.")
    costs = checked_weights(weights, signal.size)
    inside = signal != 0
    checks.reject("weights", costs, inside & np.isinf(costs), "x is not zero there")
    columns = dense_columns(matrix, np.flatnonzero(inside))
    lengths = lengths_of(columns)
    target = costs[inside] * signal[inside] / np.abs(signal[inside])
    dual = np.linalg.lstsq((columns / lengths).conj().T, target / lengths, rcond=None)[0]
    correlations = as_map(matrix).adjoint_times(dual)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.where(costs > 0, np.abs(correlations) / costs, np.inf)
    margin = 1 - float(ratios[~inside].max(initial=0.0))
    full_rank = has_full_rank(columns)
    return DualCertificate(dual, correlations, margin, full_rank, full_rank and margin > 1e-9)


def lengths_of(columns: Floats) -> Floats:
    lengths = np.linalg.norm(columns, axis=0)
    return np.where(lengths > 0, lengths, 1.0)


def has_full_rank(columns: Floats) -> bool:
    count = int(columns.shape[1])
    return count == 0 or int(np.linalg.matrix_rank(columns / lengths_of(columns))) == count


def _weight_constant(weights: Floats, inside: NDArray[np.bool_]) -> float:
    least_outside = weights[~inside].min(initial=np.inf)
    if least_outside == 0 or np.isinf(weights[inside]).any():
        return np.inf
    return float(np.linalg.norm(weights[inside] / least_outside))


def _support_mask(support: ArrayLike, n: int) -> NDArray[np.bool_]:
    given = checks.numeric("support", support)
    checks.require_shape("support", given.shape, 1)
    if given.dtype.kind != "b":
        inside = np.isin(np.arange(n), checks.positions("support", given, n))
        if inside.sum() < given.size:
            raise ValueError("support repeats an index. If it is a mask, pass it as booleans.")
        return inside
    if given.size != n or not given.any():
        raise ValueError(f"support, as a mask, must have {n} values and at least one True.")
    return given


def require_single_recovery(result: object) -> None:
    if not isinstance(result, Recovery):
        raise TypeError(f"result must be a Recovery, not {type(result).__name__}.")
    if result.x.ndim != 1:
        raise ValueError("result must be for one right-hand side: solve that column alone.")
