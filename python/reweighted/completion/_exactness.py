"""The learned method, and the exact one wherever there is a sign that the entries are exact."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._support.status import Status
from .._support.types import Floats, Positions
from . import exact
from ._history import History
from ._observations import Observations
from ._outliers import robust_spread
from ._request import Request
from ._result import Completion, describe_outliers
from .exact._fit import ExactFit, run_exact
from .learned._local import learned_fit, wild_values
from .learned._variational import Learner

_NEARLY_NOISELESS = 1e-4  # The noise's share of the variance.
_SPARE_ENTRIES = 1.04

# Entries times rank: the work in one of the exact method's inner steps.
TRIVIAL_WORK, _AFFORDABLE_WORK = 3e4, 3e7
_ATTEMPT_STEPS = 100
_MOST_PURGES, _PURGE_STEPS, _PURGING_KNEE = 8, 8, 8


def fit_exact(request: Request) -> Completion:
    """A plain fit goes first, unless there is already a sign of outliers."""
    if request.robust is False:
        return exact.fit(request)
    is_suspect = request.robust or wild_values(request)[0].size
    plain = None if is_suspect else exact.fit(request)
    # A rank that spends nearly every entry fits corrupt ones too.
    is_ample = plain and request.problem.count > 1.2 * request.problem.degrees_of_freedom(
        plain.rank
    )
    if plain and ((plain.converged and is_ample) or request.history.stopped):
        return plain
    fit = learned_fit(replace(request, noise_std=None, warm_start=None))
    fit.run(History(), None, None, _is_nearly_noiseless)
    is_close = fit.discounts and fit.learner.noise_variance < _NEARLY_NOISELESS
    found = _exact_but_for_outliers(request, fit.result()) if is_close else None
    return found or plain or exact.fit(request)


def learned_or_exact(request: Request) -> Completion:
    fit = learned_fit(request)
    affordable = rank_for_work(request, _AFFORDABLE_WORK)

    def is_worth_a_look(learner: Learner) -> bool:
        return affordable > 0 and learner.is_full_of_equals and not fit.discounts

    fit.run(
        request.history,
        request.tol,
        request.max_iter,
        lambda now: _is_nearly_noiseless(now) or is_worth_a_look(now),
    )
    if (
        fit.status is Status.STOPPED
        and not request.history.stopped
        and not _is_nearly_noiseless(fit.learner)
    ):
        # Growing through many equal components costs the learner several exact fits.
        attempt = _attempt(request, affordable, _ATTEMPT_STEPS, is_patient=False)
        if found := _if_exact(request, attempt):
            return found
        is_past_a_gap = attempt and attempt.found_a_gap and attempt.rank >= fit.learner.rank
        if attempt and is_past_a_gap and not fit.has_column_units:
            fit = learned_fit(replace(request, warm_start=attempt.result()))
        if not request.history.stopped:
            fit.run(request.history, request.tol, request.max_iter, _is_nearly_noiseless)
    learner, rank = fit.learner, rank_for_work(request, TRIVIAL_WORK)
    if learner.noise_variance < _NEARLY_NOISELESS:
        rank = max(rank, 2 * learner.rank + 8)
    elif (
        learner.spectrum.runs_flat_into_noise
        and learner.rank < request.problem.supported_rank() < 6 * learner.rank
    ):
        rank = max(rank, affordable)
    if not fit.discounts:
        found = try_exact(request, rank)
    elif learner.noise_variance < _NEARLY_NOISELESS:
        found = _exact_but_for_outliers(request, fit.result()) or try_exact(request, rank)
    else:
        found = None
    if found:
        return found
    if fit.status is Status.STOPPED and not request.history.stopped:
        fit.run(request.history, request.tol, request.max_iter)
    return replace(
        fit.result(),
        reason="the entries are noisy, or too few to show that they are exact.",
    )


def _is_nearly_noiseless(learner: Learner) -> bool:
    return learner.noise_variance < _NEARLY_NOISELESS


def rank_for_work(request: Request, work: float) -> int:
    """The determinable rank if that takes no more than this work, and otherwise 0."""
    rank = request.problem.determinable_rank()
    return rank if rank * request.problem.count <= work else 0


def try_exact(request: Request, max_rank: int) -> Completion | None:
    return _if_exact(request, _attempt(request, max_rank, _ATTEMPT_STEPS))


def _attempt(
    request: Request, max_rank: int, steps: int, *, is_patient: bool = True
) -> ExactFit | None:
    """At a rank that leaves entries to spare, if there is one."""
    problem = request.problem
    max_rank = min(max_rank, request.max_rank, problem.determinable_rank())
    while max_rank and _SPARE_ENTRIES * problem.degrees_of_freedom(max_rank) + 1 > problem.count:
        max_rank -= 1
    if not max_rank or request.history.stopped:
        return None
    return run_exact(replace(request, tol=None), max_rank, steps, is_patient=is_patient)


def _if_exact(request: Request, fit: ExactFit | None) -> Completion | None:
    if fit is None or not fit.fits:
        return None
    problem = request.problem
    ample = problem.count >= 1.5 * problem.degrees_of_freedom(fit.rank)
    if fit.undetermined and (not ample or problem.describe_blocks()):
        return None
    return replace(fit.result(), reason=f"rank {fit.rank} matches the entries to rounding error.")


def _exact_but_for_outliers(request: Request, rough: Completion) -> Completion | None:
    """Outliers too small for a rough fit to see stand out from each closer one.

    The rank is held down, or it would rise to fit them. The offsets may need two more.
    """
    seen, outliers, spread = request.problem.observations, rough.outliers, math.inf
    rank, most_rank = max(rough.rank, 1), rough.rank + 2
    for _ in range(_MOST_PURGES):
        rest = replace(request.without(outliers), warm_start=rough)
        attempt = _attempt(rest, rank, _PURGE_STEPS)
        found = attempt.result() if attempt and not attempt.fits else _if_exact(rest, attempt)
        if found is None or request.history.stopped:
            return None
        kept = rest.problem.observations
        sizes = np.abs(found.predict(seen.rows, seen.cols) - seen.values)
        earlier, spread = spread, robust_spread(sizes)
        if found.converged:
            misfit = np.abs(found.predict(kept.rows, kept.cols) - kept.values).max()
            far = _in_order(seen, sizes > max(10 * misfit, 1e-9 * rest.problem.scale))
            return with_outliers(found, far)
        if spread < min(earlier / 3, rough.noise_std or math.inf):
            outliers, rough = _in_order(seen, _purged(request, outliers, sizes, spread)), found
        elif (rank := rank + 1) > most_rank:
            break
    return None


def _purged(
    request: Request, outliers: tuple[Positions, Positions], sizes: Floats, spread: float
) -> NDArray[np.bool_]:
    """One outlier disturbs its whole row and column, so only the worst of both is added."""
    seen, was_out = request.problem.observations, request.places_of(outliers)
    is_worst, rest = ~was_out, sizes * ~was_out
    for lines, length in zip((seen.rows, seen.cols), seen.shape, strict=True):
        worst = np.zeros(length)
        np.maximum.at(worst, lines, rest)
        is_worst &= rest == worst[lines]
    return (was_out | is_worst) & (sizes > _PURGING_KNEE * spread)


def _in_order(seen: Observations, chosen: NDArray[np.bool_]) -> tuple[Positions, Positions]:
    order = np.lexsort((seen.cols[chosen], seen.rows[chosen]))
    return seen.rows[chosen][order], seen.cols[chosen][order]


def with_outliers(result: Completion, outliers: tuple[Positions, Positions]) -> Completion:
    return replace(result, outliers=outliers, message=result.message + describe_outliers(outliers))
