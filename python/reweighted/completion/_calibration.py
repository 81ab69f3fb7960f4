"""What a model's own error bars leave out, when its gaps have a shape."""

from typing import NamedTuple

import numpy as np

from .._support.model_file import Contents
from .._support.native import core
from .._support.types import Floats, Positions
from ._method import Arrays


class Calibration(NamedTuple):
    factor: float  # On every standard error.
    # Factors of other answers that match the entries as well, or None. Their scatter is added.
    lefts: Floats | None = None
    rights: Floats | None = None

    def applied(
        self, errors: Floats, estimates: Floats, rows: Positions, cols: Positions, threads: int
    ) -> Floats:
        errors = self.factor * errors
        if self.lefts is not None and self.rights is not None:
            ones, root = np.ones(self.lefts.shape[2]), len(self.lefts) ** 0.5
            for left, right in zip(self.lefts, self.rights, strict=True):
                other = core.sample_cells(left, ones, right, rows, cols, threads)
                errors = np.hypot(errors, (other - estimates) / root)
        return errors

    def flatten(self) -> Arrays:
        names = "error_factor", "other_lefts", "other_rights"
        return {k: np.asarray(v) for k, v in zip(names, self, strict=True) if v is not None}

    @classmethod
    def unflatten(cls, saved: Contents, m: int, n: int) -> "Calibration | None":
        if "error_factor" not in saved.arrays:
            return None
        factor = float(saved.array("error_factor"))
        if "other_lefts" not in saved.arrays:
            return cls(factor)
        lefts = saved.array("other_lefts", None, m, None)
        return cls(factor, lefts, saved.array("other_rights", len(lefts), n, lefts.shape[2]))
