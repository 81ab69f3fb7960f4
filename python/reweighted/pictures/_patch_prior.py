"""Plug-and-play reconstruction: WNNM on groups of patches, in turn with data consistency."""

import math

import numpy as np

from .._support.types import Numbers, Singles
from ._measurements import Canvas, Measurements, dot
from ._settings import SETTINGS, Schedule
from ._wnnm import Wnnm


def by_patches(
    canvas: Canvas, measured: Measurements, schedule: Schedule, start: Numbers | None = None
) -> Numbers:
    """The real and imaginary parts of a complex picture are channels that share their groups."""
    x, change = measured.zeros() if start is None else start, None
    probe = measured.probe()
    back = measured.back(probe)
    pixel_noise = math.sqrt(measured.noise_variance * dot(probe, probe) / (dot(back, back) or 1))
    last_level = np.clip(
        SETTINGS.last_level_over_noise * pixel_noise,
        schedule.last_level,
        SETTINGS.highest_last_level,
    )

    def as_planes(x: Numbers) -> Singles:
        channels = x.view(float).reshape(*canvas.sides[:2], -1)
        return np.moveaxis(channels, 2, 0).astype(np.float32, order="C")

    def data_consistency(picture: Singles, level: float) -> Singles:
        """The likeliest picture, if this one is off by about `level` in each pixel."""
        nonlocal x, change
        x = np.moveaxis(picture, 0, 2).astype(float, order="C").ravel().view(x.dtype)
        damping = measured.noise_variance / level**2
        step, is_slow = measured.correction(x, damping, SETTINGS.steps_back, change)
        x, change = canvas.clipped(x + step), step if is_slow else None
        return as_planes(x)

    planes = data_consistency(as_planes(x), 2 * schedule.first_level)
    schedule = schedule._replace(last_level=last_level)
    is_complex = x.dtype.kind == "c"
    prior = Wnnm(planes, schedule, canvas.threads, shares_groups=is_complex, is_complex=is_complex)
    prior.restore(planes, data_consistency, canvas.tick)
    return x
