"""What runs on the workers. Each task uses one thread: the workers' own threads fill the cores."""

import functools
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._support import checks
from .._support.native import core
from .._support.types import Floats, Positions
from ..completion._observations import Repeats, has_repeats, merge_repeats
from ..completion._pattern import Singles
from ..completion._records import CorePrior, Records
from ..completion.learned._beliefs import Totals
from ..completion.learned._units import Units


def _columns(part: Any, shape: tuple[int, int]) -> tuple[Positions, Positions, Floats]:
    """By the local solver's checks, in its order."""

    def column(name: str) -> Any:
        nullable = part[name].dtype.kind in "biuf" and part[name].hasnans
        return part[name].to_numpy(float, na_value=np.nan) if nullable else part[name].to_numpy()

    if not len(part):
        return np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0)
    values = checks.real_array("values", column("value"), 1)
    return (
        checks.positions("rows", column("row"), shape[0]),
        checks.positions("cols", column("col"), shape[1]),
        values,
    )


class Survey(NamedTuple):
    length: int
    extent: tuple[int, int] = (0, 0)
    largest: float = 0.0
    error: Exception | None = None

    def error_at(self, offset: int) -> Exception:
        """With its position counted from the top of the whole frame."""
        text = re.sub(
            r"^(\w+)\[(\d+)", lambda at: f"{at[1]}[{int(at[2]) + offset}", str(self.error)
        )
        return TypeError(text) if isinstance(self.error, TypeError) else ValueError(text)


def survey(part: Any, shape: tuple[int, int]) -> Survey:
    try:
        rows, cols, values = _columns(part, shape)
    except (TypeError, ValueError) as error:
        return Survey(len(part), error=error)
    extent = int(rows.max(initial=-1)) + 1, int(cols.max(initial=-1)) + 1
    return Survey(len(part), extent, float(np.abs(values).max(initial=0)))


def clean(part: Any, shape: tuple[int, int], offsets: list[int], partition_info: Any = None) -> Any:
    """Fixed dtypes, so that equal rows hash alike, and each entry's place in the whole frame."""
    rows, cols, values = _columns(part, shape)
    places = offsets[partition_info["number"]] + np.arange(len(part))
    return type(part)({"row": rows, "col": cols, "value": values, "place": places})


class Census(NamedTuple):
    """All that the client learns of a shard. Its size follows the lines, not the entries."""

    rows: Positions
    row_counts: Positions
    col_counts: Positions
    col_blocks: Positions  # Columns that this shard's rows join have one label.
    mean: float
    squares: float  # About the mean. Both are of the values over the common scale.
    repeats: Repeats | None


class Setting(NamedTuple):
    """What a shard needs from the client that does not change from sweep to sweep."""

    numbering: Positions  # Of the columns in use.
    n_cols: int
    units: Units
    features: Floats  # Of this shard's rows.


@dataclass
class Shard:
    """All the entries of some rows."""

    row_ids: Positions
    rows: Positions
    cols: Positions
    values: Floats
    repeats: Repeats | None
    _blocks: "core.RowBlocks | None" = None

    @classmethod
    def of(cls, part: Any, shape: tuple[int, int], duplicates: str) -> "Shard":
        rows, cols, values, places = (
            part[name].to_numpy() for name in ("row", "col", "value", "place")
        )
        repeats = None
        if has_repeats(rows, cols, shape[1]):
            order = np.argsort(places)
            rows, cols, values, repeats = merge_repeats(
                rows[order], cols[order], values[order], shape[1], duplicates
            )
            repeats = repeats._replace(place=int(places[order[repeats.place]]))
        row_ids, local_rows = np.unique(rows, return_inverse=True)
        return cls(row_ids, local_rows.astype(np.int32), cols.copy(), values.copy(), repeats)

    def census(self, n_cols: int, scale: float) -> Census:
        blocks = core.label_blocks(self.rows, self.cols, self.row_ids.size, n_cols)
        values = self.values / scale
        mean = float(values.mean()) if values.size else 0.0
        return Census(
            self.row_ids,
            core.count_positions(self.rows, self.row_ids.size),
            core.count_positions(self.cols, n_cols),
            blocks[self.row_ids.size :].astype(np.int32),
            mean,
            float(np.square(values - mean).sum()),
            self.repeats,
        )

    def sweep(self, setting: Setting, columns: Records, prior: CorePrior) -> tuple[Records, Totals]:
        swept = core.sweep_rows(self._built(setting), columns, setting.features, prior, 1)
        return swept[0], Totals(*swept[1:])

    def solve(self, setting: Setting, columns: Records, prior: CorePrior) -> Records:
        return core.solve_rows(self._built(setting), columns, setting.features, prior, 1)[0]

    def pattern_times(self, setting: Setting, thin: Singles) -> Singles:
        return self._built(setting).pattern_times(thin, 1)

    def pattern_square(self, setting: Setting, thin: Singles, by_count: Floats) -> Singles:
        """A row's factor is by_count[its count]."""
        return self._built(setting).pattern_square(thin, by_count[np.bincount(self.rows)], 1)

    def _built(self, setting: Setting) -> "core.RowBlocks":
        """Made on first use, and again if Dask has moved or rebuilt this shard."""
        if self._blocks is None:
            self._blocks = core.RowBlocks(
                self.row_ids.size,
                setting.n_cols,
                self.rows,
                setting.numbering[self.cols],
                self.values,
                np.zeros(0),
                setting.units.centre,
                setting.units.spread,
                1,
            )
        return self._blocks

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_blocks": None}

    def __sizeof__(self) -> int:  # Dask weighs this when it decides what to move.
        return 30 * self.values.size


def added(*parts: Any) -> Any:
    """Arrays, or sweeps."""
    if isinstance(parts[0], np.ndarray):
        return sum(parts[1:], parts[0])
    return added(*(sums for sums, _ in parts)), functools.reduce(Totals.plus, (t for _, t in parts))
