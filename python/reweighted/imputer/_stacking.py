"""Stacking (Wolpert, 1992): a weighted average of one `Completion` and of mixtures of growing size.

Cells that are held out set the weights, and the width of the error bars.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from .._support import holdout
from .._support.progress import Progress
from .._support.types import Floats
from ..completion._for_uses import least_squares_fit
from ..completion._result import Completion
from . import _base
from ._mixtures import LEAST_COMPONENTS, Mixtures, as_singles
from ._settings import SETTINGS


@dataclass(frozen=True, eq=False)
class Estimate:
    """Of the gaps of a standardised table. Other cells hold anything."""

    means: Floats
    variances: Floats
    raw_variances: Floats  # Those of the draws, before they are calibrated.
    doubtful: NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Stacking:
    base: Completion
    families: tuple[Mixtures, ...]
    weights: Floats  # Of the base and then each family. Saved models may vary them by column.
    widening: Floats  # Of each column's variances.

    @classmethod
    def of(cls, base: Completion) -> "Stacking":
        return cls(base, (), np.ones((1, base.shape[1])), np.ones(base.shape[1]))

    def estimate(self, standard: Floats, threads: int) -> Estimate:
        means, variances, doubtful = _base.predict(self.base, standard, threads)
        if self.families:
            singles = as_singles(standard)
            others = [family.fills_and_variances(singles, threads) for family in self.families]
            means, variances = _pooled(self.weights, [(means, variances), *others])
        return Estimate(means, variances * self.widening, variances, doubtful)

    def deviations(
        self,
        standard: Floats,
        estimate: Estimate,
        models: np.random.Generator,
        rng: np.random.Generator,
        threads: int,
    ) -> Floats:
        """One draw of the gaps, in standard errors from their means. `models` picks the model."""
        member = models.choice(len(self.weights), p=self.weights.mean(axis=1))
        drawn = (
            self.families[member - 1].draw(standard, models, rng, threads)
            if member
            else _base.draw(self.base, standard, models, rng, threads)
        )
        if drawn is None:
            return rng.standard_normal(standard.shape)
        # Error bars are narrowed partly because the doubt lies in tails or in modes, which draws
        # show as they are. So draws are narrowed half as much.
        variances = estimate.raw_variances * np.sqrt(np.minimum(self.widening, 1))
        return (drawn - estimate.means) / np.sqrt(np.maximum(variances, 1e-30))


def _pooled(weights: Floats, members: list[tuple[NDArray, NDArray]]) -> tuple[Floats, Floats]:  # type: ignore[type-arg]
    means, variances = np.zeros((2, *members[0][0].shape))
    for weight, (mean, _) in zip(weights, members, strict=True):
        means += weight * mean
    for weight, (mean, variance) in zip(weights, members, strict=True):
        variances += weight * (variance + (mean - means) ** 2)
    return means, variances


class _Validation:
    """The members' answers for the cells that are held out."""

    def __init__(self, truth: Floats, held: NDArray[np.bool_], sources: NDArray[np.intp]) -> None:
        self._cells = np.nonzero(held)
        self._truth, self._columns, self._width = truth[held], self._cells[1], held.shape[1]
        # The one-hot columns of a category count as one.
        self._votes = 1 / np.bincount(sources + 1)[sources + 1][self._columns]
        self.members: list[tuple[Floats, Floats]] = []

    def add(self, means: NDArray[np.floating], variances: NDArray[np.floating]) -> None:
        self.members.append(
            (means[self._cells].astype(float), variances[self._cells].astype(float))
        )

    def _errors(self) -> Floats:
        """In units of each column's typical one."""
        errors = np.array([means - self._truth for means, _ in self.members])
        sums = np.bincount(self._columns, np.mean(errors**2, axis=0))
        typical = (sums + 1e-3 * sums.mean() + 1e-30)[self._columns] / np.bincount(self._columns)[
            self._columns
        ]
        return errors * np.sqrt(self._votes / typical)

    def weights(self) -> tuple[Floats, float]:
        """Also the share of the squared error that the last member removes."""
        errors = self._errors()
        products, count = errors @ errors.T, self._votes.sum()
        weights, before = _best_weights(products, count), _best_weights(products[:-1, :-1], count)
        left, was_left = weights @ products @ weights, before @ products[:-1, :-1] @ before
        return weights, 1 - float(left) / max(float(was_left), 1e-300)

    def widening(self, weights: Floats) -> Floats:
        means, variances = _pooled(weights[:, self._columns], self.members)
        scores = np.abs(means - self._truth) / np.sqrt(np.maximum(variances, 1e-30))
        is_number = self._votes == 1
        columns = self._columns[is_number]
        return widening_for(scores[is_number], columns, np.bincount(columns, minlength=self._width))


def widening_for(scores: Floats, columns: Any, counts: Any) -> Floats:
    """The factor on each column's variances by which 90% intervals hold.

    `scores` are held-out errors in standard errors. A column whose count of independent ones is low
    goes by the whole table's.
    """

    def log_width(own: Floats) -> float:
        return math.log(holdout.width_for(own, counts.sum())) if own.size else 0.0

    shared = log_width(scores) * scores.size / (scores.size + SETTINGS.least_held_out)
    own = np.array([log_width(scores[columns == j]) for j in range(counts.size)])
    return np.exp(
        2 * (shared + (own - shared) * counts / (counts + SETTINGS.cells_for_shared_width))
    )


def _best_weights(products: Floats, count: float) -> Floats:
    """Minimises w' products w over the simplex, with a pull to equal weights."""
    disagreement = products.diagonal().mean() - products.mean()
    ridge = disagreement * SETTINGS.cells_for_equal / count + 1e-12 * products.trace() + 1e-300
    root = np.linalg.cholesky(products / ridge + np.eye(len(products)))
    weights = nnls(root.T, np.linalg.solve(root, np.ones(len(root))))[0]
    return weights / weights.sum()


def _plan(rows: int, width: int) -> list[tuple[int, int]]:
    """The size of each family's mixtures, and how many of them it has."""
    work = rows * width**2
    affordable = min(SETTINGS.work_for_repeats / work, rows * width / 16, SETTINGS.most_components)
    components = 2 ** int(np.log2(max(affordable, LEAST_COMPONENTS)))
    largest = min(
        rows / SETTINGS.least_rows_per_component,
        max(SETTINGS.most_work / work, LEAST_COMPONENTS),
        SETTINGS.most_components,
    )
    sizes = [2**power for power in range(2, int(np.log2(largest)) + 1)]
    return [(size, max(min(components, 16 * size) // size, 1)) for size in sizes]


def fit_stacking(
    base: Completion,
    standard: Floats,
    sources: NDArray[np.intp],
    seed: int,
    threads: int,
    progress: bool | None,
) -> Stacking:
    """`sources` numbers the columns to be filled, and is -1 for others. One-hot ones share one."""
    # The seed's first stream may have made the gaps, and its first child makes the split.
    rng, width = np.random.default_rng(seed).spawn(2)[1], standard.shape[1]
    if (
        width > SETTINGS.most_columns
        or len(standard) < max(SETTINGS.least_rows, width)
        or width < 2
    ):
        return Stacking.of(base)
    gaps = np.zeros((len(standard), sources.max() + 1), bool)
    gaps[:, sources[sources >= 0]] = np.isnan(standard[:, sources >= 0])
    if holdout.are_concentrated(gaps):
        hiding = holdout.like_rows(gaps, seed, 2 * holdout.SHARE)
    else:
        hiding = holdout.Split.scattered(gaps.shape, seed).mask()
    held = hiding[:, sources] & (sources >= 0) & ~np.isnan(standard)
    held &= held.sum(axis=0) < np.count_nonzero(~np.isnan(standard), axis=0)
    rest = np.where(held, np.nan, standard)
    rows = rng.permutation(len(standard))[
        : max(int(SETTINGS.work_for_one_component / width**2), SETTINGS.fewest_rows_kept)
    ]
    if held[rows].sum() < SETTINGS.least_held_out:
        return Stacking.of(base)
    rival = least_squares_fit(rest, base.method, None, seed, threads)
    standard, rest = standard[rows], rest[rows]
    trial = _Validation(standard, held[rows], sources)
    means, variances, _ = _base.predict(rival, rest, threads)
    trial.add(means, variances)
    filled, table = as_singles(np.where(np.isnan(rest), means, rest)), as_singles(rest)
    families = []
    with Progress(progress, "Imputer", "sizes of mixture") as bar:
        for size, count in _plan(*table.shape):
            family = Mixtures.seeded(filled, size, count, rng).improved(filled, threads)
            for _ in range(SETTINGS.steps):
                family = family.improved(table, threads)
            families.append(family)
            trial.add(*family.fills_and_variances(table, threads))
            shared, gain = trial.weights()
            bar.update(len(families))
            is_dear = 2 * len(family.components) * table.size * width > SETTINGS.work_for_repeats
            if is_dear and gain < SETTINGS.least_gain:
                break
    kept = np.flatnonzero(shared[1:] >= SETTINGS.least_weight)
    trial.members = [trial.members[0], *(trial.members[1 + k] for k in kept)]
    families, table = [families[k] for k in kept], as_singles(standard)
    for _ in range(SETTINGS.steps_on_all_cells):
        families = [family.improved(table, threads) for family in families]
    weights = np.tile(trial.weights()[0][:, None], width) if families else np.ones((1, width))
    return Stacking(base, tuple(families), weights, trial.widening(weights))
