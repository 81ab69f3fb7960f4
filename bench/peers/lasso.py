"""V6: the lasso, against celer, skglm and scikit-learn at one duality gap, on one thread."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse
import skglm
from celer import celer_path
from sklearn.linear_model import lasso_path

import reweighted as rw
import signals
from measuring import Bench, Row, summary

_GAP = 1e-6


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


def _gap(A: Any, y: np.ndarray, lam: float, x: np.ndarray) -> float:
    residual = y - A @ x
    u = residual / max(np.abs(A.T @ residual).max() / lam, 1)
    return 1 - (y @ u - u @ u / 2) / (residual @ residual / 2 + lam * np.abs(x).sum())


def _by_skglm(A: Any, y: np.ndarray, alphas: np.ndarray, tol: float) -> np.ndarray:
    """Its tolerance is on the optimality conditions."""
    model = skglm.Lasso(fit_intercept=False, tol=tol * alphas[-1], warm_start=True)
    return [model.set_params(alpha=alpha).fit(A, y).coef_ for alpha in alphas][-1]


_PEERS: dict[str, Callable[..., np.ndarray]] = {
    "celer": lambda A, y, alphas, tol: celer_path(A, y, "lasso", alphas=alphas, tol=tol, prune=1)[
        1
    ][:, -1],
    "skglm": _by_skglm,
    "scikit-learn": lambda A, y, alphas, tol: lasso_path(
        A, y, alphas=alphas, tol=tol, max_iter=10**5
    )[1][:, -1],
}


def v6(bench: Bench) -> Iterator[Row]:
    """Each peer has the loosest of its tolerances that reaches the gap at the last lam."""
    rows = []
    for name, A, y in _problems(bench):
        top = np.abs(A.T @ y).max()
        for label, shares in ("0.1", [0.1]), ("0.01", [0.01]), ("path", np.geomspace(1, 0.01, 50)):
            lams, runs = top * np.array(shares), {}
            ours = bench.time(partial(rw.lasso, A, y, lams, tol=_GAP), threads=1)
            for peer, solve in _PEERS.items():
                for tol in 1e-5, 1e-6, 1e-7, 1e-8, 1e-9:
                    work = partial(solve, A, y, lams / y.size, tol)
                    if _gap(A, y, lams[-1], work()) <= _GAP:
                        break
                runs[peer] = bench.time(work, 3, threads=1)
            peer = min(runs, key=lambda peer: runs[peer].seconds)
            gaps = [
                f"gap {abs(_gap(A, y, lams[-1], x)):.0e}"
                for x in (ours.answer[-1].x, runs[peer].answer)
            ]
            met, against = ours.seconds <= runs[peer].seconds, (peer, runs[peer], gaps[1])
            rows.append(bench.row("V6", f"lasso, {name}, {label}", ours, gaps[0], met, against, 1))
            yield rows[-1]
    yield summary(rows, "against each one's fastest peer")


TARGETS = {"V6": v6}
