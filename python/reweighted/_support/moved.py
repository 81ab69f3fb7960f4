"""The one table of names that have moved since a release. Pickles hold them, so they still work."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_PACKAGE = "reweighted"

# Each old module, and the modules that now hold its contents. Those of an old package follow it.
_MODULES = {
    "_cluster": "distributed",
    "_ids": "recommender._ids",
    "_moved": "",
    "_patches": "pictures._wnnm",
    "_ratings_files": "recommender.files",
    "completion._beliefs": "completion.variational._priors completion._moments",
    "completion._choice": "",
    "completion._covariance": "completion.gaussian_em._gaussian",
    "completion._doubts": "completion._identifiability",
    "completion._evening": "completion.variational._units",
    "completion._exact": "",
    "completion._exactness": "",
    "completion._folding": "completion._regression",
    "completion._learned": "",
    "completion._learned_request": "",
    "completion._learning": "",
    "completion._nuclear": "completion.wsst._nuclear",
    "completion._outliers": "",
    "completion._posteriors": "completion.variational._posterior "
    "completion.gaussian_em._posterior completion._identifiability",
    "completion._records": "",
    "completion._rounds": "",
    "completion._table": "",
    "completion._thresholding": "completion.wsst._soft_threshold",
    "completion._wsst": "completion.wsst._wsst",
    "completion.exact": "completion.irls",
    "completion.exact._fit": "",
    "completion.learned": "completion.variational",
    "completion.learned._beliefs": "completion.variational._priors",
    "completion.learned._judge": "",
    "completion.learned._local": "",
    "completion.learned._sides": "completion.variational._side_information",
    "completion.learned._variational": "",
    "completion.learned._vetting": "",
    "completion.table": "completion.gaussian_em",
    "completion.table._mixtures": "imputer._mixtures",
    "completion.thresholding": "completion.wsst",
    "imputer._blend": "imputer._stacking",
    "inpainting": "pictures",
    "inpainting._patches": "",
    "inpainting._scene": "",
    "recommender._tastes": "recommender._implicit_feedback",
    "sparse._certificate": "sparse.solvers._certificate",
    "sparse._feasibility": "sparse.solvers._feasibility",
    "sparse._first_order": "sparse.solvers._native",
    "sparse._gathering": "sparse._assembly",
    "sparse._greedy": "sparse.solvers._native",
    "sparse._highs": "sparse.solvers._highs",
    "sparse._least_squares": "sparse.solvers._conjugate_gradients",
    "sparse._precision": "",
    "sparse._primal_dual": "sparse.solvers._native",
    "sparse._solvers": "sparse.solvers._routing",
    "sparse.solvers._scaling": "sparse._scaling",
}
_CLASSES = {
    "Blend": "Stacking",
    "Doubts": "Identifiability",
    "ExactPosterior": "Identifiability",
    "Tastes": "ImplicitFeedback",
    "Trend": "PriorRegression",
}
# By each class's present name.
_FIELDS = {
    "FactorPosterior": {"trend": "regression", "reach": "cut_off"},
    "Mixtures": {"pieces": "components"},
    "TableModel": {"blend": "stacking"},
}


class HasRenamedFields:
    """For the classes in the table of fields."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        for cls in type(self).__mro__:
            names = _FIELDS.get(cls.__name__, {})
            state = {names.get(name, name): value for name, value in state.items()}
        vars(self).update(state)


def _homes(name: str) -> list[str] | None:
    package, _, old = name.partition(".")
    parent, _, leaf = old.rpartition(".")
    if package != _PACKAGE:
        return None
    if old in _MODULES:
        return [f"{_PACKAGE}.{home}" for home in _MODULES[old].split()]
    return [f"{_PACKAGE}.{_MODULES[parent]}.{leaf}"] if _MODULES.get(parent) else None


class _Finder:
    """It comes last, so it is asked only about modules that have no file."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        return None if _homes(name) is None else ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for home in _homes(module.__name__) or ():
            members = vars(importlib.import_module(home))
            vars(module).update(
                {k: v for k, v in members.items() if k == "__all__" or not k.startswith("__")}
            )
            vars(module).update({k: members[v] for k, v in _CLASSES.items() if v in members})


def install() -> None:
    sys.meta_path.append(_Finder())
