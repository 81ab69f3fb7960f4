"""The rule by which `complete` chooses its method.

1. A table that is narrow and well filled is given to the table and the learned method, with a
   tenth of its entries held out. The table method is used unless the other predicts them better.
2. Otherwise the learned method runs. Columns of very different spreads are standardised, if that
   gives more evidence.
3. If there is then a sign that the entries are exact, or if it costs next to nothing to see, the
   exact method is tried. It is used only if it matches them to rounding error with entries to
   spare, which noisy entries do not allow.

It is the learned method that finds outliers. The other two are given the entries that remain.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._support.status import Status
from .._support.types import Floats, Positions
from . import exact, learned, table
from ._history import History
from ._observations import Observations
from ._outliers import robust_spread
from ._problem import Problem
from ._request import Request
from ._result import Completion, describe_outliers
from .exact._fit import run_exact
from .learned._local import learned_fit, wild_values

_MOST_TABLE_COLUMNS = 200
_LEAST_TABLE_DENSITY = 0.25
_LEAST_ROWS_PER_COLUMN = 2  # Rows in which a typical pair of columns is seen together.
_CONTEST_ROWS, _CONTEST_STEPS, _LEAST_HELD_OUT = 2000, 15, 30
_CLEAR_LEAD = 0.03  # In the logarithm of the squared error.

_NEARLY_NOISELESS = 1e-4  # The noise's share of the variance.
_SPARE_ENTRIES = 1.04

# Entries times rank: the work in one of the exact method's inner steps.
_TRIVIAL_WORK, _AFFORDABLE_WORK = 3e4, 3e7
_ATTEMPT_STEPS = 100
_MOST_PURGES, _PURGE_STEPS, _PURGING_KNEE = 8, 8, 8

_TABLE_REASON = "the table is narrow and well filled, and low-rank factors did not predict better."


def fit_best(request: Request) -> Completion:
    if request.noise_std == 0:
        return replace(fit_exact(request), reason="noise_std=0 declares the entries exact.")
    if request.noise_std is not None:
        return replace(learned.fit(request), reason="noise_std gives a level of noise.")
    if not request.side_data.is_empty:
        return replace(learned.fit(request), reason="it is the method that takes features.")
    start = request.warm_start
    if start and start.method == "exact" and (found := _try_exact(request, 2 * start.rank + 8)):
        return found
    if not _suits_table(request):
        return _learned_or_exact(request)
    outliers = wild_values(request)
    is_better, is_corrupt = _contest(request.without(outliers), request.robust)
    robust = _learned_or_exact(request) if is_corrupt or not is_better else None
    if robust and is_corrupt and robust.method == "learned" and not request.history.stopped:
        is_better = _contest(request.without(outliers := robust.outliers), False)[0]
    elif robust:
        return robust
    if robust and not is_better:
        return robust
    filled = _with_outliers(
        replace(table.fit(request.without(outliers)), reason=_TABLE_REASON), outliers
    )
    return _try_exact(request, _rank_for_work(request, _TRIVIAL_WORK)) or filled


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
    fit.run(History(), None, None, _NEARLY_NOISELESS)
    is_close = fit.discounts and fit.learner.noise_variance < _NEARLY_NOISELESS
    found = _exact_but_for_outliers(request, fit.result()) if is_close else None
    return found or plain or exact.fit(request)


def fit_table(request: Request) -> Completion:
    """Asked for by name, it is to be quick: "auto" then looks only at the values."""
    if request.robust:
        rough = replace(request, max_rank=request.problem.full_rank, warm_start=None)
        outliers = learned.fit(rough).outliers
    else:
        outliers = wild_values(request)
    return _with_outliers(table.fit(request.without(outliers)), outliers)


def _with_outliers(result: Completion, outliers: tuple[Positions, Positions]) -> Completion:
    return replace(result, outliers=outliers, message=result.message + describe_outliers(outliers))


def _exact_but_for_outliers(request: Request, rough: Completion) -> Completion | None:
    """Outliers too small for a rough fit to see stand out from each closer one.

    The rank is held down, or it would rise to fit them. The offsets may need two more.
    """
    seen, outliers, spread = request.problem.observations, rough.outliers, math.inf
    rank, most_rank = max(rough.rank, 1), rough.rank + 2
    for _ in range(_MOST_PURGES):
        rest = replace(request.without(outliers), warm_start=rough)
        found = _try_exact(rest, rank, or_nearly=True)
        if found is None or request.history.stopped:
            return None
        kept = rest.problem.observations
        sizes = np.abs(found.predict(seen.rows, seen.cols) - seen.values)
        earlier, spread = spread, robust_spread(sizes)
        if found.converged:
            misfit = np.abs(found.predict(kept.rows, kept.cols) - kept.values).max()
            far = _in_order(seen, sizes > max(10 * misfit, 1e-9 * rest.problem.scale))
            return _with_outliers(found, far)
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
    if not fit.discounts:
        found = _try_exact(request, rank)
    elif learner.noise_variance < _NEARLY_NOISELESS:
        found = _exact_but_for_outliers(request, fit.result()) or _try_exact(request, rank)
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


def _rank_for_work(request: Request, work: float) -> int:
    """The determinable rank if that takes no more than this work, and otherwise 0."""
    rank = request.problem.determinable_rank()
    return rank if rank * request.problem.count <= work else 0


def _try_exact(request: Request, max_rank: int, *, or_nearly: bool = False) -> Completion | None:
    """With `or_nearly`, an attempt that falls short is returned too."""
    problem = request.problem
    count = problem.count
    max_rank = min(max_rank, request.max_rank, problem.determinable_rank())
    while max_rank and _SPARE_ENTRIES * problem.degrees_of_freedom(max_rank) + 1 > count:
        max_rank -= 1
    if not max_rank or request.history.stopped:
        return None
    fit = run_exact(
        replace(request, tol=None), max_rank, _PURGE_STEPS if or_nearly else _ATTEMPT_STEPS
    )
    if or_nearly and not fit.fits:
        return fit.result()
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


def _contest(request: Request, robust: bool | None) -> tuple[bool, bool]:
    """Whether the table method predicts better, and whether the learned one found outliers."""
    problem, rng = request.problem, np.random.default_rng(request.seed)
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
        return True, bool(robust)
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
        np.bincount(cols[held], (fit.predict(rows[held], cols[held]) - values[held]) ** 2)
        for fit in (table.fit(contest), learned.fit(contest))
    )
    # Each column votes with its ratio of errors, whatever its units.
    voting = (by_table > 0) & (by_factors > 0)
    margin = max(0.02, 1.2 / math.sqrt(held.sum()))  # To win by more than luck.
    lead = float(np.log(by_factors[voting] / by_table[voting]).mean()) if voting.any() else 0.0
    is_better, is_corrupt = lead >= -margin, bool(robust)
    if robust is None and is_better and lead < _CLEAR_LEAD:  # Corruption would level the two.
        is_corrupt = learned.fit(replace(contest, robust=None, max_iter=None)).outliers[0].size > 0
    return is_better, is_corrupt
