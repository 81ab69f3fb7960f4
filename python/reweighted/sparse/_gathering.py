"""Makes the caller's result from the rounds."""

from typing import Any

import numpy as np

from .._support import checks
from .._support.status import Status, warn, warn_if_unfinished
from ._problem import Batch
from ._result import Recovery, RecoveryRound
from ._reweighting import Trail
from .solvers._certificate import TOLERANCE, norm
from .solvers._feasibility import closest_fit
from .solvers._interface import CONVERGED, STATUSES, Solutions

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
    return Trail(last, records, sum(part.products for part in parts))


def as_given(batch: Batch, record: RecoveryRound) -> RecoveryRound:
    """For many columns, each field has a last axis."""

    def shown(field: Any) -> Any:
        if not batch.is_single:
            return checks.read_only(field.T)
        return checks.read_only(field[0]) if field.ndim == 2 else field.item()

    return RecoveryRound(record.round, *map(shown, record[1:]))


def gather(batch: Batch, trail: Trail, refit: bool) -> Recovery:
    """Also gives the one warning, if there is cause."""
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
    if refit and batch.has_noise:
        for k in np.flatnonzero(batch.noise_norms).tolist():
            xs[k] = closest_fit(batch[k], xs[k] != 0)[0]
        message, certified = f"refitted by least squares. Before that, {message}", False

    status = STATUSES[last.status[worst]]
    is_dense = 2 * trail.records[-1].nonzeros > batch.A.shape[0]
    if looks_noisy := (last.looks_noisy & is_dense).any():
        message += f" {_LOOKS_NOISY}"
    elif status is Status.ITERATION_LIMIT and not batch.noise_norms[worst]:
        message += ' If y is noisy, pass noise_norm="auto".'
    warn_if_unfinished("basis pursuit", status, message)
    if looks_noisy and status is Status.CONVERGED:
        warn(_LOOKS_NOISY)
    feasibility, bound, gap = last.errors.max(axis=0).tolist()
    return Recovery(
        x=xs[0] if batch.is_single else xs.T,
        dual=last.dual[0] if batch.is_single else last.dual.T,
        weights=history[-1].weights,
        noise_norm=float(noise_norms[0]) if batch.is_single else noise_norms,  # type: ignore[arg-type]
        certified=certified,
        solver="+".join(sorted(set(last.solver.tolist()), reverse=True)),
        status=status,
        message=message,
        history=history,
        products=trail.products,
        infeasibility=feasibility,
        gap=max(bound, gap),
    )
