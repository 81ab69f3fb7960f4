"""MatrixIRLS (Kümmerle and Mayrink Verdun, 2021): the smoothing and the rank of each step.

The smoothing eps falls steadily, and the rank in use is the number of singular values above it.
So components enter strongest first, and the work follows the true rank, not its bound. When a gap
opens in the spectrum the rank is held there, with eps at the next singular value. At the true
rank that value collapses and convergence is quadratic; at any other, progress stops and eps
resumes its fall.
"""

import math

import numpy as np

from ..._support.native import core
from ..._support.status import Status
from ..._support.types import Floats
from .._coverage import Axis
from .._history import History
from .._identifiability import Identifiability
from .._method import Parts
from .._problem import Problem
from .._request import Request
from .._result import Completion, assemble
from ._settings import SETTINGS


def fit(request: Request) -> Completion:
    return run_exact(request, request.max_rank, SETTINGS.max_steps).result()


def run_exact(
    request: Request, max_rank: int, max_steps: int, *, is_patient: bool = True
) -> "MatrixIrlsFit":
    exact = MatrixIrlsFit(request.problem, max_rank, request.seed, request.warm_start)
    exact.is_patient = is_patient
    exact.run(request.history, request.tol or SETTINGS.tol, request.max_iter or max_steps)
    return exact


class MatrixIrlsFit:
    is_patient = True  # Or it gives up at the first sign of noise.

    def __init__(
        self, problem: Problem, max_rank: int, seed: int, start: Completion | None
    ) -> None:
        self._problem = problem
        self._bound = min(max_rank, problem.determinable_rank())
        self._engine = core.MatrixIrls(problem.entries, seed, problem.threads)
        values = problem.observations.values / problem.scale
        self._size = problem.scale * float(np.sqrt(np.mean(values**2)))
        single = bool((values.astype(np.float32) == values).all())
        # Beside a huge offset, even the whole signal would pass for rounding error.
        variation = float(values.std() / (np.abs(values).max() or 1.0))
        self._most_misfit = (
            SETTINGS.share_of_variation * variation if variation > 1e-15 else math.inf
        )
        self._rounding = min(
            SETTINGS.single_rounding if single else SETTINGS.double_rounding, self._most_misfit
        )
        self._gaps_tried: dict[int, float] = {}
        self._held_steps: int | None = None
        self._smoothing = math.inf
        self._misfits = [1.0 if values.any() else 0.0]
        left, right = problem.scaled_factors(start, self._bound)
        self.rank: int = left.shape[1]
        self._engine.restart_from(left, right, self._wanted)
        self._status = Status.STOPPED
        self.undetermined = ""

    @property
    def fits(self) -> bool:
        return self._status is Status.CONVERGED

    @property
    def misfit(self) -> float:
        """The root mean square, in the entries' units."""
        return self._misfits[-1] * self._size

    @property
    def found_a_gap(self) -> bool:
        return (
            self._held_steps is not None
            or max(self._gaps_tried.values(), default=0) > SETTINGS.wide_gap
        )

    def run(self, history: History, tol: float, max_steps: int) -> None:
        self._status = self._iterate(
            history, min(tol, self._most_misfit) if tol <= SETTINGS.tol else tol, max_steps
        )
        if self.fits:
            self.undetermined = self._what_is_undetermined()

    def _iterate(self, history: History, tol: float, max_steps: int) -> Status:
        if self._misfits[-1] == 0:
            return Status.CONVERGED
        while True:
            values = self._spectrum()
            if not self._hold_at_new_gap(values) and (end := self._verdict(values, tol)):
                return end
            if len(self._misfits) > max_steps:
                return Status.ITERATION_LIMIT
            self._choose_smoothing(values)
            cg_tol = float(np.clip(self._smoothing / values[self.rank - 1], *SETTINGS.cg_tol_range))
            steps = self._engine.step(
                self.rank, self._smoothing, cg_tol, SETTINGS.most_cg_steps, self._wanted
            )
            self.rank = min(self.rank, self._engine.singular_values().size)
            self._misfits.append(self._engine.misfit(self.rank))
            history.record(
                "exact",
                self.result,
                rank=self.rank,
                objective=self._misfits[-1],
                step=abs(self._misfits[-1] - self._misfits[-2]),
                steps=steps,
                lam=self._smoothing * self._problem.scale,
            )

    @property
    def _wanted(self) -> int:
        return min(self.rank + max(SETTINGS.look_ahead, self.rank // 2), self._bound) + 1

    def _spectrum(self) -> Floats:
        found = self._engine.singular_values()[: self._wanted]
        return np.pad(found, (0, self._wanted - found.size))

    def _hold_at_new_gap(self, values: Floats) -> bool:
        """A gap is worth a second try once it has doubled. One that is held yields to a wider."""
        ratios = values[: self.rank] / np.maximum(values[1 : self.rank + 1], 1e-15 * values[0])
        candidates = [
            (ratio, rank)
            for rank, ratio in enumerate(ratios.tolist(), start=1)
            if ratio > max(SETTINGS.gap, 2 * self._gaps_tried.get(rank, 0))
            and (2 * rank >= self.rank or ratio > SETTINGS.certain_gap)
            and (self._held_steps is None or ratio > ratios[-1])
        ]
        if not candidates:
            return False
        ratio, self.rank = max(candidates)
        self._gaps_tried[self.rank] = ratio
        self._held_steps, self._smoothing = 0, math.inf
        return True

    def _verdict(self, values: Floats, tol: float) -> Status | None:
        """Whether to end. Also lets go of a rank that has stopped paying."""
        misfits = self._misfits
        if misfits[-1] <= tol:
            return Status.CONVERGED
        slowed = len(misfits) > 2 and misfits[-1] > SETTINGS.held_progress * misfits[-2]
        if slowed and misfits[-1] <= self._rounding:
            return Status.CONVERGED
        is_sluggish = len(misfits) > 4 and misfits[-1] > SETTINGS.brisk_progress * misfits[-3]
        if (
            not self.is_patient
            and (is_sluggish or (slowed and self._held_steps))
            and misfits[-1] > self._rounding
        ):
            return Status.STALLED
        if slowed and (self._held_steps or 0) > 1:
            last, following = values[self.rank - 1], values[self.rank :][: SETTINGS.look_ahead]
            is_noise = (
                following.size == SETTINGS.look_ahead
                and following[0] < SETTINGS.flat * following[-1]
            )
            if is_noise and last > SETTINGS.certain_gap * following[0]:
                return Status.STALLED
            self._gaps_tried[self.rank] = last / max(following[0], 1e-15 * values[0])
            self._held_steps = None
        if min(misfits[-SETTINGS.stall_steps :]) > SETTINGS.stall_progress * min(
            misfits[: -SETTINGS.stall_steps], default=9
        ):
            return Status.STALLED
        return None

    def _choose_smoothing(self, values: Floats) -> None:
        if self._held_steps is None:
            lowered = max(min(self._smoothing, values[0]) * SETTINGS.smoothing_factor, values[-1])
            self._smoothing = min(lowered, self._smoothing)
            above = int(np.count_nonzero(values > 0.999 * self._smoothing))
            self.rank = min(above, values.size - 1)
        else:
            self._smoothing = min(self._smoothing, values[self.rank])
            self._held_steps += 1
        self.rank = min(self.rank, int(np.count_nonzero(values)))
        self._smoothing = min(self._smoothing, 0.99 * values[self.rank - 1])

    def _short_lines(self, axis: Axis) -> np.ndarray:
        return axis.expand(axis.counts) < max(self.rank, 1)

    def _what_is_undetermined(self) -> str:
        problem, rank = self._problem, self.rank
        count, (m, n) = problem.count, problem.used_shape
        faults = [problem.describe_open_cells()]
        for axis in (problem.rows, problem.cols):
            if (short := axis.used[axis.counts < rank]).size:
                faults.append(
                    f"{short.size:,} {axis.name}(s), first {axis.name} {short[0]}, "
                    f"have fewer than {rank} entries."
                )
        if count <= problem.degrees_of_freedom(rank) and count < m * n:
            faults.append(
                f"The {count:,} entries are too few for the "
                f"{problem.degrees_of_freedom(rank):,} degrees of freedom of rank {rank}."
            )
        if (
            not any(faults)
            and rank
            and not self._engine.is_pinned_down(rank, SETTINGS.most_probe_steps)
        ):
            faults.append(f"Other matrices of rank {rank} match the same entries.")
        return " ".join(filter(None, faults))

    def result(self) -> Completion:
        problem, status = self._problem, self._status
        message = f"rank {self.rank} matches the entries to a relative {self._misfits[-1]:.1e}."
        if self.undetermined:
            status = Status.STALLED
            message += f" But some cells are not determined. {self.undetermined}"
        elif status is Status.STALLED:
            message += " They are noisy, or too few for their rank: leave noise_std unset."
            message = f"{message} {problem.describe_open_cells()}".rstrip()
        elif status is Status.ITERATION_LIMIT:
            message += " Raise max_iter, or leave noise_std unset if they may be noisy."
        left, values, right = (part[..., : self.rank] for part in self._engine.factors())
        # An empty line gets the average of the others.
        left = problem.rows.expand(left, left.mean(axis=0)) * values
        right = problem.cols.expand(right, right.mean(axis=0))
        doubtful_rows, doubtful_cols = map(self._short_lines, (problem.rows, problem.cols))
        if status is not Status.CONVERGED and not self._only_short_lines_are_in_doubt():
            doubtful_rows[:] = True
        posterior = Identifiability(doubtful_rows, doubtful_cols, self._size)
        return assemble(
            Parts(left, right, problem.scale, posterior=posterior),
            problem.threads,
            method="exact",
            status=status,
            message=message,
            noise_std=0.0,
        )

    def _only_short_lines_are_in_doubt(self) -> bool:
        problem = self._problem
        ample = problem.count >= 1.5 * problem.degrees_of_freedom(self.rank)
        short = any(self._short_lines(axis).any() for axis in (problem.rows, problem.cols))
        return self.fits and ample and short and not problem.describe_blocks()
