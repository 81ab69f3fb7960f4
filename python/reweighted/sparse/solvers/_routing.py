"""Chooses a solver for a batch of problems, and another for any that it cannot certify."""

import functools
import math

import numpy as np

from ..._support import checks
from ..._support.types import Floats
from .._operator import Operator
from .._problem import Batch
from ._certificate import TOLERANCE
from ._feasibility import raise_if_infeasible
from ._interface import (
    CONVERGED,
    OUT_OF_STEPS,
    STALLED,
    Columns,
    Settings,
    Solutions,
    Solver,
    Start,
    Tick,
)
from ._native import NativeSolver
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
            if found.status[i] == STALLED:
                again = self._native.solve(
                    column, weights[None], None, rough, is_known_feasible=True
                )
                found.follow_with([i], again)
        if self._has_referee and not (problem.noise_norm or found.certified[i]):
            found.follow_with([i], self._highs.solve(column, weights[None], None))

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
