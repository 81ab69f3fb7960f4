"""`reconstruct`: checks the problem, brings it to standard units, and runs one of two priors."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks, holdout
from .._support.holdout import Split
from .._support.memory import require_memory
from .._support.progress import Progress
from .._support.status import warn
from .._support.threads import thread_count
from .._support.types import Floats, RandomState
from ..completion._complete import checked_bounds
from ..sparse._problem import checked_batch
from ._inpaint import MOST_CHANNELS
from ._measurements import Measurements, dot
from ._priors import PicturePriors
from ._settings import SETTINGS
from ._wnnm import contrast


def reconstruct(
    A: Any,
    y: ArrayLike,
    shape: Sequence[int],
    *,
    noise_norm: float = 0.0,
    prior: str = "auto",
    bounds: tuple[float | None, float | None] | None = None,
    n_threads: int | None = None,
    random_state: RandomState = 0,
    progress: bool | None = None,
) -> Floats:
    """A real picture x from measurements ``y = A @ x.ravel()``.

    Parameters
    ----------
    A : array_like, sparse array, or SciPy or PyLops operator, shape (m, pixels)
        Real or complex: Fourier samples, a blur, random projections, a Radon transform.
    y : array_like
        The m measurements, in any shape.
    shape : (height, width) or (height, width, channels)
    noise_norm : float
        The norm of the noise in y: ``sqrt(m)`` standard deviations.
    prior : {"auto", "patches", "tv"}
        "patches" thresholds groups of similar patches, and suits photographs. "tv" is reweighted
        total variation, and suits pictures made of flat regions. "auto" tries both roughly, and
        takes the one that better predicts a held-out tenth of the measurements.
    bounds : (low, high), optional
        Of the pixels. Either may be None.
    n_threads, random_state, progress
        As for `recover`.

    Returns
    -------
    ndarray
        Of that shape. It is an estimate, with no certificate.

    Warns
    -----
    UserWarning
        If the picture is much further from the measurements than `noise_norm` allows.
    """
    checks.choice("prior", prior, ("auto", "patches", "tv"))
    sides, seed = _checked_shape(shape), checks.seed(random_state)
    limits = np.array(checked_bounds(bounds) or (-math.inf, math.inf))
    given = _checked_measurements(A, y, checks.number("noise_norm", noise_norm), sides, seed)
    with Progress(progress, "reconstruct", "rounds") as bar:
        done = count(1)
        standard, level, unit = _standardised(given)
        priors = PicturePriors(
            sides,
            (limits - level) / unit,
            thread_count(n_threads),
            seed,
            lambda: bar.update(next(done)),
        )
        if not standard.y.any():
            x: Floats = np.zeros(math.prod(sides))
        elif prior == "tv":
            x = priors.by_variation(standard)
        else:
            start, is_flat = _validated(priors, standard) if prior == "auto" else (None, False)
            x = priors.by_patches(standard, SETTINGS.coarse) if start is None else start
            x = (
                priors.by_variation(standard, x)
                if is_flat
                else priors.by_patches(standard, SETTINGS.fine, x)
            )
    x = np.clip(x, *priors.limits)
    misfit, size = (math.sqrt(dot(u, u)) for u in (standard.y - standard.of(x), standard.y))
    if misfit > 2 * standard.noise_norm + 0.01 * size:
        warn(
            f"The picture misses y by {misfit * unit / standard.gain:.3g}, but noise_norm is "
            f"{noise_norm:.3g}. Raise noise_norm, or check bounds and that the picture is real."
        )
    return np.clip(level + unit * x, *limits).reshape(sides)


def _checked_shape(shape: Any) -> tuple[int, ...]:
    if np.ndim(shape) != 1 or len(shape) not in (2, 3):
        raise ValueError(
            f"shape must be (height, width) or (height, width, channels), not {shape!r}."
        )
    sides = tuple(checks.integer("shape", side, at_least=1) for side in shape)
    if math.prod(sides[2:]) > MOST_CHANNELS:
        raise ValueError(f"shape is {sides}: the channels must be on the last axis.")
    require_memory(200 * math.prod(sides), f"A picture of shape {sides}", "Use a smaller one.")
    return sides


def _checked_measurements(
    A: Any, y: Any, noise_norm: float, sides: tuple[int, ...], seed: int
) -> Measurements:
    batch = checked_batch(A, checks.numeric("y", y).ravel(), noise_norm, seed)
    batch.A.finite_unit()
    if batch.A.shape[1] != math.prod(sides):
        raise ValueError(
            f"A has {batch.A.shape[1]:,} columns, but {sides} is {math.prod(sides):,} values."
        )
    return Measurements(batch.A, batch.ys[0], noise_norm)


def _standardised(given: Measurements) -> tuple[Measurements, float, float]:
    """The problem for (x - level) / unit, of a contrast near 1, and with A of order 1."""
    n = given.A.shape[1]
    probe = given.of(np.random.default_rng(0).standard_normal(n))
    if not probe.any():
        raise ValueError("A is zero, so nothing is measured.")
    gain, size = 1 / checks.binary_scale(np.abs(probe)), checks.binary_scale(np.abs(given.y))
    scaled = replace(given, gain=gain, y=given.y / size, noise_norm=given.noise_norm / size)
    flat = scaled.of(np.ones(n))
    sees_level = dot(flat, flat) > 1e-12 * gain**2 * np.abs(probe).max() ** 2
    level = dot(flat, scaled.y) / dot(flat, flat) if sees_level else 0.0
    rest = scaled.y - level * flat
    scaled = replace(scaled, y=rest * (dot(rest, rest) > 1e-24 * dot(scaled.y, scaled.y)))
    unit = contrast(scaled.correction(np.zeros(n), 0, 5)[0]) or 1.0
    standard = replace(scaled, y=scaled.y / unit, noise_norm=scaled.noise_norm / unit)
    return standard, level * size * gain, unit * size * gain


def _validated(priors: PicturePriors, measured: Measurements) -> tuple[Floats | None, bool]:
    """A coarse picture, and whether total variation beats patches on held-out measurements."""
    held = Split.scattered((measured.y.size, 1), priors.seed).mask().ravel()
    if not held.any() or held.all():
        return None, False
    rest = measured.without(held)

    def errors(x: Floats) -> Floats:
        return np.abs(measured.of(x) - measured.y)[held]

    x = coarse = priors.by_patches(rest, SETTINGS.coarse)
    by_patches = errors(coarse)
    for allowed in SETTINGS.allowed_after_each_trial:
        x = priors.flattened(rest, x)
        if not holdout.is_better(errors(x), allowed * by_patches, standard_errors=0):
            return coarse, False
    return x, True
