"""Checks the arguments that `recover` and `lasso` share, and sets up what the solvers are given."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.memory import require_memory
from .._support.threads import thread_count
from .._support.types import Floats, Numbers
from ._gross_errors import with_gross_errors
from ._normalizing import normalized
from ._problem import Batch
from ._result import Recovery
from .solvers._certificate import TOLERANCE
from .solvers._interface import Settings, Start

_SOLVERS = ("auto", "native", "highs", "first-order")
_NEGLIGIBLE_BYTES = 1e8


class Setup(NamedTuple):
    """The batch after `normalize` and `robust`, with the weights and the start in its terms."""

    batch: Batch
    weights: Floats
    start: Start | None


def checked_settings(
    solver: str, tol: float | None, max_iter: int | None, n_threads: int | None, infeasible: str
) -> Settings:
    return Settings(
        checks.choice("solver", solver, _SOLVERS),
        None if tol is None else max(checks.number("tol", tol, positive=True, below=1), TOLERANCE),
        None if max_iter is None else checks.integer("max_iter", max_iter, at_least=1),
        thread_count(n_threads),
        checks.choice("infeasible", infeasible, ("raise", "nearest")) == "nearest",
    )


def require_room_for_answers(batch: Batch, lam_count: int = 1) -> None:
    """Each answer holds x, its sizes and the result's copy of it, and the dual."""
    (m, n), count = batch.A.shape, len(batch) * batch.structure.copies * lam_count
    if (size := count * (3 * n + m) * batch.ys.itemsize) > _NEGLIGIBLE_BYTES:
        what = f"Holding {count:,} answers of {n:,} unknowns each"
        require_memory(size, what, "Solve for fewer columns of y, or fewer penalties, at a time.")


def set_up(
    given: Batch,
    weights: ArrayLike | None,
    warm_start: Any,
    normalize: bool,
    robust: bool,
    seed: int,
) -> Setup:
    batch, paid, structure = given, given.checked_weights(weights), given.structure
    if given.constraints.has_total or not given.constraints.is_cone:
        pinned = structure.by_row(np.isinf(paid))
        if structure.analysis is not None:
            pinned = np.zeros((1, given.A.shape[1]), bool)
        given.constraints.require_possible(given.totals, pinned)
    if checks.flag("normalize", normalize):
        if structure.analysis is not None:
            raise ValueError(
                "normalize=True cannot be used with analysis: the penalty on D x does not depend "
                "on the norms of A's columns. Scale the columns of analysis instead."
            )
        batch = normalized(batch, np.random.default_rng(seed))
    if checks.flag("robust", robust):
        batch = with_gross_errors(batch, np.random.default_rng(seed))
        paid = np.hstack([paid, np.ones((len(paid), given.A.shape[0]))])
    return Setup(batch, paid, None if warm_start is None else _start(given, batch, warm_start))


def _start(given: Batch, batch: Batch, warm_start: Any) -> Start:
    """A result also lends its gross errors and its duals, if they fit this problem."""
    result = warm_start if isinstance(warm_start, Recovery) else None
    x = given.checked_start(result.x if result else warm_start)
    if batch.column_norms is not None:
        x = x * np.repeat(batch.column_norms, batch.structure.copies)

    def lent(name: str, length: int, dtype: np.dtype[Any]) -> Numbers | None:
        values = getattr(result, name, None)
        if values is None or not length:
            return None if length else np.empty((len(batch), 0))
        values = np.asarray(values)
        if values.size != len(batch) * length or not np.can_cast(values.dtype, dtype):
            return None
        return batch.as_rows(values).astype(dtype).reshape(len(batch), length)

    length = batch.ys.shape[1]
    if batch.error_scale:
        errors = lent("gross_errors", length, x.dtype)
        x = np.hstack([x, 0 * batch.ys if errors is None else errors / batch.error_scale])
    D = batch.D
    duals: Any = (
        lent("dual", length, batch.ys.dtype),
        lent("total_dual", batch.totals.shape[1], x.dtype),
        lent("analysis_dual", D.shape[0] * batch.structure.copies if D else 0, x.dtype),
    )
    return Start(x, None if any(dual is None for dual in duals) else duals)
