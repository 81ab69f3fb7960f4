"""What the same phase of other cycles says of each cell, and the search for the periods.

A cell's own cycle is left out, so these regressors mean the same for a value as for a gap.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.fft
import scipy.ndimage

from ..._support.types import Floats
from ...completion.gaussian_em._gaussian import Gaussian
from ._panel import interpolated
from ._regressions import Kind, Likelihood, fullest_stretch, spread_over
from ._settings import SETTINGS


def folded(table: Floats, period: int) -> Floats:
    """One row for each cycle."""
    padded = np.pad(table, ((0, -len(table) % period), (0, 0)), constant_values=np.nan)
    return padded.reshape(-1, period * table.shape[1])


def matched(profile: Floats, table: Floats) -> Floats:
    """The usual cycle, from the phase at which it fits the table best."""
    cycles = folded(table, len(profile)).reshape(-1, *profile.shape)
    counts, sums = np.sum(~np.isnan(cycles), axis=0), np.nansum(cycles, axis=0)
    terms = np.fft.fft([counts, -2 * sums], axis=1).conj() * np.fft.fft(
        [profile**2, profile], axis=1
    )
    phase = np.fft.ifft(terms.sum(axis=(0, 2))).real.argmin()
    return profile[(phase + np.arange(len(table))) % len(profile)]


def from_like_cycles(table: Floats, period: int, threads: int) -> tuple[Floats, Any]:
    """The mean of the other cycles, or NaN. Long ones can tell which are alike, as weekends are.

    Also which rows are in such a cycle.
    """
    cycles = folded(table, period)
    blocks = np.array_split(cycles, -(-len(cycles) // SETTINGS.cycles_at_once))
    guesses, are_long = zip(*(_within_block(block, threads) for block in blocks), strict=True)
    by_row = np.vstack(guesses).reshape(-1, table.shape[1]), np.concatenate(are_long).repeat(period)
    return by_row[0][: len(table)], by_row[1][: len(table)]


def _within_block(cycles: Floats, threads: int) -> tuple[Floats, Any]:
    seen, known = ~np.isnan(cycles), np.nan_to_num(cycles)
    others = seen.sum(axis=0) - seen
    guesses = (known.sum(axis=0) - known) / np.where(others, others, np.nan)
    is_ample = seen.sum(axis=1) >= SETTINGS.least_cells_per_cycle * max(len(cycles), 10)
    if (ample := np.flatnonzero(is_ample)).size < 3:
        return guesses, is_ample & False
    table = np.ascontiguousarray(cycles[ample].T)
    model = Gaussian.first_guess(table)
    for _ in range(SETTINGS.cycle_steps):
        model = model.improved(table, threads)[0]
    for place, cycle in enumerate(ample):
        table[:, place] = np.nan
        guesses[cycle] = np.where(others[cycle], model.fills(table, threads)[:, place], np.nan)
        table[:, place] = cycles[cycle]
    return guesses, is_ample


def _without_lines(table: Floats) -> Floats:
    """Less each column's least-squares line."""
    seen, known = ~np.isnan(table), np.nan_to_num(table)
    counts, times = np.maximum(seen.sum(axis=0), 1), np.arange(len(table), dtype=float)
    times = times[:, None] - times @ seen / counts
    slopes = np.sum(times * known, axis=0) / np.maximum(np.sum(times**2 * seen, axis=0), 1)
    return table - known.sum(axis=0) / counts - slopes * times


def _moving_average(table: Floats, length: int) -> Floats:
    sums, counts = (
        scipy.ndimage.uniform_filter1d(each, length, axis=0, mode="constant")
        for each in (np.nan_to_num(table), 1.0 - np.isnan(table))
    )
    return sums / np.maximum(counts, 1 / length)


def _mean_cycle(table: Floats, period: int) -> Floats:
    cycles = folded(table, period)
    counts = np.count_nonzero(~np.isnan(cycles), axis=0)
    return (np.nansum(cycles, axis=0) / np.maximum(counts, 1)).reshape(period, -1)


def _less_trend(table: Floats, period: int) -> Floats:
    """A moving average over a cycle with gaps holds some of the season, so it is taken twice."""
    first = _mean_cycle(table - _moving_average(table, period), period)
    return table - _moving_average(table - np.resize(first, table.shape), period)


def _from_other_cycles(table: Floats, period: int, usual: Floats, is_final: bool) -> Floats:
    """Two regressors, on a last axis: the usual cycle, and how the nearest ones depart from it.

    `usual` is kept if it `is_final`, and otherwise only where no other cycle has a value.
    """
    rest = (
        table - _moving_average(table - usual, period) if is_final else _less_trend(table, period)
    )
    cycles, of_all = folded(rest, period), np.nan_to_num(folded(usual, period))
    seen, known = 1.0 - np.isnan(cycles), np.nan_to_num(cycles)
    if not is_final:
        others = seen.sum(axis=0) - seen
        of_all = np.where(others, (known.sum(axis=0) - known) / np.maximum(others, 1), of_all)
    distances = np.abs(np.arange(-SETTINGS.near_cycles, SETTINGS.near_cycles + 1))
    weights = np.where(distances, SETTINGS.fading**distances, 0)
    sums, counts = (
        scipy.ndimage.convolve1d(each, weights, axis=0, mode="constant") for each in (known, seen)
    )
    both = np.stack([of_all, (sums - counts * of_all) / (counts + weights.max())], axis=-1)
    return both.reshape(-1, table.shape[1], 2)[: len(table)]


@dataclass(frozen=True, eq=False)
class Seasons:
    periods: tuple[int, ...]  # They rise.
    profile: Floats  # The usual cycle of the first.
    length: int  # Of the table that it was learned from.

    @classmethod
    def of(cls, table: Floats, periods: tuple[int, ...]) -> "Seasons":
        if not periods:
            return cls((), table[:0].copy(), len(table))
        rest = _less_trend(_without_lines(table), periods[0])
        return cls(periods, _mean_cycle(rest, periods[0]), len(table))

    @property
    def kinds(self) -> list[Kind]:
        return [Kind.SEASON] * (2 * len(self.periods) + bool(self.periods))

    def regressors(self, table: Floats, threads: int | None) -> Any:
        """By column, row and regressor. A short table is matched to the cycle that was learned.

        There are two for each period, and a longer period's say what it adds. The last, which is
        costly and needs `threads`, is what like cycles add to the usual one. Where they are
        unknown, a longer period stands in for them.
        """
        found = np.zeros((table.shape[1], len(table), len(self.kinds)), np.float32)
        if not self.periods:
            return found
        enough = min(self.length / 2, SETTINGS.near_cycles * self.periods[0])
        is_short = len(table) < max(2 * self.periods[0], enough)
        profile = matched(self.profile, table) if is_short else np.zeros(table.shape)
        for j in range(table.shape[1]):
            usual = profile[:, [j]]
            rest = usual + _without_lines(table[:, [j]] - usual)
            for k, period in enumerate(self.periods):
                both = _from_other_cycles(rest, period, usual, is_short and not k)[:, 0]
                found[j, :, 2 * k : 2 * k + 2] = both - np.outer(usual, [k > 0, 0])
                usual = both[:, :1]
        found[..., -1] = found[..., 2:-1:2].sum(axis=-1)
        if threads and self.periods[0] * table.shape[1] >= 10 * SETTINGS.least_cells_per_cycle:
            rest = _without_lines(table)
            alike, is_known = from_like_cycles(rest, self.periods[0], threads)
            alike = np.nan_to_num(alike.T - found[..., 0])
            found[:, is_known, -1] = alike[:, is_known]
        return found


def find_periods(table: Floats, given: int | None, threads: int) -> tuple[int, ...]:
    """Adds the candidate that most raises the likelihood, while one clearly does."""
    columns = spread_over(np.arange(table.shape[1]), SETTINGS.columns_to_search)
    table = table[fullest_stretch(~np.isnan(table), SETTINGS.rows_to_search)][:, columns]
    periods: tuple[int, ...] = (given,) if given else ()
    longest = len(table) // SETTINGS.least_cycles
    candidates = set() if given or longest < 2 else _candidate_periods(table, longest)
    counts = np.count_nonzero(~np.isnan(table))
    least_gain = SETTINGS.least_gain * columns.size + SETTINGS.least_gain_per_value * counts
    least_gain += SETTINGS.least_gain_per_log * np.log(max(longest, 1))

    filled = np.column_stack([interpolated(column) for column in table.T])
    peak = np.sum(np.diff(filled, axis=0, prepend=filled[:1]) ** 2, axis=1).argmax()
    is_aside = np.abs(np.arange(len(table)) - peak) < SETTINGS.set_aside / 2 * len(table)
    calm = np.where(is_aside[:, None], np.nan, table)  # One burst can pass for a short season.

    def likelihood(table: Floats, periods: tuple[int, ...]) -> Likelihood:
        seasons = Seasons.of(table, periods)
        first = np.stack([table.T, np.ones(table.T.shape)], axis=-1)
        designs = np.concatenate([first, seasons.regressors(table, None)], axis=-1)
        return Likelihood(designs, [Kind.LEVEL, *seasons.kinds], threads)

    def gains_of(table: Floats, trials: list[tuple[int, ...]]) -> Floats:
        present = likelihood(table, periods)
        brief = present._replace(designs=present.designs[:, : SETTINGS.least_rows].copy())
        logs = brief.likeliest(np.log(SETTINGS.first_guess), SETTINGS.shared_spread)[0][None]
        return present.deviances(logs) - [likelihood(table, t).deviances(logs)[0] for t in trials]

    while len(periods) < SETTINGS.most_periods:
        if periods:  # A week of days or of working days, or a year of months or of quarters.
            candidates |= {periods[0] * k for k in (4, 5, 7, 12) if periods[0] * k <= longest}
        trials = [tuple(sorted((*periods, each))) for each in sorted(candidates - set(periods))]
        if not trials or (gains := gains_of(table, trials)).max() < least_gain:
            break
        best = trials[int(np.argmax(gains >= SETTINGS.gain_of_shorter * gains.max()))]
        if gains_of(calm, [best])[0] < least_gain / 2:
            break
        periods = best
    return periods


def _candidate_periods(table: Floats, longest: int) -> set[int]:
    """The steps' autocorrelation shows a sharp season, and the spectrum shows a smooth one."""
    size = scipy.fft.next_fast_len(4 * len(table), real=True)

    def power(values: Floats) -> Floats:
        known = np.nan_to_num(_without_lines(values))
        known /= np.maximum(np.linalg.norm(known, axis=0), 1e-300)
        return np.sum(np.abs(scipy.fft.rfft(known, size, axis=0)) ** 2, axis=1)

    correlations = scipy.fft.irfft(power(np.diff(table, axis=0)), size)[: longest + 2]
    spectrum = power(table)
    background = scipy.ndimage.median_filter(spectrum, 65, mode="reflect")
    lines = _peaks(spectrum / np.maximum(background, 1e-300), size // longest - 1)
    found = {*_peaks(correlations, 2).tolist(), *np.rint(size / lines).astype(int).tolist()}
    return {period for period in found if 2 <= period <= longest}


def _peaks(values: Floats, first: int) -> Any:
    """The places of the highest, from `first` on."""
    places = 1 + np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:]))
    places = places[places >= first]
    return places[np.argsort(-values[places])[: SETTINGS.candidates]]
