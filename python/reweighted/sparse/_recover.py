"""The public sparse solvers."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.executors import checked_executor, run_each, worker_count
from .._support.progress import Progress
from .._support.threads import thread_count
from .._support.types import Floats, RandomState
from ._gathering import as_given, gather, joined
from ._noise import with_chosen_noise
from ._operator import Operator
from ._problem import Batch, checked_batch
from ._result import Recovery, RecoveryState
from ._reweighting import ROWS_TO_BE_SURE_OF_NOISE, Plan, Schedule, Trail, reweight
from ._schedules import NonSeparable
from .solvers._interface import Settings
from .solvers._routing import NAMES, Router

Callback: TypeAlias = Callable[[RecoveryState], bool | None]

_ROUNDS_TO_BE_SURE = 10


def basis_pursuit(
    A: Any,
    y: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    noise_norm: ArrayLike | Literal["auto"] = 0.0,
    nonnegative: bool = False,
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

    Parameters
    ----------
    A : array_like, sparse array, or SciPy or PyLops operator, shape (m, n)
        Real or complex. An operator needs its adjoint, and is never turned into a matrix.
    y : array_like, shape (m,) or (m, k)
        Each column is a problem of its own. A PyLops operator also takes one y in its ``dimsd``.
    schedule : callable, optional
        From a state (``round``, ``x``, ``weights``, ``problem``) to the next weights, for one
        column at a time. See `reweighted.schedules`. The default does not depend on the scale of
        the data: it is ``Annealed(1.5, 0.88, 3)``, or under noise a milder rule for a few rounds.
    max_rounds : int
        Counts the first solve. Using them all is no fault.
    weights : array_like, shape (n,) or (n, k), optional
        Large means "probably zero": ``inf`` pins a coefficient to zero and 0 leaves it free.
        They multiply every round's weights.
    noise_norm : float, one for each column of y, or "auto"
        A bound on the norm of the noise in y: about ``sqrt(m + 3 sqrt(2 m))`` standard deviations.
        "auto" chooses it by cross-validation. With 0, a y that was computed in single precision
        counts as exact to that precision.
    nonnegative : bool
        Require ``x >= 0``.
    solver : {"auto", "native", "highs", "first-order"}
        "native" is the core, which chooses its methods by their cost. "auto" also gives HiGHS a
        linear programme that the core cannot certify. "first-order" begins by products with A,
        as the core does for an operator.
    refit : bool
        Finish with least squares on the support, which undoes the shrinkage of a noisy answer.
        That x no longer minimises the weighted norm, so it is not ``certified``.
    tol : float, optional
        Stop once feasibility and the duality gap hold to this. By default the aim is 1e-9, and a
        first-order method accepts 1e-6 if as many steps again do not get there.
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
    settings = Settings(
        checks.choice("solver", solver, NAMES),
        None if tol is None else checks.number("tol", tol, positive=True, below=1),
        None if max_iter is None else checks.integer("max_iter", max_iter, at_least=1),
        thread_count(n_threads),
    )
    max_rounds = checks.integer("max_rounds", max_rounds, at_least=1)
    schedule = checks.optional_function("schedule", schedule)
    callback = checks.optional_function("callback", callback)
    refit = checks.flag("refit", refit)
    chooses_noise, seed = isinstance(noise_norm, str), checks.seed(random_state)
    if chooses_noise:
        checks.choice("noise_norm", noise_norm, ["auto"])
        if solver == "highs":
            raise ValueError("solver='highs' cannot solve a noisy problem. Use solver='auto'.")
    batch = checked_batch(A, y, 0.0 if chooses_noise else noise_norm, nonnegative, seed)
    if isinstance(schedule, NonSeparable) and isinstance(batch.A, Operator):
        raise ValueError("schedule: NonSeparable needs a stored A. For an operator, use Annealed.")
    base_weights = batch.checked_weights(weights)

    plan = Plan(batch.A, settings, schedule, max_rounds)
    if chooses_noise:
        with Progress(progress, "choosing noise_norm", "levels") as bar:
            batch = with_chosen_noise(
                batch, plan, base_weights, np.random.default_rng(seed), bar.refresh
            )
    if checked_executor(executor) is None:
        trail = _solve_here(plan, batch, base_weights, callback, progress)
    elif callback is None:
        trail = _solve_elsewhere(plan, batch, base_weights, executor, progress)
    else:
        raise ValueError("callback cannot follow a solve on an executor: pass only one of them.")
    if isinstance(batch.A, Operator):
        trail.products += batch.A.calls  # Those that checked it, and chose the noise.
    return gather(batch, trail, refit)


def _solve_here(
    plan: Plan, batch: Batch, weights: Floats, callback: Callback | None, progress: bool | None
) -> Trail:
    A = plan.A.counting_apart() if isinstance(plan.A, Operator) else plan.A
    batch = replace(batch, A=A)
    with Progress(progress, "recover", "rounds", plan.max_rounds) as bar:

        def after_round(trail: Trail) -> bool:
            bar.update(len(trail.records))
            if callback is None:
                return False
            last = as_given(batch, trail.records[-1])
            return bool(callback(RecoveryState(last.round, last.x, last.weights, batch.as_given())))

        trail = reweight(
            batch, Router(batch, plan.settings, bar.refresh), plan, weights, after_round
        )
    is_unsure = A.shape[0] < ROWS_TO_BE_SURE_OF_NOISE and plan.max_rounds < _ROUNDS_TO_BE_SURE
    if is_unsure and trail.last.looks_noisy.any() and not plan.settings.max_iter:
        # With few rows, a few small coefficients can pass for noise. Reweighting finds those.
        more = _solve_part(
            replace(plan, A=A, schedule=None, max_rounds=_ROUNDS_TO_BE_SURE), batch, weights
        )
        trail.last.looks_noisy[:] &= 2 * more.records[-1].nonzeros > A.shape[0]
        if isinstance(A, Operator):
            A.calls += more.products
    if isinstance(A, Operator):
        trail.products = A.calls
    return trail


def _solve_part(plan: Plan, part: Batch, weights: Floats) -> Trail:
    return _solve_here(plan, part, weights, None, False)


def _solve_elsewhere(
    plan: Plan, batch: Batch, weights: Floats, executor: Any, progress: bool | None
) -> Trail:
    """The parts travel without A, which is in the plan that they share."""
    length = -(-len(batch) // (2 * worker_count(executor)))
    parts = [slice(first, first + length) for first in range(0, len(batch), length)]
    jobs = [(batch.part(part), weights if len(weights) == 1 else weights[part]) for part in parts]
    plan = replace(plan, settings=replace(plan.settings, threads=1))
    trails: list[Trail] = []
    with Progress(progress, "recover", "columns", len(batch)) as bar:
        for solved in run_each(executor, _solve_part, plan, jobs):
            trails.append(solved)
            bar.update(min(len(trails) * length, len(batch)))
    return joined(trails)
