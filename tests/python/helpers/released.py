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
    }


def _cells(model):
    rows, cols = np.indices(model.shape).reshape(2, -1)[:, ::7]
    if model.method in ("nuclear", "wsst"):
        return model.predict(rows, cols)
    return np.concatenate(model.predict(rows, cols, return_std=True))


def answers(thing):
    """Numbers that depend on everything that it holds."""
    if isinstance(thing, list):
        return [number for part in thing for number in answers(part)]
    if isinstance(thing, rw.Completion):
        new = thing.to_dense()[:2] + 0.25
        new[:, ::3] = np.nan
        found = [_cells(thing), thing.fold_in(new).to_dense()[0], len(thing.history)]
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
    return [float(number) for part in found for number in np.ravel(part)]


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
