"""`inpaint`: checks the image, and stores its fills in its own dtype."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._support import checks
from .._support.memory import require_memory
from .._support.progress import Progress
from .._support.status import one_warning
from .._support.threads import thread_count
from .._support.types import Floats, RandomState
from ..completion._complete import complete
from ._filling import Filler
from ._settings import SETTINGS

MOST_CHANNELS = 16


def inpaint(
    image: ArrayLike,
    missing: ArrayLike,
    *,
    method: str = "patches",
    n_threads: int | None = None,
    random_state: RandomState = 0,
    progress: bool | None = None,
) -> NDArray[Any]:
    """Fill scattered pixels, scratches and small holes.

    Parameters
    ----------
    image : array_like, shape (height, width) or (height, width, channels)
        Integers or floats. Its values at missing pixels are ignored, and may be NaN.
    missing : array_like of bool, shape (height, width) or that of `image`
        True where the pixel is unknown.
    method : {"patches", "quick", "whole"}
        "patches" thresholds groups of similar patches; the middle of a hole more than about 20
        pixels across gets only a smooth fill. A channel that is smooth, such as elevation, gets a
        thin-plate spline instead, if that better predicts held-out pixels. "quick" is the same in
        a third of the time, for about 0.5 dB. "whole" completes each channel as one matrix, as the
        paper does, which suits only images of low rank.
    n_threads, random_state, progress
        As for `complete`.

    Returns
    -------
    ndarray
        A copy of `image` in its own dtype, with the known pixels unchanged. Fills stay within
        the range of each channel's known pixels, unless the image is exactly of low rank.
    """
    checks.choice("method", method, ("patches", "quick", "whole"))
    threads, seed = thread_count(n_threads), checks.seed(random_state)
    bar = Progress(progress, "inpaint", "rounds")
    given, gaps = _checked(image, missing)
    result = given.copy()
    channels = result.reshape(*given.shape[:2], -1)
    if not gaps.any():
        return result
    if method == "whole":
        with one_warning("inpaint"):
            for c in range(channels.shape[2]):
                _fill_whole(channels[..., c], gaps[..., c % gaps.shape[2]], threads, seed, progress)
        return result
    schedule = SETTINGS.quick if method == "quick" else SETTINGS.full
    planes, gaps = np.moveaxis(channels, 2, 0), np.moveaxis(gaps, 2, 0)
    with bar:
        filler = Filler.of(planes, gaps, schedule, threads, lambda: bar.advance(1))
        for target, where, fills in filler.fills(planes, gaps, filler.validated(planes, gaps)):
            _store(target, where, fills)
    return result


def _checked(image: Any, missing: Any) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """The gaps have a third axis, of length 1 if all the channels agree."""
    given = checks.numeric("image", np.ma.getdata(image) if np.ma.isMaskedArray(image) else image)
    checks.require_real("image", given.dtype)
    checks.require_shape("image", given.shape, 3 if given.ndim == 3 else 2)
    if given.ndim == 3 and given.shape[2] > MOST_CHANNELS:
        raise ValueError(f"image has shape {given.shape}: the channels must be on the last axis.")
    require_memory(40 * given.size, f"image, of shape {given.shape},", "Fill it in parts.")
    mask = checks.numeric("missing", missing)
    if mask.shape not in (given.shape, given.shape[:2], (*given.shape[:2], 1)):
        raise ValueError(f"missing has shape {mask.shape}, but image has shape {given.shape}.")
    if mask.dtype.kind != "b":
        checks.reject(
            "missing", mask, (mask != 0) & (mask != 1) & (mask != 255), "it must be a mask"
        )
    gaps = mask.astype(bool).reshape(*given.shape[:2], -1)
    if np.ma.is_masked(image):
        gaps = gaps | image.mask.reshape(*given.shape[:2], -1)
    gaps = gaps[..., :1] if (gaps == gaps[..., :1]).all() else gaps
    if gaps.all(axis=(0, 1)).any():
        raise ValueError("missing is True at every pixel of a channel, so nothing is observed.")
    known = ~gaps if given.ndim == 3 else ~gaps[..., 0]
    checks.reject("image", given, ~np.isfinite(given) & known, "a known pixel must be finite")
    return given, gaps


def _store(target: NDArray[Any], gaps: NDArray[np.bool_], values: Floats) -> None:
    if target.dtype.kind in "iu":
        limits = np.iinfo(target.dtype)
        highest = np.nextafter(float(limits.max + 1), 0)  # The cast rounds this down.
        values = np.clip(np.round(values), limits.min, highest)
    target[gaps] = values > 0.5 if target.dtype.kind == "b" else values


def _fill_whole(
    channel: NDArray[Any], gaps: NDArray[np.bool_], threads: int, seed: int, progress: bool | None
) -> None:
    if gaps.any():
        observed = np.where(gaps, np.nan, channel.astype(float))
        model = complete(observed, n_threads=threads, random_state=seed, progress=progress)
        fills = model.predict(*np.nonzero(gaps))
        if model.method != "exact":
            fills = np.clip(fills, np.nanmin(observed), np.nanmax(observed))
        _store(channel, gaps, fills)
