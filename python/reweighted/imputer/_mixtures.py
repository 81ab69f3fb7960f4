"""Gaussian mixtures for the rows of a standardised table: several, each from its own start."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from .._support.moved import HasRenamedFields
from .._support.native import core
from .._support.types import Floats, Singles
from ..completion.gaussian_em._gaussian import Gaussian
from ._settings import SETTINGS

LEAST_COMPONENTS = 16  # The core takes whole vector registers of them.


def as_singles(standard: Floats) -> Singles:
    """A wilder value would swamp the rest of its row in single precision."""
    return np.clip(standard, -200, 200).astype(np.float32, order="C")


@cache
def _triangle(width: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    return np.tril_indices(width)


@dataclass(frozen=True, eq=False)
class Mixtures(HasRenamedFields):
    """A component is the packed lower triangle of its covariance, its mean, and its log weight."""

    components: Singles
    size: int  # Each run of this many components is one mixture.

    @classmethod
    def seeded(cls, filled: Singles, size: int, count: int, rng: np.random.Generator) -> "Mixtures":
        """Narrow components on random rows. Each mixture weighs the columns in its own way."""
        m, n = filled.shape
        i, j = _triangle(n)
        components = np.zeros((count, size, i.size + n + 1), np.float32)
        components[..., np.flatnonzero(i == j)] = 0.05 / (
            0.03 + rng.exponential(size=(count, 1, n))
        )
        components[..., i.size : -1] = [
            filled[rng.choice(m, size, replace=False)] for _ in components
        ]
        return cls(components.reshape(count * size, -1), size)

    def improved(self, table: Singles, threads: int) -> "Mixtures":
        """One step of expectation maximisation."""
        m, n = table.shape
        i, j = _triangle(n)
        sums = core.mixture_sums(table, self.components, self.size, threads)
        counts, first = sums[:, -1:] + 1e-3, sums[:, i.size : -1]
        shift = first / counts
        scatter = (sums[:, : i.size] - first[:, i] * shift[:, j]).reshape(-1, self.size, i.size)
        pull = min(SETTINGS.pull_rows_per_column * max(n, 4), SETTINGS.most_pull_rows)
        towards = np.where(i == j, pull / m, SETTINGS.pooled_correlation * pull / m).astype(
            np.float32
        )
        scatter += scatter.sum(axis=1, keepdims=True) * towards
        covariances = scatter.reshape(-1, i.size) / (counts + pull)
        covariances[:, i == j] += SETTINGS.least_variance
        means = self.components[:, i.size : -1] + shift
        return Mixtures(np.hstack([covariances, means, np.log(counts / m)]), self.size)

    def fills_and_variances(self, table: Singles, threads: int) -> tuple[Singles, Singles]:
        """Under the average of the mixtures. Observed cells hold zero."""
        return core.mixture_fills(table, self.components, self.size, threads)

    def draw(
        self, standard: Floats, models: np.random.Generator, rng: np.random.Generator, threads: int
    ) -> Floats:
        """The gaps, drawn from the mixture that `models` picks."""
        first = self.size * models.integers(len(self.components) // self.size)
        components = self.components[first : first + self.size]
        repeated = np.tile(components, (max(LEAST_COMPONENTS // self.size, 1), 1))
        shares = core.mixture_shares(as_singles(standard), repeated, self.size, threads)
        passed = shares[:, : self.size - 1].cumsum(axis=1) < rng.random((len(standard), 1))
        chosen, drawn = passed.sum(axis=1), np.empty_like(standard)
        i, j = _triangle(n := standard.shape[1])
        for k in np.unique(chosen):
            covariance = np.empty((n, n))
            covariance[i, j] = covariance[j, i] = components[k, : i.size]
            component = Gaussian(components[k, i.size : -1].astype(float), covariance)
            drawn[chosen == k] = component.draw(standard[chosen == k], rng, threads)
        return drawn
