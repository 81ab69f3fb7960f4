"""Makes the caller's result from the rounds, undoing `normalize` and `robust`."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._support import checks
from .._support.status import Status, warn, warn_if_unfinished
from .._support.types import Floats, Numbers
from ._gross_errors import are_gross
from ._problem import Batch
from ._result import Attempt, Recovery, RecoveryRound, RecoveryState
from ._reweighting import History, Record
from .solvers._certificate import TOLERANCE, lengths
from .solvers._interface import (
    CERTIFIED,
    CONVERGED,
    INFEASIBLE,
    MOST_SPARSE_LOAD,
    PRODUCTS,
    SOLVERS,
    STALLED,
    STATUSES,
    Solutions,
    Summary,
)

Watcher: TypeAlias = Callable[[History, int], bool]

_LOOKS_NOISY = (
    "y looks noisy: a few coefficients explain nearly all of it, and the rest fit its errors. "
    'Pass noise_norm="auto", or the norm of the noise.'
)
_NOT_SPARSE = (
    "x is not sparse: with about as many columns as A has independent rows, it is probably not "
    "the signal."
)


def products_of(history: History) -> int:
    """With A, over all the rounds and columns."""
    return history.products or sum(
        sum(record.counts[:, PRODUCTS].tolist()) for record in history.records
    )


def joined(parts: list[History]) -> History:
    """Of groups of columns that were solved apart."""
    records = []
    for round_ in range(max(len(part.records) for part in parts)):
        each = [part.records[min(round_, len(part.records) - 1)] for part in parts]
        records.append(Record(*map(np.concatenate, zip(*each, strict=True))))
    whole = History(Solutions.joined([part.last for part in parts]), records)
    whole.products, whole.column_spread = sum(map(products_of, parts)), parts[0].column_spread
    whole.route = tuple(dict.fromkeys(attempt for part in parts for attempt in part.route))
    if any(part.centres is not None for part in parts):
        centres = [0 * part.last.x if part.centres is None else part.centres for part in parts]
        whole.centres = np.concatenate(centres)  # type: ignore[assignment]
    return whole


class Assembly:
    """`given` is the caller's batch, and `batch` the one that was solved."""

    def __init__(self, given: Batch, batch: Batch) -> None:
        self._given, self._batch = given, batch
        self._error_count = batch.A.shape[1] - given.A.shape[1]
        # What the caller's weights gain from `normalize`, where weights can express it.
        self._weight_factors = batch.column_norms if batch.structure.groups is None else None

    def watcher(self, callback: Callable[[RecoveryState], bool | None]) -> Watcher:
        problem = replace(self._given, noise_norms=self._batch.noise_norms).as_given()

        def after_round(history: History, round_: int) -> bool:
            last, sizes = self._record(round_, history.records[-1]), self._own(history.last.sizes)
            if self._weight_factors is not None:
                sizes = sizes / self._weight_factors
            sizes = checks.read_only(self._shown(sizes))
            return bool(callback(RecoveryState(round_, last.x, last.weights, problem, sizes)))

        return after_round

    def result(
        self,
        history: History,
        refitted: Numbers | None = None,
        noise_stds: Floats | None = None,
        **further: Any,
    ) -> Recovery:
        """Also gives the one warning, if there is cause. `further` are fields of the result."""
        batch, last = self._batch, history.last
        records = tuple(itertools.starmap(self._record, enumerate(history.records)))
        summary = last.summary()
        xs = last.x.copy() if refitted is None else refitted
        status, message, noise_norms = self._outcome(
            last, summary, refitted is not None, "lam" in further
        )
        is_sparse = (
            self._shown(self._loads(last)) <= MOST_SPARSE_LOAD * self._given.A.share_of_rows_in_use
        )
        if is_sparse is not True and "lam" not in further:
            message += self._failure(
                np.logical_not(is_sparse) & self._shown(last.status != INFEASIBLE)
            )
        if history.residual_norms is not None:
            noise_norms = history.residual_norms
        if batch.error_scale:
            further |= self._gross_errors(history, xs, noise_stds)
        if history.centres is not None:
            further["centres"] = self._x(history.centres)
        if last.total_dual.size:
            duals = last.total_dual if batch.structure.joint_columns else last.total_dual[:, 0]
            further["total_dual"] = self._shown(duals)
        if last.analysis_dual.size:
            duals = self._vector(last.analysis_dual)
            further["analysis_dual"] = duals[: -self._error_count or None]
        feasibility, bound, gap = summary.errors
        is_infeasible = (
            summary.status == INFEASIBLE if batch.is_single else last.status == INFEASIBLE
        )
        return Recovery(
            x=self._x(xs),
            dual=self._vector(last.dual),
            column_norms=batch.column_norms,
            weights=records[-1].weights,
            noise_norm=self._shown(noise_norms),
            certified=refitted is None and summary.certified,
            infeasible=is_infeasible,
            is_sparse=is_sparse,
            solver=summary.solver,
            route=tuple(map(Attempt._make, history.route)),
            status=status,
            message=message,
            history=records,
            products=products_of(history),
            infeasibility=feasibility,
            gap=max(bound, gap),
            **further,
        )

    def _outcome(
        self, last: Solutions, summary: Summary, is_refitted: bool, is_lasso: bool
    ) -> tuple[Status, str, Floats]:
        """The status and message of the worst column, and the noise that was allowed."""
        batch, worst, status = self._batch, summary.worst_row, STATUSES[summary.status]
        message, noise_norms = CERTIFIED, batch.noise_norms
        if not summary.certified:
            message = last.message(worst)
            is_rounded = (batch.roundings >= last.errors[:, 0]) & (last.errors[:, 0] > TOLERANCE)
            is_rounded &= last.status == CONVERGED
            allowed = batch.roundings * lengths(batch.ys)
            noise_norms = np.where(is_rounded, allowed, noise_norms)
            if is_rounded[worst]:
                message = (
                    f"y is exact to single precision, for which a residual of {allowed[worst]:.1e} "
                    f"was allowed. Against y as it stands, {message}"
                )
            if not batch.is_single:
                count = f"{np.count_nonzero(~last.certified)} of {len(batch)}"
                message = f"{count} columns are not certified. In column {worst}, {message}"
        if is_refitted:
            message = f"refitted by least squares. Before that, {message}"
        if looks_noisy := summary.looks_noisy:
            message += f" {_LOOKS_NOISY}"
        elif status is Status.ITERATION_LIMIT and not (batch.noise_norms[worst] or is_lasso):
            message += ' If y is noisy, pass noise_norm="auto".'
        warn_if_unfinished("the lasso" if is_lasso else "basis pursuit", status, message)
        if looks_noisy and status in (Status.CONVERGED, Status.INFEASIBLE):
            warn(_LOOKS_NOISY)
        return status, message, noise_norms

    def _loads(self, last: Solutions) -> Floats:
        """The solvers' own, but for two cases in which those are too low."""
        structure, box = self._batch.structure, self._batch.constraints
        if box.is_cone or structure.is_plain or structure.analysis is not None:
            if STALLED not in last.status.tolist():
                return last.load
            # A is too ill-conditioned for all of its rows to count.
            return np.where((last.status == STALLED) & ~last.is_no_accident, 1.0, last.load)
        # Groups within bounds were solved as D x, where each counts as one column.
        low, high = (side.repeat(structure.copies) for side in (box.low, box.high))
        is_used = (last.x != 0) & (last.x != low) & (last.x != high)
        return is_used.sum(axis=1) / self._batch.ys.shape[1]

    def _failure(self, has_failed: Any) -> str:
        """For the end of the message. With no more columns than rows, a dense x is no fault."""
        A = self._given.A
        if A.shape[1] <= A.share_of_rows_in_use * A.shape[0] or not has_failed.any():
            return ""
        if self._batch.is_single:
            return f" But {_NOT_SPARSE}"
        count = f"{np.count_nonzero(has_failed)} of {has_failed.size}"
        return f" But in {count} columns, first {has_failed.argmax()}, {_NOT_SPARSE}"

    def _gross_errors(
        self, history: History, xs: Numbers, noise_stds: Floats | None
    ) -> dict[str, Any]:
        batch, m = self._batch, self._error_count
        places = np.nonzero(self._shown(are_gross(batch, xs, history.last.sizes, noise_stds)))
        weights = history.records[-1].weights[:, -m:]
        errors = batch.error_scale * xs[:, -batch.ys.shape[1] :]
        return {
            "gross_errors": self._vector(errors if batch.excess is None else errors + batch.excess),
            "error_weights": self._shown(weights * (batch.error_size / batch.error_scale)),
            "outliers": places[0] if batch.is_single else places,
        }

    def _record(self, round_: int, record: Record) -> RecoveryRound:
        weights = self._own(record.weights)
        if self._weight_factors is not None:
            weights = weights * self._weight_factors
        x, weights = checks.read_only(self._x(record.x)), checks.read_only(self._shown(weights))
        change: Any
        if self._batch.is_single:
            _, _, _, worst, objective, _ = record.figures[0].tolist()
            nonzeros, _, kind, steps, _, _ = record.counts[0].tolist()
            change, solver = record.change.item(), SOLVERS[kind]
        else:
            _, _, _, worst, objective, _ = checks.read_only(record.figures.T)
            nonzeros, _, kind, steps, _, _ = checks.read_only(record.counts.T)
            change, solver = checks.read_only(record.change), np.take(SOLVERS, kind)
        certified = worst <= TOLERANCE
        return RecoveryRound(
            round_, x, weights, objective, nonzeros, change, steps, certified, solver
        )

    def _own(self, rows: Floats) -> Floats:
        """Without the gross errors' values."""
        return rows[:, : -self._error_count] if self._error_count else rows

    def _shown(self, field: NDArray[Any]) -> Any:
        """For many columns, a field has a last axis."""
        if not self._batch.is_single:
            return field.T
        return field[0] if field.ndim == 2 else field.item()

    def _vector(self, rows: Numbers) -> Numbers:
        return self._batch.structure.shaped(self._shown(rows))

    def _x(self, xs: Numbers) -> Any:
        x, norms = self._vector(xs), self._batch.column_norms
        if self._error_count:
            x = x[: -self._error_count]
        if norms is None:
            return x
        unscaled, box = x.T / norms, self._given.constraints
        if not box.is_cone:  # Rounding must not move a value off its bound, or past it.
            unscaled = np.where(box.low * norms >= x.T, box.low, unscaled.clip(box.low, box.high))
            unscaled = np.where(box.high * norms <= x.T, box.high, unscaled)
        return unscaled.T
