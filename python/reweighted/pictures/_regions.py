"""The parts of a picture that hold its damage, their tiles and hold-outs, and a first fill."""

import itertools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import (
    binary_dilation,
    distance_transform_edt,
    find_objects,
    label,
    uniform_filter,
)

from .._support.holdout import Split
from .._support.types import Floats, Singles
from ._settings import SETTINGS

Box: TypeAlias = tuple[slice, slice]

_MARGIN = 24  # As far as a group reaches.
_TILE_SIDE, _SPARSE_TILE_SIDE = 1050, 260


def _blocks(gaps: NDArray[np.bool_]) -> NDArray[np.bool_]:
    for axis in (1, 0):
        gaps = np.logical_or.reduceat(gaps, np.arange(0, gaps.shape[axis], _MARGIN), axis=axis)
    return gaps


def damaged_regions(gaps: NDArray[np.bool_]) -> list[tuple[Box, NDArray[np.bool_]]]:
    """A box around each cluster of gaps, and which of the gaps in it are that cluster's."""
    labels = label(binary_dilation(_blocks(gaps), np.ones((3, 3))))[0]
    regions = []
    for number, (rows, cols) in enumerate(find_objects(labels), 1):
        box = np.s_[
            _MARGIN * rows.start : _MARGIN * rows.stop, _MARGIN * cols.start : _MARGIN * cols.stop
        ]
        inside, own = gaps[box], labels[rows, cols] == number
        own = own.repeat(_MARGIN, axis=0).repeat(_MARGIN, axis=1)
        regions.append((box, inside & own[: inside.shape[0], : inside.shape[1]]))
    return regions


def tiles(gaps: NDArray[np.bool_]) -> list[tuple[Box, Box]]:
    """Those that have a gap: each with its margins, and the part of that which is its own."""
    most = _TILE_SIDE if _blocks(gaps).mean() > 0.2 else _SPARSE_TILE_SIDE
    spans = []
    for side in gaps.shape:
        edges = np.linspace(0, side, -(-side // most) + 1).astype(int).tolist()
        spans.append(
            [
                (
                    slice(max(start - _MARGIN, 0), stop + _MARGIN),
                    slice(min(start, _MARGIN), min(start, _MARGIN) + stop - start),
                )
                for start, stop in itertools.pairwise(edges)
            ]
        )
    every = (((a, c), (b, d)) for (a, b), (c, d) in itertools.product(*spans))
    return [(tile, own) for tile, own in every if gaps[tile][own].any()]


def validation_windows(gaps: NDArray[np.bool_], planes_in: Callable[[Box], Floats]) -> list[Box]:
    """A few squares on the damage. Rough places hold most of the error, so they are drawn most."""
    is_edge = gaps & ~(np.roll(gaps, 1, axis=0) & np.roll(gaps, 1, axis=1))
    places = np.flatnonzero(is_edge if is_edge.any() else gaps)
    places = places[np.random.default_rng(0).integers(places.size, size=SETTINGS.windows_to_weigh)]

    def squares(side: int) -> list[Box]:
        corners = np.transpose(np.unravel_index(places, gaps.shape)) - side // 2
        corners = np.clip(corners, 0, np.maximum(np.subtract(gaps.shape, side), 0)) // 4 * 4
        return [np.s_[i : i + side + 3, j : j + side + 3] for i, j in corners.tolist()]

    # A window needs enough known pixels, and room for copies of a hole beside the hole itself.
    widest = squares(SETTINGS.window_sides[1])[:3]
    radius = np.median([distance_transform_edt(gaps[box]).max() for box in widest])
    side = (SETTINGS.known_in_a_window / max(1 - gaps.mean(), 1e-9)) ** 0.5
    side = max(side, SETTINGS.window_over_radius * float(radius))
    boxes = squares(int(np.clip(side, *SETTINGS.window_sides)))

    def roughness(planes: Floats) -> float:
        """The mean square from each known pixel to the next."""
        steps = np.diff(planes[~np.isnan(planes)].clip(-1e3, 1e3))
        return float(np.sum(steps**2) / max(steps.size, 1))

    totals = np.cumsum([roughness(planes_in(box)) for box in boxes])
    count = int(
        np.clip(np.count_nonzero(gaps) // SETTINGS.gaps_for_a_window, *SETTINGS.window_counts)
    )
    drawn = np.searchsorted(totals, (np.arange(count) + 0.5) / count * totals[-1])
    return list({(boxes[k][0].start, boxes[k][1].start): boxes[k] for k in drawn}.values())


def like_damage(gaps: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Known pixels to hold out: the gaps, shifted, unless those are too few or too many."""
    far = min(gaps.shape[1:]) // 3
    padded = np.pad(gaps, [(0, 0), *[(0, max(far, 8))] * 2])  # To wrap round would break a grid.
    # A grid may land on itself, and leave only its edge held out.
    least = max(SETTINGS.least_held * len(gaps), min(gaps.sum(), (~gaps).sum()) / 5)
    for shifts in [(0, far), (far, 0), (0, -far), (-far, 0)], [(far, far)], [(8, 8)], [(3, 3)]:
        moved = np.logical_or.reduce([np.roll(padded, shift, axis=(1, 2)) for shift in shifts])
        held = moved[:, : gaps.shape[1], : gaps.shape[2]] & ~gaps
        if least <= held.sum() <= np.count_nonzero(~gaps) / 3:
            return held
    return Split.scattered(gaps.shape[1:], 0, 0.15).mask() & ~gaps  # type: ignore[arg-type]


def smooth_fill(plane: Singles) -> Singles:
    """Each gap gets a local mean, from as coarse a scale as it takes to reach a known pixel."""
    gaps = np.isnan(plane)
    if not gaps.any():
        return plane
    padded = np.pad(plane, [(0, side % 2) for side in plane.shape], constant_values=np.nan)
    corners = [padded[i::2, j::2] for i in (0, 1) for j in (0, 1)]
    counts = sum((~np.isnan(corner)).astype(np.float32) for corner in corners)
    with np.errstate(invalid="ignore"):
        coarse = smooth_fill(sum(map(np.nan_to_num, corners)) / counts)  # type: ignore[arg-type]
    fine = coarse.repeat(2, axis=0).repeat(2, axis=1)[: plane.shape[0], : plane.shape[1]]
    filled = np.where(gaps, fine, plane)
    for _ in range(3):
        np.copyto(filled, uniform_filter(filled, 3), where=gaps)
    return filled
