"""Least absolute deviations, and its kin, through the dual problem.

Let A = [B, diag(d)], where B has few columns. An answer then has a non-zero in nearly every row,
but its dual u has only as many equations as B has columns (Wagner, 1959). With r = y - B x0 for any
allowed x0, the dual maximises

    <r, u> + <x0 - centres, g> - <high - x0, above> - <x0 - low, below>

subject to B' u + multiplier e = g + above - below, |g| <= weights, above >= 0, below >= 0, and
|d u| within the weights of the diagonal's columns. On a box, a linear objective is a weighted
distance from a corner. So this is basis pursuit with bounds, and its own dual is x0 - x.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from ..._support.types import Floats
from .._linear_map import dense_columns
from .._problem import Batch, Penalty, checked_batch
from ._certificate import Candidate, LinearProgramme, check
from ._interface import CONVERGED, OUT_OF_STEPS, STALLED, Columns, Settings, Solutions, Start, Tick
from ._least_squares import least_squares
from ._linear_programme import as_solutions, centres_within, linear_programme, total_unit
from ._native import NativeSolver

_LEAST_ROWS_FOR_A_COLUMN = 3
_MOST_CELLS = 5e7  # Of a dense copy of a sparse B.
_ROUNDING, _ROUNDING_OF_TOTAL = 1e-15, 1e-13
_NEGLIGIBLE = (1e-9, 1e-12)  # A residual or a coefficient's share of y, beside y's typical value.


def slack_columns(batch: Batch) -> Columns | None:
    """For each row, an unbounded column with no other entry, if few columns are left."""
    m, n = batch.A.shape
    if not 0 < _LEAST_ROWS_FOR_A_COLUMN * (n - m) <= m:
        return None
    if batch.A.is_sparse and m * (n - m) > _MOST_CELLS:
        return None
    if batch.error_scale:
        return np.arange(n - m, n)
    A, (low, high) = batch.A.matrix, batch.constraints.sides(n)
    if batch.constraints.has_total or (A[[0]] != 0).sum() > n - m + 1:
        return None
    A = scipy.sparse.csc_array(A != 0)
    singles = np.flatnonzero((np.diff(A.indptr) == 1) & np.isinf(low) & np.isinf(high))
    rows, first = np.unique(A.indices[A.indptr[singles]], return_index=True)
    return singles[first] if rows.size == m else None


class DualHomotopy:
    def __init__(self, batch: Batch, slacks: Columns, settings: Settings, tick: Tick) -> None:
        self._batch, self._slacks, self._tick = batch, slacks, tick
        self._settings = replace(settings, solver="native", tol=None)
        self._own = np.setdiff1d(np.arange(batch.A.shape[1]), slacks)
        A = batch.A.matrix
        self._B = dense_columns(A, self._own)
        self._diagonal = A[:, slacks].sum(axis=0)
        identity, total_row = np.eye(self._own.size), batch.constraints.total_row
        self._total_rows = total_row[None, self._own] if total_row.size else identity[:0]
        blocks = self._B, -identity, -identity, identity, self._total_rows
        self._dual_matrix = np.vstack(blocks).T

    def solve(
        self, which: Columns, penalty: Penalty, start: Start | None, rough: float = 0.0
    ) -> Solutions:
        if start is None:
            weights = penalty.weights.copy()
            weights[:, self._slacks] = np.inf
            pins = penalty._replace(weights=weights)
            start = Start(least_squares(self._batch, which, pins, self._settings)[0])
        each = zip(which, start.x, strict=True)
        return Solutions.joined(
            [self._solve_one(k, penalty.part([i]), x) for i, (k, x) in enumerate(each)]
        )

    def _solve_one(self, k: int, penalty: Penalty, start: Any) -> Solutions:
        problem, own, m = linear_programme(self._batch, k), self._own, self._slacks.size
        weights, centres = penalty.weights[0], centres_within(problem, penalty)
        is_pinned = np.isinf(weights[own])
        x0 = np.where(is_pinned, centres[own], start[own].clip(problem.low[own], problem.high[own]))
        found = self._maximise(*self._dual_problem(problem, weights, centres, x0, k))

        u: Any = found.x[0, :m]
        if problem.has_total:
            u = np.append(u, found.x[0, -1] / total_unit(self._batch, problem))
        x = x0 - found.dual[0]
        vertices = (self._vertex(problem, centres, x, is_pinned, share) for share in _NEGLIGIBLE)
        best: Candidate | None = None
        for vertex in vertices:
            best = check(problem, weights, centres, vertex, u).or_better(best)
            if best.errors.certified:
                break
        assert best
        failure = OUT_OF_STEPS if found.status[0] == OUT_OF_STEPS else STALLED
        status, steps = CONVERGED if best.errors.certified else failure, found.iterations[0]
        return as_solutions(self._batch, problem, penalty, best, status, "native", steps)

    def _dual_problem(
        self, problem: LinearProgramme, weights: Floats, centres: Floats, x0: Floats, k: int
    ) -> tuple[Floats, Floats, Floats]:
        """The gains and the bounds of u, g, above, below and the total's multiplier."""
        own, r = self._own, problem.y[: self._slacks.size] - self._B @ x0
        shortfall = self._batch.totals[k] - self._total_rows @ x0
        shortfall *= np.abs(shortfall) > _ROUNDING_OF_TOTAL * (self._total_rows @ np.abs(x0))
        gains = r, x0 - centres[own], x0 - problem.high[own], problem.low[own] - x0, shortfall
        limits = np.r_[weights[self._slacks] / np.abs(self._diagonal), weights[own]]
        upper = np.r_[limits, np.full(2 * own.size + shortfall.size, np.inf)]
        lower = np.r_[-limits, np.zeros(2 * own.size), np.full(shortfall.size, -np.inf)]
        return np.concatenate(gains), lower, upper

    def _maximise(self, gains: Floats, lower: Floats, upper: Floats) -> Solutions:
        """What is unbounded gets a bound that it never meets, for a corner to count from."""
        far = 1e3 * np.abs(self._B).sum(axis=0).max() * upper[np.isfinite(upper)].max(initial=1)
        corner = np.where(gains > 0, upper, np.where(gains < 0, lower, 0)).clip(-far, far)
        sides = np.where(corner == -far, -far, lower), np.where(corner == far, far, upper)
        dual = checked_batch(self._dual_matrix, np.zeros(self._own.size), 0.0, 0, bounds=sides)
        dual.roundings[:] = 0
        solver = NativeSolver(dual, self._settings, self._tick)
        return solver.solve(np.zeros(1, int), Penalty(np.abs(gains)[None], corner[None]), None)

    def _vertex(
        self, problem: LinearProgramme, centres: Floats, x: Any, is_pinned: Any, negligible: float
    ) -> Floats:
        """What is nearly at a breakpoint goes there, and the rows that nearly hold are solved."""
        own, B, y = self._own, self._B, problem.y[: self._slacks.size]
        rest = np.abs(y - B @ centres[own])
        blur = max(negligible * (np.median(rest) or rest.max()), _ROUNDING * np.abs(y).max())
        reach, is_fixed = blur / np.maximum(np.abs(B).mean(axis=0), 1e-300), is_pinned.copy()
        x = np.where(is_pinned, centres[own], x)
        for breakpoints in centres[own], problem.low[own], problem.high[own]:
            is_near = ~is_fixed & (np.abs(x - breakpoints) <= reach)
            x, is_fixed = np.where(is_near, breakpoints, x), is_fixed | is_near
        holds = np.abs(y - B @ x) <= blur
        equations, misfits = B[holds], (y - B @ x)[holds]
        if problem.has_total:
            row = dense_columns(problem.A[[-1]], own)
            equations = np.vstack([equations, row])
            misfits = np.append(misfits, problem.y[-1] - row @ x)
        scales = problem.col_scale[own][~is_fixed]
        if misfits.size and scales.size:
            x[~is_fixed] += (
                scales * np.linalg.lstsq(equations[:, ~is_fixed] * scales, misfits, rcond=None)[0]
            )
        whole = np.zeros(centres.size)
        whole[own] = x.clip(problem.low[own], problem.high[own])
        whole[self._slacks] = np.where(holds, 0, (y - B @ whole[own]) / self._diagonal)
        return whole
