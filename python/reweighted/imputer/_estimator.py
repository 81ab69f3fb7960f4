"""The estimator: standardises the columns, fits, and fills new rows."""

import math
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._support import checks
from .._support.extras import import_extra
from .._support.memory import require_memory
from .._support.status import warn
from .._support.threads import thread_count
from .._support.types import Floats, RandomState
from ..completion._complete import checked_bounds, complete
from ..completion._observations import as_observations, frame_values, is_frame
from ..completion.table._gaussian import ColumnScales
from ._frames import is_numeric, with_fills

import_extra("sklearn", "tables")

from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402


class Imputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Fill the gaps in a table with `complete`. Fit once, then fill new rows.

    Columns are standardised inside, so their units do not matter. Observed cells come back bit
    for bit. A DataFrame comes back as one, with its text, date and category columns untouched;
    an integer column with gaps becomes floating point. A row with no value gets the average row,
    and a column that had no value in `fit` gets 0.

    Parameters
    ----------
    max_rank : int, optional
    bounds : (low, high) or dict, optional
        Fills are clipped to these. Each end is None, a number, or one number for each column. A
        dict maps the names or positions of some columns to their own (low, high).
    method : {"auto", "exact", "learned", "table"}
    robust, n_threads, random_state, progress
        As for `complete`.

    Attributes
    ----------
    completion_ : Completion
        The model of the standardised numeric columns.
    n_features_in_ : int
    feature_names_in_ : ndarray
        If the columns had names.
    """

    robust: Any = "auto"  # For one pickled by a release that lacked it.

    def __init__(
        self,
        *,
        max_rank: int | None = None,
        bounds: Any = None,
        method: str = "auto",
        robust: bool | str = "auto",
        n_threads: int | None = None,
        random_state: RandomState = 0,
        progress: bool | None = None,
    ) -> None:
        self.max_rank = max_rank
        self.bounds = bounds
        self.method = method
        self.robust = robust
        self.n_threads = n_threads
        self.random_state = random_state
        self.progress = progress

    def fit(self, X: Any, y: object = None) -> "Imputer":
        """Learn from the observed cells of X. `y` is ignored."""
        X, table = self._read(X, reset=True)
        self._limits = self._checked_limits(X)
        self._used = ~np.isnan(table).all(axis=0)
        if not self._used.any():
            raise ValueError("X has no observed entry: every numeric cell is a gap.")
        standard = table[:, self._used]
        self._scales = ColumnScales.of(standard)
        standard = self._scales.standardise(standard)
        self._warn_of_gaps(np.isnan(table).all(axis=1), ~self._used)
        standard = standard[~np.isnan(standard).all(axis=1)]
        # The table method would treat a wide table's rows as its variables, and new rows are not.
        is_wide = self.method == "auto" and len(standard) < standard.shape[1]
        self.completion_ = complete(
            standard,
            max_rank=self.max_rank,
            method="learned" if is_wide else self.method,
            robust=self.robust,
            n_threads=self.n_threads,
            random_state=self.random_state,
            progress=self.progress,
        )
        return self

    def fit_transform(self, X: Any, y: object = None) -> Any:
        """`fit`, then `transform`."""
        self.fit(X)
        return self._fill(*self._read(X, reset=False), return_std=False)[0]

    def transform(self, X: Any, *, return_std: bool = False) -> Any:
        """A copy of X with its gaps filled, with no refitting.

        With `return_std`, also a table of the same shape with each fill's standard error, 0 for
        observed cells and NaN for columns that are not numeric or were never observed.
        """
        check_is_fitted(self, "completion_")
        X, table = self._read(X, reset=False)
        answer, doubtful = self._fill(X, table, checks.flag("return_std", return_std))
        empty = np.isnan(table[:, self._used]).all(axis=1)
        self._warn_of_gaps(empty, np.zeros(0, bool), np.setdiff1d(doubtful, np.flatnonzero(empty)))
        return answer

    def _read(self, X: Any, *, reset: bool) -> tuple[Any, Floats]:
        """X as it will come back, and its numeric columns."""
        if is_frame(X):
            validate_data(self, X, reset=reset, skip_check_array=True)
            checks.require_shape("X", X.shape, 2)
            if reset:
                self._numeric = np.flatnonzero([is_numeric(column) for _, column in X.items()])
            numeric = X.iloc[:, self._numeric]
            # A column that was empty in `fit` may turn out to hold text, which passes through.
            for place in () if reset else np.flatnonzero(~self._used):
                if not is_numeric(numeric.iloc[:, place]):
                    numeric.isetitem(place, np.zeros(len(X)))
            _require_room(numeric.shape)
            table = frame_values(numeric, "X")
        else:
            if isinstance(X, np.ndarray):
                _require_room(X.shape)
                X = checks.numeric("X", X) if _has_gaps_of_its_own(X) else np.asarray(X)
            X = validate_data(
                self, X, reset=reset, dtype=(np.float64, np.float32), ensure_all_finite=False
            )
            if reset:
                self._numeric = np.arange(X.shape[1])
            table = X[:, self._numeric].astype(np.float64, copy=False)
        if (infinite := np.argwhere(np.isinf(table))).size:
            row, col = infinite[0]
            where = checks.position_text("X", (row, self._numeric[col]))
            raise ValueError(f"{where} is {table[row, col]}: use NaN for a gap, not infinity.")
        return X, table

    def _fill(self, X: Any, table: Floats, return_std: bool) -> tuple[Any, Any]:
        """Also returns the rows that an exact model leaves in doubt."""
        gaps = np.isnan(table)
        fills, errors = np.zeros(table.shape), np.where(gaps, np.nan, 0.0)
        rows = np.flatnonzero(gaps[:, self._used].any(axis=1))
        doubtful = rows[:0]
        if rows.size:
            standard = self._scales.standardise(table[rows][:, self._used])
            # A fitted row is added, since a matrix with no entry at all would be refused.
            known_row = self.completion_.predict(0, np.arange(standard.shape[1]))
            seen = as_observations(np.vstack([standard, known_row]))
            folded, misfits = self.completion_._folded(seen, thread_count(self.n_threads))
            doubtful = rows[misfits[:-1]]
            i, j = np.nonzero(gaps[rows][:, self._used])
            where = rows[i], np.flatnonzero(self._used)[j]
            fills[where] = self._scales.centre[j] + self._scales.spread[j] * folded.predict(i, j)
            if return_std:
                errors[where] = self._scales.spread[j] * folded.predict(i, j, return_std=True)[1]
        np.clip(fills, *self._limits, out=fills)
        filled = with_fills(X, self._numeric, gaps, np.where(gaps, fills, table))
        if not return_std:
            return filled, doubtful
        every_column = np.full(X.shape, np.nan)
        every_column[:, self._numeric] = errors
        if is_frame(X):
            every_column = sys.modules["pandas"].DataFrame(every_column, X.index, X.columns)
        return (filled, every_column), doubtful

    def _checked_limits(self, X: Any) -> tuple[Floats, Floats]:
        count = X.shape[1]
        pairs: list[Any] = [None] * count
        if isinstance(self.bounds, Mapping):
            names = list(getattr(X, "columns", ()))
            for key, pair in self.bounds.items():
                if key not in names and key not in range(count):
                    raise ValueError(f"bounds names the column {key!r}, which X does not have.")
                pairs[names.index(key) if key in names else int(key)] = pair
        elif self.bounds is not None:
            try:
                low, high = (np.broadcast_to(np.array(end, object), count) for end in self.bounds)
            except (TypeError, ValueError):
                raise ValueError(
                    f"bounds must be a dict, or (low, high) with 1 or {count} values in each."
                ) from None
            pairs = list(zip(low, high, strict=True))
        limits = np.array([checked_bounds(pair) or (-np.inf, np.inf) for pair in pairs])
        return limits[self._numeric, 0], limits[self._numeric, 1]

    def _warn_of_gaps(self, rows: Any, columns: Any, doubtful: Any = ()) -> None:
        faults = []
        if rows.any():
            faults.append(f"{rows.sum():,} row(s), first row {rows.argmax()}, filled with averages")
        if columns.any():
            first = self._numeric[columns.argmax()]
            faults.append(f"{columns.sum():,} column(s), first column {first}, filled with 0")
        sentences = [f"X has no entry in {'; and in '.join(faults)}."] if faults else []
        if len(doubtful):
            sentences.append(
                f"{len(doubtful):,} row(s), first row {doubtful[0]}, are in doubt: they have too "
                "few entries for the exact model that was fitted, or do not follow it."
            )
        if sentences:
            warn(" ".join(sentences))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _require_room(shape: tuple[int, ...]) -> None:
    require_memory(48 * math.prod(shape), f"X, of shape {shape},", "Pass fewer rows at a time.")


def _has_gaps_of_its_own(X: Any) -> bool:
    """Masked cells and pandas' NA, which scikit-learn does not read as NaN."""
    has_na = X.dtype == object and any(type(cell).__name__ == "NAType" for cell in X.flat)
    return has_na or bool(np.ma.is_masked(X))
