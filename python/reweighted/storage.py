"""Reads saved models."""

import os
from typing import TYPE_CHECKING

from ._support import model_file
from ._support.memory import TooLargeError
from .completion._result import Completion
from .recommender import Recommender
from .recommender._saving import restore

if TYPE_CHECKING:
    from .imputer import Imputer
    from .regression import ReweightedLasso

__all__ = ["load"]


def load(path: str | os.PathLike[str]) -> "Completion | Recommender | Imputer | ReweightedLasso":
    """Read a file written by the `save` of a result, a recommender, an imputer or a regressor.

    Nothing is unpickled.

    Raises
    ------
    ValueError
        If the file is not a model, is truncated or damaged, or comes from a newer release.
    """
    name = repr(str(file := model_file.checked_path(path)))
    with file.open("rb") as stream:
        if not model_file.is_ours(stream):
            raise ValueError(f"{name} is not a reweighted model file.")
        try:
            return _restore(model_file.read(stream))
        except model_file.NewerVersionError as error:
            raise ValueError(
                f"{name} is in a newer format, version {error}, than the {model_file.VERSION} "
                "that this release reads. Upgrade reweighted."
            ) from None
        except (TooLargeError, MemoryError, ImportError):
            raise
        except Exception as error:  # zipfile, json and NumPy each report damage in many ways.
            raise ValueError(f"{name} is a truncated or damaged model file: {error}.") from error


def _restore(saved: model_file.Contents) -> "Completion | Recommender | Imputer | ReweightedLasso":
    # Only the estimators need scikit-learn, so they are imported late.
    if saved.kind == "ReweightedLasso":
        from . import regression

        return regression._saving.restore(regression.ReweightedLasso, saved)
    if saved.kind not in ("Completion", "Recommender", "Imputer"):
        raise ValueError("its kind of model is unknown")
    fitted = Completion._restore(saved)
    if saved.kind == "Imputer":
        from .imputer import Imputer, _saving

        return _saving.restore(Imputer, fitted, saved)
    return fitted if saved.kind == "Completion" else restore(Recommender, fitted, saved)
