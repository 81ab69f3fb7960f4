"""Chooses `noise_norm`.

Cross-validation finds the lam whose answers best predict held-out rows, and the residual at that
lam gives the noise. Exact data can look noisy when a fifth of the rows cannot be spared, so where
the curve leaves room for that, an exact sparse answer is looked for.
"""

from dataclasses import replace

import numpy as np

from .._support import checks
from .._support.status import warn
from .._support.types import Floats
from ._operator import adjoint_times, times_each
from ._problem import Batch
from ._result import NoiseCurve
from ._reweighting import ROWS_TO_BE_SURE_OF_NOISE, Plan, lengths, reweight
from ._schedules import mild_weights
from ._validation import (
    BEGUN,
    FALL,
    FOLDS,
    VANISHED,
    RoughLasso,
    Validation,
    implied_noise,
    squared_misfits,
    validate,
)
from .solvers._interface import CONVERGED, Flags, Start, Tick
from .solvers._native import NativeSolver

_STEPS_ON_ALL_ROWS, _STEPS_FOR_EXACT = 100, 300
_MOST_EXACT_LOAD = 0.8

# Signs of noise at the end of the path: the error has risen by this factor from its least, or the
# residual has kept this share of its size at the level before.
_RISEN, _OUT_OF_REACH = 1.07, 0.8
_POOR = 0.3  # A held-out error at which the folds' answers are no guide to an exact one.


def with_chosen_noise(
    batch: Batch, plan: Plan, weights: Floats, rng: np.random.Generator, tick: Tick
) -> tuple[Batch, NoiseCurve]:
    if (m := batch.A.shape[0]) < FOLDS:
        raise ValueError(f'noise_norm="auto" needs at least {FOLDS} rows, and A has {m}.')
    if isinstance(batch.A, np.ndarray) and batch.column_norms is None:
        checks.require_finite("A", batch.A)
    weights = np.broadcast_to(weights, (len(batch), weights.shape[1]))
    units = _first_lams(batch, weights, rng)
    scaled = replace(batch, ys=batch.ys / units[:, None], roundings=np.zeros(len(batch)))
    found = validate(scaled, plan, weights, rng, tick)

    is_exact = _are_exact(batch, plan, weights, found, units, tick)
    norms = np.zeros(len(batch))
    if not is_exact.all():
        norms = units * _noise_at_best(scaled, plan, weights, found, tick) * ~is_exact
    if (blind := ~is_exact & (np.nanmin(found.errors, axis=0) >= BEGUN)).any():
        where = f" in {blind.sum():,} column(s), first column {blind.argmax()}" * (len(batch) > 1)
        warn(
            f"The data cannot tell the noise{where}: no answer predicts held-out rows much better "
            "than zeros do. Do not trust the noise_norm that was chosen; pass one if you can."
        )
    curves = found.noise_norms * units, found.errors
    curve = NoiseCurve(*(values[:, 0] if batch.is_single else values for values in curves))
    roundings = batch.roundings * (norms == 0)
    return replace(
        batch, noise_norms=norms, roundings=roundings, has_noise=bool(norms.any())
    ), curve


def _first_lams(batch: Batch, weights: Floats, rng: np.random.Generator) -> Floats:
    """For each problem, about the lam at which the penalty first gives way."""
    ys = batch[0].y if batch.structure.joint_columns else batch.ys.T
    pressures = np.abs(adjoint_times(batch.A, ys)).max(axis=0)
    if batch.structure.joint_columns:
        pressures = lengths(pressures[None])
    paid = weights[0][(weights[0] > 0) & (weights[0] < np.inf)]
    gain = np.sort(paid)[paid.size // 2] if paid.size else 1.0
    if (D := batch.structure.analysis) is not None:
        probe = rng.normal(size=D.shape[1])
        gain *= np.abs(times_each(D, probe)).mean() or 1.0
    return np.where(pressures > 0, pressures / gain, 1.0)


def _noise_at_best(
    batch: Batch, plan: Plan, weights: Floats, found: Validation, tick: Tick
) -> Floats:
    """From a solve on all the rows, so some x does reach it."""
    lams = (FALL ** (found.best + 1))[:, None]
    batch = replace(batch, ys=batch.ys / lams)
    if plan.max_rounds > 1:
        weights = weights * mild_weights(found.sizes)
    solver = RoughLasso(batch, plan, tick, _STEPS_ON_ALL_ROWS)
    answer = solver.solve(np.arange(len(batch)), weights, Start(found.x / lams), 1.0)
    residuals = squared_misfits(batch, batch.ys, answer.x[None])[0].sum(axis=1) ** 0.5
    return lams[:, 0] * np.minimum(implied_noise(residuals, answer.load), lengths(batch.ys))


def _are_exact(
    batch: Batch, plan: Plan, weights: Floats, found: Validation, units: Floats, tick: Tick
) -> Flags:
    """Whether an exact fit is sparse. Noise would need a non-zero for every row."""
    columns, last = np.arange(len(batch)), np.isfinite(found.errors).sum(axis=0) - 1
    least = found.errors[found.best, columns]
    is_reached = found.residuals[last, columns] < _OUT_OF_REACH * found.residuals[last - 1, columns]
    may_be = (least <= VANISHED) | (is_reached & (found.errors[last, columns] < _RISEN * least))
    is_exact = ~batch.ys.any(axis=1)
    many_rounds = 20 if batch.A.shape[0] < ROWS_TO_BE_SURE_OF_NOISE else 3
    for is_guided in (True, False):
        if not (which := np.flatnonzero(may_be & ~is_exact & ((least < _POOR) == is_guided))).size:
            continue
        part = replace(batch.part(which), A=batch.A, whole_count=which.size)
        steps = (
            None
            if batch.A.shape[0] < ROWS_TO_BE_SURE_OF_NOISE
            and batch.structure.is_plain
            and isinstance(batch.A, np.ndarray)
            else _STEPS_FOR_EXACT
        )
        settings = replace(plan.settings, solver="native", tol=None, max_iter=steps)
        given, start = weights[which], None
        if is_guided:
            given = given * mild_weights(found.sizes[which], 0.3)
            start = Start(found.x[which] * units[which, None])
        trial = Plan(batch.A, settings, None, 1 if is_guided else many_rounds)
        solver = NativeSolver(part, settings, tick, has_referee=False)
        answer = reweight(part, solver, trial, given, lambda _: False, start).last
        is_exact[which] = (answer.status == CONVERGED) & (answer.load <= _MOST_EXACT_LOAD)
    return is_exact
