"""Total variation (Rudin, Osher and Fatemi, 1992), posed to the sparse solvers."""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._support.holdout import is_better
from .._support.types import Floats, Numbers
from ..sparse._constraints import checked_constraints
from ..sparse._problem import Batch, Penalty
from ..sparse._reweighting import History, Plan, reweight
from ..sparse._structure import Structure
from ..sparse.solvers._interface import CONVERGED, Settings, Solutions, Start
from ..sparse.solvers._native import NativeSolver
from ._measurements import Canvas, HoldOut, Measurements
from ._settings import SETTINGS


def _gradient(sides: tuple[int, ...]) -> Structure:
    """From each value to the one below and the one on its right. A pixel's are one group."""
    height, width, channels = (*sides, 1)[:3]
    firsts = 2 * np.arange(size := math.prod(sides), dtype=np.int32)
    rows = firsts[:, None] + np.array([-2 * width * channels, 1 - 2 * channels, 0, 1], np.int32)
    exists = np.ones((height, width, channels, 4), bool)
    exists[0, ..., 0] = exists[:, 0, :, 1] = exists[-1, ..., 2] = exists[:, -1, :, 3] = False
    values = np.broadcast_to([1.0, 1.0, -1.0, -1.0], exists.shape)[exists]
    starts = np.r_[0, np.cumsum(exists.ravel(), dtype=np.int32)[3::4]].astype(np.int32)
    matrix = scipy.sparse.csc_array(
        (values, rows.ravel()[exists.ravel()], starts), (2 * size, size)
    )
    return Structure(np.arange(height * width).repeat(2 * channels), 0, matrix)


class Round(NamedTuple):
    """An answer, from which the next solve can start."""

    start: Start
    weights: Floats
    sizes: Floats  # Of the gradient at each pixel.
    steps: int = 0
    status: int = CONVERGED

    @property
    def x(self) -> Numbers:
        return self.start.x[0]

    @classmethod
    def plain(cls, canvas: Canvas, x: Numbers) -> "Round":
        ones = np.ones((1, math.prod(canvas.sides[:2])))
        return cls(Start(x[None]), ones, 0 * ones)

    @classmethod
    def of(cls, found: Solutions, weights: Floats) -> "Round":
        return cls(
            found.start(slice(None)), weights, found.sizes, found.iterations[0], found.status[0]
        )

    def reweighted(self, number: int) -> "Round":
        eps = max(SETTINGS.first_eps * SETTINGS.eps_decay**number, SETTINGS.least_eps)
        return self._replace(weights=(1 + self.sizes / eps) ** -2)


class TotalVariation:
    """Minimises ``sum(weights * |gradient|)`` within the noise and the bounds.

    With `has_lam`, ``||A x - y||^2 / (2 lam)`` takes the place of the bound on the noise.
    """

    def __init__(self, canvas: Canvas, measured: Measurements, *, has_lam: bool = False) -> None:
        self._gain, noise_norm = (
            measured.gain,
            0.0 if has_lam else measured.noise_norm / measured.gain,
        )
        self._batch = batch = Batch(
            measured.A,
            measured.y[None] / measured.gain,
            noise_norms=np.array([noise_norm]),
            roundings=np.zeros(1),
            totals=np.empty((1, 0)),
            constraints=checked_constraints(measured.A.shape[1], False, canvas.limits, False),
            is_single=True,
            has_noise=noise_norm > 0,
            whole_count=1,
            structure=_gradient(canvas.sides),
        )
        self._settings = Settings("first-order", None, None, canvas.threads)
        self._solver = NativeSolver(batch, self._settings, canvas.tick, lam_count=int(has_lam))
        self._tol = SETTINGS.noisy_tol if noise_norm or has_lam else SETTINGS.exact_tol

    def solve(self, last: Round, steps: int, *, tol: float = 0, lam: float = 0) -> Round:
        self._settings.max_iter = steps
        found = self._solver.solve(
            np.zeros(1, np.intp),
            Penalty(last.weights),
            last.start,
            tol or self._tol,
            lams=np.array([lam / self._gain**2] if lam else []),
        )
        return Round.of(found, last.weights)

    def to_exactness(self, last: Round) -> Round:
        """By the rounds and the accuracy of `recover`, while they make the gradient sparser."""
        self._settings.max_iter, shares = SETTINGS.most_exact_steps, [np.inf, np.inf]

        def has_stalled(history: History) -> bool:
            shares.append(self.share_off_edges(history.last.sizes))
            return shares[-1] > max(SETTINGS.least_sparsening * shares[-3], SETTINGS.sparse_share)

        plan = Plan(self._batch.A, self._settings, None, SETTINGS.most_exact_rounds)
        ones = np.ones(last.weights.shape)
        history = reweight(self._batch, self._solver, plan, ones, has_stalled, last.start)
        return Round.of(history.last, history.records[-1].weights)

    def share_off_edges(self, sizes: Floats) -> float:
        """Of the total variation, outside as many pixels as a sparse gradient could have."""
        edges = min(self._batch.A.shape[0] // 2, sizes.size // 8)
        return float(np.sort(sizes[0])[: sizes.size - edges].sum() / (sizes.sum() or 1))


class Validated(NamedTuple):
    """The last round that helped, on the measurements that were not held out."""

    last: Round
    rounds: int  # After the plain one.
    losses: Floats
    is_flat: bool  # Whether reweighting has helped, or the gradient is sparse without it.
    is_nearing_exact: bool


def validated_rounds(canvas: Canvas, split: HoldOut, *, has_rival: bool) -> Validated:
    """Plain total variation, and then reweighting for as long as it clearly helps.

    With no rival prior to beat, they end as soon as they are seen to be nearing an exact answer.
    """
    solver, start = TotalVariation(canvas, split.rest), split.rest.rough_inverse()
    last = solver.solve(Round.plain(canvas, start), SETTINGS.most_steps)
    first = losses = split.squared_errors(last.x)
    steps = max(last.steps, SETTINGS.least_trial_steps)
    for number in range(SETTINGS.most_validated_rounds + 1):
        is_sparse = solver.share_off_edges(last.sizes) < SETTINGS.sparse_share
        has_plunged = losses.sum() < SETTINGS.fall_from_plain * first.sum()
        is_nearing_exact = not split.rest.noise_norm and (is_sparse or has_plunged)
        if (
            is_nearing_exact and (is_sparse or not has_rival)
        ) or number == SETTINGS.most_validated_rounds:
            break
        trial = solver.solve(
            last.reweighted(number), min(steps * (1 + number), SETTINGS.most_steps)
        )
        new = split.squared_errors(trial.x)
        helps = is_better(new, losses) and new.sum() < (1 - SETTINGS.least_gain) * losses.sum()
        is_earned = number == 1 and losses.sum() < SETTINGS.fall_for_a_second * first.sum()
        if not helps and (not is_earned or is_better(losses, new)):
            break
        last, losses = trial, new
    return Validated(last, number, losses, is_sparse or number > 0, is_nearing_exact)


def by_total_variation(canvas: Canvas, measured: Measurements, found: Validated | None) -> Round:
    """On all the measurements. Rounds that were nearing an exact answer go on until they settle,
    as do those of exact measurements that were too few for a hold-out.
    """
    solver = TotalVariation(canvas, measured)
    last = found.last if found else Round.plain(canvas, measured.rough_inverse())
    if found.is_nearing_exact if found else not measured.noise_norm:
        return solver.to_exactness(last)
    return solver.solve(last, SETTINGS.most_steps)
