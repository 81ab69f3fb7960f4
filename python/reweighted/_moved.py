"""Where the private modules of earlier releases went. Pickles name them, so they still import."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each old module, and the modules that now hold its contents.
_HOMES = {
    "_cluster": "distributed",
    "_cluster._shard": "distributed._shard",
    "_cluster._source": "distributed._source",
    "_ids": "recommender._ids",
    "_patches": "inpainting._patches",
    "_ratings_files": "recommender.files",
    "_ratings_files._header": "recommender.files._header",
    "_ratings_files._layout": "recommender.files._layout",
    "_ratings_files._reading": "recommender.files._reading",
    "_ratings_files._text": "recommender.files._text",
    "completion._beliefs": "completion.learned._beliefs completion._records",
    "completion._covariance": "completion.table._gaussian",
    "completion._evening": "completion.learned._units",
    "completion._exact": "completion.exact._fit",
    "completion._folding": "completion._regression",
    "completion._learned": "completion.learned._local completion.learned._fit",
    "completion._learned_request": "completion.learned._local",
    "completion._learning": "completion.learned._variational",
    "completion._nuclear": "completion.thresholding._nuclear",
    "completion._posteriors": "completion.learned._posterior completion.table._posterior",
    "completion._rounds": "completion.thresholding._rounds",
    "completion._table": "completion.table._fit",
    "completion._thresholding": "completion.thresholding._soft_threshold",
    "completion._wsst": "completion.thresholding._wsst",
    "sparse._certificate": "sparse.solvers._certificate",
    "sparse._feasibility": "sparse.solvers._feasibility",
    "sparse._first_order": "sparse.solvers._native",
    "sparse._greedy": "sparse.solvers._native",
    "sparse._highs": "sparse.solvers._highs",
    "sparse._least_squares": "sparse.solvers._least_squares",
    "sparse._primal_dual": "sparse.solvers._native",
    "sparse._scaling": "sparse.solvers._scaling",
    "sparse._solvers": "sparse.solvers._routing",
}
_RENAMED = {"ExactPosterior": "Doubts"}


class _Finder:
    """It comes last, so it is asked only about modules that have no file."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package != __package__ or old not in _HOMES:
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for home in _HOMES[module.__name__.partition(".")[2]].split():
            members = vars(importlib.import_module(f"{__package__}.{home}"))
            vars(module).update({k: v for k, v in members.items() if not k.startswith("__")})
            vars(module).update({k: members[v] for k, v in _RENAMED.items() if v in members})


def install() -> None:
    sys.meta_path.append(_Finder())
