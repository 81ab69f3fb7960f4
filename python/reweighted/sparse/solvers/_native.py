"""The core's solver, for any A."""

from dataclasses import replace

import numpy as np

from ..._support.native import core
from ..._support.types import Floats, Numbers
from .._operator import Operator, adjoint_times, times_each
from .._problem import Batch
from ._certificate import norm
from ._interface import CONVERGED, SOLVERS, Columns, Flags, Settings, Solutions, Start, Tick
from ._layout import Layout

_NO_LAMS, _NO_ROWS = np.empty(0), np.empty((0, 0))


class NativeSolver:
    """`lam_count` is how many of the lasso's penalties each column will be solved for."""

    def __init__(
        self, batch: Batch, settings: Settings, tick: Tick, has_referee: bool, lam_count: int = 0
    ) -> None:
        self._batch, self._settings, self._tick = batch, settings, tick
        self._has_referee = has_referee
        maps = batch.A, batch.structure.analysis
        precision = max(A.precision if isinstance(A, Operator) else 0.0 for A in maps)
        self._tol = settings.tol or 10 * precision
        is_exact = not (batch.has_noise or lam_count)
        self.layout = Layout(batch, settings, even_rows=is_exact)
        if settings.solver != "first-order":
            count = batch.whole_count * max(lam_count, 1)
            is_exact = is_exact and not batch.roundings.any()
            self.layout.dictionary.expect(count, is_exact, settings.threads)

    def solve(
        self,
        which: Columns,
        weights: Floats,
        start: Start | None,
        rough: float = 0.0,
        *,
        lams: Floats = _NO_LAMS,
        is_known_feasible: bool = False,
    ) -> Solutions:
        """With `lams`, which must fall, it has a run of rows for each of them."""
        batch, settings, layout = self._batch, self._settings, self.layout
        options = core.PursuitOptions(
            self._tol,
            rough,
            settings.max_iter or 0,
            settings.solver == "first-order",
            self._has_referee,
            is_known_feasible,
        )
        ys, noise_norms, roundings = batch.ys, batch.noise_norms, batch.roundings
        if which.size < len(ys):
            ys, noise_norms, roundings = ys[which], noise_norms[which], roundings[which]
        if (unit := layout.unit) != 1:
            ys, noise_norms, lams = ys / unit, noise_norms / unit, lams / unit / unit
        duals = (
            _NO_ROWS
            if start is None or start.duals is None
            else layout.duals_for_core(*start.duals)
        )
        xs, duals, sizes, figures, counts = layout.dictionary.pursue(
            layout.for_core(ys),
            weights,
            noise_norms,
            roundings,
            lams,
            _NO_ROWS if start is None else layout.x_for_core(start.x),
            duals,
            batch.nonnegative,
            options,
            settings.threads,
            self._tick,
        )
        return Solutions(
            layout.x_from_core(xs),
            *layout.duals_from_core(duals),
            sizes,
            figures[:, :3],
            figures[:, 3],
            figures[:, 4],
            figures[:, 5],
            counts[:, 0],
            counts[:, 1],
            SOLVERS[counts[:, 2]],
            counts[:, 3],
            counts[:, 4],
            counts[:, 5] > 0,
        )


def fit_with_pins(
    batch: Batch, k: int, pinned: Flags, x: Numbers, settings: Settings
) -> tuple[Numbers, bool]:
    """Least squares from x, keeping these rows of D x as they are. Also whether it converged.

    That is a lasso whose rows are each pinned or free. What A does not see stays as it was.
    """
    residual = batch.ys[k] - times_each(batch.A, batch.structure.shaped(x)).ravel()
    if not (size := norm(residual)):
        return x, True
    rest = replace(batch, ys=residual[None], noise_norms=np.zeros(1), roundings=np.zeros(1))
    solver = NativeSolver(rest, settings, lambda: None, has_referee=False, lam_count=1)
    # Any lam will do, but one of the data's size is the best conditioned.
    lams = np.array(
        [norm(adjoint_times(batch.A, batch[k].y)) * size / (norm(batch.ys[k]) or 1) or 1.0]
    )
    found = solver.solve(np.zeros(1, int), np.where(pinned, np.inf, 0)[None], None, lams=lams)
    return x + found.x[0], bool(found.status[0] == CONVERGED)
