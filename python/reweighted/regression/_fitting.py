"""Fits one response: by least squares, or robustly by reweighting its rows too."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from scipy.special import ndtri

from .._support.status import warn, warn_if_unfinished
from .._support.types import Floats
from ._cross_validation import Folds, Search, search
from ._path import Path, Prior
from ._settings import SETTINGS
from ._table import Table


class Options(NamedTuple):
    """Checked, and in the caller's units."""

    alphas: Floats | None  # They fall.
    rounds: range
    selection: str
    has_intercept: bool
    standardizes: bool
    low: Floats
    high: Floats
    groups: Any
    is_robust: bool
    threads: int

    @property
    def needs_folds(self) -> bool:
        return self.is_robust or self.alphas is None or self.alphas.size * len(self.rounds) > 1


class Fit(NamedTuple):
    """In the caller's units."""

    coefficients: Floats
    intercept: float
    alpha: float
    rounds: int
    is_outlier: Any
    scores: dict[str, Any]  # A value for each candidate.
    path: Any  # Sparse, with a row for each candidate: its coefficients times the columns' spreads.


class _Choice(NamedTuple):
    table: Table
    prior: Prior
    folds: Folds
    search: Search
    place: int


def fit_response(
    X: Any,
    y: Floats,
    weights: Floats,
    folds: Folds,
    options: Options,
    report: Callable[[int], None],
) -> Fit:
    def choose(row_weights: Floats, selection: str) -> _Choice:
        return _choose(X, y, row_weights, folds, options._replace(selection=selection), report)

    robust_weights = np.ones(y.size)
    if options.is_robust:
        # The first weights must not vanish, or a small group with a large effect would be lost.
        errors = y - _median(y, weights)
        robust_weights = _cauchy(errors / _scale(errors, weights * (errors != 0), y))
        for count in range(1, SETTINGS.most_robust_fits + 1):
            errors = _held_out_errors(X, y, choose(weights * robust_weights, "min"))
            weigh = _cauchy if count < SETTINGS.cauchy_fits else _bisquare
            earlier, robust_weights = robust_weights, weigh(errors / _scale(errors, weights, y))
            change = np.average(abs(robust_weights - earlier), None, weights)
            if weigh is _bisquare and change < SETTINGS.settled_weights:
                break
    is_outlier = (robust_weights == 0) & (weights > 0)
    if (share := np.average(is_outlier, None, weights)) > SETTINGS.many_outliers:
        warn(
            f"robust=True left out {share:.0%} of the rows. If they are not corrupt, as when y has "
            "few distinct values or is very skewed, pass robust=False."
        )
    return _finished(choose(weights * robust_weights, options.selection), is_outlier, options)


def _choose(
    X: Any,
    y: Floats,
    weights: Floats,
    folds: Folds,
    options: Options,
    report: Callable[[int], None],
) -> _Choice:
    folds = [fold for fold in folds if all(weights[rows].any() for rows in fold)]
    if options.needs_folds and not folds:
        raise ValueError("cv has no split with weight on both its training rows and its test rows.")
    groups = options.groups
    table = Table(X, y, weights, options.has_intercept, None if options.standardizes else groups)
    factors = np.ones(X.shape[1]) if options.standardizes else 1 / table.scales
    if groups is not None:  # As in Yuan and Lin (2006).
        factors = np.sqrt(np.bincount(groups)) * factors[np.unique(groups, return_index=True)[1]]
    low, high = (side * table.scales / table.y_scale for side in (options.low, options.high))
    prior = Prior(factors, groups, low, high)
    alphas = None if options.alphas is None else options.alphas / table.y_scale
    found = search(table, prior, folds, alphas, options.rounds, options.threads, report)
    return _Choice(table, prior, folds, found, found.choice(options.selection))


def _finished(choice: _Choice, is_outlier: Any, options: Options) -> Fit:
    """Solves the chosen candidate again, to full precision."""
    table, prior, folds, found, place = choice
    rounds, unit = int(found.rounds[place]), table.y_scale
    path = Path(table.whole(), prior, table.has_intercept, None, options.threads)
    fit = path.extend(found.alphas[place : place + 1], rounds)[-1, 0]
    warn_if_unfinished("the last solve", path.status, path.message.removesuffix(" Raise max_iter."))
    coefficients, intercept = table.in_callers_units(fit)
    # Rounding must not move a coefficient off its bound, or past it.
    coefficients = np.where(fit[1:] <= prior.low, options.low, coefficients)
    coefficients = np.where(fit[1:] >= prior.high, options.high, coefficients)
    with np.errstate(over="ignore"):
        errors = np.array([found.mean_errors, found.standard_errors]) * unit * unit
    scores = {
        "alpha": found.alphas * unit,
        "rounds": found.rounds,
        "mean_squared_error": errors[0] if folds else errors[0] + np.nan,
        "standard_error": errors[1] if len(folds) > 1 else errors[1] + np.nan,
        "nonzeros": found.nonzeros,
    }
    effects = found.fits[-1][:, 1:] @ scipy.sparse.diags_array(unit * table.spreads / table.scales)
    coefficients = coefficients.clip(options.low, options.high) + 0.0
    return Fit(
        coefficients, float(intercept), scores["alpha"][place], rounds, is_outlier, scores, effects
    )


def _held_out_errors(X: Any, y: Floats, choice: _Choice) -> Floats:
    """A fit can pass through its own outliers. Only rows in no fold are judged by the whole fit."""
    fits = np.vstack([each[[choice.place]].toarray() for each in choice.search.fits])
    coefficients, intercepts = choice.table.in_callers_units(fits)
    judges = np.full(y.size, len(choice.folds))
    for k, (_, test) in enumerate(choice.folds):
        judges[test] = k
    return y - (X @ coefficients.T + intercepts)[np.arange(y.size), judges]


def _median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    below = np.cumsum(weights[order])
    return values[order[np.searchsorted(below, below[-1] / 2)]]


def _scale(errors: Floats, weights: Floats, y: Floats) -> float:
    """A standard deviation, from the median size. It is never as small as y's rounding."""
    spread = _median(np.abs(errors), weights) / ndtri(0.75)
    return max(spread, 1e-12 * _median(np.abs(y), weights), 1e-100 * np.abs(errors).max(), 1e-300)


def _cauchy(scores: Floats) -> Floats:
    return 1 / (1 + (scores / SETTINGS.cauchy_width) ** 2)


def _bisquare(scores: Floats) -> Floats:
    return (1 - np.minimum(np.abs(scores) / SETTINGS.bisquare_cut_off, 1) ** 2) ** 2
