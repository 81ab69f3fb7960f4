"""HiGHS as a solver of a batch: one simplex model for each right-hand side."""

from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import scipy.sparse

from ..._support.status import InfeasibleError
from ..._support.types import Floats
from .._problem import Batch
from ._certificate import Candidate
from ._interface import (
    CONVERGED,
    OUT_OF_STEPS,
    SOLVERS,
    STALLED,
    Columns,
    Settings,
    Solutions,
    Start,
    Tick,
)
from ._simplex import Simplex


class HighsSolver:
    def __init__(self, batch: Batch, settings: Settings, tick: Tick) -> None:
        self._batch, self._settings = batch, settings
        self._abandoned: list[bool] = []
        self._kept: Simplex | None = None

        def between_steps(abandoned: list[bool] = self._abandoned) -> None:
            if abandoned:
                raise CancelledError
            if batch.is_single:
                tick()

        self._tick = between_steps

    def solve(
        self, which: Columns, weights: Floats, start: Start | None, rough: float = 0.0
    ) -> Solutions:
        def solve_one(i: int) -> Solutions:
            with self._batch.naming_column(which[i]):
                return self._solve_one(which[i], weights[i % len(weights)])

        # Each thread holds a model, and a dense A makes those large.
        if min(which.size, self._settings.threads) == 1 or not scipy.sparse.issparse(self._batch.A):
            return Solutions.joined([solve_one(i) for i in range(which.size)])
        with ThreadPoolExecutor(self._settings.threads) as pool:
            try:
                return Solutions.joined(list(pool.map(solve_one, range(which.size))))
            except BaseException:
                self._abandoned.append(True)
                pool.shutdown(cancel_futures=True)
                raise

    def _solve_one(self, k: int, weights: Floats) -> Solutions:
        problem, max_iter = self._batch[k], self._settings.max_iter
        simplex = self._kept or Simplex(problem, max_iter, self._tick)
        if self._batch.is_single:
            self._kept = simplex  # For many, that would hold a copy of A for each column.
        found, steps, ran_out = simplex.solve(weights)
        feasibility, bound, gap = errors = found.errors
        is_rounded = feasibility <= problem.rounding and max(bound, gap) <= 30 * problem.rounding
        if not (errors.certified or is_rounded or max_iter) and max(bound, gap) < feasibility / 1e3:
            found = found.or_better(self._mended(k, simplex, weights, found))
        status, used = OUT_OF_STEPS if ran_out else STALLED, np.flatnonzero(found.x)
        return Solutions(
            found.x[None],
            found.dual[None],
            np.empty((1, 0)),
            np.abs(found.x)[None],
            np.array([found.errors]),
            np.array([found.errors.worst]),
            np.array([weights[used] @ np.abs(found.x[used])]),
            np.array([used.size / problem.shape[0]]),
            np.array([used.size]),
            np.array([CONVERGED if found.errors.certified or is_rounded else status]),
            SOLVERS[[2]],
            np.array([steps]),
            np.array([0]),
            np.array([False]),
        )

    def _mended(
        self, k: int, simplex: Simplex, weights: Floats, found: Candidate
    ) -> Candidate | None:
        """Solves again for the residual, which may be too small beside y for one solve to see."""
        problem = self._batch[k]
        rest = replace(problem, y=problem.y - problem.A @ found.x)
        try:
            more = Simplex(rest, None, self._tick).solve(weights)[0]
        except InfeasibleError:
            return None
        return simplex.checked(weights, found.x + more.x, found.dual)
