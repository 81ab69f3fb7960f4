"""Rules that make the next round's weights from this round's answer.

With `groups`, `joint` or `analysis`, ``|x|`` in each rule is the state's ``sizes``.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from .._support import checks
from .._support.memory import require_memory
from .._support.types import Floats
from ._linear_map import dense_columns
from ._result import RecoveryState
from ._settings import SETTINGS

# A relative eps never falls below this share of the largest coefficient.
_LEAST_EPS = 1e-6

FEW_FOR_THE_ROWS = 0.02  # Non-zeros, as a share of the rows: the data then fix each of them well.


def _reciprocal(sizes: Floats, eps: float) -> Floats:
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / (sizes + eps)


@dataclass(frozen=True)
class Fixed:
    """``weights = 1 / (|x| + eps)``, as in the paper.

    Parameters
    ----------
    eps : float
        In the units of x; the paper's 0.01 suits values near 1. With 0, zeros stay zero, and the
        answer never changes after the first round.
    """

    eps: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "eps", checks.number("eps", self.eps))

    def __call__(self, state: RecoveryState) -> Floats:
        return _reciprocal(state.sizes, self.eps)


@dataclass(frozen=True)
class Annealed:
    """``weights = (|x| / max(|x|) + eps)**-power`` with ``eps = start * decay**round``.

    Parameters
    ----------
    start : float
    decay : float
        Between 0 and 1.
    power : float
        1 is the paper's rule. More favours the large coefficients more.
    """

    start: float = 0.5
    decay: float = 0.8
    power: float = 1.0

    def __post_init__(self) -> None:
        checks.number("start", self.start, positive=True)
        checks.number("decay", self.decay, positive=True, below=1)
        checks.number("power", self.power, positive=True, below=20)

    def __call__(self, state: RecoveryState) -> Floats:
        eps = max(self.start * self.decay**state.round, _LEAST_EPS)
        return (state.sizes / (state.sizes.max() or 1.0) + eps) ** -self.power


@dataclass(frozen=True)
class Adaptive:
    """``weights = 1 / (|x| + eps)``, with eps the i-th largest magnitude in x.

    This is the rule of Candès, Wakin and Boyd: ``i = m / (4 log(n / m))``, kept from 1 to m / 2.

    Parameters
    ----------
    floor : float
        The least eps, as a share of the largest magnitude.
    """

    floor: float = 1e-3

    def __post_init__(self) -> None:
        checks.number("floor", self.floor, positive=True)

    def __call__(self, state: RecoveryState) -> Floats:
        m, n = state.problem.shape
        if state.problem.structure.analysis is None:  # Count the rows in groups' widths.
            m = max(m * state.sizes.size // n, 1)
        n = state.sizes.size
        place = m / (4 * math.log(n / m)) if n > m else m
        magnitudes = np.sort(state.sizes)[::-1]
        eps = magnitudes[max(min(int(place), m // 2, n), 1) - 1]
        return _reciprocal(state.sizes, max(eps, self.floor * (magnitudes[0] or 1.0)))


@dataclass(frozen=True)
class NonSeparable:
    """``weights[i]**2 = a_i' inv(A D A' + e I) a_i`` with ``D = diag(|x| / weights)``.

    This is the rule of Wipf and Nagarajan. A column's weight depends on how well the columns in
    use already explain it. It needs a stored A, no `analysis`, and about ``2 m^2 n``
    operations a round. A group takes the sum over its columns.

    Parameters
    ----------
    start, decay : float
        e is ``start * decay**round`` times the mean of the diagonal of ``A D A'``.
    """

    start: float = 1.0
    decay: float = 0.7

    def __post_init__(self) -> None:
        checks.number("start", self.start, positive=True)
        checks.number("decay", self.decay, positive=True, below=1)

    def __call__(self, state: RecoveryState) -> Floats:
        A, (m, n) = state.problem.A, state.problem.shape
        require_memory(32 * m * m, f"NonSeparable, with {m:,} rows,", "Use Annealed.")
        structure = state.problem.structure
        sizes = structure.by_row(state.sizes)
        used = np.flatnonzero(sizes)
        paid = structure.by_row(state.weights)[used]
        variances = sizes[used] / np.maximum(paid, 1e-3 * (paid.max(initial=0) or 1.0))
        spread = dense_columns(A, used) * np.sqrt(variances / variances.max(initial=1e-300))
        spread /= np.abs(spread).max(initial=0) or 1.0
        covariance = spread @ spread.conj().T
        share = max(self.start * self.decay**state.round, _LEAST_EPS)
        covariance += share * (np.trace(covariance).real / m or 1.0) * np.eye(m)
        factor = scipy.linalg.cholesky(covariance, lower=True)
        unit, width = abs(A).max() or 1.0, max(10**6 // m, 1)
        blocks = (
            dense_columns(A, slice(first, first + width)) / unit for first in range(0, n, width)
        )
        weights = np.concatenate(
            [
                np.linalg.norm(scipy.linalg.solve_triangular(factor, block, lower=True), axis=0)
                for block in blocks
            ]
        )
        if structure.groups is not None:
            weights = np.sqrt(np.bincount(structure.groups, weights**2))
        return weights / (weights.max() or 1.0)


def mild_weights(sizes: Floats, eps: Floats | float = 0.6) -> Floats:
    """``(1 + sizes / max(sizes) / eps)**-3`` along the last axis, so that a zero has weight 1."""
    largest = sizes.max(axis=-1, keepdims=True)
    raised = sizes / (eps * largest + (largest == 0))
    raised += 1
    return 1 / (raised * raised * raised)


def reference_sizes(sizes: Floats, loads: Floats) -> Floats:
    """For each row, the size at `SETTINGS.reference_rank`, or 0 if it has fewer non-zeros.

    In an answer that is not yet sparse, that is about the size of its errors.
    """
    references = np.zeros(len(sizes))
    for i in np.flatnonzero(loads > SETTINGS.reference_rank).tolist():
        place = -1 - int(np.count_nonzero(sizes[i]) * SETTINGS.reference_rank / loads[i])
        references[i] = np.partition(sizes[i], place)[place]
    return references


def default_weights(
    sizes: Floats, round_: int, noise_shares: Floats, change: Floats, loads: Floats
) -> tuple[Floats, Any]:
    """For a problem in each row. Also which of them another round would help.

    An exact problem gets a falling eps: see `ReweightingSettings`. Under noise, that would trade a
    compressible signal's small coefficients for its large ones. So eps stands still, and is higher
    the more of y is noise. The gains then come early, so later rounds must change x more. Only
    where there are very few non-zeros for the rows is eps lower, to tell them from zeros.
    """
    is_noisy = noise_shares > 0
    still = 0.6 * np.minimum(loads / FEW_FOR_THE_ROWS, 1) + 8 * noise_shares**2
    falling = max(SETTINGS.first_eps * SETTINGS.decay**round_, SETTINGS.least_eps)
    eps = np.where(is_noisy, still, falling)
    if not is_noisy.all() and (references := reference_sizes(sizes, loads * ~is_noisy)).any():
        sizes = np.minimum(
            sizes, np.where(references, SETTINGS.widest_spread * references, np.inf)[:, None]
        )
    worthwhile = 0.1 * noise_shares * round_**2 + 0.004 * max(round_ - 1, 0) ** 2
    eps = eps[:, None]
    return mild_weights(sizes, eps) / eps**3, ~is_noisy | (change > worthwhile)
