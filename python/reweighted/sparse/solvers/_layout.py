"""Presents a batch to the core, which sees real vectors with each group's coordinates together.

A complex number is its real part and then its imaginary part. In a joint problem each of those
is repeated for every column of y. A total is one more row of A.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._support.native import core
from ..._support.types import Floats, Numbers
from .._constraints import UNCONSTRAINED
from .._linear_map import IN_ORDER, Presentation
from .._problem import Batch
from ._interface import Settings

_LEAST_STEPS_TO_PROBE = 100
_NONE = core.Constraints(*UNCONSTRAINED[:3])


class Layout:
    """`unit` is divided out of A and y."""

    def __init__(self, batch: Batch, settings: Settings, even_rows: bool) -> None:
        self._batch, self._copies = batch, batch.structure.copies
        groups, D = batch.structure.groups, batch.D
        order: Any = IN_ORDER
        if groups is not None and (np.diff(groups) < 0).any():
            order = np.argsort(groups, kind="stable")
        self._x_order: Any = order if D is None else IN_ORDER
        self._row_order: Any = IN_ORDER if D is None else order
        self._analysed_dtype = (D or batch.A).image_dtype
        steps = settings.max_iter or _LEAST_STEPS_TO_PROBE
        may_probe = steps >= _LEAST_STEPS_TO_PROBE and D is None
        A, box = batch.A, batch.constraints
        how = Presentation(A.dtype, IN_ORDER, self._x_order, even_rows, may_probe, settings.threads)

        self.unit, self._measuring = 1.0, A.dictionary(how)
        if not self._measuring.is_finite:  # Either a value is not, or the squares overflow.
            self.unit = A.finite_unit()
            self._measuring = A.scaled(cols=np.full(A.shape[1], 1 / self.unit)).dictionary(how)
        parts = box.low, box.high, box.total_row
        if self._x_order is not IN_ORDER:
            parts = tuple(part[order] if part.size else part for part in parts)  # type: ignore[assignment]
        if box.has_total:
            self._measuring = self._measuring.augmented(np.empty(0), parts[2])
        if D is None and groups is not None:
            self._measuring.set_groups(_starts(np.bincount(groups), A.dtype))
        self.dictionary = self._measuring
        if self._copies > 1:
            self.dictionary = self._measuring.joint(self._copies)
            parts = tuple(part.repeat(self._copies) for part in parts)  # type: ignore[assignment]
        self.constraints = _NONE if box is UNCONSTRAINED else core.Constraints(*parts)
        if D is not None:
            analysing = D.dictionary(how._replace(rows=order, even_rows=False))
            analysing = analysing.joint(self._copies) if self._copies > 1 else analysing
            counts = np.ones(D.shape[0], int) if groups is None else np.bincount(groups)
            starts = _starts(self._copies * counts, self._analysed_dtype)
            self.dictionary = self.dictionary.stacked_on(analysing, starts, batch.totals.shape[1])

    def column_spread(self) -> float:
        """About the longest column's norm over the shortest's, or group's."""
        scales = self._measuring.col_scale
        return float(scales.max() / scales.min(initial=np.inf, where=scales > 0))

    def for_core(self, rows: Numbers, order: Any = IN_ORDER) -> Floats:
        if self._copies == 1 and order is IN_ORDER:
            return rows if rows.dtype.kind == "f" else rows.view(float)
        tables = np.ascontiguousarray(rows.reshape(len(rows), -1, self._copies)[:, order])
        return tables[..., None].view(float).swapaxes(2, 3).reshape(len(rows), -1)

    def from_core(self, rows: Floats, dtype: Any, order: Any = IN_ORDER) -> Numbers:
        if self._copies == 1 and order is IN_ORDER:
            return rows if dtype.kind == "f" else rows.view(dtype)
        parts = rows.reshape(len(rows), -1, dtype.itemsize // 8, self._copies).swapaxes(2, 3)
        tables = np.ascontiguousarray(parts).view(dtype)
        tables[:, order] = tables.copy()
        return tables.reshape(len(rows), -1)

    def x_for_core(self, xs: Numbers) -> Floats:
        return self.for_core(xs, self._x_order)

    def x_from_core(self, xs: Floats) -> Numbers:
        return self.from_core(xs, self._batch.A.dtype, self._x_order)

    def y_for_core(self, ys: Numbers, totals: Floats) -> Floats:
        rows = self.for_core(ys if self.unit == 1 else ys / self.unit)
        return np.hstack([rows, totals]) if totals.size else rows

    def duals_for_core(self, duals: Numbers, total_duals: Numbers, analysis: Numbers) -> Floats:
        """The core's rows of D have the dual -v."""
        parts = [self.for_core(duals * self.unit), total_duals.real]
        if analysis.size:
            parts.append(self.for_core(-analysis.astype(self._analysed_dtype), self._row_order))
        return np.hstack(parts)

    def duals_from_core(self, duals: Floats) -> tuple[Numbers, Floats, Numbers]:
        ys = self._batch.ys
        first = ys.shape[1] * ys.itemsize // 8
        second = first + self._batch.totals.shape[1]
        u, v = duals[:, :first], duals[:, second:]
        if v.size:
            v = self.from_core(-v, self._analysed_dtype, self._row_order)
        u = self.from_core(u if self.unit == 1 else u / self.unit, ys.dtype)
        return u, duals[:, first:second], v


def _starts(counts: NDArray[np.intp], dtype: Any) -> NDArray[np.int64]:
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64) * (dtype.itemsize // 8)
