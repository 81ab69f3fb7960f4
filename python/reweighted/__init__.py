"""Sparse vectors from few measurements and low-rank matrices from few entries, by reweighting."""

import importlib as _importlib
import importlib.util as _importlib_util
import typing as _typing

from . import schedules
from ._support import exiting as _exiting  # noqa: F401 (it registers itself)
from ._support import moved as _moved
from ._support.config import __version__, show_config
from ._support.status import ConvergenceWarning, InfeasibleError, Status
from .completion._complete import complete
from .completion._observations import Observations
from .completion._result import Completion
from .completion.wsst._nuclear import nuclear, nuclear_path
from .completion.wsst._soft_threshold import soft_threshold
from .completion.wsst._wsst import wsst
from .sparse._lasso import lasso
from .sparse._recover import basis_pursuit, recover
from .sparse._result import Recovery

_moved.install()

__all__ = [
    "Completion",
    "ConvergenceWarning",
    "InfeasibleError",
    "Observations",
    "Recommender",
    "Recovery",
    "Status",
    "__version__",
    "basis_pursuit",
    "complete",
    "datasets",
    "diagnostics",
    "distributed",
    "inpaint",
    "lasso",
    "load",
    "nuclear",
    "nuclear_path",
    "plots",
    "read_ratings",
    "reconstruct",
    "recover",
    "schedules",
    "show_config",
    "soft_threshold",
    "wsst",
]

# The layers over the two halves are imported when first used, which keeps start-up short.
# The estimators are not in __all__, so that a star import does not need scikit-learn.
_ESTIMATORS = {"Imputer": "imputer", "ReweightedLasso": "regression"}
_LAYERS = {
    **_ESTIMATORS,
    "Recommender": "recommender",
    "inpaint": "pictures",
    "reconstruct": "pictures",
    "load": "storage",
    "read_ratings": "recommender.files._reading",
    **{name: name for name in ("datasets", "diagnostics", "distributed", "plots")},
}

if _typing.TYPE_CHECKING:
    from . import datasets, diagnostics, distributed, plots
    from .imputer import Imputer as Imputer
    from .pictures import inpaint, reconstruct
    from .recommender import Recommender
    from .recommender.files._reading import read_ratings
    from .regression import ReweightedLasso as ReweightedLasso
    from .storage import load
else:

    def __getattr__(name: str) -> object:
        if name not in _LAYERS:
            raise AttributeError(f"module 'reweighted' has no attribute {name!r}")
        module = _importlib.import_module(f".{_LAYERS[name]}", __name__)
        return module if _LAYERS[name] == name else getattr(module, name)

    def __dir__() -> list[str]:
        return sorted([*__all__, *(_ESTIMATORS if _importlib_util.find_spec("sklearn") else [])])
