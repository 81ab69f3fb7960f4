"""Runs the learner on entries held anywhere, and makes its result.

If the residuals' tails are heavy, a second learner probes them: it discounts every large residual,
and is judged afresh as it improves. It is kept if those then stand apart from the rest, and if it
predicts hidden entries better. Honest data that the model only partly fits fail one or the other.
Corrupt data may have such an honest tail too. If a valley parts the two, a third learner keeps the
tail, and is chosen unless the probe predicts better.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._support.status import Status
from .._features import SideData
from .._history import History
from .._outliers import LEAST_KNEE, Verdict
from .._records import Records, means_of
from .._result import NO_OUTLIERS, Completion, assemble, describe_outliers
from ._beliefs import unknowns
from ._judge import Judge
from ._posterior import MAY_BE_SIGNAL, FactorPosterior
from ._sides import sides_of
from ._source import Source
from ._start import from_result, from_spectrum
from ._units import ColumnUnits, Units
from ._variational import FIRST_RANK, Learner, require_room

_TOL, _MAX_SWEEPS = 5e-4, 300
_TRIAL_SWEEPS = 15

_NEARLY_SETTLED = 0.01  # The gain at which residuals are worth a look.
_SWEEPS_BETWEEN_VERDICTS, _MOST_PROBE_SWEEPS = 2, 24
_SWEEPS_TO_FORGET, _MOST_SWEEPS_TO_MATURE, _MATURE = 2, 40, 2e-3
_EARLY_LOOK = 1  # The sweep after which a probe starts, if the values themselves call for one.
_FEW_OUTLIERS = 30
_NEARLY_EXACT, _SLID = 0.02, 0.8  # Of the spread at the end of the probe.
_FAR_APART = 0.65  # The share of the outliers, to be sure that no honest tail made them.
_FAR_APART_AFTER_SLIDING = 0.85  # More than is asked of a probe: a fit drifts from what it ignores.
_STEADY = 0.03  # A relative change in the noise that calls for no new verdict.


class Options(NamedTuple):
    side_data: SideData
    max_rank: int
    noise_std: float | None
    robust: bool | None  # None leaves it to the tails.
    start: Completion | None
    seed: int
    threads: int


class _Candidate(NamedTuple):
    """A learner, and how it sees the entries."""

    learner: Learner
    units: Units
    verdict: Verdict | None


class LearnedFit:
    def __init__(self, source: Source, options: Options) -> None:
        self._source, self._options, self._judge = source, options, Judge(source)
        self.status = Status.STOPPED
        self._has_looked = options.robust is False
        self._knee = math.inf  # While it is finite, the verdict is renewed.
        self._judged_at = 0, math.inf
        self._least_spread, self._is_verdict_final = 0.0, False
        self._doubted: _Candidate | None = None  # A probe that was kept in doubt, as it then stood.
        self._plain: _Candidate | None = None
        wild = None if options.robust is False else self._judge.wild_values()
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
                self._review(max(tol, _NEARLY_SETTLED), pauses, learner.sweeps < max_sweeps)
            return stop or learner is not self.learner or pauses

        learner: Learner = None  # type: ignore[assignment]
        while learner is not self.learner:
            learner = self.learner
            self.status = learner.run(tol, max_sweeps, after_sweep)
            if self.status is not Status.STOPPED:
                self._undo_any_slide()
        if self.status is Status.CONVERGED and self._knee < math.inf and not self._is_verdict_final:
            self._confirm_verdict()

    def _undo_any_slide(self) -> None:
        """Trimming an honest tail lowers the spread, which trims more. Corruption would stand
        further apart as the spread falls. If it has not, this goes back, and holds the spread."""
        source, doubted = self._source, self._doubted
        self._doubted = None
        if doubted is None or doubted.verdict is None or source.verdict is None:
            return
        has_slid = _NEARLY_EXACT < source.verdict.spread / doubted.verdict.spread < _SLID
        if has_slid and not self._judge.is_sure(source.verdict, _FAR_APART_AFTER_SLIDING):
            self.learner, self._least_spread = doubted.learner, doubted.verdict.spread
            self._judged_at = self.learner.sweeps, self.learner.noise_variance
            source.see(source.col_units, doubted.verdict, doubted.units)

    def _confirm_verdict(self) -> None:
        """A line that was slow to be fitted may have had good entries discounted."""
        source = self._source
        if (
            before := source.outliers(source.verdict)[0].size if source.verdict else 0
        ) > _FEW_OUTLIERS:
            return
        verdict = self._judge.with_knee(self._verdict(), self._knee)
        if source.outliers(verdict)[0].size < before:
            source.see(source.col_units, verdict, source.units)
            self.learner = self.learner.after_sweeps(_SWEEPS_TO_FORGET)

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
        source, trial = self._source, self._new_learner(None)
        trial.run(_TOL, _TRIAL_SWEEPS, lambda: False)
        cost, axis = trial.objective + math.log(source.units.spread), source.coverage.cols
        if source.col_units:
            cost += np.average(np.log(source.col_units.spreads[axis.used]), weights=axis.counts)
        return cost

    def _new_learner(self, start: Completion | None) -> Learner:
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

    def _review(self, nearly_settled: float, pauses: bool, has_sweeps_left: bool) -> None:
        """Renews the trust in the entries. It may put another learner in this one's place."""
        source, learner, judge = self._source, self.learner, self._judge
        is_last = pauses or not has_sweeps_left
        is_calm = abs(learner.gain) <= nearly_settled and learner.sweeps > _SWEEPS_BETWEEN_VERDICTS
        if not self._has_looked and not is_last and (is_calm or learner.sweeps == _EARLY_LOOK):
            first = self._first_look() if is_calm else judge.first_by_values()
            self._has_looked = is_calm or first is not None
            if first:
                self._plain, self._knee = (
                    _Candidate(learner, source.units, source.verdict),
                    LEAST_KNEE,
                )
                source.see(source.col_units, first)
                self.learner = self._new_learner(None)
                self.learner.hold_noise_down()
            return
        if self._knee == math.inf or self._is_verdict_final:
            return
        sweep, noise = self._judged_at
        is_steady = abs(learner.noise_variance / noise - 1) < _STEADY
        is_over = is_last or learner.has_no_noise_left or learner.sweeps >= _MOST_PROBE_SWEEPS
        if self._plain and (is_over or (is_steady and is_calm)):
            self._end_probe(self._plain, may_resume=pauses and has_sweeps_left)
        elif is_steady and not self._plain:
            return
        elif not is_steady and learner.sweeps >= sweep + _SWEEPS_BETWEEN_VERDICTS:
            source.see(source.col_units, judge.with_knee(self._verdict(), self._knee), source.units)
            self._judged_at = learner.sweeps, learner.noise_variance
        learner.gain = math.inf  # It cannot be over before its entries are settled.

    def _first_look(self) -> Verdict | None:
        """The sweep's own rows spare a pass. They lag the columns, which later verdicts feel."""
        verdict = self._verdict_of(self.learner, self._source.swept_means())
        return self._judge.first_of_probe(verdict, bool(self._options.robust))

    def _end_probe(self, plain: _Candidate, may_resume: bool) -> None:
        source, judge = self._source, self._judge
        verdict = judge.with_knee(self._verdict(), LEAST_KNEE)
        if may_resume and judge.valley(verdict) < math.inf:
            source.see(source.col_units, verdict, source.units)
            return  # There is corruption, but the tail may be only that of an unfinished fit.
        self._plain = None
        kept = _Candidate(self.learner, source.units, verdict)
        if not self._options.robust:
            kept = self._chosen_over(plain, verdict) or plain
        self.learner = kept.learner
        self._knee = kept.verdict.knee if kept.verdict and kept is not plain else math.inf
        source.see(source.col_units, kept.verdict, kept.units)

    def _chosen_over(self, plain: _Candidate, verdict: Verdict) -> _Candidate | None:
        """The probe, whose verdict this is, or a fit that spares more; unless neither is needed."""
        source, judge = self._source, self._judge
        can_tell = judge.can_tell(int(self.learner.spectrum.lasting.sum()))
        if not can_tell or (knee := judge.lasting_knee(verdict)) == math.inf:
            return None
        probe = _Candidate(self.learner, source.units, verdict := replace(verdict, knee=knee))
        is_in_doubt = not judge.is_sure(verdict, _FAR_APART)
        if knee < (valley := judge.valley(verdict)) < math.inf:
            by_probe, sparing = self._blind_verdict(probe), verdict.widened_to(valley)
            source.see(source.col_units, sparing, probe.units, judge.hidden)
            learner = _matured(self._new_learner(None))
            if not judge.prefers(by_probe, self._verdict_of(learner), sparing):
                # The tail would widen the spread at each renewal, until nothing was left out.
                self._is_verdict_final = True
                return _Candidate(learner, probe.units, sparing)
        elif is_in_doubt and not judge.prefers(
            self._blind_verdict(probe), self._blind_verdict(plain, matures=True)
        ):
            return None
        if is_in_doubt:
            self._doubted = probe._replace(learner=self.learner.after_sweeps(0))
        return probe

    def _blind_verdict(self, fit: _Candidate, matures: bool = False) -> Verdict:
        """A few sweeps without the hidden cells make a fit forget them.

        The plain fit was set aside early. It must mature, or it would lose for want of components.
        """
        source = self._source
        source.see(source.col_units, fit.verdict, fit.units, self._judge.hidden)
        learner = fit.learner.after_sweeps(_SWEEPS_TO_FORGET)
        return self._verdict_of(_matured(learner) if matures else learner)

    def _verdict(self) -> Verdict:
        verdict = self._verdict_of(self.learner)
        return replace(verdict, spread=max(verdict.spread, self._least_spread))

    def _verdict_of(self, learner: Learner, row_means: Records | None = None) -> Verdict:
        if row_means is None:
            row_means = means_of(self._solved_rows(learner), learner.rank)
        return self._judge.of_fit(row_means, means_of(learner.columns, learner.rank))

    def _solved_rows(self, learner: Learner) -> Records:
        return self._source.solve(
            learner.columns, learner.row_prior.in_noise_units(learner.noise_variance)
        )

    @property
    def _noise_std(self) -> float:
        col_units = self._source.col_units
        typical = float(np.median(col_units.spreads)) if col_units else 1.0
        return math.sqrt(self.learner.noise_variance) * self._source.units.of_noise * typical

    def result(self) -> Completion:
        source, learner = self._source, self.learner
        rows, verdict = self._solved_rows(learner), source.verdict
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
            verdict.knee * verdict.spread if verdict and self._knee < math.inf else None,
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


def _matured(learner: Learner) -> Learner:
    learner.run(_MATURE, learner.sweeps + _MOST_SWEEPS_TO_MATURE, lambda: False)
    return learner
