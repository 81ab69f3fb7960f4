"""The patch prior: threshold stacks of similar patches, restore the measurements, and go lower.

A picture here is an array of planes, one for each channel, in single precision.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._support.native import core
from .._support.types import Positions, Singles

_KNEE = 4 * 2.8 * 32**0.5  # Of a stack's squared singular values, over the squared level.
_MOST_VALUES_FOR_CONTRAST = 100_000


class Schedule(NamedTuple):
    """The levels are shares of the picture's contrast. Detail under the level is removed."""

    rounds: int
    stride: int
    rounds_per_match: int
    first_level: float = 0.115
    last_level: float = 0.016
    momentum: float = 0.8

    def levels(self) -> list[float]:
        return np.geomspace(self.first_level, self.last_level, self.rounds).tolist()


def contrast(values: NDArray[Any]) -> float:
    """The range, but for a few stray values."""
    sample = values.ravel()[:: 2 * (values.size // (2 * _MOST_VALUES_FOR_CONTRAST)) + 1]
    low, high = np.quantile(sample.astype(float), [0.005, 0.995])
    return float(high - low) or float(values.max()) - float(values.min())


class PatchPrior:
    def __init__(
        self,
        start: Singles,
        schedule: Schedule,
        threads: int,
        wanted: NDArray[np.bool_] | None = None,
        *,
        shares_stacks: bool = True,
    ) -> None:
        """Only patches that touch a `wanted` pixel start a stack.

        Channels that were measured alike share their singular vectors. Others are thresholded by
        principal components, in which each fills in for the rest.
        """
        self._schedule, self._threads, self._shares_stacks = schedule, threads, shares_stacks
        self._margins = [(0, max(core.LEAST_PICTURE_SIDE - side, 0)) for side in start.shape[1:]]
        sample = start[:, ::3, ::3].reshape(len(start), -1).astype(float)
        sample -= sample.mean(axis=1, keepdims=True)
        colours = np.linalg.eigh(np.einsum("ik,jk->ij", sample, sample))[1]
        self._colours = colours[:, ::-1].astype(np.float32)
        self._touches = None if wanted is None else _touching(self._padded(wanted[None])[0])
        self._stacks: Positions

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
        self._stacks = core.match_patches(brightness, patches.ravel(), self._threads)

    def thresholded(self, picture: Singles, level: float, round_number: int) -> Singles:
        planes = self._padded(picture)
        turn, since = divmod(round_number, self._schedule.rounds_per_match)
        if not since:
            self._match(planes, turn)
        knee = _KNEE * level**2 * len(planes)

        def shrunk(some: Singles) -> Singles:
            rows = some.reshape(-1, some.shape[2])
            found = core.threshold_stacks(rows, len(some), self._stacks, knee, self._threads)
            return found.reshape(some.shape)

        if self._shares_stacks:
            planes = shrunk(planes)
        else:
            components = np.einsum("ck,chw->khw", self._colours, planes)
            components = np.vstack([shrunk(component[None]) for component in components])
            planes = np.einsum("ck,khw->chw", self._colours, components)
        return planes[:, : picture.shape[1], : picture.shape[2]]

    def restore(
        self, start: Singles, agree: Callable[[Singles, float], Singles], tick: Callable[[], None]
    ) -> Singles:
        """`agree` moves a picture back to the measurements. It is also told the level."""
        picture = before = start
        for number, level in enumerate(self._schedule.levels()):
            ahead = picture - before
            ahead *= self._schedule.momentum
            ahead += picture
            before, picture = picture, agree(self.thresholded(ahead, level, number), level)
            tick()
        return picture


def _touching(wanted: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """For each patch, by its top left pixel."""
    for step in (1, 2, 4):
        wanted = wanted[:-step] | wanted[step:]
        wanted = wanted[:, :-step] | wanted[:, step:]
    return wanted
