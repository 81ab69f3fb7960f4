"""Fills a picture's gaps by patches or by a thin-plate spline, and chooses between the two.

A picture here is an array of planes. Its gaps have a plane for each of those, or one for all.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._support import holdout
from .._support.memory import memory_limit
from .._support.types import Floats, Singles
from ._regions import Box, damaged_regions, like_damage, smooth_fill, tiles, validation_windows
from ._settings import SETTINGS, Schedule
from ._thin_plate import BYTES_FOR_A_GAP, thin_plate
from ._wnnm import Wnnm, contrast

Mask: TypeAlias = NDArray[np.bool_]
Fill: TypeAlias = tuple[NDArray[Any], Mask, Floats]  # A view of a plane, where in it, and values.
Choice: TypeAlias = float | None  # The spline's smoothness, or None for patches.

_WILD = 1e3  # Times the contrast. A stray value counts as no more, or its square would overflow.


@dataclass(frozen=True)
class Filler:
    """Each channel is worked on in its own units."""

    ranges: Floats
    centres: Floats
    units: Floats
    schedule: Schedule
    threads: int
    tick: Callable[[], None]

    @classmethod
    def of(
        cls,
        planes: NDArray[Any],
        gaps: Mask,
        schedule: Schedule,
        threads: int,
        tick: Callable[[], None],
    ) -> "Filler":
        figures = np.empty((len(planes), 4))
        for c, plane in enumerate(planes):
            known = plane[~gaps[c % len(gaps)]]
            centre = np.median(known[:: 1 + known.size // 10_000].astype(float))
            figures[c] = known.min(), known.max(), centre, contrast(known) or 1.0
        return cls(figures[:, :2], figures[:, 2], figures[:, 3], schedule, threads, tick)

    def validated(self, planes: NDArray[Any], gaps: Mask) -> list[Choice]:
        """For each channel, patches, unless a spline does better on pixels that are held out."""
        choices = replace(self, schedule=SETTINGS.quick)._compared(planes, gaps)
        is_settled = self.schedule == SETTINGS.quick or all(choice is None for choice in choices)
        return choices if is_settled else self._compared(planes, gaps)

    def _compared(self, planes: NDArray[Any], gaps: Mask) -> list[Choice]:
        candidates: list[Choice] = [None, *SETTINGS.smoothnesses]
        losses: list[list[Floats]] = [[] for _ in planes]

        def window(box: Box) -> Floats:
            return np.array([self._standard(planes, gaps, c, box) for c in range(len(planes))])

        for box in validation_windows(np.logical_or.reduce(gaps), window):
            truth, own = planes[:, box[0], box[1]].astype(float), gaps[:, box[0], box[1]]
            held = like_damage(own)
            found = np.array([truth] * len(candidates))
            for trial, choice in zip(found, candidates, strict=True):
                choices = [choice] * len(planes)
                for target, where, fills in self.fills(trial, own | held, choices, held):
                    target[where] = fills
            for c, unit in enumerate(self.units):
                cells = held[c % len(held)]
                errors = (found[:, c, cells] - truth[c, cells]) / unit
                losses[c].append(_norms_by_block(errors.clip(-_WILD, _WILD), cells))

        def best(parts: list[Floats]) -> Choice:
            each = np.hstack([np.empty((len(candidates), 0)), *parts])
            k = 1 + int(np.sum(each[1:] ** 2, axis=1).argmin())
            wins = holdout.is_better(each[k], SETTINGS.most_spline_loss * each[0], 1.5)
            return candidates[k] if wins else None

        return list(map(best, losses))

    def fills(
        self, planes: NDArray[Any], gaps: Mask, choices: list[Choice], wanted: Mask | None = None
    ) -> Iterator[Fill]:
        """Of all the gaps, or at least of the `wanted` ones."""
        for box, own in damaged_regions(np.logical_or.reduce(gaps)):
            holes = gaps[:, box[0], box[1]]
            each = (self._standard(planes, gaps, c, box) for c in range(len(planes)))
            if None in choices:
                guess = np.array([_first_guess(plane) for plane in each])
                near = own if wanted is None else own & np.logical_or.reduce(wanted)[box]
                for tile, kept in tiles(near):
                    part = np.s_[:, tile[0], tile[1]]
                    damage = (own if wanted is None else own & ~near)[tile].mean()
                    found = self._by_patches(guess[part].copy(), holes[part], near[tile], damage)
                    for c in (c for c, choice in enumerate(choices) if choice is None):
                        where = (holes[c % len(holes)][tile] & own[tile])[kept]
                        fills = self._restored(c, found[c][kept][where])
                        yield planes[c][box][tile][kept], where, fills
            for c, choice in enumerate(choices):
                if choice is not None:
                    plane = self._standard(planes, gaps, c, box)
                    for tile, kept, where, fills in self._by_spline(plane, own, choice):
                        yield planes[c][box][tile][kept], where, self._restored(c, fills)

    def _standard(self, planes: NDArray[Any], gaps: Mask, c: int, box: Box) -> Floats:
        """With NaN at the gaps."""
        values = np.where(gaps[c % len(gaps)][box], np.nan, planes[c][box].astype(float))
        values -= self.centres[c]
        values /= self.units[c]
        return values

    def _restored(self, c: int, values: NDArray[Any]) -> Floats:
        return np.clip(self.centres[c] + self.units[c] * values.astype(float), *self.ranges[c])

    def _by_spline(
        self, plane: Floats, own: Mask, smoothness: float
    ) -> Iterator[tuple[Box, Box, Mask, Floats]]:
        """Tiles leave seams in holes wider than their margins, so they are a last resort."""
        holes = np.isnan(plane)
        plane = np.where(holes, _first_guess(plane), plane.clip(-(_WILD**4), _WILD**4))
        most = min(SETTINGS.most_gaps_for_a_spline, memory_limit() / 2 / BYTES_FOR_A_GAP)
        whole = np.s_[:, :]
        for tile, kept in [(whole, whole)] if np.count_nonzero(holes) <= most else tiles(own):
            if (where := (holes[tile] & own[tile])[kept]).any():
                found = plane[tile].copy()
                found[holes[tile]] = thin_plate(found, holes[tile], smoothness, self.tick)
                yield tile, kept, where, found[kept][where]

    def _by_patches(self, start: Singles, holes: Mask, wanted: Mask, damage: float) -> Singles:
        schedule = self.schedule
        if damage < SETTINGS.few_gaps:
            schedule = schedule._replace(
                stride=schedule.stride - 1, first_level=1.5 * schedule.first_level
            )
        is_open = holes.astype(np.float32, order="C")
        known = start * (1 - is_open)

        def data_consistency(picture: Singles, _: float) -> Singles:
            picture *= is_open
            picture += known
            return picture

        prior = Wnnm(start, schedule, self.threads, wanted, shares_groups=len(holes) == 1)
        return prior.restore(start, data_consistency, self.tick)


def _norms_by_block(errors: Floats, cells: Mask) -> Floats:
    """Neighbouring errors are not independent. `errors` has a row for each candidate."""
    rows, cols = np.nonzero(cells)
    blocks = np.unique(rows // 8 * cells.shape[1] + cols // 8, return_inverse=True)[1]
    return np.array([np.bincount(blocks, row**2) ** 0.5 for row in errors])


def _first_guess(plane: Floats) -> Singles:
    singles = plane.clip(-_WILD, _WILD).astype(np.float32)
    return np.zeros_like(singles) if np.isnan(singles).all() else smooth_fill(singles)
