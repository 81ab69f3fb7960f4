"""What every solver is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._support.status import Status
from ..._support.types import Floats, Numbers
from .._operator import Operator
from .._problem import Batch, Problem
from ._certificate import Candidate, Errors

Tick: TypeAlias = Callable[[], None]


@dataclass(frozen=True)
class Settings:
    solver: str
    tol: float | None
    max_iter: int | None
    threads: int
    seed: int


class Solution(NamedTuple):
    """One solver's answer for one set of weights."""

    x: Numbers
    dual: Numbers
    errors: Errors
    certified: bool
    status: Status
    solver: str
    iterations: int

    @classmethod
    def of(
        cls, found: Candidate, solver: str, iterations: int, ran_out: bool, accepted: bool = False
    ) -> "Solution":
        """`accepted` is for an answer that meets a looser tolerance than the certificate's."""
        certified = found.errors.certified
        status = Status.ITERATION_LIMIT if ran_out else Status.STALLED
        status = Status.CONVERGED if certified or accepted else status
        return cls(found.x, found.dual, found.errors, certified, status, solver, iterations)

    @property
    def message(self) -> str:
        if self.certified:
            return "it is certified optimal for its weights."
        if self.status is Status.ITERATION_LIMIT:
            return f"after {self.iterations} steps {self.errors} Raise max_iter."
        if self.status is Status.STALLED:
            return f"the problem is too ill-conditioned to certify to 1e-9: {self.errors}"
        return str(self.errors)


class Solver(Protocol):
    def solve(
        self, which: NDArray[np.intp], weights: Floats, starts: Numbers | None
    ) -> list[Solution]:
        """Some of a batch's problems. `weights` has one row for them all, or one for each."""


class SingleSolver(Protocol):
    def solve(self, weights: Floats) -> Solution: ...


class OneByOne:
    """A `Solver` from one that takes a single problem, and starts from its own last answer."""

    def __init__(self, batch: Batch, make: Callable[[Problem], SingleSolver]) -> None:
        self._batch, self._make = batch, make
        self._kept: dict[int, SingleSolver] = {}

    def solve(
        self, which: NDArray[np.intp], weights: Floats, starts: Numbers | None
    ) -> list[Solution]:
        solutions = []
        for i, k in enumerate(which.tolist()):
            solver = self._kept.get(k) or self._make(self._batch[k])
            if self._batch.is_single or isinstance(self._batch.A, Operator):
                self._kept[k] = solver  # Any other would hold a copy of A for each column.
            solutions.append(solver.solve(weights[i % len(weights)]))
        return solutions
