"""An exact answer has no error, except where the entries leave it open."""

from dataclasses import replace

import numpy as np

from ..._support.native import core
from ..._support.status import Status
from ..._support.types import Floats, Positions
from .._coverage import Coverage
from .._identifiability import Identifiability
from .._method import Arrays, Parts
from .._observations import Observations
from .._regression import Regression
from .._result import Completion

unflatten = Identifiability.unflatten


def std(model: Completion, rows: Positions, cols: Positions, noisy: bool, threads: int) -> Floats:
    return model._posterior.std(rows, cols)


def fold_in(model: Completion, seen: Observations, threads: int) -> Parts:
    """A new row is in doubt if the model does not fit it, or if it has too few entries."""
    parts = Regression(model).least_squares(seen, threads)
    fitted = core.sample_cells(
        parts.left * parts.scale, np.ones(model.rank), model.right, seen.rows, seen.cols, threads
    )
    misfit, size, count = (
        np.bincount(seen.rows, terms, seen.shape[0])
        for terms in (np.abs(fitted - seen.values), np.abs(seen.values), None)
    )
    old: Identifiability = model._posterior
    doubtful = (count < model.rank) | (misfit > 1e-5 * size) | old.doubtful_rows.all()
    return parts._replace(posterior=replace(old, doubtful_rows=doubtful), misfits=doubtful)


def describe_open_cells(model: Completion, coverage: Coverage) -> str:
    return "" if model.status is Status.STALLED else coverage.describe_open_cells()


def flatten(posterior: Identifiability) -> tuple[str, Arrays]:
    return posterior.flatten()
