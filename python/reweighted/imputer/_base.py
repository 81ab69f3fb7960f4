"""A `Completion` as a model of rows: fitted without a word, and applied to new rows."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._support.types import Floats
from ..completion._history import History
from ..completion._methods import FITS
from ..completion._observations import as_observations
from ..completion._problem import Problem
from ..completion._request import Request
from ..completion._result import Completion
from ..completion.table._posterior import TablePosterior


def fit_quietly(
    standard: Floats, method: str, max_rank: int | None, seed: int, threads: int
) -> Completion:
    """For a variation of a table whose faults have been reported, and its outliers taken out."""
    problem, history = Problem(as_observations(standard), threads), History()
    rank = min(max_rank or problem.full_rank, problem.full_rank)
    request = Request(problem, history, None, rank, None, None, None, seed, robust=False)
    return replace(FITS[method](request), history=tuple(history.records))


def _whole_gaussian(model: Completion) -> TablePosterior | None:
    """The model's Gaussian, if that covers every column and max_rank has not cut it."""
    kept = model._posterior
    if not isinstance(kept, TablePosterior) or kept.transposed:
        return None
    return kept if model.history[-1].rank == model.shape[1] else None


def _folded(
    model: Completion, standard: Floats, threads: int
) -> tuple[Completion, NDArray[np.bool_]]:
    """A fitted row is added at the end, since a matrix with no entry at all would be refused."""
    known_row = model.predict(0, np.arange(standard.shape[1]))
    return model._folded(as_observations(np.vstack([standard, known_row])), threads)


def blank_outliers(model: Completion, standard: Floats, threads: int) -> None:
    """If it was fitted past corrupt cells, it can find them in new rows for models that cannot."""
    if reach := getattr(model._posterior, "reach", None):
        units = model._posterior.col_units
        residuals = standard - _folded(model, standard, threads)[0].to_dense()[:-1]
        standard[np.abs(residuals) > reach * (units.spreads if units else 1)] = np.nan


def predict(
    model: Completion, standard: Floats, threads: int
) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """The means and variances of the gaps, and the rows that an exact model leaves in doubt."""
    if kept := _whole_gaussian(model):
        scales = kept.scales
        means, variances = kept.model.fills_and_variances(scales.standardise(standard), threads)
        doubtful = np.zeros(len(standard), bool)
        return scales.centre + scales.spread * means, scales.spread**2 * variances, doubtful
    folded, doubtful = _folded(model, standard, threads)
    gaps = np.nonzero(np.isnan(standard))
    means, errors = np.zeros((2, *standard.shape))
    if gaps[0].size:
        means[gaps], errors[gaps] = folded.predict(*gaps, return_std=True)
    return means, errors**2, doubtful[:-1]


def draw(
    model: Completion,
    standard: Floats,
    models: np.random.Generator,
    rng: np.random.Generator,
    threads: int,
) -> Floats | None:
    """The gaps, drawn jointly, and with doubt about the model itself. None for factors."""
    if not (kept := _whole_gaussian(model)):
        return None
    pairs_seen = len(kept.variances) * np.mean(kept.variances == 0) ** 2
    gaussian = kept.model.perturbed(max(float(pairs_seen), 4.0), models)
    drawn = gaussian.draw(kept.scales.standardise(standard), rng, threads)
    return kept.scales.centre + kept.scales.spread * drawn
