"""Families of drawn problems. Each draws one, and returns the call that solves and scores it."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import LinearOperator
from scipy.spatial.distance import cdist
from skimage import data
from sklearn import datasets

import imaging
import noisy_problems as noisy
import reweighted as rw
from noisy_problems import Matrix, hidden, low_rank, rms, uncorrupted

_EXACT = 1e-8  # Smaller errors count as this.


class Score(NamedTuple):
    error: float
    covered: float = np.nan  # By 90% intervals.


Case: TypeAlias = Callable[[], Score]


def _log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _shape(rng: Generator, least: int = 60, most: int = 250) -> tuple[int, int]:
    return int(_log_uniform(rng, least, most)), int(_log_uniform(rng, least, most))


def _completing(problem: Matrix, units: Any = 1.0) -> Case:
    gaps = np.nonzero(np.isnan(problem.observed))
    units = np.broadcast_to(units, problem.truth.shape)[gaps]

    def solve() -> Score:
        guesses, std = rw.complete(problem.observed).predict(*gaps, return_std=True)
        covered = np.abs(guesses - problem.remeasured[gaps]) <= 1.645 * std + _EXACT * units
        return Score(max(rms((guesses - problem.truth[gaps]) / units), _EXACT), covered.mean())

    return solve


def gaussian(rng: Generator) -> Case:
    truth = low_rank(rng, _shape(rng, 100, 400), rng.integers(2, 16), _log_uniform(rng, 1, 100))
    noise = _log_uniform(rng, 0.005, 0.5)
    return _completing(uncorrupted(rng, truth, rng.normal(truth, noise), rng.uniform(0.25, 0.6)))


def high_rank(rng: Generator) -> Case:
    """Many equal components, near the most that the entries determine."""
    side, seen = rng.integers(120, 220), rng.uniform(0.25, 0.4)
    truth = low_rank(rng, (side, side), int(side * seen / 2 / rng.uniform(1.25, 1.8)))
    return _completing(uncorrupted(rng, truth, rng.normal(truth, rng.choice([0, 0.03])), seen))


def many_components(rng: Generator) -> Case:
    """Exact, with more equal components than variational Bayes starts with."""
    truth = low_rank(rng, _shape(rng, 280, 400), rng.integers(22, 36))
    return _completing(uncorrupted(rng, truth, truth, rng.uniform(0.3, 0.45)))


def exact(rng: Generator) -> Case:
    truth = low_rank(rng, _shape(rng, 100, 300), rng.integers(2, 10), _log_uniform(rng, 1, 1e3))
    return _completing(uncorrupted(rng, truth, truth, rng.uniform(0.3, 0.5)))


def small(rng: Generator) -> Case:
    """Rounded, with about 1.5 entries for each degree of freedom."""
    side, rank = rng.integers(30, 50), rng.integers(3, 6)
    truth = low_rank(rng, (side, side), rank)
    return _completing(uncorrupted(rng, truth, truth.round(3), rng.uniform(2.8, 3.4) * rank / side))


def corrupted(rng: Generator) -> Case:
    shape = _shape(rng) if rng.random() < 0.5 else (rng.integers(200, 500), rng.integers(20, 40))
    kind, noise = str(rng.choice(noisy.CORRUPTIONS)), _log_uniform(rng, 0.01, 0.2)
    return _completing(
        noisy.corrupted(rng, kind, rng.uniform(0.02, 0.3), shape, noise, rng.integers(2, 5))
    )


def honest(rng: Generator) -> Case:
    kind = str(rng.choice(noisy.HONEST_NOISES))
    return _completing(noisy.honest(rng, kind, _shape(rng, 100, 300), rng.uniform(0.25, 0.5)))


def misfitted(rng: Generator) -> Case:
    """Not of low rank: a picture, or distances with a few gross errors."""
    if rng.random() < 0.5:
        whole = getattr(data, rng.choice(["text", "page", "coins", "camera"]))().astype(float)
        truth = whole[:: len(whole) // 150, rng.integers(3) :: whole.shape[1] // 128]
        return _completing(uncorrupted(rng, truth, truth, 0.7))
    points = rng.normal(size=(rng.integers(120, 220), 2)) * [2, 0.6]
    truth = cdist(points, points)
    is_corrupt = rng.random(truth.shape) < rng.uniform(0.005, 0.04)
    wrong = truth + is_corrupt * rng.uniform(-6, 6, truth.shape) * truth.std()
    return _completing(Matrix(hidden(rng, wrong, rng.uniform(0.2, 0.5)), truth, truth, is_corrupt))


def uneven(rng: Generator) -> Case:
    """Columns in their own units, or short rows beside constant columns."""
    if rng.random() < 0.5:
        truth = low_rank(rng, _shape(rng), rng.integers(2, 6))
        units = 10 ** rng.uniform(-3, 3, truth.shape[1])
        return _completing(
            uncorrupted(rng, truth * units, rng.normal(truth, 0.1) * units, 0.5), units
        )
    varies = np.arange(32) < rng.integers(20, 28)
    truth = low_rank(rng, (rng.integers(400, 900), 32), 3) * varies
    return _completing(uncorrupted(rng, truth, rng.normal(truth, 0.8) * varies, 0.22))


def _table(rng: Generator) -> np.ndarray:
    """A real one, or one with clusters, ties and skew."""
    if rng.random() < 0.5:
        load = rng.choice([datasets.load_wine, datasets.load_breast_cancer, datasets.load_diabetes])
        return load().data
    rows, width = rng.integers(300, 1500), rng.integers(6, 20)
    causes = rng.normal(size=(rows, 4)) + 2 * rng.normal(size=(5, 4))[rng.integers(5, size=rows)]
    table = np.arcsinh(causes @ rng.normal(size=(4, width)) / 3) + 0.1 * rng.normal(
        size=(rows, width)
    )
    table[:, ::3], table[:, 1::4] = (
        np.exp(rng.uniform(1, 3) * table[:, ::3]),
        np.round(2 * table[:, 1::4]),
    )
    return table


def _spoiled_table(rng: Generator) -> Matrix:
    truth = _table(rng)
    is_corrupt = rng.random(truth.shape) < rng.choice([0, 0.002])
    return Matrix(
        hidden(rng, np.where(is_corrupt, 100 * truth, truth), 0.8), truth, truth, is_corrupt
    )


def tables(rng: Generator) -> Case:
    problem = _spoiled_table(rng)
    return _completing(problem, problem.truth.std(axis=0))


def imputed(rng: Generator) -> Case:
    observed, truth, _, _ = _spoiled_table(rng)

    def solve() -> Score:
        filled, std = rw.Imputer().fit(observed).transform(observed, return_std=True)
        gaps = np.isnan(observed)
        covered = np.abs(filled - truth) <= 1.645 * std
        return Score(rms(((filled - truth) / truth.std(axis=0))[gaps]), covered[gaps].mean())

    return solve


def _log(rng: Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Stars, and which pairs are known and which held out. People choose what they like."""
    users, items = rng.integers(400, 1500), rng.integers(200, 800)
    liking = low_rank(rng, (users, items), rng.integers(4, 20), 4)
    appeal = (
        rng.uniform(0.7, 1.5) * liking + rng.normal(0, 1.2, items) + rng.gumbel(size=liking.shape)
    )
    counts = rng.lognormal(np.log(_log_uniform(rng, 8, 80)), 0.7, (users, 1)).clip(3, items / 2)
    is_chosen = (-appeal).argsort(axis=1).argsort(axis=1) < counts
    is_held = is_chosen & (rng.random(liking.shape) < 0.3)
    return rng.normal(3 + 0.6 * liking, 0.7).round().clip(1, 5), is_chosen & ~is_held, is_held


def ratings(rng: Generator) -> Case:
    stars, is_known, is_held = _log(rng)

    def solve() -> Score:
        model = rw.Recommender().fit(*np.nonzero(is_known), stars[is_known])
        guesses, std = model.predict(*np.nonzero(is_held), return_std=True)
        errors = guesses - stars[is_held]
        return Score(rms(errors), np.mean(np.abs(errors) <= 1.645 * std))

    return solve


def clicks(rng: Generator) -> Case:
    """The error is the reciprocal of the share of the top ten that were chosen."""
    _, is_known, is_held = _log(rng)

    def solve() -> Score:
        model = rw.Recommender().fit(*np.nonzero(is_known))
        lists = zip(model.users_, model.recommend(model.users_), strict=True)
        return Score(1 / np.mean([is_held[user, best].mean() for user, best in lists]))

    return solve


def _picture(rng: Generator, side: int, names: tuple[str, ...]) -> np.ndarray:
    whole = getattr(data, rng.choice(names))().astype(float)
    top, left = (rng.integers(length - side) for length in whole.shape)
    return whole[top : top + side, left : left + side]


def inpainted(rng: Generator) -> Case:
    truth = _picture(rng, 160, ("camera", "brick", "coins", "moon"))
    rows, cols = np.indices(truth.shape)
    scattered = rng.random(truth.shape) < rng.uniform(0.4, 0.8)
    scratches = (rows + rng.integers(1, 3) * cols) % 60 < 4
    holes = np.hypot(rows % 80 - 40, cols % 80 - 40) < rng.uniform(4, 9)
    missing = (scattered, scratches, holes)[rng.integers(3)]
    return lambda: Score(rms((rw.inpaint(truth, missing) - truth)[missing]))


def rasters(rng: Generator) -> Case:
    truth = gaussian_filter(rng.normal(size=(192, 192)), rng.uniform(2, 10))[32:-32, 32:-32]
    truth = truth / truth.std() + rng.normal(0, _log_uniform(rng, 1e-4, 0.03), truth.shape)
    holes = np.hypot(*np.indices(truth.shape) % 64 - 32) < rng.uniform(4, 9)
    missing = (holes, rng.random(truth.shape) < rng.uniform(0.4, 0.9))[rng.integers(2)]
    return lambda: Score(rms((rw.inpaint(truth, missing) - truth)[missing]))


def projected(rng: Generator) -> Case:
    truth = imaging.flat_shapes(rng, 64)
    A = imaging.projections(64, int(rng.integers(14, 30)))
    y, noise_norm = imaging.measured(A, truth, _log_uniform(rng, 0.02, 0.2), rng)
    return lambda: Score(
        rms(rw.reconstruct(A, y, truth.shape, noise_norm=noise_norm, prior="tv") - truth)
    )


def deblurred(rng: Generator) -> Case:
    truth, width = _picture(rng, 96, ("camera", "brick", "coins")), rng.uniform(1, 2)

    def blur(x: np.ndarray) -> np.ndarray:
        return gaussian_filter(x.reshape(truth.shape), width, mode="wrap").ravel()

    A = LinearOperator((truth.size,) * 2, blur, blur, dtype=float)
    noise = rng.normal(0, _log_uniform(rng, 0.5, 10), truth.size)
    options = {"noise_norm": np.linalg.norm(noise), "prior": "patches"}
    return lambda: Score(
        rms(rw.reconstruct(A, blur(truth) + noise, truth.shape, **options) - truth)
    )
