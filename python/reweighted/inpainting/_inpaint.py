"""`inpaint`: checks the image, and fills it by channels and tiles."""

import itertools
from collections.abc import Iterator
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

_TILE_SIDE = 2000  # It bounds the memory. Each tile learns its own patch models.
_MOST_CHANNELS = 16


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
    method : {"patches", "whole"}
        "patches" completes tables of overlapping patches; the middle of a hole more than about
        18 pixels across gets only a smooth fill. "whole" completes each channel as one matrix, as
        the paper does, which suits only images of low rank.
    n_threads, random_state, progress
        As for `complete`.

    Returns
    -------
    ndarray
        A copy of `image` in its own dtype, with the known pixels unchanged. Fills stay within
        the range of each channel's known pixels, unless the image is exactly of low rank.
    """
    checks.choice("method", method, ("patches", "whole"))
    threads, seed = thread_count(n_threads), checks.seed(random_state)
    bar = Progress(progress, "inpaint", "tiles")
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
    # Channels that share their gaps are filled together.
    bundles = [channels] if gaps.shape[2] == 1 else np.split(channels, gaps.shape[2], axis=2)
    rng, done = np.random.default_rng(seed), 0
    with bar:
        for c, bundle in enumerate(bundles):
            for _ in _fill_by_tiles(bundle, gaps[..., c], rng, threads):
                bar.update(done := done + 1)
    return result


def _checked(image: Any, missing: Any) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """The gaps have a third axis, of length 1 if all the channels agree."""
    given = checks.numeric("image", np.ma.getdata(image) if np.ma.isMaskedArray(image) else image)
    checks.require_real("image", given.dtype)
    checks.require_shape("image", given.shape, 3 if given.ndim == 3 else 2)
    if given.ndim == 3 and given.shape[2] > _MOST_CHANNELS:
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


def _fill_by_tiles(
    channels: NDArray[Any], gaps: NDArray[np.bool_], rng: np.random.Generator, threads: int
) -> Iterator[None]:
    """Works on the principal components of the colours, which are nearly independent."""
    from ._patches import PATCH_SIDE, refine, smooth_fill  # scipy.ndimage is slow to import.

    known = channels[~gaps]
    low, high = known.min(axis=0).astype(float), known.max(axis=0).astype(float)
    scale = checks.binary_scale(np.r_[low, high])
    sample = known[:: 1 + len(known) // 100_000].astype(float) / scale
    del known
    sample -= sample.mean(axis=0)
    colours = np.linalg.eigh(np.einsum("ij,ik->jk", sample, sample))[1][:, ::-1]

    def component(c: int) -> Floats:
        mixed = np.zeros(gaps.shape)
        for k, share in enumerate(colours[:, c] / scale):
            mixed += share * np.where(gaps, 0, channels[..., k]).astype(float)
        mixed[gaps] = np.nan
        return mixed

    fills = np.zeros((np.count_nonzero(gaps), len(colours)))
    for c in range(len(colours)):
        mixed = component(c)
        guess = smooth_fill(mixed)
        # The first component holds the detail. The others need less care.
        strides = (3,) if c else (3, 2)
        for (rows, kept_rows), (cols, kept_cols) in _tiles(gaps.shape, PATCH_SIDE):
            tile, estimate = mixed[rows, cols], guess[rows, cols]
            if gaps[rows, cols].any():
                for stride in strides:
                    estimate = refine(tile, estimate, stride, rng, threads)
                guess[rows, cols][kept_rows, kept_cols] = estimate[kept_rows, kept_cols]
            yield
        values = guess[gaps]
        for k, share in enumerate(colours[:, c] * scale):
            fills[:, k] += share * values
    np.clip(fills, low, high, out=fills)
    for k in range(len(colours)):
        _store(channels[..., k], gaps, fills[:, k])


def _tiles(
    shape: tuple[int, ...], margin: int
) -> Iterator[tuple[tuple[slice, slice], tuple[slice, slice]]]:
    """For each axis, a tile with its margins, and the part of that which is the tile's own."""
    spans = []
    for side in shape:
        edges = np.linspace(0, side, -(-side // _TILE_SIDE) + 1).astype(int).tolist()
        spans.append(
            [
                (
                    slice(max(start - margin, 0), stop + margin),
                    slice(min(start, margin), min(start, margin) + stop - start),
                )
                for start, stop in itertools.pairwise(edges)
            ]
        )
    return itertools.product(spans[0], spans[1])
