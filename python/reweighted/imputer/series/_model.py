"""Fills each column from its own past and future, and then again with the other columns' help."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._support.types import Floats
from ._panel import Panel, typical_steps
from ._regressions import Designer, Kind, Regressions, own_fits, shared_fit
from ._seasons import Seasons, find_periods


class _Stretch:
    """Some consecutive rows, in units of each column's typical step, and their designs."""

    def __init__(self, table: Floats, seasons: Seasons, threads: int) -> None:
        self.table, self.seen = table, ~np.isnan(table)
        self.kinds, self._cycles = [Kind.LEVEL, *seasons.kinds], seasons.regressors(table, threads)

    def design(self, j: int, rows: slice) -> Floats:
        values = self.table[rows, j]
        return np.column_stack([values, np.ones(values.size), self._cycles[j, rows]])

    def fill_alone(self, alone: Regressions) -> None:
        self.means, self.variances = self.table.copy(), np.zeros(self.table.shape)
        for j in np.flatnonzero(~self.seen.all(axis=0)).tolist():
            gaps = ~self.seen[:, j]
            self.means[gaps, j], self.variances[gaps, j] = alone.gaps(
                j, self.design(j, slice(None))
            )
        self.seasonal = np.einsum("jtk,jk->tj", self._cycles, alone.coefficients[:, 1:])

    @property
    def adjusted(self) -> tuple[Floats, Floats]:
        """Less the seasons: with gaps, and filled."""
        return self.table - self.seasonal, self.means - self.seasonal

    def designer(self, panel: Panel) -> tuple[Designer, Designer]:
        """Of the regressions on the other columns; and of what is first taken from a response."""
        filled = panel.filled(*self.adjusted)
        mean = filled @ panel.shares

        def baseline(j: int, rows: slice) -> Floats:
            followed = panel.regressors(j, filled[rows], mean[rows])[0]
            return followed + self.seasonal[rows, j] / panel.units[j]

        def design(j: int, rows: slice) -> Floats:
            own = self.design(j, rows)
            followed, regressors = panel.regressors(j, filled[rows], mean[rows])
            own[:, 0] = (own[:, 0] - self.seasonal[rows, j]) / panel.units[j] - followed
            own[:, 2:] /= panel.units[j]
            return np.hstack([own, regressors])

        return design, baseline


@dataclass(frozen=True, eq=False)
class SeriesModel:
    steps: Floats
    seasons: Seasons
    alone: Regressions
    panel: Panel | None  # There is none for one column.
    together: Regressions | None

    @classmethod
    def of(cls, table: Floats, spreads: Floats, period: int | None, threads: int) -> "SeriesModel":
        """`table` is standardised. `spreads` would restore the units of the columns that have any,
        and is 0 for the others."""
        steps, count = typical_steps(table), table.shape[1]
        spreads, steps = spreads * (steps > 0), np.where(steps > 0, steps, 1.0)
        table = table / steps
        seasons = Seasons.of(table, find_periods(table, period, threads))
        stretch, columns = _Stretch(table, seasons, threads), np.arange(count)
        shared = shared_fit(stretch.design, stretch.seen, columns, stretch.kinds, threads)[0]
        logs = own_fits(stretch.design, stretch.seen, shared, stretch.kinds, threads)
        alone = Regressions.of(stretch.design, logs, stretch.kinds)
        if count == 1:
            return cls(steps, seasons, alone, None, None)
        stretch.fill_alone(alone)
        panel, shared = _likeliest_panel(stretch, spreads * steps, threads)
        design, kinds = stretch.designer(panel)[0], stretch.kinds + panel.kinds
        logs = own_fits(design, stretch.seen, shared, kinds, threads)
        return cls(steps, seasons, alone, panel, Regressions.of(design, logs, kinds))

    def refitted(self, table: Floats, threads: int) -> "SeriesModel":
        """With the same parameters, but the coefficients and the donors of this table."""
        seasons = Seasons.of(table / self.steps, self.seasons.periods)
        stretch = _Stretch(table / self.steps, seasons, threads)
        alone = Regressions.of(stretch.design, self.alone.logs, stretch.kinds)
        if self.panel is None or self.together is None:
            return replace(self, seasons=seasons, alone=alone)
        stretch.fill_alone(alone)
        panel = Panel.of(*stretch.adjusted, self.panel.units, self.panel.follows)
        design, kinds = stretch.designer(panel)[0], stretch.kinds + panel.kinds
        together = Regressions.of(design, self.together.logs, kinds)
        return SeriesModel(self.steps, seasons, alone, panel, together)

    def fills_and_variances(self, table: Floats, threads: int) -> tuple[Floats, Floats]:
        stretch = self._filled_alone(table, threads)
        means, variances = stretch.means, stretch.variances
        if self.panel and self.together:
            units, (design, baseline) = self.panel.units, stretch.designer(self.panel)
            helped = ~stretch.seen & stretch.seen.any(axis=1, keepdims=True)
            given_donors = variances.copy()
            for j in np.flatnonzero(helped.any(axis=0)).tolist():
                rows, kept = helped[:, j], helped[~stretch.seen[:, j], j]
                found, doubts = self.together.gaps(j, design(j, slice(None)))
                means[rows, j] = (found[kept] + baseline(j, slice(None))[rows]) * units[j]
                given_donors[rows, j] = doubts[kept] * units[j] ** 2
            # A donor that is missing too adds the doubt of its own fill.
            slopes = self.panel.sensitivities(self.together.coefficients[:, len(stretch.kinds) :])
            of_donors = np.where(self.panel.follows, given_donors, variances) / units**2
            added = np.minimum(of_donors @ (slopes**2).T * units**2, variances)
            variances = given_donors + helped * added
        return means * self.steps, variances * self.steps**2

    def scores(self, table: Floats, rng: np.random.Generator, threads: int) -> Floats:
        """A draw of the errors in the gaps, each over its standard deviation.

        They are joint in time, and their innovations are correlated as the columns' steps are.
        """
        stretch, scores = self._filled_alone(table, threads), np.zeros(table.shape)
        design = stretch.designer(self.panel)[0] if self.panel else stretch.design
        columns = np.flatnonzero(~stretch.seen.all(axis=0))
        steps = np.diff(stretch.adjusted[1][:, columns], axis=0)
        root = np.linalg.cholesky(steps.T @ steps + np.diag(1 + 1e-9 * np.sum(steps**2, axis=0)))
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        normals = root @ rng.standard_normal((columns.size, 3 * len(table) + 3))
        for j, own in zip(columns.tolist(), normals, strict=True):
            regressions, rows = self.together or self.alone, ~stretch.seen[:, j]
            scores[rows, j] = regressions.scores(j, design(j, slice(None)), own.reshape(-1, 3), rng)
        return scores

    def _filled_alone(self, table: Floats, threads: int) -> _Stretch:
        stretch = _Stretch(table / self.steps, self.seasons, threads)
        stretch.fill_alone(self.alone)
        return stretch


def _likeliest_panel(stretch: _Stretch, true_steps: Floats, threads: int) -> tuple[Panel, Floats]:
    """With the columns in their own units, or in one. Also the parameters that they share."""
    can_follow, ones = true_steps > 0, np.ones(true_steps.size)
    options: list[tuple[Floats, Any]] = [(ones, ones == 0)]
    typical = np.median(true_steps[can_follow]) if can_follow.any() else 1.0
    if (
        can_follow.sum() > 1
        and (np.abs(np.log10(true_steps[can_follow]) - np.log10(typical)) < 4).all()
    ):
        options.append((typical / np.where(can_follow, true_steps, typical), can_follow))
    columns, fits = np.flatnonzero(can_follow if can_follow.any() else ones), []
    for units, follows in options:
        panel = Panel.of(*stretch.adjusted, units, follows)
        design, kinds = stretch.designer(panel)[0], stretch.kinds + panel.kinds
        logs, deviance, counts = shared_fit(design, stretch.seen, columns, kinds, threads)
        fits.append((deviance + 2 * counts @ np.log(units), panel, logs))  # With the Jacobian.
    return min(fits, key=lambda fit: fit[0])[1:]
