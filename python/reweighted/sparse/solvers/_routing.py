"""Takes a batch along its route: the core's solvers, and then the fallbacks for what they leave."""

import functools
from dataclasses import replace

import numpy as np

from ..._support.types import Floats
from .._problem import Batch, Penalty
from ._certificate import TOLERANCE
from ._dual_homotopy import DualHomotopy, slack_columns
from ._expectation_propagation import sparse_candidates
from ._feasibility import with_infeasible_settled
from ._interface import (
    CONVERGED,
    INFEASIBLE,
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
from ._least_squares import least_squares
from ._linear_programme import is_linear_programme
from ._native import NO_LAMS, NativeSolver, with_identity_as_analysis
from ._routes import (
    DUAL_HOMOTOPY,
    EXPECTATION_PROPAGATION,
    HIGHS,
    HOMOTOPY,
    INTERIOR_POINT,
    Route,
    Step,
)

# The fallbacks take long over a noisy y, whose answer has a non-zero for every row.
_MOST_NOISY_CELLS = 100_000

# The interior-point method aims past the certificate, since its errors are norms over all of x.
_INTERIOR_TOL = 1e-12

_OUTCOMES = {CONVERGED: "solved", OUT_OF_STEPS: "out of steps", STALLED: "stalled"}


class Router:
    """`lam_count` is how many of the lasso's penalties each column will be solved for."""

    def __init__(self, batch: Batch, settings: Settings, tick: Tick, lam_count: int = 0) -> None:
        self._batch, self._settings, self._tick = batch, settings, tick
        self._lam_count, self._native, self._slacks = lam_count, None, None
        self._attempts: list[tuple[str, str]] = []
        if settings.solver == "highs":
            _require_linear_programme(batch)
            return
        is_lp = not lam_count and is_linear_programme(batch)
        if is_lp and not batch.has_noise:
            self._slacks = slack_columns(batch)
        self._may_use_highs = is_lp and settings.solver == "auto"
        traits = ("LP",) * self._may_use_highs + ("slack",) * (self._slacks is not None)
        self._native = NativeSolver(batch, settings, tick, lam_count, traits)
        self._attempts = self._native.attempts

    @property
    def route(self) -> tuple[tuple[str, str], ...]:
        """The solvers that have run so far, with the outcome of each."""
        return tuple(dict.fromkeys(self._attempts))

    def column_spread(self) -> float:
        if self._native:
            return self._native.layout.column_spread()
        sizes = abs(self._batch.A.matrix).sum(axis=0)
        return float(sizes.max() / sizes.min(initial=np.inf, where=sizes > 0))

    def solve(
        self,
        which: Columns,
        penalty: Penalty,
        start: Start | None,
        rough: float = 0.0,
        *,
        lams: Floats = NO_LAMS,
    ) -> Solutions:
        """With `lams`, which must fall, it has a run of rows for each of them."""
        if self._batch.has_noise and self._batch.constraints.has_total:
            start = self._start_on_simplex(which, penalty) or start
        is_reformulated = self._native and self._native.routes[0].reformulation == DUAL_HOMOTOPY
        if self._native is None:
            found = self._noted(HIGHS, self._highs.solve(which, penalty, start))
        elif is_reformulated:
            found = self._noted(DUAL_HOMOTOPY, self._dual_homotopy.solve(which, penalty, start))
        else:
            found = self._native.solve(which, penalty, start, rough, lams=lams)
        tol = self._settings.tol or TOLERANCE
        if not (rows := (found.worst > tol).nonzero()[0]).size:
            return found
        aims = np.where(found.status == CONVERGED, max(tol, rough), tol)
        rows = rows[found.worst[rows] > aims[rows]]
        rows = rows[self._deserve_more(which[rows % which.size], found[rows])]
        is_doubted = (found.status != CONVERGED) & ~(found.errors[:, 0] <= TOLERANCE)
        if not lams.size and (doubted := rows[is_doubted[rows]]).size:
            problems = self._batch, which[doubted], penalty.part(doubted)
            found[doubted] = with_infeasible_settled(*problems, found[doubted], self._settings)
            self._attempts += [("least squares", "infeasible")] * (INFEASIBLE in found.status)
        if self._native is None:
            return found
        for i in rows[found.status[rows] != INFEASIBLE].tolist():
            step, place = divmod(i, which.size)
            one = which[place : place + 1], penalty.part([place])
            lam = lams[step : step + 1]
            if is_reformulated or (is_doubted[i] and found.status[i] == STALLED):
                again = self._native.solve(*one, None, rough, lams=lam, is_known_feasible=True)
                found.follow_with([i], again)
            self._fall_back(*one, found, i, aims[i], lam)
        return found

    def propose(self, which: Columns, weights: Floats) -> tuple[Floats, Flags]:
        """See `sparse_candidates`."""
        threads = self._settings.threads
        xs, is_found = sparse_candidates(self._batch, which, weights, threads, self._tick)
        for outcome in np.where(is_found, "solved", "no sparse fit").tolist():
            self._attempts.append((EXPECTATION_PROPAGATION, outcome))
        return xs, is_found

    def _start_on_simplex(self, which: Columns, penalty: Penalty) -> Start | None:
        """Where every allowed x costs the same, least squares is the answer to reweight from."""
        batch, box = self._batch, self._batch.constraints
        if not (box.is_nonnegative and batch.structure.is_plain and penalty.centres is None):
            return None
        prices = np.where(np.isinf(penalty.weights), np.nan, penalty.weights / box.total_row)
        dearest, cheapest = np.fmax.reduce(prices, axis=1), np.fmin.reduce(prices, axis=1)
        if not (dearest <= (1 + 1e-12) * cheapest).all():
            return None
        xs = least_squares(batch, which, penalty, self._settings)[0]
        self._attempts.append(("least squares", "solved"))
        multipliers = np.broadcast_to(cheapest[:, None], (which.size, 1))
        return Start(xs, (np.zeros((which.size, batch.ys.shape[1])), multipliers, xs[:, :0]))

    def _deserve_more(self, which: Columns, found: Solutions) -> Flags:
        """Not if the caller's limit was reached, or all that is wrong is noise or rounding in y."""
        m, n = self._batch.A.shape
        is_limited = (found.status == OUT_OF_STEPS) & bool(self._settings.max_iter)
        is_noise = found.looks_noisy & ~found.is_no_accident & (m < n and m * n > _MOST_NOISY_CELLS)
        is_rounded = (found.status == CONVERGED) & (found.errors[:, 0] > TOLERANCE)
        return ~(is_limited | is_noise | (is_rounded & (self._batch.roundings[which] > 0)))

    def _fall_back(
        self, one: Columns, penalty: Penalty, found: Solutions, i: int, aim: float, lam: Floats
    ) -> None:
        assert self._native
        is_exact = not (lam.size or self._batch.noise_norms[one[0]])
        for solver in self._native.routes[not is_exact].fallbacks:
            if found.worst[i] <= aim:
                return
            if solver == HIGHS and self._may_use_highs:
                found.follow_with([i], self._noted(HIGHS, self._highs.solve(one, penalty, None)))
            elif solver == INTERIOR_POINT and self._takes_interior_point(found.status[i]):
                found.follow_with([i], self._by_interior_point(one, penalty, lam))

    def _takes_interior_point(self, status: int) -> bool:
        """It is the one direct method for constrained groups. Otherwise it is a last resort."""
        batch, box = self._batch, self._batch.constraints
        if self._settings.solver == "first-order" or self._settings.max_iter or batch.A.precision:
            return False
        if not batch.structure.is_plain and (box.has_bounds or box.has_total):
            return True
        return batch.A.is_stored and status != CONVERGED

    def _by_interior_point(self, one: Columns, penalty: Penalty, lam: Floats) -> Solutions:
        """With D = I. The answer is then checked, and finished, as one to the problem itself."""
        assert self._native
        batch, lifted = self._batch, penalty
        if batch.has_centres:
            centres = 0.0 if penalty.centres is None else penalty.centres
            lifted = Penalty(
                penalty.weights,
                np.clip(centres, *batch.constraints.sides(batch.A.shape[1])).reshape(1, -1),
            )
        solver = self._interior_point
        found = solver.solve(one, lifted, None, lams=lam, route=Route((Step(INTERIOR_POINT),)))
        self._attempts += dict.fromkeys(solver.attempts)
        start = Start(found.x, (found.dual, found.total_dual, found.analysis_dual[:, :0]))
        route = Route((Step(HOMOTOPY),))
        checked = self._native.solve(one, penalty, start, lams=lam, route=route)
        checked.iterations[:] += found.iterations
        checked.status[checked.worst <= (self._settings.tol or 1e-6)] = CONVERGED
        return checked

    def _noted(self, solver: str, found: Solutions) -> Solutions:
        self._attempts += [(solver, _OUTCOMES[code]) for code in np.unique(found.status)]
        return found

    @functools.cached_property
    def _highs(self) -> Solver:
        from ._highs import HighsSolver  # highspy is slow to import.

        return HighsSolver(self._batch, self._settings, self._tick)

    @functools.cached_property
    def _dual_homotopy(self) -> Solver:
        assert self._slacks is not None
        return DualHomotopy(self._batch, self._slacks, self._settings, self._tick)

    @functools.cached_property
    def _interior_point(self) -> NativeSolver:
        batch, settings = with_identity_as_analysis(self._batch), self._settings
        return NativeSolver(
            batch, replace(settings, tol=_INTERIOR_TOL), self._tick, self._lam_count
        )


def _require_linear_programme(batch: Batch) -> None:
    obstacles = {
        "a matrix-free A": not batch.A.is_stored,
        "a complex problem": batch.is_complex,
        "a noisy problem, which is a cone programme": batch.has_noise,
        "a problem with groups, joint or analysis": not batch.structure.is_plain,
    }
    for obstacle, present in obstacles.items():
        if present:
            raise ValueError(f"solver='highs' cannot solve {obstacle}. Use solver='auto'.")
    batch.A.require_finite()
