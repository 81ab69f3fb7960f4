"""Fits the candidate models that the entries call for, and chooses one on a hold-out.

The candidates are factors under each part of the noise model, and Gaussian EM where the matrix
suits it. The simpler of two stands unless a paired comparison favours the other.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._support.status import Status
from .._support.types import Locations
from ._history import History
from ._result import CandidateScore, Completion
from ._settings import SETTINGS
from ._validation import Candidate, Validation
from .variational._fit import FactorFit
from .variational._variational_bayes import VariationalBayes

# From the held-out cells and the outliers, to Gaussian EM fitted to the other entries.
TableFitter = Callable[[Locations, Locations], Completion]

_NO_SKILL = (
    "The noise is far from Gaussian, and the best model predicts held-out entries worse than their "
    "mean does. If the values are very skewed, complete their logarithms."
)
_SENTINEL = (
    "Most entries have one value, far from all the others, and it decides the fit. If it stands "
    "for a gap, replace it with NaN."
)
_KEPT = (
    "{:,} entries lie far from a model that fits the rest much better. They were kept, since the "
    "other entries predict them. If they are errors, pass robust=True."
)


class Selection(NamedTuple):
    winner: Candidate
    reason: str
    scores: tuple[CandidateScore, ...] = ()

    def explaining(self, result: Completion) -> Completion:
        return replace(result, reason=result.reason or self.reason, candidates=self.scores)


def fit_factors(gaussian: FactorFit, robust: bool | None, history: History) -> Completion:
    """The best of the candidates that are factors."""
    selection = select(gaussian.run(history, is_ready_to_test), robust, history)
    fit = selection.winner.factors
    assert fit
    if fit.status is Status.STOPPED:
        fit.run(history)
    return selection.explaining(fit.result())


def is_ready_to_test(engine: VariationalBayes) -> bool:
    """Whether a Gaussian fit's residuals are mostly noise by now, or never will be."""
    if engine.sweeps >= SETTINGS.sweeps_with_far_values and engine.entries.has_far_values:
        return True
    is_settled = abs(engine.gain) <= SETTINGS.nearly_settled and not engine.is_growing
    return is_settled or engine.contradicts_noise


def select(
    gaussian: FactorFit, robust: bool | None, history: History, table: TableFitter | None = None
) -> Selection:
    """`gaussian` has run until it is ready to test. Any doubts go into the history."""
    is_gaussian = robust is False or (robust is None and gaussian.looks_gaussian())
    if is_gaussian and table is None:
        only = Candidate("Gaussian factors", np.zeros(0), gaussian)
        return Selection(only, "the entries are noisy, or too few to show that they are exact.")

    candidates = _Candidates(gaussian, history, table)
    if is_gaussian:
        winner = candidates.least_squares(SETTINGS.trial_sweeps)
    elif robust:
        winner = candidates.most_robust()
    else:
        winner = candidates.table_if_far_ahead() or candidates.best()

    validation = candidates.validation
    if winner.factors is gaussian and not is_gaussian:
        candidates.calibrate_error_bars()
    elif winner.factors:
        factors, doubts = winner.factors.restarted()
        history.doubts = history.doubts or doubts
        winner = winner._replace(factors=factors)
    if not is_gaussian and gaussian.entries.is_mostly_one_far_value:
        history.doubts = _SENTINEL
    elif not is_gaussian and validation.loses_to_the_mean(winner):
        history.doubts = _NO_SKILL
    scores = tuple(validation.score(each, winner.outliers) for each in candidates.fitted.values())
    compared = f"of {len(scores)} candidates on {validation.size:,} held-out entries"
    return Selection(winner, f"{compared}, it chose {winner.name}.", scores)


class _Candidates:
    """Each is fitted to the entries that are not held out, when it is first called for."""

    def __init__(self, gaussian: FactorFit, history: History, table: TableFitter | None) -> None:
        self._gaussian, self._history, self._table = gaussian, history, table
        self.validation = Validation(gaussian.entries, gaussian.options.seed, by_column=bool(table))
        self._gaussian_trial = gaussian.holding_out(self.validation.split)
        self.fitted: dict[str, Candidate] = {}

    def best(self) -> Candidate:
        validation = self.validation

        # Start the whole noise model, and give it up early if it shows no promise.
        full = self._run(self._gaussian.robust(validation.split), SETTINGS.sweeps_to_show_promise)
        if not (full.favours_gross_errors() or full.engine.gain > SETTINGS.brisk_gain):
            plain = self.least_squares(SETTINGS.trial_sweeps)
            early = self._entered("Student-t factors", full)
            if not validation.has_lower_absolutes(early, plain, standard_errors=0):
                return plain
        # On data that are not of low rank, later sweeps take more and more of an honest tail.
        first = full.holding_out(validation.split)
        self._run(full, SETTINGS.robust_trial_sweeps)

        # Keep the gross errors if the likelihood favours them.
        is_corrupt = full.favours_gross_errors()
        best = self._with_every_part(full) if is_corrupt else self._student(full)

        # Tails and scales may be misfit and not noise, and then least squares predicts better.
        if is_corrupt and full.has_gaussian_core and not validation.fill_whole_lines(best.outliers):
            plain = self.least_squares(SETTINGS.sweeps_to_forget)  # More would fit the errors.
        else:
            plain = self.least_squares(SETTINGS.long_trial_sweeps)
            best = self._or_trimmed(best, full if is_corrupt else first)

        if best.has_outliers:
            best = self._or_table(best, "Gaussian EM without gross errors")
            if validation.confirms_gross_errors(best, plain):
                return best
            if validation.are_few_and_costly(best, plain):
                self._history.doubts = _KEPT.format(best.outliers[0].size)
            return plain
        return best if validation.has_lower_squares(best, plain, SETTINGS.margin) else plain

    def most_robust(self) -> Candidate:
        full = self._run(self._gaussian.robust(self.validation.split), SETTINGS.robust_trial_sweeps)
        return self._or_table(self._with_every_part(full), "Gaussian EM without gross errors")

    def least_squares(self, sweeps: int) -> Candidate:
        """Gaussian factors, or Gaussian EM."""
        factors = self._entered("Gaussian factors", self._run(self._gaussian_trial, sweeps))
        # The fit that has seen every entry goes on, so robust=False gives the same answer.
        return self._or_table(factors._replace(factors=self._gaussian), "Gaussian EM")

    def table_if_far_ahead(self) -> Candidate | None:
        """Gross errors would level Gaussian EM with the factors. And the factors' residuals could
        not show any in a table that is not of low rank."""
        if self._table is None or self._gaussian.entries.has_far_values:
            return None
        self.least_squares(SETTINGS.trial_sweeps)
        factors, table = self.fitted["Gaussian factors"], self.fitted["Gaussian EM"]
        is_ahead = self.validation.has_lower_squares(table, factors, lead=SETTINGS.clear_lead)
        return table if is_ahead else None

    def calibrate_error_bars(self) -> None:
        self._gaussian.noise = self._gaussian_trial.calibrated_noise(self.validation.cells)

    def _with_every_part(self, full: FactorFit) -> Candidate:
        self.fitted.pop("Student-t factors", None)
        return self._entered("Student-t factors without gross errors", full)

    def _student(self, full: FactorFit) -> Candidate:
        fit = self._run(full.without_gross_errors(), SETTINGS.sweeps_to_forget)
        return self._entered("Student-t factors", fit)

    def _or_trimmed(self, best: Candidate, full: FactorFit) -> Candidate:
        """Least squares on what `full` leaves. If that predicts better, its own residuals decide
        whether there are gross errors."""
        fit = full.trimmed()
        if not fit.outliers()[0].size:
            return best
        for _ in range(SETTINGS.trimmings):  # Smaller errors stand out from each closer fit.
            fit = self._run(fit, SETTINGS.sweeps_between_trimmings).trimmed_again()[0]
        self._run(fit, SETTINGS.long_trial_sweeps)
        trimmed = self._entered("Gaussian factors without gross errors", fit)
        if not self.validation.has_lower_squares(trimmed, best, SETTINGS.margin):
            return best
        fit, has_gross_errors = fit.trimmed_again()
        if not has_gross_errors:
            return self._student(full) if best.has_outliers else best
        outliers = fit.outliers()
        fit.noise = fit.calibrated_noise(self.validation.cells_but(outliers))
        return trimmed._replace(factors=fit.holding_out(None), outliers=outliers)

    def _or_table(self, factors: Candidate, name: str) -> Candidate:
        """Gaussian EM on the same entries, if it is the simpler and holds its own, or wins."""
        if self._table is None or factors.factors is None:
            return factors
        entries, validation = self._gaussian.entries, self.validation
        if name not in self.fitted:
            fit = self._table(validation.locations, factors.outliers)
            guesses = validation.cells._replace(values=fit.predict(*validation.locations))
            predictions = entries.view.in_column_units(guesses).values
            self.fitted[name] = Candidate(name, predictions, None, factors.outliers)
        simpler, other = factors, self.fitted[name]
        # At a third of the width, factors have over half the parameters of a full covariance.
        if 3 * factors.factors.engine.spectrum.strong_rank >= entries.shape[1]:
            simpler, other = other, simpler
        return other if validation.has_lower_squares(other, simpler) else simpler

    def _run(self, fit: FactorFit, sweeps: int) -> FactorFit:
        """Until it settles, or has had this many sweeps in all."""
        if fit.status is not Status.CONVERGED and not fit.is_sliding:
            fit.run(self._history, lambda _: fit.is_sliding, SETTINGS.trial_tol, sweeps)
        return fit

    def _entered(self, name: str, fit: FactorFit) -> Candidate:
        predictions = fit.predict(*self.validation.cells[:2])
        self.fitted[name] = Candidate(name, predictions, fit.holding_out(None), fit.outliers())
        return self.fitted[name]
