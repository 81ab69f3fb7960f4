"""C1 to C4: `complete` on exact entries, against cmfrec."""

import statistics
from collections.abc import Iterator
from functools import partial

import reweighted as rw
from measuring import Bench, Row, summary
from peers.factorisers import fit_cmfrec
from problems import (
    IMAGES,
    Triplets,
    cut_to_rank,
    gaussian_low_rank,
    ill_conditioned,
    relative_error,
    reveal,
)


def c1(bench: Bench) -> Iterator[Row]:
    for rank, cap, seeds in [(70, None, 1)] if bench.quick else [(75, None, 5), (78, 78, 1)]:
        truths = [gaussian_low_rank(500, rank, seed) for seed in range(seeds)]
        runs = [
            bench.time(partial(rw.complete, reveal(truth, seed=seed), noise_std=0, max_rank=cap), 1)
            for seed, truth in enumerate(truths)
        ]
        worst = max(
            relative_error(run.answer.to_dense(), truth)
            for run, truth in zip(runs, truths, strict=True)
        )
        right = sum(run.answer.rank == rank for run in runs)
        middle = sorted(runs, key=lambda run: run.seconds)[seeds // 2]
        problem = f"exact, 500 x 500, rank {rank}" + (", max_rank given" if cap else "")
        yield bench.row(
            "C1",
            problem,
            middle,
            f"rank right in {right} of {seeds}, error {worst:.0e}",
            right == seeds and worst <= 1e-8,
        )


def c2(bench: Bench) -> Iterator[Row]:
    """cmfrec is always told the rank, and that there are no offsets. Our hints vary."""
    plain = {"user_bias": False, "item_bias": False, "center": False, "use_float": False}
    races: dict[str, list[Row]] = {}
    for rank, sweeps in ((10, 15), (30, 15), (50, 40)):
        truth = gaussian_low_rank(500, rank)
        train = Triplets.of(reveal(truth))
        peer = bench.time(
            partial(fit_cmfrec, train, bench.threads, k=rank, lambda_=1e-6, niter=sweeps, **plain)
        )
        reached = relative_error(peer.answer(Triplets.of(truth)), truth.ravel())
        for hints, options in {
            "no hint": {},
            "noise_std=0": {"noise_std": 0},
            "told both, to its error": {"noise_std": 0, "max_rank": rank, "tol": reached / 3},
        }.items():
            ours = bench.time(lambda t=train, o=options: rw.complete(t.observations(), **o))
            error = relative_error(ours.answer.to_dense(), truth)
            met = error <= 1e-8 and ours.seconds <= peer.seconds
            row = bench.row(
                "C2",
                f"exact, 500 x 500, rank {rank}, {hints}",
                ours,
                f"error {error:.0e}",
                met if hints == "noise_std=0" else None,
                ("cmfrec, told the rank", peer, f"{reached:.0e}"),
            )
            races.setdefault(hints, []).append(row)
            yield row
    yield from (summary(rows, f"all three, {hints}") for hints, rows in races.items())
    costs = [
        a.seconds / b.seconds for a, b in zip(races["no hint"], races["noise_std=0"], strict=True)
    ]
    said = f"{sum(costs) / 3:.2f} times as long on average, {max(costs):.2f} at worst"
    yield Row("H3", "no hint against noise_std=0", bench.threads, said, max(costs) <= 1.5)


def c3(bench: Bench) -> Iterator[Row]:
    for name in ("Gaussian", *IMAGES[: 1 if bench.quick else None]):
        truth = (
            gaussian_low_rank(500, 50)
            if name == "Gaussian"
            else cut_to_rank(bench.data.image(name), 50)
        )
        ours = bench.time(partial(rw.complete, reveal(truth)), 1)
        error = relative_error(ours.answer.to_dense(), truth)
        yield bench.row(
            "C3", f"no arguments, {name} at rank 50", ours, f"error {error:.0e}", error <= 1e-6
        )


def c4(bench: Bench) -> Iterator[Row]:
    errors = []
    for seed in range(5):
        observed, truth = ill_conditioned(1000, 5, 1e5, 2.0, seed)
        ours = bench.time(partial(rw.complete, observed, noise_std=0, max_rank=5), 1)
        errors.append(relative_error(ours.answer.to_dense(), truth))
    median = statistics.median(errors)
    yield bench.row(
        "C4",
        "exact, condition 1e5, oversampling 2",
        ours,
        f"median error {median:.0e} of 5",
        median <= 1e-9,
    )


TARGETS = {"C1": c1, "C2": c2, "C3": c3, "C4": c4}
