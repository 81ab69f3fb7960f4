"""Fits new rows to a model's columns by ridge regression."""

import numpy as np

from .._support import checks
from .._support.native import core
from .._support.types import Floats
from ._method import Parts
from ._moments import NO_FEATURES, means_of, point_masses
from ._observations import Observations
from ._result import Completion

PINNED, _LEAST_RIDGE = 1e30, 1e-13


class Regression:
    """On the right singular vectors. The unknowns are a row's factors and then its offset."""

    def __init__(self, model: Completion) -> None:
        self._model = model
        self.scale = checks.binary_scale(np.r_[model.singular_values, model.row_offsets])
        self.sigma = model.singular_values / self.scale
        self.known = np.column_stack([model.left * self.sigma, model.row_offsets / self.scale])

    def least_squares(self, seen: Observations, threads: int) -> Parts:
        ridge = _LEAST_RIDGE * np.minimum((self.sigma[:1] / self.sigma) ** 2, 1e2)
        return self.solve(seen, np.r_[ridge, PINNED], threads)

    def solve(
        self, seen: Observations, ridge: Floats, threads: int, *, centred: bool = True
    ) -> Parts:
        """The ridge pulls toward the fitted rows' mean if `centred`, and otherwise toward 0."""
        model, scale, ridge = self._model, self.scale, np.maximum(ridge, _LEAST_RIDGE)
        columns = point_masses(model.right, model.col_offsets / scale)
        prior = (np.diag(ridge), centred * ridge * self.known.mean(axis=0), 0.0, NO_FEATURES)
        blocks = core.RowBlocks(
            *seen.shape, seen.rows, seen.cols, seen.values, np.zeros(0), model.mean, scale, threads
        )
        solved = core.solve_rows(blocks, columns, NO_FEATURES, prior, threads)[0]
        rows = means_of(solved, model.rank).astype(float)
        offsets = scale * rows[:, -1] if model.row_offsets.any() else None
        return Parts(
            rows[:, :-2].copy(), model.right, scale, model.mean, offsets, model.col_offsets
        )
