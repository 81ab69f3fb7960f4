"""Cross-validates the reweighted lasso over the rows of A, along a path of falling lam."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._support.holdout import fold_labels
from .._support.types import Floats, Numbers
from ._problem import Batch, Penalty
from ._reweighting import Plan
from ._schedules import mild_weights
from .solvers._interface import Columns, Flags, Solutions, Start, Tick
from .solvers._native import NativeSolver

FOLDS = 5
_ROWS_TIMES_FOLDS = 400  # With fewer rows there are more folds, since each row held is missed more.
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

    def __init__(self, batch: Batch, plan: Plan, tick: Tick, count: int) -> None:
        iterates = not batch.A.is_stored or batch.structure.analysis is not None
        steps = _STEPS_A_LEVEL * (1 if iterates else 4)
        solver = "first-order" if plan.settings.solver == "first-order" else "native"
        settings = replace(plan.settings, solver=solver, tol=None, max_iter=steps)
        self._solver = NativeSolver(replace(batch, whole_count=count), settings, tick, lam_count=1)

    def solve(
        self, which: Columns, weights: Floats, start: Start | None, lams: Floats
    ) -> Solutions:
        """With a lam for each problem."""
        penalty = Penalty(weights * lams[:, None])
        return self._solver.solve(which, penalty, start, _ROUGH, lams=np.ones(1))


def _held_rows(batch: Batch, rng: np.random.Generator) -> Flags:
    """A row of flags for each fold. The last of five would add work, and little else."""
    m = batch.A.shape[0]
    folds = min(max(_ROWS_TIMES_FOLDS // m, FOLDS), m)
    labels = fold_labels(m, folds, rng)
    sizes = np.abs(batch.ys).reshape(len(batch), m, -1).sum(axis=(0, 2))
    ordered = np.sort(sizes)
    labels[sizes > max(_INDISPENSABLE * ordered[m // 2], ordered[4 * m // 5])] = -1
    used = np.unique(labels[labels >= 0]) if folds > FOLDS else np.arange(FOLDS - 1)
    return labels == used[: -(-_ENOUGH_HELD_OUT * folds // m), None]


def _without(batch: Batch, held: Flags) -> Batch:
    A, kept = batch.A.without_rows(held), np.repeat(~held, batch.structure.copies)
    ys = batch.ys * kept if A.shape == batch.A.shape else np.ascontiguousarray(batch.ys[:, kept])
    return replace(batch, A=A, ys=ys)


class Validation:
    """Level k has lam = first_lams * FALL**(k + 1), where x vanishes near the first lam.

    Each curve has a row for each level, which is NaN for a problem that had ended. `x` and `sizes`
    are the folds' means at the `best` level.
    """

    def __init__(
        self,
        batch: Batch,
        plan: Plan,
        weights: Floats,
        first_lams: Floats,
        rng: np.random.Generator,
        tick: Tick,
    ) -> None:
        count, held = len(batch), _held_rows(batch, rng)
        self._batch, self._weights, self._reweights = batch, weights, plan.max_rounds > 1
        self.first_lams = first_lams
        self.folds = [_without(batch, rows) for rows in held]
        self._solvers = [RoughLasso(fold, plan, tick, batch.whole_count) for fold in self.folds]
        self._held = held.astype(float)
        self._kept = ~held / np.mean(~held, axis=1, keepdims=True) / len(held)
        self._units = np.maximum(np.abs(batch.ys).max(axis=1), 1e-300)  # So that squares are safe.
        sizes_of_y = self._squares_by_row(batch.ys / self._units[:, None]) ** 0.5
        self._error_of_zeros = np.maximum(sizes_of_y @ held.sum(axis=0), 1e-300)

        self.errors, self.residuals = np.full((2, _MOST_LEVELS, count), np.nan)
        self.least = np.full(count, np.inf)
        self.best, self.last, self._waited, self._nonzeros = np.zeros((4, count), int)
        self.x = np.zeros((count, batch.A.shape[1] * batch.structure.copies), batch.A.dtype)
        self.sizes = np.zeros(weights.shape)
        self.median_misfits = np.zeros(count)  # Of the held-out rows, if there are gross errors.

    def levels(self, ended: Flags) -> Iterator[None]:
        """Pauses after each level, when the caller may mark more problems as `ended`."""
        which = np.arange(len(self._batch))
        starts: list[Start | None] = [None] * len(self.folds)
        factors = np.ones((len(self.folds), 1, 1))
        for level in range(_MOST_LEVELS):
            each = zip(self._solvers, factors * self._weights[which], starts, strict=True)
            lams = self.first_lams[which] * FALL ** (level + 1)
            found = [lasso.solve(which, weights, start, lams) for lasso, weights, start in each]
            sizes = np.array([one.sizes for one in found])
            self._score(level, which, np.array([one.x for one in found]), sizes)
            self._wait(level, which, found[0])
            yield
            going = ((self._waited < _PATIENCE) & (self.least > _VANISHED) & ~ended)[which]
            if not (which := which[going]).size:
                return
            starts = [one.start(going) for one in found]
            if self._reweights:
                factors = mild_weights(sizes[:, going])

    def _squares_by_row(self, values: Numbers) -> Floats:
        by_row = values.reshape(*values.shape[:-1], self._batch.A.shape[0], -1)
        return (np.abs(by_row) ** 2).sum(axis=-1)

    def _score(self, level: int, which: Columns, xs: Numbers, sizes: Floats) -> None:
        batch, units = self._batch, self._units[which]
        images = batch.images(xs.reshape(-1, xs.shape[2])).reshape(len(xs), which.size, -1)
        squares = self._squares_by_row((images - batch.ys[which]) / units[:, None])
        errors = np.einsum("fkm,fm->k", squares**0.5, self._held) / self._error_of_zeros[which]
        self.errors[level, which], self.last[which] = errors, level
        self.residuals[level, which] = units * np.einsum("fkm,fm->k", squares, self._kept) ** 0.5
        least = self.least[which]
        self._has_gained = errors < _PROGRESS * least
        if (better := which[is_better := errors < least]).size:
            self.least[better], self.best[better] = errors[is_better], level
            if batch.error_scale:
                held = squares.swapaxes(0, 1)[is_better][:, self._held > 0]
                self.median_misfits[better] = units[is_better] * np.median(held, axis=1) ** 0.5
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
