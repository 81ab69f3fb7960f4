"""A fitted regressor as the fields and arrays of the file format, and back."""

import numbers
from typing import Any

import numpy as np
import scipy.sparse

from .._support import saved_options
from .._support.model_file import Contents

_SCORES = {"alpha": "f", "mean_squared_error": "f", "standard_error": "f"}
_COUNTS = {"response": "i", "rounds": "i", "nonzeros": "i"}


def flatten(model: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    options = model.get_params(deep=False)
    if not isinstance(model.cv, numbers.Integral | str | None):
        options["cv"] = type(model.cv).__name__
    fields = {
        "options": saved_options.flatten(options),
        "feature_names": saved_options.as_json(getattr(model, "feature_names_in_", None)),
        "scores": list(model.cv_results_),
    }
    path = model._path.tocoo()
    arrays = {
        "coefficients": model.coef_,
        "intercept": np.array(model.intercept_, float),
        "alpha": np.array(model.alpha_, float),
        "rounds": np.array(model.rounds_, np.int64),
        "is_outlier": model.outliers_,
        "path_cells": np.array([path.row, path.col], np.int64),
        "path_values": path.data,
    }
    for name, values in model.cv_results_.items():
        arrays[f"cv_{name}"] = values.astype(np.int64 if name in _COUNTS else float)
    return fields, arrays


def restore(estimator: Any, saved: Contents) -> Any:
    model = estimator(**saved_options.unflatten(saved.fields["options"]))
    *responses, width = saved.arrays["coefficients"].shape
    model.coef_ = saved.array("coefficients", *responses[:1], width).copy()
    model.n_features_in_, model.support_ = width, model.coef_ != 0
    model.intercept_, model.alpha_, model.rounds_ = (
        values.copy() if responses else values.item()
        for values in (
            saved.array("intercept", *responses),
            saved.array("alpha", *responses),
            saved.array("rounds", *responses, kind="i"),
        )
    )
    model.outliers_ = saved.array("is_outlier", *responses, None, kind="b")
    count, kinds = saved.arrays["cv_alpha"].size, _SCORES | _COUNTS
    model.cv_results_ = {
        name: saved.array(f"cv_{name}", count, kind=kinds[name], finite=False)
        for name in saved.fields["scores"]
    }
    values = saved.array("path_values", None)
    cells = tuple(saved.array("path_cells", 2, values.size, kind="i"))
    model._path = scipy.sparse.csr_array((values, cells), (count, width))
    if (names := saved.fields["feature_names"]) is not None:
        model.feature_names_in_ = np.array(names, object).reshape(width)
    return model
