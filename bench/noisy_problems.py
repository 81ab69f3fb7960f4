"""Low-rank matrices under each kind of noise and corruption."""

from typing import NamedTuple

import numpy as np

CORRUPTIONS = ("uniform", "mild", "one-sided", "zero", "sentinel", "sign", "tenfold")
HONEST_NOISES = ("counts", "heavy tails", "noisy rows", "noisy columns")


class Matrix(NamedTuple):
    observed: np.ndarray
    truth: np.ndarray
    remeasured: np.ndarray  # Every cell with its honest noise, which error bars should cover.
    is_corrupt: np.ndarray


def hidden(rng: np.random.Generator, whole: np.ndarray, seen: float) -> np.ndarray:
    return np.where(rng.random(whole.shape) < seen, whole, np.nan)


def low_rank(
    rng: np.random.Generator, shape: tuple[int, int], rank: int, condition: float = 1
) -> np.ndarray:
    """Of spread 1."""
    left, right = (rng.standard_normal((side, rank)) for side in shape)
    truth = left * np.geomspace(1, 1 / condition, rank) @ right.T
    return truth / truth.std()


def uncorrupted(
    rng: np.random.Generator, truth: np.ndarray, noisy: np.ndarray, seen: float
) -> Matrix:
    return Matrix(hidden(rng, noisy, seen), truth, noisy, np.zeros(truth.shape, bool))


def corrupted(
    rng: np.random.Generator,
    kind: str,
    share: float,
    shape: tuple[int, int],
    noise: float,
    rank: int = 3,
    seen: float = 0.6,
) -> Matrix:
    """Zeros and misplaced decimal points are planted in positive data."""
    truth = low_rank(rng, shape, rank)
    if kind in ("zero", "tenfold"):
        left, right = (rng.uniform(0.2, 1.2, (side, rank)) for side in shape)
        truth = left @ right.T / np.std(left @ right.T)
    noisy = rng.normal(truth, noise)
    wrong = {
        "uniform": rng.uniform(-20, 20, shape),
        "mild": rng.uniform(-3, 3, shape),
        "one-sided": noisy + rng.uniform(3, 10, shape),
        "zero": 0.0,
        "sentinel": -999.0,
        "sign": -noisy,
        "tenfold": 10 * noisy,
    }[kind]
    is_corrupt = rng.random(shape) < share
    return Matrix(hidden(rng, np.where(is_corrupt, wrong, noisy), seen), truth, noisy, is_corrupt)


def honest(
    rng: np.random.Generator, kind: str, shape: tuple[int, int] = (200, 100), seen: float = 0.3
) -> Matrix:
    truth, (m, n) = low_rank(rng, shape, 3), shape
    if kind == "counts":
        rates = np.exp(1 + 0.4 * truth + rng.standard_normal((m, 1)) + rng.standard_normal(n))
        return uncorrupted(rng, rates, rng.poisson(rates).astype(float), seen)
    if kind == "heavy tails":
        return uncorrupted(rng, truth, truth + 0.3 * rng.standard_t(3, shape), seen)
    scales = rng.lognormal(0, 0.8, (m, 1) if kind == "noisy rows" else (1, n))
    return uncorrupted(rng, truth, rng.normal(truth, 0.3 * scales), seen)


def rms(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))
