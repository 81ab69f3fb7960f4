"""S1 to S5: sparse recovery, against SPAMS, scikit-learn's LARS, spgl1 and plain HiGHS."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import spams
from scipy.optimize import linprog
from sklearn.linear_model import lars_path
from spgl1 import spg_bp

import reweighted as rw
from measuring import Bench, Row, summary
from problems import cosine_sensing, gaussian_sensing, relative_error, spikes

SIZES = ((110, 200, 20), (110, 200, 48), (500, 2000, 60), (500, 2000, 150), (1000, 8000, 120))


def by_spams(A: np.ndarray, y: np.ndarray, threads: int = 1) -> np.ndarray:
    signals = np.asfortranarray(y.reshape(len(y), -1))
    found = spams.lasso(signals, D=A, mode=2, lambda1=0, numThreads=threads)
    return found.toarray().reshape(-1, *y.shape[1:])


def by_lars(A: np.ndarray, y: np.ndarray) -> np.ndarray:
    scale = 1e6 / np.linalg.norm(y)  # Or it stops early, on an absolute tolerance.
    return lars_path(A, scale * y, method="lasso", max_iter=10**5, return_path=False)[2] / scale


def by_spgl1(A: object, y: np.ndarray, **options: float) -> np.ndarray:
    return spg_bp(A, y, **options)[0]


def by_highs(A: np.ndarray, y: np.ndarray) -> np.ndarray:
    parts = linprog(
        np.ones(2 * A.shape[1]), A_eq=np.hstack([A, -A]), b_eq=y, options={"presolve": False}
    )
    return np.subtract(*np.split(parts.x, 2))


def s1(bench: Bench) -> Iterator[Row]:
    rows = []
    for m, n, s in SIZES[: 4 if bench.quick else None]:
        A, y, _ = gaussian_sensing(m, n, s, 1)
        repeats = 200 if m < 200 else 5
        ours = bench.time(partial(rw.basis_pursuit, A, y), repeats, threads=1)
        peers = {"SPAMS": by_spams, "LARS": by_lars, "spgl1": by_spgl1} | (
            {"HiGHS": by_highs} if m < 200 else {}
        )
        fortran = np.asfortranarray(A)
        runs = {
            name: bench.time(partial(solve, fortran, y), min(repeats, 20), threads=1)
            for name, solve in peers.items()
        }
        name = min(runs, key=lambda name: runs[name].seconds)
        lean = (ours.extra_bytes or 0) <= A.nbytes + 2e6  # The rest is the interpreter's.
        against = name, runs[name], f"off by {relative_error(runs[name].answer, ours.answer.x):.0e}"
        said = "certified" if ours.answer.certified else "not certified"
        row = bench.row(
            "S1",
            f"basis_pursuit, {m} x {n}, s = {s}",
            ours,
            said,
            ours.answer.certified and ours.seconds <= runs[name].seconds and lean,
            against,
            1,
        )
        rows.append(row)
        yield row
    yield summary(rows, "against each one's fastest peer", None if bench.quick else 5)


def _spams_loop(A: np.ndarray, y: np.ndarray) -> np.ndarray:
    """It stops as `recover` does, once the answer repeats."""
    x = by_spams(A, y)
    for _ in range(19):
        w, earlier = np.abs(x) + 0.01, x
        x = w * by_spams(A * w, y)
        if relative_error(x, earlier) < 1e-6:
            break
    return x


def s2(bench: Bench) -> Iterator[Row]:
    for m, n, s in (SIZES[1], SIZES[3]):
        A, y, x = gaussian_sensing(m, n, s, 1)
        ours = bench.time(
            partial(rw.recover, A, y, schedule=rw.schedules.Fixed(0.01)), 30, threads=1
        )
        peer = bench.time(partial(_spams_loop, np.asfortranarray(A), y), 30, threads=1)
        against = "SPAMS in a loop", peer, f"{relative_error(peer.answer, x):.0e}"
        yield bench.row(
            "S2",
            f"recover, {m} x {n}, s = {s}",
            ours,
            f"error {relative_error(ours.answer.x, x):.0e}",
            peer.seconds >= 2 * ours.seconds,
            against,
            1,
        )


def _rate(schedule: object, s: int, seeds: int) -> float:
    problems = (gaussian_sensing(100, 256, s, seed) for seed in range(seeds))
    return float(
        np.mean(
            [
                relative_error(rw.recover(A, y, schedule=schedule).x, x) <= 1e-5
                for A, y, x in problems
            ]
        )
    )


def s3(bench: Bench) -> Iterator[Row]:
    seeds = 40 if bench.quick else 500
    for s, wanted in ((40, 0.95), (50, 0.4)):
        ours = bench.time(partial(_rate, None, s, seeds), 1, threads=1)
        problem = f"recover, 100 x 256, s = {s}, {seeds} seeds"
        yield bench.row(
            "S3",
            problem,
            ours,
            f"{ours.answer:.1%} recovered",
            None if bench.quick else ours.answer >= wanted,
            threads=1,
        )


def schedules(bench: Bench) -> Iterator[Row]:
    """What the default was chosen on: exactly sparse signals, and ones that decay as k^-1.7."""
    seeds, rules = 20 if bench.quick else 100, rw.schedules

    def compressible_error(schedule: object, seed: int) -> float:
        rng = np.random.default_rng(seed)
        A, x = (
            rng.standard_normal((100, 256)),
            rng.choice([-1, 1], 256) * rng.permutation(np.arange(1, 257.0)) ** -1.7,
        )
        return relative_error(rw.recover(A, A @ x, schedule=schedule).x, x)

    for schedule in (
        rules.Fixed(0.01),
        rules.Adaptive(),
        rules.Annealed(),
        rules.NonSeparable(),
        None,
    ):
        run = bench.time(partial(_rate, schedule, 50, seeds), 1, threads=1)
        error = bench.time(
            lambda rule=schedule: np.mean(
                [compressible_error(rule, k) for k in range(seeds // 10)]
            ),
            1,
            threads=1,
        ).answer
        name = type(schedule).__name__ if schedule else "default"
        yield bench.row(
            "R",
            f"{name} schedule, s = 50, {seeds} seeds",
            run,
            f"{run.answer:.0%} recovered; compressible error {error:.4f}",
            None,
            threads=1,
        )


def s4(bench: Bench) -> Iterator[Row]:
    A, y, x = cosine_sensing(16384, 65536, 2000)
    ours = bench.time(partial(rw.basis_pursuit, A, y), threads=1)
    peer = bench.time(partial(by_spgl1, A, y, opt_tol=1e-9, bp_tol=1e-9, ls_tol=1e-9), threads=1)
    error = relative_error(ours.answer.x, x)
    against = "spgl1", peer, f"{relative_error(peer.answer, x):.0e}"
    yield bench.row(
        "S4",
        "matrix-free, 16384 x 65536",
        ours,
        f"error {error:.0e}",
        error <= 1e-9 and peer.seconds >= 2 * ours.seconds,
        against,
        1,
    )
    rough = bench.time(partial(by_spgl1, A, y), threads=1)
    against = "spgl1 on its defaults", rough, f"{relative_error(rough.answer, x):.0e}"
    yield bench.row("S4", "the same", ours, f"error {error:.0e}", None, against, 1)


def s5(bench: Bench) -> Iterator[Row]:
    A, rng = np.asfortranarray(gaussian_sensing(110, 200, 20, 1)[0]), np.random.default_rng(0)
    xs = np.array([spikes(rng, 200, 20) for _ in range(1000)]).T
    ours = bench.time(partial(rw.basis_pursuit, A, A @ xs))
    peer = bench.time(partial(by_spams, A, A @ xs, bench.threads))
    against = "SPAMS", peer, f"{relative_error(peer.answer, xs):.0e}"
    yield bench.row(
        "S5",
        "1,000 right-hand sides, 110 x 200",
        ours,
        f"error {relative_error(ours.answer.x, xs):.0e}",
        ours.answer.certified and ours.seconds <= peer.seconds,
        against,
    )


TARGETS = {"S1": s1, "S2": s2, "S3": s3, "S4": s4, "S5": s5, "R": schedules}
