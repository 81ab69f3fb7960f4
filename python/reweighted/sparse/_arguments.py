"""Checks the arguments that `recover` and `lasso` share."""

from typing import Any

import numpy as np

from .._support import checks
from .._support.threads import thread_count
from ._normalizing import normalized
from ._problem import Batch
from ._result import Recovery
from .solvers._interface import Settings, Start
from .solvers._routing import NAMES


def checked_settings(
    solver: str, tol: float | None, max_iter: int | None, n_threads: int | None
) -> Settings:
    return Settings(
        checks.choice("solver", solver, NAMES),
        None if tol is None else checks.number("tol", tol, positive=True, below=1),
        None if max_iter is None else checks.integer("max_iter", max_iter, at_least=1),
        thread_count(n_threads),
    )


def normalized_if_asked(batch: Batch, normalize: bool | None, default: bool, seed: int) -> Batch:
    has_analysis = batch.structure.analysis is not None
    if normalize is None:
        normalize = default and not has_analysis
    if not checks.flag("normalize", normalize):
        return batch
    if has_analysis:
        raise ValueError(
            "normalize=True cannot be used with analysis: the penalty on D x does not depend on "
            "the norms of A's columns. Scale the columns of analysis instead."
        )
    return normalized(batch, np.random.default_rng(seed))


def checked_start(batch: Batch, warm_start: Any) -> Start | None:
    """A result also lends its duals, if they fit this problem."""
    if warm_start is None:
        return None
    if not isinstance(warm_start, Recovery):
        return Start(batch.checked_start(warm_start))
    x, u = batch.checked_start(warm_start.x), batch.as_rows(warm_start.dual)
    D, v = batch.structure.analysis, warm_start.analysis_dual
    v = np.empty((len(batch), 0)) if v is None else batch.as_rows(v)
    rows = 0 if D is None else D.shape[0] * batch.structure.copies
    fits = u.shape == batch.ys.shape and u.dtype == batch.ys.dtype and v.shape[1] == rows
    is_real_enough = v.dtype.kind != "c" or batch.x_dtype.kind == "c"
    return Start(x, (u, v) if fits and is_real_enough else None)
