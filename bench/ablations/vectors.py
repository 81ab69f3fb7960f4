"""Families of drawn sparse problems. In place of coverage, each scores whether it is certified."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.random import Generator

import reweighted as rw
import signals
from ablations.families import Case, Score
from problems import cosine_sensing, gaussian_sensing, relative_error, spikes


def _solving(problem: signals.Sensing, **options: Any) -> Case:
    def solve() -> Score:
        result = rw.basis_pursuit(problem.A, problem.y, noise_norm=problem.noise_norm, **options)
        return Score(max(relative_error(result.x, problem.signal), 1e-8), result.certified)

    return solve


def _path(A: Any, x: np.ndarray, lams: np.ndarray, rng: Generator) -> Case:
    y = A @ x + 0.3 * (A @ x).std() * rng.standard_normal(A.shape[0])

    def solve() -> Score:
        path = rw.lasso(A, y, np.abs(A.T @ y).max() * lams)
        return Score(relative_error(path[-1].x, x), all(result.certified for result in path))

    return solve


def _sparse_matrix(rng: Generator) -> Any:
    m = int(rng.integers(1000, 4000))
    shape, density = (m, m * rng.integers(2, 8)), rng.uniform(8, 20) / m
    A = scipy.sparse.random_array(shape, density=density, format="csc", random_state=rng)
    A.data = rng.standard_normal(A.nnz)
    return A


def drawn_exact(rng: Generator) -> Case:
    return _solving(signals.drawn(rng, 600, 0))


def drawn_noisy(rng: Generator) -> Case:
    return _solving(signals.drawn(rng, 600, rng.choice([1e-3, 1e-2, 1e-1])))


def real_stored(rng: Generator) -> Case:
    return _solving((signals.heartbeat, signals.library, signals.decaying)[rng.integers(3)](rng))


def groups(rng: Generator) -> Case:
    A, width = signals.drawn(rng, 250).A, rng.integers(2, 7)
    labels = np.arange(A.shape[1]) // width
    x = (
        rng.standard_normal(labels.size)
        * (rng.permutation(labels[-1] + 1) < len(A) / 5 / width)[labels]
    )
    noise = rng.choice([0, 0.01]) * rng.standard_normal(len(A))
    return _solving(signals.Sensing(A, A @ x + noise, np.linalg.norm(noise), x), groups=labels)


def near_the_limit(rng: Generator) -> Case:
    """Gaussian, with 0.75 to 1.5 times as many non-zeros as basis pursuit recovers."""
    m, width = int(rng.integers(100, 400)), rng.uniform(2, 5)
    nonzeros = int(m * (0.13 + 0.52 / width) * rng.uniform(0.75, 1.5))
    A, y, x = gaussian_sensing(m, int(m * width), nonzeros, rng.integers(2**31))
    return _solving(signals.Sensing(A, y, 0.0, x))


def _recovering(A: np.ndarray, x: np.ndarray) -> Case:
    """In place of whether it is certified, this scores whether it is recovered."""

    def solve() -> Score:
        error = relative_error(rw.recover(A, A @ x).x, x)
        return Score(max(error, 1e-8), error < 1e-8)

    return solve


def crowded(rng: Generator) -> Case:
    problem = signals.crowded(rng)
    return _recovering(problem.A, problem.signal)


def widely_spread(rng: Generator) -> Case:
    """Values over three to eight decades, with 0.55 to 0.75 non-zeros a row."""
    m = int(rng.integers(60, 150))
    A, _, x = gaussian_sensing(m, 5 * m // 2, int(m * rng.uniform(0.55, 0.75)), rng.integers(2**31))
    return _recovering(A, np.sign(x) * 10 ** rng.uniform(-rng.uniform(3, 8), 0, x.size))


def ill_conditioned(rng: Generator) -> Case:
    """Wide Gaussian bumps, or singular values over up to nine decades, with little noise."""
    m, n = rng.integers(30, 80), rng.integers(80, 200)
    A = np.exp(-(((np.linspace(0, 1, m)[:, None] - rng.random(n)) / rng.uniform(0.03, 0.3)) ** 2))
    if rng.random() < 0.5:
        left, _, right = np.linalg.svd(rng.standard_normal((m, n)), full_matrices=False)
        A = left * np.geomspace(1, 10 ** -rng.uniform(3, 9), m) @ right
    x, noise = spikes(rng, n, 4), rng.choice([0, 1e-8, 1e-6]) * rng.standard_normal(m)
    return _solving(signals.Sensing(A, A @ x + noise, np.linalg.norm(noise), x))


def tall_paths(rng: Generator) -> Case:
    m, n = int(2000 * 15 ** rng.random()), int(50 * 10 ** rng.random())
    A = rng.standard_normal((m, n)) + rng.standard_normal((m, 1))
    return _path(A, spikes(rng, n, 15), np.geomspace(1, 1e-3, 100), rng)


def sparse_paths(rng: Generator) -> Case:
    A = _sparse_matrix(rng)
    return _path(A, spikes(rng, A.shape[1], A.shape[0] // 8), np.geomspace(1, 1e-2, 10), rng)


def exact_operators(rng: Generator) -> Case:
    m = int(rng.integers(500, 4000))
    A, y, x = cosine_sensing(m, 4 * m, int(m * rng.uniform(0.02, 0.2)), rng.integers(2**31))
    return _solving(signals.Sensing(A, y, 0.0, x))


def bounded_operators(rng: Generator) -> Case:
    """Zeros and ones, too many for an active set."""
    m = int(rng.integers(1500, 3000))
    A, _, x = cosine_sensing(m, 2 * m, int(m * rng.uniform(0.3, 0.7)), rng.integers(2**31))
    x = 1.0 * (x != 0)
    return _solving(signals.Sensing(A, A @ x, 0.0, x), bounds=(0, 1))


def noisy_operators(rng: Generator) -> Case:
    if rng.random() < 0.5:
        return _solving(signals.seismic(rng))
    m = int(rng.integers(500, 4000))
    A, y, x = cosine_sensing(m, 4 * m, int(m * rng.uniform(0.02, 0.2)), rng.integers(2**31))
    noise = 10 ** rng.uniform(-3, -1) * y.std() * rng.standard_normal(m)
    return _solving(signals.Sensing(A, y + noise, np.linalg.norm(noise), x))


def total_variation(rng: Generator) -> Case:
    n = int(rng.integers(100, 400))
    A, x = rng.standard_normal((n // 3, n)), spikes(rng, n, n // 20).cumsum()
    noise, D = rng.choice([0, 0.1]) * rng.standard_normal(n // 3), np.diff(np.eye(n), axis=0)
    problem = signals.Sensing(A, A @ x + noise, np.linalg.norm(noise), x)
    return _solving(problem, analysis=scipy.sparse.csr_array(D))


def absolute_deviations(rng: Generator) -> Case:
    m, n = rng.integers(200, 1500), rng.integers(3, 40)
    A, x = rng.standard_normal((m, n)), rng.standard_normal(n)
    problem = signals.Sensing(A, A @ x + rng.standard_t(2, m), 0.0, x)
    return _solving(problem, weights=np.zeros(n), robust=True)
