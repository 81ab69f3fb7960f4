"""Cross-validates the reweighted lasso over the rows of A, along a path of falling lam."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse

from .._support.types import Floats, Numbers
from ._operator import Operator, times_each
from ._problem import Batch
from ._reweighting import Plan
from ._schedules import mild_weights
from .solvers._interface import Columns, Flags, Solutions, Start, Tick
from .solvers._native import NativeSolver

FOLDS = 5
FALL = 0.42  # Of lam, from level to level.
_MOST_LEVELS = 50
_ROUGH, _STEPS_A_LEVEL = 1e-2, 40
_ENOUGH_HELD_OUT = 400  # Rows, over all the folds.
_INDISPENSABLE = 4  # Times the median: a value of y, such as a low frequency's, that is never held.

# Errors are shares of the error of predicting zeros.
BEGUN, VANISHED = 0.85, 1e-6
_PROGRESS = 0.98  # A level uses up patience unless it cuts the least error to this share.
_PATIENCE, _MOST_IDLE_LEVELS = 2, 10


class RoughLasso:
    """Where the core iterates, it is given only a few steps."""

    def __init__(self, batch: Batch, plan: Plan, tick: Tick, steps: int = _STEPS_A_LEVEL) -> None:
        iterates = isinstance(batch.A, Operator) or batch.structure.analysis is not None
        settings = replace(plan.settings, tol=None, max_iter=steps if iterates else None)
        self._solver = NativeSolver(batch, settings, tick, has_referee=False, lam_count=1)

    def solve(self, which: Columns, weights: Floats, start: Start | None, lam: float) -> Solutions:
        return self._solver.solve(which, weights, start, _ROUGH, lams=np.array([lam]))


def squared_misfits(batch: Batch, ys: Numbers, xs: Numbers) -> Floats:
    """For each of A's rows. `xs` has an axis for the folds before the problems'."""
    (m, n), copies = batch.A.shape, batch.structure.copies
    images = times_each(batch.A, xs.reshape(-1, n, copies).swapaxes(0, 1).reshape(n, -1))
    misfits = images.reshape(m, len(xs), -1, copies).transpose(1, 2, 0, 3) - ys.reshape(
        -1, m, copies
    )
    return (np.abs(misfits) ** 2).sum(axis=3)


def implied_noise(residuals: Floats, loads: Floats) -> Floats:
    """A fit takes up its share of the noise, which a power of 1/2 would put back in full.

    The residual also holds whatever of the signal is too small to find, so this puts back less.
    """
    return residuals / np.maximum(1 - loads, 0.2) ** 0.35


@dataclass(frozen=True)
class Validation:
    """The curves have a row for each level, which is NaN for a problem that had ended."""

    errors: Floats
    residuals: Floats
    noise_norms: Floats
    best: Columns
    x: Numbers  # The folds' mean at the best level, as is this:
    sizes: Floats


def _held_rows(batch: Batch, rng: np.random.Generator) -> Flags:
    """A row of flags for each fold."""
    m = batch.A.shape[0]
    labels = rng.permutation(m) % FOLDS
    sizes = np.abs(batch.ys).reshape(len(batch), m, -1).sum(axis=(0, 2))
    ordered = np.sort(sizes)
    labels[sizes > max(_INDISPENSABLE * ordered[m // 2], ordered[4 * m // 5])] = -1
    return labels == np.arange(FOLDS)[: -(-_ENOUGH_HELD_OUT * FOLDS // m), None]


def _without(batch: Batch, held: Flags) -> Batch:
    kept = np.repeat(~held, batch.structure.copies)
    if isinstance(batch.A, Operator):
        return replace(batch, A=batch.A.without_rows(held), ys=batch.ys * kept)
    A = batch.A[np.flatnonzero(~held)]
    A = A.tocsc() if scipy.sparse.issparse(A) else np.asfortranarray(A)
    return replace(batch, A=A, ys=np.ascontiguousarray(batch.ys[:, kept]))


def validate(
    batch: Batch, plan: Plan, weights: Floats, rng: np.random.Generator, tick: Tick
) -> Validation:
    """Level k has lam = FALL**(k + 1), so the ys must be scaled for x to vanish near lam = 1."""
    count, held = len(batch), _held_rows(batch, rng)
    folds = [_without(batch, rows) for rows in held]
    solvers = [RoughLasso(fold, plan, tick) for fold in folds]
    held, kept = held.astype(float), ~held / np.mean(~held, axis=1, keepdims=True) / len(held)
    sizes_of_y = np.linalg.norm(batch.ys.reshape(count, batch.A.shape[0], -1), axis=2)
    of_zeros = np.maximum(sizes_of_y @ held.sum(axis=0), 1e-300)

    errors, residuals, loads = np.full((3, _MOST_LEVELS, count), np.nan)
    least, best, waited = np.full(count, np.inf), np.zeros(count, int), np.zeros(count, int)
    best_x = np.zeros((count, batch.A.shape[1] * batch.structure.copies), batch.x_dtype)
    best_sizes = np.zeros(weights.shape)
    which, starts = np.arange(count), [None] * len(folds)
    factors = np.ones((len(folds), 1, 1))
    for level in range(_MOST_LEVELS):
        each = zip(solvers, factors * weights[which], starts, strict=True)
        found = [solver.solve(which, *given, FALL ** (level + 1)) for solver, *given in each]
        xs, sizes = np.array([one.x for one in found]), np.array([one.sizes for one in found])
        squares = squared_misfits(batch, batch.ys[which], xs)
        errors[level, which] = now = np.einsum("fkm,fm->k", squares**0.5, held) / of_zeros[which]
        residuals[level, which] = np.einsum("fkm,fm->k", squares, kept) ** 0.5
        loads[level, which] = sum(one.load for one in found) / len(found)

        # The largest coefficients may predict nothing, so patience starts once something has.
        has_begun = (least[which] < BEGUN) | (level >= _MOST_IDLE_LEVELS)
        waited[which] = np.where(now < _PROGRESS * least[which], 0, waited[which] + has_begun)
        better = which[is_better := now < least[which]]
        least[better], best[better] = now[is_better], level
        best_x[better], best_sizes[better] = xs.mean(0)[is_better], sizes.mean(0)[is_better]
        going = (waited[which] < _PATIENCE) & (now > VANISHED)
        if not (which := which[going]).size:
            break
        starts = [one.start(going) for one in found]
        if plan.max_rounds > 1:
            factors = mild_weights(sizes[:, going])
    if isinstance(batch.A, Operator):
        batch.A.calls += sum(fold.A.calls for fold in folds)
    curves = errors, residuals, implied_noise(residuals, loads)
    return Validation(*(curve[: level + 1] for curve in curves), best, best_x, best_sizes)
