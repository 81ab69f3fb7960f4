"""All the entries of some rows, and every pass that the learned method makes over them.

In one process there is a single shard. On a cluster each worker has some, and runs this same code.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._support import checks
from ..._support.native import core
from ..._support.types import Floats, Singles
from .._outliers import LOUD, Cells, Verdict
from .._records import CorePrior, Records
from ._beliefs import Totals
from ._units import ColumnUnits, Moments, Units

OFFSET_DAMPING = 2.0  # A first offset is a mean that counts this many more entries as zero.


class Draw(NamedTuple):
    """A random share of the cells. It is the same however they are ordered or split."""

    row_codes: NDArray[np.uint16]
    col_codes: NDArray[np.uint16]
    share: float

    def takes(self, cells: Cells) -> NDArray[np.bool_]:
        codes = self.row_codes.take(cells.rows) + self.col_codes.take(cells.cols)
        return codes < np.uint16(max(self.share * 2**16, 1))


class View(NamedTuple):
    """How the values are to be seen. Lines are in the shard's own numbering."""

    token: int = 0  # It differs if anything else does.
    line_units: tuple[ColumnUnits | None, ColumnUnits | None] = (None, None)
    verdict: Verdict | None = None
    hidden: Draw | None = None
    units: Units | None = None


class Shard:
    """It keeps nothing that it could not make again, so a lost one costs only time."""

    def __init__(self, cells: Cells, shape: tuple[int, int], threads: int) -> None:
        self.cells, self.shape, self._threads = cells, shape, threads
        self._built: tuple[int, core.RowBlocks] | None = None
        self._swept: tuple[int, Records] | None = None

    def sample(self, draw: Draw) -> Cells:
        return (
            self.cells
            if draw.share >= 1
            else self.cells.where(np.flatnonzero(draw.takes(self.cells)))
        )

    def extremes(self) -> tuple[float, float]:
        return float(self.cells.values.min()), float(self.cells.values.max())

    def moments(self, view: View) -> Moments:
        values, weights, count = self._seen(view)
        scale = checks.binary_scale(values)
        values, each = values / scale, weights if weights.size else None
        if not (total := float(weights.sum()) if weights.size else count):
            return Moments(1e-300, 0, 0, 0, 0)
        values -= (mean := float(np.average(values, weights=each)))
        squares = total * float(np.average(np.square(values, out=values), weights=each))
        return Moments(scale, count, total, mean, squares)

    def build(self, view: View) -> tuple[float, float]:
        """Returns the count of entries that are trusted, and their weighted sum of squares."""
        assert view.units
        values, weights, count = self._seen(view)
        self._built = None
        (m, n), units, rows, cols = self.shape, view.units, self.cells.rows, self.cells.cols
        weights = weights / units.mean_weight
        blocks = core.RowBlocks(
            m, n, rows, cols, values, weights, units.centre, units.spread, self._threads
        )
        self._built = view.token, blocks
        return count, blocks.weighted_sum_of_squares()

    def free_blocks(self) -> None:
        self._built = None

    def sweep(
        self, view: View, features: Floats, columns: Records, prior: CorePrior, token: int
    ) -> tuple[Records, Totals]:
        self._swept, blocks = None, self._blocks(view)
        swept, means = core.sweep_rows(blocks, columns, features, prior, self._threads)
        self._swept = token, means
        return swept[0], Totals(*swept[1:])

    def swept_means(self, token: int) -> Records | None:
        """The rows' means in that sweep, unless this copy of the shard did not make it."""
        return self._swept[1] if self._swept and self._swept[0] == token else None

    def solve(self, view: View, features: Floats, columns: Records, prior: CorePrior) -> Records:
        return core.solve_rows(self._blocks(view), columns, features, prior, self._threads)[0]

    def pattern_times(self, view: View, thin: Singles) -> Singles:
        return self._pattern(view).pattern_times(thin, self._threads)

    def pattern_square(self, view: View, row_factors: Floats, thin: Singles) -> Singles:
        return self._pattern(view).pattern_square(thin, row_factors, self._threads)

    def residual_sums(self, view: View, row_factors: Floats, col_offsets: Floats) -> Floats:
        blocks = self._blocks(view)
        return blocks.residual_sums(row_factors, col_offsets, OFFSET_DAMPING, self._threads)

    def residual_square(
        self, view: View, row_factors: Floats, thin: Singles, col_offsets: Floats
    ) -> Singles:
        blocks = self._blocks(view)
        return blocks.residual_square(thin, row_factors, col_offsets, OFFSET_DAMPING, self._threads)

    def loud_entries(self, verdict: Verdict) -> tuple[Any, Any]:
        """For the rows and the columns: a count of the large residuals, and their logs' sum."""
        sizes = verdict.residuals(self.cells)
        loud = np.flatnonzero(sizes > LOUD * verdict.spread)
        logs = np.log(np.minimum(sizes[loud], 1e300)) - np.log(verdict.spread)
        by_row, by_col = (
            np.column_stack([np.bincount(lines[loud], terms, length) for terms in (None, logs)])
            for lines, length in zip(self.cells[:2], self.shape, strict=True)
        )
        return by_row, by_col

    def outliers(self, verdict: Verdict) -> Cells:
        return self.cells.where(np.flatnonzero(verdict.scores(self.cells) > verdict.knee))

    def _seen(self, view: View) -> tuple[Floats, Floats, float]:
        values, weights = self.cells.values, self.cells.weights
        for units, lines in zip(view.line_units, self.cells[:2], strict=True):
            values = units.standardised(lines, values) if units else values
        if view.verdict is None and view.hidden is None:
            return values, weights, values.size
        trust = view.verdict.trust(self.cells) if view.verdict else np.ones(values.size)
        if view.hidden:
            trust[view.hidden.takes(self.cells)] = 0
        # A value that is not trusted at all could overflow, even at a weight of 0.
        values = np.where(trust > 0, values, values[trust.argmax()])
        return values, trust * weights if weights.size else trust, float(trust.sum())

    def _blocks(self, view: View) -> "core.RowBlocks":
        if self._built is None or self._built[0] != view.token:
            self.build(view)
        assert self._built
        return self._built[1]

    def _pattern(self, view: View) -> "core.RowBlocks":
        if view.verdict is None and not self.cells.weights.size:
            return self._blocks(view)
        rows, cols, values, _ = self.cells
        return core.RowBlocks(*self.shape, rows, cols, 0 * values, np.zeros(0), 0, 1, self._threads)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_built": None, "_swept": None}

    def __sizeof__(self) -> int:  # Dask weighs this when it decides what to move.
        return 30 * self.cells.values.size
