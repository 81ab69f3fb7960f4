"""The noise model: Student's t with a scale for each row and column, mixed with gross errors.

An entry y of a cell x has the density

    (1 - share) t(y - x; dof, variance * row scale * column scale / weight) + gross(y),

where gross is a histogram of values, of total mass `share`, that takes no account of x. The model
is fitted by expectation maximisation to leave-one-out residuals. The core has the expectation step
(noise_model.hpp), and this has the maximisation.
"""

import enum
import functools
import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import scipy  # Its `special` is slow to import, and comes when first used.

from ..._support.model_file import Contents
from ..._support.native import core
from ..._support.types import Floats, Positions
from .._coverage import Axis
from .._method import Arrays
from ._settings import NOISE, SETTINGS

LARGEST_VALUE = 1e12  # Standardised. Its square stays finite in single precision.

# The histogram's bins are even in log(1 + |y|), and their signs alternate.
_BINS_PER_OCTAVE = 4
_EDGES = np.exp2(np.arange(41 * _BINS_PER_OCTAVE) / _BINS_PER_OCTAVE)
_WIDTHS = np.diff(_EDGES).repeat(2)

_OCTAVES = np.arange(-8, 8.1, 0.25)  # The factors on the variance that one step can choose from.


class Weighting(enum.Enum):
    """How much of the noise model reaches the entries' weights. Error bars use all of it."""

    EQUAL = 0  # Least squares.
    TRIMMED = 1  # Least squares without the errors that even heavy tails could not explain.
    POSTERIOR = 2  # Every part.


class NoiseStatistics(NamedTuple):
    """The sums of an expectation step. See NoiseExpectations in noise_model.hpp."""

    by_row: Floats
    by_col: Floats
    histograms: Floats
    gross_counts: Floats
    gross_score: float

    @property
    def size(self) -> float:
        return float(self.histograms[1:].sum())

    @property
    def gross_by_col(self) -> Floats:
        """The expected number of gross errors in each column."""
        return self.by_col[:, 3]

    @property
    def loss(self) -> float:
        """The negative leave-one-out log likelihood, in nats an entry."""
        return -float(self.by_col[:, 4].sum()) / self.size

    def without_thinning(self) -> "NoiseStatistics":
        """The core counts an entry by the square of its chance of being a gross error, so that
        those which overlap the inliers fade away. Early in a fit they all overlap."""
        factor = self.gross_by_col.sum() / max(self.gross_counts.sum(), 1e-9)
        return self._replace(gross_counts=factor * self.gross_counts)

    @property
    def favours_gross_errors(self) -> bool:
        """By the integrated completed likelihood (Biernacki et al., 2000), against a two-piece t.

        That criterion charges for every entry that could belong to either part, so it accepts
        gross errors that stand apart, and not the end of a tail. Its rival has a scale and
        degrees of freedom for each side, since the histogram would otherwise win on mere skew.
        """
        inliers = float(self.histograms[0].sum())
        if 2 * inliers <= self.size:
            return False
        mixture = _fit_student(self.histograms[0], NOISE.least_dof)[2] + self.gross_score
        mixture += inliers * math.log(inliers / self.size)
        bins = max(int(np.count_nonzero(self.gross_counts > 0.5)), 1)
        two_piece = sum(
            _fit_student(side, 1)[2] + side.sum() * math.log(2 * max(side.sum(), 1) / self.size)
            for side in self.histograms[1:]
        )
        return bool(mixture - bins * math.log(self.size) / 2 > two_piece)


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """In standardised units."""

    variance: float
    dof: float
    row_scales: Floats
    col_scales: Floats
    dispersions: tuple[float, float]  # The prior variances of the two sides' log scales.
    resolutions: Floats  # The step between each column's values, if they are mostly tied.
    gross_shares: Floats  # Of all the entries, in each bin of values. Zeros switch that part off.
    widening: float = 1.0  # Of every standard error, by what held-out entries showed.

    @classmethod
    def initial(cls, variance: float, rows: int, resolutions: Floats) -> "NoiseModel":
        scales = np.ones(rows), np.ones(resolutions.size)
        return cls(variance, NOISE.first_dof, *scales, (0, 0), resolutions, np.zeros(_WIDTHS.size))

    @property
    def has_gross_errors(self) -> bool:
        return bool(self.gross_shares.any())

    @property
    def has_gaussian_core(self) -> bool:
        """Whether its tails and scales are too mild to be worth weighing entries by."""
        is_mild = 1 / self.dof + sum(self.dispersions) / 2 < NOISE.most_bartlett / 2
        return is_mild or self.variance < NOISE.vanishing

    def with_first_gross_errors(self, values: Floats, least_size: float) -> "NoiseModel":
        """A share of each bin of these values. Those under `least_size` can never be gross."""
        counts = np.bincount(value_bins(values), minlength=_WIDTHS.size).astype(float)
        allowed = replace(
            self,
            gross_shares=(_EDGES[1:].repeat(2) > 1 + min(least_size, LARGEST_VALUE)).astype(float),
        )
        return allowed.with_gross_errors(NOISE.first_share * counts, values.size)

    def with_gross_errors(self, counts: Floats, size: float) -> "NoiseModel":
        shares = (counts + NOISE.prior_gross_count) / size * (self.gross_shares > 0)
        return replace(self, gross_shares=shares * min(1, NOISE.most_share / shares.sum()))

    def without_gross_errors(self) -> "NoiseModel":
        return replace(self, gross_shares=np.zeros(_WIDTHS.size))

    def for_trimming(self) -> "NoiseModel":
        return replace(self, dof=NOISE.least_dof)

    def of_rows(self, rows: Any) -> "NoiseModel":
        return replace(self, row_scales=self.row_scales[rows])

    def for_core(self) -> tuple[float, float, Floats, Floats, Floats, Floats, Floats]:
        share, of_rows = float(self.gross_shares.sum()), self.variance * self.row_scales
        return (
            self.dof,
            share,
            of_rows,
            self.col_scales,
            self.resolutions,
            self.gross_shares,
            _WIDTHS,
        )

    def refitted(self, sums: NoiseStatistics, least_variance: float, scales: bool) -> "NoiseModel":
        """The maximisation step. The rows' and columns' scales stay as they are unless `scales`."""
        dof, factor, _ = _fit_student(sums.histograms[0], NOISE.least_dof)
        rounding = float(np.median(self.resolutions)) ** 2 / 12
        least = max(least_variance, rounding, SETTINGS.least_noise)
        model = replace(self, dof=dof, variance=max(self.variance * factor, least))
        if self.has_gross_errors:
            model = model.with_gross_errors(sums.gross_counts, sums.size)
        is_resolved = self.variance * factor > max(least_variance, SETTINGS.least_noise)
        if not is_resolved and model.variance < NOISE.vanishing:  # So the scales were misfit.
            rows, cols = np.sqrt(self.row_scales), np.sqrt(self.col_scales)
            return replace(model, row_scales=rows, col_scales=cols, dispersions=(0, 0))
        if not (scales and is_resolved):
            return model
        common = (sums.by_col[:, 2].sum() + 1e-9) / (sums.by_col[:, 0].sum() + 1e-9)
        rows, of_rows = _empirical_bayes(self.row_scales, sums.by_row, common, self.dof)
        cols, of_cols = _empirical_bayes(self.col_scales, sums.by_col, common, self.dof)
        return replace(model, row_scales=rows, col_scales=cols, dispersions=(of_rows, of_cols))

    def with_scales_of_new_rows(self, by_row: Floats) -> "NoiseModel":
        logs, variances = _fisher_scoring(self.row_scales, by_row, 1.0, self.dof)
        return replace(
            self, row_scales=_shrunk(self.row_scales, logs, variances, self.dispersions[0])
        )

    def variances(self, rows: Positions, cols: Positions) -> Floats:
        """Of the core, before its tails."""
        scaled = self.variance * self.row_scales[rows] * self.col_scales[cols]
        return np.maximum(scaled, self.resolutions[cols] ** 2 / 12)

    @property
    def tail_factor(self) -> float:
        """A t is given the standard error of the Gaussian that has the same 90% interval."""
        return float(scipy.special.stdtrit(self.dof, 0.95) / scipy.special.ndtri(0.95))

    def calibrated(self, scores: Floats) -> "NoiseModel":
        """So that 90% intervals hold these held-out errors, each over its deviation in the core.

        Leave-one-out residuals flatter a least-squares fit that has spent components on noise.
        """
        if not scores.size:
            return self
        ratio = float(np.quantile(np.abs(scores), 0.9)) / float(
            scipy.special.stdtrit(self.dof, 0.95)
        )
        return replace(
            self, widening=max(ratio, 1) ** (scores.size / (scores.size + NOISE.least_to_test))
        )

    def expanded(self, rows: Axis, cols: Axis, transposed: bool) -> "NoiseModel":
        """For all of the caller's rows and columns. An empty one gets the mean scale."""
        model = self
        if transposed:
            steps = np.full(self.row_scales.size, np.median(self.resolutions))
            model = replace(
                self,
                row_scales=self.col_scales,
                col_scales=self.row_scales,
                dispersions=self.dispersions[::-1],
                resolutions=steps,
            )
        return replace(
            model,
            row_scales=rows.expand(model.row_scales, model.row_scales.mean()),
            col_scales=cols.expand(model.col_scales, model.col_scales.mean()),
            resolutions=cols.expand(model.resolutions),
        )

    def flatten(self) -> Arrays:
        return {
            "noise_core": np.array([self.variance, self.dof, *self.dispersions, self.widening]),
            "row_noise_scales": self.row_scales,
            "col_noise_scales": np.array([self.col_scales, self.resolutions]),
            "gross_shares": self.gross_shares,
        }

    @classmethod
    def unflatten(cls, saved: Contents, m: int, n: int) -> "NoiseModel":
        variance, dof, of_rows, of_cols, widening = saved.array("noise_core", 5).tolist()
        rows = saved.array("row_noise_scales", m)
        cols, steps = saved.array("col_noise_scales", 2, n)
        shares = saved.array("gross_shares", _WIDTHS.size)
        return cls(variance, dof, rows, cols, (of_rows, of_cols), steps, shares, widening)


def value_bins(values: Floats) -> Positions:
    sizes = (_BINS_PER_OCTAVE * np.log2(1 + np.minimum(np.abs(values), LARGEST_VALUE))).astype(
        np.int32
    )
    return 2 * sizes + (values < 0)


def first_weights(values: Floats) -> Floats:
    """Geman and McClure's, of the values themselves, since there is no fit yet."""
    weights = 1 / (1 + (values / NOISE.first_cut_off) ** 2) ** 2
    return np.where(weights > 1e-15, weights, 0)


def look_gaussian(scores: Floats, is_cut_short: bool = False) -> bool:
    """Of studentised residuals: a sample of some whose mean square is 1.

    Bartlett's statistic sees tails and uneven scales, and the negentropy sees any other shape.
    Each may pass its limit by two standard errors. The largest sees a lone outlier.
    """
    squares = np.square(scores)
    if scores.size < NOISE.least_to_test or not (mean := float(squares.mean())):
        return True
    # The noise of a fit that was cut short lags behind its residuals.
    slack, of_all = (NOISE.slack_if_cut_short, mean) if is_cut_short else (1, max(mean, 1))
    if squares.max() > slack * NOISE.largest_score**2 * mean:
        return False
    # Under a Gaussian, the mean of log z^2 is -1.27. Outliers outside the sample lower its mean.
    bartlett = math.log(of_all) - float(np.log(squares + 1e-6 * mean).mean()) - 1.27
    if bartlett > slack * NOISE.most_bartlett + 2 * 1.7 / math.sqrt(scores.size):
        return False
    edges = np.arange(-2.5, 3, 0.5)
    places = (2 * scores / math.sqrt(mean) + 6).clip(0, edges.size).astype(np.intp)
    found = np.bincount(places, minlength=edges.size + 1) / scores.size
    expected = np.diff(scipy.special.ndtr(np.r_[-np.inf, edges, np.inf]))
    negentropy = float(found @ np.log(np.maximum(found, 1e-300) / expected))
    return negentropy <= slack * NOISE.most_negentropy + edges.size / scores.size


@functools.cache
def _student_table(dofs: tuple[float, ...]) -> Floats:
    """The log density in each bin of z^2, for each number of degrees of freedom and each factor."""
    dof, factors = np.array(dofs)[:, None, None], np.exp2(_OCTAVES)[:, None]
    squares = np.exp2(core.LEAST_OCTAVE + (np.arange(core.HISTOGRAM_BINS) + 0.5) / 2)
    peak = (
        scipy.special.gammaln((dof + 1) / 2)
        - scipy.special.gammaln(dof / 2)
        - np.log(np.pi * dof * factors) / 2
    )
    return peak - (dof + 1) / 2 * np.log1p(squares / factors / dof)


def _fit_student(histogram: Floats, least_dof: float) -> tuple[float, float, float]:
    """The likeliest degrees of freedom and factor on the variance, and their log likelihood."""
    dofs = tuple(dof for dof in NOISE.dofs if dof >= least_dof)
    used = int(np.flatnonzero(histogram).max(initial=0)) + 1
    scores = np.einsum("dfb,b->df", _student_table(dofs)[..., :used], histogram[:used])
    # A parabola through the best factor and its neighbours refines it.
    each, places = np.arange(len(dofs)), scores.argmax(axis=1).clip(1, _OCTAVES.size - 2)
    below, at, above = (scores[each, places + step] for step in (-1, 0, 1))
    slope, curvature = (above - below) / 2, np.maximum(2 * at - above - below, 1e-300)
    shifts = slope.clip(-curvature, curvature) / curvature
    peaks = at + shifts * (slope - curvature * shifts / 2)
    best = int(peaks.argmax())
    octave = _OCTAVES[places[best]] + shifts[best] * (_OCTAVES[1] - _OCTAVES[0])
    return dofs[best], float(2**octave), float(peaks[best])


def _fisher_scoring(
    scales: Floats, sums: Floats, common: float, dof: float
) -> tuple[Floats, Floats]:
    """Each log scale from its own entries alone, and the variance of that estimate."""
    weight, information, squares = sums[:, :3].T + 1e-9
    information = information * dof / (dof + 3)
    ratios = squares / weight / common
    steps = np.minimum(np.log(np.maximum(ratios, 1)), 1e3) + np.minimum(ratios - 1, 0)
    return np.log(scales) + steps * weight / information, 2 / information


def _empirical_bayes(
    scales: Floats, sums: Floats, common: float, dof: float
) -> tuple[Floats, float]:
    """Log-normal scales, and their prior's variance by the method of moments."""
    logs, variances = _fisher_scoring(scales, sums, common, dof)
    precisions = 1 / (1 + variances)
    logs -= np.average(logs, weights=precisions)
    excess = float(np.average(logs**2 - variances, weights=precisions**2))
    dispersion = min(max(excess, 0), NOISE.most_dispersion)
    return _shrunk(scales, logs, variances, dispersion), dispersion


def _shrunk(scales: Floats, logs: Floats, variances: Floats, dispersion: float) -> Floats:
    """Halfway to the posterior means, since the rows and the columns move at once."""
    wanted = (dispersion / (dispersion + variances) * logs).clip(
        -NOISE.most_log_scale, NOISE.most_log_scale
    )
    return scales * np.exp((wanted - np.log(scales)).clip(-2, 2) / 2)
