"""A `Completion` as a model of rows, applied to new ones."""

import numpy as np
from numpy.typing import NDArray

from .._support.status import held_warnings
from .._support.types import Floats
from ..completion._for_uses import error_factor, finds_outliers, row_gaussian
from ..completion._result import Completion


def _folded(model: Completion, standard: Floats, threads: int) -> Completion:
    """A fitted row is added at the end, since a matrix with no entry at all would be refused."""
    known_row = model.predict(0, np.arange(standard.shape[1]))
    with held_warnings():  # The imputer words its own.
        return model.fold_in(np.vstack([standard, known_row]), n_threads=threads)


def blank_outliers(model: Completion, standard: Floats, threads: int) -> None:
    """If it was fitted past corrupt cells, it can find them in new rows for models that cannot."""
    if finds_outliers(model):
        rows, cols = _folded(model, standard, threads).outliers
        standard[rows[rows < len(standard)], cols[rows < len(standard)]] = np.nan


def predict(
    model: Completion, standard: Floats, threads: int
) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """The means and variances of the gaps, and the rows that an exact model leaves in doubt."""
    if kept := row_gaussian(model):
        scales = kept.scales
        means, variances = kept.model.fills_and_variances(scales.standardise(standard), threads)
        doubtful = np.zeros(len(standard), bool)
        return (
            scales.centre + scales.spread * means,
            scales.spread**2 * variances * error_factor(model) ** 2,
            doubtful,
        )
    folded = _folded(model, standard, threads)
    gaps = np.nonzero(np.isnan(standard))
    means, errors = np.zeros((2, *standard.shape))
    if gaps[0].size:
        means[gaps], errors[gaps] = folded.predict(*gaps, return_std=True)
    doubtful = np.zeros(len(standard), bool)
    if model.method == "exact":  # Its errors are 0 unless the row or the column is in doubt.
        column = folded.predict(len(standard), np.arange(model.shape[1]), return_std=True)[
            1
        ].argmin()
        doubtful = folded.predict(np.arange(len(standard)), column, return_std=True)[1] > 0
    return means, errors**2, doubtful


def draw(
    model: Completion,
    standard: Floats,
    models: np.random.Generator,
    rng: np.random.Generator,
    threads: int,
) -> Floats | None:
    """The gaps, drawn jointly, and with doubt about the model itself. None for factors."""
    if not (kept := row_gaussian(model)):
        return None
    pairs_seen = len(kept.variances) * np.mean(kept.variances == 0) ** 2
    gaussian = kept.model.perturbed(max(float(pairs_seen), 4.0), models)
    drawn = gaussian.draw(kept.scales.standardise(standard), rng, threads)
    return kept.scales.centre + kept.scales.spread * drawn
