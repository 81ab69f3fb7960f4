"""Features of rows or columns, made ready for a ridge regression."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from .._support import checks
from .._support.frames import is_frame
from .._support.lapack import blas_limited_to
from .._support.memory import require_memory
from .._support.types import Floats
from ._observations import frame_values

_MOST_COLUMNS = 160  # More are cut down to their principal components.
_LEAST_INDICATOR_SPREAD = 0.3  # A rare category tells less than a common one.
_RIDGE_PER_COLUMN = 1.5


class SideData(NamedTuple):
    """As the caller asked. The features are checked, and have a row for every line."""

    row_features: Any = None
    col_features: Any = None
    use_pattern: bool = False

    @property
    def is_empty(self) -> bool:
        return self.row_features is None and self.col_features is None and not self.use_pattern


def checked_side_data(
    row_features: Any, col_features: Any, use_pattern: bool, shape: tuple[int, int]
) -> SideData:
    return SideData(
        checked_features("row_features", row_features, shape[0], "rows"),
        checked_features("col_features", col_features, shape[1], "columns"),
        checks.flag("use_pattern", use_pattern),
    )


def checked_features(name: str, given: Any, count: int, lines: str) -> Any:
    """An array or a CSR array."""
    if given is None:
        return None
    if scipy.sparse.issparse(given):
        checks.require_shape(name, given.shape, 2)
        checks.require_real(name, given.dtype)
        table = scipy.sparse.csr_array(given.astype(float))
        table.sum_duplicates()
        checks.require_finite_entries(name, table)
    else:
        values = frame_values(given, name) if is_frame(given) else checks.numeric(name, given)
        table = checks.real_array(name, values[:, None] if values.ndim == 1 else values, 2)
    if table.shape[0] != count:
        raise ValueError(
            f"{name} has {table.shape[0]} rows, but there must be one for each of {count} {lines}."
        )
    return table


class Affine(NamedTuple):
    """The map from a table of features to ``(table - centre) @ matrix``."""

    centre: Floats
    matrix: Floats

    def __call__(self, table: Any) -> Floats:
        if scipy.sparse.issparse(table):
            return table @ self.matrix - self.centre @ self.matrix
        return (table - self.centre) @ self.matrix

    def then(self, matrix: Floats) -> "Affine":
        return Affine(self.centre, self.matrix @ matrix)


def standardiser(table: Any, seed: int) -> Affine:
    """To at most _MOST_COLUMNS columns, of mean 0 and about unit spread."""
    count, width = table.shape
    require_memory(
        8 * (count + width) * (3 * min(width, _MOST_COLUMNS)), "These features", "Use fewer."
    )
    high, low = (np.ravel(_dense(end(axis=0))) for end in (table.max, table.min))
    sizes = np.maximum(np.maximum(high, -low), 1e-300)
    unit = table * (1 / sizes)
    mean = np.ravel(unit.mean(axis=0))
    if scipy.sparse.issparse(table):
        spread = np.sqrt(np.maximum((unit * unit).mean(axis=0) - mean**2, 0))
    else:
        spread = unit.std(axis=0)
    reach = high / sizes - low / sizes
    is_indicator = np.isclose(spread**2, (high / sizes - mean) * (mean - low / sizes), atol=0)
    spread = np.maximum(
        spread,
        _LEAST_INDICATOR_SPREAD * reach * (is_indicator | (mean**2 < 0.1 * spread**2) & (low >= 0)),
    )
    factors = np.divide(
        1 / sizes, spread, out=np.zeros(width), where=(reach > 1e-12) & (spread > 0)
    )
    if width <= _MOST_COLUMNS:
        return Affine(mean * sizes, np.diag(factors))
    basis = np.random.default_rng(seed).normal(size=(width, _MOST_COLUMNS))
    for _ in range(4):
        image = Affine(mean * sizes, factors[:, None] * basis)(table)
        basis = np.linalg.qr(factors[:, None] * (table.T @ image))[0]
    return Affine(mean * sizes, factors[:, None] * basis)


def _dense(values: Any) -> Any:
    return values.toarray() if scipy.sparse.issparse(values) else values


@dataclass(frozen=True, eq=False)
class Design:
    """Centred columns, with a row for each line.

    A slope's prior is the residual's, over `ridge`. So the features together are expected to
    explain about as much as they leave.
    """

    values: Floats
    covariance: Floats
    inverse: Floats  # Of values' values + ridge I.
    log_determinant: float  # Of I + values' values / ridge.

    @classmethod
    def of(cls, values: Floats) -> "Design":
        width = values.shape[1]
        ridge = _RIDGE_PER_COLUMN * width
        with blas_limited_to(1):
            squares, turn = np.linalg.eigh(products := values.T @ values)
            squares = np.maximum(squares, 0)
            inverse = turn / (squares + ridge) @ turn.T
        return cls(
            np.ascontiguousarray(values),
            products / len(values),
            inverse,
            float(np.log1p(squares / ridge).sum()),
        )

    def slopes(self, targets: Floats) -> Floats:
        return self.inverse @ (self.values.T @ targets)
