"""Looks for outliers as a learner runs, and puts another in its place if there are some.

If the residuals' tails are heavy, a second learner probes them: it discounts every large residual,
and is judged afresh as it improves. It is kept if those then stand apart from the rest, and if it
predicts hidden entries better. Honest data that the model only partly fits fail one or the other.
Corrupt data may have such an honest tail too. If a valley parts the two, a third learner keeps the
tail. It stands in for the plain one, and is chosen unless the probe predicts better.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from .._outliers import LEAST_KNEE, Verdict
from .._records import Records, means_of
from ._judge import Judge
from ._source import Source
from ._units import Units
from ._variational import Learner

_NEARLY_SETTLED = 0.01  # The gain at which residuals are worth a look.
_SWEEPS_BETWEEN_VERDICTS, _MOST_PROBE_SWEEPS = 2, 24
_SWEEPS_TO_FORGET, _MOST_SWEEPS_TO_MATURE, _MATURE = 2, 40, 2e-3
_EARLY_LOOK = 1  # The sweep after which a probe starts, if the values themselves call for one.
_FEW_OUTLIERS = 30
_NEARLY_EXACT, _SLID = 0.02, 0.8  # Of the spread at the end of the probe.
_FAR_APART = 0.65  # The share of the outliers, to be sure that no honest tail made them.
_FAR_APART_AFTER_SLIDING = 0.85  # More than is asked of a probe: a fit drifts from what it ignores.
_STEADY = 0.03  # A relative change in the noise that calls for no new verdict.


class _Candidate(NamedTuple):
    """A learner, and how it sees the entries."""

    learner: Learner
    units: Units
    verdict: Verdict | None


class Vetting:
    """Its methods return the learner to go on with. `robust=None` leaves it to the tails."""

    def __init__(self, source: Source, judge: Judge, robust: bool | None) -> None:
        self._source, self._judge, self._insists = source, judge, bool(robust)
        self._has_looked = robust is False
        self._knee = math.inf  # While it is finite, the verdict is renewed, unless that is final.
        self._judged_at = 0, math.inf
        self._least_spread, self._is_verdict_final = 0.0, False
        self._doubted: _Candidate | None = None  # A probe that was kept in doubt, as it then stood.
        self._plain: _Candidate | None = None

    @property
    def reach(self) -> float | None:
        """The residual past which an entry is discounted, if residuals decide that."""
        verdict = self._source.verdict
        return verdict.knee * verdict.spread if verdict and self._knee < math.inf else None

    def after_sweep(
        self,
        learner: Learner,
        fresh: Callable[[], Learner],
        tol: float,
        pauses: bool,
        has_sweeps_left: bool,
    ) -> Learner:
        """`fresh` starts a learner on the entries as they are then seen."""
        source, is_last = self._source, pauses or not has_sweeps_left
        is_calm = (
            abs(learner.gain) <= max(tol, _NEARLY_SETTLED)
            and learner.sweeps > _SWEEPS_BETWEEN_VERDICTS
        )
        if not self._has_looked and not is_last and (is_calm or learner.sweeps == _EARLY_LOOK):
            return self._looked_at(learner, fresh, is_calm)
        if not self._renews:
            return learner
        sweep, noise = self._judged_at
        is_steady = abs(learner.noise_variance / noise - 1) < _STEADY
        if is_steady and not self._plain:
            return learner
        is_over = is_last or learner.has_no_noise_left or learner.sweeps >= _MOST_PROBE_SWEEPS
        kept = learner
        if self._plain and (is_over or (is_steady and is_calm)):
            kept = self._after_probe(learner, self._plain, fresh, pauses and has_sweeps_left)
        elif not is_steady and learner.sweeps >= sweep + _SWEEPS_BETWEEN_VERDICTS:
            source.see(source.col_units, self._renewed(learner), source.units)
            self._judged_at = learner.sweeps, learner.noise_variance
        learner.gain = math.inf  # It cannot be over before its entries are settled.
        return kept

    def without_any_slide(self, learner: Learner) -> Learner:
        """Trimming an honest tail lowers the spread, which trims more. Corruption would stand
        further apart as the spread falls. If it has not, this goes back, and holds the spread."""
        source, doubted = self._source, self._doubted
        self._doubted = None
        if doubted is None or doubted.verdict is None or source.verdict is None:
            return learner
        has_slid = _NEARLY_EXACT < source.verdict.spread / doubted.verdict.spread < _SLID
        if not has_slid or self._judge.is_sure(source.verdict, _FAR_APART_AFTER_SLIDING):
            return learner
        self._least_spread = doubted.verdict.spread
        self._judged_at = doubted.learner.sweeps, doubted.learner.noise_variance
        source.see(source.col_units, doubted.verdict, doubted.units)
        return doubted.learner

    def confirmed(self, learner: Learner) -> Learner:
        """A line that was slow to be fitted may have had good entries discounted."""
        source = self._source
        if not self._renews or source.verdict is None:
            return learner
        if (before := source.outliers(source.verdict)[0].size) > _FEW_OUTLIERS:
            return learner
        if source.outliers(verdict := self._renewed(learner))[0].size >= before:
            return learner
        source.see(source.col_units, verdict, source.units)
        return learner.after_sweeps(_SWEEPS_TO_FORGET)

    @property
    def _renews(self) -> bool:
        return self._knee < math.inf and not self._is_verdict_final

    def _looked_at(self, learner: Learner, fresh: Callable[[], Learner], is_calm: bool) -> Learner:
        """The sweep's own rows spare a pass. They lag the columns, which later verdicts feel."""
        source, judge = self._source, self._judge
        first = (
            judge.first_of_probe(self._verdict(learner, source.swept_means()), self._insists)
            if is_calm
            else judge.first_by_values()
        )
        self._has_looked = is_calm or first is not None
        if first is None:
            return learner
        self._plain, self._knee = _Candidate(learner, source.units, source.verdict), LEAST_KNEE
        source.see(source.col_units, first)
        probe = fresh()
        probe.hold_noise_down()
        return probe

    def _after_probe(
        self, probe: Learner, plain: _Candidate, fresh: Callable[[], Learner], may_resume: bool
    ) -> Learner:
        source, verdict = self._source, self._renewed(probe)
        kept = _Candidate(probe, source.units, verdict)
        # A valley shows corruption, but in a paused fit the tail may be only for want of sweeps.
        if not (may_resume and self._judge.valley(verdict) < math.inf):
            self._plain = None
            if not self._insists:
                kept = self._chosen_over(plain, probe, verdict, fresh) or plain
            self._knee = kept.verdict.knee if kept.verdict and kept is not plain else math.inf
        source.see(source.col_units, kept.verdict, kept.units)
        return kept.learner

    def _chosen_over(
        self, plain: _Candidate, learner: Learner, verdict: Verdict, fresh: Callable[[], Learner]
    ) -> _Candidate | None:
        """The probe, or a fit that spares more; unless neither is needed."""
        source, judge = self._source, self._judge
        can_tell = judge.can_tell(int(learner.spectrum.lasting.sum()))
        if not can_tell or (knee := judge.lasting_knee(verdict)) == math.inf:
            return None
        probe = _Candidate(learner, source.units, verdict := replace(verdict, knee=knee))
        is_in_doubt = not judge.is_sure(verdict, _FAR_APART)
        if knee < (valley := judge.valley(verdict)) < math.inf:
            by_probe, sparing = self._blind_verdict(probe), verdict.widened_to(valley)
            source.see(source.col_units, sparing, probe.units, judge.hidden)
            third = _matured(fresh())
            if not judge.prefers(by_probe, self._verdict(third), sparing):
                # The tail would widen the spread at each renewal, until nothing was left out.
                self._is_verdict_final = True
                source.see(source.col_units, sparing, probe.units)
                third = third.after_sweeps(1)  # With the hidden cells, even if no sweep is left.
                third.sweeps = learner.sweeps
                return _Candidate(third, probe.units, sparing)
        elif is_in_doubt and not judge.prefers(
            self._blind_verdict(probe), self._blind_verdict(plain, matures=True)
        ):
            return None
        if is_in_doubt:
            self._doubted = probe._replace(learner=learner.after_sweeps(0))
        return probe

    def _blind_verdict(self, fit: _Candidate, matures: bool = False) -> Verdict:
        """A few sweeps without the hidden cells make a fit forget them.

        The plain fit was set aside early. It must mature, or it would lose for want of components.
        """
        source = self._source
        source.see(source.col_units, fit.verdict, fit.units, self._judge.hidden)
        learner = fit.learner.after_sweeps(_SWEEPS_TO_FORGET)
        return self._verdict(_matured(learner) if matures else learner)

    def _renewed(self, learner: Learner) -> Verdict:
        verdict = self._verdict(learner)
        verdict = replace(verdict, spread=max(verdict.spread, self._least_spread))
        return self._judge.with_knee(verdict, self._knee)

    def _verdict(self, learner: Learner, row_means: Records | None = None) -> Verdict:
        if row_means is None:
            row_means = means_of(learner.solved_rows(), learner.rank)
        return self._judge.of_fit(row_means, means_of(learner.columns, learner.rank))


def _matured(learner: Learner) -> Learner:
    learner.run(_MATURE, learner.sweeps + _MOST_SWEEPS_TO_MATURE, lambda: False)
    return learner
