"""Runs the learner on entries held anywhere, and makes its result."""

import math
from typing import Protocol

import numpy as np

from ..._support.native import core
from ..._support.status import Status
from ..._support.types import Floats
from .._features import SideData
from .._history import History
from .._pattern import Pattern
from .._records import CorePrior, Records, certain_beliefs, means_of
from .._result import Completion, assemble
from ._beliefs import Prior, unknowns
from ._posterior import FactorPosterior
from ._sides import sides_of
from ._units import ColumnUnits, Units
from ._variational import Learner, Rows

_TOL, _MAX_SWEEPS = 5e-4, 300


class Source(Rows, Protocol):
    """Entries to learn from. The learner's rows are the caller's columns if `transposed`."""

    units: Units
    transposed: bool

    def solve(self, columns: Records, prior: CorePrior) -> Records:
        """Every row's belief."""

    def pattern(self) -> Pattern: ...

    def use_features(self, values: Floats) -> None:
        """A row for each of the learner's rows."""


class LearnedFit:
    def __init__(
        self,
        source: Source,
        side_data: SideData,
        max_rank: int,
        noise_std: float | None,
        seed: int,
        threads: int,
        start: Completion | None = None,
        col_units: ColumnUnits | None = None,
    ) -> None:
        """`col_units` are those that the source's entries were standardised by, if any."""
        self._source, self._threads = source, threads
        self._col_units, self._max_rank = col_units, max_rank
        if col_units:
            max_rank = max(max_rank - 1, 1)  # The rows' offsets will count as a component.
        variance = None if noise_std is None else min(noise_std / source.units.of_noise, 1e6) ** 2
        pattern = source.pattern() if side_data.use_pattern else None
        self._sides = sides_of(side_data, source.coverage, pattern, source.transposed, seed)
        of_rows, of_columns = self._sides[:: -1 if source.transposed else 1]
        source.use_features(of_rows.design.values)
        self.learner = Learner(
            source, (of_rows.design, of_columns.design), max_rank, variance, seed, threads
        )
        self.learner.suggest_factors(of_columns.directions)
        self.status = Status.STOPPED
        self._axes = (source.coverage.rows, source.coverage.cols)[:: -1 if source.transposed else 1]
        if start is not None:
            self._start_from(start, min(max_rank, *source.shape))

    def run(
        self, history: History, tol: float | None, max_sweeps: int | None, pause_below: float = 0.0
    ) -> None:
        """Pauses, as if stopped, once the noise's share of the variance is below `pause_below`."""
        learner = self.learner

        def after_sweep() -> bool:
            stop = history.record(
                "learned",
                self.result,
                rank=learner.spectrum.rank,
                objective=learner.objective,
                step=abs(learner.gain),
                steps=1,
                noise_std=self._noise_std,
            )
            return stop or learner.noise_variance < pause_below

        self.status = learner.run(tol or _TOL, max_sweeps or _MAX_SWEEPS, after_sweep)

    @property
    def cost(self) -> float:
        """The learner's objective, in the source's units."""
        return self.learner.objective + math.log(self._source.units.spread)

    @property
    def _noise_std(self) -> float:
        typical = float(np.median(self._col_units.spreads)) if self._col_units else 1.0
        return math.sqrt(self.learner.noise_variance) * self._source.units.of_noise * typical

    def result(self) -> Completion:
        source, learner = self._source, self.learner
        rows = source.solve(
            learner.columns, learner.row_prior.in_noise_units(learner.noise_variance)
        )
        order, rank = -1 if source.transposed else 1, learner.rank
        fitted = (learner.row_prior, learner.column_prior)[::order]
        solved = (rows, learner.columns)[::order]
        beliefs, priors, trend = [], [], None
        for axis, side, records, prior in zip(
            self._axes[::order], self._sides, solved, fitted, strict=True
        ):
            priors.append(prior.regardless_of(side.design))
            beliefs.append(axis.expand(records, priors[-1].as_record()))
            if prior.slopes is not None:
                means = np.delete(means_of(records, rank), rank, axis=1).astype(float)
                means_of(beliefs[-1], rank)[:, unknowns(rank)] += side.shifts_of_empty_lines(means)
                if side is self._sides[0]:
                    trend = side.trend(means, prior.covariance, prior.slopes)
        units = source.units
        posterior = FactorPosterior(
            beliefs[0],
            beliefs[1],
            priors[0],
            priors[1],
            learner.noise_variance,
            units.centre,
            units.spread,
            units.mean_weight,
            self._col_units,
            trend=trend,
        )
        where = ", in a column of the median spread" if self._col_units else ""
        message = f"the noise has a standard deviation of {self._noise_std:.3g}{where}."
        if self.status is Status.ITERATION_LIMIT:
            message = f"after {learner.sweeps} sweeps the fit was still improving. Raise max_iter."
        return assemble(
            posterior.parts(),
            self._threads,
            self._max_rank,
            method="learned",
            status=self.status,
            message=message,
            noise_std=self._noise_std,
        )

    def _start_from(self, start: Completion, max_rank: int) -> None:
        source, old = self._source, start._posterior
        order = -1 if source.transposed else 1
        if (
            isinstance(old, FactorPosterior)
            and old.col_units is self._col_units
            and old.rank <= max_rank
        ):
            # In the new units u and v each scale by the root of the ratio, and a and b by it.
            ratio = old.spread / source.units.spread
            shift = (old.centre - source.units.centre) / source.units.spread
            rescale = np.diag(np.r_[np.full(old.rank, math.sqrt(ratio)), 1, ratio])
            rescale[-1, -2] = shift / 2
            row_prior, column_prior = (
                prior.mapped(rescale) for prior in (old.row_prior, old.col_prior)[::order]
            )
            records = (old.rows, old.cols)[::order][1][self._axes[1].used]
            columns = core.transform_records(records, rescale, self._threads)
            noise = old.noise_variance * ratio**2
        else:
            sides = _balanced_sides(start, max_rank, source.units)[::order]
            sides = [side[axis.used] for side, axis in zip(sides, self._axes, strict=True)]
            row_prior, column_prior = (Prior.around(side) for side in sides)
            columns = certain_beliefs(sides[1][:, :-1], sides[1][:, -1], np.float32)
            noise = 0.1
        self.learner.start_from(columns, (row_prior, column_prior), noise)


def _balanced_sides(start: Completion, max_rank: int, units: Units) -> list[Floats]:
    """Standardised (u, a) for each row and (v, b) for each column."""
    root = np.sqrt(start.singular_values[:max_rank] / units.spread)
    row_offsets = start.row_offsets + start.mean - units.centre
    return [
        np.column_stack([vectors[:, :max_rank] * root, offsets / units.spread])
        for vectors, offsets in ((start.left, row_offsets), (start.right, start.col_offsets))
    ]
