"""The paper's Algorithm 1: the schedule of lambdas and weights around the core's iteration."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..._support import checks
from ..._support.status import Status, warn_if_unfinished
from ..._support.types import Floats, RandomState
from .._problem import Problem, checked_start, require_same_shape
from .._result import Callback, Completion
from ._nuclear import descend_roughly
from ._rounds import Rounds, levels_between
from ._settings import SETTINGS
from ._soft_threshold import checked_spectral_weights


@dataclass(frozen=True)
class _Schedule:
    lam: float
    q: float
    max_rank: int
    preliminary_rank: int
    reweightings: int
    tol: float
    accelerate: bool


def wsst(
    observed: object,
    lam: float | None = None,
    *,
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
    observed, lam, tau
        As for `nuclear`.
    spectral_weights : array_like, shape (min(m, n),), optional
        Non-decreasing weights of your own, used as given and never updated. ``inf`` removes a
        component.
    preliminary : Completion or array_like, optional
        The estimate whose singular values give the first weights. By default, a rough
        nuclear-norm fit, capped at `max_rank` or else at the rank that the entries can determine.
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
        The most steps in all, not counting those of the preliminary estimate.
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
    reweightings = checks.integer("max_reweightings", max_reweightings, at_least=0)
    schedule = _Schedule(
        lam=problem.checked_lam(lam),
        q=checks.number("q", q, positive=True, below=1),
        max_rank=problem.checked_max_rank(max_rank),
        preliminary_rank=problem.checked_max_rank(max_rank or problem.determinable_rank()),
        reweightings=reweightings if spectral_weights is None else 0,
        tol=checks.number("tol", tol, positive=True, below=1),
        accelerate=checks.flag("accelerate", accelerate),
    )
    with Rounds(problem, "wsst", tau, max_iter, random_state, callback, progress) as rounds:
        if spectral_weights is None:
            spectrum = _preliminary_spectrum(rounds, schedule, preliminary)
            weights = _weights_from(spectrum, problem.full_rank)
        else:
            weights = checked_spectral_weights(spectral_weights, problem.full_rank)
        weights[schedule.max_rank :] = np.inf
        problem.warn_of_undetermined_cells()
        status = _continue_and_reweight(rounds, schedule, weights)
    result = rounds.result(status, _describe(rounds, schedule, status))
    warn_if_unfinished("wsst", result.status, result.message)
    return result


def _weights_from(singular_values: Floats, full_rank: int) -> Floats:
    weights = np.full(full_rank, np.inf)
    positive = singular_values[singular_values > 0]
    weights[: positive.size] = positive[:1] / positive
    return weights


def _preliminary_spectrum(
    rounds: Rounds, schedule: _Schedule, preliminary: Completion | ArrayLike | None
) -> Floats:
    problem = rounds.problem
    if isinstance(preliminary, Completion):
        return checked_start("preliminary", preliminary, problem.shape).singular_values
    if preliminary is not None:
        matrix = checks.real_array("preliminary", preliminary, 2)
        require_same_shape("preliminary", matrix.shape, problem.shape)
        values = np.linalg.svd(matrix, compute_uv=False)
        return np.where(values > np.finfo(float).eps * max(matrix.shape) * values[0], values, 0.0)
    rank = schedule.preliminary_rank
    rounds.steps_left = SETTINGS.most_preliminary_steps
    descend_roughly(rounds, schedule.lam, rank, record=False)
    rounds.iterate(
        schedule.lam,
        np.ones(rank),
        tol=SETTINGS.rough_tol,
        most_steps=SETTINGS.most_steps_per_level,
    )
    spectrum = rounds.singular_values()
    rounds.start_from(None)
    rounds.begin()
    return spectrum


def _continue_and_reweight(rounds: Rounds, schedule: _Schedule, weights: Floats) -> Status:
    lam, tol, fast = schedule.lam, schedule.tol, schedule.accelerate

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

    penalised = weights[(weights > 0) & np.isfinite(weights)]
    first = rounds.residual_norm(1e-13) / float(penalised[0]) if penalised.size else lam
    for level in levels_between(first * schedule.q, lam, schedule.q):  # At `first`, X stays 0.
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
            f"and {step} (tol={schedule.tol:g}). Raise max_iter or tol; for noisy data, "
            "raise lam or use complete()."
        )
    return f"{step}."
