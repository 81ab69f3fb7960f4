"""What a result needs from the method that made it. Each method's folder provides this."""

from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._support.model_file import Contents
from .._support.types import Floats, Locations, Positions
from ._coverage import Coverage
from ._observations import Observations

Arrays: TypeAlias = dict[str, NDArray[Any]]
_Model_contra = TypeVar("_Model_contra", contravariant=True)


class Parts(NamedTuple):
    """A model before its SVD: mean + row offset + column offset + scale * left right'."""

    left: Floats
    right: Floats
    scale: float = 1.0
    mean: float = 0.0
    row_offsets: Floats | None = None
    col_offsets: Floats | None = None
    posterior: Any = None  # What the method keeps beside the factors. Only it looks inside.
    misfits: NDArray[np.bool_] | None = None  # New rows that the model cannot vouch for.
    outliers: Locations | None = None  # The entries that new rows discounted.


class Method(Protocol[_Model_contra]):
    def std(
        self, model: _Model_contra, rows: Positions, cols: Positions, noisy: bool, threads: int
    ) -> Floats:
        """The standard errors of some cells, with or without the noise of a new measurement."""

    def fold_in(self, model: _Model_contra, seen: Observations, threads: int) -> Parts:
        """New rows, fitted to the model's columns."""

    def describe_open_cells(self, model: _Model_contra, coverage: Coverage) -> str:
        """What the entries leave undetermined, unless the model's message says it already."""

    def flatten(self, posterior: Any) -> tuple[str | None, Arrays]:
        """Its kind and its arrays in a file. Those names never change."""

    def unflatten(self, saved: Contents, m: int, n: int) -> Any:
        """The posterior of an m x n model, checked."""
