"""What the rows before and after a cell say of it, and the same phase of other cycles.

Neither guess uses the cell itself, so they mean the same for observed cells as for gaps, and they
can stand beside the table as further columns.
"""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs

from .._support.types import Floats
from ..completion.gaussian_em._gaussian import Gaussian
from ._settings import SETTINGS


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


def _folded(table: Floats, period: int) -> Floats:
    """One row for each cycle."""
    padded = np.pad(table, ((0, -len(table) % period), (0, 0)), constant_values=np.nan)
    return padded.reshape(-1, period * table.shape[1])


def _from_other_cycles(table: Floats, period: int, threads: int) -> Floats:
    cycles = _folded(table, period)
    blocks = np.array_split(cycles, -(-len(cycles) // SETTINGS.cycles_at_once))
    guesses = np.vstack([_within_block(block, threads) for block in blocks])
    guesses = guesses.reshape(-1, table.shape[1])[: len(table)]
    for column in guesses.T:
        if (seen := np.flatnonzero(~np.isnan(column))).size:
            column[:] = np.interp(np.arange(column.size), seen, column[seen])
    return np.nan_to_num(guesses)


def _within_block(cycles: Floats, threads: int) -> Floats:
    """The mean of the other cycles. Long ones can tell which are alike, as weekends are."""
    seen, known = ~np.isnan(cycles), np.nan_to_num(cycles)
    others = seen.sum(axis=0) - seen
    guesses = (known.sum(axis=0) - known) / np.where(others, others, np.nan)
    ample = np.flatnonzero(
        seen.sum(axis=1) >= SETTINGS.least_cells_per_cycle * max(len(cycles), 10)
    )
    if ample.size < 3:
        return guesses
    table = np.ascontiguousarray(cycles[ample].T)
    model = Gaussian.first_guess(table)
    for _ in range(SETTINGS.cycle_steps):
        model = model.improved(table, threads)[0]
    for place, cycle in enumerate(ample):
        table[:, place] = np.nan
        guesses[cycle] = np.where(others[cycle], model.fills(table, threads)[:, place], np.nan)
        table[:, place] = cycles[cycle]
    return guesses


def _matched(profile: Floats, table: Floats) -> Floats:
    """The usual cycle, from the phase at which it fits the table best."""
    cycles = _folded(table, len(profile)).reshape(-1, *profile.shape)
    counts, sums = np.sum(~np.isnan(cycles), axis=0), np.nansum(cycles, axis=0)
    terms = np.fft.fft([counts, -2 * sums], axis=1).conj() * np.fft.fft(
        [profile**2, profile], axis=1
    )
    phase = np.fft.ifft(terms.sum(axis=(0, 2))).real.argmin()
    return profile[(phase + np.arange(len(table))) % len(profile)]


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

    @classmethod
    def of(cls, table: Floats, period: int | None, threads: int) -> "Time":
        if period is None:
            cyclic, profile = np.zeros(table.shape), np.zeros((0, table.shape[1]))
        else:
            cyclic = _from_other_cycles(table, period, threads)
            profile = np.nanmean(_folded(cyclic, period), axis=0).reshape(period, -1)
        shares = (0.0, 0.6, 1.0) if period else (0.0,)
        settings = [_settings(*pair, shares) for pair in zip(table.T, cyclic.T, strict=True)]
        return cls(np.array(settings), profile)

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
                else _matched(self.profile, table)
            )
        for j, (share, memory, noise, unit, usual) in enumerate(self.settings):
            prior = share * columns[:, count + j] if period else 0.0
            apart, variance = _from_neighbours(table[:, j] - prior, memory, noise)
            far = variance > SETTINGS.far * usual
            columns[:, j] = np.where(far, np.nan, prior + apart)
            precision[:, j] = far * np.maximum(1 / variance - 1 / (1 + noise), 0) / unit
            pull[:, j] = precision[:, j] * prior + far * apart / (variance * unit)
        return Guesses(columns, precision, pull)  # type: ignore[arg-type]


def _settings(series: Floats, cyclic: Floats, shares: tuple[float, ...]) -> tuple[float, ...]:
    """Those under which the values are likeliest, each given the others."""
    start = int(np.argmax(~np.isnan(series)))
    series, cyclic = (
        values[start : start + SETTINGS.most_rows_for_settings] for values in (series, cyclic)
    )
    seen, tried = ~np.isnan(series), []
    for share, memory, noise in product(shares, SETTINGS.memories, SETTINGS.noises):
        rest = series - share * cyclic
        means, variances = (values[seen] for values in _from_neighbours(rest, memory, noise))
        unit = max(float(np.mean((means - rest[seen]) ** 2 / variances)), 1e-12)
        tried.append(
            (np.log(unit * variances).mean(), share, memory, noise, unit, variances.mean())
        )
    return min(tried)[1:]
