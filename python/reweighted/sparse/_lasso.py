"""The penalised form, for one penalty or a path."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.progress import Progress
from .._support.status import one_warning
from .._support.types import Floats, Numbers, RandomState
from ._arguments import checked_settings, require_room_for_answers, set_up
from ._assembly import Assembly, Watcher
from ._constraints import Bounds
from ._gross_errors import solve_winsorised, winsorised_start
from ._offsets import with_offsets
from ._problem import Batch, Penalty, checked_batch
from ._result import Recovery, RecoveryState
from ._reweighting import History
from .solvers._certificate import lengths
from .solvers._interface import STOPPED, Columns, Settings, Solutions, Start
from .solvers._routing import Router


@overload
def lasso(A: Any, y: ArrayLike, lam: float, **options: Any) -> Recovery: ...
@overload
def lasso(
    A: Any, y: ArrayLike, lam: Sequence[float] | Floats, **options: Any
) -> list[Recovery]: ...
def lasso(  # type: ignore[misc]
    A: Any,
    y: ArrayLike,
    lam: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    nonnegative: bool = False,
    bounds: Bounds | None = None,
    total: ArrayLike | None = None,
    robust: bool = False,
    normalize: bool | None = None,
    groups: ArrayLike | None = None,
    joint: bool = False,
    analysis: Any = None,
    warm_start: Recovery | ArrayLike | None = None,
    solver: str = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    n_threads: int | None = None,
    random_state: RandomState = 0,
    callback: Callable[[RecoveryState], bool | None] | None = None,
    progress: bool | None = None,
) -> Recovery | list[Recovery]:
    """Minimise ``||A x - y||^2 / 2 + lam * sum(weights * |x|)``.

    `recover` describes the other arguments. There is no intercept: for one, give A a column of
    ones with weight 0.

    Parameters
    ----------
    lam : float or sequence of float
        With unit weights, x is zero from ``max(abs(A' y))`` up. With 0 it is least squares, under
        the constraints and any infinite weights. A sequence is solved from its largest value down,
        each from the answer before.
    robust : bool
        This is Huber regression: a residual counts as a gross error past lam over the norm of a
        typical column.
    solver : {"auto", "native", "first-order"}
    max_iter : int, optional
        The most steps for each lam.
    callback : callable, optional
        Called after each lam, with its place in the sequence as the state's ``round``. Returning
        True stops the path: the smaller lams get the last answer, and the status says so.

    Returns
    -------
    Recovery, or for a sequence of lam a list of them in the same order
    """
    settings = checked_settings(solver, tol, max_iter, n_threads, "raise")
    checks.choice("solver", solver, ["auto", "native", "first-order"])
    callback = checks.optional_function("callback", callback)
    is_path = isinstance(lam, list | tuple) or np.ndim(lam) > 0
    lams = checks.real_array("lam", lam if is_path else [checks.number("lam", lam)], 1)
    checks.reject("lam", lams, lams < 0, "it must be at least 0")
    if checks.flag("robust", robust) and not lams.all():
        raise ValueError(
            "lam=0 cannot be used with robust=True: gross errors would cost nothing. For least "
            "absolute deviations, call basis_pursuit with robust=True and zero weights."
        )
    seed = checks.seed(random_state)
    given = checked_batch(
        A,
        y,
        0,
        seed,
        nonnegative=nonnegative,
        bounds=bounds,
        total=total,
        groups=groups,
        joint=joint,
        analysis=analysis,
    )
    given.roundings[:] = 0
    require_room_for_answers(given, lams.size)
    normalizes = False if normalize is None else normalize
    whole, paid, start = set_up(given, weights, warm_start, normalizes, robust, seed)
    order = np.argsort(-lams, kind="stable")

    def solve(batch: Batch) -> "tuple[tuple[Batch, list[History]], list[Numbers]]":
        if weights is not None or not lams[order[0]]:
            batch = with_offsets(
                batch, paid if lams[order[0]] else np.where(np.isinf(paid), paid, 0), settings
            )
        watcher = callback and Assembly(given, batch).watcher(callback)
        penalty, first = Penalty(paid, batch.offsets), winsorised_start(batch, start)
        path = _follow_path(batch, penalty, first, lams, order, settings, watcher, progress)
        return (batch, path), [history.last.x for history in path]

    results: list[Any] = [None] * lams.size
    with one_warning("lasso"):
        batch, path = solve_winsorised(whole, lams[order[0]], solve)
        assembly = Assembly(given, batch)
        for place, history in zip(order.tolist(), path, strict=True):
            results[place] = assembly.result(history, lam=float(lams[place]))
    return results if is_path else results[0]


def _follow_path(
    batch: Batch,
    penalty: Penalty,
    start: Start | None,
    lams: Floats,
    order: Columns,
    settings: Settings,
    watcher: Watcher | None,
    progress: bool | None,
) -> list[History]:
    """One round for each lam, in this order."""
    path: list[History] = []
    count, counted, is_stopped = len(batch), 0, False
    columns, change = np.arange(count), np.ones(count)
    with Progress(progress, "lasso", "penalties", lams.size) as bar:
        router = Router(batch, settings, bar.refresh, lams.size)
        # The core shares more work within one call, but only separate calls can be watched.
        is_watched = watcher or progress or not batch.A.is_stored
        for places in order.reshape((-1, 1) if is_watched else (1, -1)):
            if not is_stopped:
                found = router.solve(columns, penalty, start, lams=lams[places])
                norms = _residual_norms(batch, found, lams[places])
                start, route = found.start(slice(None)), router.route
            for step, place in enumerate(places.tolist()):
                answer = found[step * count : (step + 1) * count]
                path.append(history := History(_unsolved(answer) if is_stopped else answer))
                history.add(columns, history.last, penalty, change)
                history.residual_norms = norms[step]
                history.route = route
                history.products = batch.A.calls - counted
                counted = batch.A.calls
                bar.update(len(path))
                is_stopped = is_stopped or bool(watcher and watcher(history, place))
    return path


def _unsolved(found: Solutions) -> Solutions:
    """Another lam's answers, standing in."""
    found = replace(found, figures=found.figures.copy(), counts=found.counts.copy())
    found.errors[:] = found.worst[:] = np.inf
    found.status[:], found.products[:] = STOPPED, 0
    return found


def _residual_norms(batch: Batch, found: Solutions, lams: Floats) -> Floats:
    """A row for each lam. The residual of an active-set solve is lam times its dual."""
    norms = lengths(found.dual) * np.where(lams > 0, lams, 1).repeat(len(batch))
    is_known = found.certified & (found.solver == 0) & (norms > 0) & (found.load > 0)
    is_known &= batch.structure.is_plain
    if (rows := np.flatnonzero(~is_known)).size:
        norms[rows] = lengths(batch.ys[rows % len(batch)] - batch.images(found.x[rows]))
    return norms.reshape(lams.size, -1)
