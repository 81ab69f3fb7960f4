"""The problems behind every published figure, and loaders for the real data sets."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.fft import dct, idct
from scipy.io import loadmat
from scipy.sparse.linalg import LinearOperator

import reweighted as rw

IMAGES = ("boat", "fingerprint", "flinstones")


class MissingDataError(Exception):
    """A data set is not there, so what needs it is skipped."""


@dataclass(frozen=True)
class Triplets:
    rows: np.ndarray
    cols: np.ndarray
    values: np.ndarray
    shape: tuple[int, int]

    @classmethod
    def of(cls, table: np.ndarray) -> "Triplets":
        seen = ~np.isnan(table)
        return cls(*np.nonzero(seen), table[seen], table.shape)

    def observations(self) -> rw.Observations:
        return rw.Observations(self.rows, self.cols, self.values, self.shape)

    def table(self) -> np.ndarray:
        table = np.full(self.shape, np.nan)
        table[self.rows, self.cols] = self.values
        return table

    def split(self, share: float = 0.5, seed: int = 0) -> tuple["Triplets", "Triplets"]:
        """A random `share` of each row, rounded up, and the rest."""
        shuffled = np.lexsort((np.random.default_rng(seed).random(self.rows.size), self.rows))
        sorted_rows = self.rows[shuffled]
        rank_in_row = np.empty_like(shuffled)
        rank_in_row[shuffled] = np.arange(shuffled.size) - np.searchsorted(sorted_rows, sorted_rows)
        first = rank_in_row < share * np.bincount(self.rows)[self.rows]
        return self._subset(first), self._subset(~first)

    def _subset(self, mask: np.ndarray) -> "Triplets":
        return replace(self, rows=self.rows[mask], cols=self.cols[mask], values=self.values[mask])


def gaussian_low_rank(side: int, rank: int, seed: int = 0) -> np.ndarray:
    normal = np.random.default_rng(seed).standard_normal
    return normal((side, rank)) @ normal((rank, side))


def ill_conditioned(
    side: int, rank: int, condition: float, oversampling: float, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """(observed, truth), redrawn until every row and column has `rank` entries."""
    rng = np.random.default_rng(seed)
    left = np.linalg.qr(rng.standard_normal((side, rank)))[0]
    right = np.linalg.qr(rng.standard_normal((side, rank)))[0]
    truth = left * np.geomspace(condition, 1, rank) @ right.T
    share, fewest = oversampling * rank * (2 * side - rank) / truth.size, 0
    while fewest < rank:
        observed = reveal(truth, share, int(rng.integers(2**31)))
        fewest = min(np.isfinite(observed).sum(axis).min() for axis in (0, 1))
    return observed, truth


def long_tailed_ratings(m: int, n: int, draws: int, seed: int = 0) -> Triplets:
    """Offsets, ten components of falling strength and noise of 0.8, on unevenly drawn cells."""
    rng = np.random.default_rng(seed)
    activity, popularity = rng.lognormal(0, 1.0, m), rng.lognormal(0, 1.3, n)
    cells = n * rng.choice(m, draws, p=activity / activity.sum())
    cells += rng.choice(n, draws, p=popularity / popularity.sum())
    cells.sort()
    cells = cells[np.r_[True, cells[1:] != cells[:-1]]]
    rows, cols = (cells // n).astype(np.int32), (cells % n).astype(np.int32)
    values = rng.normal(3.5, 0.4, m)[rows] + rng.normal(0, 0.4, n)[cols]
    for k in range(1, 11):
        values += rng.normal(0, 0.3 / k**0.5, m)[rows] * rng.standard_normal(n)[cols]
    values += rng.normal(0, 0.8, rows.size)
    return Triplets(rows, cols, values, (m, n))


def spikes(rng: np.random.Generator, n: int, s: int) -> np.ndarray:
    heights, x = rng.standard_normal(s), np.zeros(n)
    x[rng.choice(n, s, replace=False)] = heights
    return x


def gaussian_sensing(
    m: int, n: int, s: int, seed: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((m, n)) / m**0.5
    x = spikes(rng, n, s)
    return A, A @ x, x


def cosine_sensing(
    m: int, n: int, s: int, seed: int = 0
) -> tuple[LinearOperator, np.ndarray, np.ndarray]:
    """Random rows of the orthonormal DCT, as an operator."""
    rng = np.random.default_rng(seed)
    kept = np.sort(rng.choice(n, m, replace=False))
    A = LinearOperator(
        (m, n),
        matvec=lambda x: dct(np.ravel(x), norm="ortho")[kept],
        rmatvec=lambda u: idct(np.bincount(kept, np.ravel(u), n), norm="ortho"),
        dtype=float,
    )
    x = spikes(rng, n, s)
    return A, A @ x, x


def rmse(found: np.ndarray, truth: np.ndarray) -> float:
    return float(np.sqrt(np.mean((found - truth) ** 2)))


def ndcg(lists: list[np.ndarray], test: Triplets) -> float:
    """Of each row's top ten, where a hit is a held-out rating of 4 or more."""
    liked, discounts = test.table() >= 4, 1 / np.log2(np.arange(10) + 2)
    scores = [
        discounts[np.flatnonzero(liked[row, lists[row][:10]])].sum() / discounts[:count].sum()
        for row, count in enumerate(liked.sum(axis=1))
        if count
    ]
    return float(np.mean(scores))


def reveal(truth: np.ndarray, share: float = 0.3, seed: int = 0) -> np.ndarray:
    """A uniform sample of the cells, with NaN in the others."""
    rng = np.random.default_rng(1000 + seed)
    seen = np.zeros(truth.shape, dtype=bool)
    seen.flat[rng.choice(truth.size, round(share * truth.size), replace=False)] = True
    return np.where(seen, truth, np.nan)


def cut_to_rank(matrix: np.ndarray, rank: int) -> np.ndarray:
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return left[:, :rank] * values[:rank] @ right[:rank]


def relative_error(found: np.ndarray, truth: np.ndarray) -> float:
    return float(np.linalg.norm(found - truth) / np.linalg.norm(truth))


@dataclass(frozen=True)
class DataFolder:
    """Laid out as docs/performance.md describes."""

    root: Path | None

    def file(self, name: str) -> Path:
        if self.root is None or not (self.root / name).exists():
            raise MissingDataError(f"needs {name} in the folder given as DATA")
        return self.root / name

    def image(self, name: str) -> np.ndarray:
        from PIL import Image

        with Image.open(self.file(f"images/{name}.png")) as picture:
            return np.array(picture.convert("L"), dtype=float)

    def mice(self) -> np.ndarray:
        file = self.file("mice-protein/Data_Cortex_Nuclear.csv")
        return np.genfromtxt(file, delimiter=",", skip_header=1)[:, 1:78]

    def published_split(self) -> tuple[Any, ...]:
        """Of MovieLens 100K: two sets of (users, films, stars), and the frames of features."""
        import pandas as pd

        train, test = (
            np.loadtxt(self.file(f"movielens-100k/u1.{part}"), int, usecols=(0, 1, 2)).T
            for part in ("base", "test")
        )
        users, films = (
            pd.read_csv(
                self.file(f"movielens-100k/u.{name}"),
                sep="|",
                header=None,
                index_col=0,
                encoding="latin-1",
            )
            for name in ("user", "item")
        )
        films[2] = pd.to_datetime(films[2], format="mixed")
        return train, test, users, films

    def movielens(self, size: str) -> Triplets:
        """Users by films."""
        if size == "10m":
            users, films, stars = rw.read_ratings(self.file("movielens-10m/ratings.dat"))
            rows, cols = (np.unique(ids, return_inverse=True)[1] for ids in (users, films))
            return Triplets(rows, cols, stars, (rows.max() + 1, cols.max() + 1))
        if size == "1m":
            stars = loadmat(self.file("movielens-1m/movielens1M.mat"))["X"].T
            return Triplets.of(np.where(stars > 0, stars.astype(float), np.nan))
        users, films, stars = np.loadtxt(
            self.file("movielens-100k/u.data"), int, usecols=(0, 1, 2)
        ).T
        return Triplets(users - 1, films - 1, stars.astype(float), (users.max(), films.max()))
