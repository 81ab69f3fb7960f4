"""The lasso path of some rows, with rounds of reweighting at each penalty.

Each round minimises a tangent to the log penalty ``t^2 log(1 + |x| / t)``, where t is the lasso's
threshold. So its weights are ``1 / (1 + |x| / t)`` (Candès, Wakin and Boyd, 2008).
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from .._support.status import Status
from .._support.types import Floats
from ..sparse._problem import Penalty, checked_batch
from ..sparse.solvers._interface import STATUSES, Settings, Solutions, Start, Tick
from ..sparse.solvers._routing import Router
from ._settings import SETTINGS


class Prior(NamedTuple):
    """The penalty and the bounds on the coefficients, in standard units."""

    weights: Floats  # Of the lasso: one for each coefficient, or for each group.
    groups: Any
    low: Floats
    high: Floats

    def sizes(self, values: Floats) -> Floats:
        """Of what the weights multiply."""
        if self.groups is None:
            return np.abs(values)
        return np.sqrt(np.bincount(self.groups, values**2))


class Path:
    """`rows` are those of a `Table`. It is solved a stretch of penalties at a time."""

    def __init__(
        self,
        rows: Any,
        prior: Prior,
        has_intercept: bool,
        tol: float | None,
        threads: int,
        tick: Tick = lambda: None,
    ) -> None:
        self._prior = prior
        self._start: Start | None = None
        self.status, self.message = Status.CONVERGED, ""
        self._means = np.zeros(rows.shape[1] - 1)  # Of the columns and the target, if taken off.
        self._has_ones = has_intercept and scipy.sparse.issparse(rows)
        if scipy.sparse.issparse(rows):
            rows = scipy.sparse.csc_array(rows)
            ones, y = (rows[:, [j]].toarray().ravel() for j in (0, -1))
            A = rows[:, 1 - self._has_ones : -1]
        else:
            ones, A, y = rows[:, 0], rows[:, 1:-1], rows[:, -1]
            if has_intercept:
                self._means = ones @ rows[:, 1:] / (ones @ ones)
                A, y = A - np.outer(ones, self._means[:-1]), y - ones * self._means[-1]
        self._mass = ones @ ones  # The rows' share of the weights.
        low, high, groups = prior.low, prior.high, prior.groups
        if self._has_ones:  # Centring would fill the matrix, so the intercept is a free column.
            low, high = np.r_[-np.inf, low], np.r_[np.inf, high]
            groups = None if groups is None else np.r_[0, groups + 1]
        # Each penalty of a stretch has weights of its own, so it is a problem of its own.
        ys = np.broadcast_to(y[:, None], (y.size, SETTINGS.stretch))
        batch = checked_batch(A, ys, 0, 0, bounds=(low, high), groups=groups)
        batch.roundings[:] = 0
        self._router = Router(batch, Settings("auto", tol, None, threads), tick, 1)

    def extend(self, alphas: Floats, rounds: int) -> Floats:
        """The fits by round and by penalty, each an intercept and then the coefficients."""
        lams, weights = alphas * self._mass, self._prior.weights[None]
        found = self._solve(np.arange(1), weights, self._start, lams)
        self._start, xs = found.start([-1]), [found.x]
        thresholds = alphas[:, None] * weights
        for _ in range(rounds):
            sizes = found.sizes[:, self._has_ones :]
            shares = thresholds / np.maximum(thresholds + sizes, np.finfo(float).tiny)
            paid = lams[:, None] * weights * shares
            found = self._solve(np.arange(lams.size), paid, found.start(slice(None)), np.ones(1))
            xs.append(found.x)
        fits = np.array(xs)
        if self._has_ones:
            return fits
        intercepts = self._means[-1] - fits @ self._means[:-1]
        return np.concatenate([intercepts[..., None], fits], axis=2)

    def _solve(self, which: Any, weights: Floats, start: Start | None, lams: Floats) -> Solutions:
        if self._has_ones:
            weights = np.column_stack([np.zeros(len(weights)), weights])
        found = self._router.solve(which, Penalty(weights), start, lams=lams)
        if found.status.any():
            worst = int(found.status.argmax())
            self.status, self.message = STATUSES[found.status[worst]], found.message(worst)
        return found
