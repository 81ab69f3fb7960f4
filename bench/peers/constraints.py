"""B1 to B5: bounds, totals and gross errors, on one thread."""

import statistics
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import spams
from scipy.optimize import linprog
from sklearn.linear_model import QuantileRegressor

import reweighted as rw
import signals
from measuring import Bench, Row, summary
from problems import relative_error, spikes


def b1(bench: Bench) -> Iterator[Row]:
    for ones in 50, 56:
        rows, recovered, gaps = [], np.zeros(3, int), []
        for seed in range(seeds := 12 if bench.quick else 48):
            rng = np.random.default_rng(seed)
            A, x = rng.standard_normal((100, 256)), 1.0 * (rng.permutation(256) < ones)
            ours = bench.time(partial(rw.basis_pursuit, A, A @ x, bounds=(0, 1)), threads=1)
            programme = partial(linprog, np.ones(256), A_eq=A, b_eq=A @ x, bounds=(0, 1))
            peer = bench.time(partial(programme, options={"presolve": False}), 3, threads=1)
            rows.append(bench.row("B1", "", ours, "", None, ("HiGHS", peer, ""), 1))
            gaps.append(abs(ours.answer.x.sum() / peer.answer.fun - 1))
            answers = peer.answer.x, ours.answer.x, rw.recover(A, A @ x, bounds=(0, 1)).x
            recovered += [relative_error(answer, x) < 1e-5 for answer in answers]
        yield summary(rows, f"basis_pursuit, {ones} ones in [0, 1], against HiGHS", 5)
        said = (
            f"of {seeds}, the LP, basis_pursuit and recover find {', '.join(map(str, recovered))}"
        )
        yield Row("B1", "the same", 1, said, bool(max(gaps) < 1e-8 and recovered[2] > recovered[0]))


def b2(bench: Bench) -> Iterator[Row]:
    for materials in 12, 240:
        pixels = 2_000 if bench.quick else 20_000
        A, y, *_ = signals.mixtures(np.random.default_rng(0), materials, pixels)
        A, y = np.asfortranarray(A), np.asfortranarray(y)
        solve = partial(rw.lasso, A, y, 0, nonnegative=True, total=1)
        ours = bench.time(solve, threads=1)
        peers = (
            partial(spams.decompSimplex, y, A, computeXtX=gram, numThreads=1)
            for gram in (False, True)
        )
        peer = min((bench.time(work, 3, threads=1) for work in peers), key=lambda run: run.seconds)
        x, theirs = ours.answer.x, peer.answer.toarray()
        off = np.abs(x.sum(axis=0) - 1).max()
        excess = (
            np.linalg.norm(A @ theirs - y, axis=0) / np.linalg.norm(A @ x - y, axis=0)
        ).max() - 1
        met = ours.answer.certified and off <= 1e-9 and peer.seconds >= 2 * ours.seconds
        against = "spams.decompSimplex", peer, f"residuals up to {excess:.0e} larger"
        problem = f"{pixels:,} pixels of {materials} materials"
        yield bench.row("B2", problem, ours, f"sums right to {off:.0e}", met, against, 1)


def b3(bench: Bench) -> Iterator[Row]:
    exact, ratios = 0, {"told": [], "auto": []}
    for seed in range(seeds := 10 if bench.quick else 50):
        rng = np.random.default_rng(seed)
        A, x = rng.standard_normal((100, 256)) / 10, spikes(rng, 256, 15)
        errors, noise = 5 * spikes(rng, 100, 8), 0.01 * rng.standard_normal(100)
        result = rw.recover(A, A @ x + errors, robust=True)
        is_listed = np.array_equal(result.outliers, np.flatnonzero(errors))
        exact += is_listed and relative_error(result.x, x) < 1e-8
        y, sound = A @ x + errors + noise, errors == 0
        for name, size in ("told", np.linalg.norm), ("auto", lambda _: "auto"):
            found = rw.recover(A, y, robust=True, noise_norm=size(noise))
            told = rw.recover(A[sound], y[sound], noise_norm=size(noise[sound]))
            ratios[name].append(relative_error(found.x, x) / relative_error(told.x, x))
    said = f"x and the outliers are exact in {exact} of {seeds}"
    yield Row("B3", "8 faulty sensors of 100", 1, said, exact == seeds)
    for name, each in ratios.items():
        mean = statistics.geometric_mean(each)
        said = f"{mean:.2f} times the error without those sensors, {max(each):.2f} at worst"
        yield Row("B3", f"the same with noise, {name}", 1, said, mean <= 1.5)


def b4(bench: Bench) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    A = rng.standard_normal((5000, 50))
    y = A @ rng.standard_normal(50) + rng.standard_t(2, 5000)
    ours = bench.time(partial(rw.basis_pursuit, A, y, weights=np.zeros(50), robust=True), threads=1)
    models = (
        QuantileRegressor(alpha=0, fit_intercept=False, solver=s) for s in ("highs", "highs-ipm")
    )
    runs = [bench.time(partial(model.fit, A, y), 1, threads=1) for model in models]
    peer = min(runs, key=lambda run: run.seconds)
    sums = [f"{np.abs(A @ x - y).sum():.6f}" for x in (ours.answer.x, peer.answer.coef_)]
    met = ours.answer.certified and peer.seconds >= 5 * ours.seconds
    against = "QuantileRegressor", peer, sums[1]
    yield bench.row("B4", "least absolute deviations, 5,000 x 50", ours, sums[0], met, against, 1)


def b5(bench: Bench) -> Iterator[Row]:
    """The problems of the property test, from other seeds. cvxpy checks each answer."""
    sys.path.append(str(Path(__file__).parents[2] / "tests/python/helpers"))
    from drawn import Drawn

    count, certified, infeasible, false = 1_000 if bench.quick else 20_000, 0, 0, 0
    for seed in range(count):
        problem = Drawn.draw(10**6 + seed)
        result = problem.solve(n_threads=1)
        certified, infeasible = certified + result.certified, infeasible + result.infeasible
        try:
            problem.assert_claims_hold(result)
        except AssertionError:
            false += 1
    share = certified / (count - infeasible)
    said = f"{infeasible} infeasible; of the rest {share:.2%} certified; {false} false claims"
    yield Row("B5", f"{count:,} drawn problems", 1, said, share >= 0.995 and not false)


TARGETS = {"B1": b1, "B2": b2, "B3": b3, "B4": b4, "B5": b5}
