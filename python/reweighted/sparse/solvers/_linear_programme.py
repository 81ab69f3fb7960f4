"""One of a batch's problems as a linear programme, for the solvers outside the core."""

import numpy as np
import scipy.sparse

from ..._support.types import Floats
from .._problem import Batch, Penalty
from .._scaling import equilibrate
from ._certificate import Candidate, LinearProgramme
from ._interface import SOLVERS, Solutions


def is_linear_programme(batch: Batch) -> bool:
    """If y is exact."""
    return batch.A.is_stored and not batch.is_complex and batch.structure.is_plain


def linear_programme(batch: Batch, k: int) -> LinearProgramme:
    A, y, box = batch.A.matrix, batch.ys[k], batch.constraints
    if box.has_total:  # In the units of A's entries.
        unit = abs(A).max() / box.total_row.max() or 1.0
        parts = [A, unit * box.total_row[None]]
        A = np.vstack(parts) if isinstance(A, np.ndarray) else _stacked(parts)
        y = np.append(y, unit * batch.totals[k])
    return LinearProgramme(A, y, *box.sides(A.shape[1]), box.has_total, *equilibrate(A))  # type: ignore[arg-type]


def _stacked(parts: list[Floats]) -> scipy.sparse.csc_array:
    return scipy.sparse.vstack([*map(scipy.sparse.csc_array, parts)], format="csc")


def total_unit(batch: Batch, problem: LinearProgramme) -> float:
    """The programme's row for the total, over the batch's."""
    return float(problem.A[[-1]].max() / batch.constraints.total_row.max())


def centres_within(problem: LinearProgramme, penalty: Penalty) -> Floats:
    return np.clip(
        0.0 if penalty.centres is None else penalty.centres[0], problem.low, problem.high
    )


def as_solutions(
    batch: Batch,
    problem: LinearProgramme,
    penalty: Penalty,
    found: Candidate,
    status: int,
    solver: str,
    steps: int,
) -> Solutions:
    m, x, dual = batch.A.shape[0], found.x, found.dual
    sizes = np.abs(x if penalty.centres is None else x - penalty.centres[0])
    used = np.flatnonzero(sizes)
    inside = np.count_nonzero((sizes > 0) & (x > problem.low) & (x < problem.high))
    total_dual = dual[m:] * (total_unit(batch, problem) if problem.has_total else 1)
    objective = penalty.weights[0, used] @ sizes[used]
    figures = *found.errors, found.errors.worst, objective, inside / m
    counts = used.size, status, SOLVERS.index(solver), steps, 0, 0
    fields = x, dual[:m], total_dual, np.empty(0), sizes, figures, counts
    return Solutions(*(np.array([field]) for field in fields))
