"""C1 to C9: `complete`, against cmfrec, LIBMF, Surprise and myFM."""

import contextlib
import io
import statistics
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scipy.sparse

import reweighted as rw
from measuring import Bench, Row
from problems import (
    IMAGES,
    Triplets,
    cut_to_rank,
    gaussian_low_rank,
    ill_conditioned,
    long_tailed_ratings,
    relative_error,
    reveal,
    rmse,
)

Predictor = Callable[[Triplets], np.ndarray]


def fit_libmf(train: Triplets, rank: int, ridge: float, threads: int) -> Predictor:
    with contextlib.redirect_stdout(io.StringIO()):
        from libmf.mf import MF

    model = MF(
        k=rank,
        nr_iters=20,
        nr_threads=threads,
        quiet=True,
        lambda_p1=0,
        lambda_q1=0,
        lambda_p2=ridge,
        lambda_q2=ridge,
    )
    model.fit(np.column_stack([train.rows, train.cols, train.values]))
    # It reads its index array in Fortran order, whatever order that has.
    return lambda test: model.predict(np.array([test.rows, test.cols], np.float32).T)


def fit_cmfrec(train: Triplets, threads: int, **options: object) -> Predictor:
    from cmfrec import CMF

    matrix = scipy.sparse.coo_matrix((train.values, (train.rows, train.cols)), train.shape)
    model = CMF(nthreads=threads, verbose=False, precompute_for_predictions=False, **options)
    model.fit(matrix)
    return lambda test: model.predict(test.rows, test.cols)


def fit_surprise(train: Triplets) -> Predictor:
    import pandas as pd
    from surprise import SVD, Dataset, Reader

    frame = pd.DataFrame({"user": train.rows, "item": train.cols, "rating": train.values})
    model = SVD(random_state=0).fit(Dataset.load_from_df(frame, Reader()).build_full_trainset())
    return lambda test: np.array(
        [
            model.predict(i, j).est
            for i, j in zip(test.rows.tolist(), test.cols.tolist(), strict=True)
        ]
    )


def fit_myfm(train: Triplets) -> Predictor:
    from myfm import MyFMRegressor

    def one_hot(part: Triplets) -> scipy.sparse.csr_matrix:
        users, items = (scipy.sparse.identity(side, format="csr") for side in part.shape)
        return scipy.sparse.hstack([users[part.rows], items[part.cols]], format="csr")

    model = MyFMRegressor(rank=10)
    with contextlib.redirect_stderr(io.StringIO()):
        model.fit(
            one_hot(train),
            train.values,
            n_iter=200,
            n_kept_samples=195,
            group_shapes=list(train.shape),
        )
    return lambda test: model.predict(one_hot(test))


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
    plain = {"user_bias": False, "item_bias": False, "center": False, "use_float": False}
    for rank, sweeps in ((10, 15), (30, 15), (50, 40)):
        truth = gaussian_low_rank(500, rank)
        train = Triplets.of(reveal(truth))
        ours = bench.time(lambda train=train: rw.complete(train.observations(), noise_std=0))
        peer = bench.time(
            partial(fit_cmfrec, train, bench.threads, k=rank, lambda_=1e-6, niter=sweeps, **plain)
        )
        error = relative_error(ours.answer.to_dense(), truth)
        peer_error = relative_error(peer.answer(Triplets.of(truth)), truth.ravel())
        met = error <= 1e-8 and ours.seconds <= peer.seconds
        yield bench.row(
            "C2",
            f"exact, 500 x 500, rank {rank}",
            ours,
            f"error {error:.0e}",
            met,
            ("cmfrec, told the rank", peer, f"{peer_error:.0e}"),
        )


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


def c5(bench: Bench) -> Iterator[Row]:
    """Also C6 and C9, which are about the same fits."""
    for size, allowed, ridges in (("100k", 0.920, (0.15, 0.15)), ("1m", 0.861, (0.1, 0.09))):
        train, test = bench.data.movielens(size).split()
        ours = bench.time(lambda train=train: rw.complete(train.observations(), bounds=(1, 5)))
        predicted, std = ours.answer.predict(test.rows, test.cols, return_std=True)
        error, problem = rmse(predicted, test.values), f"MovieLens {size.upper()}"
        peers = {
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
            met = error <= allowed and (not races or ours.seconds <= peer.seconds)
            yield bench.row(
                "C6" if races else "C5",
                problem,
                ours,
                f"RMSE {error:.4f}",
                met,
                (name, peer, f"{rmse(guesses, test.values):.4f}"),
            )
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


TARGETS = {"C1": c1, "C2": c2, "C3": c3, "C4": c4, "C5": c5, "C7": c7}
