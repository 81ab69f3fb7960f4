"""Chooses `noise_norm`, by cross-validation over the rows of A.

Each fold follows a path of falling noise, with its weights carried along. The level whose answers
best predict the held-out rows is taken. A fifth of the rows cannot always be spared, so an exact
sparse answer is looked for first.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse

from .._support.status import warn
from .._support.types import Floats, Numbers
from ._operator import Operator
from ._problem import Batch
from ._reweighting import ROUGH_NOISY, ROWS_TO_BE_SURE_OF_NOISE, Plan, lengths, reweight
from ._schedules import default_weights
from .solvers._feasibility import closest_fit
from .solvers._interface import CONVERGED, Columns, Flags, Tick
from .solvers._native import NativeSolver

_FOLDS = 5
_FALL = 0.4  # Of the squared noise, above the least that any x leaves, from level to level.
_MOST_LEVELS, _PATIENCE = 40, 3
_BEGUN, _MOST_IDLE_LEVELS = 0.9, 12
_PROGRESS = 0.99  # A level must cut the held-out error to this share to count as better.
_STEPS_A_LEVEL, _STEPS_FOR_EXACT = 100, 300


def with_chosen_noise(
    batch: Batch, plan: Plan, weights: Floats, rng: np.random.Generator, tick: Tick
) -> Batch:
    m = batch.A.shape[0]
    if m < _FOLDS:
        raise ValueError(f'noise_norm="auto" needs at least {_FOLDS} rows, and A has {m}.')
    weights = np.broadcast_to(weights, (len(batch), batch.A.shape[1]))
    norms = np.zeros(len(batch))
    if (noisy := np.flatnonzero(~_are_exact(batch, plan, weights, tick))).size:
        labels = rng.permutation(m) % _FOLDS
        folds = [_Fold(batch, labels == k, plan, weights, tick) for k in range(_FOLDS)]
        shares, floors = _best_shares(folds, noisy), _floors(batch, weights)
        norms[noisy] = _reachable(batch, plan, weights, tick, noisy, floors, shares)[noisy]
        if isinstance(batch.A, Operator):
            batch.A.calls += sum(fold.training.A.calls for fold in folds)
    roundings = batch.roundings * (norms == 0)
    return replace(batch, noise_norms=norms, roundings=roundings, has_noise=bool(norms.any()))


def _are_exact(batch: Batch, plan: Plan, weights: Floats, tick: Tick) -> Flags:
    """Noise would need a non-zero for every row."""
    m = batch.A.shape[0]
    settings = replace(plan.settings, solver="native", tol=None, max_iter=_STEPS_FOR_EXACT)
    trial = Plan(batch.A, settings, None, 20 if m < ROWS_TO_BE_SURE_OF_NOISE else 2)
    solver = NativeSolver(batch, settings, tick, has_referee=False)
    trail = reweight(batch, solver, trial, weights, lambda _: False)
    return (trail.last.status == CONVERGED) & (trail.records[-1].nonzeros <= 0.8 * m)


def _reachable(
    batch: Batch,
    plan: Plan,
    weights: Floats,
    tick: Tick,
    which: Columns,
    floors: Floats,
    shares: Floats,
) -> Floats:
    """An ill-conditioned A cannot fit all its rows as closely as it fits a fold's."""
    norms = _level(batch, floors, shares)
    solver = _rough_solver(replace(batch, noise_norms=norms), plan, tick, _STEPS_FOR_EXACT)
    for _ in range(2 * _MOST_LEVELS):
        found = solver.solve(which, weights[which], None, ROUGH_NOISY)
        if not (which := which[found.errors[:, 0] > 1e-7]).size:
            break
        shares[which] = np.minimum(shares[which] / _FALL**0.5, 1)
        norms[:] = _level(batch, floors, shares)
    return norms


def _rough_solver(batch: Batch, plan: Plan, tick: Tick, steps: int) -> NativeSolver:
    settings = replace(plan.settings, solver="native", tol=None, max_iter=steps)
    noisy = replace(batch, roundings=np.zeros(len(batch)), has_noise=True)
    return NativeSolver(noisy, settings, tick, has_referee=False)


def _floors(batch: Batch, weights: Floats) -> Floats:
    """The least residual of each column, where that need not be zero."""
    floors = np.zeros(len(batch))
    for k, allowed in enumerate(np.isfinite(weights)):
        if batch.nonnegative or batch.A.shape[0] > allowed.sum():
            x = closest_fit(batch[k], allowed)[0]
            floors[k] = lengths((batch.ys[k] - batch.A @ x)[None])[0]
    return floors


def _level(batch: Batch, floors: Floats, shares: Floats | float) -> Floats:
    return np.hypot(floors * np.sqrt(1 - shares), lengths(batch.ys) * np.sqrt(shares))


class _Fold:
    def __init__(self, batch: Batch, held: Flags, plan: Plan, weights: Floats, tick: Tick) -> None:
        A, self._whole, self._held = batch.A, batch, held
        if isinstance(A, Operator):
            A, ys = A.without_rows(held), batch.ys * ~held
        else:
            A, ys = A[np.flatnonzero(~held)], np.ascontiguousarray(batch.ys[:, ~held])
            A = A.tocsc() if scipy.sparse.issparse(A) else A
        self.training = replace(batch, A=A, ys=ys, noise_norms=np.zeros(len(batch)))
        self._solver = _rough_solver(self.training, plan, tick, _STEPS_A_LEVEL)
        self._floors = _floors(self.training, weights)
        self._base, self._weights = weights, weights.copy()
        self._reweights = plan.max_rounds > 1
        self._x = np.zeros(weights.shape, batch.x_dtype)

    def held_out_errors(self, which: Columns, share: float) -> Floats:
        """Solves at the next level, from the answers at the last."""
        norms = self.training.noise_norms
        norms[:] = _level(self.training, self._floors, share)
        self._x[which] = x = self._solver.solve(
            which, self._weights[which], self._x[which], ROUGH_NOISY
        ).x
        if self._reweights and (used := which[x.any(axis=1)]).size:
            shares = norms[used] / lengths(self.training.ys[used])
            scheduled = default_weights(self._x[used], 0, shares, shares)[0]
            self._weights[used] = self._base[used] * scheduled
        A = self._whole.A
        images = np.array([A @ row for row in x]) if isinstance(A, Operator) else (A @ x.T).T
        return self.errors_of(which, images)

    def errors_of(self, which: Columns, images: Numbers | float) -> Floats:
        # Roots, or a few rows that no others can predict, such as low frequencies, would decide.
        return np.sqrt(np.abs(self._whole.ys[which] - images)[:, self._held]).sum(axis=1)


def _best_shares(folds: list[_Fold], which: Columns) -> Floats:
    count = len(folds[0].training)
    least, best, waited = np.full(count, np.inf), np.ones(count), np.zeros(count, int)
    first = np.zeros(count)  # The error of predicting zeros.
    first[which] = sum(fold.errors_of(which, 0.0) for fold in folds)
    for level, share in enumerate(_FALL ** np.arange(1, _MOST_LEVELS + 1)):
        errors = np.sum([fold.held_out_errors(which, share) for fold in folds], axis=0)
        is_better = errors < _PROGRESS * least[which]
        # The largest coefficients may predict nothing, so patience starts once something has.
        has_begun = (least[which] < _BEGUN * first[which]) | (level >= _MOST_IDLE_LEVELS)
        waited[which] = np.where(is_better, 0, waited[which] + has_begun)
        least[which[is_better]], best[which[is_better]] = errors[is_better], share
        if not (which := which[waited[which] < _PATIENCE]).size:
            break
    if (blind := (least >= _BEGUN * first) & (first > 0)).any():
        where = f" in {blind.sum():,} column(s), first column {blind.argmax()}" if count > 1 else ""
        warn(
            f"The data cannot tell the noise{where}: no answer predicts held-out rows much better "
            "than zeros do. Do not trust the noise_norm that was chosen; pass one if you can."
        )
    return best
