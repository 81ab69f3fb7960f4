"""Linear measurements of a real picture, and the way back to them from any other picture."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

from .._support.types import Floats, Numbers
from ..sparse._linear_map import LinearMap

_SOLVED = 1e-3  # Of the gradient that it started with.


def dot(a: Numbers, b: Numbers) -> float:
    """Not by BLAS, whose idle threads would spin beside the core's."""
    return float(np.einsum("i,i", a.view(float), b.view(float)))


@dataclass(frozen=True, eq=False)
class Measurements:
    A: LinearMap
    y: Numbers
    noise_norm: float
    gain: float = 1.0  # A is taken to be this many times itself.
    kept: NDArray[np.bool_] | None = None

    def without(self, held: NDArray[np.bool_]) -> "Measurements":
        noise_norm = self.noise_norm * float(np.mean(~held)) ** 0.5
        return replace(self, y=self.y * ~held, noise_norm=noise_norm, kept=~held)

    def of(self, x: Floats) -> Numbers:
        image = (self.gain * (self.A @ x)).astype(self.y.dtype, copy=False)
        return image if self.kept is None else image * self.kept

    def back(self, u: Numbers) -> Floats:
        return self.gain * self.A.adjoint_times(u if self.kept is None else u * self.kept).real

    @cached_property
    def noise_variance(self) -> float:
        return self.noise_norm**2 / (self.y.size if self.kept is None else int(self.kept.sum()))

    def as_operator(self) -> LinearOperator:
        return LinearOperator(self.A.shape, self.of, self.back, dtype=self.y.dtype)

    def correction(
        self, x: Floats, damping: float, steps: int, guess: Floats | None = None
    ) -> tuple[Floats, bool]:
        """Minimises ``||A (x + d) - y||^2 + damping ||d||^2`` by conjugate gradients.

        It goes on from `guess`, as far as that helps. Also returns whether a guess is of use:
        orthonormal rows take one step without.
        """
        residual, change = self.y - self.of(x), np.zeros(x.size)
        gradient = self.back(residual)
        first = dot(gradient, gradient)
        if guess is not None:
            image = self.of(guess)
            if curvature := dot(image, image) + damping * dot(guess, guess):
                length = dot(gradient, guess) / curvature
                change, residual = length * guess, residual - length * image
                gradient = self.back(residual) - damping * change
        direction, size = gradient, dot(gradient, gradient)
        for step in range(steps):
            if size <= _SOLVED**2 * first or size < 1e-30 * x.size:
                return change, step > 1 or guess is not None
            image = self.of(direction)
            length = size / (dot(image, image) + damping * dot(direction, direction))
            change += length * direction
            residual -= length * image
            gradient = self.back(residual) - damping * change
            before, size = size, dot(gradient, gradient)
            direction = gradient + size / before * direction
        return change, True
