"""Linear measurements of a picture, their hold-out, and the way back to them from any picture."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .._support.holdout import SHARE, Split
from .._support.types import Floats, Numbers
from ..sparse._linear_map import LinearMap
from ._settings import SETTINGS

_SOLVED = 1e-3  # Of the gradient that it started with.


def dot(a: Numbers, b: Numbers) -> float:
    """Not by BLAS, whose idle threads would spin beside the core's."""
    return float(np.einsum("i,i", a.view(float), b.view(float)))


def norm(a: Numbers) -> float:
    return dot(a, a) ** 0.5


@dataclass(frozen=True, eq=False)
class Canvas:
    """The picture that is sought, in standard units, and how the work on it runs."""

    sides: tuple[int, ...]
    limits: tuple[float, float] | None
    threads: int
    tick: Callable[[], None]

    def clipped(self, x: Numbers) -> Numbers:
        return np.clip(x, *self.limits) if self.limits else x


@dataclass(frozen=True, eq=False)
class Measurements:
    A: LinearMap  # Its dtype is the picture's.
    y: Numbers
    noise_norm: float
    gain: float = 1.0  # A is taken to be this many times itself.
    share: float = 1.0  # Of the rows, that have not been set to zero.

    def of(self, x: Numbers) -> Numbers:
        return (self.gain * (self.A @ x)).astype(self.y.dtype, copy=False)

    def back(self, u: Numbers) -> Numbers:
        return self.gain * self.A.adjoint_times(u)

    def zeros(self) -> Numbers:
        return np.zeros(self.A.shape[1], self.A.dtype)

    def probe(self) -> Numbers:
        """The measurements of white noise."""
        return self.of(self.zeros() + np.random.default_rng(0).standard_normal(self.A.shape[1]))

    def rough_inverse(self) -> Numbers:
        return self.correction(self.zeros(), 0, SETTINGS.steps_to_start)[0]

    @property
    def noise_variance(self) -> float:
        return self.noise_norm**2 / (self.y.size * self.share)

    def correction(
        self, x: Numbers, damping: float, steps: int, guess: Numbers | None = None
    ) -> tuple[Numbers, bool]:
        """Minimises ``||A (x + d) - y||^2 + damping ||d||^2`` by conjugate gradients.

        It goes on from `guess`, as far as that helps. Also returns whether a guess is of use:
        orthonormal rows take one step without.
        """
        residual, change = self.y - self.of(x), self.zeros()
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


@dataclass(frozen=True, eq=False)
class HoldOut:
    whole: Measurements
    held: NDArray[np.bool_]
    rest: Measurements

    @classmethod
    def of(cls, whole: Measurements) -> "HoldOut | None":
        """The same for every `random_state`. None if there are too few rows."""
        m, sizes = whole.y.size, np.abs(whole.y)
        held = Split.scattered((m, 1), 0, min(SHARE, SETTINGS.enough_held / m)).mask().ravel()
        order = np.argsort(sizes)
        ordered = sizes[order]
        # A real picture's spectrum has each size twice, and one of a pair gives the other away.
        is_tied = np.r_[False, np.diff(ordered) < 1e-7 * ordered[1:], False]
        seconds = np.flatnonzero(is_tied[1:-1] & ~is_tied[:-2] & ~is_tied[2:]) + 1
        held[order[seconds]] = held[order[seconds - 1]]
        # Nothing could stand in for a few large values, such as the lowest frequencies.
        held &= sizes <= max(SETTINGS.indispensable * ordered[m // 2], ordered[4 * m // 5])
        if np.count_nonzero(held) < 2 or held.all():
            return None
        share = float(np.mean(~held))
        A = whole.A.scaled(rows=(~held).astype(float))
        noise_norm = whole.noise_norm * share**0.5
        return cls(
            whole, held, replace(whole, A=A, y=whole.y * ~held, noise_norm=noise_norm, share=share)
        )

    def with_noise(self, noise_norm: float) -> "HoldOut":
        rest = replace(self.rest, noise_norm=noise_norm * self.rest.share**0.5)
        return HoldOut(replace(self.whole, noise_norm=noise_norm), self.held, rest)

    def squared_errors(self, x: Numbers) -> Floats:
        return np.abs(self.whole.of(x) - self.whole.y)[self.held] ** 2
