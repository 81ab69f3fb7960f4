"""The learned method on entries in this process, in the units that suit them."""

from dataclasses import replace

import numpy as np

from ..._support.native import core
from ..._support.types import Floats
from .._coverage import Coverage
from .._history import History
from .._pattern import LocalPattern
from .._problem import Problem
from .._records import NO_FEATURES, CorePrior, Records
from .._request import Request
from .._result import Completion
from ._beliefs import Totals
from ._fit import LearnedFit
from ._posterior import FactorPosterior
from ._units import ColumnUnits, Units

_TRIAL_SWEEPS = 15


class LocalSource:
    """Entries in this process. The longer side plays the rows, which need no state."""

    def __init__(self, problem: Problem) -> None:
        self._threads = problem.threads
        self.transposed = problem.used_shape[0] < problem.used_shape[1]
        self.coverage: Coverage = problem
        self.shape = max(problem.used_shape), min(problem.used_shape)
        self.units = _units_of(problem)
        weights = (
            np.zeros(0) if problem.weights is None else problem.weights / self.units.mean_weight
        )
        index = (
            (problem.col_index, problem.row_index)
            if self.transposed
            else (problem.row_index, problem.col_index)
        )
        self._blocks = core.RowBlocks(
            *self.shape,
            *index,
            problem.observations.values,
            weights,
            self.units.centre,
            self.units.spread,
            self._threads,
        )
        self.weighted_squares = self._blocks.weighted_sum_of_squares()
        self._problem, self._index, self._features = problem, index, NO_FEATURES

    def pattern(self) -> LocalPattern:
        problem, blocks = self._problem, self._blocks
        if problem.weights is not None:
            ones, none = np.ones(problem.count), np.zeros(0)
            blocks = core.RowBlocks(*self.shape, *self._index, ones, none, 0, 1, self._threads)
        axes = (problem.rows, problem.cols)[:: -1 if self.transposed else 1]
        return LocalPattern(blocks, axes[0].counts * 1.0, axes[1].counts * 1.0, self._threads)

    def use_features(self, values: Floats) -> None:
        self._features = values

    def sweep(self, columns: Records, prior: CorePrior) -> tuple[Records, Totals]:
        swept = core.sweep_rows(self._blocks, columns, self._features, prior, self._threads)
        return swept[0], Totals(*swept[1:])

    def solve(self, columns: Records, prior: CorePrior) -> Records:
        return core.solve_rows(self._blocks, columns, self._features, prior, self._threads)[0]


def _units_of(problem: Problem) -> Units:
    values, weights = problem.observations.values / problem.scale, problem.weights
    centre = float(np.average(values, weights=weights))
    values -= centre
    variance = float(np.average(np.square(values, out=values), weights=weights))
    return Units.of(
        centre, variance, problem.scale, 1.0 if weights is None else float(weights.mean())
    )


def fit(request: Request) -> Completion:
    learning = learned_fit(request)
    learning.run(request.history, request.tol, request.max_iter)
    return learned_result(request, learning)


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
        request.side_data,
        request.max_rank,
        request.noise_std,
        request.seed,
        threads,
        request.warm_start,
        units,
    )


def _early_cost(request: Request, units: ColumnUnits | None) -> float:
    """The negative evidence bound after a few sweeps, in nats an entry of the caller's units."""
    trial = _learned_in_units(request, units)
    trial.run(History(), None, _TRIAL_SWEEPS)
    cols = request.tame_problem.observations.cols
    return trial.cost + (float(np.log(units.spreads)[cols].mean()) if units else 0.0)


def learned_result(request: Request, learning: LearnedFit) -> Completion:
    result = learning.result()
    posterior = replace(result._posterior, blocks=request.tame_problem.block_labels())
    message = result.message
    if wild := request.problem.count - request.tame_problem.count:
        message += f" {wild:,} wild value(s) were left out; entry_weights of 1 would keep them."
    return replace(result, message=message, _posterior=posterior)
