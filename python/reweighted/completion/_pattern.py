"""The top of the spectrum of P, the matrix of which cells are observed.

Its rows and columns are first divided by a power of their sums, so that the longest do not decide.
"""

from typing import NamedTuple, Protocol

import numpy as np

from .._support.lapack import blas_limited_to
from .._support.native import core
from .._support.types import Floats, Singles

_WIDTH_MULTIPLE = 16


class Pattern(Protocol):
    """Each `thin` is a multiple of 16 wide."""

    row_sums: Floats
    col_sums: Floats

    def times(self, thin: Singles) -> Singles:
        """P thin"""

    def square_times(self, thin: Singles, row_factors: Floats) -> Singles:
        """P' diag(row_factors) P thin"""


class LocalPattern:
    def __init__(
        self, blocks: "core.RowBlocks", row_sums: Floats, col_sums: Floats, threads: int
    ) -> None:
        """The entries' weights, if they have any, stand in P in place of ones."""
        self._blocks, self._threads = blocks, threads
        self.row_sums, self.col_sums = row_sums, col_sums

    def times(self, thin: Singles) -> Singles:
        return self._blocks.pattern_times(thin, self._threads)

    def square_times(self, thin: Singles, row_factors: Floats) -> Singles:
        return self._blocks.pattern_square(thin, row_factors, self._threads)


class PatternSpectrum(NamedTuple):
    """Of diag(row_scale) P diag(col_scale). The vectors are padded, perhaps with zeros."""

    values: Floats
    right: Singles
    row_scale: Floats
    col_scale: Floats
    image: Singles  # P' diag(row_scale^2) P diag(col_scale) right

    @property
    def projection(self) -> Singles:
        """A row of P, times this, is its scaled self in the basis `right`."""
        return self.right * self.col_scale.astype(np.float32)[:, None]


def random_start(rows: int, size: int, seed: int) -> Singles:
    width = -(-size // _WIDTH_MULTIPLE) * _WIDTH_MULTIPLE
    return np.random.default_rng(seed).random((rows, width), np.float32) - np.float32(0.5)


def spectrum_of(pattern: Pattern, power: float, start: Singles, steps: int) -> PatternSpectrum:
    """By subspace iteration. Only the values that stand out converge, and the rest are noise."""
    rows, cols = (
        np.where(sums > 0, sums, 1.0) ** -power for sums in (pattern.row_sums, pattern.col_sums)
    )
    down = cols.astype(np.float32)[:, None]
    with blas_limited_to(1):
        for _ in range(steps):
            basis = orthonormal(start)
            image = pattern.square_times(down * basis, rows**2)
            start = down * image
        squares, turn = np.linalg.eigh((basis.T @ start).astype(float))
        turn = turn[:, ::-1].astype(np.float32)
        values = np.sqrt(np.maximum(squares[::-1], 0))
        return PatternSpectrum(values, basis @ turn, rows, cols, image @ turn)


def orthonormal(thin: Singles) -> Singles:
    """Directions that rounding would swamp become zeros."""
    doubles = thin.astype(float)
    squares, turn = np.linalg.eigh(doubles.T @ doubles)
    is_clear = squares > max(1e-11 * squares[-1], 1e-60)
    return thin @ (turn * is_clear / np.sqrt(np.where(is_clear, squares, 1))).astype(np.float32)
