"""A mean, and an offset for each row and column, fitted before the rest is thresholded.

A joint fit would give them up to the low-rank part as lambda falls, and is slow to settle.
"""

import dataclasses
from typing import Any

import numpy as np

from ..._support import checks
from ..._support.types import Floats
from .._observations import Observations
from .._problem import Problem
from .._result import Completion
from ._settings import SETTINGS


def fit_offsets(problem: Problem) -> dict[str, Any]:
    """By ridge regression, as fields of a `Completion`.

    Each side's penalty is the variance of what offsets cannot explain over that of its offsets.
    Both come from the evidence updates of MacKay (1992).
    """
    seen, axes = problem.observations, (problem.cols, problem.rows)
    misfit = seen.values / problem.scale
    mean, penalties, sides = 0.0, [1.0, 1.0], [np.zeros(axis.used.size) for axis in axes]
    for sweep in range(SETTINGS.offset_sweeps):
        if sweep:
            freedoms = [
                np.sum(a.counts / (a.counts + p)) for a, p in zip(axes, penalties, strict=True)
            ]
            noise = misfit @ misfit / max(misfit.size - sum(freedoms), 1)
            ratios = [noise * f / max(s @ s, 1e-200) for f, s in zip(freedoms, sides, strict=True)]
            penalties = np.clip(ratios, *SETTINGS.offset_penalty_range).tolist()
        lines = problem.col_index, problem.row_index
        for axis, index, side, penalty in zip(axes, lines, sides, penalties, strict=True):
            shifts = misfit.mean(), side.mean()  # The mean bears no penalty, so it takes both.
            mean, misfit = mean + sum(shifts), misfit - shifts[0]
            side -= shifts[1]
            move = (np.bincount(index, misfit) - penalty * side) / (axis.counts + penalty)
            misfit -= move[index]
            side += move
    cols, rows = (axis.expand(side * problem.scale) for axis, side in zip(axes, sides, strict=True))
    return {
        "mean": float(mean * problem.scale),
        "row_offsets": checks.read_only(rows),
        "col_offsets": checks.read_only(cols),
        "offset_penalties": tuple(penalties[::-1]),
    }


def no_offsets(shape: tuple[int, int]) -> dict[str, Any]:
    rows, cols = (checks.read_only(np.zeros(length)) for length in shape)
    return {"mean": 0.0, "row_offsets": rows, "col_offsets": cols}


def entries_less(seen: Observations, offsets: dict[str, Any]) -> Observations:
    of_lines = offsets["row_offsets"][seen.rows] + offsets["col_offsets"][seen.cols]
    return Observations(seen.rows, seen.cols, seen.values - offsets["mean"] - of_lines, seen.shape)


def model_less(model: Completion, offsets: dict[str, Any]) -> Completion:
    names = "mean", "row_offsets", "col_offsets"
    return dataclasses.replace(model, **{k: getattr(model, k) - offsets[k] for k in names})


def offsets_of_new_rows(model: Completion, seen: Observations, penalty: float) -> Floats:
    rest = seen.values - model.mean - model.col_offsets[seen.cols]
    sums, counts = (np.bincount(seen.rows, each, seen.shape[0]) for each in (rest, None))
    return sums / (counts + penalty)
