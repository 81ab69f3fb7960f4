"""C5 to C9: ratings, against LIBMF, cmfrec, Surprise, myFM and trivial baselines."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import reweighted as rw
from measuring import Bench, Row, Run
from peers.factorisers import fit_cmfrec, fit_libmf, fit_myfm, fit_offsets, fit_surprise
from problems import Triplets, long_tailed_ratings, rmse


def _race_to(
    bench: Bench, train: Triplets, test: Triplets, problem: str, peer: Run, goal: float
) -> Row:
    """With the fewest sweeps that match LIBMF's error, as its own settings were chosen."""

    def fit(sweeps: int) -> rw.Completion:
        return rw.complete(train.observations(), bounds=(1, 5), max_iter=sweeps)

    for sweeps in range(1, 30):
        if (error := rmse(fit(sweeps).predict(test.rows, test.cols), test.values)) <= goal:
            break
    ours, against = bench.time(partial(fit, sweeps)), ("LIBMF", peer, f"{goal:.4f}")
    return bench.row(
        "C5", f"{problem}, max_iter={sweeps}", ours, f"RMSE {error:.4f}", None, against
    )


def c5(bench: Bench) -> Iterator[Row]:
    """Also C6 and C9, which are about the same fits."""
    for size, allowed, ridges in (("100k", 0.920, (0.15, 0.15)), ("1m", 0.861, (0.1, 0.09))):
        train, test = bench.data.movielens(size).split()
        ours = bench.time(lambda train=train: rw.complete(train.observations(), bounds=(1, 5)))
        predicted, std = ours.answer.predict(test.rows, test.cols, return_std=True)
        error, problem = rmse(predicted, test.values), f"MovieLens {size.upper()}"
        peers = {
            "offsets alone": partial(fit_offsets, train),
            "LIBMF": partial(fit_libmf, train, 40, ridges[0], bench.threads),
            "cmfrec": partial(
                fit_cmfrec, train, bench.threads, k=40, scale_lam=True, lambda_=ridges[1]
            ),
        }
        if size == "100k" and not bench.quick:  # These two take minutes on 1M.
            peers |= {"Surprise": partial(fit_surprise, train), "myFM": partial(fit_myfm, train)}
        for name, fit in peers.items():
            peer = bench.time(fit, 3)
            guesses = np.nan_to_num(peer.answer(test), nan=train.values.mean()).clip(1, 5)
            races = size == "1m" and name == "LIBMF"
            met = ours.seconds <= peer.seconds if races else error <= allowed
            yield bench.row(
                "C6" if races else "C5",
                problem,
                ours,
                f"RMSE {error:.4f}",
                met,
                (name, peer, f"{rmse(guesses, test.values):.4f}"),
            )
            if name == "LIBMF":
                yield _race_to(bench, train, test, problem, peer, rmse(guesses, test.values))
        covered = np.mean(np.abs(predicted - test.values) <= 1.645 * std)
        yield Row(
            "C9",
            problem,
            bench.threads,
            f"90% intervals cover {covered:.1%}",
            bool(0.87 <= covered <= 0.93),
        )


def c7(bench: Bench) -> Iterator[Row]:
    shrink = 8 if bench.quick else 1
    train, test = long_tailed_ratings(
        71567 // shrink, 10681 // shrink, 11_000_000 // shrink
    ).split()
    ours = bench.time(lambda: rw.complete(train.observations()))
    peer = bench.time(partial(fit_libmf, train, 16, 0.05, bench.threads))
    error = rmse(ours.answer.predict(test.rows, test.cols), test.values)
    met = None if bench.quick else error <= 0.852 and ours.seconds <= peer.seconds
    against = ("LIBMF", peer, f"{rmse(peer.answer(test), test.values):.4f}")
    yield bench.row(
        "C7",
        f"{train.values.size / 1e6:.1f} million ratings",
        ours,
        f"RMSE {error:.4f}",
        met,
        against,
    )


TARGETS = {"C5": c5, "C7": c7}
