"""P1 to P4, and H5: the paper's algorithms, against fancyimpute and against full SVDs."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

import reweighted as rw
from measuring import Bench, Row
from problems import IMAGES, cut_to_rank, gaussian_low_rank, relative_error, reveal


def algorithm_one_with_full_svds(observed: np.ndarray, tol: float = 5e-4) -> np.ndarray:
    """The paper's listing and settings. Its preliminary estimate is the same loop, unweighted."""
    gaps = np.isnan(observed)
    target = 1e-4 * np.nanmax(np.abs(observed))
    first = np.linalg.norm(np.nan_to_num(observed), 2)

    def settle(estimate: np.ndarray, thresholds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        while True:
            left, values, right = np.linalg.svd(np.where(gaps, estimate, observed), False)
            values = np.maximum(values - thresholds, 0)
            rank = np.count_nonzero(values)
            old, estimate = estimate, left[:, :rank] * values[:rank] @ right[:rank]
            if np.linalg.norm(estimate - old) <= tol * np.linalg.norm(old):
                with np.errstate(divide="ignore", invalid="ignore"):
                    return estimate, values[0] / values

    def descend(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        estimate, lam = np.zeros(observed.shape), 0.7 * first
        while lam > target:
            estimate, lam = settle(estimate, lam * weights)[0], 0.7 * lam
        return settle(estimate, target * weights)

    estimate, weights = descend(descend(np.ones(min(observed.shape)))[1])
    for _ in range(50):
        estimate, weights = settle(estimate, target * weights)
    return estimate


def _soft_impute_objective(table: np.ndarray, filled: np.ndarray, lam: float) -> float:
    """fancyimpute returns the filled table; its model is that table thresholded."""
    left, values, right = np.linalg.svd(filled, full_matrices=False)
    values = np.maximum(values - lam, 0)
    return float(np.nansum((table - left * values @ right) ** 2) / 2 + lam * values.sum())


def p1(bench: Bench) -> Iterator[Row]:
    train = bench.data.movielens("100k").split()[0]
    train = replace(train, values=train.values - train.values.mean())
    ours = bench.time(lambda: rw.nuclear(train.observations(), 12))
    problem, accuracy = "nuclear, MovieLens 100K", f"objective {ours.answer.objective:.2f}"
    if bench.quick:
        yield bench.row("P1", problem, ours, accuracy, None)
        return
    from fancyimpute import SoftImpute

    table = train.table()
    soft_impute = SoftImpute(shrinkage_value=12, max_rank=70, n_power_iterations=3, verbose=False)
    peer = bench.time_peer(partial(soft_impute.fit_transform, table))
    met = ours.answer.objective <= 25443 and peer.seconds >= 30 * ours.seconds
    reached = f"{_soft_impute_objective(table, peer.answer, 12):.2f}"
    yield bench.row(
        "P1", problem, ours, accuracy, met, ("fancyimpute, told a rank limit", peer, reached)
    )


def p2(bench: Bench) -> Iterator[Row]:
    side = 200 if bench.quick else 500
    for rank in (side * 6 // 100, side // 10):
        truth = gaussian_low_rank(side, rank)
        ours = bench.time(partial(rw.wsst, reveal(truth)))
        peer = bench.time(partial(algorithm_one_with_full_svds, reveal(truth)))
        error = relative_error(ours.answer.to_dense(), truth)
        peer_error = relative_error(peer.answer, truth)
        met = ours.answer.rank == rank and error <= peer_error and peer.seconds >= 10 * ours.seconds
        yield bench.row(
            "P2",
            f"wsst, {side} x {side}, rank {rank}",
            ours,
            f"rank {ours.answer.rank}, error {error:.0e}",
            None if bench.quick else met,
            ("full SVDs", peer, f"{peer_error:.0e}"),
        )


def p3(bench: Bench) -> Iterator[Row]:
    truth = gaussian_low_rank(500, 70)
    ours = bench.time(partial(rw.wsst, reveal(truth)), repeats=1)
    error = relative_error(ours.answer.to_dense(), truth)
    accuracy = f"rank {ours.answer.rank}, error {error:.0e}"
    met = ours.answer.rank == 70 and error <= 1e-2
    yield bench.row("P3", "wsst, 500 x 500, rank 70", ours, accuracy, met)


def p4(bench: Bench) -> Iterator[Row]:
    for name, allowed in zip(IMAGES, (0.016, 0.007, 0.008), strict=True):
        truth = cut_to_rank(bench.data.image(name), 50)
        ours = bench.time(partial(rw.wsst, reveal(truth)), repeats=1)
        error = relative_error(ours.answer.to_dense(), truth)
        yield bench.row(
            "P4", f"wsst, {name} at rank 50", ours, f"error {error:.4f}", error <= allowed
        )


def _threshold_by_numpy(matrix: np.ndarray, lam: float) -> np.ndarray:
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    rank = np.count_nonzero(values > lam)
    return left[:, :rank] * (values[:rank] - lam) @ right[:rank]


def full_matrices(bench: Bench) -> Iterator[Row]:
    """A low threshold keeps small singular values, which the Gram matrix cannot resolve."""
    for side in (200, 400 if bench.quick else 1000):
        matrix = np.random.default_rng(0).standard_normal((side, side))
        for name, lam in (("high", side**0.5), ("low", 1e-3)):
            ours, peer = (
                bench.time(partial(threshold, matrix, lam), 30)
                for threshold in (rw.soft_threshold, _threshold_by_numpy)
            )
            problem = f"soft_threshold, {side} x {side}, {name} threshold"
            said = f"differs by {relative_error(ours.answer, peer.answer):.0e}"
            met = peer.seconds >= 0.9 * ours.seconds
            yield bench.row("H5", problem, ours, said, met, ("NumPy's SVD", peer, ""))


TARGETS = {"P1": p1, "P2": p2, "P3": p3, "P4": p4, "H5": full_matrices}
