"""D1 to D4: speed on families of drawn problems, on one thread."""

import math
import re
import statistics
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import regressions
import reweighted as rw
import signals
from measuring import Bench, Row, summary
from peers.lasso import race_on_path
from peers.real_signals import by_spams, by_spgl1, counted, race, shortfall
from problems import relative_error


def d1(bench: Bench) -> Iterator[Row]:
    """Nothing was tuned on these seeds."""
    rows = []
    for seed in range(15 if bench.quick else 60):
        problem = signals.drawn(np.random.default_rng([27, seed]))
        name = "{}, {} x {}".format("noisy" if problem.noise_norm else "exact", *problem.A.shape)
        rows.append(race(bench, "D1", name, problem, 1e-3))
        yield rows[-1]
    ratios = [row.ratio for row in rows]
    mean, tenth, worst = statistics.geometric_mean(ratios), np.percentile(ratios, 10), min(ratios)
    said = f"{mean:.3g} times as a mean, {tenth:.3g} at the tenth percentile, {worst:.3g} at worst"
    met = mean >= 6 and tenth >= 1.5 and worst >= 0.8
    yield Row("D1", "against each one's fastest peer", 1, said, bool(met))


def plot_against_size(rows: list[Row], path: Path) -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(6, 3.6), layout="constrained")
    for kind, marker in ("noisy", "o"), ("exact", "s"):
        own = [row for row in rows if row.target == "D1" and row.problem.startswith(kind)]
        sizes = [math.prod(map(int, re.findall(r"\d+", row.problem))) for row in own]
        axes.scatter(sizes, [row.ratio for row in own], 18, marker=marker, label=kind)
    axes.axhline(1, color="grey", linewidth=1)
    axes.set(
        xscale="log", yscale="log", xlabel="Entries of A", ylabel="Fastest peer's time over ours"
    )
    axes.legend()
    figure.savefig(path, dpi=110)


def d2(bench: Bench) -> Iterator[Row]:
    rng = np.random.default_rng(27)
    pixels = signals.mixtures(rng, 60, 2000)._replace(noise_norm=0.01 * 260**0.5)
    kinds = {
        "2,000 patches, noise 5 of 256": (signals.patches(rng, 5 / 256), False),
        "2,000 patches, noise 25 of 256": (signals.patches(rng, 25 / 256), False),
        "2,000 pixels of 60 materials": (pixels, True),
        "a piecewise cubic in wavelets": (signals.piecewise(rng), False),
        "regression with interactions": (signals.interactions(rng), False),
    }
    rows = []
    for name, (problem, nonnegative) in kinds.items():
        problem = problem._replace(A=np.asfortranarray(problem.A), y=np.asfortranarray(problem.y))
        options = {"noise_norm": problem.noise_norm, "nonnegative": nonnegative}
        solve = partial(rw.basis_pursuit, problem.A, problem.y, infeasible="nearest", **options)
        peer = partial(by_spams, problem, pos=nonnegative)
        ours, peer = (bench.time(work, 15, threads=1) for work in (solve, peer))
        against = "SPAMS", peer, f"off by {relative_error(peer.answer, ours.answer.x):.0e}"
        said = f"{np.mean(ours.answer.history[0].certified):.1%} certified"
        rows.append(
            bench.row("D2", name, ours, said, peer.seconds >= 1.5 * ours.seconds, against, 1)
        )
        yield rows[-1]
    yield summary(rows, "against SPAMS", 3)


def d3(bench: Bench) -> Iterator[Row]:
    rows, rng = [], np.random.default_rng(27)
    shapes = (80, 5000), (200, 2000), (500, 500), (500, 5000), (5000, 200), (30_000, 200)
    for m, n in shapes[: 3 if bench.quick else None]:
        A = rng.standard_normal((m, n)) + rng.standard_normal((m, 1))
        A = np.asfortranarray((A - A.mean(axis=0)) / A.std(axis=0))
        clean = A[:, :20] @ rng.standard_normal(20)
        y = clean + 0.5 * clean.std() * rng.standard_normal(m)
        shares = np.geomspace(1, 1e-4 if m > n else 1e-2, 100)
        name = f"100 penalties, {m:,} x {n:,}"
        rows.append(race_on_path(bench, "D3", name, A, y - y.mean(), shares, 1e-4))
        yield rows[-1]
    yield summary(rows, "against each one's fastest peer", 5)
    A, y = regressions.gene_expression()
    A, shares = np.asfortranarray((A - A.mean(axis=0)) / A.std(axis=0)), np.geomspace(1, 1e-2, 100)
    yield race_on_path(bench, "D3", "100 penalties, gene expression", A, y - y.mean(), shares, 1e-4)


def d4(bench: Bench) -> Iterator[Row]:
    """At the loosest `tol` whose answer is as good as that of spgl1's defaults."""
    rng = np.random.default_rng(27)
    problems = [signals.seismic(rng, n) for n in (400, 700, 1500, 2500, 4000, 8000)]
    problems += [] if bench.quick else [signals.blurred(rng), signals.scanner(rng)]
    shares = []
    for problem in problems:
        theirs, allowed = counted(problem, by_spgl1)
        for tol in (0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 1e-4):
            options = {"noise_norm": problem.noise_norm, "tol": tol}
            ours, used = counted(problem, lambda p, how=options: rw.basis_pursuit(p.A, p.y, **how))
            if shortfall(problem, ours.x, theirs) <= 2e-3:
                break
        shares.append(used / allowed)
        said = f"{used} products at tol={tol:g}; spgl1, {allowed}"
        yield Row("D4", "an operator, {} x {}".format(*problem.A.shape), 1, said, shares[-1] <= 1.2)
    mean = statistics.geometric_mean(shares)
    said = f"{mean:.2f} times its products as a mean, {max(shares):.2f} at worst"
    yield Row("D4", "against spgl1", 1, said, mean <= 0.7)


TARGETS = {"D1": d1, "D2": d2, "D3": d3, "D4": d4}
