"""C8, G, B and I: growth with the problem and the threads, and the cost of sharing or starting."""

import itertools
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from scipy.sparse import eye_array
from skimage.data import camera

import reweighted as rw
from measuring import Bench, Row, Run
from problems import cosine_sensing, gaussian_sensing, long_tailed_ratings
from reweighted.completion.variational._variational_bayes import VariationalBayes

RECORD_BYTES = 1152  # For each row and column, at the first rank of 20.


def _sweep_time(bench: Bench, seen: rw.Observations, threads: int | None = None) -> float:
    """The median of the first three sweeps, before any component is pruned, over three fits."""
    times, sweep = [], VariationalBayes.sweep

    def timed(engine: VariationalBayes) -> None:
        start = time.perf_counter()
        sweep(engine)
        times.append(time.perf_counter() - start)

    with mock.patch.object(VariationalBayes, "sweep", timed):
        for _ in range(3):
            bench.time(partial(rw.complete, seen, method="learned", max_iter=3), 1, threads)
    return statistics.median(times)


def c8(bench: Bench) -> Iterator[Row]:
    draws = 200_000 if bench.quick else 1_000_000
    small, large = (
        long_tailed_ratings(draws // 30, 5000, k * draws).observations() for k in (1, 10)
    )
    times = [_sweep_time(bench, seen) for seen in (small, large)]
    growth = times[1] / times[0]
    said = (
        f"{len(large) / len(small):.1f} times the entries take {growth:.1f} times as long a sweep"
    )
    yield Row(
        "C8",
        f"{len(large) / 1e6:.1f} million ratings",
        bench.threads,
        said,
        growth <= 1.2 * len(large) / len(small),
        times[1],
    )
    gain = _sweep_time(bench, large, 1) / times[1]
    yield Row(
        "C8",
        "the same",
        bench.threads,
        f"{gain:.2f} times as fast a sweep as one thread",
        gain >= 1.7,
    )


def netflix(bench: Bench) -> Iterator[Row]:
    shrink = 30 if bench.quick else 1
    data = long_tailed_ratings(480_189 // shrink, 17_770, 110_000_000 // shrink)
    ours = bench.time(lambda: rw.complete(data.observations()), 1)
    count, extra = data.values.size, ours.extra_bytes or 0
    each = (extra - RECORD_BYTES * sum(data.shape)) / count
    total = (extra + 16 * count) / 1e9
    said = f"{each:.0f} bytes an entry; {total:.1f} GB with the input"
    problem = f"{count / 1e6:.0f} million ratings, {data.shape[0]:,} x {data.shape[1]:,}"
    yield bench.row("C8", problem, ours, said, None if bench.quick else each <= 48 and total <= 10)


def _jobs(folder: Path, k: int) -> dict[str, Callable[[], object]]:
    ratings = long_tailed_ratings(3000 * k, 2000, 100_000 * k)
    table = rw.datasets.make_low_rank(10_000 * k, 20, 20, seen=0.8)[0]
    exact = rw.datasets.make_low_rank(500 * k, 400, 5, seen=0.2)[0]
    dense, free = (
        gaussian_sensing(300, 2000 * k, 25, 0),
        cosine_sensing(2048 * k, 8192 * k, 200 * k),
    )
    lines = "".join(
        f"{i},{j},{j % 5}\n"
        for i, j in zip(ratings.rows.tolist(), ratings.cols.tolist(), strict=True)
    )
    (folder / "ratings").write_text(lines * 10)
    model = rw.complete(ratings.observations(), max_rank=4)  # Or more entries raise its rank.
    picture = np.tile(camera()[:200, :256], (k, 1)) * 1.0
    missing = np.random.default_rng(0).random(picture.shape) < 0.7
    kept = eye_array(picture.size, format="csr")[~missing.ravel()]
    triplets = ratings.rows, ratings.cols, ratings.values
    served, newcomers = rw.Recommender().fit(*triplets), itertools.count(10**9)
    return {
        "300 fold-ins of one user": lambda: [
            served.fold_in(next(newcomers), served.items_[:20], np.arange(20) % 5 + 1)
            for _ in range(300)
        ],
        "Recommender": lambda: rw.Recommender().fit(*triplets).recommend(np.unique(ratings.rows)),
        "inpaint": partial(rw.inpaint, picture, missing),
        "reconstruct": partial(rw.reconstruct, kept, picture[~missing], picture.shape),
        "lasso": partial(rw.lasso, *dense[:2], 0.01),
        "complete, exact": partial(rw.complete, exact, noise_std=0),
        "complete, table": partial(rw.complete, table),
        "nuclear": partial(rw.nuclear, exact, 5.0),
        "basis_pursuit, dense": partial(rw.basis_pursuit, *dense[:2]),
        "basis_pursuit, operator": partial(rw.basis_pursuit, *free[:2]),
        "read_ratings": partial(rw.read_ratings, folder / "ratings"),
        "save and load": lambda: (model.save(folder / "model"), rw.load(folder / "model")),
    }


def tenfold(bench: Bench) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        runs: list[dict[str, Run]] = [
            {name: bench.time(job, 2) for name, job in _jobs(Path(folder), k).items()}
            for k in (1, 3 if bench.quick else 10)
        ]
    for name, large in runs[1].items():
        small = runs[0][name]
        growth = (large.extra_bytes or 0) / (small.extra_bytes or 1)
        said = f"time x{large.seconds / small.seconds:.1f}, memory x{growth:.1f}"
        yield bench.row(
            "G", f"{name}, {3 if bench.quick else 10} times the size", large, said, None
        )


def beside_a_busy_process(bench: Bench) -> Iterator[Row]:
    observed = rw.datasets.make_low_rank(500, 500, 10)[0]
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as busy:
        try:
            for name, solve in (("wsst", rw.wsst), ("complete", rw.complete)):
                one, two = (bench.time(partial(solve, observed), 3, threads) for threads in (1, 2))
                yield bench.row(
                    "B",
                    f"{name} beside a busy process",
                    two,
                    "",
                    two.seconds <= 1.5 * one.seconds,
                    ("one thread", one, ""),
                    2,
                )
        finally:
            busy.kill()


def import_time(bench: Bench) -> Iterator[Row]:
    script = (
        "import time, numpy, scipy.linalg, scipy.sparse; start = time.perf_counter(); "
        "import reweighted; print(time.perf_counter() - start)"
    )
    seconds = float(
        np.median(
            [float(subprocess.check_output([sys.executable, "-c", script])) for _ in range(5)]
        )
    )
    yield Row("I", "import, after NumPy and SciPy", 1, "", seconds <= 0.1, seconds)


TARGETS = {"C8": c8, "NETFLIX": netflix, "G": tenfold, "B": beside_a_busy_process, "I": import_time}
