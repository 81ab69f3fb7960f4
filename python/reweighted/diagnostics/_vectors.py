"""Conditions under which weighted basis pursuit recovers a vector. Weights multiply here too."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._support import checks
from .._support.memory import require_memory
from .._support.types import Floats
from ..sparse._operator import adjoint_times
from ..sparse._problem import checked_matrix, checked_weights, dense_columns
from ..sparse._result import Recovery
from ..sparse.solvers._scaling import equilibrate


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
    smallest = float(eigenvalues[0]) if _has_full_rank(columns) else 0.0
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
    lengths = _lengths(columns)
    target = costs[inside] * signal[inside] / np.abs(signal[inside])
    dual = np.linalg.lstsq((columns / lengths).conj().T, target / lengths, rcond=None)[0]
    correlations = adjoint_times(matrix, dual)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.where(costs > 0, np.abs(correlations) / costs, np.inf)
    margin = 1 - float(ratios[~inside].max(initial=0.0))
    full_rank = _has_full_rank(columns)
    return DualCertificate(dual, correlations, margin, full_rank, full_rank and margin > 1e-9)


def exact_recovery(A: Any, result: Recovery) -> Verdict:
    """Whether an answer is the true signal, judged with no ground truth.

    Suppose that any m columns of A are independent, as those of a random matrix are. Then an
    answer with k <= m / 2 non-zeros is the only solution that sparse, and it is the true signal
    if that has at most m - k. With dependent rows, the rank of A stands for m. The supposition
    cannot be checked in full; the verdict is withheld where the answer's own columns refute it.

    Parameters
    ----------
    A : array_like or sparse array, shape (m, n)
    result : Recovery

    Returns
    -------
    A record, true in an ``if`` only where `sparsest` is True, with these fields:
    sparsest : bool or None
        False means that the count proves nothing. None means that the verdict is withheld.
    nonzeros : int
    true_if_at_most : int or None
        m - k, where `sparsest` is True.
    message : str
    """
    require_single_recovery(result)
    matrix = checked_matrix(A)
    if matrix.shape != (result.dual.size, result.x.size):
        raise ValueError(f"A has shape {matrix.shape}, which is not that of this result's problem.")
    inside = result.x != 0
    k = int(inside.sum())
    if np.any(result.noise_norm):
        return Verdict(None, k, None, "No verdict: the count proves nothing under noise.")
    if not result.certified:
        return Verdict(None, k, None, "No verdict: the answer is not certified.")
    row_scale, col_scale = equilibrate(matrix)
    even = row_scale[:, None] * dense_columns(matrix, np.arange(inside.size)) * col_scale
    m = int(np.linalg.matrix_rank(even))
    if m == inside.size:
        return Verdict(True, k, m, "A has independent columns, so this is the only solution.")
    if 2 * k > m:
        return Verdict(False, k, None, f"Inconclusive: {k} non-zeros are more than half of {m}.")
    if not _is_in_general_position(even, inside):
        return Verdict(None, k, None, f"No verdict: some {m} columns of A are dependent.")
    return Verdict(
        True,
        k,
        m - k,
        f"If any {m} columns of A are independent, this is the only solution with {k} non-zeros "
        f"or fewer, and it is the true signal if that has at most {m - k}.",
    )


def _is_in_general_position(matrix: Floats, inside: NDArray[np.bool_]) -> bool:
    """The chosen columns are independent, and no other lies in their span."""
    basis = np.linalg.qr(matrix[:, inside])[0]
    others = matrix[:, ~inside]
    distances = np.linalg.norm(others - basis @ (basis.conj().T @ others), axis=0)
    return _has_full_rank(matrix[:, inside]) and bool((distances > 1e-9 * _lengths(others)).all())


def _lengths(columns: Floats) -> Floats:
    lengths = np.linalg.norm(columns, axis=0)
    return np.where(lengths > 0, lengths, 1.0)


def _has_full_rank(columns: Floats) -> bool:
    count = int(columns.shape[1])
    return count == 0 or int(np.linalg.matrix_rank(columns / _lengths(columns))) == count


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
