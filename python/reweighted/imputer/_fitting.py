"""Fits the models of a table's numbers and codes."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri, stdtrit

from .._support.status import held_warnings
from .._support.types import Floats
from ..completion._complete import complete
from ..completion._for_uses import least_squares_fit
from ..completion._result import Completion
from ..completion.gaussian_em._gaussian import ColumnScales
from . import _base
from ._columns import Columns, Values
from ._design import Design
from ._model import TableModel, targets_of
from ._ordered import hold_outs, validated
from ._ranges import Ranges
from ._relations import exact_relations
from ._settings import SETTINGS
from ._stacking import Estimate, Stacking, fit_stacking
from .series._model import SeriesModel


class Options(NamedTuple):
    method: str
    max_rank: int | None
    robust: Any
    ordered: bool
    period: int | None
    seed: int
    threads: int
    progress: bool | None


def _rows_to_learn_from(values: Values, seed: int) -> NDArray[np.intp]:
    """All of a small table. Of a large one, a sample with enough values in each column."""
    order = np.random.default_rng(seed).permutation(len(values.numbers))
    is_chosen = np.zeros(order.size, bool)
    for seen in (*~np.isnan(values.numbers).T, *(values.codes >= 0).T):
        is_chosen[order[seen[order]][: SETTINGS.enough_values]] = True
    return np.flatnonzero(is_chosen)


def fit_model(columns: Columns, values: Values, bounds: Floats, options: Options) -> TableModel:
    rows = _rows_to_learn_from(values, options.seed)
    sample = Values(values.numbers[rows], values.codes[rows])
    used = ~np.logical_and.reduce(np.isnan(sample.numbers))
    if not used.any() and not any(category.is_filled for category in columns.categories):
        raise ValueError("X has no observed entry: every numeric cell is a gap.")
    scales = (
        ColumnScales.of(sample.numbers[:, used]) if used.any() else ColumnScales(*np.zeros((4, 0)))
    )
    design = Design.of_numbers(used, scales)
    numbers = design.encode(sample)
    completion = _fit_numbers(numbers, options) if used.any() else None
    relations = np.zeros((0, 1))
    if completion:
        unclipped = scales.standardise(sample.numbers[:, used], winsorise=False)
        relations = exact_relations(unclipped, partial(_filled, completion, numbers, options))
    many = [
        owner
        for owner, category in enumerate(columns.categories)
        if len(category.levels) > SETTINGS.most_one_hot_levels and not options.ordered
    ]
    design = design.with_categories(numbers, sample.codes, columns.categories, many)
    if design.width:
        design = design.with_effects(values, columns.categories, many, options.seed)
    else:  # Nothing else is there for them to be effects on.
        design = design.with_categories(numbers, sample.codes, columns.categories, [])
    if not design.width:
        raise ValueError(
            "X has no number, and no category with two levels and a value that repeats."
        )
    table, targets = design.encode(sample), targets_of(design, columns)
    table[:, : design.numbers] = numbers
    base = completion
    if base is None or table.shape[1] > design.numbers:
        base = _least_squares(table, _method_for(_with_values(table), options.method), options)
    ranges, completion = Ranges.of(values.numbers, bounds), completion or base
    model = TableModel(columns, design, completion, Stacking.of(base), ranges, relations)
    if not options.ordered:
        return replace(model, stacking=_stacked(base, table, targets, options))
    return _with_time(model, values, rows, table, options)


def _with_time(
    model: TableModel, values: Values, rows: Any, table: Floats, options: Options
) -> TableModel:
    """`table` is the design of the `rows` that the model has learned from."""
    design, base = model.design, model.stacking.base
    series, targets = model.as_series(values, options.threads), targets_of(design, model.columns)
    stretch, masks = hold_outs(series, options.seed)

    def without(held: Any) -> Floats:
        is_held = np.zeros(series.shape, bool)
        is_held[stretch] = held
        return np.where(is_held[rows], np.nan, table)

    stacking = _stacked(base, without(masks[0]), targets, options)

    def by_rows(part: Floats, held: Any) -> Estimate:
        """The mixtures have seen every hold-out but the first."""
        rest, method = without(held), "learned" if base.method == "exact" else base.method
        if stacking.families and held is masks[0]:
            rival = replace(stacking, base=_least_squares(rest, method, options))
            return rival.estimate(part, options.threads)
        # In a short table, the columns' means would give away the level of what is hidden.
        centres, units = np.zeros(rest.shape[1]), np.ones(rest.shape[1])
        has_value = ~np.isnan(rest).all(axis=0)
        own = ColumnScales.of(rest[:, has_value])
        centres[has_value], units[has_value] = own.centre, np.maximum(own.spread, 1e-3)
        rival = Stacking.of(_least_squares((rest - centres) / units, method, options))
        found = rival.estimate((part - centres) / units, options.threads)
        return replace(
            found, means=centres + units * found.means, variances=units**2 * found.variances
        )

    spreads = np.pad(design.scales.spread, (0, design.owners.size))
    in_time = SeriesModel.of(series, spreads, options.period, options.threads)
    ordered = validated(in_time, series[stretch], masks, by_rows, options.threads)
    return replace(model, stacking=stacking, ordered=ordered)


def _filled(model: Completion, standard: Floats, options: Options) -> Floats:
    some = standard[:: 1 + len(standard) // SETTINGS.fewest_rows_kept]
    return np.where(np.isnan(some), _base.predict(model, some, options.threads)[0], some)


def _with_values(table: Floats) -> Floats:
    return table[~np.isnan(table).all(axis=1)]


def _least_squares(table: Floats, method: str, options: Options) -> Completion:
    rows = _with_values(table)
    return least_squares_fit(rows, method, options.max_rank, options.seed, options.threads)


def _stacked(base: Completion, table: Floats, targets: Any, options: Options) -> Stacking:
    stacking, rows = Stacking.of(base), _with_values(table)
    if options.method == "auto" and options.max_rank is None and base.method != "exact":
        stacking = fit_stacking(
            base, rows, targets, options.seed, options.threads, options.progress
        )
    if base.method != "learned":
        return stacking
    # Factors take each column's centre and spread for known. Student's t allows for their errors.
    counts = np.maximum(np.count_nonzero(~np.isnan(rows), axis=0), 3)
    factors = (1 + 1 / counts) * (stdtrit(counts - 1, 0.95) / ndtri(0.95)) ** 2
    return replace(stacking, widening=stacking.widening * factors)


def _fit_numbers(standard: Floats, options: Options) -> Completion:
    """Blanks the outliers that it finds, so that no later model sees them."""
    rows = np.flatnonzero(~np.isnan(standard).all(axis=1))
    seen = standard[rows]
    fit = partial(
        complete,
        seen,
        max_rank=options.max_rank,
        robust=options.robust,
        n_threads=options.threads,
        random_state=options.seed,
        progress=options.progress,
    )
    is_auto = options.method == "auto"
    completion = fit(method=_method_for_numbers(seen, options) if is_auto else options.method)
    if is_auto and completion.method == "table" and completion.outliers[0].size:
        with held_warnings():  # Any have been given.
            factors = fit(method="learned")
        # Only factors can find the outliers of the rows that are to be filled.
        completion = factors if factors.outliers[0].size else completion
    standard[rows[completion.outliers[0]], completion.outliers[1]] = np.nan
    return completion


def _method_for_numbers(standard: Floats, options: Options) -> str:
    """Where `complete` would choose badly for an imputer, or slowly."""
    rows, width = standard.shape
    if rows < width:  # The table method would take its rows for the variables.
        return "learned"
    seen = np.mean(~np.isnan(standard))
    is_broad = (
        SETTINGS.broad < width <= SETTINGS.most_gaussian_columns and rows * seen**2 >= 1.5 * width
    )
    if not is_broad or options.max_rank or options.robust is True:
        return "auto"
    # Factors cost the square of their rank, and gain little on a Gaussian once they are many.
    some = standard[:: max(int(rows * seen**2 / (2 * width)), 1)]
    values = least_squares_fit(some, "table", None, options.seed, options.threads).singular_values
    bulk = values[values.size // 2]
    is_noisy = values.size > width // 2 and bulk**2 > SETTINGS.least_noise * len(some)
    return "table" if is_noisy and np.sum(values > 2 * bulk) > SETTINGS.most_cheap_rank else "auto"


def _method_for(table: Floats, asked: str) -> str:
    rows, width = table.shape
    is_tall = 2 * width <= rows and width <= SETTINGS.most_gaussian_columns
    return "table" if asked != "learned" and (is_tall or width <= min(rows, 20)) else "learned"
