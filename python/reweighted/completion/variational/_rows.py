"""The entries of some rows, and the weights that a noise model gives them for fixed columns."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._support.holdout import Split
from ..._support.native import core
from ..._support.types import Floats, Positions
from .._moments import CorePrior, PackedMoments, means_of
from ._noise_model import LARGEST_VALUE, NoiseModel, NoiseStatistics, Weighting, value_bins
from ._priors import unknowns
from ._settings import NOISE
from ._units import Units


class Cells(NamedTuple):
    """Some entries. `weights` are the caller's, or empty."""

    rows: Positions
    cols: Positions
    values: Floats
    weights: Floats

    def where(self, kept: Any) -> "Cells":
        return Cells(*(part[kept] if part.size else part for part in self))  # type: ignore[arg-type]

    @classmethod
    def joined(cls, parts: list["Cells"]) -> "Cells":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))  # type: ignore[arg-type]

    def of_rows(self, is_chosen: NDArray[np.bool_]) -> "Cells":
        """With those rows numbered from 0."""
        part = self.where(np.flatnonzero(is_chosen[self.rows]))
        return part._replace(rows=(np.cumsum(is_chosen, dtype=np.int32) - 1)[part.rows])


class Given(NamedTuple):
    """What the rows are solved against, in the core's order."""

    columns: PackedMoments
    features: Floats
    prior: CorePrior

    def of_rows(self, rows: Any) -> "Given":
        return self._replace(features=self.features[rows]) if self.features.size else self


class Weights(NamedTuple):
    """Of each entry, in order: its weight in a sweep, and its chance of not being a gross error."""

    values: Floats
    inliers: Floats


class RowEntries:
    """Whatever belongs to each entry is in order of rows, and then of columns."""

    def __init__(self, cells: Cells, shape: tuple[int, int], units: Units, threads: int) -> None:
        self._cells, self._units, self.shape, self._threads = cells, units, shape, threads
        self._kept: NDArray[np.bool_] | None = None
        (m, n), (rows, cols, values, weights) = shape, cells
        self.blocks = core.RowBlocks(
            m,
            n,
            rows,
            cols,
            values,
            weights / units.mean_weight,
            units.centre,
            units.spread,
            threads,
        )

    @cached_property
    def ordered(self) -> Cells:
        """Standardised too."""
        cells, units = self._cells, self._units
        places = cells.rows * np.int64(self.shape[1]) + cells.cols
        if (places[1:] < places[:-1]).any():
            cells = cells.where(np.argsort(places))
        values = cells.values / units.spread - units.centre / units.spread
        return cells._replace(values=values, weights=cells.weights / units.mean_weight)

    @cached_property
    def _bins(self) -> Positions:
        return value_bins(self.ordered.values)

    def kept_by(self, split: Split) -> NDArray[np.bool_]:
        """A fit has one split, so this is worked out once."""
        if self._kept is None:
            self._kept = ~split.holds(*self.ordered[:2])
        return self._kept

    def with_given_weights(self, factors: Floats) -> Weights:
        given = self.ordered.weights
        return Weights(factors * given if given.size else factors, factors)

    def leave_one_out(self, given: Given) -> tuple[Floats, Floats]:
        """Residuals and their predictions' variances, under the weights that the blocks hold."""
        return core.leave_one_out(self.blocks, *given, self._threads)

    def expect(
        self, residuals: tuple[Floats, Floats], noise: NoiseModel, weighting: Weighting
    ) -> tuple[Weights, NoiseStatistics]:
        rows, cols, _, weights = self.ordered
        precisions, inliers, *sums = core.expect_noise(
            noise.for_core(), rows, cols, self._bins, weights, *residuals, self._threads
        )
        if weighting is Weighting.POSTERIOR:
            return Weights(precisions * noise.variance, inliers), NoiseStatistics(*sums)  # type: ignore[arg-type]
        return self.with_given_weights(1.0 * (inliers > 0.5)), NoiseStatistics(*sums)  # type: ignore[arg-type]

    def statistics(
        self, residuals: tuple[Floats, Floats], noise: NoiseModel, kept: Any
    ) -> NoiseStatistics:
        """Of some of the entries."""
        rows, cols, _, weights = self.ordered.where(kept)
        each = rows, cols, self._bins[kept], weights, residuals[0][kept], residuals[1][kept]
        return NoiseStatistics(*core.expect_noise(noise.for_core(), *each, self._threads)[2:])

    def weights_from_scratch(
        self, given: Given, noise: NoiseModel, weighting: Weighting
    ) -> Weights:
        """By deterministic annealing: the noise falls from the values' spread to its own level."""
        weights = self.with_given_weights(np.zeros(self.ordered.rows.size))
        levels = np.geomspace(max(noise.variance, 1), noise.variance, NOISE.annealing_steps)
        for variance in levels.tolist():
            prior = _at_variance(given.prior, variance / noise.variance)
            weights, _ = self._step(
                weights, given._replace(prior=prior), replace(noise, variance=variance)
            )
        weights = self.restarted(weights, given, noise)[0]
        if weighting is Weighting.POSTERIOR:
            return weights
        self.blocks.set_weights(weights.values)
        return self.expect(self.leave_one_out(given), noise.for_trimming(), weighting)[0]

    def restarted(
        self, weights: Weights, given: Given, noise: NoiseModel
    ) -> tuple[Weights, NDArray[np.bool_]]:
        """A row with few inliers may have chosen the wrong ones, so it also starts from random
        subsets, as in RANSAC (Fischler and Bolles, 1981), and keeps the likeliest end.

        Also returns the rows for which other inliers are nearly as likely.
        """
        rows, width = self.ordered.rows, len(given.prior[1])
        counts, inliers = (
            np.bincount(rows, each, self.shape[0]) for each in (None, weights.inliers)
        )
        is_few = inliers < np.maximum(NOISE.safe_share * counts, NOISE.safe_inliers * width)
        is_suspect = is_few & (counts - inliers > 0.5) & (counts > width + 1)
        if not (NOISE.restarts and is_suspect.any()):
            return weights, np.zeros(self.shape[0], bool)
        cells, places = self.ordered.of_rows(is_suspect), np.flatnonzero(is_suspect[rows])
        chances = ((width + 1) / counts[is_suspect])[cells.rows]
        part = RowEntries(cells, (int(is_suspect.sum()), self.shape[1]), Units(0, 1), self._threads)
        given, noise = given.of_rows(is_suspect), noise.of_rows(is_suspect)
        starts = [Weights(*(field[places] for field in weights))]
        for draws in np.random.default_rng(0).random((NOISE.restarts, self.shape[1])):
            starts.append(part.with_given_weights(1.0 * (draws[cells.cols] < chances)))
        ends = [part._settled(start, given, noise) for start in starts]
        best, is_ambiguous = _likeliest(ends, cells.rows)
        weights = Weights(*map(np.copy, weights))
        weights.values[places], weights.inliers[places] = best
        is_suspect[is_suspect] = is_ambiguous
        return weights, is_suspect

    def _step(
        self, weights: Weights, given: Given, noise: NoiseModel
    ) -> tuple[Weights, NoiseStatistics]:
        self.blocks.set_weights(weights.values)
        return self.expect(self.leave_one_out(given), noise, Weighting.POSTERIOR)

    def _settled(self, weights: Weights, given: Given, noise: NoiseModel) -> tuple[Weights, Floats]:
        """Also each row's leave-one-out log likelihood, plus the log prior of its factors."""
        for _ in range(NOISE.restart_steps):
            weights, sums = self._step(weights, given, noise)
        ridge, pull, variance, loadings = given.prior
        solved = core.solve_rows(self.blocks, *given, self._threads)[0]
        means = means_of(solved, pull.size - 1)[:, unknowns(pull.size - 1)].astype(float)
        pulls = pull + given.features @ loadings if loadings.size else pull
        log_prior = (
            np.sum(means * (pulls - np.einsum("ij,jk", means, ridge) / 2), axis=1) / variance
        )
        return weights, sums.by_row[:, 4] + log_prior


def _at_variance(prior: CorePrior, factor: float) -> CorePrior:
    ridge, pull, variance, loadings = prior
    return factor * ridge, factor * pull, factor * variance, factor * loadings


def _likeliest(
    ends: list[tuple[Weights, Floats]], rows: Positions
) -> tuple[Weights, NDArray[np.bool_]]:
    scores = np.array([score for _, score in ends])
    winners, best = scores.argmax(axis=0)[rows], Weights(*map(np.copy, ends[0][0]))
    for number, (weights, _) in enumerate(ends):
        for field, found in zip(best, weights, strict=True):
            np.copyto(field, found, where=winners == number)
    is_ambiguous = np.zeros(scores.shape[1], bool)
    for weights, score in ends:
        own, shared = (
            np.bincount(rows, (weights.inliers > 0.5) * each) for each in (1, best.inliers > 0.5)
        )
        is_ambiguous |= (2 * shared < own) & (score > scores.max(axis=0) - NOISE.ambiguous_nats)
    return best, is_ambiguous


def clipped(values: Floats, units: Units) -> Floats:
    """A larger value would overflow, even at a weight of 0."""
    limit = LARGEST_VALUE * units.spread
    return values.clip(units.centre - limit, units.centre + limit)
