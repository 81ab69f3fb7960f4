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

SOLVERS = ("native", "first-order", "highs")  # The kinds that `Recovery.solver` names.
PRODUCTS = 4  # A column of `Solutions.counts`.
_SPARSEST = 0.5
MOST_SPARSE_LOAD = 0.97  # An iteration that fits any y can end a little short of 1.
CERTIFIED = "it is certified optimal for its weights."


@dataclass(slots=True)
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


class Summary(NamedTuple):
    """Of some answers: the worst of each figure."""

    errors: Errors
    certified: bool
    worst_row: int
    status: int
    solver: str
    looks_noisy: bool  # Any that is not sparse.


def _column(table: str, place: int | slice) -> Any:
    return property(lambda self: getattr(self, table)[:, place])


@dataclass(eq=False)
class Solutions:
    """Answers for one set of weights. Every array has a row for each problem."""

    x: Numbers
    dual: Numbers
    total_dual: Floats  # With no columns if there is no total,
    analysis_dual: Numbers  # or no analysis operator.
    sizes: Floats  # Of what the weights multiply.
    figures: Floats  # These two tables have the columns below, as the core writes them.
    counts: NDArray[np.intp]

    errors = _column("figures", slice(3))  # The fields of `Errors`.
    worst = _column("figures", 3)  # Of those. It is never NaN.
    objective = _column("figures", 4)
    load = _column("figures", 5)  # The numbers in use, over those in y. Fitting noise needs 1.
    nonzeros = _column("counts", 0)
    status = _column("counts", 1)
    solver = _column("counts", 2)  # A place in SOLVERS.
    iterations = _column("counts", 3)
    products = _column("counts", PRODUCTS)
    noise_flags = _column("counts", 5)  # 1 if a y that was given as exact looks noisy.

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
        later.noise_flags[:] |= earlier.noise_flags
        earlier.iterations[:], earlier.products[:] = later.iterations, later.products
        is_worse = (later.worst > earlier.worst) & (later.status >= earlier.status)
        is_worse &= later.status != INFEASIBLE  # A rough answer had only seemed to fit.
        later[is_worse] = earlier[is_worse]
        self[rows] = later

    def summary(self) -> Summary:
        if len(self.figures) == 1:  # NumPy's reductions would take longer than a small solve.
            *errors, worst, _, _ = self.figures[0].tolist()
            _, status, solver, _, _, is_noisy = self.counts[0].tolist()
            is_noisy = bool(is_noisy) and not self.is_no_accident[0]
            rest = 0, status, SOLVERS[solver], is_noisy
        else:
            *errors, worst = self.figures[:, :4].max(axis=0).tolist()
            row = int((2 * self.status + ~self.certified).argmax())
            kinds = (SOLVERS[kind] for kind in np.bincount(self.solver).nonzero()[0])
            is_noisy = bool((self.looks_noisy & ~self.is_no_accident).any())
            rest = row, int(self.status[row]), "+".join(sorted(kinds, reverse=True)), is_noisy
        return Summary(Errors(*errors), worst <= TOLERANCE, *rest)

    @property
    def looks_noisy(self) -> Flags:
        return self.noise_flags > 0

    @property
    def certified(self) -> Flags:
        return self.worst <= TOLERANCE

    @property
    def is_sparse(self) -> Flags:
        """It has clearly fewer columns than a fit to any y would take."""
        return self.load <= MOST_SPARSE_LOAD

    @property
    def is_no_accident(self) -> Flags:
        """Of an exact fit. A rough one must be so sparse that it would be the sparsest."""
        return self.load <= np.where(self.certified, MOST_SPARSE_LOAD, _SPARSEST)

    def start(self, rows: Any) -> Start:
        """Only an analysis problem gains from the duals of other weights."""
        duals = self.dual, self.total_dual, self.analysis_dual
        return Start(self.x, duals if self.analysis_dual.size else None).part(rows)

    def message(self, k: int) -> str:
        errors = Errors(*self.errors[k].tolist())
        if errors.certified:
            return CERTIFIED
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
