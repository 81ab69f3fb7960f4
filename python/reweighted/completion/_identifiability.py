"""Error bars for a model that can only say which rows and columns are not determined."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._support.model_file import Contents
from .._support.types import Floats, Positions
from ._method import Arrays


@dataclass(frozen=True, eq=False)
class Identifiability:
    """A cell has no error, or else one as large as a typical entry."""

    doubtful_rows: NDArray[np.bool_]
    doubtful_cols: NDArray[np.bool_]
    typical_size: float

    def std(self, rows: Positions, cols: Positions) -> Floats:
        return np.where(self.doubtful_rows[rows] | self.doubtful_cols[cols], self.typical_size, 0.0)

    def flatten(self) -> tuple[str, Arrays]:
        return "exact", {
            "doubtful_rows": self.doubtful_rows,
            "doubtful_cols": self.doubtful_cols,
            "typical_size": np.array(self.typical_size),
        }

    @classmethod
    def unflatten(cls, saved: Contents, m: int, n: int) -> "Identifiability":
        return cls(
            saved.array("doubtful_rows", m, kind="b"),
            saved.array("doubtful_cols", n, kind="b"),
            float(saved.array("typical_size")),
        )
