"""How imputers that were saved in format version 2 use time. No new fit makes one.

A cell's mean given its neighbours, and given the other cycles, stand beside the table as columns.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs

from .._support.types import Floats
from .series._panel import interpolated
from .series._seasons import from_like_cycles, matched

_FAR = 3.0  # A guess with this many times the usual variance is of another kind than the rest.


def _from_neighbours(series: Floats, memory: float, noise: float) -> tuple[Floats, Floats]:
    """Each value's mean and variance given the others, for a unit AR(1) process plus noise."""
    padded = np.concatenate([[np.nan], series, [np.nan]])
    trust, known = ~np.isnan(padded) / noise, np.nan_to_num(padded)
    diagonal = trust + (1 + memory**2) / (1 - memory**2)
    diagonal[[0, -1]] = 1 / (1 - memory**2)
    beside = np.full(series.size + 1, -memory / (1 - memory**2))
    forward, lower, _ = dpttrf(diagonal, beside)
    precision = forward + dpttrf(diagonal[::-1], beside)[0][::-1] - diagonal
    smoothed = dpttrs(forward, lower, trust * known)[0]
    without = precision - trust
    return ((precision * smoothed - trust * known) / without)[1:-1], (1 / without + noise)[1:-1]


def _from_other_cycles(table: Floats, period: int, threads: int) -> Floats:
    guesses = from_like_cycles(table, period, threads)[0]
    return np.column_stack([interpolated(column) for column in guesses.T])


@dataclass(frozen=True, eq=False)
class Guesses:
    columns: Floats  # To stand beside the table. They have gaps where the neighbours are far.
    # What far neighbours still add to a cell's precision, and to its precision times its mean.
    precision: Floats
    pull: Floats

    def __getitem__(self, rows: Any) -> "Guesses":
        return Guesses(self.columns[rows], self.precision[rows], self.pull[rows])


@dataclass(frozen=True, eq=False)
class Time:
    # For each column: the cycle's share, memory, noise, the unit of variance, and the usual one.
    settings: Floats
    profile: Floats  # The usual cycle. It has no rows if there is no period.

    @property
    def width(self) -> int:
        return len(self.settings) * (2 if len(self.profile) else 1)

    def guesses(self, table: Floats, threads: int) -> Guesses:
        period, count = len(self.profile), table.shape[1]
        columns = np.zeros((len(table), self.width), np.float32)
        precision, pull = np.zeros((2, *table.shape), np.float32)
        if period:
            is_long = len(table) >= 2 * period
            columns[:, count:] = (
                _from_other_cycles(table, period, threads)
                if is_long
                else matched(self.profile, table)
            )
        for j, (share, memory, noise, unit, usual) in enumerate(self.settings):
            prior = share * columns[:, count + j] if period else 0.0
            apart, variance = _from_neighbours(table[:, j] - prior, memory, noise)
            far = variance > _FAR * usual
            columns[:, j] = np.where(far, np.nan, prior + apart)
            precision[:, j] = far * np.maximum(1 / variance - 1 / (1 + noise), 0) / unit
            pull[:, j] = precision[:, j] * prior + far * apart / (variance * unit)
        return Guesses(columns, precision, pull)  # type: ignore[arg-type]
