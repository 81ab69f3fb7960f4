"""The core's active-set method, on a dense real A."""

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from ..._support.native import core
from ..._support.types import Floats, Numbers
from .._problem import Batch, dense_columns
from ._certificate import Candidate, Errors
from ._interface import Settings, Solution


class NativeSolver:
    def __init__(self, batch: Batch, settings: Settings) -> None:
        self._batch, self._settings, A = batch, settings, batch.A
        dense = dense_columns(A, slice(None)) if scipy.sparse.issparse(A) else np.asarray(A)
        transposed = dense.flags.f_contiguous
        stored = np.ascontiguousarray(dense.T if transposed else dense)
        self._dictionary = core.Dictionary(
            stored, transposed, not batch.has_noise, settings.threads
        )
        self.is_finite = self._dictionary.is_finite

    def solve(
        self, which: NDArray[np.intp], weights: Floats, starts: Numbers | None
    ) -> list[Solution]:
        batch, settings = self._batch, self._settings
        xs, duals, reports = self._dictionary.pursue(
            batch.ys[which],
            weights,
            batch.noise_norms[which],
            np.empty((which.size, 0)) if starts is None else starts,
            batch.nonnegative,
            settings.max_iter or 1000 + 50 * min(batch.A.shape),
            settings.threads,
        )
        return [
            Solution.of(Candidate(Errors(*errors), x, dual), "native", int(steps), ran_out)
            for x, dual, (*errors, steps, ran_out) in zip(xs, duals, reports.tolist(), strict=True)
        ]
