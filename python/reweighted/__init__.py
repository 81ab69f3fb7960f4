"""Sparse vectors from few measurements and low-rank matrices from few entries, by reweighting."""

import typing as _typing

from . import datasets, diagnostics, distributed, plots, schedules
from ._support.config import __version__, show_config
from ._support.status import ConvergenceWarning, InfeasibleError, Status
from .completion._complete import complete
from .completion._nuclear import nuclear, nuclear_path
from .completion._observations import Observations
from .completion._result import Completion
from .completion._thresholding import soft_threshold
from .completion._wsst import wsst
from .inpainting import inpaint
from .ratings_files._reading import read_ratings
from .recommender import Recommender
from .sparse._recover import basis_pursuit, recover
from .sparse._result import Recovery
from .storage import load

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
    "load",
    "nuclear",
    "nuclear_path",
    "plots",
    "read_ratings",
    "recover",
    "schedules",
    "show_config",
    "soft_threshold",
    "wsst",
]

# Imputer derives from scikit-learn's classes, so it is imported only when it is asked for.
if _typing.TYPE_CHECKING:
    from .imputer import Imputer as Imputer
else:

    def __getattr__(name: str) -> object:
        if name != "Imputer":
            raise AttributeError(f"module 'reweighted' has no attribute {name!r}")
        from .imputer import Imputer

        return Imputer
