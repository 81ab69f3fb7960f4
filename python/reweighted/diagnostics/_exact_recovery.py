"""What the number of non-zeros proves about an answer."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.types import Floats
from ..sparse._linear_map import LinearMap, as_map, checked_matrix, is_operator
from ..sparse._operator import Operator
from ..sparse._result import Recovery
from ..sparse._scaling import equilibrate
from ..sparse.solvers._certificate import norm
from ..sparse.solvers._conjugate_gradients import Columns
from ._vectors import Verdict, has_full_rank, lengths_of, require_single_recovery

_MOST_CELLS, _MOST_STEPS = 4_000_000, 500


def exact_recovery(A: Any, result: Recovery) -> Verdict:
    """Whether an answer is the true signal, judged with no ground truth.

    Suppose that any m columns of A are independent, as those of a random matrix are. Then an
    answer with k <= m / 2 non-zeros is the only solution that sparse, and it is the true signal
    if that has at most m - k. With dependent rows, the rank of A stands for m. The supposition
    cannot be checked in full; the verdict is withheld where the answer's own columns refute it.

    That proof holds for every signal. A second verdict is for generic ones, whose non-zero values
    were not chosen to suit A, as when either is drawn at random. Fewer than m columns then fit y
    exactly only if they hold the signal's own, with probability 1. So an exact fit with k < m is
    the signal, and one with k = m, which any y has, shows nothing.

    Parameters
    ----------
    A : array_like, sparse array or operator, shape (m, n)
        An operator of over four million cells is only probed: its rank is taken to be the number
        of its rows that are not zero.
    result : Recovery

    Returns
    -------
    A record, true in an ``if`` only where `sparsest` is True, with these fields:
    sparsest : bool or None
        False means that the count proves nothing. None means that the verdict is withheld.
    nonzeros : int
    true_if_at_most : int or None
        m - k, where `sparsest` is True.
    true_if_generic : bool or None
        Whether k < m, so that a generic signal has been recovered. None if that is withheld.
    message : str
    """
    require_single_recovery(result)
    rng = np.random.default_rng(0)
    is_complex = np.iscomplexobj(result.dual)
    matrix = Operator(A, is_complex, rng) if is_operator(A) else as_map(checked_matrix(A))
    if matrix.shape != (result.dual.size, result.x.size):
        raise ValueError(f"A has shape {matrix.shape}, which is not that of this result's problem.")
    inside = result.x != 0
    k = int(inside.sum())
    if result.analysis_dual is not None:
        return Verdict(None, k, None, "No verdict: with analysis, x itself is not sparse.")
    if np.any(result.noise_norm):
        return Verdict(None, k, None, "No verdict: the count proves nothing under noise.")
    if result.gross_errors is not None:
        return Verdict(None, k, None, "No verdict: the count proves nothing under gross errors.")
    if not result.certified:
        return Verdict(None, k, None, "No verdict: the answer is not certified.")
    if not matrix.is_stored and math.prod(matrix.shape) > _MOST_CELLS:
        image = np.abs(matrix.scales(True)[0] * (matrix @ rng.normal(size=inside.size)))
        m = min(int(np.count_nonzero(image > 1e-12 * image.max())), inside.size)
        is_general = functools.partial(_probes_general_position, matrix, inside, rng)
    else:
        even = _evened(matrix)
        m = int(np.linalg.matrix_rank(even))
        if m == inside.size:
            message = "A has independent columns, so this is the only solution."
            return Verdict(True, k, m, message, True)
        is_general = functools.partial(_is_in_general_position, even, inside)
    if k >= m and result.is_sparse:
        return Verdict(False, k, None, "No verdict: x is sparse only about its bounds.")
    if k >= m:
        message = f"Inconclusive: {k} non-zeros fit any {m} measurements, so x is not sparse."
        return Verdict(False, k, None, message, False)
    is_past_half = 2 * k > m
    if not is_general():
        message = f"No verdict: some {m} columns of A are dependent."
        return Verdict(False if is_past_half else None, k, None, message)
    if is_past_half:
        message = (
            f"This is the true signal if that is generic, since fewer than {m} columns do not fit "
            f"y by accident. It is not proved for every signal: {k} is more than half of {m}."
        )
        return Verdict(False, k, None, message, True)
    return Verdict(
        True,
        k,
        m - k,
        f"If any {m} columns of A are independent, this is the only solution with {k} non-zeros "
        f"or fewer, and it is the true signal if that has at most {m - k}.",
        True,
    )


def _is_in_general_position(matrix: Floats, inside: NDArray[np.bool_]) -> bool:
    """The chosen columns are independent, and no other lies in their span."""
    basis = np.linalg.qr(matrix[:, inside])[0]
    others = matrix[:, ~inside]
    distances = np.linalg.norm(others - basis @ (basis.conj().T @ others), axis=0)
    return has_full_rank(matrix[:, inside]) and bool((distances > 1e-9 * lengths_of(others)).all())


def _evened(A: LinearMap) -> Floats:
    dense: Any = A.columns(np.arange(A.shape[1]))
    if not A.is_stored:
        dense[np.abs(dense) < 1e-14 * np.abs(dense).max(axis=0)] = 0  # A transform's rounding.
    if A.dtype != A.image_dtype:
        dense = np.vstack([dense.real, dense.imag])
    row_scale, col_scale = equilibrate(dense if not A.is_sparse else A.matrix)
    return row_scale[:, None] * dense * col_scale


def _probes_general_position(
    A: LinearMap, inside: NDArray[np.bool_], rng: np.random.Generator
) -> bool:
    """A random mix of the chosen columns can be unmixed, and what a random vector has outside
    their span meets every other column."""
    rows, cols = A.scales(True)
    chosen = Columns(A, np.flatnonzero(inside), rows, cols[inside])

    def fit(target: Floats) -> Floats:
        pull = chosen.adjoint_times(target)
        return chosen.solve(pull, 1e-14 * norm(pull), _MOST_STEPS)

    mix = rng.normal(size=chosen.chosen.size)
    probe = rng.normal(size=rows.size).astype(A.image_dtype)
    meetings = np.abs(cols * A.adjoint_times(rows * (probe - chosen.times(fit(probe)))))[~inside]
    is_unmixed = norm(fit(chosen.times(mix.astype(A.dtype))) - mix) <= 1e-6 * norm(mix)
    return is_unmixed and bool(meetings.min(initial=np.inf) > 1e-11 * meetings.max(initial=0))
