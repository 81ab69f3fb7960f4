"""From the caller's options to variational Bayes that is ready to run."""

import math
from typing import NamedTuple

import numpy as np

from .._features import SideData
from .._result import Completion
from ._entries import Entries
from ._settings import SETTINGS
from ._side_information import SideInformation
from ._start import Start, from_result, from_spectrum
from ._units import ColumnUnits
from ._variational_bayes import VariationalBayes, require_room


class Options(NamedTuple):
    side_data: SideData
    max_rank: int
    noise_std: float | None
    start: Completion | None
    tol: float | None
    max_sweeps: int | None
    seed: int
    threads: int


def new_engine(
    kind: type[VariationalBayes],
    entries: Entries,
    options: Options,
    sides: tuple[SideInformation, SideInformation],
    start: Completion | Start | None = None,
) -> VariationalBayes:
    # In the columns' own units, the rows' offsets will count as a component.
    max_rank = max(options.max_rank - 1, 1) if entries.col_units else options.max_rank
    max_rank = min(max_rank, *entries.shape)
    noise = options.noise_std and min(options.noise_std / entries.units.of_noise, 1e6) ** 2
    require_room(rank := min(SETTINGS.first_rank, max_rank), entries.shape)
    if start is None:
        start = from_spectrum(entries, rank, not options.side_data.is_empty, options.seed)
    elif isinstance(start, Completion):
        start = from_result(entries, start, max_rank, options.threads)
    of_rows, of_columns = sides[:: entries.source.order]
    return kind(
        entries,
        (of_rows.design, of_columns.design),
        start,
        max_rank,
        noise,
        options.seed,
        options.threads,
    )


def in_likeliest_units(
    entries: Entries, options: Options, sides: tuple[SideInformation, SideInformation]
) -> Entries:
    """Columns of very different spreads are standardised, if that raises the evidence."""
    source, sample = entries.source, entries.source.sample
    if options.noise_std is not None or sample.weights.size:
        return entries
    if options.start is not None:
        old = getattr(options.start._posterior, "col_units", None)
        return Entries.of(source, old) if old else entries
    cols, axis = source.in_callers_terms(sample)[1], source.coverage.cols
    units = ColumnUnits.if_uneven(cols, sample.values, axis.length, entries.has_far_values)
    if units is None:
        return entries

    def early_loss(form: Entries) -> float:
        """The negative evidence bound after a few sweeps, in nats an entry."""
        trial = new_engine(VariationalBayes, form, options, sides)
        trial.run(SETTINGS.tol, SETTINGS.sweeps_to_compare_units, lambda: False)
        return trial.objective + math.log(form.units.spread)

    standardised = Entries.of(source, units)
    if standardised.has_far_values:  # They would decide a Gaussian's evidence.
        return standardised
    jacobian = np.average(np.log(units.spreads[axis.used]), weights=axis.counts)
    return standardised if early_loss(standardised) + jacobian < early_loss(entries) else entries
