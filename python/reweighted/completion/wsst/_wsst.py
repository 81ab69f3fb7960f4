"""The paper's Algorithm 1: the schedule of lambdas and weights around the core's iteration."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..._support import checks
from ..._support.status import Status
from ..._support.types import Floats, RandomState
from .._problem import Problem, checked_start, require_same_shape
from .._result import Callback, Completion
from ._nuclear import best_nuclear_fit, descend_roughly
from ._rounds import Controls, Rounds, levels_between
from ._settings import SETTINGS
from ._soft_threshold import checked_spectral_weights
from ._tuning import HoldOut, Trial, checked_lam, checked_offsets, reported


@dataclass(frozen=True)
class _Schedule:
    weights: Floats | None  # The first, if they are known before the solve.
    q: float
    max_rank: int
    preliminary_rank: int
    reweightings: int
    tol: float
    accelerate: bool


def wsst(
    observed: object,
    lam: float | str | None = None,
    *,
    offsets: bool | str = False,
    tau: float = 0.0,
    spectral_weights: ArrayLike | None = None,
    preliminary: Completion | ArrayLike | None = None,
    max_rank: int | None = None,
    q: float = 0.7,
    max_reweightings: int = 50,
    accelerate: bool = True,
    tol: float = 1e-6,
    max_iter: int = 5000,
    n_threads: int | None = None,
    random_state: RandomState = 0,
    callback: Callback | None = None,
    progress: bool | None = None,
) -> Completion:
    """Complete a matrix by weighted spectral soft-thresholding, the paper's Algorithm 1.

    It seeks a fixed point of ``X = soft_threshold(X + P(Y - X), lam, weights) / (1 + tau)``, where
    P keeps the observed cells and ``weights[j] = sigma[0] / sigma[j]``. The singular values sigma
    come first from a preliminary estimate, while lambda falls to `lam`, and then from each
    round's answer. The fixed point need not be unique.

    Parameters
    ----------
    observed, lam, offsets, tau
        As for `nuclear`.
    spectral_weights : array_like, shape (min(m, n),), optional
        Non-decreasing weights of your own, used as given and never updated. ``inf`` removes a
        component.
    preliminary : Completion or array_like, optional
        The estimate whose singular values give the first weights. By default, a rough
        nuclear-norm fit, capped at `max_rank` or else at the rank that the entries can determine.
        With ``lam="auto"`` it is the nuclear-norm fit that validates best.
    max_rank : int, optional
    q : float
        Lambda starts at the operator norm of the observed entries and falls by this factor.
    max_reweightings : int
        The paper's K. Using them all is no fault.
    accelerate : bool
        True adds momentum, solves early rounds roughly, and stops once the weights settle. False
        is the paper's plain iteration, with every round solved to `tol`.
    tol : float
        Stop when a plain step moves X by at most `tol` times its Frobenius norm. The paper's
        5e-4 stops far from the fixed point on hard problems.
    max_iter : int
        The most steps in all, not counting those of the preliminary estimate or the trials.
    n_threads, random_state, callback, progress
        As for `nuclear`.

    Returns
    -------
    Completion
        With the last round's weights in ``spectral_weights``.

    References
    ----------
    Gaïffas and Lecué, "Weighted algorithms for compressed sensing and matrix completion".
    """
    if spectral_weights is not None and preliminary is not None:
        raise ValueError("spectral_weights and preliminary both set the weights: pass only one.")
    problem = Problem(observed, n_threads)
    level, has_offsets = checked_lam(problem, lam, offsets), checked_offsets(offsets)
    reweightings = checks.integer("max_reweightings", max_reweightings, at_least=0)
    schedule = _Schedule(
        weights=_given_weights(problem, spectral_weights, preliminary),
        q=checks.number("q", q, positive=True, below=1),
        max_rank=problem.checked_max_rank(max_rank),
        preliminary_rank=problem.checked_max_rank(max_rank or problem.determinable_rank()),
        reweightings=reweightings if spectral_weights is None else 0,
        tol=checks.number("tol", tol, positive=True, below=1),
        accelerate=checks.flag("accelerate", accelerate),
    )
    controls = Controls.checked("wsst", tau, max_iter, random_state, callback, progress)
    if level is not None and has_offsets is not None:
        problem.warn_of_undetermined_cells(has_offsets)
        result = _solve(Rounds(problem, controls, has_offsets), schedule, level)
        return reported(problem, result, lam is None)
    hold_out = HoldOut(problem, controls.seed)

    def attempt(has_offsets: bool) -> Trial:
        with Rounds(hold_out.training, controls.for_trials, has_offsets) as rounds:
            if level is None:
                return _best_fit(hold_out, rounds, schedule)
            return hold_out.trial(_solve(rounds, schedule, level))

    chosen = hold_out.choice(has_offsets, attempt)
    problem.warn_of_undetermined_cells(chosen.has_offsets)
    if level is None:
        schedule = replace(schedule, weights=chosen.first_weights)
    result = _solve(Rounds(problem, controls, chosen.has_offsets), schedule, chosen.lam)
    return reported(problem, hold_out.explained(result, chosen), lam is None)


def _solve(rounds: Rounds, schedule: _Schedule, lam: float) -> Completion:
    with rounds:
        weights = schedule.weights
        if weights is None:
            weights = _preliminary_weights(rounds, schedule.preliminary_rank, lam)
        status = _continue_and_reweight(rounds, schedule, lam, _capped(weights, schedule.max_rank))
    return rounds.result(status, _describe(rounds, schedule, status))


def _best_fit(hold_out: HoldOut, rounds: Rounds, schedule: _Schedule) -> Trial:
    """Each level starts from the first weights, since reweighting never revives a component."""
    first, full_rank = schedule.weights, rounds.problem.full_rank
    if first is None:
        nuclear = best_nuclear_fit(hold_out, rounds, schedule.preliminary_rank, listed=False)
        first = _weights_from(nuclear.fit.singular_values, full_rank)
        rounds.start_from(None)
    first_weights = _capped(first, schedule.max_rank)

    def solve(lam: float) -> None:
        weights, report = first_weights, rounds.iterate_roughly(lam, first_weights)
        for _ in range(min(schedule.reweightings, SETTINGS.trial_reweightings)):
            if report.steps > 1 and rounds.may_continue:
                weights = _weights_from(rounds.singular_values(), full_rank)
                report = rounds.iterate_roughly(lam, weights)
        rounds.record("target", lam, report, weights)

    top = _level_of_zero(rounds, first_weights, 0.01) or rounds.problem.scale
    return hold_out.best_on_path(rounds, solve, top)._replace(first_weights=first_weights)


def _capped(weights: Floats, max_rank: int) -> Floats:
    return np.where(np.arange(weights.size) < max_rank, weights, np.inf)


def _level_of_zero(rounds: Rounds, weights: Floats, precision: float) -> float:
    """The least lambda at which the first penalised component stays at zero, or 0 if none is."""
    penalised = weights[(weights > 0) & np.isfinite(weights)]
    return rounds.residual_norm(precision) / float(penalised[0]) if penalised.size else 0.0


def _weights_from(singular_values: Floats, full_rank: int) -> Floats:
    weights = np.full(full_rank, np.inf)
    positive = singular_values[singular_values > 0]
    weights[: positive.size] = positive[:1] / positive
    return weights


def _given_weights(
    problem: Problem, spectral_weights: ArrayLike | None, preliminary: Completion | ArrayLike | None
) -> Floats | None:
    if spectral_weights is not None:
        return checked_spectral_weights(spectral_weights, problem.full_rank)
    if preliminary is None:
        return None
    if isinstance(preliminary, Completion):
        values = checked_start("preliminary", preliminary, problem.shape).singular_values
    else:
        matrix = checks.real_array("preliminary", preliminary, 2)
        require_same_shape("preliminary", matrix.shape, problem.shape)
        every: Floats = np.linalg.svd(matrix, compute_uv=False).astype(float)
        values = every[every > np.finfo(float).eps * max(matrix.shape) * every[0]]
    return _weights_from(values, problem.full_rank)


def _preliminary_weights(rounds: Rounds, rank: int, lam: float) -> Floats:
    rounds.steps_left = SETTINGS.most_preliminary_steps
    descend_roughly(rounds, lam, rank, record=False)
    rounds.iterate_roughly(lam, np.ones(rank))
    weights = _weights_from(rounds.singular_values(), rounds.problem.full_rank)
    rounds.start_from(None)
    rounds.begin()
    return weights


def _continue_and_reweight(
    rounds: Rounds, schedule: _Schedule, lam: float, weights: Floats
) -> Status:
    tol, fast = schedule.tol, schedule.accelerate

    def solve(stage: str, level: float, rough_tol: float, rough_steps: int | None) -> Status:
        """One round. It is rough only if it has a limit of its own and acceleration is on."""
        rough = fast and rough_steps is not None
        report = rounds.iterate(
            level,
            weights,
            tol=rough_tol if rough else tol,
            most_steps=rough_steps if rough else None,
            accelerate=fast,
            confirm=not rough,
        )
        rounds.record(stage, level, report, weights)
        return Status[report.status.name]

    first = _level_of_zero(rounds, weights, 1e-13)
    for level in levels_between(first * schedule.q, lam, schedule.q):
        solve("continuation", level, max(tol, SETTINGS.rough_tol), SETTINGS.most_steps_per_level)
        if not rounds.may_continue:
            return Status.STOPPED if rounds.stopped else Status.ITERATION_LIMIT

    left, stage = schedule.reweightings, "target"
    while True:
        status = solve(stage, lam, tol, SETTINGS.most_steps_per_reweighting if left else None)
        if rounds.stopped:
            return Status.STOPPED
        if not left:
            return status
        if not rounds.may_continue:
            return Status.ITERATION_LIMIT
        settled = fast and stage == "reweighting" and rounds.history[-1].steps == 1
        left, stage = 0 if settled else left - 1, "reweighting"
        weights = _weights_from(rounds.singular_values(), weights.size)


def _describe(rounds: Rounds, schedule: _Schedule, status: Status) -> str:
    last = rounds.history[-1]
    step = f"the last step moved the estimate by {last.step:.1e} of its norm"
    if status is Status.ITERATION_LIMIT:
        return (
            f"after {rounds.max_iter} steps it was at lam={last.lam:.3g} ({last.stage}), "
            f"and {step} (tol={schedule.tol:g}). Raise max_iter, tol or lam."
        )
    return f"{step}."
