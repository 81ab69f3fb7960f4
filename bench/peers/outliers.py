"""O1 to O3: corrupted entries, against our own clean fit and TensorLy's robust PCA."""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np
from tensorly.decomposition import robust_pca

import reweighted as rw
from measuring import Bench, Row
from problems import relative_error


def _corrupted(
    share: float, size: float, noise: float, seen: float = 0.2
) -> tuple[np.ndarray, np.ndarray]:
    """500 x 500 at rank 10. A corrupt value is uniform, up to `size` times the spread."""
    rng = np.random.default_rng(0)
    truth = rng.standard_normal((500, 10)) @ rng.standard_normal((10, 500))
    values = rng.normal(truth, noise)
    is_bad = rng.random(truth.shape) < share
    values[is_bad] = size * truth.std() * rng.uniform(-1, 1, truth.shape)[is_bad]
    return np.where(rng.random(truth.shape) < seen, values, np.nan), truth


def _clean_problems(bench: Bench) -> Iterator[tuple[str, np.ndarray | rw.Observations]]:
    """One at a time, so that the first is measured even with no data folder."""
    yield "500 x 500", _corrupted(0, 0, 0.1)[0]
    yield "MovieLens 1M", bench.data.movielens("1m").split()[0].observations()


def o3(bench: Bench) -> Iterator[Row]:
    for name, observed in _clean_problems(bench):
        fits = (partial(rw.complete, observed, robust=robust) for robust in ("auto", False))
        clean, plain = bench.in_turns(*fits, rounds=11)
        is_same = np.array_equal(*(run.answer.singular_values for run in (clean, plain)))
        met = is_same and clean.seconds <= 1.1 * plain.seconds
        said, against = "the same fit" if is_same else "another fit", ("robust=False", plain, "")
        yield bench.row("O3", f"complete, clean, {name}", clean, said, met, against)


def o1(bench: Bench) -> Iterator[Row]:
    observed, truth = _corrupted(0, 0, 0.1)
    errors, times = [], []
    for share, size in itertools.product((0.001, 0.01, 0.05, 0.2), (3, 30, 1000)):
        both = _corrupted(share, size, 0.1)[0], observed
        run, clean = bench.in_turns(*(partial(rw.complete, table) for table in both))
        error, least = (relative_error(fit.answer.to_dense(), truth) for fit in (run, clean))
        errors.append(error / least)
        times.append(run.seconds / clean.seconds)
    for name, ratios, allowed in ("error", errors, 1.3), ("time", times, 3):
        said = (
            f"{np.mean(ratios):.2f} times the clean {name} on average, {max(ratios):.2f} at worst"
        )
        yield Row(
            "O1",
            "0.1% to 20% corrupt, of sizes 3 to 1,000",
            bench.threads,
            said,
            max(ratios) <= allowed,
        )


def _by_tensorly(observed: np.ndarray) -> np.ndarray:
    """It penalises both unfoldings, so twice the usual weight gives the usual problem."""
    seen = ~np.isnan(observed)
    weight = 2 / np.sqrt(seen.mean() * len(observed))
    return robust_pca(
        np.nan_to_num(observed), seen, reg_E=weight, mu_init=1e-2, learning_rate=1.3, verbose=0
    )[0]


def o2(bench: Bench) -> Iterator[Row]:
    for seen in 0.2, 1:
        observed, truth = _corrupted(0.05, 10, 0, seen)
        ours = bench.time(partial(rw.complete, observed))
        peer = bench.time_peer(partial(_by_tensorly, observed), 1)
        error = relative_error(ours.answer.to_dense(), truth)
        is_right = np.array_equal(ours.answer.outliers, np.nonzero(np.abs(observed - truth) > 0))
        said = f"error {error:.0e}, outliers {'right' if is_right else 'wrong'}"
        against = "TensorLy's robust PCA", peer, f"{relative_error(peer.answer, truth):.0e}"
        problem = f"exact but for 5%, {seen:.0%} seen"
        yield bench.row("O2", problem, ours, said, is_right and error <= 1e-8, against)


TARGETS = {"O1": o1, "O2": o2, "O3": o3}
