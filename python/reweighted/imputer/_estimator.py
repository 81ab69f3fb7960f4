"""The estimator: scikit-learn's conventions, the checks on its options, and its warnings."""

import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._support import checks, model_file
from .._support.estimators import refitting, snapshot
from .._support.extras import import_extra
from .._support.frames import in_kind_of, is_a, is_frame, plain
from .._support.memory import require_memory
from .._support.status import warn
from .._support.threads import thread_count
from .._support.types import Floats, RandomState
from ..completion._complete import checked_bounds, checked_robust
from ..completion._methods import FITS
from . import _saving
from ._cells import Markers, as_number
from ._columns import Columns, Sheet, Values
from ._fitting import Options, fit_model
from ._frames import Frame, in_library

import_extra("sklearn", "tables")

from sklearn import get_config  # noqa: E402
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402


class Imputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Fill the gaps in a table. Fit once, then fill new rows.

    X is an array, or a pandas, Polars or Arrow frame, and comes back as the same. Observed cells
    come back bit for bit, and the columns' units do not matter. A row with no value gets the
    average row, and a column that had no value in `fit` gets 0.

    Parameters
    ----------
    max_rank : int, optional
        With it, no mixtures are used.
    bounds : (low, high) or dict, optional
        Fills are clipped to these, in place of the range that the values suggest. Each end is
        None, a number, or one number for each column. A dict maps the names or positions of some
        columns to their own (low, high).
    method : {"auto", "exact", "learned", "table"}
        As for `complete`. "auto" also averages in Gaussian mixtures, as far as they help on
        held-out cells. "table" is the quick single Gaussian.
    categorical : "keep", "fill" or list
        Text and category columns always inform the fills, and ids do so as random effects. "keep"
        leaves their own gaps, and "fill" fills them. A list names columns, such as integer codes,
        to treat as categories and fill.
    missing_values : number, str or list
        What marks a gap, besides NaN and null.
    add_indicator : bool
        Append a column of 0 and 1 for each column that had gaps to fill in `fit`.
    ordered : bool
        The rows are consecutive in time, in `fit` and in each later call. Each column is then a
        process in time, regressed on the others. If the columns prove to be in one unit, as in a
        panel, that is used.
    period : int or "auto", optional
        The rows in one cycle. It implies `ordered`. Without a number, `ordered` finds any season.
    robust, n_threads, random_state, progress
        As for `complete`.

    Attributes
    ----------
    completion_ : Completion
        The single model of the standardised numeric columns. Of a long table it has a sample of
        the rows, with 20,000 values of each column.
    periods_ : tuple of int
        With `ordered`, the lengths of the seasons that are modelled. There are at most two.
    n_features_in_ : int
    feature_names_in_ : ndarray
        If the columns had names.
    """

    def __init__(
        self,
        *,
        max_rank: int | None = None,
        bounds: Any = None,
        method: str = "auto",
        categorical: Any = "keep",
        missing_values: Any = np.nan,
        add_indicator: bool = False,
        ordered: bool = False,
        period: int | str | None = None,
        robust: bool | str = "auto",
        n_threads: int | None = None,
        random_state: RandomState = 0,
        progress: bool | None = None,
    ) -> None:
        self.max_rank = max_rank
        self.bounds = bounds
        self.method = method
        self.categorical = categorical
        self.missing_values = missing_values
        self.add_indicator = add_indicator
        self.ordered = ordered
        self.period = period
        self.robust = robust
        self.n_threads = n_threads
        self.random_state = random_state
        self.progress = progress

    def fit(self, X: Any, y: object = None) -> "Imputer":
        """Learn from the observed cells of X. `y` is ignored. A failure changes nothing."""
        with refitting(self) as imputer:
            imputer._fit(X)
        return self

    def _fit(self, X: Any) -> None:
        markers = Markers.of(self.missing_values)
        sheet = self._sheet(X, markers, reset=True)
        names = sheet.names if isinstance(sheet, Frame) else []
        options, bounds = self._options(sheet.shape[0]), self._checked_bounds(names)
        columns, suspects = Columns.of(sheet, markers, *self._checked_categorical(names))
        values = columns.read(sheet)
        gaps = columns.gaps(values) if checks.flag("add_indicator", self.add_indicator) else {}
        faults = _describe_suspects({names[j]: text for j, text in suspects.items()})
        if options.ordered and isinstance(sheet, Frame) and sheet.has_unsorted_times():
            faults = f"{faults} X's index of times is not in order: use sort_index().".strip()
        if suspects and not columns.numeric.size:
            raise ValueError(f"X has no column of numbers. {faults}")
        self._model = fit_model(columns, values, bounds[:, columns.numeric], options)
        self._flagged = [j for j in sorted(gaps) if gaps[j].any()]
        self._names, self.completion_ = names, self._model.completion
        self._warn(self._empty_rows(values), columns.numeric[~self._model.design.used], faults)

    @property
    def periods_(self) -> tuple[int, ...]:
        if not (ordered := self._model.ordered):
            raise AttributeError("periods_ comes from a fit with ordered=True.")
        return ordered.model.seasons.periods

    def fit_transform(self, X: Any, y: object = None) -> Any:
        """`fit`, then `transform`."""
        return snapshot(self.fit(X))._filled(X, return_std=False, warns=False)

    def transform(self, X: Any, *, return_std: bool = False) -> Any:
        """A copy of X with its gaps filled, with no refitting.

        With `return_std`, also a table of the same shape with each fill's standard error, 0 for
        observed cells and NaN for columns that are not numeric or were never observed.
        """
        return_std = checks.flag("return_std", return_std)
        return snapshot(self)._filled(X, return_std=return_std, warns=True)

    def sample(self, X: Any, n: int) -> list[Any]:
        """`n` copies of X with its gaps drawn at random, for multiple imputation.

        Analyse each copy, and pool the answers: their spread is what the gaps cost in certainty.
        """
        return snapshot(self)._sampled(X, n)

    def _sampled(self, X: Any, n: int) -> list[Any]:
        sheet, values = self._read(X)
        count, columns = checks.integer("n", n, at_least=1), self._model.columns
        require_memory(16 * count * math.prod(sheet.shape), f"{count:,} copies of X", "Lower n.")
        gaps, seed = columns.gaps(values), checks.seed(self.random_state)
        used = self._model.design.used
        draws = self._model.draw(values, count, seed, thread_count(self.n_threads))
        stale = _describe_newly_varying(self._model.newly_varying(values))
        self._warn(self._empty_rows(values), faults=stale)
        return [
            _as_given(X, columns.write(sheet, drawn, gaps, self._flags(), used)) for drawn in draws
        ]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted imputer for `reweighted.load`. A failure spares an earlier file."""
        check_is_fitted(self, "completion_")
        model_file.write(path, "Imputer", *_saving.flatten(snapshot(self)))

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        """The names of X's columns, and then those of the indicators."""
        check_is_fitted(self, "completion_")
        names = super().get_feature_names_out(input_features)
        return np.array([*names, *(f"missingindicator_{names[j]}" for j in self._flagged)], object)

    def _flags(self) -> dict[str, int]:
        names = self.get_feature_names_out()[self.n_features_in_ :] if self._flagged else ()
        return dict(zip(names, self._flagged, strict=True))

    def _filled(self, X: Any, *, return_std: bool, warns: bool) -> Any:
        sheet, values = self._read(X)
        columns, flags = self._model.columns, self._flags()
        gaps, empty = columns.gaps(values), self._empty_rows(values)
        errors = np.zeros(values.numbers.shape) if return_std else None
        stale = _describe_newly_varying(self._model.newly_varying(values))
        doubtful = np.setdiff1d(
            self._model.fill(values, errors, thread_count(self.n_threads)), empty
        )
        if warns:
            self._warn(empty, faults=f"{_describe_doubts(doubtful)} {stale}".strip())
        filled = _as_given(X, columns.write(sheet, values, gaps, flags, self._model.design.used))
        own = getattr(self, "_sklearn_output_config", {})
        library = own.get("transform", get_config()["transform_output"])
        filled = in_library(filled, library) if is_frame(X) else filled
        if errors is None:
            return filled
        every = np.full((sheet.shape[0], sheet.shape[1] + len(flags)), np.nan)
        every[:, columns.numeric], every[:, sheet.shape[1] :] = errors, 0
        if not (isinstance(sheet, Frame) and is_frame(X)):
            return filled, every
        like = in_kind_of(X, sheet.like(every, list(flags)), same_types=False)
        return filled, in_library(like, library)

    def _read(self, X: Any) -> tuple[Sheet, Values]:
        check_is_fitted(self, "completion_")
        columns = self._model.columns
        sheet = self._sheet(X, columns.markers, reset=False)
        names = list(map(str, sheet.names)) if is_frame(X) else []  # type: ignore[union-attr]
        if names != (fitted := list(map(str, self._names))) and sorted(names) == sorted(fitted):
            raise ValueError("X's columns must be in the same order as they were in fit.")
        return sheet, columns.read(sheet, self._model.design.used)

    def _sheet(self, X: Any, markers: Markers, *, reset: bool) -> Sheet:
        if isinstance(X, np.ndarray) or is_frame(X):
            shape = X.shape
            require_memory(
                32 * math.prod(shape), f"X, of shape {shape},", "Pass fewer rows at a time."
            )
        if is_frame(X):
            labels = X = plain(X)
            if is_a(X, "polars.DataFrame"):  # Older scikit-learn does not see newer Polars' names.
                labels = import_extra("pandas", "tables").DataFrame(columns=X.columns)
            validate_data(self, labels, reset=reset, skip_check_array=True)
            checks.require_shape("X", X.shape, 2)
            return Frame(X)
        if isinstance(X, list | tuple) or (isinstance(X, np.ndarray) and X.dtype.kind in "OU"):
            cells = np.array(X, object)
            words = {c for c in cells.flat if isinstance(c, str) and as_number(c) is None}
            if cells.ndim == 2 and any(word not in markers for word in words):
                validate_data(self, cells, reset=reset, skip_check_array=True)
                return Frame(import_extra("pandas", "tables").DataFrame(cells, dtype=object))
            if words:
                X = np.where(np.frompyfunc(markers.__contains__, 1, 1)(cells), np.nan, cells)
        if isinstance(X, np.ndarray):
            X = checks.numeric("X", X) if _has_gaps_of_its_own(X) else np.asarray(X)
        return validate_data(
            self, X, reset=reset, dtype=(np.float64, np.float32), ensure_all_finite=False
        )

    def _options(self, rows: int) -> Options:
        checks.choice("method", self.method, list(FITS))
        checked_robust(self.robust)
        is_open = self.period is None or checks.is_auto("period", self.period)
        period = None if is_open else checks.integer("period", self.period, at_least=2)
        if period and rows < 2 * period:
            raise ValueError(
                f"period is {period:,}, but X has {rows:,} rows: fit needs two cycles."
            )
        return Options(
            self.method,
            None
            if self.max_rank is None
            else checks.integer("max_rank", self.max_rank, at_least=1),
            self.robust,
            checks.flag("ordered", self.ordered) or self.period is not None,
            period,
            checks.seed(self.random_state),
            thread_count(self.n_threads),
            self.progress,
        )

    def _position(self, option: str, key: Any, names: list[Any]) -> int:
        if key not in names and key not in range(self.n_features_in_):
            raise ValueError(f"{option} names the column {key!r}, which X does not have.")
        return names.index(key) if key in names else int(key)

    def _checked_categorical(self, names: list[Any]) -> tuple[list[int], bool]:
        """The columns that are listed, and whether every category is filled."""
        if isinstance(self.categorical, str) and self.categorical in ("keep", "fill"):
            return [], self.categorical == "fill"
        if np.ndim(self.categorical) != 1 or np.asarray(self.categorical).dtype == bool:
            raise ValueError(
                f"categorical must be 'keep', 'fill' or a list, not {self.categorical!r}."
            )
        return [self._position("categorical", key, names) for key in self.categorical], False

    def _checked_bounds(self, names: list[Any]) -> Floats:
        count = self.n_features_in_
        pairs: list[Any] = [None] * count
        if isinstance(self.bounds, Mapping):
            for key, pair in self.bounds.items():
                pairs[self._position("bounds", key, names)] = pair
        elif self.bounds is not None:
            try:
                low, high = (np.broadcast_to(np.array(end, object), count) for end in self.bounds)
            except (TypeError, ValueError):
                raise ValueError(
                    f"bounds must be a dict, or (low, high) with 1 or {count} values in each."
                ) from None
            pairs = list(zip(low, high, strict=True))
        return np.array([checked_bounds(pair) or (-np.inf, np.inf) for pair in pairs]).T

    def _empty_rows(self, values: Values) -> Any:
        """Those with nothing to go by. In time order, a row has its neighbours."""
        design = self._model.design
        is_empty = np.isnan(values.numbers)[:, design.used].all(axis=1)
        return np.flatnonzero(
            is_empty
            & (values.codes < 0).all(axis=1)
            & (not (self._model.ordered or self._model.time))
        )

    def _warn(self, rows: Any, columns: Any = (), faults: str = "") -> None:
        empty = []
        if len(rows):
            empty.append(f"{len(rows):,} row(s), first row {rows[0]}, filled with averages")
        if len(columns):
            empty.append(f"{len(columns):,} column(s), first column {columns[0]}, filled with 0")
        if empty or faults:
            warn(
                f"X has no entry in {'; and in '.join(empty)}. {faults}".strip()
                if empty
                else faults
            )

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(_saving.upgraded(Imputer().get_params() | state))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _as_given(X: Any, filled: Any) -> Any:
    """An array with text in it was worked on as a frame."""
    if is_frame(X):
        return in_kind_of(X, filled)
    return filled.to_numpy(object) if is_frame(filled) else filled


def _describe_suspects(texts: dict[Any, str]) -> str:
    if not texts:
        return ""
    listed = ", ".join(map(repr, list(texts)[:5])) + (", ..." if len(texts) > 5 else "")
    markers = sorted({text.strip() for text in texts.values()})
    return (
        f"{len(texts):,} column(s) of X ({listed}) hold numbers and also {markers[0]!r}, so they "
        f"are left as they are. If that marks a gap, pass missing_values="
        f"{markers[0] if len(markers) == 1 else markers!r}."
    )


def _describe_doubts(rows: Any) -> str:
    if not len(rows):
        return ""
    return (
        f"{len(rows):,} row(s), first row {rows[0]}, are in doubt: they have too few entries for "
        "the exact model that was fitted, or do not follow it."
    )


def _describe_newly_varying(columns: Any) -> str:
    if not len(columns):
        return ""
    return (
        f"{len(columns):,} column(s), first column {columns[0]}, were constant in fit but vary "
        "now. Their gaps got that constant: fit again to do better."
    )


def _has_gaps_of_its_own(X: Any) -> bool:
    """Masked cells and pandas' NA, which scikit-learn does not read as NaN."""
    has_na = X.dtype == object and any(type(cell).__name__ == "NAType" for cell in X.flat)
    return has_na or bool(np.ma.is_masked(X))
