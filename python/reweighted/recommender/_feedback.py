"""Whether values are ratings, clicks or counts, and what each then says."""

import math
from dataclasses import dataclass

import numpy as np

from .._support.types import Floats

KINDS = ("ratings", "constant", "counts", "clicks")

_LONG_TAIL = 15  # The largest count over the median one.


@dataclass(frozen=True)
class Feedback:
    """ "constant" is ratings that are all alike. With "clicks" there are none, only repeats."""

    kind: str = "ratings"
    usual: float = 1.0  # Of the counts.
    most: float = math.inf  # A count is modelled as no more, or a rare huge one would spread.

    @classmethod
    def of(cls, values: Floats) -> "Feedback":
        """Counts are bunched at their low end, and have a long tail."""
        least, most = values.min(), values.max()
        if least == most:
            return cls("constant")
        if least < 0 or (least > 0 and most < _LONG_TAIL * least):
            return cls()
        low, usual, high, top = np.quantile(values[values > 0], (0.1, 0.5, 0.9, 0.95)).tolist()
        is_bunched = usual == low or high - usual > 3 * (usual - low)
        if not is_bunched or most < _LONG_TAIL * usual:
            return cls()
        return cls("counts", usual, top * max(top / usual, 2))

    @property
    def varies(self) -> bool:
        return self.kind in ("ratings", "counts")

    def confidences(self, values: Floats) -> Floats:
        """That each pair was a choice. A usual one has 1."""
        if self.kind in ("ratings", "constant"):
            return np.ones(values.size)
        return np.log2(1 + np.maximum(values, 0) / self.usual)

    def modelled(self, values: Floats) -> Floats:
        if self.kind == "counts":
            return np.log1p(values.clip(0, self.most) / self.usual)
        return np.ones_like(values) if self.kind == "clicks" else values

    def restored(self, modelled: Floats) -> Floats:
        return self.usual * np.expm1(modelled) if self.kind == "counts" else modelled

    def restored_std(self, modelled: Floats, std: Floats) -> Floats:
        return self.usual * np.exp(modelled) * std if self.kind == "counts" else std
