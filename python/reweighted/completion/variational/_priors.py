"""Each side's prior, and the sums over its lines' posteriors that the prior is fitted to."""

import functools
import math
import operator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._support.types import Floats
from .._features import Design
from .._moments import CorePrior, point_masses


def change_of_basis(basis: Floats, own_mean: Floats, other_mean: Floats) -> Floats:
    """The map of x = (u, 1, a) to factors basis (u - own mean). Offsets take up the shift."""
    new, old = basis.shape
    whole = np.zeros((new + 2, old + 2))
    whole[:new, :old], whole[:new, old] = basis, -basis @ own_mean
    whole[new, old] = 1
    whole[new + 1] = np.r_[other_mean, -own_mean @ other_mean / 2, 1]
    return whole


def unknowns(rank: int) -> list[int]:
    return [*range(rank), rank + 1]


@functools.lru_cache(maxsize=4)
def _places_in_moments(rank: int) -> NDArray[np.intp]:
    """Of each element of the covariance of (u, a)."""
    each = np.array(unknowns(rank))
    later = np.maximum.outer(each, each)
    places: NDArray[np.intp] = later * (later + 1) // 2 + np.minimum.outer(each, each)
    return places


class SufficientStatistics(NamedTuple):
    """Sums over the lines of a half sweep. See SufficientStatistics in sweep.hpp."""

    record: Floats
    mean_products: Floats
    feature_products: Floats
    log_determinant: float
    misfit: float

    def __add__(self, other: "SufficientStatistics") -> "SufficientStatistics":  # type: ignore[override]
        return SufficientStatistics(*map(operator.add, self, other))

    @property
    def is_sound(self) -> bool:
        return all(
            (np.abs(part) < 1e30).all() for part in (self.record, self.mean_products)
        ) and math.isfinite(self.misfit + self.log_determinant)

    @property
    def lines(self) -> float:
        return float(self.mean_products[-2, -2])

    def mean(self) -> Floats:
        """Of (u, a), over the lines."""
        rank = len(self.mean_products) - 2
        return self.mean_products[rank, unknowns(rank)] / self.lines

    def with_features(self) -> Floats:
        """The sum of each feature times the mean of (u, a)."""
        return self.feature_products[:, unknowns(len(self.mean_products) - 2)]

    def known_spread(self) -> Floats:
        """The covariance, over the lines, of their means of (u, a)."""
        keep, mean = unknowns(len(self.mean_products) - 2), self.mean()
        return self.mean_products[keep][:, keep] / self.lines - mean[:, None] * mean

    def spread(self) -> Floats:
        """That, plus their average posterior covariance."""
        places = _places_in_moments(len(self.mean_products) - 2)
        return self.known_spread() + self.record[places] / self.lines


@dataclass(frozen=True, eq=False)
class Prior:
    """The Gaussian that one side's (u, a) are drawn from. Features shift its mean by `slopes`."""

    mean: Floats
    covariance: Floats
    slopes: Floats | None = None

    @classmethod
    def fitted_to(cls, side: SufficientStatistics, design: Design | None = None) -> "Prior":
        mean, spread, slopes = side.mean(), side.spread(), None
        # A hair of each second moment keeps this positive definite through the rounding.
        spread += np.diag(1e-6 * (np.diag(spread) + mean**2) + 1e-20)
        if design is not None and design.inverse.size:
            slopes = design.inverse @ (products := side.with_features())
            spread -= products.T @ slopes / side.lines
        return cls(mean, spread, slopes)

    def regardless_of(self, design: Design) -> "Prior":
        """For a line whose features are unknown."""
        if self.slopes is None:
            return self
        return Prior(self.mean, self.covariance + self.slopes.T @ design.covariance @ self.slopes)

    def widened(self, added: Floats) -> "Prior":
        return replace(self, covariance=self.covariance + added)

    @classmethod
    def around(cls, lines: Floats) -> "Prior":
        """A loose prior for these (u, a), one to a row."""
        return cls(lines.mean(axis=0), np.diag(np.mean(lines**2, axis=0) + 1e-2))

    @property
    def rank(self) -> int:
        return self.mean.size - 1

    def mapped(self, whole: Floats) -> "Prior":
        """For a map of x = (u, 1, a)."""
        outputs = whole[unknowns(len(whole) - 2)]
        linear = outputs[:, unknowns(self.rank)]
        return Prior(
            linear @ self.mean + outputs[:, self.rank],
            linear @ self.covariance @ linear.T,
            None if self.slopes is None else self.slopes @ linear.T,
        )

    def in_noise_units(self, noise_variance: float, feature_count: int = 0) -> CorePrior:
        unit = np.sqrt(np.diag(self.covariance))
        units = np.outer(unit, unit)
        ridge = noise_variance * np.linalg.inv(self.covariance / units) / units
        loadings = (
            np.zeros((feature_count, len(ridge))) if self.slopes is None else self.slopes @ ridge
        )
        return ridge, ridge @ self.mean, noise_variance, loadings

    def as_moments(self) -> Floats:
        """The posterior about a line with no entries."""
        record: Floats = point_masses(self.mean[None, :-1], self.mean[-1])[0]
        record[_places_in_moments(self.rank)] = self.covariance
        return record
