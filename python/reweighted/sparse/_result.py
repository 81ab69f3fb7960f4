"""What the sparse solvers return."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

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


class Attempt(NamedTuple):
    """One record of `Recovery.route`."""

    solver: str
    outcome: str


class NoiseCurve(NamedTuple):
    """`Recovery.noise_curve`."""

    noise_norms: Floats
    errors: Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Recovery:
    """A recovered vector, with the evidence that it is optimal.

    For y of shape (m, k), the arrays and the history's fields gain a last axis of length k, and
    `certified` and `converged` speak for all the columns. With ``joint=True`` only x, the
    duals and `gross_errors` do.

    Attributes
    ----------
    x : ndarray, shape (n,)
    dual : ndarray, shape (m,)
        u with ``|A' u| <= weights``, in the caller's units. A coefficient at a bound may break
        this in the bound's direction. For groups the limit is on each one's norm. For the lasso, u
        is the residual over `lam`, or the residual itself if `lam` is 0.
    total_dual : float or None
        With `total`, its multiplier, which is added to every entry of ``A' u``.
    analysis_dual : ndarray or None
        With `analysis`, the bound is on this v instead, and ``A' u = D' v``.
    weights : ndarray
        The last round's: one for each coefficient, group, or row of D. Under `normalize` they
        include `column_norms`, except with `groups`, where the penalty is on ``column_norms * x``.
    centres : ndarray or None
        The last round's penalty was ``sum(weights * |x - centres|)``. None stands for zeros, as it
        does with no `bounds`, unless free coefficients fit nearly all of y.
    gross_errors, error_weights : ndarray or None, shape (m,)
        With `robust`, the e in ``y = A x + e``, and the weights of ``|e|`` in the last round.
    outliers : ndarray of int or None
        With `robust`, the measurements whose errors stand out from the noise. For several columns
        of y it is the pair of their rows and columns, so that ``y[outliers]`` selects them. With
        `joint` whole rows are wrong, and it is those alone.
    infeasible : bool
        The constraints could not be met, so x is the closest fit. See ``infeasible="nearest"``.
    column_norms : ndarray or None
        What `normalize` divided A's columns by.
    noise_norm : float
        As given, or as chosen by "auto", or what was allowed for a y in single precision. For the
        lasso it is the residual's norm, with which `basis_pursuit` has the same answer.
    noise_curve : NoiseCurve or None
        What "auto" chose from. ``noise_norms`` are the levels tried, and ``errors`` their errors
        on held-out rows, where predicting zeros scores 1. Levels that a column skipped are NaN.
    lam : float or None
        The lasso's.
    certified : bool
        Feasibility, that bound and the duality gap all hold to a relative 1e-9. So x is optimal
        for these weights. Whether it is the true signal is `diagnostics.exact_recovery`'s question.
    is_sparse : bool
        False if x took about as many columns as A has independent rows, as a fit to any y would.
        Unless it is the only solution, it is then probably not the signal. For exact data and a
        dense random A, True is strong evidence that it is. Values at their bounds are not counted.
        It is None in a result that an earlier release pickled.
    solver : str
        The kind of solver that made the last round's answer: "native", "first-order" or "highs".
    route : tuple
        The solvers that ran, in order, each as a pair of its name and why it stopped. A pair that
        recurs in other rounds or columns is given once.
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
    analysis_dual: Numbers | None = None
    column_norms: Floats | None = None
    noise_curve: NoiseCurve | None = None
    lam: float | None = None
    route: tuple[Attempt, ...] = ()
    total_dual: Any = None
    centres: Floats | None = None
    gross_errors: Numbers | None = None
    error_weights: Floats | None = None
    outliers: Any = None
    infeasible: Any = False
    is_sparse: Any = None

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

    Under `normalize`, a schedule sees the problem with unit columns, and under `robust` the one
    whose x ends with the gross errors. A callback always sees the caller's.

    Attributes
    ----------
    round : int
        The round just solved, counted from 0. A schedule returns the weights of the next one.
    x, weights : ndarray
        Its answer, and the weights that it was solved with. Those include the caller's own, which
        also multiply whatever a schedule returns. A schedule sees one column of y at a time.
    problem
        Has ``A``, ``y``, ``shape`` (A's), ``noise_norm``, ``nonnegative`` and ``bounds``.
    sizes : ndarray
        What the weights multiply: ``|x|``, the norm of each group or row of x, or those of D x.
        With `bounds`, a schedule sees the distance to the nearest of the bounds and zero.
    """

    round: int
    x: Numbers
    weights: Floats
    problem: Problem
    sizes: Floats = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        if self.sizes is None:
            object.__setattr__(self, "sizes", np.abs(self.x))
