"""The recovery rate of a solver over a grid of random problems."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._support import checks
from .._support.executors import checked_executor, run_each
from .._support.memory import require_memory
from .._support.progress import Progress
from .._support.types import Floats, Positions, RandomState
from ..completion._observations import checked_shape
from ..completion._result import Completion
from ..datasets import VALUES, make_low_rank, make_sparse

Solver: TypeAlias = Callable[[Any, Any], Any]
ProblemMaker: TypeAlias = Callable[[int, int, int, np.random.Generator], tuple[Any, Any, Any]]


# From a cell's two coordinates and a trial's number to its error, and two flags: whether the answer
# was complex, and whether it had a negative value.
Trial: TypeAlias = Callable[[Any, int, int], tuple[float, bool, bool]]


class _Rates:
    errors: Floats
    tol: float

    @property
    def rates(self) -> Floats:
        return self.rates_at(self.tol)

    def rates_at(self, tol: float) -> Floats:
        return np.mean(self.errors < tol, axis=2)


@dataclass(frozen=True, eq=False)
class PhaseTransition(_Rates):
    """The errors of every trial on a grid of (measurements, non-zeros)."""

    n: int
    measurements: Positions
    nonzeros: Positions
    errors: Floats
    tol: float
    domain: str = "real"

    def __repr__(self) -> str:
        return f"PhaseTransition(n={self.n}, {self.errors.shape[2]} trials, rates=\n{self.rates})"


@dataclass(frozen=True, eq=False)
class MatrixPhaseTransition(_Rates):
    """The errors of every trial on a grid of (share seen, rank)."""

    shape: tuple[int, int]
    shares: Floats
    ranks: Positions
    errors: Floats
    tol: float

    def __repr__(self) -> str:
        trials = self.errors.shape[2]
        return f"MatrixPhaseTransition(shape={self.shape}, {trials} trials, rates=\n{self.rates})"


def _drawn_vector(values: str, m: int, n: int, s: int, rng: np.random.Generator) -> Any:
    return make_sparse(m, n, s, values=values, random_state=rng)


def _scored(answer: Any, truth: Any, name: str) -> tuple[float, bool, bool]:
    found = checks.numeric("the solver's answer", answer)
    if found.shape != np.shape(truth):
        raise ValueError(f"solver returned shape {found.shape}, but {name} has {np.shape(truth)}.")
    has_negative = found.real.min() < -1e-6 * np.abs(found).max()
    error = np.linalg.norm(found - truth) / np.linalg.norm(truth)
    return float(error), np.iscomplexobj(found), bool(has_negative)


def _vector_trial(
    solver: Solver, make: ProblemMaker, n: int, seed: int, m: int, s: int, trial: int
) -> tuple[float, bool, bool]:
    A, y, x = make(m, n, s, np.random.default_rng([seed, m, s, trial]))
    answer = solver(A, y)
    return _scored(getattr(answer, "x", answer), x, "x")


def _matrix_trial(
    solver: Callable[[Floats], Any],
    shape: tuple[int, int],
    seed: int,
    share: float,
    rank: int,
    trial: int,
) -> tuple[float, bool, bool]:
    rng = np.random.default_rng([seed, round(share * shape[0] * shape[1]), rank, trial])
    observed, truth = make_low_rank(*shape, rank, seen=share, random_state=rng)
    answer = solver(observed)
    if isinstance(answer, Completion):
        answer = answer.predict(np.arange(shape[0])[:, None], np.arange(shape[1]))
    return _scored(answer, truth, "the matrix")


def _cell(trial: Trial, down: Any, across: int, trials: int) -> Floats:
    return np.array([trial(down, across, number) for number in range(trials)])


def _run_grid(
    trial: Trial,
    axes: tuple[Any, Positions],
    is_run: NDArray[np.bool_],
    trials: int,
    executor: Any,
    progress: bool | None,
) -> Floats:
    """What each trial returned, along the first axis. It is NaN in the cells that are not run."""
    trials = checks.integer("trials", trials, at_least=1)
    require_memory(24 * is_run.size * trials, "This grid", "Ask for fewer trials.")
    scores, cells = np.full((3, *is_run.shape, trials), np.nan), np.argwhere(is_run)
    jobs = [(axes[0][i].item(), int(axes[1][j]), trials) for i, j in cells]
    with Progress(progress, "phase_transition", "cells", len(cells)) as bar:
        for done, outcome in enumerate(run_each(checked_executor(executor), _cell, trial, jobs)):
            scores[:, cells[done, 0], cells[done, 1]] = outcome.T
            bar.update(done + 1)
    return scores


def _axis(name: str, values: ArrayLike, most: int) -> Positions:
    axis = checks.positions(name, checks.real_array(name, values, 1), most + 1)
    checks.reject(name, axis, axis == 0, "a count must be at least 1")
    return axis


def phase_transition(
    solver: Solver,
    n: int,
    measurements: ArrayLike,
    nonzeros: ArrayLike,
    *,
    trials: int = 50,
    tol: float = 1e-5,
    values: str = "gaussian",
    make_problem: ProblemMaker | None = None,
    executor: Any = None,
    random_state: RandomState = 0,
    progress: bool | None = None,
) -> PhaseTransition:
    """How often a solver recovers a random sparse vector, for each m and s.

    A trial's problem depends only on `random_state`, m, s and its number, so two solvers meet the
    same problems. Cells with s > m are not run, and count as failures.

    Parameters
    ----------
    solver : callable
        ``solver(A, y)`` returns x, or something with an attribute ``x``.
    n : int
        The length of x.
    measurements, nonzeros : array_like of int
        The values of m and of s.
    trials : int
        For each cell.
    tol : float
        A relative error below this is a recovery.
    values : {"gaussian", "positive", "signs", "ones", "decades", "complex"}
        The kind of non-zeros, as for `datasets.make_sparse`. The paper's are Gaussian.
    make_problem : callable, optional
        ``make_problem(m, n, s, rng)`` returns ``(A, y, x)``, in place of `datasets.make_sparse`.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Runs the cells, each on one thread, with the same answers as a serial run.
    random_state, progress
        As for the solvers.

    Returns
    -------
    A record with ``n``, ``measurements``, ``nonzeros``, ``tol`` and:
    rates : ndarray, shape (len(measurements), len(nonzeros))
        The share recovered. ``rates_at(tol)`` gives it for another tolerance.
    errors : ndarray, shape (len(measurements), len(nonzeros), trials)
        Relative errors; NaN in the cells not run.
    domain : {"real", "nonnegative", "complex"}
        Where the solver's answers lay. It chooses the curve of `plots.phase_diagram`.
    """
    if not callable(solver):
        raise TypeError(f"solver must be a function of A and y, not {type(solver).__name__}.")
    if checks.choice("values", values, VALUES) != "gaussian" and make_problem is not None:
        raise ValueError("make_problem draws its own values: pass only one of the two.")
    make = checks.optional_function("make_problem", make_problem)
    make = make or functools.partial(_drawn_vector, values)
    n = checks.integer("n", n, at_least=1, at_most=checks.MOST_POSITIONS)
    ms = _axis("measurements", measurements, checks.MOST_POSITIONS)
    ss = _axis("nonzeros", nonzeros, n)
    tol = checks.number("tol", tol, positive=True)
    trial = functools.partial(_vector_trial, solver, make, n, checks.seed(random_state))
    errors, *flags = _run_grid(trial, (ms, ss), ms[:, None] >= ss, trials, executor, progress)
    is_complex, has_negative = (np.nansum(flag) > 0 for flag in flags)
    # Only failures can show that the solver keeps its answers non-negative.
    is_nonnegative = not has_negative and (errors >= tol).any()
    domain = "complex" if is_complex else "nonnegative" if is_nonnegative else "real"
    return PhaseTransition(n, ms, ss, errors, tol, domain)


def matrix_phase_transition(
    solver: Callable[[Floats], Any],
    shape: tuple[int, int],
    shares: ArrayLike,
    ranks: ArrayLike,
    *,
    trials: int = 10,
    tol: float = 1e-2,
    executor: Any = None,
    random_state: RandomState = 0,
    progress: bool | None = None,
) -> MatrixPhaseTransition:
    """How often a solver recovers a random low-rank matrix, for each share seen and each rank.

    The problems are those of `datasets.make_low_rank`, and two solvers meet the same ones. Cells
    with fewer entries than degrees of freedom are not run, and count as failures.

    Parameters
    ----------
    solver : callable
        ``solver(observed)`` takes an array with NaN in its gaps, and returns a `Completion` or the
        filled array.
    shape : (int, int)
    shares : array_like of float
        Of the cells that are seen, each above 0 and at most 1.
    ranks : array_like of int
    tol : float
        A relative error below this is a recovery. The default is the paper's.
    trials, executor, random_state, progress
        As for `phase_transition`.

    Returns
    -------
    A record with ``shape``, ``shares``, ``ranks``, ``tol``, and ``rates`` and ``errors`` as from
    `phase_transition`, with a row for each share.
    """
    if not callable(solver):
        raise TypeError(f"solver must be a function of an array, not {type(solver).__name__}.")
    m, n = shape = checked_shape(shape)
    seen = checks.real_array("shares", shares, 1).copy()
    checks.reject("shares", seen, (seen <= 0) | (seen > 1), "it must be above 0 and at most 1")
    rs, tol = _axis("ranks", ranks, min(shape)), checks.number("tol", tol, positive=True)
    is_determined = np.round(seen[:, None] * m * n) >= rs * (float(m + n) - rs)
    trial = functools.partial(_matrix_trial, solver, shape, checks.seed(random_state))
    errors = _run_grid(trial, (seen, rs), is_determined, trials, executor, progress)[0]
    return MatrixPhaseTransition(shape, seen, rs, errors, tol)
