"""The reweighting loop: solve, make new weights from the answer, solve again.

It works on all the right-hand sides at once, with a row of each array for each.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._support import checks
from .._support.types import Floats, Numbers
from ._candidates import NextRound, Proposer, with_candidates
from ._linear_map import LinearMap
from ._problem import Batch, Penalty, Problem
from ._result import RecoveryState
from ._schedules import Adaptive, Annealed, Fixed, NonSeparable, default_weights, reference_sizes
from ._settings import SETTINGS
from .solvers._certificate import TOLERANCE, lengths
from .solvers._interface import (
    CONVERGED,
    PRODUCTS,
    SOLVERS,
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
_ONE = np.ones(1)
ROWS_TO_BE_SURE_OF_NOISE = 150
_SETTLED = 0.01  # A change in x, over the noise's share of y.


@dataclass(eq=False, slots=True)
class Plan:
    """What is the same for every column."""

    A: LinearMap
    settings: Settings
    schedule: Schedule | None
    max_rounds: int

    @property
    def has_custom_schedule(self) -> bool:
        """Such a one may hold its weights for some rounds, and then move them."""
        return type(self.schedule) not in (type(None), Fixed, Annealed, Adaptive, NonSeparable)


class Record(NamedTuple):
    """Of one round. The tables are those of `Solutions`."""

    x: Numbers
    weights: Floats
    figures: Floats
    counts: NDArray[np.intp]
    change: Floats


@dataclass(slots=True)
class History:
    """The rounds so far. In each record, a problem that has ended repeats itself."""

    last: Solutions
    records: list[Record] = field(default_factory=list)
    products: int = 0  # Of an operator. The records count those of a stored A.
    column_spread: float = 1.0
    centres: Floats | None = None  # Of each problem's last round, if any were not zero.
    residual_norms: Floats | None = None  # The lasso's, which stand for the noise.
    route: tuple[tuple[str, str], ...] = ()

    def add(self, which: Columns, found: Solutions, penalty: Penalty, change: Floats) -> None:
        weights = penalty.weights
        if len(weights) != which.size:
            weights = np.broadcast_to(weights, found.sizes.shape)
        if penalty.centres is not None:
            self.centres = np.zeros(self.last.x.shape) if self.centres is None else self.centres
            self.centres[which] = penalty.centres
        fields: list[Any] = [found.x, weights, found.figures, found.counts, change]
        if which.size == len(self.last.x):
            self.last = found
        else:
            some, fields = fields, [np.array(old) for old in self.records[-1]]
            fields[3][:, PRODUCTS] = 0
            for whole, part in zip(fields, some, strict=True):
                whole[which] = part
            self.last = self.last[np.arange(len(self.last.x))]
            self.last[which] = found
        self.records.append(Record(*fields))


def reweight(
    batch: Batch,
    solver: Solver,
    plan: Plan,
    base_weights: Floats,
    after_round: Callable[[History], bool],
    start: Start | None = None,
    propose: Proposer | None = None,
) -> History:
    """`after_round` returns True to stop. Each problem ends as soon as it has settled.

    An exact one that would end on an answer that is not sparse gets a candidate from `propose`. Its
    last round then certifies that.
    """
    base = None if plan.max_rounds == 1 or (base_weights == 1).all() else base_weights
    active = np.arange(len(batch))
    penalty = Penalty(base_weights, batch.offsets)
    earlier = None
    history = None
    was_proposed = np.zeros(len(batch), bool)
    for round_ in range(plan.max_rounds):
        rough = ROUGH_NOISY if batch.has_noise else _ROUGH_EXACT
        is_last = round_ + 1 == plan.max_rounds
        found = solver.solve(active, penalty, start, 0.0 if is_last else rough)
        change = _change(found.x, earlier)
        if not is_last:
            moved = change
            if history and plan.has_custom_schedule:  # The same weights show nothing by the same x.
                is_held = _are_proportional(penalty.weights, history.records[-1].weights[active])
                moved = np.where(is_held, np.inf, change)
            has_ended = was_proposed[active] | _is_fitting_noise(batch, found, history, active)
            if history and plan.schedule is None:
                has_ended |= _has_become_sparse(batch, found, history, active)
            going, following = _advance(
                batch, plan, round_, active, found, penalty, base, moved, has_ended
            )
            is_rough = found.worst > (plan.settings.tol or 1e-6)
            if (
                is_rough.any()
                and (ending := np.flatnonzero(is_rough & ~going & (found.status == CONVERGED))).size
            ):
                closely = solver.solve(active[ending], penalty.part(ending), found.start(ending))
                found.status[ending] = closely.status  # Whichever answer is kept, this is why.
                found.follow_with(ending, closely)
                change = _change(found.x, earlier)
        if history:  # After the first round, only a solve that gave up on it counts.
            found.noise_flags[:] &= found.status != CONVERGED
            found.noise_flags[:] |= history.last.noise_flags[active]
        history = history or History(found)
        history.add(active, found, penalty, change)
        is_stopped = after_round(history)
        if is_last:
            break
        if is_stopped:
            stopped = (found.status == CONVERGED) | going
            history.last.status[active[stopped]] = STOPPED
            break
        planned = NextRound(going, following, found.start(slice(None)))
        if propose and (is_failing := ~(found.is_sparse | has_ended)).any():
            is_failing &= np.where(going, round_ + 2 == plan.max_rounds, found.status == CONVERGED)
            if (rows := np.flatnonzero(is_failing & (batch.noise_norms[active] == 0))).size:
                own = np.broadcast_to(base_weights, history.last.sizes.shape)[active[rows]]
                xs, is_found = propose(active[rows], own)
                was_proposed[active[rows]] = is_found
                planned = with_candidates(
                    batch, planned, rows[is_found], xs[is_found], own[is_found]
                )
        going, penalty, start = planned
        if not going.any():
            break
        active, earlier, start = active[going], found.x[going], start.part(going)
    assert history
    return history


def _is_fitting_noise(
    batch: Batch, found: Solutions, history: History | None, which: Columns
) -> Flags | bool:
    """Whether a y that was given as exact is so surely noisy that no weights will help.

    An unfinished solve may have mistaken it, and so may any for the small values of a signal.
    """
    if batch.A.shape[0] < ROWS_TO_BE_SURE_OF_NOISE:
        return False
    if history is None:  # A second round is dear only for a first-order method.
        is_iterated = (found.solver == SOLVERS.index("first-order")) & (found.status == CONVERGED)
        return found.looks_noisy & ~found.is_no_accident & is_iterated
    is_noisy = (found.looks_noisy | history.last.looks_noisy[which]) & ~found.is_no_accident
    if not is_noisy.any():
        return False
    now, before = (reference_sizes(one.sizes, one.load) for one in (found, history.last[which]))
    is_unfinished = (found.status != CONVERGED) & (len(history.records) < 2)
    return is_noisy & ~is_unfinished & (now >= SETTINGS.fall_of_errors * before)


def _has_become_sparse(batch: Batch, found: Solutions, history: History, which: Columns) -> Flags:
    """The default weights would then lose the limit on their spread, and could lose the fit."""
    return found.is_no_accident & ~history.last.is_sparse[which] & (batch.noise_norms[which] == 0)


def _change(x: Numbers, earlier: Numbers | None) -> Floats:
    if earlier is None:
        return _ONE.repeat(len(x))
    sizes = lengths(x)
    return lengths(x - earlier) / (sizes + (sizes == 0))


def _are_alike(new: Floats, old: Floats) -> Any:
    """For each row."""
    return ((new >= (1 - 1e-6) * old) & (new <= (1 + 1e-6) * old)).all(axis=-1)


def _are_proportional(new: Floats, old: Floats) -> Any:
    largest = (w.max(axis=1, keepdims=True, initial=1e-300, where=w < np.inf) for w in (new, old))
    return _are_alike(new / next(largest), old / next(largest))


def _advance(
    batch: Batch,
    plan: Plan,
    round_: int,
    which: Columns,
    found: Solutions,
    penalty: Penalty,
    base: Floats | None,
    change: Floats,
    has_ended: Flags,
) -> tuple[Flags, Penalty]:
    """Which of the problems have not settled, and their next penalty."""
    noise_norms = batch.noise_norms[which]
    repeated = change <= np.where(found.certified, TOLERANCE, found.worst.clip(1e-5, _ROUGH_EXACT))
    going = ~(repeated & found.is_no_accident & (noise_norms == 0)) & ~has_ended
    if not going.any():
        return going, penalty
    going &= (found.nonzeros > 0) & ((found.status == CONVERGED) | (found.worst <= _USABLE))
    sizes, centres = found.sizes, None
    if batch.has_centres:
        centres = np.zeros(found.x.shape)
        if batch.constraints.has_bounds:
            centres = batch.constraints.nearest_breakpoints(found.x)  # type: ignore[arg-type]
        if batch.offsets is not None:
            centres += batch.offsets[which]
        sizes = np.abs(found.x - centres)
        going &= sizes.any(axis=1)
    shares = np.zeros(which.size)
    if batch.has_noise:
        shares = noise_norms / np.maximum(lengths(batch.ys[which]), noise_norms + 1e-300)
        going &= (change > _SETTLED * shares) | (noise_norms == 0)
    rows = going.nonzero()[0]
    if not rows.size:
        return going, penalty
    weights = np.broadcast_to(penalty.weights, sizes.shape)
    if plan.schedule is None:
        if batch.error_scale and batch.has_noise:  # eps follows the largest size: x's, not e's.
            largest = sizes[:, : -batch.A.shape[0]].max(axis=1, keepdims=True)
            sizes = np.minimum(sizes, np.where(largest > 0, largest, np.inf))
        scheduled, helps = default_weights(
            sizes[rows], round_, shares[rows], change[rows], found.load[rows]
        )
    else:
        scheduled, helps = np.empty((rows.size, weights.shape[1])), True
        for place, i in enumerate(rows.tolist()):
            answer = found.x[i], weights[i], sizes[i]
            scheduled[place] = _scheduled(plan.schedule, round_, *answer, batch[which[i]])
    if base is not None:
        own = base if len(base) == 1 else base[which[rows]]
        with np.errstate(invalid="ignore", over="ignore"):
            scheduled *= own
        np.copyto(scheduled, own, where=np.isnan(scheduled))  # 0 x inf: the caller wins.
    going[rows] = helps
    if repeated.any() and not plan.has_custom_schedule:
        going[rows] &= ~(repeated[rows] & _are_alike(scheduled, weights[rows]))
    return going, Penalty(scheduled[going[rows]], None if centres is None else centres[going])


def _scheduled(
    schedule: Schedule, round_: int, x: Numbers, paid: Floats, sizes: Floats, problem: Problem
) -> Floats:
    structure = problem.structure
    x, paid, sizes = map(checks.read_only, (structure.shaped(x), paid, sizes))
    wanted = schedule(RecoveryState(round_, x, paid, problem, sizes))
    if not structure.is_plain and np.shape(wanted) != sizes.shape:
        raise ValueError(
            f"schedule(state) must have {sizes.size} values, one for each of state.sizes, but "
            f"its shape is {np.shape(wanted)}."
        )
    return checks.weights("schedule(state)", wanted, sizes.size, structure.weighted_thing)
