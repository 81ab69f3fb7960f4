"""The little that the imputer and the recommender need of a result, beyond its public face."""

from dataclasses import replace

from .._support.types import Floats
from ._history import History
from ._methods import FITS
from ._observations import as_observations
from ._problem import Problem
from ._request import Request
from ._result import Completion
from .gaussian_em._posterior import row_gaussian
from .variational._posterior import (
    central_value,
    finds_outliers,
    std_with_unseen,
    unseen_column_offset,
)

__all__ = [
    "central_value",
    "error_factor",
    "finds_outliers",
    "least_squares_fit",
    "row_gaussian",
    "std_with_unseen",
    "unseen_column_offset",
]


def error_factor(model: Completion) -> float:
    return model._calibration.factor if model._calibration else 1.0


def least_squares_fit(
    table: Floats, method: str, max_rank: int | None, seed: int, threads: int
) -> Completion:
    """`complete` with robust=False, and with no checks and no warnings."""
    problem, history = Problem(as_observations(table), threads), History()
    rank = min(max_rank or problem.full_rank, problem.full_rank)
    request = Request(problem, history, None, rank, None, None, None, seed, robust=False)
    return replace(FITS[method](request), history=tuple(history.records))
