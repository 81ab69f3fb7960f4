"""What the penalty acts on: coefficients, groups of them, rows of x, or the same of D x."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._support.types import Floats, Numbers


@dataclass(frozen=True, eq=False)
class Structure:
    groups: NDArray[np.intp] | None = None  # For each row of x or D, its group's number.
    joint_columns: int = 0  # Of y, if they share a support. Each vector is then a flat matrix.
    analysis: Any = None  # Of the same kinds as A.

    @property
    def is_plain(self) -> bool:
        return self.groups is None and self.analysis is None and self.joint_columns <= 1

    @property
    def copies(self) -> int:
        return self.joint_columns or 1

    def weight_count(self, n: int) -> int:
        if self.groups is not None:
            return int(self.groups.max()) + 1
        return n if self.analysis is None else self.analysis.shape[0]

    @property
    def weighted_thing(self) -> str:
        if self.groups is not None:
            return "each group"
        return "each column of A" if self.analysis is None else "each row of analysis"

    def shaped(self, vector: Numbers) -> Numbers:
        return vector.reshape(-1, self.joint_columns) if self.joint_columns else vector

    def row_norms(self, vectors: Numbers) -> Floats:
        """For each of these flat matrices, the norm of each of its rows."""
        return np.hypot.reduce(np.abs(vectors).reshape(len(vectors), -1, self.copies), axis=2)

    def by_row(self, values: NDArray[Any]) -> NDArray[Any]:
        """From a value for each weight to one for each row of x, or of D."""
        return values if self.groups is None else values[..., self.groups]


def numbered_groups(groups: ArrayLike, length: int, each: str) -> NDArray[np.intp]:
    """In the sorted order of their labels."""
    try:
        labels = np.asarray(groups)
    except ValueError:
        labels = np.empty((0, 0))
    if labels.shape != (length,):
        raise ValueError(
            f"groups must have {length} labels, one for {each}, as in [0, 0, 1, 1, 2]. It is "
            "not a list of each group's members."
        )
    try:
        if (missing := np.flatnonzero(labels != labels)).size:
            raise ValueError(f"groups[{missing[0]}] is missing: every label must name a group.")
        return np.unique(labels, return_inverse=True)[1]
    except TypeError:
        raise TypeError("groups must hold labels of one kind, such as integers or text.") from None
