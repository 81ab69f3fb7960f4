"""Everything that `complete` was asked for, checked."""

import functools
from dataclasses import dataclass

from ._features import SideData
from ._history import History
from ._outliers import wild_entries, without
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

    @functools.cached_property
    def tame_problem(self) -> Problem:
        """Without the wild entries, unless the caller's weights say how far to trust each."""
        problem = self.problem
        if problem.weights is not None or not (wild := wild_entries(problem.observations)).size:
            return problem
        return Problem(without(problem.observations, wild), problem.threads)
