"""Runs the learner on entries held anywhere, and makes its result."""

import math
from typing import Protocol

import numpy as np

from ..._support.native import core
from ..._support.status import Status
from ..._support.types import Floats
from .._history import History
from .._records import CorePrior, Records, certain_beliefs
from .._result import Completion, assemble
from ._beliefs import Prior
from ._posterior import FactorPosterior
from ._units import ColumnUnits, Units
from ._variational import Learner, Rows

_TOL, _MAX_SWEEPS = 5e-4, 300


class Source(Rows, Protocol):
    """Entries to learn from. The learner's rows are the caller's columns if `transposed`."""

    units: Units
    transposed: bool

    def solve(self, columns: Records, prior: CorePrior) -> Records:
        """Every row's belief."""


class LearnedFit:
    def __init__(
        self,
        source: Source,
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
        self.learner = Learner(source, max_rank, variance, seed, threads)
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
        priors = [learner.row_prior, learner.column_prior]
        beliefs = [
            axis.expand(records, prior.as_record())
            for axis, records, prior in zip(
                self._axes, (rows, learner.columns), priors, strict=True
            )
        ]
        if source.transposed:
            beliefs.reverse()
            priors.reverse()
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
