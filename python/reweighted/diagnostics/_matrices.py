"""How well determined a completion is, and how near its fixed point."""

import numpy as np
from scipy.linalg import norm

from .._support import checks
from .._support.types import Floats
from ..completion._observations import as_observations
from ..completion._problem import Problem, checked_start
from ..completion._result import Completion
from ..completion.wsst._offsets import entries_less, model_less
from ..completion.wsst._rounds import Controls, Rounds


def entries_per_degree_of_freedom(observed: object, rank: int) -> float:
    """The number of entries over ``rank * (m + n - rank)``.

    Below 1, the entries cannot determine a matrix of that rank.

    Parameters
    ----------
    observed : as for `nuclear`
    rank : int
    """
    seen = as_observations(observed)
    rank = checks.integer("rank", rank, at_least=0, at_most=min(seen.shape))
    return len(seen) / (rank * (sum(seen.shape) - rank)) if rank else np.inf


def fixed_point_residual(observed: object, completion: Completion) -> float:
    """How far one plain step moves a result of `nuclear` or `wsst`, relative to its norm.

    The step uses the result's own ``lam``, ``tau`` and ``spectral_weights``. A small residual is
    not a small error: see `error_bound`.

    Parameters
    ----------
    observed : as for `nuclear`
    completion : Completion
    """
    problem, weights = _problem_and_weights(observed, completion)
    return _plain_step(problem, completion, weights)[0]


def error_bound(observed: object, completion: Completion) -> float | None:
    """A bound on the Frobenius distance to the exact fixed point, or None where none holds.

    It is ``(1 + tau) / tau`` times the length of one plain step, and needs equal weights,
    ``tau > 0`` and no binding `max_rank`. It says nothing about the distance to the true matrix.

    Parameters
    ----------
    observed : as for `nuclear`
    completion : Completion
    """
    problem, weights = _problem_and_weights(observed, completion)
    finite = weights[np.isfinite(weights)]
    cap_binds = completion.rank >= finite.size < weights.size
    if not completion.tau or cap_binds or finite[0] != finite[-1]:
        return None
    step, size = _plain_step(problem, completion, np.full(weights.size, finite[0]))
    return (1 + completion.tau) / completion.tau * step * size


def _problem_and_weights(observed: object, completion: Completion) -> tuple[Problem, Floats]:
    """The problem is that of the entries less the offsets."""
    seen = as_observations(observed)
    weights = checked_start("completion", completion, seen.shape).spectral_weights
    if weights is None:
        raise ValueError("completion must come straight from nuclear or wsst: it has no weights.")
    return Problem(entries_less(seen, vars(completion)), None), weights


def _plain_step(problem: Problem, start: Completion, weights: Floats) -> tuple[float, float]:
    """The step's relative length, and the norm that it is relative to."""
    rounds = Rounds(problem, Controls(start.method, start.tau or 0, max_iter=1, seed=0))
    rounds.start_from(model_less(start, vars(start)), start.rank)
    step = rounds.iterate(start.lam or 0, weights, tol=1e-10, accelerate=False).step
    return step, float(max(norm(start.singular_values), norm(rounds.singular_values())))
