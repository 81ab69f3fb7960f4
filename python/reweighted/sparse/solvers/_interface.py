"""What every solver is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._support.status import Status
from ..._support.types import Floats, Numbers
from .._problem import Penalty
from ._certificate import TOLERANCE, Errors

Columns: TypeAlias = NDArray[np.intp]
Flags: TypeAlias = NDArray[np.bool_]
Tick: TypeAlias = Callable[[], None]

# The codes in `Solutions.status`, from the best to the worst. The core uses them too.
STATUSES = (
    Status.CONVERGED,
    Status.INFEASIBLE,
    Status.STOPPED,
    Status.ITERATION_LIMIT,
    Status.STALLED,
)
CONVERGED, INFEASIBLE, STOPPED, OUT_OF_STEPS, STALLED = range(5)

SOLVERS = np.array(["native", "first-order", "highs"])


@dataclass(frozen=True)
class Settings:
    solver: str
    tol: float | None
    max_iter: int | None
    threads: int
    takes_nearest: bool = False  # Where a problem is infeasible.


class Start(NamedTuple):
    """Answers to similar problems, a row each."""

    x: Numbers
    duals: tuple[Numbers, ...] | None = None  # The three of `Solutions`.

    def part(self, rows: Any) -> "Start":
        return Start(self.x[rows], self.duals and tuple(dual[rows] for dual in self.duals))


@dataclass(eq=False)
class Solutions:
    """Answers for one set of weights. Every array has a row for each problem."""

    x: Numbers
    dual: Numbers
    total_dual: Floats  # With no columns if there is no total,
    analysis_dual: Numbers  # or no analysis operator.
    sizes: Floats  # Of what the weights multiply.
    errors: Floats  # The fields of `Errors`.
    worst: Floats  # Of those. It is never NaN.
    objective: Floats
    load: Floats  # The numbers in use, over those in y. An exact fit to noise needs 1.
    nonzeros: NDArray[np.intp]
    status: NDArray[np.intp]
    solver: NDArray[np.str_]
    iterations: NDArray[np.intp]
    products: NDArray[np.intp]
    looks_noisy: Flags  # A y that was given as exact.

    @classmethod
    def joined(cls, parts: list["Solutions"]) -> "Solutions":
        return cls(*map(np.concatenate, zip(*(part._arrays() for part in parts), strict=True)))

    def _arrays(self) -> list[NDArray[Any]]:
        return list(vars(self).values())

    def __getitem__(self, rows: Any) -> "Solutions":
        return Solutions(*(array[rows] for array in self._arrays()))

    def __setitem__(self, rows: Any, other: "Solutions") -> None:
        for mine, theirs in zip(self._arrays(), other._arrays(), strict=True):
            mine[rows] = theirs

    def follow_with(self, rows: Any, later: "Solutions") -> None:
        """Takes a further attempt's answers where they are no worse, and counts both's work."""
        earlier = self[rows]
        later.iterations[:] += earlier.iterations
        later.products[:] += earlier.products
        later.looks_noisy[:] |= earlier.looks_noisy
        earlier.iterations[:], earlier.products[:] = later.iterations, later.products
        is_worse = (later.worst > earlier.worst) & (later.status >= earlier.status)
        later[is_worse] = earlier[is_worse]
        self[rows] = later

    @property
    def certified(self) -> Flags:
        return self.worst <= TOLERANCE

    @property
    def is_sparse(self) -> Flags:
        """For a generic A, an exact answer this sparse is the sparsest."""
        return self.load <= 0.5

    def start(self, rows: Any) -> Start:
        """Only an analysis problem gains from the duals of other weights."""
        duals = self.dual, self.total_dual, self.analysis_dual
        return Start(self.x, duals if self.analysis_dual.size else None).part(rows)

    def message(self, k: int) -> str:
        errors = Errors(*self.errors[k].tolist())
        if errors.certified:
            return "it is certified optimal for its weights."
        if self.status[k] == INFEASIBLE:
            return "no allowed x meets y, so this one is the closest fit."
        if self.status[k] == OUT_OF_STEPS:
            return f"after {self.iterations[k]} steps {errors} Raise max_iter."
        if self.status[k] == STALLED and not self.looks_noisy[k]:
            return f"the problem is too ill-conditioned to certify to 1e-9: {errors}"
        return str(errors)


class Solver(Protocol):
    def solve(
        self, which: Columns, penalty: Penalty, start: Start | None, rough: float = 0.0
    ) -> Solutions:
        """Some of a batch's problems. An iteration may stop once its errors are under `rough`."""
