"""Sets up the learned method for a local request, in the units that suit its entries."""

from dataclasses import replace

import numpy as np

from . import _learning
from ._evening import ColumnUnits
from ._history import History
from ._learned import LearnedFit, LocalSource
from ._posteriors import FactorPosterior
from ._problem import Problem
from ._request import Request
from ._result import Completion

_TRIAL_SWEEPS = 15


def learned_fit(request: Request) -> LearnedFit:
    problem, start = request.tame_problem, request.warm_start
    if request.noise_std is not None or problem.weights is not None:
        return _learned_in_units(request, None)
    if start is not None:
        old = start._posterior
        return _learned_in_units(
            request, old.col_units if isinstance(old, FactorPosterior) else None
        )
    units = ColumnUnits.if_uneven(problem.observations, problem.scale)
    if units and _early_cost(request, units) >= _early_cost(request, None):
        units = None
    return _learned_in_units(request, units)


def _learned_in_units(request: Request, units: ColumnUnits | None) -> LearnedFit:
    problem, threads = request.tame_problem, request.problem.threads
    source = LocalSource(
        Problem(units.standardise(problem.observations), threads) if units else problem
    )
    return LearnedFit(
        source,
        request.max_rank,
        request.noise_std,
        request.seed,
        threads,
        request.warm_start,
        units,
    )


def _early_cost(request: Request, units: ColumnUnits | None) -> float:
    """The negative evidence bound after a few sweeps, in nats an entry of the caller's units."""
    fit = _learned_in_units(request, units)
    fit.run(History(), _learning.TOL, _TRIAL_SWEEPS)
    cols = request.tame_problem.observations.cols
    return fit.cost + (float(np.log(units.spreads)[cols].mean()) if units else 0.0)


def learned_result(request: Request, fit: LearnedFit) -> Completion:
    result = fit.result()
    assert isinstance(result._posterior, FactorPosterior)
    posterior = replace(result._posterior, blocks=request.tame_problem.block_labels())
    message = result.message
    if wild := request.problem.count - request.tame_problem.count:
        message += f" {wild:,} wild value(s) were left out; entry_weights of 1 would keep them."
    return replace(result, message=message, _posterior=posterior)
