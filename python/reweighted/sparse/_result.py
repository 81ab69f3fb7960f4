"""What the sparse solvers return."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._support.status import Status
from .._support.types import Floats, Numbers
from ._problem import Problem


class RecoveryRound(NamedTuple):
    """One record of `Recovery.history`."""

    round: int
    x: Numbers
    weights: Floats
    objective: float
    nonzeros: int
    change: float
    iterations: int
    certified: bool
    solver: str


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Recovery:
    """A recovered vector, with the evidence that it is optimal.

    For y of shape (m, k), the arrays and the history's fields gain a last axis of length k, and
    `certified` and `converged` speak for all the columns.

    Attributes
    ----------
    x : ndarray, shape (n,)
    dual : ndarray, shape (m,)
        u with ``|A' u| <= weights`` (one-sided if `nonnegative`), in the caller's units.
    weights : ndarray, shape (n,)
        The last round's.
    noise_norm : float
        As given, or as chosen by "auto", or what was allowed for a y in single precision.
    certified : bool
        Feasibility, that bound and the duality gap all hold to a relative 1e-9. So x is optimal
        for these weights. Whether it is the true signal is `diagnostics.exact_recovery`'s question.
    solver : str
        The solver that made the last round's answer.
    status : Status
    message : str
        Why the solver returned, with the figures.
    infeasibility, gap : float
        How near it came: the relative error in the constraint, and in the duality gap or the bound.
    products : int
        With A or its adjoint, over all rounds and columns. For an operator it is every call made.
        For a stored A it leaves out the work on a few columns at a time, which is most of it.
    history : tuple
        One record a round, with the fields ``round``, ``x``, ``weights``, ``objective``,
        ``nonzeros``, ``change`` (in x, relative), ``iterations``, ``certified`` and ``solver``.
    """

    x: Numbers
    dual: Numbers
    weights: Floats
    noise_norm: float
    certified: bool
    solver: str
    status: Status
    message: str
    history: tuple[RecoveryRound, ...]
    # A result pickled by a release without these takes the defaults.
    infeasibility: float = math.nan
    gap: float = math.nan
    products: int = 0

    @property
    def converged(self) -> bool:
        return self.status is Status.CONVERGED

    def __repr__(self) -> str:
        return (
            f"Recovery({np.count_nonzero(self.x)} non-zeros of {self.x.size}, by {self.solver} in "
            f"{len(self.history)} round(s), {self.status}: {self.message})"
        )


@dataclass(frozen=True, eq=False)
class RecoveryState:
    """What a schedule or a callback sees after a round. Its arrays are read-only.

    Attributes
    ----------
    round : int
        The round just solved, counted from 0.
    x, weights : ndarray
        Its answer, and the weights that it was solved with.
    problem
        Has ``A``, ``y``, ``noise_norm`` and ``nonnegative``.
    """

    round: int
    x: Numbers
    weights: Floats
    problem: Problem
