"""Nuclear-norm completion: the continuation schedule around the core's solver."""

import numpy as np
from numpy.typing import ArrayLike

from ..._support import checks
from ..._support.status import Status, warn_if_unfinished
from ..._support.types import RandomState
from .._problem import Problem, checked_start
from .._result import Callback, Completion
from ._rounds import Controls, Rounds, levels_between
from ._settings import SETTINGS
from ._tuning import HoldOut, Trial, checked_lam, checked_offsets, reported


def nuclear(
    observed: object,
    lam: float | str | None = None,
    *,
    offsets: bool | str = False,
    tau: float = 0.0,
    max_rank: int | None = None,
    warm_start: Completion | None = None,
    tol: float = 1e-5,
    max_iter: int = 10_000,
    n_threads: int | None = None,
    random_state: RandomState = 0,
    callback: Callback | None = None,
    progress: bool | None = None,
) -> Completion:
    """Minimise ``1/2 ||P(X - Y)||^2 + lam ||X||_* + tau/2 ||X||^2``; P keeps the observed cells.

    Parameters
    ----------
    observed : array_like, DataFrame, masked array, sparse array or Observations
        Y. NaN and masked cells are gaps. Every stored entry of a sparse array is observed.
    lam : float or "auto", optional
        Positive, in the data's units. By default 1e-4 times the largest absolute entry, which
        suits exact data and overfits noisy data. "auto" follows a path of lambdas, takes the one
        that best predicts a held-out tenth of the entries, and then fits them all.
    offsets : bool or "auto"
        First fit a mean, and a shrunken offset for each row and column, and take them from Y.
        "auto" keeps them if they predict the held-out entries better. With either, the default
        `lam` is that of the entries less their mean.
    tau : float
        The ridge penalty.
    max_rank : int, optional
        If this binds the problem is not convex and the gap cannot close. The solver then stops
        at a fixed point, where a step moves X by at most ``tol / 10`` of its norm.
    warm_start : Completion, optional
        An earlier result of the same shape to start from. It cannot go with "auto".
    tol : float
        Stop when the estimated duality gap is at most `tol` times the objective.
    max_iter : int
        The most steps in all, not counting those of "auto"'s trials.
    n_threads : int, optional
        By default, as many as this process may use.
    random_state : int, Generator or None
        Seeds the partial SVD and the hold-out.
    callback : callable, optional
        Called after each round with a state (``round``, ``completion``, ``weights``,
        ``observed``). Returning True stops the solve. It does not see the trials.
    progress : bool, optional
        By default a bar shows on a terminal or in a notebook, if the solve is slow.

    Returns
    -------
    Completion
        With an estimate of the relative duality gap in ``gap``.

    References
    ----------
    Gaïffas and Lecué, "Weighted algorithms for compressed sensing and matrix completion".
    """
    problem = Problem(observed, n_threads)
    level, has_offsets = checked_lam(problem, lam, offsets), checked_offsets(offsets)
    max_rank = problem.checked_max_rank(max_rank)
    tol = checks.number("tol", tol, positive=True, below=1)
    controls = Controls.checked("nuclear", tau, max_iter, random_state, callback, progress)

    def solve(rounds: Rounds, level: float, start: Completion | None) -> Completion:
        with rounds:
            if start is not None:
                rounds.start_from(start, max_rank)
            return _solve(rounds, level, max_rank, tol, start.lam if start else None)

    if level is not None and has_offsets is not None:
        if warm_start is not None:
            checked_start("warm_start", warm_start, problem.shape)
        problem.warn_of_undetermined_cells(has_offsets)
        result = solve(Rounds(problem, controls, has_offsets), level, warm_start)
        return reported(problem, result, lam is None)
    if warm_start is not None:
        raise ValueError('warm_start cannot go with "auto": it has seen the held-out entries.')
    hold_out = HoldOut(problem, controls.seed)

    def attempt(has_offsets: bool) -> Trial:
        with Rounds(hold_out.training, controls.for_trials, has_offsets) as rounds:
            if level is None:
                return best_nuclear_fit(hold_out, rounds, max_rank)
            return hold_out.trial(solve(rounds, level, None))

    chosen = hold_out.choice(has_offsets, attempt)
    problem.warn_of_undetermined_cells(chosen.has_offsets)
    # The best lambda grows as the noise's operator norm does, with the root of the entries' number.
    level = level or chosen.lam / hold_out.training_share**0.5
    result = solve(Rounds(problem, controls, chosen.has_offsets), level, chosen.fit)
    return reported(problem, hold_out.explained(result, chosen), lam is None)


def nuclear_path(
    observed: object,
    lams: ArrayLike | None = None,
    *,
    tau: float = 0.0,
    max_rank: int | None = None,
    tol: float = 1e-5,
    max_iter: int = 10_000,
    n_threads: int | None = None,
    random_state: RandomState = 0,
    callback: Callback | None = None,
    progress: bool | None = None,
) -> list[Completion]:
    """Solve `nuclear` at several values of lambda, each from the answer at the next larger one.

    Parameters
    ----------
    observed : as for `nuclear`
    lams : array_like, optional
        Positive, in any order. By default ten values, falling geometrically from 0.9 to 0.01
        times the least lambda at which the answer is zero.
    tau, max_rank, tol, max_iter, n_threads, random_state, callback, progress
        As for `nuclear`. `max_iter` counts for each value. A callback's stop ends the path, and
        the values not yet reached are left out.

    Returns
    -------
    list of Completion
        In the order of `lams`. Each has its lambda in ``lam``.
    """
    problem = Problem(observed, n_threads)
    max_rank = problem.checked_max_rank(max_rank)
    tol = checks.number("tol", tol, positive=True, below=1)
    results: dict[int, Completion] = {}
    controls = Controls.checked("nuclear", tau, max_iter, random_state, callback, progress)
    with Rounds(problem, controls) as rounds:
        if lams is None:
            lams = np.geomspace(*SETTINGS.path_range, SETTINGS.path_length) * (
                rounds.residual_norm(1e-9) or 1.0
            )
        levels = checks.real_array("lams", lams, 1)
        checks.reject("lams", levels, levels <= 0, "every lambda must be positive")
        problem.warn_of_undetermined_cells()
        earlier = None
        for i in np.argsort(-levels, kind="stable").tolist():
            rounds.begin()
            results[i] = _solve(rounds, float(levels[i]), max_rank, tol, earlier)
            earlier = results[i].lam
            if rounds.stopped:
                break
    path = [results[i] for i in sorted(results)]
    if unfinished := [result for result in path if result.status is Status.ITERATION_LIMIT]:
        first = unfinished[0]
        where = f"at {len(unfinished)} value(s) of lambda. At {first.lam:.3g}, {first.message}"
        warn_if_unfinished("nuclear_path", first.status, where)
    return path


def best_nuclear_fit(
    hold_out: HoldOut, rounds: Rounds, max_rank: int, *, listed: bool = True
) -> Trial:
    """`rounds` are on the training entries, and at zero."""
    weights = rounds.problem.equal_weights(max_rank)

    def solve(lam: float) -> None:
        rounds.record("continuation", lam, rounds.iterate_roughly(lam, weights), weights)

    return hold_out.best_on_path(rounds, solve, rounds.residual_norm(0.01), listed=listed)


def descend_roughly(
    rounds: Rounds, lam: float, max_rank: int, start: float | None = None, *, record: bool = True
) -> None:
    """Lower the threshold to just above `lam`, from `start` or from where the answer is zero."""
    weights = rounds.problem.equal_weights(max_rank)
    first = rounds.residual_norm(0.1) if start is None else start
    for level in levels_between(first * SETTINGS.level_factor, lam, SETTINGS.level_factor):
        if not rounds.may_continue:
            return
        report = rounds.iterate(
            level, weights, tol=SETTINGS.level_tol, most_steps=SETTINGS.steps_per_level
        )
        if record:
            rounds.record("continuation", level, report, weights)


def _solve(
    rounds: Rounds, lam: float, max_rank: int, tol: float, start: float | None
) -> Completion:
    descend_roughly(rounds, lam, max_rank, start)
    report = rounds.close_gap(lam, max_rank, tol)
    status = Status.STOPPED if rounds.stopped else Status[report.status.name]
    rounds.record("target", lam, report, rounds.problem.equal_weights(max_rank))
    gap = f"the estimated relative duality gap is {report.gap:.1e}"
    if status is Status.ITERATION_LIMIT:
        message = f"after {rounds.max_iter} steps {gap}, above tol={tol:g}. Raise max_iter or lam."
    elif status is Status.CONVERGED and report.gap > tol:
        message = f"a fixed point at max_rank={max_rank}. Against the problem with no cap, {gap}."
    else:
        message = f"{gap}."
    return rounds.result(status, message, gap=report.gap)
