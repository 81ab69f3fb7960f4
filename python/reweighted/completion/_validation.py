"""The entries that `complete` holds out, and the comparisons of candidates on them."""

import math
from typing import NamedTuple

import numpy as np

from .._support import holdout
from .._support.holdout import Split
from .._support.types import Floats, Locations
from ._request import are_among
from ._result import NO_OUTLIERS, CandidateScore
from ._settings import SETTINGS
from .variational._entries import Entries
from .variational._fit import FactorFit
from .variational._rows import Cells
from .variational._units import medians_and_spreads


class Candidate(NamedTuple):
    name: str
    predictions: Floats  # Of the held-out entries.
    factors: FactorFit | None = None  # To go on with, on all the entries. Gaussian EM has none.
    outliers: Locations = NO_OUTLIERS

    @property
    def has_outliers(self) -> bool:
        return self.outliers[0].size > 0


class Validation:
    """Errors are in robust standard deviations: of each column, if `by_column`."""

    def __init__(self, entries: Entries, seed: int, *, by_column: bool) -> None:
        source, sample = entries.source, entries.sample
        share = min(holdout.SHARE, SETTINGS.most_held_out / source.coverage.count)
        self.split = Split.scattered(source.shape, seed, share)
        self.cells = entries.view.in_column_units(source.cells_in(self.split))
        self.locations = source.in_callers_terms(self.cells)
        self.size, self._entries = self.cells.values.size, entries
        self._units = np.full(self.size, entries.spread)
        if by_column:
            spreads = medians_and_spreads(sample.cols, sample.values, source.shape[1])[1]
            self._units = np.where(spreads > 0, spreads, entries.spread)[self.cells.cols]
        if self.cells.weights.size:
            self._units /= np.sqrt(self.cells.weights / entries.units.mean_weight)

    def cells_but(self, outliers: Locations) -> Cells:
        return self.cells.where(~are_among(self.locations, outliers))

    def _errors(self, candidate: Candidate) -> Floats:
        with np.errstate(over="ignore"):
            errors = np.abs(candidate.predictions - self.cells.values) / self._units
        return np.minimum(errors, 1e100)

    def _squares(self, candidate: Candidate, outliers: Locations) -> Floats:
        return self._errors(candidate)[~are_among(self.locations, outliers)] ** 2

    def score(self, candidate: Candidate, outliers: Locations) -> CandidateScore:
        squares, errors = self._squares(candidate, outliers), self._errors(candidate)
        rms_error = math.sqrt(squares.sum() / max(squares.size, 1))
        return CandidateScore(candidate.name, rms_error, float(errors.sum() / max(self.size, 1)))

    def has_lower_squares(
        self, first: Candidate, second: Candidate, standard_errors: float = 1, lead: float = 0
    ) -> bool:
        """By a share `lead` of the second's, on the entries that the first keeps."""
        losses, others = (self._squares(each, first.outliers) for each in (first, second))
        return holdout.is_better(losses, (1 - lead) * others, standard_errors)

    def has_lower_absolutes(
        self, first: Candidate, second: Candidate, standard_errors: float = 1
    ) -> bool:
        """On all the entries."""
        # How far a value lies beyond both predictions is the same for both, and would drown them.
        both = np.array([first.predictions, second.predictions])
        nearest = self.cells.values.clip(both.min(axis=0), both.max(axis=0))
        losses, others = np.abs(both - nearest) / self._units
        return holdout.is_better(losses, others, standard_errors)

    def confirms_gross_errors(self, robust: Candidate, plain: Candidate) -> bool:
        """Whether its outliers behave as the noise model says: nothing foretells them.

        Then leaving them out lowers the absolute error, for any share of them under a half. Unless
        it also transforms the fit of the rest, more is asked: that they are scattered, and draw
        least squares towards them only by their share of a row or a column.
        """
        if self.has_lower_absolutes(plain, robust):
            return False
        if self._is_decisive(robust, plain):
            return True
        if self.fill_whole_lines(robust.outliers):
            return False
        is_outlier = are_among(self.locations, robust.outliers)
        moved = (plain.predictions - robust.predictions)[is_outlier]
        missed = (self.cells.values - robust.predictions)[is_outlier]
        drawn = moved.clip(-np.abs(missed), np.abs(missed)) / np.where(missed == 0, 1, missed)
        by_chance = np.minimum(self._shares(robust.outliers, self.locations)[is_outlier], 0.5)
        return not holdout.is_better(by_chance + SETTINGS.foretold_share, drawn)

    def _is_decisive(self, robust: Candidate, plain: Candidate) -> bool:
        return self.has_lower_squares(robust, plain, lead=SETTINGS.decisive_lead)

    def are_few_and_costly(self, robust: Candidate, plain: Candidate) -> bool:
        """Of outliers that were not confirmed."""
        share = robust.outliers[0].size / self._entries.coverage.count
        return share < SETTINGS.few_outliers and self._is_decisive(robust, plain)

    def fill_whole_lines(self, outliers: Locations) -> bool:
        """Whether most are in rows or columns of little else, which may have their own scales."""
        return outliers[0].size > 0 and bool(np.median(self._shares(outliers, outliers)) > 0.5)

    def _shares(self, outliers: Locations, cells: Locations) -> Floats:
        """The outliers' share of each cell's row or of its column, whichever is larger."""
        axes = self._entries.coverage.rows, self._entries.coverage.cols
        of_rows, of_cols = (
            np.bincount(found, minlength=axis.length)[lines] / axis.expand(axis.counts)[lines]
            for axis, found, lines in zip(axes, outliers, cells, strict=True)
        )
        return np.maximum(of_rows, of_cols)

    def loses_to_the_mean(self, candidate: Candidate) -> bool:
        """By more than chance would allow once in a thousand times."""
        mean = Candidate("the mean", np.full(self.size, self._entries.units.centre))
        return not candidate.has_outliers and self.has_lower_squares(mean, candidate, 3)
