"""The public sparse solvers."""

from typing import Any

from numpy.typing import ArrayLike

from .._support import checks
from .._support.progress import Progress
from .._support.resources import thread_count
from .._support.status import warn_if_unfinished
from .._support.types import RandomState
from ._problem import checked_problem
from ._result import Recovery
from ._reweighting import Callback, Schedule, reweight
from ._schedules import Annealed


def basis_pursuit(
    A: Any,
    y: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    nonnegative: bool = False,
    solver: str = "auto",
    max_iter: int | None = None,
    n_threads: int | None = None,
    random_state: RandomState = 0,
    callback: Callback | None = None,
    progress: bool | None = None,
) -> Recovery:
    """Minimise ``sum(weights * |x|)`` subject to ``A x = y``. See `recover` for the arguments."""
    return recover(
        A,
        y,
        max_rounds=1,
        weights=weights,
        nonnegative=nonnegative,
        solver=solver,
        max_iter=max_iter,
        n_threads=n_threads,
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
    nonnegative: bool = False,
    solver: str = "auto",
    max_iter: int | None = None,
    n_threads: int | None = None,
    random_state: RandomState = 0,
    callback: Callback | None = None,
    progress: bool | None = None,
) -> Recovery:
    """Recover a sparse x from ``A x = y`` by reweighted basis pursuit.

    Each round minimises ``sum(weights * |x|)`` with weights made from the last answer. The rounds
    end early once the answer repeats, if it has at most m / 2 non-zeros or the weights repeat too.

    Parameters
    ----------
    A : array_like or sparse array, shape (m, n)
    y : array_like, shape (m,)
    schedule : callable, optional
        From a state (``round``, ``x``, ``weights``, ``problem``) to the next weights. See
        `reweighted.schedules`. The default does not depend on the scale of the data.
    max_rounds : int
        Counts the first solve. Using them all is no fault.
    weights : array_like, shape (n,), optional
        Large means "probably zero": ``inf`` pins a coefficient to zero and 0 leaves it free.
        They multiply every round's weights.
    nonnegative : bool
        Require ``x >= 0``.
    solver : {"auto", "highs"}
    max_iter : int, optional
        The most steps in a round. By default it grows with the problem.
    n_threads : int, optional
        The most threads to use. HiGHS's simplex method uses one.
    random_state : int, Generator or None
        HiGHS needs none.
    callback : callable, optional
        Called after each round with the same state. Returning True stops the solve.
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
    from ._highs import HighsSolver

    problem = checked_problem(A, y, nonnegative)
    base_weights = problem.checked_weights(weights)
    checks.choice("solver", solver, ("auto", "highs"))
    max_rounds = checks.integer("max_rounds", max_rounds, at_least=1)
    if max_iter is not None:
        checks.integer("max_iter", max_iter, at_least=1)
    thread_count(n_threads)
    checks.seed(random_state)
    schedule = checks.optional_function("schedule", schedule) or Annealed()
    callback = checks.optional_function("callback", callback)
    with Progress(progress, "recover", "rounds", max_rounds) as bar:
        solve = HighsSolver(problem, max_iter).solve
        result = reweight(
            problem,
            solve,
            base_weights,
            schedule,
            max_rounds,
            callback,
            lambda last: bar.update(last.round + 1, f"{last.nonzeros} non-zeros"),
        )
    warn_if_unfinished("basis pursuit", result.status, result.message)
    return result
