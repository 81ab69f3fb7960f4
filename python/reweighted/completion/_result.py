"""What the matrix solvers return."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._support import checks, model_file
from .._support.memory import require_memory
from .._support.native import core
from .._support.status import Status, warn
from .._support.threads import thread_count
from .._support.types import Floats, Positions
from . import _saving
from ._calibration import Calibration
from ._features import checked_features
from ._method import Arrays, Method, Parts
from ._observations import Observations, as_observations

# Filled by _methods, since the methods build on this module. A result that keeps nothing beside its
# factors comes under None.
METHODS: dict[str | None, Method["Completion"]] = {}

NO_OUTLIERS: tuple[Positions, Positions] = (checks.read_only(np.zeros(0, np.int32)),) * 2  # type: ignore[assignment]


class CompletionRound(NamedTuple):
    """One record of `Completion.history`: the state at the end of a round."""

    round: int
    stage: str
    rank: int
    objective: float
    step: float
    steps: int
    lam: float = math.nan
    noise_std: float = math.nan


class CandidateScore(NamedTuple):
    """One record of `Completion.candidates`: a model's errors on the held-out entries."""

    name: str
    rms_error: float  # Over those that are not gross errors.
    absolute_error: float  # The mean, over them all.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Completion:
    """A model of a matrix: offsets plus a low-rank part, clipped to any bounds.

    Cell (i, j) is ``mean + row_offsets[i] + col_offsets[j] + left[i] * sigma @ right[j]``.

    Attributes
    ----------
    left, right : ndarray
        Singular vectors of the low-rank part, in columns.
    singular_values : ndarray
        Sigma: positive and decreasing.
    mean, row_offsets, col_offsets
        Zero for an exact answer, and from `nuclear` and `wsst` unless `offsets` asks for them.
    bounds : (float, float) or None
    method : str
        "exact", "learned", "table", "nuclear" or "wsst".
    reason : str
        From `complete`, why it used that method. From `nuclear` and `wsst`, what "auto" chose.
    candidates : tuple
        The models that were compared on held-out entries, if there was reason to. Each record
        has a ``name``, the ``rms_error`` over the entries that are not outliers, and the mean
        ``absolute_error`` over them all. From `complete` both are in robust standard deviations
        of the values, and from `nuclear` and `wsst` in the values' own units.
    status : Status
    message : str
        Why the solver returned, with the figures.
    noise_std : float or None
        From the exact and learned methods, the noise on an entry of weight 1. If it is uneven or
        has heavy tails, this is its typical scale, and `predict` has each cell's own.
    outliers : (rows, cols)
        The entries that were discounted, in order. They index an array directly.
    history : tuple
        One record a round, with the fields ``round``, ``stage``, ``rank``, ``objective``,
        ``step``, ``steps``, ``lam`` and ``noise_std``. The manual gives their meaning by method.
    lam, tau : float or None
        From `nuclear` and `wsst`, the penalties of the problem that was solved.
    spectral_weights : ndarray or None
        From those two. Singular value j was lowered by ``lam`` times weight j.
    objective : float or None
        From those two, ``1/2 ||P(X - Y)||^2 + lam sum(spectral_weights sigma) + tau/2 ||X||^2``.
        X is the low-rank part, and Y is the entries less the mean and the offsets.
    offset_penalties : (float, float) or None
        From those two, if they fitted offsets: the ridge penalties on the rows' and the columns'.
    gap : float or None
        From `nuclear`, an estimate of the relative duality gap, by which the optimum is at least
        ``objective * (1 - gap)``. It is no bound, since it rests on a Lanczos estimate of a norm.
    """

    left: Floats
    singular_values: Floats
    right: Floats
    row_offsets: Floats
    col_offsets: Floats
    method: str
    status: Status
    message: str
    mean: float = 0.0
    bounds: tuple[float, float] | None = None
    reason: str = ""
    noise_std: float | None = None
    history: tuple[CompletionRound, ...] = ()
    lam: float | None = None
    tau: float | None = None
    objective: float | None = None
    spectral_weights: Floats | None = None
    gap: float | None = None
    outliers: tuple[Positions, Positions] = NO_OUTLIERS
    candidates: tuple[CandidateScore, ...] = ()
    offset_penalties: tuple[float, float] | None = None
    _posterior: Any = None
    _calibration: Calibration | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.left), len(self.right)

    @property
    def rank(self) -> int:
        return self.singular_values.size

    @property
    def converged(self) -> bool:
        return self.status is Status.CONVERGED

    @property
    def _method(self) -> Method["Completion"]:
        return METHODS[self._posterior and self.method]

    @overload
    def predict(
        self,
        rows: ArrayLike,
        cols: ArrayLike,
        *,
        return_std: Literal[False] = ...,
        include_noise: bool = ...,
    ) -> Floats: ...
    @overload
    def predict(
        self,
        rows: ArrayLike,
        cols: ArrayLike,
        *,
        return_std: Literal[True],
        include_noise: bool = ...,
    ) -> tuple[Floats, Floats]: ...

    def predict(
        self,
        rows: ArrayLike,
        cols: ArrayLike,
        *,
        return_std: bool = False,
        include_noise: bool = True,
    ) -> Floats | tuple[Floats, Floats]:
        """The estimates of some cells.

        Parameters
        ----------
        rows, cols : array_like of int
            They broadcast against each other.
        return_std : bool
            Also return each estimate's standard error. Only results of `complete` have them. An
            exact answer's are 0, or the entries' typical size where a cell is not determined.
            Under heavy tails it is that of the Gaussian with the same 90% interval.
        include_noise : bool
            True gives the error against a new measurement of the cell, and False against its
            noiseless value. The table method does not separate the two.
        """
        with_noise = checks.flag("include_noise", include_noise)
        i, j, shape = self._cells(rows, cols)
        threads = thread_count(None)
        values = core.sample_cells(self.left, self.singular_values, self.right, i, j, threads)
        values += self.row_offsets[i] + self.col_offsets[j] + self.mean
        if not checks.flag("return_std", return_std):
            return self._clipped(values).reshape(shape)[()]
        errors = self._method.std(self, i, j, with_noise, threads)
        if self._calibration:
            errors = self._calibration.applied(errors, values, i, j, threads)
        return self._clipped(values).reshape(shape)[()], errors.reshape(shape)[()]

    def to_dense(self) -> Floats:
        """The estimate of every cell, the observed ones included."""
        n_rows, n_cols = self.shape
        require_memory(
            8 * n_rows * n_cols,
            f"A dense {n_rows:,} x {n_cols:,} matrix",
            "Use predict(rows, cols) for the cells that you need.",
        )
        dense = (self.left * self.singular_values) @ self.right.T
        dense += self.row_offsets[:, None]
        dense += self.col_offsets + self.mean
        return self._clipped(dense)

    def fold_in(
        self, observed: object, *, row_features: Any = None, n_threads: int | None = None
    ) -> "Completion":
        """Complete new rows from their own entries, with no refitting.

        Parameters
        ----------
        observed : as for `complete`
            The new rows, with this model's columns. They need at least one entry in all; a row
            with none gets a warning, and the average row: from `nuclear` and `wsst`, their mean
            and column offsets, which may be zero.
        row_features : as for `complete`, optional
            Of the new rows, if the model was fitted with some. Without them, average ones are
            assumed. With them, a row with no entry gets no warning.
        n_threads : int, optional

        Returns
        -------
        Completion
            Of the new rows alone, counted from 0. If this model discounted outliers, so do they.
        """
        seen = as_observations(observed)
        features = checked_features("row_features", row_features, seen.shape[0], "new rows")
        folded, misfits = self._folded(seen, thread_count(n_threads), features)
        faults = []
        empty = np.bincount(seen.rows, minlength=seen.shape[0]) == 0
        if empty.any() and features is None:
            faults.append(f"{empty.sum():,} new row(s), first row {empty.argmax()}, have no entry.")
        if (doubtful := misfits & ~empty).any():
            faults.append(
                f"{doubtful.sum():,} new row(s), first row {doubtful.argmax()}, are in doubt: "
                f"they have fewer than {self.rank} entries, or do not fit this exact model."
            )
        if faults:
            warn(" ".join(faults))
        return folded

    def _folded(
        self, seen: Observations, threads: int, features: Any = None
    ) -> tuple["Completion", NDArray[np.bool_]]:
        """Also which of the rows the model cannot vouch for."""
        if seen.shape[1] != self.shape[1]:
            raise ValueError(
                f"observed has {seen.shape[1]} columns, but the model has {self.shape[1]}."
            )
        require_memory(
            8 * seen.shape[0] * (self.rank + 8) ** 2 / 2,
            f"Folding in {seen.shape[0]:,} rows",
            "Pass fewer at a time.",
        )
        if features is None:
            parts = self._method.fold_in(self, seen, threads)
        elif features.shape[1] == (count := getattr(self._posterior, "feature_count", 0)):
            parts = self._method.fold_in(self, seen, threads, features)  # type: ignore[call-arg]
        else:
            raise ValueError(
                f"row_features has {features.shape[1]} columns, but the model was "
                f"fitted with {count}."
            )
        folded = assemble(
            parts,
            threads,
            method=self.method,
            status=self.status,
            message=f"new rows of a model where {self.message}",
            bounds=self.bounds,
            reason=self.reason,
            noise_std=self.noise_std,
            outliers=parts.outliers or NO_OUTLIERS,
            _calibration=self._calibration and Calibration(self._calibration.factor),
        )
        return folded, np.zeros(seen.shape[0], bool) if parts.misfits is None else parts.misfits

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole result for `reweighted.load`. A failure leaves an earlier file whole."""
        model_file.write(path, "Completion", *self._flatten())

    def _flatten(self) -> tuple[dict[str, Any], Arrays]:
        return _saving.flatten(self, self._method)

    @classmethod
    def _restore(cls, saved: model_file.Contents) -> "Completion":
        method = METHODS[saved.fields["posterior"] and saved.fields["method"]]
        arguments = _saving.unflatten(saved, method)
        arguments["history"] = tuple(CompletionRound(*record) for record in arguments["history"])
        arguments["candidates"] = tuple(
            CandidateScore(*record) for record in arguments["candidates"]
        )
        return cls(**arguments)

    def _cells(
        self, rows: ArrayLike, cols: ArrayLike
    ) -> tuple[Positions, Positions, tuple[int, ...]]:
        i = checks.positions("rows", rows, self.shape[0])
        j = checks.positions("cols", cols, self.shape[1])
        i, j = checks.broadcast(("rows", "cols"), i, j)
        return i.ravel(), j.ravel(), i.shape

    def _clipped(self, values: Floats) -> Floats:
        return values if self.bounds is None else np.clip(values, *self.bounds, out=values)

    def __repr__(self) -> str:
        return (
            f"Completion({self.shape[0]} x {self.shape[1]}, rank {self.rank}, by {self.method}, "
            f"{self.status}: {self.message})"
        )


@dataclass(frozen=True)
class CompletionState:
    """What a callback sees after each round."""

    round: int
    completion: Completion
    weights: Floats | None
    observed: Observations | None


Callback: TypeAlias = Callable[[CompletionState], bool | None]


def describe_outliers(outliers: tuple[Positions, Positions]) -> str:
    """For the end of a message."""
    count = outliers[0].size
    return f" {count:,} wild value(s) were discounted as outliers." if count else ""


def assemble(parts: Parts, threads: int, max_rank: int | None = None, **fields: Any) -> Completion:
    """A result from any two factors."""
    m, n = len(parts.left), len(parts.right)
    left, values, right = core.svd_of_product(
        np.ascontiguousarray(parts.left), np.ascontiguousarray(parts.right), threads
    )
    return Completion(
        left=checks.read_only(np.ascontiguousarray(left[:, :max_rank])),
        singular_values=checks.read_only(values[:max_rank] * parts.scale),
        right=checks.read_only(np.ascontiguousarray(right[:, :max_rank])),
        mean=parts.mean,
        row_offsets=checks.read_only(
            np.zeros(m) if parts.row_offsets is None else parts.row_offsets
        ),
        col_offsets=checks.read_only(
            np.zeros(n) if parts.col_offsets is None else parts.col_offsets
        ),
        _posterior=parts.posterior,
        **fields,
    )
