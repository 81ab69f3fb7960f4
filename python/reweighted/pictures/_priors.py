"""The two ways from measurements to a picture in standard units: patches, and total variation."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from .._support.status import ConvergenceWarning, InfeasibleError, held_warnings, warn
from .._support.types import Floats, Singles
from ..sparse._recover import recover
from ..sparse._result import Recovery
from ._measurements import Measurements, dot
from ._settings import SETTINGS, Schedule
from ._wnnm import Wnnm


@dataclass(frozen=True)
class PicturePriors:
    sides: tuple[int, ...]
    limits: Floats
    threads: int
    seed: int
    tick: Callable[[], None]

    def _planes(self, x: Floats) -> Singles:
        return np.moveaxis(x.reshape(*self.sides[:2], -1), 2, 0).astype(np.float32, order="C")

    def by_patches(
        self, measured: Measurements, schedule: Schedule, start: Floats | None = None
    ) -> Floats:
        x, change = np.zeros(math.prod(self.sides)) if start is None else start, None
        probe = measured.of(np.random.default_rng(self.seed).standard_normal(x.size))
        back = measured.back(probe)
        pixel_noise = math.sqrt(
            measured.noise_variance * dot(probe, probe) / (dot(back, back) or 1)
        )
        last_level = np.clip(
            SETTINGS.last_level_over_noise * pixel_noise,
            schedule.last_level,
            SETTINGS.highest_last_level,
        )

        def data_consistency(picture: Singles, level: float) -> Singles:
            """The likeliest picture, if this one is off by about `level` in each pixel."""
            nonlocal x, change
            x = np.moveaxis(picture, 0, 2).astype(float, order="C").ravel()
            damping = measured.noise_variance / level**2
            step, is_slow = measured.correction(x, damping, SETTINGS.steps_back, change)
            x, change = np.clip(x + step, *self.limits), step if is_slow else None
            return self._planes(x)

        planes = data_consistency(self._planes(x), 2 * schedule.first_level)
        schedule = schedule._replace(last_level=last_level)
        Wnnm(planes, schedule, self.threads, shares_groups=False).restore(
            planes, data_consistency, self.tick
        )
        return x

    def by_variation(self, measured: Measurements, start: Floats | None = None) -> Floats:
        x, result = self._recover(measured, start)
        if not result.converged:
            warn(
                "reconstruct did not converge under total variation. If y is noisy, give "
                "noise_norm; for a photograph, use prior='patches'.",
                ConvergenceWarning,
            )
        return x

    def flattened(self, measured: Measurements, x: Floats) -> Floats:
        """A few steps of total variation from x, with weights that spare its edges."""
        steps = (self._differences @ x).reshape(2, math.prod(self.sides[:2]), -1)
        sizes = np.sqrt(np.sum(steps**2, axis=(0, 2)))
        weights = 1 / (sizes + SETTINGS.trial_eps * sizes.mean() + 1e-9)
        try:
            return self._recover(
                measured, x, weights=weights, max_rounds=1, max_iter=SETTINGS.trial_steps
            )[0]
        except InfeasibleError:
            return x

    def _recover(
        self, measured: Measurements, start: Floats | None, **effort: Any
    ) -> tuple[Floats, Recovery]:
        """A lower bound is met by counting from it."""
        has_floor = bool(np.isfinite(self.limits[0]))
        floor = np.full(math.prod(self.sides), self.limits[0] if has_floor else 0.0)
        pixels = np.arange(math.prod(self.sides[:2])).repeat(math.prod(self.sides[2:]))
        try:
            with held_warnings():  # They speak of other units, and of options that are not offered.
                result = recover(
                    measured.as_operator(),
                    measured.y - measured.of(floor),
                    analysis=self._differences,
                    groups=np.tile(pixels, 2),
                    noise_norm=measured.noise_norm,
                    nonnegative=has_floor,
                    warm_start=None if start is None else start - floor,
                    n_threads=self.threads,
                    random_state=self.seed,
                    callback=lambda _: self.tick(),
                    progress=False,
                    **effort,
                )
        except InfeasibleError:
            raise InfeasibleError(
                "No real picture within the bounds comes within noise_norm of y. Raise noise_norm."
            ) from None
        return floor + result.x, result

    @cached_property
    def _differences(self) -> Any:
        """From each pixel to the one below, and then to the one on its right."""
        height, width, channels = (*self.sides, 1)[:3]
        eye, kron = scipy.sparse.eye_array, scipy.sparse.kron
        down, across = (
            scipy.sparse.diags_array(
                [np.r_[-np.ones(side - 1), 0], np.ones(side - 1)],
                offsets=[0, 1],
                shape=(side, side),
            )
            for side in (height, width)
        )
        rows = [kron(down, eye(width * channels)), kron(eye(height), kron(across, eye(channels)))]
        return scipy.sparse.vstack(rows).tocsr()
