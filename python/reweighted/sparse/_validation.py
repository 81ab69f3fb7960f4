"""Cross-validates the reweighted lasso over the rows of A, along a path of falling lam."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse

from .._support.holdout import fold_labels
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
_ROUGH, _STEPS_A_LEVEL = 3e-2, 150
_ENOUGH_HELD_OUT = 200  # Rows, over all the folds.
_INDISPENSABLE = 4  # Times the median: a value of y, such as a low frequency's, that is never held.

# Errors are shares of the error of predicting zeros.
BEGUN, _VANISHED = 0.85, 1e-7
_PROGRESS = 0.98  # A level uses up patience unless it cuts the least error to this share.
_PATIENCE, _MOST_IDLE_LEVELS = 2, 10


class RoughLasso:
    """It has few steps, since it only has to come near."""

    def __init__(self, batch: Batch, plan: Plan, tick: Tick) -> None:
        iterates = isinstance(batch.A, Operator) or batch.structure.analysis is not None
        settings = replace(
            plan.settings, tol=None, max_iter=_STEPS_A_LEVEL * (1 if iterates else 4)
        )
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


def _held_rows(batch: Batch, rng: np.random.Generator) -> Flags:
    """A row of flags for each fold. The last fold would add work, and little else."""
    m = batch.A.shape[0]
    labels = fold_labels(m, FOLDS, rng)
    sizes = np.abs(batch.ys).reshape(len(batch), m, -1).sum(axis=(0, 2))
    ordered = np.sort(sizes)
    labels[sizes > max(_INDISPENSABLE * ordered[m // 2], ordered[4 * m // 5])] = -1
    return labels == np.arange(FOLDS - 1)[: -(-_ENOUGH_HELD_OUT * FOLDS // m), None]


def _without(batch: Batch, held: Flags) -> Batch:
    kept = np.repeat(~held, batch.structure.copies)
    if isinstance(batch.A, Operator):
        return replace(batch, A=batch.A.without_rows(held), ys=batch.ys * kept)
    A = batch.A[np.flatnonzero(~held)]
    A = A.tocsc() if scipy.sparse.issparse(A) else np.asfortranarray(A)
    return replace(batch, A=A, ys=np.ascontiguousarray(batch.ys[:, kept]))


class Validation:
    """Level k has lam = FALL**(k + 1), so the ys must be scaled for x to vanish near lam = 1.

    Each curve has a row for each level, which is NaN for a problem that had ended. `x` and `sizes`
    are the folds' means at the `best` level.
    """

    def __init__(
        self, batch: Batch, plan: Plan, weights: Floats, rng: np.random.Generator, tick: Tick
    ) -> None:
        count, held = len(batch), _held_rows(batch, rng)
        self._batch, self._weights, self._reweights = batch, weights, plan.max_rounds > 1
        self.folds = [_without(batch, rows) for rows in held]
        self._solvers = [RoughLasso(fold, plan, tick) for fold in self.folds]
        self._held = held.astype(float)
        self._kept = ~held / np.mean(~held, axis=1, keepdims=True) / len(held)
        sizes_of_y = np.linalg.norm(batch.ys.reshape(count, batch.A.shape[0], -1), axis=2)
        self._error_of_zeros = np.maximum(sizes_of_y @ held.sum(axis=0), 1e-300)

        self.errors, self.residuals = np.full((2, _MOST_LEVELS, count), np.nan)
        self.least = np.full(count, np.inf)
        self.best, self.last, self._waited, self._nonzeros = np.zeros((4, count), int)
        self.x = np.zeros((count, batch.A.shape[1] * batch.structure.copies), batch.x_dtype)
        self.sizes = np.zeros(weights.shape)

    def levels(self, ended: Flags) -> Iterator[Columns]:
        """After each level, which problems it took. The caller may mark more as `ended`."""
        which = np.arange(len(self._batch))
        starts: list[Start | None] = [None] * len(self.folds)
        factors = np.ones((len(self.folds), 1, 1))
        for level in range(_MOST_LEVELS):
            each = zip(self._solvers, factors * self._weights[which], starts, strict=True)
            found = [lasso.solve(which, w, start, FALL ** (level + 1)) for lasso, w, start in each]
            sizes = np.array([one.sizes for one in found])
            self._score(level, which, np.array([one.x for one in found]), sizes)
            self._wait(level, which, found[0])
            yield which
            going = ((self._waited < _PATIENCE) & (self.least > _VANISHED) & ~ended)[which]
            if not (which := which[going]).size:
                return
            starts = [one.start(going) for one in found]
            if self._reweights:
                factors = mild_weights(sizes[:, going])

    def _score(self, level: int, which: Columns, xs: Numbers, sizes: Floats) -> None:
        squares = squared_misfits(self._batch, self._batch.ys[which], xs)
        errors = np.einsum("fkm,fm->k", squares**0.5, self._held) / self._error_of_zeros[which]
        self.errors[level, which], self.last[which] = errors, level
        self.residuals[level, which] = np.einsum("fkm,fm->k", squares, self._kept) ** 0.5
        least = self.least[which]
        self._has_gained = errors < _PROGRESS * least
        if (better := which[is_better := errors < least]).size:
            self.least[better], self.best[better] = errors[is_better], level
            self.x[better], self.sizes[better] = xs.mean(0)[is_better], sizes.mean(0)[is_better]

    def _wait(self, level: int, which: Columns, found: Solutions) -> None:
        """A level with no gain uses up patience, unless the path has yet to reach the signal.

        The largest coefficients may predict nothing, or lie far above the next.
        """
        has_begun = (self.least[which] < BEGUN) | (level >= _MOST_IDLE_LEVELS)
        is_busy = found.nonzeros >= np.minimum(self._nonzeros[which] + 3, found.sizes.shape[1] / 2)
        is_busy |= (found.load > 0.3) | (level >= self.best[which] + _MOST_IDLE_LEVELS + 5)
        self._waited[which] = (self._waited[which] + (has_begun & is_busy)) * ~self._has_gained
        self._nonzeros[which[self._has_gained]] = found.nonzeros[self._has_gained]
