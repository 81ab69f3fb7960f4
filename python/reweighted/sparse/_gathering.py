"""Makes the caller's result from the rounds."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._support import checks
from .._support.status import Status, warn, warn_if_unfinished
from .._support.types import Floats, Numbers
from ._problem import Batch
from ._result import Recovery, RecoveryRound, RecoveryState
from ._reweighting import Trail
from .solvers._certificate import TOLERANCE, norm
from .solvers._interface import CONVERGED, STATUSES, Solutions

Watcher: TypeAlias = Callable[[Trail, int], bool]

_LOOKS_NOISY = (
    "y looks noisy: a few coefficients explain nearly all of it, and the rest fit its errors. "
    'Pass noise_norm="auto", or the norm of the noise.'
)


def joined(parts: list[Trail]) -> Trail:
    """Of groups of columns that were solved apart."""
    records = []
    for round_ in range(max(len(part.records) for part in parts)):
        each = (part.records[min(round_, len(part.records) - 1)][1:] for part in parts)
        records.append(RecoveryRound(round_, *map(np.concatenate, zip(*each, strict=True))))  # type: ignore[arg-type]
    last = Solutions.joined([part.last for part in parts])
    return Trail(last, records, sum(part.products for part in parts), parts[0].column_spread)


def shown(batch: Batch, field: NDArray[Any]) -> Any:
    """For many columns, a field has a last axis."""
    if not batch.is_single:
        return field.T
    return field[0] if field.ndim == 2 else field.item()


def _shown_vector(batch: Batch, rows: Numbers) -> Numbers:
    return batch.structure.shaped(shown(batch, rows))


def _shown_x(batch: Batch, xs: Numbers) -> Numbers:
    x = _shown_vector(batch, xs)
    return x if batch.column_norms is None else (x.T / batch.column_norms).T


def _weight_factors(batch: Batch) -> Floats | None:
    """What the caller's weights gain from `normalize`, where weights can express it."""
    return batch.column_norms if batch.structure.groups is None else None


def as_given(batch: Batch, record: RecoveryRound) -> RecoveryRound:
    factors = _weight_factors(batch)
    weights = record.weights if factors is None else record.weights * factors
    fields: list[Any] = [*map(checks.read_only, (_shown_x(batch, record.x), shown(batch, weights)))]
    rest: Any = record[3:]
    fields += [field.item() if batch.is_single else checks.read_only(field) for field in rest]
    return RecoveryRound(record.round, *fields)


def watching(batch: Batch, callback: Callable[[RecoveryState], bool | None]) -> Watcher:
    def after_round(trail: Trail, round_: int) -> bool:
        last, factors = as_given(batch, trail.records[-1]), _weight_factors(batch)
        sizes = trail.last.sizes if factors is None else trail.last.sizes / factors
        sizes = checks.read_only(shown(batch, sizes))
        return bool(callback(RecoveryState(round_, last.x, last.weights, batch.as_given(), sizes)))

    return after_round


def gather(batch: Batch, trail: Trail, refitted: Numbers | None = None, **further: Any) -> Recovery:
    """Also gives the one warning, if there is cause. `further` are fields of the result."""
    last, history = trail.last, tuple(as_given(batch, record) for record in trail.records)
    xs, each_certified = last.x.copy(), last.certified
    worst = int((2 * last.status + ~each_certified).argmax())
    message, certified = last.message(worst), bool(each_certified.all())
    noise_norms = batch.noise_norms
    if not certified:
        is_rounded = (batch.roundings >= last.errors[:, 0]) & (last.errors[:, 0] > TOLERANCE)
        is_rounded &= last.status == CONVERGED
        allowed = batch.roundings * [norm(y) for y in batch.ys]
        noise_norms = np.where(is_rounded, allowed, noise_norms)
        if is_rounded[worst]:
            message = (
                f"y is exact to single precision, for which a residual of {allowed[worst]:.1e} "
                f"was allowed. Against y as it stands, {message}"
            )
        if not batch.is_single:
            count = np.count_nonzero(~each_certified)
            message = (
                f"{count} of {len(xs)} columns are not certified. In column {worst}, {message}"
            )
    if refitted is not None:
        xs = refitted
        message, certified = f"refitted by least squares. Before that, {message}", False

    status = STATUSES[last.status[worst]]
    if looks_noisy := (last.looks_noisy & ~last.is_sparse).any():
        message += f" {_LOOKS_NOISY}"
    elif status is Status.ITERATION_LIMIT and not (batch.noise_norms[worst] or "lam" in further):
        message += ' If y is noisy, pass noise_norm="auto".'
    warn_if_unfinished("the lasso" if "lam" in further else "basis pursuit", status, message)
    if looks_noisy and status is Status.CONVERGED:
        warn(_LOOKS_NOISY)
    feasibility, bound, gap = last.errors.max(axis=0).tolist()
    return Recovery(
        x=_shown_x(batch, xs),
        dual=_shown_vector(batch, last.dual),
        analysis_dual=_shown_vector(batch, last.analysis_dual) if last.analysis_dual.size else None,
        column_norms=batch.column_norms,
        weights=history[-1].weights,
        noise_norm=shown(batch, noise_norms),
        certified=certified,
        solver="+".join(sorted(set(last.solver.tolist()), reverse=True)),
        status=status,
        message=message,
        history=history,
        products=trail.products,
        infeasibility=feasibility,
        gap=max(bound, gap),
        **further,
    )
