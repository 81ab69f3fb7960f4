"""Lays the entries out as a tall table, and improves its Gaussian until it settles."""

import math

import numpy as np

from ..._support import holdout
from ..._support.memory import require_memory
from ..._support.status import Status
from .._history import History
from .._problem import Problem
from .._request import Request
from .._result import Completion, assemble
from ._gaussian import ColumnScales, Gaussian
from ._posterior import TablePosterior
from ._settings import SETTINGS


def fit(request: Request, *, needs_error_bars: bool = True) -> Completion:
    table = GaussianEmFit(request.problem, request.max_rank, request.warm_start)
    table.run(request.history, request.tol or SETTINGS.tol, request.max_iter or SETTINGS.max_steps)
    if needs_error_bars:
        table.allow_for_estimation(request.seed)
    return table.result()


class GaussianEmFit:
    def __init__(self, problem: Problem, max_rank: int, start: Completion | None = None) -> None:
        self._problem, self._max_rank = problem, max_rank
        m, n = problem.shape
        require_memory(
            8 * (8 * m * n + 10 * problem.threads * min(problem.used_shape) ** 2),
            f"The table method, on {m:,} x {n:,},",
            "Use method='learned'.",
        )
        self._transposed = problem.used_shape[0] < problem.used_shape[1]
        seen = problem.observations
        lines, axis = (seen.cols, problem.rows) if self._transposed else (seen.rows, problem.cols)
        self._used, self._length = axis.used, axis.length
        self._table = np.full((n if self._transposed else m, axis.used.size), np.nan)
        self._table[lines, problem.row_index if self._transposed else problem.col_index] = (
            seen.values
        )
        self._scales = ColumnScales.of(self._table)
        long_axis = problem.cols if self._transposed else problem.rows
        self._standard = self._scales.standardise(self._table[long_axis.used])
        guess = self._standard
        if start is not None:
            dense = start.to_dense().T if self._transposed else start.to_dense()
            earlier = dense[np.ix_(long_axis.used, axis.used)]
            guess = np.where(np.isnan(guess), self._scales.standardise(earlier), guess)
        self._model = Gaussian.first_guess(guess)
        self.status, self._steps = Status.STOPPED, 0

    def run(self, history: History, tol: float, max_steps: int) -> None:
        before = math.inf
        for _ in range(max_steps):
            self._steps += 1
            self._model, deviance = self._model.improved(self._standard, self._problem.threads)
            objective = deviance / (2 * self._problem.count)
            gain, before = abs(before - objective), objective
            rank = min(self._used.size, self._max_rank)
            history.record("table", self.result, rank=rank, objective=objective, step=gain, steps=1)
            if gain <= tol:
                self.status = Status.CONVERGED
                return
        self.status = Status.ITERATION_LIMIT

    def allow_for_estimation(self, seed: int) -> None:
        """Widens a small table's error bars by a parametric bootstrap (Efron, 1979).

        Tables drawn from the fit get the same gaps, and are fitted and filled in their turn.
        Scaling the covariance leaves the fills as they are.
        """
        gaps, threads = np.isnan(self._standard), self._problem.threads
        (height, width), count = gaps.shape, int(np.count_nonzero(gaps))
        is_small = (
            count > 0 and gaps.size <= SETTINGS.most_bootstrap_size and not gaps.all(axis=0).any()
        )
        if not is_small or height * (1 - gaps.mean()) ** 2 > SETTINGS.ample_rows_per_column * width:
            return
        rng, scores = np.random.default_rng(seed).spawn(3)[2], []
        for _ in range(min(-(-SETTINGS.bootstrap_cells // count), SETTINGS.most_bootstraps)):
            truth = self._model.draw(np.full(gaps.shape, np.nan), rng, threads)
            centres, spreads = (f(truth, axis=0, where=~gaps) for f in (np.mean, np.std))
            truth = (truth - centres) / np.where(spreads > 0, spreads, 1)
            table = np.where(gaps, np.nan, truth)
            model = Gaussian.first_guess(table)
            for _ in range(min(self._steps, SETTINGS.most_bootstrap_steps)):
                model = model.improved(table, threads)[0]
            fills, variances = model.fills_and_variances(table, threads)
            scores.append((truth - fills)[gaps] / np.sqrt(variances[gaps]))
        factor = np.clip(
            holdout.width_for(np.concatenate(scores), math.inf), 1, SETTINGS.most_widening
        )
        self._model = Gaussian(self._model.mean, factor**2 * self._model.covariance)

    def result(self) -> Completion:
        threads = self._problem.threads
        unfilled = TablePosterior(
            self._scales,
            self._model,
            self._used,
            np.zeros((0, self._length), np.float32),
            self._transposed,
        )
        side = "rows" if self._transposed else "columns"
        message = f"a covariance over the {self._used.size} {side} fills the gaps."
        if self.status is Status.ITERATION_LIMIT:
            message = "the covariance was still improving. Raise max_iter."
        return assemble(
            unfilled.fill(self._table, threads),
            threads,
            max_rank=self._max_rank,
            method="table",
            status=self.status,
            message=message,
        )
