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

from . import learned, table
from ._exactness import (
    TRIVIAL_WORK,
    fit_exact,
    learned_or_exact,
    rank_for_work,
    try_exact,
    with_outliers,
)
from ._history import History
from ._observations import Observations
from ._problem import Problem
from ._request import Request
from ._result import Completion
from .learned._local import wild_values

_MOST_TABLE_COLUMNS = 200
_LEAST_TABLE_DENSITY = 0.25
_LEAST_ROWS_PER_COLUMN = 2  # Rows in which a typical pair of columns is seen together.
_CONTEST_ROWS, _CONTEST_STEPS, _LEAST_HELD_OUT = 2000, 15, 30
_STEPS_TO_FIND_OUTLIERS = 50
_CLEAR_LEAD = 0.03  # In the logarithm of the squared error.

_TABLE_REASON = "the table is narrow and well filled, and low-rank factors did not predict better."


def fit_best(request: Request) -> Completion:
    if request.noise_std == 0:
        return replace(fit_exact(request), reason="noise_std=0 declares the entries exact.")
    if request.noise_std is not None:
        return replace(learned.fit(request), reason="noise_std gives a level of noise.")
    if not request.side_data.is_empty:
        return replace(learned.fit(request), reason="it is the method that takes features.")
    start = request.warm_start
    if start and start.method == "exact" and (found := try_exact(request, 2 * start.rank + 8)):
        return found
    if not _suits_table(request):
        return learned_or_exact(request)
    outliers = wild_values(request)
    is_better, is_corrupt = _contest(request.without(outliers), request.robust)
    robust = learned_or_exact(request) if is_corrupt or not is_better else None
    if robust and is_corrupt and robust.method == "learned" and not request.history.stopped:
        is_better = _contest(request.without(outliers := robust.outliers), False)[0]
    elif robust:
        return robust
    if robust and not is_better:
        return robust
    filled = with_outliers(
        replace(table.fit(request.without(outliers)), reason=_TABLE_REASON), outliers
    )
    return try_exact(request, rank_for_work(request, TRIVIAL_WORK)) or filled


def fit_table(request: Request) -> Completion:
    """Asked for by name, it is to be quick: "auto" then looks only at the values."""
    if request.robust:
        rough = replace(request, max_rank=request.problem.full_rank, warm_start=None)
        outliers = learned.fit(rough).outliers
    else:
        outliers = wild_values(request)
    return with_outliers(table.fit(request.without(outliers)), outliers)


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
        looking = replace(contest, robust=None, max_iter=_STEPS_TO_FIND_OUTLIERS)
        is_corrupt = learned.fit(looking).outliers[0].size > 0
    return is_better, is_corrupt
