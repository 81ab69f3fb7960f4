"""Everything that `complete` was asked for, checked."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .._support.types import Locations
from ._features import SideData
from ._history import History
from ._observations import Observations
from ._problem import Problem
from ._result import Completion


@dataclass(frozen=True)
class Request:
    problem: Problem
    history: History
    noise_std: float | None
    max_rank: int
    warm_start: Completion | None
    tol: float | None
    max_iter: int | None
    seed: int
    side_data: SideData = SideData()  # noqa: RUF009 (it is a tuple)
    robust: bool | None = False  # None is "auto".

    def without(self, is_out: NDArray[np.bool_]) -> "Request":
        """Some of its entries, and not all."""
        problem, seen, kept = self.problem, self.problem.observations, ~is_out
        if kept.all():
            return self
        rest = Observations(seen.rows[kept], seen.cols[kept], seen.values[kept], seen.shape)
        weights = None if problem.weights is None else problem.weights[kept]
        return replace(self, problem=Problem(rest, problem.threads, weights))

    def marks(self, cells: Locations) -> NDArray[np.bool_]:
        """Which of its entries are among these cells."""
        seen = self.problem.observations
        return are_among((seen.rows, seen.cols), cells)


def are_among(cells: Locations, others: Locations) -> NDArray[np.bool_]:
    if not others[0].size:
        return np.zeros(cells[0].size, bool)
    first, second = ((rows.astype(np.int64) << 32) + cols for rows, cols in (cells, others))
    return np.isin(first, second)
