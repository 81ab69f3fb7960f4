"""What is known of each side's lines beside their values: the caller's features, and the pattern.

A line's prior mean is regressed on them. Its features from the pattern are its direction in the
top singular vectors, and its count.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from ..._support.model_file import Contents
from ..._support.types import Floats, Singles
from .._coverage import Axis, Coverage
from .._features import Affine, Design, SideData, standardiser
from .._method import Arrays
from .._pattern import Pattern, random_start, spectrum_of
from ._settings import SETTINGS


@dataclass(frozen=True, eq=False)
class PriorRegression:
    """How a new row's prior differs from the fitted rows'. The maps give shifts in its mean."""

    covariance: Floats  # What the features leave.
    by_features: Affine | None
    by_features_alone: Affine | None  # For a row with no entry, and so no pattern.
    by_pattern: Affine | None
    projection: Singles | None  # From a row of the pattern.

    def shifts(self, mask: Any, features: Any) -> Floats:
        counts = np.diff(mask.indptr)
        shifts = np.zeros((counts.size, len(self.covariance)))
        if self.by_pattern is not None:
            shifts += self.by_pattern(_pattern_features(mask @ self.projection, counts))
            shifts[counts == 0] = 0
        if features is not None and self.by_features and self.by_features_alone:
            shifts += np.where(
                counts[:, None], self.by_features(features), self.by_features_alone(features)
            )
        return shifts

    def flatten(self) -> Arrays:
        arrays = {"trend_covariance": self.covariance}
        for name in _MAPS:
            if found := getattr(self, name):
                arrays |= {f"{name}_centre": found.centre, f"{name}_slopes": found.matrix}
        return arrays | ({} if self.projection is None else {"pattern_projection": self.projection})

    @classmethod
    def unflatten(cls, saved: Contents, n: int, size: int) -> "PriorRegression | None":
        if "trend_covariance" not in saved.arrays:
            return None
        maps: dict[str, Any] = dict.fromkeys(_MAPS)
        for name in _MAPS:
            if f"{name}_centre" in saved.arrays:
                centre = saved.array(f"{name}_centre", None)
                maps[name] = Affine(centre, saved.array(f"{name}_slopes", centre.size, size))
        by_pattern, projection = maps["by_pattern"], None
        if by_pattern:
            projection = saved.array("pattern_projection", n, by_pattern.centre.size - 1)
        return cls(saved.array("trend_covariance", size, size), **maps, projection=projection)


_MAPS = ("by_features", "by_features_alone", "by_pattern")


class SideInformation:
    def __init__(
        self,
        axis: Axis,
        given: Any,
        directions: Singles | None,
        projection: Singles | None,
        seed: int,
    ) -> None:
        """`projection` gave the `directions`. It has a row for each crossing line."""
        self._axis, self._given, self._projection = axis, given, projection
        self._of_given = self._of_pattern = None
        parts = [np.empty((axis.used.size, 0))]
        if given is not None:
            self._of_given = standardiser(given[axis.used], seed)
            parts.append(self._of_given(given[axis.used]))
        self._given_width = parts[-1].shape[1]
        if directions is not None:
            table = _pattern_features(directions, axis.counts)
            centre, spread = table.mean(axis=0), table.std(axis=0)
            factors = (spread > 1e-4) / np.maximum(spread, 1e-4)
            # Earlier directions are expected to tell more, and the count as much as the first.
            shares = 1 / np.r_[4 + np.arange(directions.shape[1]), 4]
            factors = factors * np.sqrt(shares / shares.mean())
            self._of_pattern = Affine(centre, np.diag(factors))
            parts.append((table - centre) * factors)
        self.design = Design.of(np.hstack(parts))

    def by_features_alone(self, means: Floats) -> Affine | None:
        """`means` are the used lines'."""
        if self._of_given is None:
            return None
        return self._of_given.then(
            Design.of(self.design.values[:, : self._given_width]).slopes(means)
        )

    def shifts_of_empty_lines(self, means: Floats) -> Floats:
        shifts = np.zeros((self._axis.length, means.shape[1]))
        if self._axis.used.size < self._axis.length and (alone := self.by_features_alone(means)):
            shifts[:] = alone(self._given)
            shifts[self._axis.used] = 0
        return shifts

    def regression(self, means: Floats, covariance: Floats, slopes: Floats) -> PriorRegression:
        width = self._given_width
        return PriorRegression(
            covariance,
            self._of_given and self._of_given.then(slopes[:width]),
            self.by_features_alone(means),
            self._of_pattern and self._of_pattern.then(slopes[width:]),
            self._projection,
        )


def sides_of(
    data: SideData, coverage: Coverage, pattern: Pattern | None, transposed: bool, seed: int
) -> tuple[SideInformation, SideInformation]:
    """For the caller's rows and columns. The pattern's are the other way round if `transposed`."""
    order = -1 if transposed else 1
    axes = (coverage.rows, coverage.cols)[::order]
    size = min(
        int(math.sqrt(coverage.count) / 9),
        min(coverage.used_shape) // 8,
        SETTINGS.most_pattern_directions,
    )
    directions: list[Any] = [None, None]
    projections: list[Any] = [None, None]
    if pattern is not None and size > 0:
        found = spectrum_of(
            pattern,
            SETTINGS.pattern_power,
            random_start(axes[1].used.size, size, seed),
            SETTINGS.pattern_steps,
        )
        inverse = ((found.values > 1e-3 * found.values[0]) / np.maximum(found.values, 1e-9)).astype(
            np.float32
        )
        by_column = found.projection * inverse
        rows = pattern.times(by_column)
        by_row = rows * (found.row_scale**2).astype(np.float32)[:, None] * inverse
        directions = [rows[:, :size], (found.image * inverse**2)[:, :size]]
        projections = [axes[1].expand(by_column[:, :size]), axes[0].expand(by_row[:, :size])]
    each = zip(axes, data[:2][::order], directions, projections, strict=True)
    first, second = (SideInformation(*parts, seed) for parts in each)
    return (second, first) if transposed else (first, second)


def _pattern_features(directions: Singles, counts: Any) -> Floats:
    lengths = np.sqrt(np.einsum("ij,ij->i", directions, directions))[:, None]
    return np.column_stack([directions / np.maximum(lengths, 1e-20), np.log(np.maximum(counts, 1))])


def mask_of(rows: Any, cols: Any, shape: tuple[int, int]) -> Any:
    return scipy.sparse.csr_array((np.ones(rows.size, np.float32), (rows, cols)), shape)
