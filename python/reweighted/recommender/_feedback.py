"""Whether values are ratings, clicks or counts, and what each then says."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support.types import Floats
from ._settings import FEEDBACK

KINDS = ("ratings", "constant", "counts", "clicks")


@dataclass(frozen=True)
class Feedback:
    """ "constant" is ratings that are all alike. With "clicks" there are none, only repeats."""

    kind: str = "ratings"
    usual: float = 1.0  # Of the counts.
    most: float = math.inf  # A count is modelled as no more, or a rare huge one would spread.

    @classmethod
    def of(cls, values: Floats, given: Floats, cells: int, asked: str) -> "Feedback":
        """`values` are those of some of a table's `cells`, and were `given` with any repeats."""
        chosen = values[values > 0]
        if asked == "counts" and not chosen.size:
            raise ValueError(
                "feedback is 'counts', but no value is above 0, so nothing was chosen."
            )
        if values.min() == values.max() and asked != "counts":
            return cls("constant")
        if asked == "ratings" or (asked == "auto" and not _are_counts(given, values.size / cells)):
            return cls()
        usual, top = np.quantile(chosen, (0.5, 0.95)).tolist()
        return cls("counts", usual, usual if np.ptp(chosen) == 0 else top * max(top / usual, 2))

    @property
    def varies(self) -> bool:
        return self.kind in ("ratings", "counts")

    def confidences(self, values: Floats) -> Floats:
        """That each pair was a choice. A usual one has 1."""
        if self.kind in ("ratings", "constant"):
            return np.ones(values.size)
        return np.log2(1 + np.maximum(values, 0) / self.usual)

    def is_unlisted(self, values: Floats, *, keep_seen: bool) -> Any:
        """A count of 0 is no different from none. A negative one is a dislike."""
        if self.kind != "counts":
            return np.full(values.size, not keep_seen)
        return values < 0 if keep_seen else values != 0

    @property
    def _is_logarithmic(self) -> bool:
        return self.kind == "counts" and self.most > self.usual

    def modelled(self, values: Floats) -> Floats:
        if self.kind == "counts":
            values = values.clip(0, self.most)
        if self._is_logarithmic:
            return np.log1p(values / self.usual)
        return np.ones_like(values) if self.kind == "clicks" else values

    def restored(self, modelled: Floats) -> Floats:
        return self.usual * np.expm1(modelled) if self._is_logarithmic else modelled

    def restored_std(self, modelled: Floats, std: Floats) -> Floats:
        return self.usual * np.exp(modelled) * std if self._is_logarithmic else std


def _are_counts(values: Floats, density: float) -> bool:
    """Counts are bunched at their low end and thin out above it. A scale of ratings has a top.

    The few values at each end are left out, so that no stray one decides.
    """
    ordered = np.sort(values[:: 1 + values.size // FEEDBACK.enough_values])
    strays = min(max(int(FEEDBACK.stray_share * ordered.size), 2), ordered.size // 20)
    ordered = ordered[strays : ordered.size - strays]
    negative, chosen = ordered[ordered < 0], ordered[ordered > 0]
    if not chosen.size or (negative.size and negative[0] != negative[-1]):  # One may be a code.
        return False
    if chosen[0] == chosen[-1]:  # Two values are a scale, unless one is rare or stands for none.
        is_whole_table = density > FEEDBACK.whole_table and not negative.size
        return bool(is_whole_table or chosen.size > (1 - FEEDBACK.rare) * ordered.size)
    low, usual, high = np.quantile(chosen, (0.1, 0.5, 0.9))
    low = low if low < usual else chosen[0]
    is_bunched = usual == low or high - usual > 3 * (usual - low)
    if is_bunched and chosen[-1] >= FEEDBACK.long_tail * usual:
        return True
    shares = np.unique(chosen, return_counts=True)[1] / chosen.size
    centred = (chosen - chosen.mean()) / chosen[-1]
    is_skewed = np.mean(centred**3) > FEEDBACK.least_skewness * np.mean(centred**2) ** 1.5
    thins_out = shares[-1] < FEEDBACK.rare or shares[0] > FEEDBACK.nearly_all
    are_whole = np.count_nonzero(chosen % 1) <= strays
    is_unbroken = 3 * shares.size > chosen[-1]  # Mistyped ratings lie far above the scale.
    return bool(is_skewed and thins_out and chosen[0] == 1 and are_whole and is_unbroken)
