"""What `complete` does for each `method`, as a list of steps."""

from dataclasses import replace

import numpy as np

from .._support.holdout import Split
from .._support.types import Locations
from . import _concentrated_gaps, _thin_patterns, gaussian_em, irls
from ._handover import Handover, has_a_spike, if_exact, try_irls, with_outliers
from ._history import History
from ._observations import Observations
from ._problem import Problem
from ._request import Request
from ._result import NO_OUTLIERS, Completion
from ._selection import TableFitter, fit_factors, is_ready_to_test, select
from ._settings import SETTINGS
from .variational._fit import FactorFit


def fit_best(request: Request) -> Completion:
    """By whichever method suits what the caller has said."""
    if request.noise_std == 0:
        return replace(fit_exact(request), reason="noise_std=0 declares the entries exact.")
    if request.noise_std is not None:
        return replace(fit_learned(request), reason="noise_std gives a level of noise.")
    if not request.side_data.is_empty:
        return replace(fit_learned(request), reason="it is the method that takes features.")
    start = request.warm_start
    if start and start.method == "exact":
        found = if_exact(request, try_irls(request, 2 * start.rank + 8))
        if found and not has_a_spike(found):
            return found
    return _by_sample_of_rows(request) or _by_selection(request)


def for_shape_of_gaps(request: Request, result: Completion, is_auto: bool) -> Completion:
    """The methods take the gaps to be scattered. This is the last step for those that are not."""
    problem = request.problem
    if request.max_iter and not result.converged:
        return result
    if request.side_data.is_empty and problem.weights is None:
        fits = {"learned": fit_learned, "table": fit_table}
        short = min(problem.used_shape)
        is_open = is_auto and request.noise_std is None and not request.robust
        if not (is_open and short <= min(request.max_rank, SETTINGS.most_table_columns)):
            fits = {name: fit for name, fit in fits.items() if name == result.method}
        result = _concentrated_gaps.revisit(request, result, fits)
    return _thin_patterns.revisit(request, result)


def _by_selection(request: Request) -> Completion:
    handover = Handover(request)

    # 1. Fit Gaussian factors until their residuals can be tested, unless the entries prove exact.
    fit = handover.run(FactorFit.of_request(request), until=is_ready_to_test)
    if isinstance(fit, Completion):
        return fit

    # 2. Fit the other candidates that are called for, and compare them on held-out entries.
    selection = select(fit, request.robust, request.history, _table_fitter(request))
    winner = selection.winner

    # 3. Refit the winner on all the entries. Those that it keeps may prove exact too.
    if handover.unless_outliers and not winner.has_outliers:
        result = handover.unless_outliers
    elif winner.factors is None:
        result = _gaussian_em_without(request, winner.outliers)
    else:
        fit = handover.run(winner.factors)
        result = fit if isinstance(fit, Completion) else fit.result()
    return selection.explaining(result)


def _gaussian_em_without(request: Request, outliers: Locations) -> Completion:
    return with_outliers(gaussian_em.fit(request.without(request.marks(outliers))), outliers)


def fit_learned(request: Request) -> Completion:
    return fit_factors(FactorFit.of_request(request), request.robust, request.history)


def fit_exact(request: Request) -> Completion:
    """MatrixIRLS goes first, unless there is already a sign of outliers."""
    if request.robust is False:
        return irls.fit(request)
    gaussian = FactorFit.of_request(
        replace(request, noise_std=None, warm_start=None, tol=None, max_iter=None)
    )
    plain = None if request.robust or gaussian.entries.has_far_values else irls.fit(request)
    if plain and plain.converged and not has_a_spike(plain):
        # A rank that spends nearly every entry fits corrupt ones too.
        spent = request.problem.degrees_of_freedom(plain.rank)
        if request.problem.count > SETTINGS.clean_entries * spent:
            return plain
    robust = gaussian.robust(None).run(History(), sweeps=SETTINGS.robust_trial_sweeps)
    if robust.favours_gross_errors():
        found = Handover(request).run(robust.restarted()[0])
        if isinstance(found, Completion):
            return found
    return plain or irls.fit(request)


def fit_table(request: Request) -> Completion:
    """Asked for by name, it is to be quick: "auto" then looks only if some values are far off."""
    outliers = NO_OUTLIERS
    if request.robust is not False:
        gaussian = FactorFit.of_request(
            replace(request, max_rank=request.problem.full_rank, warm_start=None)
        )
        if request.robust or gaussian.entries.has_far_values:
            outliers = fit_factors(gaussian, request.robust, History()).outliers
    return _gaussian_em_without(request, outliers)


def _table_fitter(request: Request) -> TableFitter | None:
    """If Gaussian EM suits the entries."""
    problem = request.problem
    short, long = sorted(problem.used_shape)
    density = problem.count / (short * long)
    if not (
        problem.weights is None
        and request.max_rank >= short
        and short <= SETTINGS.most_table_columns
        and density >= SETTINGS.least_table_density
        and long * density**2 >= SETTINGS.least_rows_per_column * short
    ):
        return None
    trial = replace(
        request, history=History(), warm_start=None, tol=None, max_iter=SETTINGS.table_trial_steps
    )

    def fit(held_out: Locations, outliers: Locations) -> Completion:
        is_out = request.marks(held_out) | request.marks(outliers)
        return gaussian_em.fit(
            trial if is_out.all() else trial.without(is_out), needs_error_bars=False
        )

    return fit


def _by_sample_of_rows(request: Request) -> Completion | None:
    """Gaussian EM, if it wins on some rows of a long table that has no outliers."""
    problem, seen = request.problem, request.problem.observations
    short, long = sorted(problem.used_shape)
    wanted = max(SETTINGS.table_trial_rows, SETTINGS.table_trial_rows_per_column * short)
    if long <= 2 * wanted or not _table_fitter(request):
        return None
    lines, others = problem.row_index, problem.col_index
    if long > problem.used_shape[0]:
        lines, others = others, lines
    is_chosen = Split.scattered((long, 1), request.seed, wanted / long).mask().ravel()
    kept = is_chosen[lines]
    rows = (np.cumsum(is_chosen) - 1)[lines[kept]]
    sample = Observations(rows, others[kept], seen.values[kept], (int(is_chosen.sum()), short))
    quiet = replace(request, history=History(), warm_start=None, max_iter=None)
    trial = _by_selection(replace(quiet, problem=Problem(sample, problem.threads)))
    if trial.method != "table" or trial.outliers[0].size:
        return None
    return replace(fit_table(request), reason=trial.reason, candidates=trial.candidates)
