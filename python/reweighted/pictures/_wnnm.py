"""Weighted nuclear norm minimisation (WNNM; Gu et al., 2014), as a plug-and-play prior.

Each round thresholds groups of similar patches, restores data consistency, and goes lower.

A picture here is an array of planes, one for each channel, in single precision.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.native import core
from .._support.types import Positions, Singles
from ._settings import SETTINGS, Schedule

_MOST_VALUES_FOR_CONTRAST = 100_000


def contrast(values: NDArray[Any]) -> float:
    """The range, but for a few stray values."""
    sample = values.ravel()[:: 2 * (values.size // (2 * _MOST_VALUES_FOR_CONTRAST)) + 1]
    low, high = np.quantile(sample.astype(float), [0.005, 0.995])
    return float(high - low) or float(values.max()) - float(values.min())


class Wnnm:
    def __init__(
        self,
        start: Singles,
        schedule: Schedule,
        threads: int,
        wanted: NDArray[np.bool_] | None = None,
        *,
        shares_groups: bool = True,
        is_complex: bool = False,
    ) -> None:
        """Only patches that touch a `wanted` pixel start a group.

        Channels that were measured alike share their singular vectors. Others are thresholded by
        principal components, in which each fills in for the rest. The two planes of a complex
        channel count as one in the threshold.
        """
        self._schedule, self._threads, self._shares_groups = schedule, threads, shares_groups
        self._channels = len(start) // (1 + is_complex)
        self._margins = [(0, max(core.LEAST_PICTURE_SIDE - side, 0)) for side in start.shape[1:]]
        sample = start[:, ::3, ::3].reshape(len(start), -1).astype(float)
        sample -= sample.mean(axis=1, keepdims=True)
        colours = np.linalg.eigh(np.einsum("ik,jk->ij", sample, sample))[1]
        self._colours = colours[:, ::-1].astype(np.float32)
        self._touches = None if wanted is None else _touching(self._padded(wanted[None])[0])
        self._groups: Positions

    def _padded(self, planes: NDArray[Any]) -> NDArray[Any]:
        is_small = any(after for _, after in self._margins)
        return np.pad(planes, [(0, 0), *self._margins], "symmetric") if is_small else planes

    def _match(self, planes: Singles, turn: int) -> None:
        """The grid shifts at each turn, so that its seams do not add up."""
        stride, width = self._schedule.stride, planes.shape[2]
        rows, cols = (
            np.unique(np.r_[0, shift % stride : last : stride, last])
            for shift, last in zip(
                (3 * turn + turn // 2, 3 * turn + turn // 4),
                np.subtract(planes.shape[1:], core.PATCH_SIDE),
                strict=True,
            )
        )
        patches = np.add.outer(rows * width, cols).astype(np.int32)
        if self._touches is not None:
            patches = patches[self._touches[np.ix_(rows, cols)]]
        brightness = np.einsum("c,chw->hw", self._colours[:, 0], planes)
        self._groups = core.match_patches(brightness, patches.ravel(), self._threads)

    def thresholded(self, picture: Singles, level: float, round_number: int) -> Singles:
        planes = self._padded(picture)
        turn, since = divmod(round_number, self._schedule.rounds_per_match)
        if not since:
            self._match(planes, turn)
        threshold = SETTINGS.threshold * level**2 * self._channels

        def shrunk(some: Singles) -> Singles:
            rows = some.reshape(-1, some.shape[2])
            found = core.threshold_patch_groups(
                rows, len(some), self._groups, threshold, self._threads
            )
            return found.reshape(some.shape)

        if self._shares_groups:
            planes = shrunk(planes)
        else:
            components = np.einsum("ck,chw->khw", self._colours, planes)
            components = np.vstack([shrunk(component[None]) for component in components])
            planes = np.einsum("ck,khw->chw", self._colours, components)
        return planes[:, : picture.shape[1], : picture.shape[2]]

    def restore(
        self,
        start: Singles,
        data_consistency: Callable[[Singles, float], Singles],
        tick: Callable[[], None],
    ) -> Singles:
        """`data_consistency` moves a picture back to the measurements. It is told the level."""
        picture = before = start
        for number, level in enumerate(self._schedule.levels()):
            ahead = picture - before
            ahead *= self._schedule.momentum
            ahead += picture
            before, picture = (
                picture,
                data_consistency(self.thresholded(ahead, level, number), level),
            )
            tick()
        return picture


def _touching(wanted: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """For each patch, by its top left pixel."""
    for step in (1, 2, 4):
        wanted = wanted[:-step] | wanted[step:]
        wanted = wanted[:, :-step] | wanted[:, step:]
    return wanted
