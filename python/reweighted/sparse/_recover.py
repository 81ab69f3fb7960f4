"""The public sparse solvers."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.executors import checked_executor, run_each, worker_count
from .._support.progress import Progress
from .._support.status import warn
from .._support.types import Floats, Numbers, RandomState
from ._arguments import checked_settings, require_room_for_answers, set_up
from ._assembly import Assembly, Watcher, joined
from ._constraints import Bounds
from ._gross_errors import solve_winsorised, winsorised_start
from ._linear_map import is_operator
from ._noise import with_chosen_noise
from ._offsets import with_offsets
from ._problem import Batch, checked_batch
from ._refitting import refitted
from ._result import Recovery, RecoveryState
from ._reweighting import ROWS_TO_BE_SURE_OF_NOISE, History, Plan, Schedule, reweight
from ._schedules import NonSeparable
from .solvers._expectation_propagation import suits_propagation
from .solvers._interface import CONVERGED, Start
from .solvers._routing import Router

Callback: TypeAlias = Callable[[RecoveryState], bool | None]

_PATIENT_STEPS = 20_000
_WIDE_SPREAD = 1e3


def basis_pursuit(
    A: Any,
    y: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    noise_norm: ArrayLike | Literal["auto"] = 0.0,
    nonnegative: bool = False,
    bounds: Bounds | None = None,
    total: ArrayLike | None = None,
    robust: bool = False,
    infeasible: Literal["raise", "nearest"] = "raise",
    normalize: bool | None = None,
    groups: ArrayLike | None = None,
    joint: bool = False,
    analysis: Any = None,
    warm_start: Recovery | ArrayLike | None = None,
    solver: str = "auto",
    refit: bool = False,
    tol: float | None = None,
    max_iter: int | None = None,
    n_threads: int | None = None,
    executor: Any = None,
    random_state: RandomState = 0,
    callback: Callback | None = None,
    progress: bool | None = None,
) -> Recovery:
    """Minimise ``sum(weights * |x|)`` subject to ``||A x - y|| <= noise_norm``.

    This is the first round of `recover`, which describes the arguments.
    """
    return recover(
        A,
        y,
        max_rounds=1,
        weights=weights,
        noise_norm=noise_norm,
        nonnegative=nonnegative,
        bounds=bounds,
        total=total,
        robust=robust,
        infeasible=infeasible,
        normalize=normalize,
        groups=groups,
        joint=joint,
        analysis=analysis,
        warm_start=warm_start,
        solver=solver,
        refit=refit,
        tol=tol,
        max_iter=max_iter,
        n_threads=n_threads,
        executor=executor,
        random_state=random_state,
        callback=callback,
        progress=progress,
    )


def recover(
    A: Any,
    y: ArrayLike,
    *,
    schedule: Schedule | None = None,
    max_rounds: int = 20,
    weights: ArrayLike | None = None,
    noise_norm: ArrayLike | Literal["auto"] = 0.0,
    nonnegative: bool = False,
    bounds: Bounds | None = None,
    total: ArrayLike | None = None,
    robust: bool = False,
    infeasible: Literal["raise", "nearest"] = "raise",
    normalize: bool | None = None,
    groups: ArrayLike | None = None,
    joint: bool = False,
    analysis: Any = None,
    warm_start: Recovery | ArrayLike | None = None,
    solver: str = "auto",
    refit: bool = False,
    tol: float | None = None,
    max_iter: int | None = None,
    n_threads: int | None = None,
    executor: Any = None,
    random_state: RandomState = 0,
    callback: Callback | None = None,
    progress: bool | None = None,
) -> Recovery:
    """Recover a sparse x from measurements ``y = A x``, by reweighted basis pursuit.

    Each round minimises ``sum(weights * |x|)`` subject to ``||A x - y|| <= noise_norm``, with
    weights made from the last answer. The rounds end early once the answer has settled. A
    first-order method solves the earlier ones only roughly, since they just supply weights.

    If the default schedule would end on an exact fit that is not sparse, expectation propagation
    looks for a sparse one, which the last round then certifies. It needs a stored, real A of up to
    about 1,000 x 4,000, and no `groups`, `joint` or `analysis`. The result's ``is_sparse`` is False
    if all of that has failed.

    Parameters
    ----------
    A : array_like, sparse array, or SciPy or PyLops operator, shape (m, n)
        Real or complex. An operator needs its adjoint, and is never turned into a matrix.
    y : array_like, shape (m,) or (m, k)
        Each column is a problem of its own. A PyLops operator also takes one y in its ``dimsd``.
    schedule : callable, optional
        From a `RecoveryState` to the next weights, for one column at a time. See
        `reweighted.schedules`. The default does not depend on the scale of the data: it is
        ``Annealed(1.5, 0.75, 3)`` with a limit on the spread of the sizes, or under noise a milder
        rule for a few rounds. A function of your own may repeat its weights: the rounds then go on.
    max_rounds : int
        Counts the first solve. Using them all is no fault.
    weights : array_like, shape (n,) or (n, k), optional
        Large means "probably zero": ``inf`` pins a coefficient to zero and 0 leaves it free.
        They multiply every round's weights. With `groups` there is one for each group, in the
        sorted order of the labels; otherwise with `analysis`, one for each of its rows.
    noise_norm : float, one for each column of y, or "auto"
        A bound on the norm of the noise in y: about ``sqrt(m + 3 sqrt(2 m))`` standard deviations.
        "auto" chooses it by cross-validation, and chooses 0 for exact data. With 0, a y that was
        computed in single precision counts as exact to that precision.
    nonnegative : bool
        Require ``x >= 0``. It is the same as ``bounds=(0, None)``.
    bounds : (low, high), optional
        Require ``low <= x <= high``. Each is a number, or has a value for each column of A. None
        or an infinity leaves a side open. After the first round, each coefficient is drawn to the
        nearest of its bounds and zero, unless there are `groups`, `joint` or `analysis`.
    total : float, or one for each column of y, optional
        Require ``sum(x) == total``.
    robust : bool
        A few measurements may be grossly wrong. Their errors are recovered with x, as further
        sparse unknowns, and the result's ``outliers`` says which they are. `noise_norm` bounds the
        rest of the noise. With zero `weights`, one round is least absolute deviations.
    infeasible : {"raise", "nearest"}
        What to do with a column of y that no allowed x can meet. "nearest" gives it the allowed x
        with the least residual, and marks it in the result's ``infeasible`` and ``status``.
    normalize : bool, optional
        Solve as if A's columns had unit norm; x stays in the caller's units. By default it is on
        only with ``noise_norm="auto"``. An operator with over 1,024 rows and columns has its norms
        estimated, to about 9%. With `analysis` it is off, and cannot be turned on.
    groups : array_like, optional
        A label for each coefficient, or for each row of `analysis`. The penalty is then
        ``sum(weights * norm of each group)``.
    joint : bool
        The columns of y share a support: a group takes in whole rows of x, and `noise_norm`
        bounds the Frobenius norm.
    analysis : array_like, sparse array or operator, shape (p, n), optional
        D, to penalise ``D x`` in place of x. Differences give total variation.
    warm_start : Recovery or array_like, optional
        Where the first solve starts. It changes the work, and not the problem.
    solver : {"auto", "native", "highs", "first-order"}
        "native" is the core, whose methods the result's ``route`` names. "auto" also gives HiGHS a
        linear programme that the core cannot certify. "first-order" begins by products with A,
        as the core does for an operator.
    refit : bool
        Finish with least squares on the support, which undoes the shrinkage of a noisy answer.
        That x no longer minimises the weighted norm, so it is not ``certified``.
    tol : float, optional
        Stop once feasibility and the duality gap hold to this. By default the aim is 1e-9, and a
        first-order method accepts 1e-6 if as many steps again do not get there. With an
        `analysis` too large to factorise, it accepts 1e-4.
    max_iter : int, optional
        The most steps in a round. For an operator, a step is two products.
    n_threads : int, optional
        By default, as many as this process may use. An operator is called from one thread.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Solves groups of columns of y, each on one thread. It cannot be used with a callback.
    random_state : int, Generator or None
        Seeds the probes of an operator, and the folds of "auto".
    callback : callable, optional
        Called after each round with the same state, for all columns at once. Returning True stops
        the solve.
    progress : bool, optional
        By default a bar shows on a terminal or in a notebook, if the solve is slow.

    Returns
    -------
    Recovery

    Raises
    ------
    InfeasibleError
        If no x satisfies the constraints.

    References
    ----------
    Gaïffas and Lecué, "Weighted algorithms for compressed sensing and matrix completion".
    """
    settings = checked_settings(solver, tol, max_iter, n_threads, infeasible)
    max_rounds = checks.integer("max_rounds", max_rounds, at_least=1)
    schedule = checks.optional_function("schedule", schedule)
    callback = checks.optional_function("callback", callback)
    refit = checks.flag("refit", refit)
    chooses_noise, seed = isinstance(noise_norm, str), checks.seed(random_state)
    if chooses_noise:
        checks.choice("noise_norm", noise_norm, ["auto"])
        if solver == "highs":
            raise ValueError("solver='highs' cannot solve a noisy problem. Use solver='auto'.")
    given = checked_batch(
        A,
        y,
        0.0 if chooses_noise else noise_norm,
        seed,
        nonnegative=nonnegative,
        bounds=bounds,
        total=total,
        groups=groups,
        joint=joint,
        analysis=analysis,
    )
    if isinstance(schedule, NonSeparable) and (is_operator(A) or analysis is not None):
        raise ValueError("schedule: NonSeparable needs a stored A and no analysis. Use Annealed.")
    if checked_executor(executor) is not None and callback is not None:
        raise ValueError("callback cannot follow a solve on an executor: pass only one of them.")
    require_room_for_answers(given)
    normalizes = chooses_noise and analysis is None if normalize is None else normalize
    whole, base_weights, first = set_up(given, weights, warm_start, normalizes, robust, seed)
    plan = Plan(whole.A, settings, schedule, max_rounds)

    def solve(batch: Batch) -> "tuple[tuple[Batch, History, Any, Any], list[Numbers]]":
        start, curve, stds = winsorised_start(batch, first), None, None
        if weights is not None:
            batch = with_offsets(batch, base_weights, settings)
        if chooses_noise:
            with Progress(progress, "choosing noise_norm", "levels") as bar:
                rng = np.random.default_rng(seed)
                batch, curve, stds = with_chosen_noise(batch, plan, base_weights, rng, bar.refresh)
        if executor is None:
            watcher = callback and Assembly(given, batch).watcher(callback)
            history = _solve_here(plan, batch, base_weights, start, watcher, progress)
        else:
            history = _solve_elsewhere(plan, batch, base_weights, start, executor, progress)
        return (batch, history, curve, stds), [history.last.x]

    batch, history, curve, stds = solve_winsorised(whole, 0.0, solve)
    history.products += batch.A.calls  # Those that checked an operator, and chose the noise.
    xs = refitted(batch, history, settings) if refit and batch.has_noise else None
    result = Assembly(given, batch).result(history, xs, stds, noise_curve=curve)
    has_own_units = normalize is None and not chooses_noise and weights is None and analysis is None
    if (
        has_own_units
        and max_rounds > 1
        and history.column_spread > _WIDE_SPREAD
        and result.converged
    ):
        warn(
            f"The norms of A's columns differ by a factor of {history.column_spread:.0e}, so the "
            "long ones are favoured. Pass normalize=True, or normalize=False if that is meant."
        )
    return result


def _solve_here(
    plan: Plan,
    batch: Batch,
    weights: Floats,
    start: Start | None = None,
    watcher: Watcher | None = None,
    progress: bool | None = False,
) -> History:
    A = plan.A.counting_apart()
    batch = batch if A is batch.A else replace(batch, A=A)
    with Progress(progress, "recover", "rounds", plan.max_rounds) as bar:

        def after_round(history: History) -> bool:
            bar.update(len(history.records))
            return watcher is not None and watcher(history, len(history.records) - 1)

        router = Router(batch, plan.settings, bar.refresh)
        proposes = plan.max_rounds > 1 and plan.schedule is None and suits_propagation(batch)
        propose = router.propose if proposes else None
        history = reweight(batch, router, plan, weights, after_round, start, propose)
    history.route = router.route
    if plan.max_rounds > 1:
        history.column_spread = router.column_spread()
    if np.count_nonzero(history.last.noise_flags) and not plan.settings.max_iter:
        history = _with_noise_confirmed(replace(plan, A=A), batch, weights, history)
    if not A.is_stored:
        history.products = A.calls
    return history


def _with_noise_confirmed(plan: Plan, batch: Batch, weights: Floats, history: History) -> History:
    """A few small coefficients that one round misses can pass for noise. Reweighting finds them."""
    last, has_few_rows = history.last, batch.A.shape[0] < ROWS_TO_BE_SURE_OF_NOISE
    was_cut_short = last.status != CONVERGED
    rounds = 10 if has_few_rows else 3 * (batch.A.is_sparse and was_cut_short.any())
    if plan.max_rounds >= rounds:
        return history
    router = Router(batch, plan.settings, lambda: None)
    more = reweight(
        batch, router, Plan(plan.A, plan.settings, None, rounds), weights, lambda _: False
    )
    if (last.looks_noisy & more.last.is_no_accident & was_cut_short).any():
        patient = replace(plan, settings=replace(plan.settings, max_iter=_PATIENT_STEPS))
        router = Router(batch, patient.settings, lambda: None)
        history = reweight(batch, router, patient, weights, lambda _: False)
        history.route = router.route
    history.last.noise_flags[:] &= ~more.last.is_no_accident
    return history


def _solve_elsewhere(
    plan: Plan,
    batch: Batch,
    weights: Floats,
    start: Start | None,
    executor: Any,
    progress: bool | None,
) -> History:
    """The parts travel without A, which is in the plan that they share."""
    length = -(-len(batch) // (2 * worker_count(executor)))
    parts = np.split(np.arange(len(batch)), range(length, len(batch), length))
    jobs = [
        (
            replace(batch.part(part), A=None),  # type: ignore[arg-type]
            weights if len(weights) == 1 else weights[part],
            start and start.part(part),
        )
        for part in parts
    ]
    plan = replace(plan, settings=replace(plan.settings, threads=1))
    histories: list[History] = []
    with Progress(progress, "recover", "columns", len(batch)) as bar:
        for solved in run_each(executor, _solve_here, plan, jobs):
            histories.append(solved)
            bar.update(min(len(histories) * length, len(batch)))
    return joined(histories)
