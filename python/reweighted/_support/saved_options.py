"""An estimator's options as JSON, and back."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np


def as_level(cell: Any) -> str | float:
    """As JSON can hold it. Intervals, dates and the like are known by their text."""
    plain = cell.item() if isinstance(cell, np.number | np.bool_ | np.str_) else cell
    is_plain = isinstance(plain, str | int) or (isinstance(plain, float) and math.isfinite(plain))
    return plain if is_plain else str(cell)


def as_json(value: Any) -> Any:
    """JSON has no tuples, no NaN, and only text for keys."""
    if isinstance(value, Mapping):
        return {"dict": [as_json(list(pair)) for pair in value.items()]}
    if isinstance(value, tuple):
        return {"tuple": as_json(list(value))}
    if isinstance(value, list | set | range) or np.ndim(value):
        return [as_json(item) for item in value]
    if isinstance(value, np.ndarray):
        return as_json(value.item())
    if isinstance(value, float | np.floating) and not math.isfinite(value):
        return {"float": str(value)}
    return None if value is None or type(value).__name__ == "NAType" else as_level(value)


def from_json(plain: Any) -> Any:
    if isinstance(plain, dict):
        ((kind, content),) = plain.items()
        value = {"dict": dict, "tuple": tuple, "float": float}[kind](from_json(content))
        return np.nan if value != value else value
    return [from_json(item) for item in plain] if isinstance(plain, list) else plain


def flatten(options: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(options["random_state"], int | np.integer | None):
        options = options | {"random_state": None}  # A generator's state is not part of the model.
    return {name: as_json(value) for name, value in options.items()}


def unflatten(saved: dict[str, Any]) -> dict[str, Any]:
    return {name: from_json(value) for name, value in saved.items()}
