"""Basis pursuit as a linear programme for HiGHS: x = centres + p - q with p, q >= 0.

HiGHS works to absolute tolerances and reports badly scaled answers as optimal. So the matrix, y
and the costs are brought to order one, and every answer is checked afterwards.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

import highspy
import numpy as np
import scipy.sparse

from ..._support import checks, exiting
from ..._support.memory import TooLargeError, require_memory
from ..._support.types import Floats
from ._certificate import Candidate, LinearProgramme, check, norm

_OPTIONS: dict[str, bool | float | str] = {
    "output_flag": False,
    "solver": "simplex",
    "threads": 1,  # The simplex method is serial. Its pool belongs to the thread that runs it.
    "presolve": "off",  # Presolve cannot be interrupted, and leaves no basis to refine with.
    "simplex_strategy": 0,  # Its own choice, which is the primal simplex once costs change.
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
}
_BYTES_PER_COEFFICIENT = 100

# Costs are cut to this multiple of a level. An answer that leaves the cut columns at zero is
# optimal for the true costs too, and its dual vector is small enough to check.
_COST_RANGE = 1e3
_MOST_ATTEMPTS = 12

# Scaled coefficients under this are rounding error in a degenerate basis.
_NEGLIGIBLE = (1e-11, 1e-14, 0.0)

_OUT_OF_REACH = 1e-6  # A least residual, relative to y.


class Simplex:
    """Keeps one model, so that each solve starts from the last one's basis.

    `closest` gives the allowed x of least residual under some weights and centres.
    """

    def __init__(
        self,
        problem: LinearProgramme,
        max_iter: int | None,
        tick: Callable[[], None],
        closest: Callable[[Floats, Floats], Floats],
    ) -> None:
        self._problem, self._tick, self._closest = problem, tick, closest
        (m, n), self._row_scale, self._col_scale = problem.A.shape, *problem[-2:]
        self._max_iter = min(max_iter or 1000 + 100 * (m + n), checks.MOST_POSITIONS)
        self._signs = np.array(
            [1.0] if (problem.high == np.inf).all() and not problem.low.any() else [1.0, -1.0]
        )
        _require_fits(problem.A, self._signs.size)
        self._matrix = scipy.sparse.csc_array(problem.A, copy=True)
        self._matrix.data *= self._row_scale[self._matrix.indices]
        self._matrix.data *= np.repeat(self._col_scale, np.diff(self._matrix.indptr))
        self._support = np.zeros(n, dtype=bool)
        self._upper = np.full(self._signs.size * n, np.inf)
        self._centres, self._rhs, self._y_scale = np.full(n, np.nan), np.zeros(m), 1.0
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in _OPTIONS.items():
            _require_ok(self._highs.setOptionValue(name, value), f"the option {name}")
        self._pass_model()

    def solve(self, weights: Floats, centres: Floats) -> tuple[Candidate, int, bool]:
        """Also the steps taken, and whether they ran out."""
        self._count_from(centres, np.isinf(weights))
        best = self.checked(weights, centres, 0 * self._rhs)
        if best.errors.feasibility <= 1e-10:
            return best, 0, False
        weight_scale = checks.binary_scale(np.where(self._pinned, 0.0, weights))
        costs = np.where(self._pinned, 0.0, weights / weight_scale * self._col_scale)
        level = self._first_level(costs)
        magnification = 1.0
        best = best._replace(errors=best.errors._replace(gap=np.inf))
        iterations = 0
        for _ in range(_MOST_ATTEMPTS):
            cut_costs = np.minimum(costs / level, _COST_RANGE) * magnification
            outcome = self._run(cut_costs, self._max_iter - iterations)
            iterations += max(self._highs.getInfo().simplex_iteration_count, 0)
            if outcome == highspy.HighsModelStatus.kInfeasible:
                if self._aim_at_closest(weights):
                    continue
                break
            found = self._read_answer(weights, cut_costs, weight_scale * level / magnification)
            best = found.or_better(best)
            if best.errors.certified or outcome == highspy.HighsModelStatus.kIterationLimit:
                break
            dearest = costs[found.x != centres].max(initial=0.0)
            if dearest > _COST_RANGE * level:
                level = min(dearest, _COST_RANGE**2 * level)
            elif 0 < dearest < level / 8:
                level = dearest
            elif magnification == 1:
                magnification = 1e3  # The same as a tighter dual tolerance than HiGHS accepts.
            else:
                break
        self._support = best.x != centres
        return best, iterations, iterations >= self._max_iter

    def _pass_model(self) -> None:
        both = scipy.sparse.hstack([sign * self._matrix for sign in self._signs], format="csc")
        m, columns = both.shape
        zeros = np.zeros(columns)
        sizes = (columns, m, both.nnz)
        form = (int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0)
        bounds = (zeros, self._upper, self._rhs, self._rhs)
        matrix = (both.indptr.astype(np.int32), both.indices.astype(np.int32), both.data)
        continuous = np.zeros(columns, dtype=np.int32)
        status = self._highs.passModel(*sizes, *form, zeros, *bounds, *matrix, continuous)
        _require_ok(status, "the model")
        self._columns = np.arange(columns, dtype=np.int32)

    def _count_from(self, centres: Floats, pinned: Any) -> None:
        problem = self._problem
        if not np.array_equal(centres, self._centres):
            rest = self._row_scale * (problem.y - problem.A @ centres)
            self._centres, self._y_scale = centres, checks.binary_scale(rest)
            self._aim_at(rest / self._y_scale)
        rooms = np.array([problem.high - centres, centres - problem.low])[: self._signs.size]
        upper = np.where(pinned, 0.0, rooms / self._col_scale / self._y_scale).ravel()
        if not np.array_equal(upper, self._upper):
            self._highs.changeColsBounds(upper.size, self._columns, np.zeros(upper.size), upper)
        self._pinned, self._upper = pinned, upper

    def _aim_at(self, rhs: Floats) -> None:
        self._rhs = rhs
        self._highs.changeRowsBounds(rhs.size, np.arange(rhs.size, dtype=np.int32), rhs, rhs)

    def _first_level(self, costs: Floats) -> float:
        """A guess at the dearest cost that the answer will pay."""
        if (last := costs[self._support].max(initial=0.0)) > 0:
            return float(last)
        positive = np.sort(costs[costs > 0])
        return float(positive[min(positive.size, self._rhs.size) // 2]) if positive.size else 1.0

    def _run(self, costs: Floats, most_steps: int) -> Any:
        both = np.tile(costs, self._signs.size)
        self._highs.changeColsCost(both.size, self._columns, both)
        self._highs.setOptionValue("simplex_iteration_limit", max(most_steps, 0))
        _run_interruptibly(self._highs, self._tick)
        return self._highs.getModelStatus()

    def _aim_at_closest(self, weights: Floats) -> bool:
        """y may be within the tolerance of a reachable point. Returns whether it is."""
        moves = (
            (self._closest(weights, self._centres) - self._centres)
            / self._col_scale
            / self._y_scale
        )
        if norm((reached := self._matrix @ moves) - self._rhs) > _OUT_OF_REACH * norm(self._rhs):
            return False
        self._aim_at(reached)
        self._highs.clearSolver()
        return True

    def _read_answer(self, weights: Floats, costs: Floats, cost_unit: float) -> Candidate:
        solution = self._highs.getSolution()
        (m, n), low, high = self._problem.A.shape, self._problem.low, self._problem.high
        x, dual = np.zeros(n), np.zeros(m)
        if solution.value_valid and solution.dual_valid:
            x = self._signs @ np.reshape(solution.col_value, (-1, n))
            dual = np.array(solution.row_dual)
            self._refine(x, dual, costs)
        x[self._pinned] = 0
        candidates = []
        for negligible in _NEGLIGIBLE:
            units = self._col_scale * self._y_scale
            cleaned = self._centres + np.where(np.abs(x) > negligible, x, 0.0) * units
            cleaned = np.where(cleaned <= low + negligible * units, low, cleaned)
            cleaned = np.where(cleaned >= high - negligible * units, high, cleaned)
            candidates.append(self.checked(weights, cleaned, dual * self._row_scale * cost_unit))
            if candidates[-1].errors.certified:
                break
        return min(candidates, key=lambda candidate: candidate.errors.worst)

    def _refine(self, x: Floats, dual: Floats, costs: Floats) -> None:
        """One step of iterative refinement on each, with HiGHS's factors of the basis."""
        optimal = self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        if not optimal or self._highs.getNumNz() == 0:
            return  # There may be no factors, and asking for them then is a crash.
        status, basic = self._highs.getBasicVariables()
        if status != highspy.HighsStatus.kOk:
            return
        is_column = basic >= 0
        side, column = np.divmod(basic[is_column], x.size)
        step = _solve_scaled(self._highs.getBasisSolve, self._rhs - self._matrix @ x)
        np.add.at(x, column, self._signs[side] * step[is_column])
        reduced = np.zeros(dual.size)
        reduced[is_column] = costs[column] - self._signs[side] * (self._matrix.T @ dual)[column]
        dual += _solve_scaled(self._highs.getBasisTransposeSolve, reduced)

    def checked(self, weights: Floats, x: Floats, dual: Floats) -> Candidate:
        return check(self._problem, weights, self._centres, x, dual)


def _run_interruptibly(highs: Any, tick: Callable[[], None]) -> None:
    """Run on another thread. An exception inside a HiGHS callback, as from Ctrl-C, is a crash."""
    abandoned = threading.Event()

    def poll(_kind: Any, _message: Any, _report: Any, reply: Any, _data: Any) -> None:
        reply.user_interrupt = abandoned.is_set()

    highs.setCallback(poll, None)
    highs.startCallback(highspy.cb.HighsCallbackType.kCallbackSimplexInterrupt)
    running: Future[Any] = Future()

    def run() -> None:
        try:
            running.set_result(highs.run())
        except Exception as error:
            running.set_exception(error)

    worker = threading.Thread(target=run, daemon=True)
    exiting.stoppers[worker] = abandoned
    exiting.leave_if_exiting()
    try:
        worker.start()
        while not wait([running], timeout=0.1).done:
            tick()
        running.result()
    finally:
        abandoned.set()
        if worker.is_alive():
            worker.join()
    exiting.leave_if_exiting()


def _solve_scaled(solve: Callable[[Floats], tuple[Any, Floats]], rhs: Floats) -> Floats:
    """HiGHS drops values under 1e-14, which is all of a residual."""
    scale = checks.binary_scale(rhs)
    status, answer = solve(rhs / scale)
    return answer * scale if status == highspy.HighsStatus.kOk else np.zeros_like(rhs)


def _require_ok(status: Any, what: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise RuntimeError(f"HiGHS refused {what}.")


def _require_fits(A: Any, copies: int) -> None:
    coefficients = copies * A.size  # For a sparse array, its stored entries.
    what, alternative = f"A, of shape {A.shape},", "Pass a sparser or smaller A."
    require_memory(_BYTES_PER_COEFFICIENT * coefficients, f"For HiGHS, {what}", alternative)
    if max(coefficients, copies * A.shape[1]) > checks.MOST_POSITIONS:
        raise TooLargeError(f"{what} has more coefficients than HiGHS can count. {alternative}")
