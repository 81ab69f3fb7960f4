"""Small objects of every kind that a user can save, and the questions that each must still answer.

Run it with a release installed, to keep that release's samples: python released.py FOLDER
"""

import importlib
import json
import pickle
import pkgutil
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse.linalg import aslinearoperator
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

import reweighted as rw
from planted import low_rank_problem, sparse_problem

EXACT, NOISY = (low_rank_problem((24, 8), 2, 0.8, noise)[0] for noise in (0, 0.1))
FRAME = pd.DataFrame(NOISY, columns=list("abcdefgh")).assign(name="x")
BY_RATING = {"by": "rating"} if hasattr(rw.Recommender(), "use_pattern") else {}
LONG, _ = low_rank_problem((64, 8), 1, 0.9, 0.05)
CORRUPT = np.where(np.arange(LONG.size).reshape(LONG.shape) % 23 == 0, 9, LONG)
MIXED = pd.DataFrame(np.abs(LONG[:, :3]), columns=list("xyz")).assign(
    kind=[None if i % 9 == 0 else "ab"[i % 2] for i in range(64)]
)
TRAITS = np.cos(np.arange(128.0)).reshape(64, 2)


def _completions():
    apart = np.full((24, 8), np.nan)
    apart[:12, :4], apart[12:, 4:] = NOISY[:12, :4], NOISY[12:, 4:]
    wide = rw.complete(NOISY.T, method="table")
    return {
        "exact": rw.complete(EXACT),
        "learned": rw.complete(NOISY, method="learned", bounds=(None, 2)),
        "uneven": rw.complete(NOISY * np.geomspace(1, 1e6, 8), method="learned"),
        "blocks": rw.complete(apart, method="learned"),
        "table": rw.complete(NOISY, method="table"),
        "cut-table": rw.complete(NOISY, method="table", max_rank=2),
        "wide-table": wide,
        "folded-wide-table": wide.fold_in(NOISY.T[:3]),
        "nuclear": rw.nuclear(NOISY, 1),
        "folded-nuclear": rw.nuclear(NOISY, 1).fold_in(NOISY[:3]),
        "wsst": rw.wsst(NOISY, 0.1, max_rank=2),
    }


def _others():
    A, y, x = sparse_problem(8, 14, 2)
    states = []
    rw.basis_pursuit(aslinearoperator(A), y, callback=states.append)
    rw.basis_pursuit(A, y, callback=states.append)
    rw.nuclear(NOISY, 5, callback=states.append)
    result = rw.recover(A, y)
    return {
        "recovery": result,
        "recoveries": rw.recover(A, np.column_stack([y, -y]), noise_norm=0.01, max_rounds=2),
        "states": [*states[:2], states[-1]],
        "observations": rw.Observations([0, 1], [1, 0], [2, 3], (2, 2)),
        "schedules": [
            rw.schedules.Fixed(0.1),
            rw.schedules.Annealed(),
            rw.schedules.Adaptive(),
            rw.schedules.NonSeparable(),
        ],
        "diagnostics": [
            rw.diagnostics.exact_recovery(A, result),
            rw.diagnostics.dual_certificate(A, x),
            rw.diagnostics.support_constants(A, x != 0),
            rw.diagnostics.phase_transition(rw.recover, 10, [5], [1], trials=1),
        ],
        "functions": [rw.complete, rw.nuclear, rw.wsst, rw.recover, rw.inpaint, rw.read_ratings],
    }


def _since_version_2():
    A, y, _ = sparse_problem(8, 14, 2)
    rows, cols = np.nonzero(~np.isnan(LONG))
    traits, counts = pd.DataFrame(TRAITS), np.ceil(np.exp(3 * np.abs(LONG[rows, cols])))
    states = []
    rw.complete(CORRUPT, method="learned", max_iter=2, callback=states.append)
    return {
        "robust": rw.complete(CORRUPT, method="learned", robust=True),
        "robust-uneven": rw.complete(
            CORRUPT * np.geomspace(1, 1e6, 8), method="learned", robust=True
        ),
        "robust-table": rw.complete(CORRUPT, method="table", robust=True),
        "weighted": rw.complete(LONG, entry_weights=1 + np.indices(LONG.shape)[1]),
        "features": rw.complete(LONG, row_features=TRAITS, use_pattern=True),
        "path": rw.nuclear_path(NOISY, [4, 2]),
        "complete-state": states[-1],
        "recommender-robust": rw.Recommender(robust=True).fit(
            rows, [f"item {j}" for j in cols], CORRUPT[rows, cols], user_features=traits
        ),
        "recommender-counts": rw.Recommender().fit(rows, [f"item {j}" for j in cols], counts),
        "recommender-clicks": rw.Recommender().fit(rows, [f"item {j}" for j in cols]),
        "imputer-robust": rw.Imputer(robust=True, method="learned", ordered=True).fit(CORRUPT),
        "imputer-mixed": rw.Imputer(categorical="fill", add_indicator=True).fit(MIXED),
        "imputer-periodic": rw.Imputer(period=4).fit(MIXED[["x", "y"]]),
        "unfitted": [rw.Imputer(max_rank=2), rw.Recommender(max_rank=2)],
        "lasso": [rw.lasso(A, y, 0.01), rw.lasso(A, y, [0.1, 0.01])],
        "structured": [
            rw.recover(A + 1j * A[::-1], y + 0j, max_rounds=2),
            rw.basis_pursuit(A, y, groups=np.arange(14) // 2),
            rw.basis_pursuit(A, y, analysis=np.diff(np.eye(14), axis=0)),
            rw.recover(A, np.column_stack([y, -y]), joint=True),
        ],
        "more-functions": [rw.lasso, rw.reconstruct, rw.nuclear_path, rw.soft_threshold, rw.load],
    }


def samples():
    rows, cols = np.nonzero(~np.isnan(NOISY))
    ratings = rw.Recommender().fit(rows, [f"item {j}" for j in cols], NOISY[rows, cols])
    pipeline = make_pipeline(rw.Imputer(), Ridge()).fit(NOISY, np.arange(24))
    return {
        **_completions(),
        "recommender": ratings.fold_in("new", ["item 1", "item 2"], [1, -1]),
        "imputer-exact": rw.Imputer().fit(EXACT),
        "imputer-learned": rw.Imputer(method="learned").fit(NOISY),
        "imputer-frame": rw.Imputer(method="table", bounds={"a": (-1, 1)}).fit(FRAME),
        "pipeline": pipeline,
        **_others(),
        **_since_version_2(),
    }


def _cells(model):
    rows, cols = np.indices(model.shape).reshape(2, -1)[:, ::7]
    if model.method in ("nuclear", "wsst"):
        return model.predict(rows, cols)
    return np.concatenate(model.predict(rows, cols, return_std=True))


def _of_long_recommender(model):
    model.fold_in("new", ["item 0", "item 1", "item 2", "item 3"], [1, 2, 1, 9])
    best, scores = model.recommend("new", 3, return_scores=True)
    found = [[int(item[-1]) for item in best], scores, model.predict([0, "nobody"], "item 3")]
    if model.completion_.bounds != (1, 1):  # Clicks have no error bars.
        found += model.predict([[0], ["new"]], ["item 3", "nothing"], return_std=True)
    return found


def _of_long_imputer(imputer):
    names = getattr(imputer, "feature_names_in_", None)
    table = CORRUPT if names is None else MIXED[names]
    parts = *imputer.transform(table, return_std=True), *imputer.sample(table, 1)
    return [pd.DataFrame(part).replace({"a": 0, "b": 1}).to_numpy(float)[:12] for part in parts]


def answers(thing):
    """Numbers that depend on everything that it holds."""
    if isinstance(thing, list):
        return [number for part in thing for number in answers(part)]
    fitted = getattr(thing, "completion_", None)
    if isinstance(thing, rw.Completion):
        new = thing.to_dense()[:2] + 0.25
        new[:, ::3] = np.nan
        found = [_cells(thing), thing.fold_in(new).to_dense()[0], len(thing.history)]
        if thing.outliers[0].size:
            new[0, 1] *= 50
            found += [*thing.outliers, _cells(thing.fold_in(new))]
    elif isinstance(thing, rw.Recommender | rw.Imputer) and fitted is None:
        found = [thing.max_rank]
    elif fitted is not None and fitted.shape[0] > len(NOISY):
        is_imputer = isinstance(thing, rw.Imputer)
        found = _of_long_imputer(thing) if is_imputer else _of_long_recommender(thing)
    elif isinstance(thing, rw.Recommender):
        best = thing.recommend("new", 3, return_scores=True, **BY_RATING)[1]
        later = thing.fold_in("newer", ["item 0"], [2]).predict("newer", thing.items_)
        found = [best, later, thing.predict([0, "nobody"], "item 3")]
    elif isinstance(thing, rw.Imputer):
        table = FRAME if hasattr(thing, "feature_names_in_") else EXACT
        found = [np.asarray(part)[:5, :8] for part in thing.transform(table, return_std=True)]
    elif hasattr(thing, "steps"):
        found = [thing.predict(NOISY[:5])]
    elif isinstance(thing, rw.Recovery):
        found = [thing.x, thing.dual, thing.certified, thing.history[-1].objective]
    elif isinstance(thing, rw.Observations):
        found = [thing.rows, thing.cols, thing.values]
    elif hasattr(thing, "problem"):
        found = [thing.problem.A @ thing.x, thing.problem.y]
    elif hasattr(thing, "completion"):
        found = [_cells(thing.completion), len(thing.observed)]
    else:
        found = [value for value in vars(thing).values() if isinstance(value, float | np.ndarray)]
    return [float(abs(x) if np.iscomplex(x) else x.real) for part in found for x in np.ravel(part)]


def _public_names_by_module():
    walk = (found.name for found in pkgutil.walk_packages(rw.__path__, "reweighted."))
    names = ["reweighted", *(name for name in walk if "._support._c" not in name)]
    return {name: getattr(importlib.import_module(name), "__all__", []) for name in names}


def write(folder):
    folder.mkdir()
    expected = {}
    for name, thing in samples().items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(thing, protocol=4))
        if hasattr(thing, "save"):
            thing.save(folder / f"{name}.rw")
        expected[name] = [float(f"{number:.7g}") for number in answers(thing)]
    for name, table in (("answers", expected), ("modules", _public_names_by_module())):
        lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(row)}" for key, row in table.items())
        (folder / f"{name}.json").write_text(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    write(Path(sys.argv[1]))
