"""The rule by which `complete` chooses its method.

1. A table that is narrow and well filled is given to the table and the learned method, with a
   tenth of its entries held out. The table method is used unless the other predicts them better.
2. Otherwise the learned method runs, without any wild entries. Columns of very different spreads
   are standardised, if that gives more evidence.
3. If there is then a sign that the entries are exact, or if it costs next to nothing to see, the
   exact method is tried. It is used only if it matches them to rounding error with entries to
   spare, which noisy entries do not allow.
"""

import math
from dataclasses import replace

import numpy as np

from .._support.status import Status
from . import exact, learned, table
from ._history import History
from ._observations import Observations
from ._problem import Problem
from ._request import Request
from ._result import Completion
from .exact._fit import run_exact
from .learned._local import learned_fit, learned_result

_MOST_TABLE_COLUMNS = 200
_LEAST_TABLE_DENSITY = 0.25
_LEAST_ROWS_PER_COLUMN = 2  # Rows in which a typical pair of columns is seen together.
_CONTEST_ROWS, _CONTEST_STEPS, _LEAST_HELD_OUT = 2000, 15, 30

_NEARLY_NOISELESS = 1e-4  # The noise's share of the variance.
_SPARE_ENTRIES = 1.04

# Entries times rank: the work in one of the exact method's inner steps.
_TRIVIAL_WORK, _AFFORDABLE_WORK = 3e4, 3e7
_ATTEMPT_STEPS = 100


def fit_best(request: Request) -> Completion:
    if request.noise_std == 0:
        return replace(exact.fit(request), reason="noise_std=0 declares the entries exact.")
    if request.noise_std is not None:
        return replace(learned.fit(request), reason="noise_std gives a level of noise.")
    if not request.side_data.is_empty:
        return replace(learned.fit(request), reason="it is the method that takes features.")
    start = request.warm_start
    if start and start.method == "exact" and (found := _try_exact(request, 2 * start.rank + 8)):
        return found
    if _suits_table(request) and _table_predicts_better(request):
        reason = "the table is narrow and well filled, and low-rank factors did not predict better."
        filled = replace(table.fit(request), reason=reason)
        return _try_exact(request, _rank_for_work(request, _TRIVIAL_WORK)) or filled
    return _learned_or_exact(request)


def _learned_or_exact(request: Request) -> Completion:
    fit = learned_fit(request)
    fit.run(request.history, request.tol, request.max_iter, _NEARLY_NOISELESS)
    learner, rank = fit.learner, _rank_for_work(request, _TRIVIAL_WORK)
    if learner.noise_variance < _NEARLY_NOISELESS:
        rank = max(rank, 2 * learner.rank + 8)
    elif (
        learner.spectrum.runs_flat_into_noise
        and learner.rank < request.problem.supported_rank() < 6 * learner.rank
    ):
        rank = max(rank, _rank_for_work(request, _AFFORDABLE_WORK))
    if found := _try_exact(request, rank):
        return found
    if fit.status is Status.STOPPED and not request.history.stopped:
        fit.run(request.history, request.tol, request.max_iter)
    return replace(
        learned_result(request, fit),
        reason="the entries are noisy, or too few to show that they are exact.",
    )


def _rank_for_work(request: Request, work: float) -> int:
    """The determinable rank if that takes no more than this work, and otherwise 0."""
    rank = request.problem.determinable_rank()
    return rank if rank * request.problem.count <= work else 0


def _try_exact(request: Request, max_rank: int) -> Completion | None:
    problem = request.problem
    count = problem.count
    max_rank = min(max_rank, request.max_rank, problem.determinable_rank())
    while max_rank and _SPARE_ENTRIES * problem.degrees_of_freedom(max_rank) + 1 > count:
        max_rank -= 1
    if not max_rank or request.history.stopped:
        return None
    fit = run_exact(replace(request, tol=None), max_rank, _ATTEMPT_STEPS)
    ample = count >= 1.5 * problem.degrees_of_freedom(fit.rank)
    if not fit.fits or (fit.undetermined and (not ample or problem.describe_blocks())):
        return None
    return replace(fit.result(), reason=f"rank {fit.rank} matches the entries to rounding error.")


def _suits_table(request: Request) -> bool:
    problem = request.problem
    short, long = sorted(problem.used_shape)
    density = problem.count / (short * long)
    return (
        problem.weights is None
        and request.max_rank >= short
        and short <= _MOST_TABLE_COLUMNS
        and density >= _LEAST_TABLE_DENSITY
        and long * density**2 >= _LEAST_ROWS_PER_COLUMN * short
    )


def _table_predicts_better(request: Request) -> bool:
    problem, rng = request.tame_problem, np.random.default_rng(request.seed)
    short, long = sorted(problem.used_shape)
    lines, others = problem.row_index, problem.col_index
    if problem.used_shape[0] < problem.used_shape[1]:
        lines, others = others, lines
    place = rng.permutation(long)[lines]
    chosen = place < (sampled := min(long, max(_CONTEST_ROWS, 20 * short)))
    rows, cols = place[chosen], others[chosen]
    values = problem.observations.values[chosen] / problem.scale
    held = (rng.random((sampled, short)) < 0.1)[rows, cols]
    if held.sum() < _LEAST_HELD_OUT or short < 3:
        return True
    rest = Observations(rows[~held], cols[~held], values[~held], (sampled, short))
    contest = Request(
        Problem(rest, problem.threads),
        History(),
        None,
        short,
        None,
        None,
        _CONTEST_STEPS,
        request.seed,
    )
    by_table, by_factors = (
        np.bincount(cols[held], (fit(contest).predict(rows[held], cols[held]) - values[held]) ** 2)
        for fit in (table.fit, learned.fit)
    )
    # Each column votes with its ratio of errors, whatever its units.
    voting = (by_table > 0) & (by_factors > 0)
    margin = max(0.02, 1.2 / math.sqrt(held.sum()))  # To win by more than luck.
    return bool(np.log(by_factors[voting] / by_table[voting]).sum() >= -margin * voting.sum())
