"""Chooses and calibrates again when the gaps are concentrated in some lines, as a block is.

Scattered held-out cells are then far easier than the gaps. So the gaps are copied to whole lines.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from .._support import holdout
from ._calibration import Calibration
from ._history import History
from ._request import Request
from ._result import Completion
from ._settings import SETTINGS


def revisit(
    request: Request, result: Completion, fits: Mapping[str, Callable[[Request], Completion]]
) -> Completion:
    """`fits` has the result's method, and any that may replace it."""
    problem, seen = request.problem, request.problem.observations
    m, n = problem.used_shape
    if result.method not in fits or result.outliers[0].size or m * n > SETTINGS.most_cells_to_copy:
        return result
    lines, others = (problem.row_index, problem.col_index)[:: 1 if m >= n else -1]
    gaps = np.ones((max(m, n), min(m, n)), bool)
    gaps[lines, others] = False
    if len(gaps) < SETTINGS.least_lines_to_copy or not holdout.are_concentrated(gaps):
        return result

    plain = replace(request, history=History(), warm_start=None, max_iter=None, robust=False)
    losses: dict[str, list[float]] = {name: [] for name in fits}
    scores: dict[str, list[float]] = {name: [] for name in fits}
    for turn in range(SETTINGS.most_copies):
        is_held = holdout.like_rows(gaps, (request.seed + turn) % 2**64)[lines, others]
        line = np.unique(lines[is_held], return_inverse=True)[1]
        for name, fit in fits.items():
            cells = seen.rows[is_held], seen.cols[is_held]
            found, spreads = fit(plain.without(is_held)).predict(*cells, return_std=True)
            errors = (found - seen.values[is_held]) / problem.scale
            losses[name] += np.bincount(line, errors**2).tolist()  # A line's errors go together.
            scores[name] += (errors / np.maximum(spreads / problem.scale, 1e-100)).tolist()
        if len(losses[result.method]) >= SETTINGS.enough_copied_lines:
            break

    best, count = min(losses, key=lambda name: sum(losses[name])), len(losses[result.method])
    if holdout.is_better(np.array(losses[best]), np.array(losses[result.method]), SETTINGS.margin):
        reason = f"on {count} lines that were given gaps like the real ones, it did best."
        result = replace(fits[best](replace(request, robust=False)), reason=reason)
    factor = holdout.width_for(np.array(scores[result.method]), count)
    return replace(result, _calibration=Calibration(max(factor, SETTINGS.least_factor)))
