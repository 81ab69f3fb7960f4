"""Puts a sparse candidate in place of a failed answer, with weights under which it is optimal."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._support.types import Floats
from ._problem import Batch, Penalty
from ._settings import SETTINGS
from .solvers._interface import Columns, Flags, Start

# From some problems and the caller's weights to a candidate for each, and whether it is sparse.
Proposer: TypeAlias = Callable[[Columns, Floats], tuple[Floats, Flags]]


class NextRound(NamedTuple):
    going: Flags
    penalty: Penalty  # With a row for each problem that is going,
    start: Start  # and here, for each that was solved in this round.


def with_candidates(
    batch: Batch, planned: NextRound, rows: Columns, xs: Floats, weights: Floats
) -> NextRound:
    """The problems in `rows` go on, from their candidates `xs`. `weights` are the caller's."""
    centres = batch.constraints.nearest_breakpoints(xs) if batch.has_centres else None
    moves = np.abs(xs if centres is None else xs - centres)
    is_used = moves > 1e-12 * np.abs(xs).max(axis=1, keepdims=True)  # Or it is at a bound.
    going, starts = planned.going.copy(), planned.start.x.copy()
    going[rows], starts[rows] = True, xs

    def merged(old: Any, new: Floats) -> Floats:
        whole = np.zeros(starts.shape)
        if planned.going.any():
            whole[planned.going] = old
        whole[rows] = new
        return whole[going]

    penalty = Penalty(
        merged(planned.penalty.weights, weights * np.where(is_used, SETTINGS.candidate_weight, 1)),
        None if centres is None else merged(planned.penalty.centres, centres),
    )
    return NextRound(going, penalty, Start(starts))
