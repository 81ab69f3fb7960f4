"""`reconstruct`: checks the problem, brings it to standard units, and runs one of two priors."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._support import checks
from .._support.memory import require_memory
from .._support.progress import Progress
from .._support.status import InfeasibleError, warn
from .._support.threads import thread_count
from .._support.types import Numbers, RandomState
from ..completion._complete import checked_bounds
from ..sparse._problem import checked_batch
from ..sparse.solvers._interface import STALLED
from ._inpaint import MOST_CHANNELS
from ._measurements import Canvas, HoldOut, Measurements, dot, norm
from ._noise import with_estimated_noise
from ._patch_prior import by_patches
from ._settings import SETTINGS
from ._total_variation import Validated, by_total_variation, validated_rounds
from ._wnnm import contrast

_BYTES_FOR_A_VALUE, _BYTES_FOR_A_MEASUREMENT = 950, 200  # Each real number counts as one.
_MOST_LIKELY_NOISE = 0.3  # As a share of y, once the picture's mean is taken out.


def reconstruct(
    A: Any,
    y: ArrayLike,
    shape: Sequence[int],
    *,
    noise_norm: float | Literal["auto"] = 0.0,
    prior: str = "auto",
    real: bool = True,
    bounds: tuple[float | None, float | None] | None = None,
    n_threads: int | None = None,
    random_state: RandomState = 0,
    progress: bool | None = None,
) -> NDArray[Any]:
    """A picture x from measurements ``y = A @ x.ravel()``.

    Parameters
    ----------
    A : array_like, sparse array, or SciPy or PyLops operator, shape (m, pixels)
        Real or complex: Fourier samples, coil sensitivities, a blur, a Radon transform.
    y : array_like
        The m measurements, in any shape.
    shape : (height, width) or (height, width, channels)
    noise_norm : float or "auto"
        The norm of the noise in y: ``sqrt(m)`` standard deviations. "auto" estimates it from
        held-out measurements.
    prior : {"auto", "patches", "tv"}
        "patches" thresholds groups of similar patches, and suits photographs. "tv" is total
        variation, and suits flat regions. It is reweighted for as long as that helps to predict
        held-out measurements. "auto" takes the prior that predicts them better.
    real : bool
        False finds a complex picture, as MRI needs.
    bounds : (low, high), optional
        Of the pixels of a real picture. Either may be None.
    n_threads, progress
        As for `recover`.
    random_state : int, Generator or None
        The answer does not depend on it.

    Returns
    -------
    ndarray
        Of that shape. It is an estimate, with no certificate.

    Warns
    -----
    UserWarning
        If the picture is much further from the measurements than `noise_norm` allows, or if
        "auto" finds so much noise that `bounds` or `real` may be to blame.
    """
    checks.choice("prior", prior, ("auto", "patches", "tv"))
    checks.seed(random_state)
    real, limits, threads = (
        checks.flag("real", real),
        checked_bounds(bounds),
        thread_count(n_threads),
    )
    if limits and not real:
        raise ValueError("bounds needs a real picture, but real is False.")
    finds_noise = checks.is_auto("noise_norm", noise_norm)
    told = 0.0 if finds_noise else checks.number("noise_norm", noise_norm)
    sides, values = _checked_shape(shape), checks.numeric("y", y)
    require_memory(
        _BYTES_FOR_A_VALUE
        / (5 if prior == "patches" and not finds_noise else 1)
        * math.prod(sides)
        * (2 - real)
        + _BYTES_FOR_A_MEASUREMENT * values.size * (1 + (np.iscomplexobj(values) or not real)),
        f"A picture of shape {sides}",
        "Use a smaller one.",
    )
    measured, level, unit = _standardised(_checked_measurements(A, values, told, sides, real))
    split = HoldOut.of(measured) if finds_noise or prior != "patches" else None
    if finds_noise and split is None:
        raise ValueError(
            f'noise_norm="auto" holds some measurements out, and {values.size} are too few for '
            "that. Pass a number."
        )
    with Progress(progress, "reconstruct", "steps") as bar:
        within = limits and ((limits[0] - level) / unit, (limits[1] - level) / unit)
        canvas = Canvas(sides, within, threads, lambda: bar.advance(1))
        x, trial = measured.zeros(), None
        if measured.y.any():
            if split and finds_noise:
                split, trial = with_estimated_noise(canvas, split, has_rival=prior == "auto")
                measured = split.whole
            elif split:
                trial = validated_rounds(canvas, split, has_rival=prior == "auto")
            x = _under_prior(prior, canvas, measured, split, trial)
    x = canvas.clipped(x)
    _warn_of_misfit(measured, x, unit, is_estimated=finds_noise, is_bounded=bool(limits), real=real)
    x = level + unit * x
    return (np.clip(x, *limits) if limits else x).reshape(sides)


def _warn_of_misfit(
    measured: Measurements,
    x: Numbers,
    unit: float,
    *,
    is_estimated: bool,
    is_bounded: bool,
    real: bool,
) -> None:
    misfit, size, scale = norm(measured.y - measured.of(x)), norm(measured.y), unit / measured.gain
    cures = ["widen bounds"] * is_bounded
    cures += ["pass real=False if the picture has a phase"] * (real and np.iscomplexobj(measured.y))
    if misfit > 2 * measured.noise_norm + 0.01 * size:
        first = "Pass a noise_norm" if is_estimated else "Raise noise_norm or pass 'auto'"
        warn(
            f"The picture misses y by {misfit * scale:.3g}, but noise_norm is "
            f"{measured.noise_norm * scale:.3g}. {', or '.join([first, *cures])}."
        )
    elif is_estimated and cures and misfit > _MOST_LIKELY_NOISE * size:  # It absorbs any misfit.
        warn(
            f"The picture misses y by {misfit * scale:.3g}, or {misfit / size:.0%} of its "
            f"variation, which was taken for noise. If that is too much, {', or '.join(cures)}."
        )


def _under_prior(
    prior: str,
    canvas: Canvas,
    measured: Measurements,
    split: HoldOut | None,
    trial: Validated | None,
) -> Numbers:
    """Total variation seldom beats patches unless the picture is flat, so only then is it asked."""
    if prior == "auto" and split and trial and trial.is_flat:
        coarse = by_patches(canvas, split.rest, SETTINGS.coarse)
        losses = split.squared_errors(coarse)
        losses -= SETTINGS.gain_of_fine_rounds * max(losses.mean() - measured.noise_variance, 0)
        if trial.losses.sum() >= losses.sum():
            return by_patches(canvas, measured, SETTINGS.fine, coarse)
    elif prior != "tv":
        return by_patches(
            canvas, measured, SETTINGS.fine, by_patches(canvas, measured, SETTINGS.coarse)
        )
    found = by_total_variation(canvas, measured, trial)
    if found.status == STALLED and prior == "tv":
        raise InfeasibleError(
            "No picture within the bounds comes within noise_norm of y. Raise noise_norm, or pass "
            "'auto'. A picture with a phase needs real=False."
        )
    return found.x


def _checked_shape(shape: Any) -> tuple[int, ...]:
    if np.ndim(shape) != 1 or len(shape) not in (2, 3):
        raise ValueError(
            f"shape must be (height, width) or (height, width, channels), not {shape!r}."
        )
    sides = tuple(checks.integer("shape", side, at_least=1) for side in shape)
    if math.prod(sides[2:]) > MOST_CHANNELS:
        raise ValueError(f"shape is {sides}: the channels must be on the last axis.")
    return sides


def _checked_measurements(
    A: Any, y: NDArray[Any], noise_norm: float, sides: tuple[int, ...], real: bool
) -> Measurements:
    batch = checked_batch(A, y.ravel() if real else y.ravel() + 0j, noise_norm, 0)
    batch.A.require_finite()
    if batch.A.shape[1] != math.prod(sides):
        raise ValueError(
            f"A has {batch.A.shape[1]:,} columns, but {sides} is {math.prod(sides):,} values."
        )
    if not real and batch.A.dtype.kind != "c":
        raise ValueError(
            "real=False needs a complex adjoint, but A.rmatvec returns real vectors. Do not take "
            "the real part in it."
        )
    if real and (whole := batch.A).dtype.kind == "c":
        from scipy.sparse.linalg import LinearOperator

        on_reals = LinearOperator(
            whole.shape,
            lambda x: whole @ x.astype(complex),
            lambda u: whole.adjoint_times(u).real,
            dtype=complex,
        )
        batch = checked_batch(on_reals, batch.ys[0], noise_norm, 0)
    return Measurements(batch.A, batch.ys[0], noise_norm)


def _standardised(given: Measurements) -> tuple[Measurements, float, float]:
    """The problem for (x - level) / unit, of a contrast near 1, and with A of order 1."""
    zeros, probe = given.zeros(), given.probe()
    if not probe.any():
        raise ValueError("A is zero, so nothing is measured.")
    gain, size = 1 / checks.binary_scale(np.abs(probe)), checks.binary_scale(np.abs(given.y))
    scaled = replace(given, gain=gain, y=given.y / size, noise_norm=given.noise_norm / size)
    flat, level = scaled.of(zeros + 1), 0.0
    if dot(flat, flat) > 1e-12 * gain**2 * np.abs(probe).max() ** 2:
        level = dot(flat, scaled.y) / dot(flat, flat)
        if zeros.dtype.kind == "c":
            level += 1j * dot(1j * flat, scaled.y) / dot(flat, flat)  # type: ignore[assignment]
    rest = scaled.y - level * flat
    scaled = replace(scaled, y=rest * (dot(rest, rest) > 1e-24 * dot(scaled.y, scaled.y)))
    unit = contrast(scaled.rough_inverse().view(float)) or 1.0
    standard = replace(scaled, y=scaled.y / unit, noise_norm=scaled.noise_norm / unit)
    return standard, level * size * gain, unit * size * gain
