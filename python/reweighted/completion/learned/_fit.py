"""Runs the learner on entries held anywhere, and makes its result."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._support.status import Status
from .._features import SideData
from .._history import History
from .._outliers import Verdict
from .._records import means_of
from .._result import NO_OUTLIERS, Completion, assemble, describe_outliers
from ._beliefs import unknowns
from ._judge import Judge
from ._posterior import MAY_BE_SIGNAL, FactorPosterior
from ._sides import sides_of
from ._source import Source
from ._start import from_result, from_spectrum
from ._units import ColumnUnits
from ._variational import FIRST_RANK, Learner, require_room
from ._vetting import Vetting

_TOL, _MAX_SWEEPS = 5e-4, 300
_TRIAL_SWEEPS = 15


class Options(NamedTuple):
    side_data: SideData
    max_rank: int
    noise_std: float | None
    robust: bool | None  # None leaves it to the tails.
    start: Completion | None
    seed: int
    threads: int


class LearnedFit:
    def __init__(self, source: Source, options: Options) -> None:
        self._source, self._options, judge = source, options, Judge(source)
        self._vetting = Vetting(source, judge, options.robust)
        self.status = Status.STOPPED
        wild = None if options.robust is False else judge.wild_values()
        col_units = self._column_units(wild)
        source.see(col_units and col_units[0], wild)
        pattern = source if options.side_data.use_pattern else None
        self._sides = sides_of(
            options.side_data, source.coverage, pattern, source.transposed, options.seed
        )
        source.use_features(self._sides[:: source.order][0].design.values)
        if col_units and not col_units[1]:
            cost = self._early_cost()
            source.see(None, wild)
            if cost < self._early_cost():
                source.see(col_units[0], wild)
        self.learner = self._new_learner(options.start)

    def run(
        self,
        history: History,
        tol: float | None,
        max_sweeps: int | None,
        pause: Callable[[Learner], bool] = lambda _: False,
    ) -> None:
        """Pauses, as if stopped, once `pause` holds. Calling again resumes."""
        tol, max_sweeps = tol or _TOL, max_sweeps or _MAX_SWEEPS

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
            pauses = pause(learner)
            if not stop:
                self.learner = self._vetting.after_sweep(
                    learner, self._new_learner, tol, pauses, learner.sweeps < max_sweeps
                )
            return stop or learner is not self.learner or pauses

        learner: Learner = None  # type: ignore[assignment]
        while learner is not self.learner:
            learner = self.learner
            self.status = learner.run(tol, max_sweeps, after_sweep)
            if self.status is not Status.STOPPED:
                self.learner = self._vetting.without_any_slide(self.learner)
        if self.status is Status.CONVERGED:
            self.learner = self._vetting.confirmed(self.learner)

    @property
    def discounts(self) -> bool:
        return self._source.verdict is not None

    @property
    def has_column_units(self) -> bool:
        return self._source.col_units is not None

    def _column_units(self, wild: Verdict | None) -> tuple[ColumnUnits, bool] | None:
        """Any that may suit, and whether they are sure to."""
        source, options, sample = self._source, self._options, self._source.sample
        if options.noise_std is not None or sample.weights.size:
            return None
        if options.start is not None:
            old = getattr(options.start._posterior, "col_units", None)
            return old and (old, True)
        sample = sample.where(wild.trust(sample) > 0.5) if wild else sample
        cols = source.coverage.cols.used[sample[:2][:: source.order][1]].astype(np.int32)
        found = ColumnUnits.if_uneven(cols, sample.values, source.coverage.shape[1])
        return found and (found, False)

    def _early_cost(self) -> float:
        """The negative evidence bound after a few sweeps, in nats an entry as given."""
        source, trial = self._source, self._new_learner()
        trial.run(_TOL, _TRIAL_SWEEPS, lambda: False)
        cost, axis = trial.objective + math.log(source.units.spread), source.coverage.cols
        if source.col_units:
            cost += np.average(np.log(source.col_units.spreads[axis.used]), weights=axis.counts)
        return cost

    def _new_learner(self, start: Completion | None = None) -> Learner:
        source, options = self._source, self._options
        # In the columns' own units, the rows' offsets will count as a component.
        max_rank = max(options.max_rank - 1, 1) if source.col_units else options.max_rank
        noise = options.noise_std and min(options.noise_std / source.units.of_noise, 1e6) ** 2
        of_rows, of_columns = self._sides[:: source.order]
        designs = of_rows.design, of_columns.design
        max_rank = min(max_rank, *source.shape)
        require_room(rank := min(FIRST_RANK, max_rank), source.shape)
        first = (
            from_spectrum(source, rank, not options.side_data.is_empty, options.seed)
            if start is None
            else from_result(source, start, max_rank, options.threads)
        )
        return Learner(source, designs, first, max_rank, noise, options.seed, options.threads)

    @property
    def _noise_std(self) -> float:
        col_units = self._source.col_units
        typical = float(np.median(col_units.spreads)) if col_units else 1.0
        return math.sqrt(self.learner.noise_variance) * self._source.units.of_noise * typical

    def result(self) -> Completion:
        source, learner = self._source, self.learner
        rows, verdict = learner.solved_rows(), source.verdict
        if self.status is not Status.STOPPED:  # Memory would peak in what follows.
            source.free_blocks()
        order, rank = source.order, learner.rank
        fitted = (learner.row_prior, learner.column_prior)[::order]
        solved = (rows, learner.columns)[::order]
        beliefs, priors, trend = [], [], None
        for axis, side, records, prior in zip(
            source.axes[::order], self._sides, solved, fitted, strict=True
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
            source.col_units,
            source.block_labels(),
            trend,
            self._vetting.reach,
        )
        where = ", in a column of the median spread" if source.col_units else ""
        message = f"the noise has a standard deviation of {self._noise_std:.3g}{where}."
        if self.status is Status.CONVERGED and learner.may_take_signal_for_noise:
            message += f" {MAY_BE_SIGNAL}"
        if self.status is Status.ITERATION_LIMIT:
            message = f"after {learner.sweeps} sweeps the fit was still improving. Raise max_iter."
        outliers = source.outliers(verdict) if verdict else NO_OUTLIERS
        return assemble(
            posterior.parts(),
            self._options.threads,
            self._options.max_rank,
            method="learned",
            status=self.status,
            message=message + describe_outliers(outliers),
            outliers=outliers,
            noise_std=self._noise_std,
        )
