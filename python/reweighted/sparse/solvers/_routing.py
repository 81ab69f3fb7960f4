"""Chooses a solver for a batch of problems, and another for any that it cannot certify."""

import functools
import math
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from ..._support import checks
from ..._support.status import InfeasibleError, Status
from ..._support.types import Floats, Numbers
from .._operator import Operator
from .._problem import Batch, Problem
from ._certificate import check
from ._feasibility import raise_if_infeasible
from ._first_order import FirstOrderSolver
from ._interface import OneByOne, Settings, SingleSolver, Solution, Solver
from ._native import NativeSolver
from ._scaling import equilibrate

NAMES = ("auto", "native", "highs", "first-order")
_MOST_CELLS_MADE_DENSE = 4_000_000


@dataclass
class _Tick:
    """Called between a solver's steps, on whichever thread it runs."""

    show_progress: Callable[[], None] | None
    abandoned: bool = False

    def __call__(self) -> None:
        if self.abandoned:
            raise CancelledError
        if self.show_progress:
            self.show_progress()


class Solvers:
    def __init__(
        self, batch: Batch, settings: Settings, tick: Callable[[], None] = lambda: None
    ) -> None:
        self._batch, self._settings = batch, settings
        self._tick = _Tick(tick if batch.is_single else None)
        self._single_solver = functools.partial(_single_solver, settings, self._tick)
        self._fallback: Solver = OneByOne(batch, self._single_solver)
        self._native: NativeSolver | None = None
        A, name = batch.A, settings.solver
        _require_suitable(batch, name)
        if name == "native" or (name == "auto" and _suits_native(batch)):
            self._native = NativeSolver(batch, settings)
        if isinstance(A, np.ndarray) and not (self._native and self._native.is_finite):
            checks.require_finite("A", A)
        if self._native and not self._native.is_finite:  # Its squares overflow.
            if name == "native":
                raise ValueError("A's values are too large for solver='native'. Scale A down.")
            self._native = None

    def solve(
        self, which: NDArray[np.intp], weights: Floats, starts: Numbers | None
    ) -> list[Solution]:
        """`weights` has one row for all of `which`, or one for each; `starts` one for each."""
        batch, settings = self._batch, self._settings
        found: list[Solution | None] = [None] * which.size
        if self._native:
            found = [*self._native.solve(which, weights, starts)]

        def settle(i: int) -> Solution:
            first = found[i]
            if first and first.certified:
                return first
            return self._second_opinion(int(which[i]), weights[i % len(weights)], first)

        # A dense A's products are threaded already, and an operator may not be thread-safe.
        if min(which.size, settings.threads) == 1 or not scipy.sparse.issparse(batch.A):
            return [settle(i) for i in range(which.size)]
        with ThreadPoolExecutor(settings.threads) as pool:
            try:
                return list(pool.map(settle, range(which.size)))
            except BaseException:
                self._tick.abandoned = True
                pool.shutdown(cancel_futures=True)
                raise

    @functools.cached_property
    def _even_rows(self) -> Floats | float:
        A = self._batch.A
        return A.row_scale if isinstance(A, Operator) else equilibrate(A)[0]

    def _second_opinion(self, k: int, weights: Floats, first: Solution | None) -> Solution:
        problem, settings = self._batch[k], self._settings
        try:
            if first and settings.max_iter and first.status is Status.ITERATION_LIMIT:
                return first
            if first and not first.errors.feasibility <= 1e-9:
                raise_if_infeasible(problem, weights, self._even_rows)
            if first and settings.solver == "native":
                return first
            (second,) = self._fallback.solve(np.array([k]), weights[None], None)
            if _is_only_infeasible(second) and not (problem.noise_norm or settings.max_iter):
                second = self._mended(problem, weights, second)
        except InfeasibleError as error:
            if not self._batch.is_single:
                error.args = (f"For column {self._batch.first_column + k} of y, {error}",)
            raise
        return first if first and first.errors.worst < second.errors.worst else second

    def _mended(self, problem: Problem, weights: Floats, found: Solution) -> Solution:
        """Solves again for the residual, which may be too small beside y for one solve to see."""
        rest = replace(problem, y=problem.y - problem.A @ found.x)
        try:
            x = found.x + self._single_solver(rest).solve(weights).x
        except InfeasibleError:
            return found
        mended = check(problem, self._even_rows, weights, x, found.dual)
        if mended.errors.worst >= found.errors.worst:
            return found
        return Solution.of(mended, found.solver, found.iterations, False)


def _single_solver(settings: Settings, tick: _Tick, problem: Problem) -> SingleSolver:
    is_linear_programme = not (
        problem.y.dtype.kind == "c" or problem.noise_norm or isinstance(problem.A, Operator)
    )
    if is_linear_programme and settings.solver != "first-order":
        from ._highs import HighsSolver  # highspy is slow to import.

        return HighsSolver(problem, settings.max_iter, tick)
    return FirstOrderSolver(problem, settings.tol, settings.max_iter, settings.seed, tick)


def _suits_native(batch: Batch) -> bool:
    """Under noise, a small sparse A is made dense: HiGHS cannot take it, and this is exact."""
    if batch.is_complex or isinstance(batch.A, Operator):
        return False
    is_small = math.prod(batch.A.shape) <= _MOST_CELLS_MADE_DENSE
    return isinstance(batch.A, np.ndarray) or (batch.has_noise and is_small)


def _is_only_infeasible(found: Solution) -> bool:
    errors = found.errors
    return (
        found.status is not Status.CONVERGED
        and max(errors.bound, errors.gap) < errors.feasibility / 1e3
    )


def _require_suitable(batch: Batch, name: str) -> None:
    if name not in ("native", "highs"):
        return
    obstacles = {
        "a matrix-free A": isinstance(batch.A, Operator),
        "a complex problem": batch.is_complex,
        "a noisy problem, which is a cone programme": name == "highs" and batch.has_noise,
    }
    for obstacle, present in obstacles.items():
        if present:
            raise ValueError(f"solver={name!r} cannot solve {obstacle}. Use solver='auto'.")
