"""The parts of a picture that hold its damage, their tiles, and a first smooth fill."""

import itertools
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_dilation, find_objects, label, uniform_filter

from .._support.types import Singles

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
