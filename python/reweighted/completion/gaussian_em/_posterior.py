"""The Gaussian that a table's result keeps: its error bars, its fold-in and its arrays."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..._support.model_file import Contents
from ..._support.types import Floats, Positions
from .._coverage import Coverage
from .._identifiability import Identifiability
from .._method import Arrays, Parts
from .._observations import Observations
from .._regression import Regression
from .._result import Completion
from ._gaussian import ColumnScales, Gaussian

_SCALES = ("centre", "spread", "low", "high")


@dataclass(frozen=True, eq=False)
class TablePosterior:
    """A Gaussian over the table's columns, which are the caller's rows if `transposed`."""

    scales: ColumnScales
    model: Gaussian
    used: NDArray[np.intp]  # The columns that it covers. The others had no entry.
    variances: NDArray[np.float32]  # Of each cell, standardised.
    transposed: bool

    def std(self, rows: Positions, cols: Positions) -> Floats:
        if self.transposed:
            rows, cols = cols, rows
        return np.sqrt(self.variances[rows, cols]) * self._centres_and_spreads()[1][cols]

    def _centres_and_spreads(self) -> tuple[Floats, Floats]:
        """An empty column is put at the average of the others."""
        known = self.scales.centre + self.scales.spread * self.model.mean
        centres = np.full(self.variances.shape[1], known.mean())
        spreads = np.full(centres.size, math.hypot(np.ptp(known) / 2, self.scales.spread.max()))
        centres[self.used], spreads[self.used] = known, self.scales.spread
        return centres, spreads

    def fill(self, table: Floats, threads: int) -> Parts:
        """`table` holds the used columns, with NaN in its gaps."""
        fills, known = self.model.fills_and_variances(self.scales.standardise(table), threads)
        unclipped = self.scales.standardise(table, winsorise=False)
        left = np.where(np.isnan(table), fills, unclipped) - self.model.mean
        centres = self._centres_and_spreads()[0]
        variances = np.ones((len(table), centres.size), np.float32)
        variances[:, self.used] = known
        right = np.zeros((centres.size, self.used.size))
        scale = float(self.scales.spread.max())
        right[self.used, np.arange(self.used.size)] = self.scales.spread / scale
        posterior = replace(self, variances=variances)
        if self.transposed:
            return Parts(right, left, scale, row_offsets=centres, posterior=posterior)
        return Parts(left, right, scale, col_offsets=centres, posterior=posterior)

    def flatten(self) -> tuple[str, Arrays]:
        return "wide table" if self.transposed else "table", {
            "column_scales": np.array([getattr(self.scales, name) for name in _SCALES]),
            "table_mean": self.model.mean,
            "table_covariance": self.model.covariance,
            "used": self.used.astype(np.int64),
            "variances": self.variances,
        }


def std(model: Completion, rows: Positions, cols: Positions, noisy: bool, threads: int) -> Floats:
    return model._posterior.std(rows, cols)


def fold_in(model: Completion, seen: Observations, threads: int) -> Parts:
    kept: TablePosterior | Identifiability = model._posterior
    if isinstance(kept, Identifiability) or kept.transposed:
        return _fold_into_wide_table(model, kept, seen, threads)
    table = np.full(seen.shape, np.nan)
    table[seen.rows, seen.cols] = seen.values
    parts = kept.fill(table[:, kept.used], threads)
    if model.history and model.history[-1].rank < kept.used.size:  # max_rank cut it.
        return parts._replace(left=parts.left @ (parts.right.T @ model.right), right=model.right)
    return parts


def _fold_into_wide_table(
    model: Completion, kept: TablePosterior | Identifiability, seen: Observations, threads: int
) -> Parts:
    """Its Gaussian knows nothing of a new row, so the answer promises little."""
    regression = Regression(model)
    weaker_half = regression.sigma[model.rank // 2 :]
    noise = np.mean(weaker_half**2) / model.shape[1] if model.rank else 1.0
    ridge = noise / np.maximum(np.mean(regression.known**2, axis=0), 1e-30)
    size = (
        kept.typical_size if isinstance(kept, Identifiability) else float(kept.scales.spread.max())
    )
    identifiability = Identifiability(
        np.ones(seen.shape[0], bool), np.ones(seen.shape[1], bool), size
    )
    return regression.solve(seen, ridge, threads)._replace(posterior=identifiability)


def row_gaussian(model: Completion) -> TablePosterior | None:
    """The Gaussian of the model's rows, if that covers every column and max_rank has not cut it."""
    kept = model._posterior
    if not isinstance(kept, TablePosterior) or kept.transposed:
        return None
    return kept if model.history[-1].rank == model.shape[1] else None


def describe_open_cells(model: Completion, coverage: Coverage) -> str:
    return coverage.describe_open_cells()


def flatten(posterior: TablePosterior | Identifiability) -> tuple[str, Arrays]:
    return posterior.flatten()


def unflatten(saved: Contents, m: int, n: int) -> TablePosterior | Identifiability:
    if (kind := saved.fields["posterior"]) == "exact":
        return Identifiability.unflatten(saved, m, n)
    m, n = (m, n) if kind == "table" else (n, m)
    used = saved.array("used", None, kind="i")
    if not (used.size and used.min() >= 0 and used.max() < n):
        raise ValueError("its array 'used' is out of range")
    scales = ColumnScales(*saved.array("column_scales", 4, used.size, finite=False))
    model = Gaussian(
        saved.array("table_mean", used.size),
        saved.array("table_covariance", used.size, used.size),
    )
    return TablePosterior(scales, model, used, saved.array("variances", m, n), kind != "table")
