"""Chooses a solver for a batch of problems, and another for any that it cannot certify."""

import functools
import math
from dataclasses import replace

import numpy as np
import scipy.sparse

from ..._support import checks
from ..._support.types import Floats, Numbers
from .._operator import Operator, times_each
from .._problem import Batch
from ._certificate import TOLERANCE, norm
from ._feasibility import infeasible, raise_if_infeasible
from ._interface import (
    CONVERGED,
    OUT_OF_STEPS,
    STALLED,
    Columns,
    Flags,
    Settings,
    Solutions,
    Solver,
    Start,
    Tick,
)
from ._native import NativeSolver, fit_with_pins
from ._scaling import equilibrate

NAMES = ("auto", "native", "highs", "first-order")

# HiGHS takes long over a noisy y, whose answer has a non-zero for every row.
_MOST_NOISY_CELLS_FOR_HIGHS = 100_000


class Router:
    def __init__(self, batch: Batch, settings: Settings, tick: Tick) -> None:
        self._batch, self._settings, self._tick = batch, settings, tick
        is_stored_and_real = not (batch.is_complex or isinstance(batch.A, Operator))
        self._has_referee = (
            settings.solver == "auto" and is_stored_and_real and batch.structure.is_plain
        )
        self._native = None
        if settings.solver == "highs":
            _require_linear_programme(batch)
        else:
            self._native = NativeSolver(batch, settings, tick, self._has_referee)

    def solve(
        self, which: Columns, weights: Floats, start: Start | None, rough: float = 0.0
    ) -> Solutions:
        if self._native is None:
            return self._highs.solve(which, weights, start)
        found = self._native.solve(which, weights, start, rough)
        aim = max(self._settings.tol or TOLERANCE, rough)
        for i in (found.worst > aim).nonzero()[0].tolist():
            with self._batch.naming_column(which[i]):
                self._try_again(which[i : i + 1], weights[i % len(weights)], found, i, rough)
        return found

    def column_spread(self) -> float:
        if self._native:
            return self._native.layout.column_spread()
        sizes = abs(self._batch.A).sum(axis=0)
        return float(sizes.max() / sizes.min(initial=np.inf, where=sizes > 0))

    def _try_again(
        self, column: Columns, weights: Floats, found: Solutions, i: int, rough: float
    ) -> None:
        assert self._native
        problem = self._batch[column[0]]
        if found.status[i] == OUT_OF_STEPS and self._settings.max_iter:
            return
        is_large = math.prod(problem.shape) > _MOST_NOISY_CELLS_FOR_HIGHS
        is_dense = not found.is_sparse[i]
        if found.looks_noisy[i] and is_dense and is_large and problem.shape[0] < problem.shape[1]:
            return
        if found.status[i] == CONVERGED and found.errors[i, 0] > TOLERANCE and problem.rounding:
            return
        if found.status[i] != CONVERGED and not found.errors[i, 0] <= TOLERANCE:
            raise_if_infeasible(problem, weights, self._even_rows)
            self._raise_if_pins_forbid(column[0], np.isinf(weights), found.x[i])
            if found.status[i] == STALLED:
                again = self._native.solve(
                    column, weights[None], None, rough, is_known_feasible=True
                )
                found.follow_with([i], again)
        if self._has_referee and not (problem.noise_norm or found.certified[i]):
            found.follow_with([i], self._highs.solve(column, weights[None], None))
        is_hard = problem.nonnegative and not problem.structure.is_plain
        if is_hard and problem.structure.analysis is None and found.status[i] != CONVERGED:
            found.follow_with([i], self._as_analysis(column, weights, rough))

    def _raise_if_pins_forbid(self, k: int, pinned: Flags, x: Numbers) -> None:
        problem = self._batch[k]
        if problem.structure.analysis is None or not pinned.any():
            return
        x, is_sure = fit_with_pins(self._batch, k, pinned, np.zeros_like(x), self._settings)
        least = norm(times_each(problem.A, problem.structure.shaped(x)) - problem.y)
        if is_sure and least > problem.noise_norm + 1e-4 * norm(problem.y):
            raise infeasible(problem, least, int(pinned.sum()))

    def _as_analysis(self, column: Columns, weights: Floats, rough: float) -> Solutions:
        """With D = I, the interior-point method can take groups that are also non-negative."""
        identity = scipy.sparse.eye_array(self._batch.A.shape[1], format="csc")
        batch = replace(self._batch, structure=replace(self._batch.structure, analysis=identity))
        solver = NativeSolver(batch, self._settings, self._tick, has_referee=False)
        found = solver.solve(column, weights[None], None, rough, is_known_feasible=True)
        return replace(found, analysis_dual=np.empty((1, 0)))

    @functools.cached_property
    def _highs(self) -> Solver:
        from ._highs import HighsSolver  # highspy is slow to import.

        return HighsSolver(self._batch, self._settings, self._tick)

    @functools.cached_property
    def _even_rows(self) -> Floats:
        A = self._batch.A
        return A.scales(True)[0] if isinstance(A, Operator) else equilibrate(A)[0]


def _require_linear_programme(batch: Batch) -> None:
    obstacles = {
        "a matrix-free A": isinstance(batch.A, Operator),
        "a complex problem": batch.is_complex,
        "a noisy problem, which is a cone programme": batch.has_noise,
        "a problem with groups, joint or analysis": not batch.structure.is_plain,
    }
    for obstacle, present in obstacles.items():
        if present:
            raise ValueError(f"solver='highs' cannot solve {obstacle}. Use solver='auto'.")
    if isinstance(batch.A, np.ndarray):
        checks.require_finite("A", batch.A)
