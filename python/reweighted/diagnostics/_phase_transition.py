"""The recovery rate of a solver over a grid of random problems."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.executors import checked_executor, run_each
from .._support.memory import require_memory
from .._support.progress import Progress
from .._support.types import Floats, Positions, RandomState
from ..datasets import make_sparse

Solver: TypeAlias = Callable[[Any, Any], Any]
ProblemMaker: TypeAlias = Callable[[int, int, int, np.random.Generator], tuple[Any, Any, Any]]


@dataclass(frozen=True, eq=False)
class PhaseTransition:
    """The errors of every trial on a grid of (measurements, non-zeros)."""

    n: int
    measurements: Positions
    nonzeros: Positions
    errors: Floats
    tol: float

    @property
    def rates(self) -> Floats:
        return self.rates_at(self.tol)

    def rates_at(self, tol: float) -> Floats:
        return np.mean(self.errors < tol, axis=2)

    def __repr__(self) -> str:
        return f"PhaseTransition(n={self.n}, {self.errors.shape[2]} trials, rates=\n{self.rates})"


class _Experiment(NamedTuple):
    solver: Solver
    make_problem: ProblemMaker
    n: int
    trials: int
    seed: int


def _gaussian_problem(m: int, n: int, s: int, rng: np.random.Generator) -> tuple[Any, Any, Any]:
    return make_sparse(m, n, s, random_state=rng)


def _cell_errors(experiment: _Experiment, m: int, s: int) -> Floats:
    solver, make_problem, n, trials, seed = experiment
    errors = np.empty(trials)
    for trial in range(trials):
        A, y, x = make_problem(m, n, s, np.random.default_rng([seed, m, s, trial]))
        answer = solver(A, y)
        found = checks.numeric("the solver's answer", getattr(answer, "x", answer))
        if found.shape != np.shape(x):
            raise ValueError(f"solver returned shape {found.shape}, but x has {np.shape(x)}.")
        errors[trial] = np.linalg.norm(found - x) / np.linalg.norm(x)
    return errors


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
    make_problem : callable, optional
        ``make_problem(m, n, s, rng)`` returns ``(A, y, x)``. By default A has N(0, 1/m) entries
        and x has s N(0, 1) non-zeros, as in the paper.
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
    """
    if not callable(solver):
        raise TypeError(f"solver must be a function of A and y, not {type(solver).__name__}.")
    make = checks.optional_function("make_problem", make_problem) or _gaussian_problem
    n = checks.integer("n", n, at_least=1, at_most=checks.MOST_POSITIONS)
    ms = _axis("measurements", measurements, checks.MOST_POSITIONS)
    ss = _axis("nonzeros", nonzeros, n)
    trials = checks.integer("trials", trials, at_least=1)
    tol = checks.number("tol", tol, positive=True)
    seed = checks.seed(random_state)
    require_memory(8 * ms.size * ss.size * trials, "This grid", "Ask for fewer trials.")
    errors = np.full((ms.size, ss.size, trials), np.nan)
    cells = np.argwhere(ms[:, None] >= ss)
    with Progress(progress, "phase_transition", "cells", len(cells)) as bar:
        jobs = [(int(ms[i]), int(ss[j])) for i, j in cells]
        outcomes = run_each(
            checked_executor(executor),
            _cell_errors,
            _Experiment(solver, make, n, trials, seed),
            jobs,
        )
        for done, outcome in enumerate(outcomes):
            errors[tuple(cells[done])] = outcome
            bar.update(done + 1)
    return PhaseTransition(n, ms, ss, errors, tol)
