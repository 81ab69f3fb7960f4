"""A mean, and an offset for each row and column, fitted beside the thresholded matrix."""

import dataclasses
from typing import Any

import numpy as np

from ..._support import checks
from ..._support.types import Floats
from .._problem import Problem
from .._result import Completion
from ._settings import SETTINGS


class Offsets:
    """Ridge regression on the lines in use, in the problem's scaled units.

    Each side's penalty is the variance of what offsets cannot explain over that of its offsets.
    Both are estimated once, by the evidence updates of MacKay (1992).
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self.lines = problem, (problem.row_index, problem.col_index)
        self._counts = problem.rows.counts, problem.cols.counts
        self._values = problem.observations.values / problem.scale
        self._mean, self._penalties = 0.0, [1.0, 1.0]
        self._sides = [np.zeros(length) for length in problem.used_shape]
        self.rest = self._values  # The entries less the offsets.
        for _ in range(SETTINGS.variance_updates):
            self.refit(0.0)
            self._update_penalties()
        self.refit(0.0)

    def refit(self, low_rank: Floats | float) -> None:
        """One sweep, given the thresholded matrix at the entries."""
        misfit = self.rest - low_rank
        self._mean += (shift := misfit.mean())
        misfit -= shift
        for side, lines, counts, penalty in zip(
            self._sides, self.lines, self._counts, self._penalties, strict=True
        ):
            move = (np.bincount(lines, misfit) - penalty * side) / (counts + penalty)
            misfit -= move[lines]
            side += move
            self._mean += (shift := side.mean())  # It bears no penalty there.
            side -= shift
        rows, cols = (side[lines] for side, lines in zip(self._sides, self.lines, strict=True))
        self.rest = self._values - self._mean - rows - cols

    def _update_penalties(self) -> None:
        pairs = zip(self._counts, self._penalties, strict=True)
        freedoms = [np.sum(counts / (counts + penalty)) for counts, penalty in pairs]
        noise = self.rest @ self.rest / max(self.rest.size - sum(freedoms), 1)
        for k, (side, freedom) in enumerate(zip(self._sides, freedoms, strict=True)):
            ratio = noise * freedom / max(side @ side, 1e-200)
            self._penalties[k] = float(np.clip(ratio, *SETTINGS.offset_penalty_range))

    def as_fields(self) -> dict[str, Any]:
        """Of a `Completion`."""
        problem, (rows, cols) = self._problem, self._sides
        return {
            "mean": float(self._mean * problem.scale),
            "row_offsets": checks.read_only(problem.rows.expand(rows * problem.scale)),
            "col_offsets": checks.read_only(problem.cols.expand(cols * problem.scale)),
            "offset_penalties": tuple(self._penalties),
        }


def no_offsets(shape: tuple[int, int]) -> dict[str, Any]:
    rows, cols = (checks.read_only(np.zeros(length)) for length in shape)
    return {"mean": 0.0, "row_offsets": rows, "col_offsets": cols, "offset_penalties": None}


def low_rank_part(model: Completion) -> Completion:
    return dataclasses.replace(model, **no_offsets(model.shape))
