"""The core's solvers, for any A."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from ..._support.native import core
from ..._support.types import Floats
from .._problem import Batch, Penalty
from ._interface import SOLVERS, Columns, Settings, Solutions, Start, Tick
from ._layout import Layout
from ._routes import SIMPLEX, Route, route_for

NO_LAMS, _NO_ROWS = np.empty(0), np.empty((0, 0))


@functools.cache
def _for_core(route: Route) -> "core.Route":
    return core.Route(route.steps, route.aids)


def with_identity_as_analysis(batch: Batch) -> Batch:
    """The same problem, in the form that takes any bounds with any groups."""
    identity = scipy.sparse.eye_array(batch.A.shape[1], format="csc")
    return replace(batch, structure=replace(batch.structure, analysis=identity))


def _traits(batch: Batch, solver: str) -> set[str]:
    """Those that do not depend on the data term. `_routes` explains them."""
    A, (m, n) = batch.A, batch.A.shape
    is_dense = A.is_stored and not (A.is_sparse or batch.is_complex) and batch.structure.is_plain
    traits = set() if batch.structure.analysis is None else {"analysis"}
    if solver == "first-order":
        traits.add("first-order")
    if solver == "first-order" or not A.is_stored:
        traits.add("by products")
    if is_dense:
        traits.add("dense")
    if is_dense and m < 2 * n and batch.constraints.is_cone:
        traits.add("wide")
    return traits


class NativeSolver:
    """`lam_count` is how many of the lasso's penalties each column will be solved for.

    `if_exact` are further traits of the columns that have no noise.
    """

    def __init__(
        self,
        batch: Batch,
        settings: Settings,
        tick: Tick,
        lam_count: int = 0,
        if_exact: tuple[str, ...] = (),
    ) -> None:
        self._has_analysis = batch.structure.analysis is not None
        if not (self._has_analysis or batch.constraints.is_cone or batch.structure.is_plain):
            batch = with_identity_as_analysis(batch)
        self._batch, self._settings, self._tick = batch, settings, tick
        self._tol = settings.tol or 10 * max(batch.A.precision, (batch.D or batch.A).precision)
        traits = _traits(batch, settings.solver)
        exact, noisy = route_for({*traits, "exact", *if_exact}), route_for(traits)
        self.routes = exact, noisy
        # Beside a tall A, the gross errors of least absolute deviations are dense.
        self._looks_for_noise = not batch.error_scale or batch.A.shape[1] >= 2 * batch.A.shape[0]
        self.attempts: list[tuple[str, str]] = []
        self._is_by_products = "by products" in traits and "analysis" not in traits
        is_exact = not (batch.has_noise or lam_count)
        self.layout = Layout(batch, settings, even_rows=is_exact)
        is_simplex_first = exact.steps[:1] == ((SIMPLEX, ""),)
        needs_no_gram = is_exact and is_simplex_first and not np.count_nonzero(batch.roundings)
        if not (needs_no_gram or "by products" in traits):
            is_tall = batch.A.shape[0] >= batch.A.shape[1]  # Or a path uses few of the columns.
            count = batch.whole_count * (max(lam_count, 1) if is_tall else 1)
            self.layout.dictionary.share_gram(count, settings.threads)

    def solve(
        self,
        which: Columns,
        penalty: Penalty,
        start: Start | None,
        rough: float = 0.0,
        *,
        lams: Floats = NO_LAMS,
        is_known_feasible: bool = False,
        route: Route | None = None,
    ) -> Solutions:
        """With `lams`, which must fall, it has a run of rows for each of them."""
        batch, settings, layout = self._batch, self._settings, self.layout
        given: Any = batch.ys, batch.totals, batch.noise_norms, batch.roundings
        if which.size < len(batch):
            given = (array[which] for array in given)
        ys, totals, noise_norms, roundings = given
        if (unit := layout.unit) != 1:
            noise_norms, lams = noise_norms / unit, lams / unit / unit
        has_duals = start is not None and start.duals is not None
        has_duals = has_duals and self._has_analysis == (batch.structure.analysis is not None)
        xs, duals, sizes, figures, counts, attempts = layout.dictionary.solve(
            layout.y_for_core(ys, totals),
            penalty.weights,
            _NO_ROWS if penalty.centres is None else layout.x_for_core(penalty.centres),
            noise_norms,
            roundings,
            lams,
            _NO_ROWS if start is None else layout.x_for_core(start.x),
            layout.duals_for_core(*start.duals) if has_duals else _NO_ROWS,  # type: ignore[union-attr, misc]
            layout.constraints,
            _for_core(route or self.routes[0]),
            _for_core(route or self.routes[1]),
            core.SolveOptions(
                self._tol, rough, settings.max_iter or 0, is_known_feasible, self._looks_for_noise
            ),
            settings.threads,
            self._tick,
        )
        self.attempts += attempts
        if unit != 1 and lams.size:  # With no lam, the dual is the residual.
            duals[np.repeat(lams == 0, which.size)] *= unit * unit
        dual, total_dual, analysis_dual = layout.duals_from_core(duals)
        if not self._has_analysis and analysis_dual.size:
            analysis_dual = analysis_dual[:, :0]
        x = layout.x_from_core(xs)
        found = Solutions(x, dual, total_dual, analysis_dual, sizes, figures, counts)
        if self._is_by_products:
            found.solver[:] = SOLVERS.index("first-order")
        return found
