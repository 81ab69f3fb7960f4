"""A weighted regression problem in standard units, and the least-squares problem of some rows."""

import functools
from typing import Any

import numpy as np
import scipy.sparse
from scipy.linalg.lapack import dpstrf

from .._support import checks
from .._support.types import Floats
from ._settings import SETTINGS


class Table:
    """The matrix ``sqrt(w) [1 Z t]``, where Z and t are X and y in standard units.

    The squared error of a fit on some rows is a quadratic form in those rows. So any matrix with
    the same Gram matrix can stand for them, and for a tall table that is a Cholesky factor.
    """

    def __init__(
        self, X: Any, y: Floats, weights: Floats, has_intercept: bool, groups: Any = None
    ) -> None:
        """The columns of each of `groups` share a scale."""
        self.has_intercept, self.weights = has_intercept, weights / weights.sum()
        self.is_sparse, roots = scipy.sparse.issparse(X), np.sqrt(self.weights)
        target, centre = _centred(y, self.weights) if has_intercept else (y, 0.0)
        target = roots * np.where(weights > 0, target, 0)
        self.y_centre = float(centre)
        self.y_scale = checks.binary_scale(_column_norms(target[:, None]))
        target /= self.y_scale
        self.centres = np.zeros(X.shape[1])
        if self.is_sparse:
            if has_intercept:
                X, self.centres = _with_full_columns_centred(X, self.weights)
            self.spreads = self._sparse_spreads(X)
            self.scales = _shared_scales(self.spreads, groups)
            factors = scipy.sparse.diags_array((self.spreads > 0) / self.scales)
            columns = scipy.sparse.diags_array(roots) @ X @ factors
            parts = roots[:, None], columns, target[:, None]
            self.matrix = scipy.sparse.hstack(list(map(scipy.sparse.csr_array, parts)), "csr")
        else:
            self.matrix = np.empty((len(y), X.shape[1] + 2))
            self.matrix[:, 0], self.matrix[:, -1], columns = roots, target, self.matrix[:, 1:-1]
            if has_intercept:
                X, self.centres = _centred(X, self.weights, columns)
            np.multiply(X, roots[:, None], out=columns)
            self.spreads = _column_norms(columns)
            self.scales = _shared_scales(self.spreads, groups)
            columns /= self.scales
        self._is_tall = not self.is_sparse and len(y) >= SETTINGS.tall_ratio * (X.shape[1] + 2)

    def _sparse_spreads(self, X: Any) -> Floats:
        """The entries that are not stored all lie the same way from their column's mean."""
        is_used = self.weights > 0
        X, weights = scipy.sparse.csr_array(X[is_used]), self.weights[is_used]
        low, high = (np.ravel(side.toarray()) for side in (X.min(axis=0), X.max(axis=0)))
        sizes = np.maximum(np.maximum(high, -low), np.finfo(float).tiny)
        total = functools.partial(np.bincount, X.indices, minlength=X.shape[1])
        values, shares = X.data / sizes[X.indices], weights.repeat(np.diff(X.indptr))
        means = total(shares * values) * self.has_intercept
        unstored = np.maximum(1 - total(shares), 0) * (total() < len(weights))
        squares = total(shares * (values - means[X.indices]) ** 2) + unstored * means**2
        return np.where(self.has_intercept & (low == high), 0, sizes * np.sqrt(squares))

    def split(self, train: Any, test: Any) -> tuple[Any, Any]:
        """What stands for the training rows, and for the test rows."""
        if not self._is_tall:
            return self.matrix[train], self.matrix[test]
        of_test = _gram(self.matrix[test])
        counts = np.bincount(np.r_[train, test], minlength=len(self.weights))
        # A difference is quicker, but would lose digits if the test rows held most of a column.
        is_rest = (counts == 1).all() and (of_test.diagonal() <= 0.99 * self._gram.diagonal()).all()
        of_train = self._gram - of_test if is_rest else _gram(self.matrix[train])
        return _cholesky_factor(of_train), _cholesky_factor(of_test)

    @functools.cached_property
    def _gram(self) -> Floats:
        return _gram(self.matrix)

    def whole(self) -> Any:
        return _cholesky_factor(self._gram) if self._is_tall else self.matrix

    def in_callers_units(self, fits: Floats) -> tuple[Floats, Floats]:
        """The coefficients and the intercepts, from rows that each start with an intercept."""
        coefficients = fits[..., 1:] * (self.y_scale / self.scales)
        intercepts = self.y_centre + self.y_scale * fits[..., 0] - coefficients @ self.centres
        return coefficients, intercepts


def residuals(rows: Any, fits: Floats) -> Floats:
    """A column for each fit, on rows of a table or on what stands for them."""
    vectors = np.column_stack([-fits, np.ones(len(fits))])
    if scipy.sparse.issparse(rows) or 2 * (used := vectors.any(axis=0)).sum() > rows.shape[1]:
        return rows @ vectors.T
    return rows[:, used] @ vectors[:, used].T


def _centred(values: Floats, weights: Floats, out: Floats | None = None) -> tuple[Floats, Any]:
    """And the means. Counting from one row first leaves a constant column exactly zero."""
    first = values[weights.argmax()]
    shifted = np.subtract(values, first, out=out)
    means = weights @ shifted
    shifted -= means
    return shifted, first + means


def _with_full_columns_centred(X: Any, weights: Floats) -> tuple[Any, Floats]:
    """Those over half full. Only they can be so near the intercept's column as to cost digits."""
    centres = np.zeros(X.shape[1])
    is_full = 2 * np.bincount(X.indices, minlength=X.shape[1]) > X.shape[0]
    if not is_full.any():
        return X, centres
    full, centres[is_full] = _centred(X[:, is_full].toarray(), weights)
    both = scipy.sparse.hstack([X[:, ~is_full], scipy.sparse.csr_array(full)], "csr")
    return both[:, np.argsort(np.argsort(is_full, kind="stable"))], centres


def _column_norms(columns: Floats) -> Floats:
    norms = np.sqrt(np.einsum("ij,ij->j", columns, columns))
    is_extreme = ~((norms > 1e-100) & (norms < 1e100))  # The squares may have left the range.
    norms[is_extreme] = np.hypot.reduce(columns[:, is_extreme], axis=0, initial=0)
    return norms


def _shared_scales(spreads: Floats, groups: Any) -> Floats:
    if groups is not None:
        largest = np.zeros(groups.max() + 1)
        np.maximum.at(largest, groups, spreads)
        spreads = largest[groups]
    return np.where(spreads > 0, spreads, 1.0)


def _gram(rows: Floats) -> Floats:
    return rows.T @ rows


def _cholesky_factor(gram: Floats) -> Floats:
    """R with R' R = gram, and a row for each independent column."""
    factor, order, rank, _ = dpstrf(gram)
    return np.triu(factor[: max(rank, 1)])[:, np.argsort(order)]
