"""The hand-over from variational Bayes to MatrixIRLS, for entries that are exact or nearly so.

Without noise, variational Bayes slows down, and it can lose many equal components altogether.
MatrixIRLS is kept if it matches the entries to rounding error with entries to spare, which noisy
ones do not allow. If it only comes close, it is a new start for variational Bayes.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._support.status import Status
from .._support.types import Locations
from ._request import Request
from ._result import Completion, describe_outliers
from ._settings import SETTINGS
from .irls._matrix_irls import MatrixIrlsFit, run_exact
from .variational._fit import FactorFit
from .variational._variational_bayes import VariationalBayes

_NOISELESS, _EQUAL = "hardly any noise", "many equal components"


class Handover:
    """Runs fits, and tries MatrixIRLS once for each sign that the entries may be exact."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._tried: set[str] = set()
        # An exact answer that may only have spent components on outliers.
        self.unless_outliers: Completion | None = None

    def run(
        self, fit: FactorFit, until: Callable[[VariationalBayes], bool] = lambda _: False
    ) -> FactorFit | Completion:
        """An exact answer, or a fit that has ended or meets `until`."""

        def pause(engine: VariationalBayes) -> bool:
            return until(engine) or (not fit.weighs_entries and bool(self._early_sign(engine)))

        while True:
            if fit.status is Status.STOPPED:
                fit.run(self._request.history, pause)
            has_ended = fit.status is not Status.STOPPED or until(fit.engine)
            found = self._attempt(fit)
            if isinstance(found, Completion) or (found is fit and has_ended):
                return found
            fit = found

    def _early_sign(self, engine: VariationalBayes) -> str:
        """One that is worth interrupting a fit for."""
        sign = ""
        if engine.noise_variance < SETTINGS.nearly_noiseless and not engine.entries.has_far_values:
            sign = _NOISELESS
        elif engine.is_full_of_equals and _rank_for_work(self._request, SETTINGS.affordable_work):
            sign = _EQUAL  # Growing through such components costs several exact fits.
        return "" if sign in self._tried else sign

    def _sign_and_rank(self, fit: FactorFit) -> tuple[str, int]:
        request, engine = self._request, fit.engine
        trivial, affordable = (
            _rank_for_work(request, work)
            for work in (SETTINGS.trivial_work, SETTINGS.affordable_work)
        )
        ample = max(trivial, 2 * engine.rank + 8)
        if fit.weighs_entries:
            is_noiseless = engine.noise_variance < SETTINGS.nearly_noiseless
            return "hardly any noise but for outliers", ample if is_noiseless else 0
        if sign := self._early_sign(engine):
            return sign, ample if sign == _NOISELESS else affordable
        has_room = engine.rank < request.problem.supported_rank() < 6 * engine.rank
        may_hide_more = has_room and engine.spectrum.runs_flat_into_noise
        if may_hide_more and fit.status is not Status.STOPPED and not trivial:
            return "a spectrum that fades into the noise", affordable
        return "a tiny problem", trivial

    def _attempt(self, fit: FactorFit) -> FactorFit | Completion:
        request, (sign, rank) = self._request, self._sign_and_rank(fit)
        if sign in self._tried or not rank:
            return fit
        self._tried.add(sign)
        rest = request.without(request.marks(fit.outliers()))
        if fit.weighs_entries:
            rest = replace(rest, warm_start=fit.result())
        attempt = try_irls(rest, rank, is_patient=sign != _EQUAL)
        if found := if_exact(rest, attempt):
            if fit.weighs_entries or request.robust is False or not has_a_spike(found):
                return without_misfits(request, rest, found)
            self.unless_outliers = found
        elif attempt and attempt.found_a_gap and sign != _NOISELESS:
            return self._likelier(fit, attempt)
        return fit

    def _likelier(self, fit: FactorFit, attempt: MatrixIrlsFit) -> FactorFit:
        """The fit, or one that starts where MatrixIRLS stalled, by their evidence."""
        if fit.weighs_entries or fit.entries.col_units:  # The attempt had neither.
            return fit
        if attempt.rank < fit.engine.spectrum.rank and fit.engine.is_full_of_equals:
            return fit
        rival = fit.started_from(attempt.result(), (attempt.misfit / fit.entries.units.spread) ** 2)
        least = fit.engine.objective
        rival.run(
            self._request.history,
            lambda engine: engine.objective < least,
            sweeps=SETTINGS.trial_sweeps,
        )
        return rival if rival.engine.objective < least else fit


def _rank_for_work(request: Request, work: float) -> int:
    """The determinable rank if that takes no more than this work, and otherwise 0."""
    rank = request.problem.determinable_rank()
    return rank if rank * request.problem.count <= work else 0


def try_irls(request: Request, max_rank: int, *, is_patient: bool = True) -> MatrixIrlsFit | None:
    """At a rank that leaves entries to spare, if there is one."""
    problem = request.problem
    rank = min(max_rank, request.max_rank, problem.determinable_rank())
    while rank and SETTINGS.spare_entries * problem.degrees_of_freedom(rank) + 1 > problem.count:
        rank -= 1
    if not rank:
        return None
    return run_exact(
        replace(request, tol=None), rank, SETTINGS.attempt_steps, is_patient=is_patient
    )


def if_exact(request: Request, fit: MatrixIrlsFit | None) -> Completion | None:
    if fit is None or not fit.fits:
        return None
    problem = request.problem
    is_ample = problem.count >= SETTINGS.ample_entries * problem.degrees_of_freedom(fit.rank)
    if fit.undetermined and (not is_ample or problem.describe_blocks()):
        return None
    return replace(fit.result(), reason=f"rank {fit.rank} matches the entries to rounding error.")


def has_a_spike(result: Completion) -> bool:
    """Whether a row and a column have leverage 1, as when a component only matches an outlier."""
    if 2 * result.rank >= min(result.shape):
        return False
    return all(
        np.einsum("ij,ij->i", side, side).max() > 0.99 for side in (result.left, result.right)
    )


def without_misfits(request: Request, rest: Request, exact: Completion) -> Completion:
    """Its outliers are the entries of `request` that it misses, having matched those of `rest`."""
    seen, kept = request.problem.observations, rest.problem.observations
    if len(seen) == len(kept):
        return exact
    rounding = np.abs(exact.predict(kept.rows, kept.cols) - kept.values).max()
    sizes = np.abs(exact.predict(seen.rows, seen.cols) - seen.values)
    is_far = sizes > max(10 * rounding, 1e-9 * rest.problem.scale)
    order = np.lexsort((seen.cols[is_far], seen.rows[is_far]))
    return with_outliers(exact, (seen.rows[is_far][order], seen.cols[is_far][order]))


def with_outliers(result: Completion, outliers: Locations) -> Completion:
    return replace(result, outliers=outliers, message=result.message + describe_outliers(outliers))
