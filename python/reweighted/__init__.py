"""Sparse vectors from few measurements and low-rank matrices from few entries, by reweighting."""

from . import datasets, diagnostics, schedules
from ._support.config import __version__, show_config
from ._support.status import ConvergenceWarning, InfeasibleError, Status
from .completion._complete import complete
from .completion._nuclear import nuclear, nuclear_path
from .completion._observations import Observations
from .completion._result import Completion
from .completion._thresholding import soft_threshold
from .completion._wsst import wsst
from .sparse._recover import basis_pursuit, recover
from .sparse._result import Recovery

__all__ = [
    "Completion",
    "ConvergenceWarning",
    "InfeasibleError",
    "Observations",
    "Recovery",
    "Status",
    "__version__",
    "basis_pursuit",
    "complete",
    "datasets",
    "diagnostics",
    "nuclear",
    "nuclear_path",
    "recover",
    "schedules",
    "show_config",
    "soft_threshold",
    "wsst",
]
