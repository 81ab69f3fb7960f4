"""The primal-dual hybrid gradient method, with reflection, Halpern's anchor and restarts.

It seeks the saddle point of  sum(weights |x|) + <u, y - A x> - noise_norm ||u||. A step costs one
product with A and one with its adjoint.
"""

import math

import numpy as np

from ..._support.types import Floats, Numbers
from .._operator import adjoint_times
from .._problem import Problem
from ._least_squares import inner

# Restart once a step's length has fallen to the first share of its value at the last restart; or
# to the second and is rising; or once the run holds the third share of all the steps.
_SUFFICIENT, _NECESSARY, _LONG_RUN = 0.2, 0.8, 0.36


def operator_norm(problem: Problem, rng: np.random.Generator) -> float:
    """By the power iteration, with a margin. The method raises it if it proves too small."""
    u, estimate = rng.normal(size=problem.shape[0]).astype(problem.y.dtype), 0.0
    for _ in range(30):
        back = adjoint_times(problem.A, u / math.sqrt(inner(u, u)))
        earlier, estimate = estimate, math.sqrt(inner(back, back))
        if estimate <= 1.002 * earlier:
            break
        u = problem.A @ back
    return 1.03 * estimate or 1.0


class PrimalDual:
    def __init__(
        self, problem: Problem, weights: Floats, x: Numbers, u: Numbers, norm: float
    ) -> None:
        self._problem, self._weights, self._norm = problem, weights, norm
        self.x, self.u = x, u
        self._point = self._anchor = (x, u, problem.A @ x)
        self._balance = 2 * math.sqrt(u.size)  # The dual step over the primal one, rooted.
        self.steps = self._run = 0
        self._first_length = self._last_length = math.inf

    def step(self) -> None:
        A, y, noise = self._problem.A, self._problem.y, self._problem.noise_norm
        primal_step, dual_step = 1 / (self._balance * self._norm), self._balance / self._norm
        x, u, image = self._point
        self.x = self._shrink(x + primal_step * adjoint_times(A, u), primal_step)
        new_image = A @ self.x
        self.u = u + dual_step * (y - 2 * new_image + image)
        if noise:
            self.u *= max(1 - dual_step * noise / max(math.sqrt(inner(self.u, self.u)), 1e-300), 0)
        self.steps += 1

        new = (self.x, self.u, new_image)
        dx, du, d_image = (after - before for after, before in zip(new, self._point, strict=True))
        moved, pushed = inner(dx, dx), inner(d_image, d_image)
        too_long = pushed > self._norm**2 * moved + 1e-24
        if too_long:
            self._norm *= 1.1
        length = math.sqrt(
            abs(moved / primal_step + inner(du, du) / dual_step + 2 * inner(du, d_image))
        )
        if too_long or self._is_time_to_restart(length):
            self._restart(new)
            return
        self._run += 1
        keep = self._run / (self._run + 1)
        x, u, image = (
            keep * (point + change) + (1 - keep) * anchor
            for point, change, anchor in zip(new, (dx, du, d_image), self._anchor, strict=True)
        )
        self._point = x, u, image

    def _shrink(self, values: Numbers, step: float) -> Numbers:
        thresholds = step * self._weights
        if self._problem.nonnegative:
            return np.maximum(values - thresholds, 0)
        if values.dtype.kind != "c":
            return values - np.minimum(np.maximum(values, -thresholds), thresholds)
        sizes = np.abs(values)
        return values * (np.maximum(sizes - thresholds, 0) / np.maximum(sizes, 1e-300))

    def _is_time_to_restart(self, length: float) -> bool:
        if self._run == 0:
            self._first_length = length
        rising, self._last_length = length > self._last_length, length
        return self._run >= 5 and (
            length <= _SUFFICIENT * self._first_length
            or (rising and length <= _NECESSARY * self._first_length)
            or self._run >= _LONG_RUN * self.steps
        )

    def _restart(self, point: tuple[Numbers, Numbers, Numbers]) -> None:
        """The step sizes are rebalanced by how far each side has travelled."""
        dx, du = point[0] - self._anchor[0], point[1] - self._anchor[1]
        primal, dual = math.sqrt(inner(dx, dx)), math.sqrt(inner(du, du))
        if primal > 1e-14 and dual > 1e-14:
            self._balance *= min(max(math.sqrt(dual / primal / self._balance), 0.2), 5.0)
        elif dual > 1e-9:
            self._balance *= 5  # x is waiting for u.
        self._balance = min(max(self._balance, 1e-8), 1e12)
        self._point = self._anchor = point
        self._run = 0
