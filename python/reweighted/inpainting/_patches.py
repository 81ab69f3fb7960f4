"""Fills one channel of one tile by completing tables of its overlapping patches.

A first guess sorts the patches into groups by the direction and strength of their edges. Each
group is a tall table with gaps, completed by the table method. The patches are averaged back into
a better guess, which sorts them better.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter, uniform_filter, zoom

from .._support.native import core
from .._support.types import Floats
from ..completion.table._gaussian import Gaussian

PATCH_SIDE = 10
_DIRECTIONS = 12
_TRAINING_PATCHES = 3000
_LEAST_GROUP = 400
_PATCHES_AT_ONCE = 4000
_STEPS = 2
_FIRST_RIDGE = 0.002

# How much of a patch's gradient energy has one direction: under the first it has none.
_COHERENCES = (0.35, 0.8)


def smooth_fill(channel: Floats) -> Floats:
    """Each gap gets a local mean, from as coarse a scale as it takes to reach a known pixel."""
    known = ~np.isnan(channel)
    if known.all():
        return channel
    padded = np.pad(channel, [(0, side % 2) for side in channel.shape], constant_values=np.nan)
    blocks = padded.reshape(padded.shape[0] // 2, 2, -1, 2)
    with np.errstate(invalid="ignore"):
        coarse = np.nansum(blocks, axis=(1, 3)) / np.sum(~np.isnan(blocks), axis=(1, 3))
    fine = zoom(smooth_fill(coarse), 2, order=1, mode="nearest", grid_mode=True)
    filled = np.where(known, channel, fine[: channel.shape[0], : channel.shape[1]])
    for _ in range(3):
        filled = np.where(known, channel, uniform_filter(filled, 3))
    return filled


def refine(
    channel: Floats, guess: Floats, stride: int, rng: np.random.Generator, threads: int
) -> Floats:
    """A better guess, from every `stride`-th patch. Pixels deep inside a hole keep the old one."""
    gaps = np.isnan(channel)
    window = (min(PATCH_SIDE, channel.shape[0]), min(PATCH_SIDE, channel.shape[1]))
    share_seen, levels = _patch_means(~gaps, window), _patch_means(guess, window)
    wanted = (share_seen > 1e-6) & (share_seen < 1 - 1e-6) & _grid(levels.shape, stride)
    patches, guessed = sliding_window_view(channel, window), sliding_window_view(guess, window)
    pixels = np.add.outer(np.arange(window[0]) * channel.shape[1], np.arange(window[1])).ravel()
    groups = _groups(guess, window)
    total, cover = np.zeros(channel.size), np.zeros(channel.size)
    gaps_are_few = share_seen[wanted].sum() > 0.5 * wanted.sum()
    for group in np.unique(groups[wanted]):
        members = np.flatnonzero(groups == group)
        # Whole patches teach best, where there are enough: a guess would teach its own blur.
        whole = members[share_seen.flat[members] > 1 - 1e-6]
        teachers = whole if whole.size >= _LEAST_GROUP / 2 else members
        sample = np.unravel_index(rng.permutation(teachers)[:_TRAINING_PATCHES], groups.shape)
        model, spread = _learn(
            _table(patches, levels, sample), _table(guessed, levels, sample), threads
        )
        members = members[wanted.flat[members]]
        for some in np.array_split(members, 1 + members.size // _PATCHES_AT_ONCE):
            where = np.unravel_index(some, groups.shape)
            table = _table(patches, levels, where)
            table /= spread
            if gaps_are_few:  # Each fill's variance then comes at no extra cost.
                fills, variances = model.fills_and_variances(table, threads)
                trust = 1 / np.maximum(variances * (spread**2 + 1e-12), 1e-30)
            else:  # Calm, well-seen patches err less.
                fills = model.fills(table, threads)
                trust = np.repeat(share_seen[where] ** 2 / (spread + 1e-6), pixels.size)
            fills *= spread
            fills += levels[where][:, None]
            fills *= trust.reshape(fills.shape)
            cells = np.add.outer(where[0] * channel.shape[1] + where[1], pixels).ravel()
            np.add.at(total, cells, fills.ravel())
            np.add.at(cover, cells, trust.ravel())
    averaged = np.divide(total, cover, out=guess.flatten(), where=cover > 0).reshape(guess.shape)
    return np.where(gaps, averaged, channel)


def _learn(patches: Floats, guessed: Floats, threads: int) -> tuple[Gaussian, float]:
    """A model of these patches over their spread, started from the guess at them."""
    spread = float(np.sqrt(np.mean(guessed**2))) + 1e-12
    size = guessed.shape[1]
    covariance = core.gram(guessed / spread) / len(guessed) + _FIRST_RIDGE * np.eye(size)
    model, standard = Gaussian(np.zeros(size), covariance), patches / spread
    for _ in range(_STEPS if np.isnan(patches).any() else 1):
        model = model.improved(standard, threads)[0]
    return model, spread


def _table(windows: Floats, levels: Floats, where: tuple[NDArray[np.intp], ...]) -> Floats:
    """One patch to a row, less its level."""
    table = windows[where].reshape(where[0].size, -1)
    table -= levels[where][:, None]
    return table


def _patch_means(image: NDArray[np.generic], window: tuple[int, int]) -> Floats:
    means = uniform_filter(image.astype(float), window, origin=[-(side // 2) for side in window])
    return means[: image.shape[0] - window[0] + 1, : image.shape[1] - window[1] + 1]


def _grid(shape: tuple[int, ...], stride: int) -> NDArray[np.bool_]:
    """Every `stride`-th corner, and the last along each axis."""
    rows, cols = ((np.arange(side) % stride == 0) | (np.arange(side) == side - 1) for side in shape)
    return np.logical_and.outer(rows, cols)


def _groups(guess: Floats, window: tuple[int, int]) -> NDArray[np.intp]:
    """Labels from each patch's structure tensor."""
    down, across = (gaussian_filter(guess, 0.7, order=order) for order in ((1, 0), (0, 1)))
    energy, cosine, sine = (
        _patch_means(part, window)
        for part in (across**2 + down**2, across**2 - down**2, 2 * across * down)
    )
    directions = min(_DIRECTIONS, max(energy.size // (8 * _LEAST_GROUP), 1))
    labels = (
        np.round(np.arctan2(sine, cosine) / (2 * np.pi) * directions).astype(np.intp) % directions
    )
    strength = np.hypot(sine, cosine)
    labels += directions * (strength > _COHERENCES[1] * energy)
    labels[strength <= _COHERENCES[0] * energy] = 2 * directions
    labels = 2 * labels + (energy > np.median(energy))
    return np.where(np.bincount(labels.ravel())[labels] < _LEAST_GROUP, 4 * directions, labels)
