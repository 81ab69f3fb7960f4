import importlib
from types import ModuleType

_PACKAGES = {
    "tables": "narwhals pandas scikit-learn",
    "plot": "matplotlib",
    "dask": '"dask[dataframe,distributed]"',
}


def import_extra(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}, from the extra reweighted[{extra}]. "
            f"Run: pip install {_PACKAGES[extra]}"
        ) from error
