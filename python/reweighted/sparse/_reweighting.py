"""The reweighting loop: solve, make new weights from the answer, solve again.

It works on all the right-hand sides at once, with a row of each array for each.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.types import Floats, Numbers
from ._problem import Batch, Problem
from ._result import RecoveryRound, RecoveryState
from ._schedules import default_weights
from .solvers._certificate import TOLERANCE
from .solvers._interface import (
    CONVERGED,
    STOPPED,
    Columns,
    Flags,
    Settings,
    Solutions,
    Solver,
    Start,
)

Schedule: TypeAlias = Callable[[RecoveryState], ArrayLike]

# The errors at which an answer will do for making weights, in a noisy problem and an exact one.
ROUGH_NOISY, _ROUGH_EXACT = 3e-2, 1e-3
_USABLE = 0.1
ROWS_TO_BE_SURE_OF_NOISE = 150
_SETTLED = 0.01  # A change in x, over the noise's share of y.


@dataclass(frozen=True, eq=False)
class Plan:
    """What is the same for every column."""

    A: Any
    settings: Settings
    schedule: Schedule | None
    max_rounds: int


@dataclass
class Trail:
    """The rounds so far. In each record, a problem that has ended repeats itself."""

    last: Solutions
    records: list[RecoveryRound] = field(default_factory=list)
    products: int = 0
    column_spread: float = 1.0

    def add(self, which: Columns, found: Solutions, weights: Floats, change: Floats) -> None:
        fields = [found.x, weights, found.objective, found.nonzeros, change]
        fields += [found.iterations, found.certified, found.solver]
        if which.size == len(self.last.x):
            self.last = found
        else:
            some, fields = fields, [np.array(old) for old in self.records[-1][1:]]
            for whole, part in zip(fields, some, strict=True):
                whole[which] = part
            self.last = self.last[np.arange(len(self.last.x))]
            self.last[which] = found
        self.records.append(RecoveryRound(len(self.records), *fields))  # type: ignore[arg-type]
        self.products += int(found.products.sum())


def reweight(
    batch: Batch,
    solver: Solver,
    plan: Plan,
    base_weights: Floats,
    after_round: Callable[[Trail], bool],
    start: Start | None = None,
) -> Trail:
    """`after_round` returns True to stop. Each problem ends as soon as it has settled."""
    shape = len(batch), base_weights.shape[1]
    weights = (
        base_weights if len(base_weights) == shape[0] else np.broadcast_to(base_weights, shape)
    )
    base = None if plan.max_rounds == 1 or (base_weights == 1).all() else weights
    active, given, earlier, trail = np.arange(len(batch)), base_weights, None, None
    for round_ in range(plan.max_rounds):
        rough = ROUGH_NOISY if batch.has_noise else _ROUGH_EXACT
        is_last = round_ + 1 == plan.max_rounds
        found = solver.solve(active, given, start, 0.0 if is_last else rough)
        change = _change(found.x, earlier)
        going, following = np.zeros(active.size, bool), weights[:0]
        if not is_last:
            going, following = _advance(batch, plan, round_, active, found, weights, base, change)
            is_rough = found.worst > (plan.settings.tol or 1e-6)
            if (
                is_rough.any()
                and (ending := np.flatnonzero(is_rough & ~going & (found.status == CONVERGED))).size
            ):
                closely = solver.solve(active[ending], weights[ending], found.start(ending))
                found.status[ending] = closely.status  # Whichever answer is kept, this is why.
                found.follow_with(ending, closely)
                change = _change(found.x, earlier)
        if trail:  # After the first round, only a solve that gave up on it counts.
            found.looks_noisy &= found.status != CONVERGED
            found.looks_noisy |= trail.last.looks_noisy[active]
        trail = trail or Trail(found)
        trail.add(active, found, weights, change)
        if after_round(trail) and not is_last:
            stopped = (found.status == CONVERGED) | going
            trail.last.status[active[stopped]] = STOPPED
            break
        if not going.any():
            break
        active, start = active[going], found.start(going)
        earlier = start.x
        given = weights = following
    assert trail
    return trail


def lengths(rows: Numbers) -> Floats:
    """Of each row, safe from overflow."""
    if (
        rows.shape[0] == 1
        and rows.size < 4000
        and 1e-280 < (square := np.vdot(rows, rows).real) < 1e280
    ):
        return np.array([square**0.5])
    parts = rows.view(float)
    sizes = np.sqrt(np.einsum("ij,ij->i", parts, parts))
    if not (sizes.min() > 1e-140 and sizes.max() < 1e140):
        unsafe = ~((sizes > 1e-140) & (sizes < 1e140)) & parts.any(axis=1)
        sizes[unsafe] = np.hypot.reduce(np.abs(parts[unsafe]), axis=1)
    return sizes


def _change(x: Numbers, earlier: Numbers | None) -> Floats:
    if earlier is None:
        return np.ones(len(x))
    sizes = lengths(x)
    return lengths(x - earlier) / (sizes + (sizes == 0))


def _are_alike(new: Floats, old: Floats) -> bool:
    return bool(((new >= (1 - 1e-6) * old) & (new <= (1 + 1e-6) * old)).all())


def _advance(
    batch: Batch,
    plan: Plan,
    round_: int,
    which: Columns,
    found: Solutions,
    weights: Floats,
    base: Floats | None,
    change: Floats,
) -> tuple[Flags, Floats]:
    """Which of the problems have not settled, and their next weights."""
    is_sparse, noise_norms = found.is_sparse, batch.noise_norms[which]
    repeated = change <= np.where(found.certified, TOLERANCE, found.worst.clip(1e-5, _ROUGH_EXACT))
    going = ~(repeated & is_sparse & (noise_norms == 0))
    if not going.any():
        return going, weights[:0]
    going &= (found.nonzeros > 0) & ((found.status == CONVERGED) | (found.worst <= _USABLE))
    shares = np.zeros(which.size)
    if batch.has_noise:
        shares = noise_norms / np.maximum(lengths(batch.ys[which]), 1e-300)
        going &= (change > _SETTLED * shares) | (noise_norms == 0)
    if batch.A.shape[0] >= ROWS_TO_BE_SURE_OF_NOISE:
        # No weights help with noise, but an unfinished solve may have mistaken it.
        going &= is_sparse | ~found.looks_noisy | ((found.status != CONVERGED) & (round_ < 2))
    rows = going.nonzero()[0]
    if not rows.size:
        return going, weights[:0]
    if plan.schedule is None:
        scheduled, helps = default_weights(
            found.sizes[rows], round_, shares[rows], change[rows], found.load[rows]
        )
    else:
        scheduled, helps = np.empty((rows.size, weights.shape[1])), True
        for place, i in enumerate(rows.tolist()):
            scheduled[place] = _scheduled(plan.schedule, round_, found, i, weights, batch[which[i]])
    if base is not None:
        own = base[which[rows]]
        with np.errstate(invalid="ignore", over="ignore"):
            scheduled *= own
        np.copyto(scheduled, own, where=np.isnan(scheduled))  # 0 x inf: the caller wins.
    going[rows] = helps
    for place in repeated[rows].nonzero()[0].tolist():
        going[rows[place]] &= not _are_alike(scheduled[place], weights[rows[place]])
    return going, scheduled[going[rows]]


def _scheduled(
    schedule: Schedule, round_: int, found: Solutions, i: int, weights: Floats, problem: Problem
) -> Floats:
    structure = problem.structure
    x, paid, sizes = map(
        checks.read_only, (structure.shaped(found.x[i]), weights[i], found.sizes[i])
    )
    wanted = schedule(RecoveryState(round_, x, paid, problem, sizes))
    if not structure.is_plain and np.shape(wanted) != sizes.shape:
        raise ValueError(
            f"schedule(state) must have {sizes.size} values, one for each of state.sizes, but "
            f"its shape is {np.shape(wanted)}."
        )
    return checks.weights("schedule(state)", wanted, sizes.size, structure.weighted_thing)
