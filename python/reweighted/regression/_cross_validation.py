"""Follows the path on every fold, and chooses the penalty and the number of rounds."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from .._support import holdout
from .._support.types import Floats
from ._path import Path, Prior
from ._settings import SETTINGS
from ._table import Table, residuals

Folds = list[tuple[Any, Any]]  # The training rows and the test rows of each.


class Search(NamedTuple):
    """Each candidate is a penalty and a number of rounds. All is in standard units."""

    alphas: Floats
    rounds: Any
    errors: Floats  # Mean squares, with a row for each fold.
    shares: Floats  # Each fold's share of the held-out weight.
    fits: list[Any]  # Sparse, with a row for each candidate: of each fold, then of all the rows.

    @property
    def mean_errors(self) -> Floats:
        return self.shares @ self.errors

    @property
    def standard_errors(self) -> Floats:
        variances = self.shares @ (self.errors - self.mean_errors) ** 2
        return np.sqrt(variances / max(self.shares.size - 1, 1))

    @property
    def nonzeros(self) -> Any:
        return np.diff(self.fits[-1][:, 1:].indptr)

    def choice(self, selection: str) -> int:
        """By the one-standard-error rule (Breiman et al., 1984).

        "min" applies it only to reweighting, against the best lasso and fold by fold.
        """
        errors = self.mean_errors
        best = int(errors.argmin())
        if selection == "min":
            plain = int(np.where(self.rounds == self.rounds[0], errors, np.inf).argmin())
            by_fold = self.errors[:, [best, plain]].T * self.shares
            return best if self.shares.size < 2 or holdout.is_better(*by_fold) else plain
        near = np.flatnonzero(errors <= errors[best] + self.standard_errors[best])
        return int(near[np.lexsort((errors[near], self.nonzeros[near]))[0]])


def largest_alpha(table: Table, prior: Prior) -> float:
    """The least at which every coefficient is as near zero as its bounds allow."""
    rows = table.whole()
    left = residuals(rows, np.r_[0, np.clip(0, prior.low, prior.high)][None])[:, 0]
    if table.has_intercept:
        ones = rows @ np.eye(1, rows.shape[1])[0]
        left -= ones * (ones @ left)
    return float((prior.sizes((left @ rows)[1:-1]) / prior.weights).max()) or 1.0


def search(
    table: Table,
    prior: Prior,
    folds: Folds,
    alphas: Floats | None,
    rounds: range,
    threads: int,
    report: Callable[[int], None],
) -> Search:
    """`alphas` fall. With None, they go down from the largest for as long as that may help."""
    if is_open := alphas is None:
        steps = np.arange(SETTINGS.most_decades * SETTINGS.penalties_per_decade)
        alphas = largest_alpha(table, prior) * 0.1 ** (steps / SETTINGS.penalties_per_decade)
    assert alphas is not None
    shares = np.array([table.weights[test].sum() for _, test in folds])
    whole = table.whole()
    workers = min(threads, len(folds) + 1) if whole.size >= SETTINGS.least_cells_for_threads else 1

    is_over = threading.Event()

    def tick() -> None:
        """Ctrl-C reaches only the main thread, which then ends the others through this."""
        if is_over.is_set():
            raise CancelledError

    def begin(fold: tuple[Any, Any] | None) -> tuple[Path, Any]:
        train, test = table.split(*fold) if fold else (whole, whole[:0])
        tol, each_one = SETTINGS.path_tol, threads // workers
        return Path(train, prior, table.has_intercept, tol, each_one, tick), test

    def extend(fold: tuple[Path, Any], stretch: Floats) -> tuple[Any, Floats]:
        """The candidates' fits, and the held-out errors by penalty and by round, from round 0."""
        found = fold[0].extend(stretch, rounds[-1]).swapaxes(0, 1)
        squares = (residuals(fold[1], found.reshape(-1, found.shape[2])) ** 2).sum(axis=0)
        candidates = found[:, rounds.start :].reshape(-1, found.shape[2])
        return scipy.sparse.csr_array(candidates), squares.reshape(found.shape[:2])

    fits, errors = [], []
    with _mapping(workers, is_over) as each:
        paths = list(each(begin, [*folds, None]))
        for first in range(0, alphas.size, SETTINGS.stretch):
            stretch = alphas[first : first + SETTINGS.stretch]
            found, squares = zip(*each(extend, paths, [stretch] * len(paths)), strict=True)
            fits.append(found)
            errors.append(np.array(squares)[:-1])
            report(stretch.size)
            done = first + stretch.size
            load = found[-1].nnz / found[-1].shape[0] / np.count_nonzero(table.weights)
            if is_open and _is_far_enough([each.sum(axis=0) for each in errors], done, load):
                break
    return Search(
        alphas[:done].repeat(len(rounds)),
        np.tile(rounds, done),
        np.hstack(errors)[..., rounds.start :].reshape(len(folds), done * len(rounds))
        / shares[:, None],
        shares / shares.sum(),
        [scipy.sparse.vstack(parts, "csr") for parts in zip(*fits, strict=True)],
    )


def _is_far_enough(errors: list[Floats], done: int, load: float) -> bool:
    """`errors` are those of each stretch, and `load` is the last one's coefficients for each row.

    Early in the path the error may well rise and then fall, as it does on spectra. And between
    columns of very different strengths only round 0's keeps falling.
    """
    least = np.array([each.min(axis=0) for each in errors])
    last, best = least[-1], least[:-1].min(axis=0, initial=np.inf)
    if done >= SETTINGS.usual_decades * SETTINGS.penalties_per_decade:
        return bool((last >= (1 - SETTINGS.least_gain) * best).all())
    return load >= SETTINGS.crowded_share and last.min() >= (1 + SETTINGS.clear_rise) * best.min()


@contextlib.contextmanager
def _mapping(workers: int, is_over: threading.Event) -> Iterator[Callable[..., Iterator[Any]]]:
    """A `map` on threads, which suffice since the core releases the GIL."""
    if workers == 1:
        yield map
        return
    pool = ThreadPoolExecutor(workers)
    try:
        yield pool.map
    finally:
        is_over.set()
        pool.shutdown(cancel_futures=True)
