"""Decides which entries the learner should discount, from a sample of their residuals."""

import functools
import math
from dataclasses import replace

import numpy as np

from ..._support.lapack import blas_limited_to
from ..._support.types import Floats
from .._outliers import (
    LEAST_KNEE,
    WILD_KNEE,
    Cells,
    Lines,
    Verdict,
    floors_for_ties,
    has_heavy_tails,
    knee_of,
    predicts_better,
    robust_spread,
    valley_of,
)
from .._records import Records
from ._shard import Draw
from ._source import Source

_LEAST_SPREAD = 1e-7  # Of the values': the learner's own rounding.
_LEAST_ENTRIES = 20
_HIDDEN_SHARE = 0.1
_ENTRIES_PER_UNKNOWN = 2.5
_SPIKE = 0.25


class Judge:
    def __init__(self, source: Source) -> None:
        self._source = source

    def wild_values(self) -> Verdict | None:
        """A first verdict, if some are so far from the median that no first fit could bear them."""
        if not self._has_values_beyond(WILD_KNEE):
            return None
        verdict = self.with_knee(self._of_values, WILD_KNEE)
        return verdict if self._source.outliers(verdict)[0].size else None

    def _has_values_beyond(self, knee: float) -> bool:
        (low, high), middle = self._source.extremes, float(self._of_values.rows.factors[0, 0])
        return 0 < knee * self._of_values.spread < max(high - middle, middle - low)

    @functools.cached_property
    def _of_values(self) -> Verdict:
        (m, n), values = self._source.shape, self._source.sample.values
        middle = float(np.partition(values, values.size // 2)[values.size // 2])
        with np.errstate(over="ignore"):
            spread = robust_spread(np.abs(values - middle), 0.75)
        return replace(self._verdict(np.full((m, 1), middle), np.ones((n, 1)), None), spread=spread)

    def can_tell(self, rank: int) -> bool:
        """Whether a usual line has enough entries for the good ones to outvote the bad."""
        return (
            self._source.coverage.count >= _ENTRIES_PER_UNKNOWN * (rank + 1) * self._source.shape[0]
        )

    def first_of_probe(self, verdict: Verdict, insists: bool) -> Verdict | None:
        """Where a probe should start, or None if this verdict of a plain fit calls for none."""
        if not (insists or self.can_tell(2)):
            return None
        # A fit can spend components on a few large values, which then leave no residual.
        are_fitted = self._has_values_beyond(LEAST_KNEE) and all(
            _has_spike(side.factors) for side in (verdict.rows, verdict.cols)
        )
        if self._values_call_for_probe or are_fitted:
            return self.with_knee(self._of_values, LEAST_KNEE)
        return self.with_knee(verdict, LEAST_KNEE) if insists or self._is_suspect(verdict) else None

    def first_by_values(self) -> Verdict | None:
        """The same, before there is a fit worth judging."""
        is_called_for = self.can_tell(2) and self._values_call_for_probe
        return self.with_knee(self._of_values, LEAST_KNEE) if is_called_for else None

    @functools.cached_property
    def _values_call_for_probe(self) -> bool:
        if not (raw := self._of_values).spread:
            return False
        if self._source.verdict is not None:
            return True
        if not self._has_values_beyond(LEAST_KNEE):
            return False
        scores = raw.scores(self._source.sample)
        return has_heavy_tails(scores) and knee_of(scores) < math.inf and self._is_suspect(raw)

    def of_fit(self, row_means: Records, col_means: Records) -> Verdict:
        """With its spread, but nothing yet for lines that are loud or tied."""
        source, units, rank = self._source, self._source.units, col_means.shape[1] - 2
        # A cell is u.v + a + b, so one side's (1, a) meets the other's (b, 1).
        sides = [means.astype(float) for means in (row_means, col_means)[:: source.order]]
        sides[1] = units.spread * sides[1][:, [*range(rank), rank + 1, rank]]
        sides[1][:, rank] += units.centre
        spreads = None
        if source.col_units:
            centres, spreads = source.col_units.part(source.coverage.cols.used)
            sides[1] *= spreads[:, None]
            sides[1][:, rank] += centres
        left, right = sides[:: source.order]
        verdict = self._verdict(left, np.ascontiguousarray(right), spreads)
        spread = robust_spread(verdict.residuals(source.sample))
        return replace(verdict, spread=max(spread, _LEAST_SPREAD * units.of_noise))

    def _is_suspect(self, verdict: Verdict) -> bool:
        sample, wild = self._source.sample, self._source.verdict
        sample = sample.where(wild.trust(sample) > 0.5) if wild else sample
        if sample.values.size < _LEAST_ENTRIES or not has_heavy_tails(verdict.scores(sample)):
            return False
        return has_heavy_tails(self._protected(verdict).scores(sample))

    def with_knee(self, verdict: Verdict, knee: float) -> Verdict:
        return self._protected(replace(verdict, knee=knee))

    def lasting_knee(self, verdict: Verdict) -> float:
        """Infinity, if the tail is an honest one."""
        return knee_of(verdict.scores(self._source.sample))

    def valley(self, verdict: Verdict) -> float:
        """A knee that spares a heavy tail, and leaves out what lies apart from it; or infinity."""
        scores = verdict.scores(self._source.sample)
        knee = valley_of(scores)
        return knee if has_heavy_tails(scores[scores < knee]) else math.inf

    def is_sure(self, verdict: Verdict, share: float) -> bool:
        """Whether this share of the residuals beyond the knee are far beyond it."""
        scores = verdict.scores(self._source.sample)
        return bool((scores > 4 * verdict.knee).sum() > share * (scores > verdict.knee).sum())

    @property
    def hidden(self) -> Draw:
        draw = self._source.draw
        return draw._replace(share=_HIDDEN_SHARE * draw.share)

    def prefers(self, first: Verdict, second: Verdict, limit: Verdict | None = None) -> bool:
        """Each is from a fit blind to the `hidden` cells. Those past `limit` are unused."""
        sample = self._source.sample
        cells = sample.where(self.hidden.takes(sample))
        cells = cells.where(limit.scores(cells) < limit.knee) if limit else cells
        guesses = first.predictions(cells), second.predictions(cells)
        return predicts_better(cells.values, *guesses, self._units(sample)[cells.cols])

    def _units(self, sample: Cells) -> Floats:
        """About the spread of each variable's values, whatever some of them are."""
        order, count = np.lexsort((sample.values, sample.cols)), self._source.shape[1]
        counts = np.bincount(sample.cols, minlength=count)
        starts, last = np.cumsum(counts) - counts, np.maximum(counts - 1, 0)
        low, high = (
            sample.values[order[np.minimum(starts + (share * last).astype(int), order.size - 1)]]
            for share in (0.16, 0.84)
        )
        spreads = np.where(counts >= 8, np.maximum((high - low) / 2, self._floors / 16), 0)
        return np.where(spreads > 0, spreads, np.median(spreads) or self._source.units.spread)

    def _verdict(self, left: Floats, right: Floats, col_spreads: Floats | None) -> Verdict:
        spreads = (None, col_spreads)[:: self._source.order]
        return Verdict(
            Lines.of(np.ascontiguousarray(left), spreads[0]), Lines.of(right, spreads[1])
        )

    def _protected(self, verdict: Verdict) -> Verdict:
        verdict = replace(verdict, cols=verdict.cols._replace(floors=self._floors))
        return self._source.with_levels(verdict)

    @functools.cached_property
    def _floors(self) -> Floats:
        """Of the shorter side, which is a table's variables."""
        sample = self._source.sample
        return floors_for_ties(sample.cols, sample.values, self._source.shape[1])


def _has_spike(factors: Floats) -> bool:
    """Whether one line has much of a direction to itself, where an even share would be small."""
    count, width = factors.shape
    if count < 4 * width:
        return False
    factors = factors / np.maximum(np.abs(factors).max(axis=0), 1e-300)
    with blas_limited_to(1):
        squares, turn = np.linalg.eigh(factors.T @ factors)
        is_clear = squares > 1e-6 * squares[-1]
        basis = factors @ (turn[:, is_clear] / np.sqrt(squares[is_clear]))
    return bool(np.einsum("ij,ij->i", basis, basis).max() > max(_SPIKE, 3 * width / count))
