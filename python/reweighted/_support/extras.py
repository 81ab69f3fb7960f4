import importlib
import sys
from contextlib import nullcontext
from types import ModuleType

from .affinity import unpinned

_PACKAGES = {
    "tables": "narwhals pandas scikit-learn",
    "plot": "matplotlib",
    "dask": '"dask[dataframe,distributed]"',
}


def import_extra(module: str, extra: str) -> ModuleType:
    try:
        with unpinned() if module not in sys.modules else nullcontext():
            return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}, from the extra reweighted[{extra}]. "
            f"Run: pip install {_PACKAGES[extra]}"
        ) from error
