"""Other libraries' matrix factorisations, each at its best known settings."""

import contextlib
import io
from collections.abc import Callable

import numpy as np
import pandas as pd
import scipy.sparse
from cmfrec import CMF
from myfm import MyFMRegressor
from surprise import SVD, Dataset, Reader
from threadpoolctl import ThreadpoolController

from problems import Triplets

with contextlib.redirect_stdout(io.StringIO()):
    from libmf.mf import MF

Predictor = Callable[[Triplets], np.ndarray]
POOLS = ThreadpoolController()


def fit_offsets(train: Triplets) -> Predictor:
    """The trivial baseline: the mean, and a damped mean for each column and then each row."""
    mean = train.values.mean()
    rest, offsets = train.values - mean, []
    for lines, length in ((train.cols, train.shape[1]), (train.rows, train.shape[0])):
        offsets.append(np.bincount(lines, rest, length) / (np.bincount(lines, None, length) + 5))
        rest = rest - offsets[-1][lines]
    return lambda test: mean + offsets[0][test.cols] + offsets[1][test.rows]


def fit_libmf(train: Triplets, rank: int, ridge: float, threads: int) -> Predictor:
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
    matrix = scipy.sparse.coo_matrix((train.values, (train.rows, train.cols)), train.shape)
    model = CMF(nthreads=threads, verbose=False, precompute_for_predictions=False, **options)
    with POOLS.limit(limits=1, user_api="blas"):  # Its threads would fight with OpenMP's.
        model.fit(matrix)
    return lambda test: model.predict(test.rows, test.cols)


def fit_surprise(train: Triplets) -> Predictor:
    frame = pd.DataFrame({"user": train.rows, "item": train.cols, "rating": train.values})
    model = SVD(random_state=0).fit(Dataset.load_from_df(frame, Reader()).build_full_trainset())
    return lambda test: np.array(
        [
            model.predict(i, j).est
            for i, j in zip(test.rows.tolist(), test.cols.tolist(), strict=True)
        ]
    )


def fit_myfm(train: Triplets) -> Predictor:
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
