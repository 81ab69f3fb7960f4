"""Variational Bayes with the noise model's expectation maximisation inside each sweep."""

import math

import numpy as np
from numpy.typing import NDArray

from ..._support.types import Floats
from ._entries import Entries
from ._noise_model import NoiseModel, NoiseStatistics, Weighting
from ._rows import clipped
from ._settings import NOISE, SETTINGS
from ._units import resolutions
from ._variational_bayes import VariationalBayes


class RobustBayes(VariationalBayes):
    """Its objective is the leave-one-out loss: the evidence bound assumes fixed weights."""

    noise: NoiseModel | None = None
    statistics: NoiseStatistics | None = None
    allows_gross_errors = True
    has_favoured_gross_errors = False
    is_sliding = False  # Whether it no longer does, as when it has begun to trim an honest tail.
    _losses: tuple[float, ...] = ()
    _before_adding = 0, math.inf  # The rank and the loss.

    def sweep(self) -> None:
        if self.sweeps:
            self._reweigh()
        super().sweep()
        self.gain = math.inf
        if self.statistics:
            self.objective = self.statistics.loss
            self._losses = (*self._losses, self.objective)
        if self.sweeps > NOISE.sweeps_before_scales:  # Over two, since the weights can alternate.
            self.gain = (self._losses[-3] - self.objective) / 2
        if earlier := self._losses[: -NOISE.patience]:
            self.gain = min(abs(self.gain), (min(earlier) - min(self._losses)) / NOISE.patience)

    def _needs_double_precision(self, noise: float) -> bool:
        least_scale = self.noise.row_scales.min() * self.noise.col_scales.min() if self.noise else 1
        return super()._needs_double_precision(noise * least_scale)

    def _add_components(self, count: int) -> None:
        self._before_adding = self.rank, self.objective
        super()._add_components(count)

    def _lasting(self) -> NDArray[np.bool_]:
        """Added components are slow to die here, so they go unless they have lowered the loss."""
        (rank, loss), lasting = self._before_adding, self.spectrum.lasting
        has_gained = self.objective < loss - SETTINGS.trial_handicap
        return lasting if has_gained else lasting & (np.arange(lasting.size) < rank)

    def _next_trial(self) -> bool:
        """Holding the noise down would make outliers of honest entries."""
        return False

    def _reweigh(self) -> None:
        noise = self.noise or first_noise_model(self)
        if not self.allows_gross_errors:
            noise = noise.without_gross_errors()
        elif self.sweeps == NOISE.sweeps_before_gross_errors:
            # In a short row the other entries cannot outvote one, so only its value can tell.
            is_short = self.entries.coverage.count < NOISE.least_per_row * self.entries.shape[0]
            least = max(
                NOISE.far * is_short, NOISE.honest_steps * float(np.median(noise.resolutions))
            )
            noise = noise.with_first_gross_errors(_standardised_sample(self), least)
        fit_id = next(self.entries.source.ids)
        self.entries, sums = self.entries.expect(*self.given, fit_id, noise, Weighting.POSTERIOR)
        self.statistics = sums
        if noise.has_gross_errors and self.sweeps > NOISE.sweeps_before_scales:
            favours = sums.favours_gross_errors
            self.is_sliding = self.has_favoured_gross_errors and not favours
            self.has_favoured_gross_errors |= favours
        self.noise = noise.refitted(
            sums.without_thinning() if self.sweeps < NOISE.sweeps_before_thinning else sums,
            max(self.least_noise, NOISE.most_lead * self.noise_variance),
            scales=self.sweeps >= NOISE.sweeps_before_scales,
        )


def _standardised_sample(fit: VariationalBayes) -> Floats:
    units = fit.entries.units
    return clipped(fit.entries.sample.values, units) / units.spread - units.centre / units.spread


def first_noise_model(fit: VariationalBayes) -> NoiseModel:
    entries = fit.entries
    steps = np.zeros(entries.shape[1])
    if isinstance(fit, RobustBayes):  # Only weights can make a fit collapse onto ties.
        steps = resolutions(entries.sample.cols, _standardised_sample(fit), entries.shape[1])
    return NoiseModel.initial(
        max(fit.noise_variance, np.median(steps) ** 2 / 12), entries.shape[0], steps
    )


def noise_model_of(fit: VariationalBayes, noise: NoiseModel) -> tuple[NoiseModel, bool]:
    """Fitted from this start to a fit's residuals, and whether those favour gross errors."""
    fit_id, favours = next(fit.entries.source.ids), False
    least = max(fit.least_noise, NOISE.most_lead * fit.noise_variance * noise.has_gross_errors)
    for _ in range(NOISE.steps_on_fixed_residuals):
        _, sums = fit.entries.expect(*fit.given, fit_id, noise, Weighting.EQUAL)
        favours |= noise.has_gross_errors and sums.favours_gross_errors
        noise = noise.refitted(sums, least, scales=True)
    return noise, favours


def trimmed(fit: VariationalBayes, noise: NoiseModel) -> Entries:
    """Its entries, at equal weights, without the errors that heavy tails would not explain."""
    fit_id, heavy = next(fit.entries.source.ids), noise.for_trimming()
    for _ in range(NOISE.steps_on_fixed_residuals // 2):
        entries, sums = fit.entries.expect(*fit.given, fit_id, heavy, Weighting.TRIMMED)
        heavy = heavy.with_gross_errors(sums.gross_counts, sums.size)
    return entries
