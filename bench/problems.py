"""The problems behind every published figure, and loaders for the real data sets."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.io import loadmat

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

    def movielens(self, size: str) -> Triplets:
        """Users by films."""
        if size == "1m":
            stars = loadmat(self.file("movielens-1m/movielens1M.mat"))["X"].T
            return Triplets.of(np.where(stars > 0, stars.astype(float), np.nan))
        users, films, stars = np.loadtxt(
            self.file("movielens-100k/u.data"), int, usecols=(0, 1, 2)
        ).T
        return Triplets(users - 1, films - 1, stars.astype(float), (users.max(), films.max()))
