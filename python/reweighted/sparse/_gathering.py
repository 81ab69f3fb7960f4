"""Makes one result from the rounds of every column."""

import numpy as np

from .._support import checks
from .._support.status import Status
from .._support.types import Numbers
from ._problem import Batch
from ._result import Recovery, RecoveryRound
from ._reweighting import Track
from .solvers._feasibility import closest_fit

_WORST_FIRST = (Status.STALLED, Status.ITERATION_LIMIT, Status.STOPPED, Status.CONVERGED)


def round_of(batch: Batch, tracks: list[Track], round_: int) -> RecoveryRound:
    """For many columns, each field gains a last axis. A column that has ended repeats itself."""
    if batch.is_single:
        return tracks[0].records[round_]
    records = [track.records[min(round_, len(track.records) - 1)][1:] for track in tracks]
    fields = (checks.read_only(np.array(field).T) for field in zip(*records, strict=True))
    return RecoveryRound(round_, *fields)  # type: ignore[arg-type]


def gather(batch: Batch, tracks: list[Track], refit: bool) -> Recovery:
    def joined(vectors: list[Numbers]) -> Numbers:
        return vectors[0].copy() if batch.is_single else np.array(vectors).T

    lasts = [track.last for track in tracks]
    rounds = max(len(track.records) for track in tracks)
    history = tuple(round_of(batch, tracks, round_) for round_ in range(rounds))
    worst = min(
        range(len(lasts)), key=lambda k: (_WORST_FIRST.index(lasts[k].status), lasts[k].certified)
    )
    message, certified = lasts[worst].message, lasts[worst].certified
    if not batch.is_single and not (certified := all(last.certified for last in lasts)):
        count = sum(not last.certified for last in lasts)
        message = f"{count} of {len(lasts)} columns are not certified. In column {worst}, {message}"
    xs = [last.x for last in lasts]
    if refit and batch.has_noise:
        xs = [
            closest_fit(batch[k], x != 0)[0] if batch.noise_norms[k] else x
            for k, x in enumerate(xs)
        ]
        message, certified = f"refitted by least squares. Before that, {message}", False
    return Recovery(
        x=joined(xs),
        dual=joined([last.dual for last in lasts]),
        weights=history[-1].weights,
        noise_norm=batch.as_given().noise_norm,
        certified=certified,
        solver="+".join(sorted({last.solver for last in lasts}, reverse=True)),
        status=lasts[worst].status,
        message=message,
        history=history,
    )
