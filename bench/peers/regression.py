"""R1 to R4: the regressor against cross-validated peers, and `wsst` with no tuning."""

import statistics
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import abess
import numpy as np
import skglm
from sklearn.linear_model import LassoCV
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import regressions
import reweighted as rw
from measuring import Bench, Row, summary
from problems import relative_error, reveal, rmse

_FOLDS = KFold(5, shuffle=True, random_state=0)


def _tables(bench: Bench, count: int | None = None) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    for name, load in list(regressions.TABLES.items())[: 2 if bench.quick else count]:
        yield name, *load(bench.data)


def _standardised(model: Any, X: np.ndarray, y: np.ndarray) -> Any:
    return model.fit(StandardScaler().fit_transform(X), y)


def _mcp_support(X: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Cross-validated on warm-started paths of 30 penalties."""
    X, y = np.asfortranarray(StandardScaler().fit_transform(X)), y - y.mean()
    alphas = (
        np.abs(X.T @ y).max() / y.size * np.geomspace(1, 1e-3 if len(X) > len(X.T) else 1e-2, 30)
    )

    def path(rows: Any) -> np.ndarray:
        return skglm.MCPRegression().path(np.asfortranarray(X[rows]), y[rows], alphas)[1]

    with_ones = np.column_stack([X, np.ones(y.size)])
    errors = sum(
        ((with_ones[test] @ path(train) - y[test, None]) ** 2).sum(axis=0)
        for train, test in _FOLDS.split(X)
    )
    return path(slice(None))[:-1, np.argmin(errors)] != 0


_SUPPORTS: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "ours": lambda X, y: rw.ReweightedLasso(selection="1se").fit(X, y).support_,
    "LassoCV": lambda X, y: _standardised(LassoCV(cv=_FOLDS), X, y).coef_ != 0,
    "MCP": _mcp_support,
    "abess": lambda X, y: _standardised(abess.LinearRegression(), X, y).coef_ != 0,
}


def r1(bench: Bench) -> Iterator[Row]:
    """Mean squared errors on a quarter of the rows, over several splits."""
    ratios = []
    for name, X, y in _tables(bench):
        errors = regressions.test_errors(
            X,
            y,
            3 if bench.quick else 10,
            {
                "ours": rw.ReweightedLasso(),
                "theirs": make_pipeline(StandardScaler(), LassoCV(cv=_FOLDS)),
            },
        )
        ratios.append(errors["ours"].mean() / errors["theirs"].mean())
        worst = (errors["ours"] / errors["theirs"]).max()
        said = f"{ratios[-1]:.3f} times LassoCV's error; {worst:.2f} on the worst split"
        yield Row(
            "R1", f"{name}, {len(X):,} x {len(X.T):,}", bench.threads, said, ratios[-1] <= 1.1
        )
    first, every = map(statistics.geometric_mean, (ratios[:4], ratios))
    said = f"{first:.3f} on the first four, {every:.3f} on all"
    yield Row("R1", "geometric means", bench.threads, said, first <= 0.9)


def r2(bench: Bench) -> Iterator[Row]:
    """The F1 score of the support, for responses planted on the real columns."""
    means = []
    for name, X, _ in _tables(bench, 4):
        scores = []
        for seed in range(2 if bench.quick else 10):
            y, coefficients = regressions.planted(X, np.random.default_rng(seed))
            supports = (find(X, y) for find in _SUPPORTS.values())
            scores.append([regressions.f1_score(each, coefficients != 0) for each in supports])
        means.append(np.mean(scores, axis=0))
        yield Row("R2", name, bench.threads, _listed(means[-1]), None)
    mean = np.mean(means, axis=0)
    yield Row("R2", "mean", bench.threads, _listed(mean), mean[0] >= mean[1] + 0.15)


def _listed(scores: np.ndarray) -> str:
    return ", ".join(f"{name} {score:.2f}" for name, score in zip(_SUPPORTS, scores, strict=True))


def r3(bench: Bench) -> Iterator[Row]:
    """LassoCV has its defaults, which often stop short of its tolerance."""
    rows, tables = [], list(_tables(bench))
    rng = np.random.default_rng(29)
    for m, n in [] if bench.quick else [(100, 10), (500, 5000), (2000, 500), (100_000, 100)]:
        X = rng.standard_normal((m, n)) + rng.standard_normal((m, 1))
        tables.append(("drawn", X, regressions.planted(X, rng)[0]))
    for name, X, y in tables:
        ours = bench.time(partial(rw.ReweightedLasso().fit, X, y))
        theirs = bench.time_peer(partial(_standardised, LassoCV(cv=_FOLDS), X, y), 3)
        problem, met = f"{name}, {len(X):,} x {len(X.T):,}", ours.seconds <= theirs.seconds
        rows.append(bench.row("R3", problem, ours, "", met, ("LassoCV", theirs, "")))
        yield rows[-1]
    yield summary(rows, "against LassoCV", 2)


def r4(bench: Bench) -> Iterator[Row]:
    tuned = {"lam": "auto", "offsets": "auto"}

    def compared(observed: Any, error: Callable[[rw.Completion], float]) -> tuple[Any, ...]:
        ours = bench.time(partial(rw.wsst, observed, **tuned), 3)
        chosen = {"lam": ours.answer.lam, "offsets": ours.answer.offset_penalties is not None}
        once = bench.time(partial(rw.wsst, observed, **chosen), 3)
        fits = ours.answer, rw.nuclear(observed, **tuned), rw.complete(observed)
        return ours, np.array([error(fit) for fit in fits]), ours.seconds / once.seconds

    rng, found = np.random.default_rng(29), []
    for seed in range(3 if bench.quick else 20):
        (m, n), rank = rng.integers(100, 600, 2), rng.integers(2, 13)
        strengths = np.geomspace(1, rng.uniform(0.3, 1), rank)
        truth = rng.standard_normal((m, rank)) * strengths @ rng.standard_normal((rank, n))
        noisy = truth + rng.uniform(0.1, 0.7) * truth.std() * rng.standard_normal((m, n))
        share = min(rng.uniform(3, 8) * rank * (m + n) / (m * n), 0.7)
        _, errors, cost = compared(
            reveal(noisy, share, seed),
            lambda fit, truth=truth: relative_error(fit.to_dense(), truth),
        )
        found.append([*errors[0] / errors[1:], cost])
    labels = "error over tuned nuclear's", "error over complete's", "time over one solve's"
    for label, ratios, most in zip(labels, np.transpose(found), (0.8, 1.1, 10), strict=True):
        mean = statistics.geometric_mean(ratios)
        said = f"{mean:.3g} as a geometric mean, {ratios.max():.3g} at worst"
        yield Row("R4", f"noisy planted matrices: {label}", bench.threads, said, mean <= most)
    train, test = bench.data.movielens("100k").split()
    ours, errors, cost = compared(
        train.observations(), lambda fit: rmse(fit.predict(test.rows, test.cols), test.values)
    )
    said = "RMSE {:.4f}; nuclear {:.4f}, complete {:.4f}; {:.1f} times one solve".format(
        *errors, cost
    )
    yield bench.row("R4", "wsst, MovieLens 100K", ours, said, errors[0] <= 0.935 and cost <= 10)


TARGETS = {"R1": r1, "R2": r2, "R3": r3, "R4": r4}
