"""Chooses `noise_norm`.

Cross-validation finds the lam whose answers best predict held-out rows, and the residual at that
lam gives the noise. Data are exact if fewer columns than there are rows fit them, which noise
never allows. That is tried wherever the curve leaves room for it.
"""

from dataclasses import replace

import numpy as np

from .._support.status import warn
from .._support.types import Floats, Numbers
from ._gross_errors import STD_OVER_MEDIAN
from ._offsets import without_offsets
from ._problem import Batch
from ._refitting import fit_on_support
from ._result import NoiseCurve
from ._reweighting import ROUGH_NOISY, ROWS_TO_BE_SURE_OF_NOISE, Plan, reweight
from ._schedules import FEW_FOR_THE_ROWS, mild_weights
from ._validation import BEGUN, FALL, FOLDS, RoughLasso, Validation
from .solvers._certificate import TOLERANCE, lengths
from .solvers._interface import CONVERGED, Columns, Flags, Solutions, Start, Tick
from .solvers._native import NativeSolver

_STEPS_TO_FIT, _STEPS_FOR_EXACT = 150, 300
_MOST_FITTED_LOAD, _MOST_EXACT_LOAD = 0.95, 0.8
_MOST_REFITTED_LOAD, _ROUNDS_BEFORE_REFIT = 0.1, 4

# Signs of noise at the end of the path: the error has risen by this factor from its least, or the
# residual has kept this share of its size at the level before.
_RISEN, _OUT_OF_REACH = 1.07, 0.8

# Held-out errors: one that exact data soon fall under, and one that says that the folds failed, as
# they do when a fifth of the rows cannot be spared.
_FINE, _POOR = 3e-3, 0.25


def with_chosen_noise(
    batch: Batch, plan: Plan, weights: Floats, rng: np.random.Generator, tick: Tick
) -> tuple[Batch, NoiseCurve, Floats]:
    """Also the spread of the held-out errors. The level that recovers best may be far lower."""
    if (m := batch.A.shape[0]) < FOLDS:
        raise ValueError(f'noise_norm="auto" needs at least {FOLDS} rows, and A has {m}.')
    if batch.column_norms is None:
        batch.A.require_finite()
    weights = np.broadcast_to(weights, (len(batch), weights.shape[1]))
    rest = without_offsets(batch)
    units = _first_lams(rest, weights, rng)
    choice = _Choice(rest, plan, weights, units, rng, tick)
    norms, found = choice.noise_norms(), choice.validation
    if not batch.A.is_stored:
        batch.A.calls += sum(fold.A.calls for fold in found.folds)
    if (blind := (norms > 0) & (found.least >= BEGUN)).any():
        where = f" in {blind.sum():,} column(s), first column {blind.argmax()}" * (len(batch) > 1)
        warn(
            f"The data cannot tell the noise{where}: no answer predicts held-out rows much better "
            "than zeros do. Do not trust the noise_norm that was chosen; pass one if you can."
        )
    levels = slice(found.last.max() + 1), 0 if batch.is_single else slice(None)
    at_best = found.residuals[found.best, np.arange(len(batch))]
    tried = found.residuals * np.divide(
        norms, at_best, out=np.ones(len(batch)), where=norms * at_best > 0
    )
    roundings = batch.roundings * (norms == 0)
    batch = replace(batch, noise_norms=norms, roundings=roundings, has_noise=bool(norms.any()))
    return (
        batch,
        NoiseCurve(tried[levels], found.errors[levels]),
        STD_OVER_MEDIAN * found.median_misfits * (norms > 0),
    )


def _first_lams(batch: Batch, weights: Floats, rng: np.random.Generator) -> Floats:
    """For each problem, about the lam at which the penalty first gives way."""
    ys = batch[0].y if batch.structure.joint_columns else batch.ys.T
    correlations = np.abs(batch.A.adjoint_times(ys)).max(axis=0)
    if batch.structure.joint_columns:
        correlations = lengths(correlations[None])
    paid = (weights > 0) & (weights < np.inf)
    gain = np.exp(np.log(np.where(paid, weights, 1)).sum(axis=1) / np.maximum(paid.sum(axis=1), 1))
    if (D := batch.D) is not None:
        gain *= np.abs(D @ rng.normal(size=D.shape[1])).mean() or 1.0
    return np.where(correlations > 0, correlations / gain, 1.0)


def _implied_noise(residuals: Floats, loads: Floats, batch: Batch) -> Floats:
    """A fit takes up its share of the noise, which a power of 1/2 would put back in full.

    The residual also holds whatever of the signal is too small to find, so this puts back less.
    But with many rows for each non-zero, a margin of a few variances costs little, and keeps out
    the coefficients that only noise would let in.
    """
    margin = (2 * loads + 8 / batch.ys.shape[1]) * np.maximum(1 - loads / FEW_FOR_THE_ROWS, 0)
    return residuals * np.sqrt(1 + margin) / np.maximum(1 - loads, 0.2) ** 0.35


class _Choice:
    def __init__(
        self,
        batch: Batch,
        plan: Plan,
        weights: Floats,
        first_lams: Floats,
        rng: np.random.Generator,
        tick: Tick,
    ) -> None:
        self._batch, self._plan, self._weights, self._tick = batch, plan, weights, tick
        self.validation = Validation(batch, plan, weights, first_lams, rng, tick)

    def noise_norms(self) -> Floats:
        batch, found = self._batch, self.validation
        is_exact, was_tried = lengths(batch.ys) == 0, np.zeros(len(batch), bool)
        for _ in found.levels(is_exact):
            if (fine := np.flatnonzero((found.least < _FINE) & ~was_tried)).size:
                is_exact[fine] = self._fit_exactly(fine, self._on_all_rows(fine))
                was_tried[fine] = True
        norms = np.zeros(len(batch))
        if not (which := np.flatnonzero(~is_exact)).size:
            return norms
        # From a solve on all the rows, so some x does reach it.
        answers = self._on_all_rows(which)
        residuals = self._residuals(which, answers.x)
        implied = _implied_noise(residuals, answers.load, batch)
        norms[which] = np.minimum(implied, np.maximum(lengths(batch.ys[which]), residuals))

        last = found.last[which]
        has_risen = found.errors[last, which] >= _RISEN * found.least[which]
        before = found.residuals[last - 1, which]
        is_open = ~has_risen & (found.residuals[last, which] < _OUT_OF_REACH * before)
        if is_open.any():
            is_exact[which[is_open]] = self._fit_exactly(which[is_open], answers[is_open])
        # The zeros of a rough D x are too blurred for a fit.
        is_unfit = (found.least[which] > _POOR) | (batch.structure.analysis is not None)
        if (failed := which[is_open & ~is_exact[which] & is_unfit]).size:
            rounds = 20 if batch.A.shape[0] < ROWS_TO_BE_SURE_OF_NOISE else 4
            is_exact[failed] = self._recover_exactly(failed, rounds, _STEPS_FOR_EXACT)
        # Rough solves cannot find the support for an ill-conditioned operator.
        is_near = ~has_risen & ~is_exact[which] & (found.least[which] < 10 * _FINE)
        if not batch.A.is_stored and is_near.any():
            is_exact[which[is_near]] = self._recover_exactly(
                which[is_near], 1, 3 * _STEPS_FOR_EXACT
            )
        norms *= ~is_exact
        # An operator's rough answer may be smeared over many more columns than it needs.
        is_few = (answers.load <= _MOST_REFITTED_LOAD) | (not batch.A.is_stored)
        is_few &= ~is_exact[which]
        if is_few.any() and batch.structure.analysis is None:
            few = which[is_few]
            norms[few] = self._noise_after_refit(few, norms[few], answers[is_few])
        return norms

    def _residuals(self, which: Columns, xs: Numbers) -> Floats:
        return lengths(self._batch.ys[which] - self._batch.images(xs))

    def _on_all_rows(self, which: Columns) -> Solutions:
        """The lasso at each problem's best level."""
        found, weights = self.validation, self._weights[which]
        lams = found.first_lams[which] * FALL ** (found.best[which] + 1)
        if self._plan.max_rounds > 1:
            weights = weights * mild_weights(found.sizes[which])
        solver = RoughLasso(self._batch, self._plan, self._tick, which.size)
        return solver.solve(which, weights, Start(found.x[which]), lams)

    def _noise_after_refit(self, which: Columns, norms: Floats, answers: Solutions) -> Floats:
        """With many rows for each non-zero, a noise norm 2% too large is a large error in x.

        The lasso's residual is too large by its shrinkage. Least squares on the reweighted support
        has none, and leaves m - k of the noise's m variances.
        """
        part = replace(self._batch.part(which), noise_norms=norms.copy(), has_noise=True)
        settings = replace(self._plan.settings, solver="native", tol=ROUGH_NOISY, max_iter=None)
        solver = NativeSolver(part, settings, self._tick)
        plan = Plan(part.A, settings, None, _ROUNDS_BEFORE_REFIT)
        start = Start(answers.x)
        found = reweight(part, solver, plan, self._weights[which], lambda _: False, start).last
        if (is_few := found.load <= _MOST_REFITTED_LOAD).any():
            few = which[is_few], found.x[is_few], found.sizes[is_few]
            fits = fit_on_support(self._batch, *few, replace(settings, max_iter=_STEPS_TO_FIT))
            shares = (1 + 8 / part.ys.shape[1]) / (1 - found.load[is_few])
            refitted = self._residuals(few[0], fits) * np.sqrt(shares)
            norms[is_few] = np.where(
                refitted > 0, np.minimum(norms[is_few], refitted), norms[is_few]
            )
        return norms

    def _fit_exactly(self, which: Columns, answers: Solutions) -> Flags:
        batch, xs = self._batch, answers.x.copy()
        if (is_few := answers.load <= _MOST_FITTED_LOAD).any():
            settings = replace(self._plan.settings, max_iter=_STEPS_TO_FIT)
            few = which[is_few], xs[is_few], answers.sizes[is_few]
            xs[is_few] = fit_on_support(batch, *few, settings)
        allowed = np.maximum(batch.roundings[which], TOLERANCE) * lengths(batch.ys[which])
        return is_few & (self._residuals(which, xs) <= allowed)

    def _recover_exactly(self, which: Columns, rounds: int, steps: int) -> Flags:
        part = replace(self._batch.part(which), whole_count=which.size)
        settings = replace(self._plan.settings, solver="native", tol=None, max_iter=steps)
        solver = NativeSolver(part, settings, self._tick)
        plan = Plan(part.A, settings, None, rounds)
        answers = reweight(part, solver, plan, self._weights[which], lambda _: False).last
        return (answers.status == CONVERGED) & (answers.load <= _MOST_EXACT_LOAD)
