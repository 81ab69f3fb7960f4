"""V6: the lasso, against celer, skglm and scikit-learn at one duality gap, on one thread."""

import os
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
import scipy.sparse
import skglm
from celer import celer_path
from sklearn.linear_model import lasso_path

import reweighted as rw
import signals
from measuring import Bench, Row, summary

# Left alone, adelie pins the process to one core, and changes how every library's threads wait.
with mock.patch.dict(os.environ, OMP_PROC_BIND="false"):
    import adelie

_GAP = 1e-6
_FAR_BEHIND = 20


def _regression(m: int, n: int, used: int) -> tuple[np.ndarray, np.ndarray]:
    problem = signals.random_projections(np.random.default_rng(0), (m, n), used, 0.5)
    return np.asfortranarray(problem.A), problem.y


def _problems(bench: Bench) -> Iterator[tuple[str, Any, np.ndarray]]:
    yield "dense, 500 x 5,000", *_regression(500, 5000, 60)
    yield "dense, 10,000 x 400", *_regression(10_000, 400, 100)
    A, y = signals.sketch(rng := np.random.default_rng(0))[:2]
    yield "sparse sketch", scipy.sparse.csc_matrix(A), y + rng.normal(0, 0.1 * y.std(), y.size)
    A, y = signals.film_regression(bench.data.movielens("1m"))[:2]
    yield "MovieLens 1M", scipy.sparse.csc_matrix(A), y


def _gap(A: Any, y: np.ndarray, lams: np.ndarray, xs: np.ndarray) -> float:
    """The largest relative duality gap on a path. Each column of `xs` is an answer."""
    residuals = y[:, None] - A @ xs
    us = residuals / np.maximum(np.abs(A.T @ residuals).max(axis=0) / lams, 1)
    objectives = (residuals**2).sum(axis=0) / 2 + lams * np.abs(xs).sum(axis=0)
    return np.abs(1 - (y @ us - (us**2).sum(axis=0) / 2) / objectives).max()


def _by_skglm(A: Any, y: np.ndarray, alphas: np.ndarray, tol: float) -> np.ndarray:
    """Its tolerance is on the optimality conditions."""
    model = skglm.Lasso(fit_intercept=False, tol=tol * alphas[-1], warm_start=True)
    return np.column_stack([model.set_params(alpha=a).fit(A, y).coef_.copy() for a in alphas])


def _by_adelie(A: Any, y: np.ndarray, alphas: np.ndarray, tol: float) -> np.ndarray:
    """Its tolerance is on squared moves."""
    options = {"intercept": False, "early_exit": False, "progress_bar": False, "max_iters": 10**8}
    matrix = A if isinstance(A, np.ndarray) else adelie.matrix.sparse(A)
    path = adelie.grpnet(matrix, adelie.glm.gaussian(y), lmda_path=alphas, tol=tol**2, **options)
    return path.betas.toarray().T


_PEERS: dict[str, Callable[..., np.ndarray]] = {
    "adelie": _by_adelie,
    "celer": lambda A, y, alphas, tol: celer_path(A, y, "lasso", alphas=alphas, tol=tol, prune=1)[
        1
    ],
    "skglm": _by_skglm,
    "scikit-learn": lambda A, y, alphas, tol: lasso_path(
        A, y, alphas=alphas, tol=tol, max_iter=10**5
    )[1],
}


def race_on_path(
    bench: Bench, target: str, name: str, A: Any, y: np.ndarray, shares: Any, gap: float
) -> Row:
    """Each peer has the loosest of its tolerances that reaches the gap at every lam.

    One that has fallen far behind counts as it stands, so its ratio is a lower bound.
    """
    lams, runs = np.abs(A.T @ y).max() * np.array(shares), {}
    ours = bench.time(partial(rw.lasso, A, y, lams, tol=gap), threads=1)
    likely = "scikit-learn" if A.shape[0] >= A.shape[1] else "skglm"  # It bounds the others' time.
    for peer in sorted(_PEERS, key=lambda peer: peer != likely):
        solve = _PEERS[peer]
        solve(A, y, lams[:1] / y.size, 0.1)  # skglm compiles on its first call.
        for tol in [0.1, *10 * gap * 0.1 ** np.arange(6)]:
            run = bench.time(work := partial(solve, A, y, lams / y.size, tol), 1, threads=1)
            if any(run.seconds > 1.5 * other.seconds for other in runs.values()):
                break
            if run.seconds > _FAR_BEHIND * ours.seconds:
                runs[peer] = run
                break
            if _gap(A, y, lams, run.answer) <= gap:
                runs[peer] = bench.time(work, 3, threads=1)
                break
    peer = min(runs, key=lambda peer: runs[peer].seconds)
    paths = np.column_stack([result.x for result in ours.answer]), runs[peer].answer
    said, theirs = (f"gap {_gap(A, y, lams, xs):.0e}" for xs in paths)
    met = ours.seconds <= runs[peer].seconds
    return bench.row(target, name, ours, said, met, (peer, runs[peer], theirs), 1)


def v6(bench: Bench) -> Iterator[Row]:
    rows = []
    for name, A, y in _problems(bench):
        for label, shares in ("0.1", [0.1]), ("0.01", [0.01]), ("path", np.geomspace(1, 0.01, 50)):
            rows.append(race_on_path(bench, "V6", f"lasso, {name}, {label}", A, y, shares, _GAP))
            yield rows[-1]
    yield summary(rows, "against each one's fastest peer")


TARGETS = {"V6": v6}
