"""A thresholded result is its factors and penalties alone, with nothing kept beside them."""

import numpy as np

from ..._support.model_file import Contents
from ..._support.types import Floats, Positions
from .._coverage import Coverage
from .._method import Arrays, Parts
from .._observations import Observations
from .._regression import PINNED, Regression
from .._result import Completion
from ._offsets import offsets_of_new_rows


def std(model: Completion, rows: Positions, cols: Positions, noisy: bool, threads: int) -> Floats:
    raise ValueError(f"return_std: this {model.method} result has no error bars. Use complete().")


def fold_in(model: Completion, seen: Observations, threads: int) -> Parts:
    """By the condition that the fitted rows meet at the fixed point, if the model has one."""
    regression = Regression(model)
    if model.spectral_weights is None or model.lam is None:
        return regression.least_squares(seen, threads)
    thresholds = model.lam / regression.scale * model.spectral_weights[: model.rank]
    ridge = thresholds / regression.sigma + (model.tau or 0)
    if model.offset_penalties is None:
        return regression.solve(seen, np.r_[ridge, PINNED], threads, centred=False)
    offsets = offsets_of_new_rows(model, seen, model.offset_penalties[0])
    rest = Observations(seen.rows, seen.cols, seen.values - offsets[seen.rows], seen.shape)
    parts = regression.solve(rest, np.r_[ridge, PINNED], threads, centred=False)
    return parts._replace(row_offsets=offsets)


def describe_open_cells(model: Completion, coverage: Coverage) -> str:
    return coverage.describe_open_cells()


def flatten(posterior: None) -> tuple[None, Arrays]:
    return None, {}


def unflatten(saved: Contents, m: int, n: int) -> None:
    return None
