"""Basis pursuit for any A, through its products: guess, iterate, and finish on the support."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse

from ..._support.types import Floats, Numbers
from .._operator import Operator
from .._problem import Problem
from ._certificate import TOLERANCE, Candidate, check, norm
from ._feasibility import raise_if_infeasible
from ._greedy import find_dual, fit_sparsely
from ._interface import Solution
from ._least_squares import Columns, inner
from ._primal_dual import PrimalDual, operator_norm
from ._scaling import equilibrate

_GOOD_ENOUGH = 1e-6
_MAX_STEPS = 20_000
_FIRST_FEASIBILITY_CHECK = 500
_MOST_FINISHING_STEPS = 300


class FirstOrderSolver:
    """Works on a copy of the problem with even rows and columns, ||y|| = 1 and weights near 1."""

    def __init__(
        self,
        problem: Problem,
        tol: float | None,
        max_iter: int | None,
        seed: int,
        tick: Callable[[], None],
    ) -> None:
        self._problem, self._tol, self._tick = problem, tol, tick
        self._max_iter = max_iter or _MAX_STEPS
        self._rng = np.random.default_rng(seed)
        A = problem.A
        self._rows: Floats | float = 1.0
        self._cols: Floats | float = 1.0
        self._even_rows: Floats | float = 1.0
        if isinstance(A, Operator):
            self._tol = tol or (10 * A.precision or None)
            self._even_rows = A.row_scale
            self._rows = 1.0 if problem.noise_norm else A.row_scale
            self._cols = A.col_scale(self._rows)
            A = A.scaled(self._rows, self._cols)
        else:
            self._rows, self._cols = equilibrate(A, scale_rows=problem.noise_norm == 0)
            self._even_rows = equilibrate(A)[0] if problem.noise_norm else self._rows
            A = scipy.sparse.diags_array(self._rows) @ A @ scipy.sparse.diags_array(self._cols)
            A = A.tocsc() if scipy.sparse.issparse(A) else np.asfortranarray(A, problem.y.dtype)
        self._y_unit = norm(self._rows * problem.y) or 1.0
        y = self._rows * problem.y / self._y_unit
        self._scaled = replace(problem, A=A, y=y, noise_norm=problem.noise_norm / self._y_unit)
        self._x: Numbers = np.zeros(A.shape[1], A.dtype if isinstance(A, Operator) else y.dtype)
        self._u: Numbers = np.zeros_like(y)
        self._norm = 0.0

    def solve(self, weights: Floats) -> Solution:
        self._weights, self._steps = weights, 0
        costs = weights * self._cols
        paid = np.sort(costs[(costs > 0) & np.isfinite(costs)])
        self._unit = float(paid[min(paid.size, self._u.size) // 2]) if paid.size else 1.0
        self._costs = costs / self._unit
        if norm(self._problem.y) <= self._problem.noise_norm:
            return Solution.of(self._checked(0 * self._x, 0 * self._u), "first-order", 0, False)
        best, accepted = self._guess(), False
        if best is None or not best.errors.certified:
            best, accepted = self._iterate(best)
        return Solution.of(
            best, "first-order", self._steps, self._steps >= self._max_iter, accepted
        )

    def _guess(self) -> Candidate | None:
        A, y, nonnegative = self._scaled.A, self._scaled.y, self._problem.nonnegative
        if self._problem.noise_norm or self._max_iter < 200:
            return None
        x, self._steps = fit_sparsely(A, y, self._costs, self._x)
        if x is None or (nonnegative and x.min() < 0):
            return None
        self._x = x
        u, steps = find_dual(A, x, self._costs, nonnegative)
        self._steps += steps
        self._u = self._u if u is None else u
        return None if u is None else self._checked(x, u)

    def _iterate(self, best: Candidate | None) -> tuple[Candidate, bool]:
        """Returns the best answer, and whether it meets the tolerance."""
        self._norm = self._norm or operator_norm(self._scaled, self._rng)
        start = np.where(np.isfinite(self._costs), self._x, 0)
        method = PrimalDual(self._scaled, self._costs, start, self._u, self._norm)
        next_finish, next_feasibility_check = 0, _FIRST_FEASIBILITY_CHECK
        deadline, support = self._max_iter, None
        while True:
            for _ in range(max(min(max(20, method.steps // 10), deadline - self._steps), 1)):
                method.step()
                self._steps += 1
                self._tick()
            self._x, self._u = method.x, method.u
            best = self._checked(method.x, method.u).or_better(best)
            earlier, support = support, method.x != 0
            if method.steps >= next_finish and np.array_equal(earlier, support):  # type: ignore[arg-type]
                best = best.or_better(self._finish_on_support())
                next_finish = 2 * method.steps
            if best.errors.worst <= (self._tol or TOLERANCE):
                return best, True
            good_enough = self._tol is None and best.errors.worst <= _GOOD_ENOUGH
            if good_enough:  # Spend as long again in the hope of a certificate.
                deadline = min(deadline, 2 * self._steps + 200)
            last = self._steps >= deadline
            if (last or method.steps >= next_feasibility_check) and best.errors.worst > 1e-7:
                raise_if_infeasible(self._problem, self._weights, self._rows)
                next_feasibility_check = self._max_iter + 1
            if last:
                return best, good_enough

    def _finish_on_support(self) -> Candidate | None:
        """With the support and signs right, x and u each follow from a linear system."""
        A, y, noise = self._scaled.A, self._scaled.y, self._scaled.noise_norm
        columns = Columns(A, np.flatnonzero(self._x), self._x.dtype)
        values, is_real = self._x[columns.chosen], self._x.dtype.kind != "c"
        if not 0 < values.size <= y.size or (noise and not is_real):
            return None

        def solve(defect: Numbers, scale: float) -> tuple[Numbers, Numbers]:
            steps = min(3 * values.size + 10, max(_MOST_FINISHING_STEPS, self._steps // 4))
            return columns.solve(defect, 1e-14 * scale, steps)

        residual = y - columns.times(values)
        change, image = solve(columns.adjoint_times(residual), 1)
        fitted, residual = values + change, residual - image
        if not noise:
            values = np.where(np.abs(fitted) > 1e-12, fitted, values)
        wanted = self._costs[columns.chosen] * values / np.abs(values)
        if noise:
            shrinkage, least = solve(wanted, norm(wanted))
            room = noise**2 - inner(residual, residual)
            if room <= 0 or not least.any():
                return None
            lam = room**0.5 / norm(least)
            fitted, u = fitted - lam * shrinkage, least + residual / lam
        else:
            fitted = np.where(np.abs(fitted) > 1e-12, fitted, 0)
            u = self._u + solve(wanted - columns.adjoint_times(self._u), norm(wanted))[1]
        x = np.zeros_like(self._x)
        x[columns.chosen] = np.maximum(fitted, 0) if self._problem.nonnegative else fitted
        return self._checked(x, u)

    def _checked(self, x: Numbers, u: Numbers) -> Candidate:
        x, u = x * self._cols * self._y_unit, u * self._rows * self._unit
        found = check(self._problem, self._even_rows, self._weights, x, u)
        if TOLERANCE < found.errors.bound < 1 and self._weights.min() > 0:
            # Shrinking u makes its lower bound rigorous, and moves the error into the gap.
            shrunk = found.dual / (1 + found.errors.bound)
            found = check(self._problem, self._even_rows, self._weights, x, shrunk)
        return found
