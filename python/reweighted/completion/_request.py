"""Everything that `complete` was asked for, checked."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .._support.types import Positions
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
    robust: bool | None = False  # None leaves it to the tails.

    def places_of(self, cells: tuple[Positions, Positions]) -> NDArray[np.bool_]:
        seen = self.problem.observations
        width = np.int64(seen.shape[1])
        return np.isin(seen.rows * width + seen.cols, cells[0] * width + cells[1])

    def without(self, cells: tuple[Positions, Positions]) -> "Request":
        """These entries, which must be some of its own and not all."""
        problem, seen = self.problem, self.problem.observations
        if not cells[0].size:
            return replace(self, robust=False)
        kept = ~self.places_of(cells)
        rest = Observations(seen.rows[kept], seen.cols[kept], seen.values[kept], seen.shape)
        weights = None if problem.weights is None else problem.weights[kept]
        return replace(self, problem=Problem(rest, problem.threads, weights), robust=False)
