"""HiGHS as a solver of a batch: one simplex model for each right-hand side."""

import functools
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from ..._support.types import Floats
from .._problem import Batch, Penalty
from ._certificate import Candidate, LinearProgramme, check
from ._feasibility import with_even_rows
from ._interface import (
    CONVERGED,
    OUT_OF_STEPS,
    STALLED,
    Columns,
    Settings,
    Solutions,
    Start,
    Tick,
)
from ._least_squares import least_squares
from ._linear_programme import as_solutions, centres_within, linear_programme
from ._simplex import Simplex


class HighsSolver:
    def __init__(self, batch: Batch, settings: Settings, tick: Tick) -> None:
        self._batch, self._settings = batch, settings
        self._abandoned: list[bool] = []
        self._kept: tuple[LinearProgramme, Simplex] | None = None

        def between_steps(abandoned: list[bool] = self._abandoned) -> None:
            if abandoned:
                raise CancelledError
            if batch.is_single:
                tick()

        self._tick = between_steps

    def solve(
        self, which: Columns, penalty: Penalty, start: Start | None, rough: float = 0.0
    ) -> Solutions:
        def solve_one(i: int) -> Solutions:
            return self._solve_one(which[i], penalty.part([i]))

        # Each thread holds a model, and a dense A makes those large.
        if min(which.size, self._settings.threads) == 1 or not self._batch.A.is_sparse:
            return Solutions.joined([solve_one(i) for i in range(which.size)])
        with ThreadPoolExecutor(self._settings.threads) as pool:
            try:
                return Solutions.joined(list(pool.map(solve_one, range(which.size))))
            except BaseException:
                self._abandoned.append(True)
                pool.shutdown(cancel_futures=True)
                raise

    def _solve_one(self, k: int, penalty: Penalty) -> Solutions:
        batch, max_iter, weights = self._batch, self._settings.max_iter, penalty.weights[0]
        if self._kept:
            problem, simplex = self._kept
        else:
            problem = linear_programme(batch, k)
            closest = functools.partial(_closest, batch.part(np.array([k])), self._settings)
            simplex = Simplex(problem, max_iter, self._tick, closest)
        if batch.is_single:
            self._kept = problem, simplex  # For many, that would hold a copy of A for each column.
        centres = centres_within(problem, penalty)
        found, steps, ran_out = simplex.solve(weights, centres)
        feasibility, bound, gap = errors = found.errors
        rounding = batch.roundings[k]
        is_rounded = feasibility <= rounding and max(bound, gap) <= 30 * rounding
        if not (errors.certified or is_rounded or max_iter) and max(bound, gap) < feasibility / 1e3:
            found = found.or_better(self._mended(problem, weights, centres, found))
        is_solved = found.errors.certified or is_rounded
        status = CONVERGED if is_solved else OUT_OF_STEPS if ran_out else STALLED
        return as_solutions(batch, problem, penalty, found, status, "highs", steps)

    def _mended(
        self, problem: LinearProgramme, weights: Floats, centres: Floats, found: Candidate
    ) -> Candidate:
        """Solves again for the residual, which may be too small beside y for one solve to see."""
        x: Any = found.x
        rest = problem._replace(
            y=problem.y - problem.A @ x, low=problem.low - x, high=problem.high - x
        )
        more = Simplex(rest, None, self._tick, lambda *_: 0 * x).solve(weights, 0 * x)[0]
        mended = np.clip(x + more.x, problem.low, problem.high)
        return check(problem, weights, centres, mended, found.dual)  # type: ignore[arg-type]


def _closest(one: Batch, settings: Settings, weights: Floats, centres: Floats) -> Any:
    pins = Penalty(weights[None], centres[None] if one.has_centres else None)
    settings = replace(settings, max_iter=None, threads=1)
    return least_squares(with_even_rows(one), np.zeros(1, int), pins, settings)[0][0]
