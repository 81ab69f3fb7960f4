"""The estimator: scikit-learn's conventions, and the checks on its data and options."""

import math
import numbers
import os
from typing import Any

import numpy as np
import scipy.sparse

from .._support import checks, holdout, model_file
from .._support.estimators import refitting, snapshot
from .._support.extras import import_extra
from .._support.frames import column_array, column_names, is_a, is_frame, plain
from .._support.lapack import blas_limited_to
from .._support.memory import require_memory
from .._support.progress import Progress
from .._support.status import one_warning
from .._support.threads import thread_count
from .._support.types import Floats, RandomState
from ..sparse._constraints import checked_constraints
from ..sparse._structure import numbered_groups
from . import _saving
from ._cross_validation import Folds
from ._fitting import Fit, Options, fit_response
from ._settings import SETTINGS

import_extra("sklearn", "tables")

from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin  # noqa: E402
from sklearn.model_selection import check_cv  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

_X_FORM = {"accept_sparse": ("csr", "csc"), "dtype": np.float64, "ensure_all_finite": False}


class ReweightedLasso(MultiOutputMixin, RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Sparse linear regression by the reweighted lasso, tuned by cross-validation.

    Round 0 is the lasso: it minimises ``mean((y - X b - c)^2) / 2 + alpha * sum(|b|)``. Each later
    round solves it again with ``|b[j]|`` weighted by ``1 / (1 + |b[j]| / alpha)``, for the b of the
    round before and standardised columns. That frees the large coefficients from the lasso's
    shrinkage. X is an array, a sparse matrix, or a pandas or Polars frame of numbers.

    Parameters
    ----------
    alpha : "auto", float or sequence of float
        The penalty, as in scikit-learn's `Lasso`, or the penalties to choose from.
    rounds : "auto" or int
        How many times to reweight. "auto" chooses from 0, 1 and 2.
    selection : {"min", "1se"}
        "min" takes the least cross-validated error, which suits prediction, but keeps the best
        plain lasso unless reweighting beats it by a standard error. "1se" takes the sparsest fit
        within one standard error of the least, which suits choosing features.
    fit_intercept : bool
        The intercept is never penalised or bounded.
    standardize : bool
        Penalise each coefficient times its column's standard deviation, so that the units do not
        matter. With no intercept it is the column's root mean square. `coef_` is in X's own units.
    bounds : (low, high), optional
        On `coef_`. Each end is None, a number, or one number for each column.
    groups : array_like, optional
        A label for each column. The columns of a group enter together: the penalty is on the norm
        of their coefficients, times the square root of their number.
    robust : bool
        Discount the rows whose y is far from its cross-validated prediction, by Tukey's bisquare.
    cv : int, splitter or list of (train, test)
        A number means that many shuffled folds, or one for each row if the rows are fewer.
    n_threads : int, optional
    random_state : int, Generator or None
        Seeds the shuffle.
    progress : bool, optional
        By default a bar shows on a terminal or in a notebook, if the fit is slow.

    Attributes
    ----------
    coef_, intercept_, alpha_, rounds_
        The fit and what was chosen. Several responses are fitted and tuned apart, and these, like
        `support_` and `outliers_`, then gain a first axis.
    support_ : ndarray of bool
        Which coefficients are not zero.
    outliers_ : ndarray of bool
        The rows that ``robust=True`` left out.
    cv_results_ : dict of ndarray
        For each candidate, its ``response``, ``alpha``, ``rounds``, ``mean_squared_error`` on the
        held-out rows, the ``standard_error`` of that, and its ``nonzeros`` on all the rows. The
        errors are NaN if there was nothing to choose.
    n_features_in_ : int
    feature_names_in_ : ndarray
        If the columns had names.
    """

    def __init__(
        self,
        alpha: Any = "auto",
        *,
        rounds: int | str = "auto",
        selection: str = "min",
        fit_intercept: bool = True,
        standardize: bool = True,
        bounds: Any = None,
        groups: Any = None,
        robust: bool = False,
        cv: Any = 5,
        n_threads: int | None = None,
        random_state: RandomState = 0,
        progress: bool | None = None,
    ) -> None:
        self.alpha = alpha
        self.rounds = rounds
        self.selection = selection
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.bounds = bounds
        self.groups = groups
        self.robust = robust
        self.cv = cv
        self.n_threads = n_threads
        self.random_state = random_state
        self.progress = progress

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "ReweightedLasso":
        """Choose and fit. A row's weight multiplies its squared error, held out or not."""
        with refitting(self) as model:
            model._fit(_of_numbers(X), y, sample_weight)
        return self

    def _fit(self, X: Any, y: Any, sample_weight: Any) -> None:
        y_form = {"ensure_2d": False, "dtype": np.float64}
        X, y = validate_data(self, *map(_unmasked, (X, y)), validate_separately=(_X_FORM, y_form))
        X = self._finite(X)
        if len(y) != X.shape[0]:
            raise ValueError(f"y has {len(y):,} rows, but X has {X.shape[0]:,}.")
        weights, options = _checked_sample_weight(sample_weight, len(y)), self._options()
        folds = self._folds(X, y, weights) if options.needs_folds else []
        copies = 2 if len(y) >= SETTINGS.tall_ratio * X.shape[1] else 2 * len(folds) + 3
        require_memory(8 * X.size * copies, f"Fitting X, of shape {X.shape},", "Use fewer folds.")
        with (
            one_warning("ReweightedLasso"),
            Progress(self.progress, "ReweightedLasso", "penalties") as bar,
            blas_limited_to(1),
        ):
            fits = [
                fit_response(X, response, weights, folds, options, bar.advance)
                for response in y.reshape(len(y), -1).T
            ]
        self._keep(fits, y.ndim == 1)

    def predict(self, X: Any) -> Floats:
        """``X @ coef_.T + intercept_``."""
        check_is_fitted(model := snapshot(self))
        X = model._finite(validate_data(model, _unmasked(_of_numbers(X)), reset=False, **_X_FORM))
        return X @ model.coef_.T + model.intercept_

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model for `reweighted.load`. A failure spares an earlier file.

        Of a splitter given as `cv`, only the name is kept: set `cv` again before a new fit.
        """
        check_is_fitted(self)
        model_file.write(path, "ReweightedLasso", *_saving.flatten(snapshot(self)))

    def _keep(self, fits: list[Fit], is_single: bool) -> None:
        *fields, scores, paths = zip(*fits, strict=True)
        self.coef_, self.intercept_, self.alpha_, self.rounds_, self.outliers_ = (
            each[0] if is_single else np.array(each) for each in fields
        )
        self.support_ = self.coef_ != 0
        responses = np.arange(len(fits)).repeat([path.shape[0] for path in paths])
        self.cv_results_ = {"response": responses} | {
            name: np.concatenate([each[name] for each in scores]) for name in scores[0]
        }
        self._path = scipy.sparse.vstack(paths, "csr")

    def _finite(self, X: Any) -> Any:
        if scipy.sparse.issparse(X):
            X = scipy.sparse.csr_array(X, copy=True)
            X.sum_duplicates()
        if np.isfinite(X.data if scipy.sparse.issparse(X) else X).all():
            return X
        entries = scipy.sparse.coo_array(X)
        first = np.argmin(np.isfinite(entries.data))
        row, col, value = entries.row[first], entries.col[first], entries.data[first]
        name = repr(self.feature_names_in_[col]) if hasattr(self, "feature_names_in_") else col
        if math.isinf(value):
            raise ValueError(f"X is {value} in row {row}, column {name}: it must be finite.")
        raise ValueError(
            f"X is NaN in row {row}, column {name}. Fill the gaps first, as with "
            "make_pipeline(reweighted.Imputer(), reweighted.ReweightedLasso())."
        )

    def _options(self) -> Options:
        count, alphas, rounds = self.n_features_in_, None, range(SETTINGS.most_rounds + 1)
        if not checks.is_auto("alpha", self.alpha):
            given = self.alpha if np.ndim(self.alpha) else [checks.number("alpha", self.alpha)]
            given = checks.real_array("alpha", given, 1)
            checks.reject("alpha", given, given < 0, "it must be at least 0")
            alphas = np.unique(given)[::-1]
        if not checks.is_auto("rounds", self.rounds):
            fixed = checks.integer("rounds", self.rounds, at_least=0)
            rounds = range(fixed, fixed + 1)
        low, high = checked_constraints(count, False, self.bounds, False, "X").sides(count)
        groups = self.groups
        names = list(getattr(self, "feature_names_in_", ()))
        for given in (groups, *(() if self.bounds is None else self.bounds)):
            labels = list(given.index) if hasattr(given, "loc") else names
            if labels != names and set(labels) == set(names):
                raise ValueError("bounds and groups go by position: order them as X's columns are.")
        return Options(
            alphas,
            rounds,
            checks.choice("selection", self.selection, ("min", "1se")),
            checks.flag("fit_intercept", self.fit_intercept),
            checks.flag("standardize", self.standardize),
            low,
            high,
            None if groups is None else numbered_groups(groups, count, "each column of X"),
            checks.flag("robust", self.robust),
            thread_count(self.n_threads),
        )

    def _folds(self, X: Any, y: Floats, weights: Floats) -> Folds:
        if (used := np.flatnonzero(weights)).size < 2:
            raise ValueError(
                "X has 1 sample with any weight, and cross-validation needs two. Pass more rows, "
                "or numbers for alpha and rounds."
            )
        if self.cv is None or isinstance(self.cv, numbers.Number):
            count = checks.integer("cv", 5 if self.cv is None else self.cv, at_least=2)
            count = min(count, used.size)
            rng = np.random.default_rng(checks.seed(self.random_state))
            labels = np.zeros(len(y), int)
            labels[used] = holdout.fold_labels(used.size, count, rng)
            return [
                (np.flatnonzero(labels != k), np.flatnonzero(labels == k)) for k in range(count)
            ]
        if isinstance(self.cv, str):
            raise ValueError(f"cv is the text {self.cv!r}: set it to a number or a splitter.")
        rows = np.arange(len(y))
        try:
            return [(rows[train], rows[test]) for train, test in check_cv(self.cv).split(X, y)]
        except (ValueError, IndexError, TypeError) as error:
            raise ValueError(
                f"cv could not split the {len(y):,} rows: {str(error).rstrip('.')}. For a splitter "
                "that needs groups of rows, pass cv=list(splitter.split(X, y, row_groups))."
            ) from error

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


def _of_numbers(X: Any) -> Any:
    """A frame is checked here, so that the error can name the column.

    It goes on as pandas', since older scikit-learn does not see the names in newer Polars.
    """
    if not is_frame(X):
        return X
    X = plain(X)
    if is_a(X, "pandas.DataFrame") and all(dtype.kind in "biuf" for dtype in X.dtypes):
        return X
    columns, names = [], column_names(X)
    for j, name in enumerate(names):
        try:
            columns.append(checks.numeric(f"X[{name!r}]", column_array(X, j)))
        except TypeError as error:
            raise ValueError(f"{error} Encode that column as numbers, or drop it.") from None
    return (
        import_extra("pandas", "tables").DataFrame(dict(enumerate(columns))).set_axis(names, axis=1)
    )


def _unmasked(values: Any) -> Any:
    """scikit-learn would read the values under a mask."""
    return np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else values


def _checked_sample_weight(sample_weight: Any, count: int) -> Floats:
    given = checks.numeric("sample_weight", 1 if sample_weight is None else sample_weight)
    weights = checks.real_array("sample_weight", given if given.ndim else np.full(count, given), 1)
    if weights.size != count:
        raise ValueError(f"sample_weight has {weights.size:,} values, but X has {count:,} rows.")
    checks.reject("sample_weight", weights, weights < 0, "a weight cannot be negative")
    if not weights.any():
        raise ValueError("sample_weight is zero for every row: some weight must be non-zero.")
    return weights / weights.max()
