"""The penalised form, for one penalty or a path."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.progress import Progress
from .._support.status import one_warning
from .._support.types import Floats, RandomState
from ._arguments import checked_settings, checked_start, normalized_if_asked
from ._gathering import gather, watching
from ._operator import Operator, times_each
from ._problem import Batch, checked_batch
from ._result import Recovery, RecoveryState
from ._reweighting import Trail, lengths
from .solvers._interface import STOPPED, Solutions
from .solvers._native import NativeSolver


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
        Positive. With unit weights, x is zero from ``max(abs(A' y))`` up. A sequence is solved
        from its largest value down, each from the answer before.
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
    settings = checked_settings(solver, tol, max_iter, n_threads)
    checks.choice("solver", solver, ["auto", "native", "first-order"])
    callback = checks.optional_function("callback", callback)
    is_path = isinstance(lam, list | tuple) or np.ndim(lam) > 0
    lams = checks.real_array(
        "lam", lam if is_path else [checks.number("lam", lam, positive=True)], 1
    )
    checks.reject("lam", lams, lams <= 0, "it must be greater than 0")
    seed = checks.seed(random_state)
    given = checked_batch(A, y, 0, nonnegative, seed, groups=groups, joint=joint, analysis=analysis)
    given = replace(given, roundings=np.zeros(len(given)))
    base_weights = given.checked_weights(weights)
    batch = normalized_if_asked(given, normalize, False, seed)
    start = checked_start(batch, warm_start)
    watcher = callback and watching(replace(batch, A=given.A), callback)

    order, columns = np.argsort(-lams, kind="stable"), np.arange(len(batch))
    results: dict[int, Recovery] = {}
    with Progress(progress, "lasso", "penalties", lams.size) as bar, one_warning("lasso"):
        native = NativeSolver(batch, settings, bar.refresh, False, lams.size)
        # The core shares more work within one call, but only separate calls can be watched.
        is_watched = watcher or progress or isinstance(batch.A, Operator)
        counted, is_stopped = 0, False
        for places in order.reshape((-1, 1) if is_watched else (1, -1)):
            if not is_stopped:
                found = native.solve(columns, base_weights, start, lams=lams[places])
                start = found.start(slice(None))
            for step, place in enumerate(places.tolist()):
                answer = found[step * len(batch) : (step + 1) * len(batch)]
                trail = _trail(_unsolved(answer) if is_stopped else answer, base_weights)
                solved = replace(batch, noise_norms=_residual_norms(batch, answer, lams[place]))
                if isinstance(batch.A, Operator):
                    trail.products, counted = batch.A.calls - counted, batch.A.calls
                results[place] = gather(solved, trail, lam=float(lams[place]))
                bar.update(len(results))
                is_stopped = is_stopped or bool(watcher and watcher(trail, place))
    return [results[place] for place in range(lams.size)] if is_path else results[0]


def _trail(found: Solutions, weights: Floats) -> Trail:
    trail, count = Trail(found), len(found.x)
    each = weights if len(weights) == count else np.broadcast_to(weights, found.sizes.shape)
    trail.add(np.arange(count), found, each, np.ones(count))
    return trail


def _unsolved(found: Solutions) -> Solutions:
    """Another lam's answers, standing in."""
    unknown = np.full_like(found.errors, np.inf)
    status = np.full_like(found.status, STOPPED)
    return replace(found, errors=unknown, worst=unknown[:, 0], status=status)


def _residual_norms(batch: Batch, found: Solutions, lam: float) -> Floats:
    if (
        (found.solver == "native").all()
        and found.certified.all()
        and found.nonzeros.all()
        and not found.analysis_dual.size
    ):
        return lam * lengths(found.dual)
    images = [times_each(batch.A, batch.structure.shaped(x)).ravel() for x in found.x]
    return lengths(batch.ys - images)
