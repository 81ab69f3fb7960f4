"""Fits new rows to a model's columns."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._support import checks
from .._support.native import core
from ._beliefs import certain_beliefs, means_of
from ._observations import Observations
from ._posteriors import ExactPosterior, FactorPosterior, Parts, TablePosterior, solve_new_rows

if TYPE_CHECKING:
    from ._result import Completion

_NO_OFFSET_RIDGE = 1e30


def parts_for_new_rows(model: "Completion", seen: Observations, threads: int) -> Parts:
    posterior = model._posterior
    if isinstance(posterior, FactorPosterior):
        return posterior.fold_in(seen, threads)
    if not isinstance(posterior, TablePosterior) or posterior.transposed:
        return _regress_on_factors(model, seen, threads)
    parts = posterior.fold_in(seen, threads)
    if model.history and model.history[-1].rank < posterior.used.size:  # max_rank cut it.
        return parts._replace(left=parts.left @ (parts.right.T @ model.right), right=model.right)
    return parts


def describe_doubts(folded: "Completion", model: "Completion", seen: Observations) -> str:
    """What is wrong with the new rows, if anything."""
    counts = np.bincount(seen.rows, minlength=seen.shape[0])
    faults = []
    if (empty := counts == 0).any():
        faults.append(f"{empty.sum():,} new row(s), first row {empty.argmax()}, have no entry.")
    if (doubtful := misfitting_rows(folded) & ~empty).any():
        faults.append(
            f"{doubtful.sum():,} new row(s), first row {doubtful.argmax()}, are in doubt: "
            f"they have fewer than {model.rank} entries, or do not fit this exact model."
        )
    return " ".join(faults)


def misfitting_rows(folded: "Completion") -> Any:
    posterior = folded._posterior
    if isinstance(posterior, ExactPosterior) and folded.method == "exact":
        return posterior.doubtful_rows
    return np.zeros(folded.shape[0], bool)


def _regress_on_factors(model: "Completion", seen: Observations, threads: int) -> Parts:
    """Ridge regression of each new row on the right singular vectors."""
    scale = checks.binary_scale(np.r_[model.singular_values, model.row_offsets])
    sigma = model.singular_values / scale
    known = np.column_stack([model.left * sigma, model.row_offsets / scale])
    prior_mean = known.mean(axis=0)
    if model.spectral_weights is not None and model.lam is not None:
        # The condition that the fitted rows meet at the fixed point.
        ridge = model.lam / scale * model.spectral_weights[: model.rank] / sigma + (model.tau or 0)
        ridge, prior_mean = np.r_[np.maximum(ridge, 1e-13), _NO_OFFSET_RIDGE], 0 * prior_mean
    elif model.method == "table":
        noise = np.mean(sigma[model.rank // 2 :] ** 2) / model.shape[1] if model.rank else 1.0
        ridge = np.maximum(noise / np.maximum(np.mean(known**2, axis=0), 1e-30), 1e-13)
    else:
        ridge = np.r_[1e-13 * np.minimum((sigma[:1] / sigma) ** 2, 1e2), _NO_OFFSET_RIDGE]
    columns = certain_beliefs(model.right, model.col_offsets / scale)
    prior = (np.diag(ridge), ridge * prior_mean, 0.0)
    rows = means_of(solve_new_rows(seen, columns, prior, model.mean, scale, threads), model.rank)
    posterior = None
    if isinstance(old := model._posterior, ExactPosterior) and model.method == "exact":
        short = _doubtful_rows(model, seen, rows[:, :-2] * scale, threads)
        posterior = replace(old, doubtful_rows=short | old.doubtful_rows.all())
    elif isinstance(old, TablePosterior):  # It knows nothing of a new row, so it promises little.
        doubts = np.ones(seen.shape[0], bool), np.ones(seen.shape[1], bool)
        posterior = ExactPosterior(*doubts, float(old.scales.spread.max()))
    offsets = scale * rows[:, -1].astype(float) if model.row_offsets.any() else None
    return Parts(
        rows[:, :-2].astype(float),
        model.right,
        scale,
        model.mean,
        offsets,
        model.col_offsets,
        posterior,
    )


def _doubtful_rows(model: "Completion", seen: Observations, factors: Any, threads: int) -> Any:
    """Those that an exact model does not fit, or that have too few entries to pin down."""
    fitted = core.sample_cells(
        factors, np.ones(model.rank), model.right, seen.rows, seen.cols, threads
    )
    misfit, size, count = (
        np.bincount(seen.rows, terms, seen.shape[0])
        for terms in (np.abs(fitted - seen.values), np.abs(seen.values), None)
    )
    return (count < model.rank) | (misfit > 1e-5 * size)
