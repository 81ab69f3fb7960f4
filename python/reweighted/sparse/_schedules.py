"""Rules that make the next round's weights from this round's answer."""

from dataclasses import dataclass

import numpy as np

from .._support import checks
from .._support.types import Floats
from ._result import RecoveryState

# A relative eps never falls below this share of the largest coefficient.
_LEAST_EPS = 1e-6


def _reciprocal(x: Floats, eps: float) -> Floats:
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / (np.abs(x) + eps)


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
        return _reciprocal(state.x, self.eps)


@dataclass(frozen=True)
class Annealed:
    """``weights = 1 / (|x| + eps)`` with ``eps = start * decay**round * max(|x|)``.

    Parameters
    ----------
    start : float
    decay : float
        Between 0 and 1.
    """

    start: float = 0.5
    decay: float = 0.8

    def __post_init__(self) -> None:
        checks.number("start", self.start, positive=True)
        checks.number("decay", self.decay, positive=True, below=1)

    def __call__(self, state: RecoveryState) -> Floats:
        share = max(self.start * self.decay**state.round, _LEAST_EPS)
        return _reciprocal(state.x, share * (np.abs(state.x).max() or 1.0))
