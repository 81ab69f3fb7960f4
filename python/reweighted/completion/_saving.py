"""A `Completion` as the named fields and arrays of the file format, and back.

The names here are the format's. They stay as they are, whatever the classes come to call things.
"""

from typing import Any

import numpy as np

from .._support import checks
from .._support.model_file import Contents
from .._support.status import Status
from ._calibration import Calibration
from ._method import Arrays, Method

_TEXTS = ("method", "message", "reason")
_OPTIONAL_NUMBERS = ("noise_std", "lam", "tau", "objective", "gap")


def flatten(model: Any, method: Method[Any]) -> tuple[dict[str, Any], Arrays]:
    fields = {name: getattr(model, name) for name in _TEXTS}
    fields |= {"status": model.status.value, "stages": [record.stage for record in model.history]}
    history = [(r.rank, r.objective, r.step, r.steps, r.lam, r.noise_std) for r in model.history]
    arrays = {"history": np.array(history, dtype=float).reshape(-1, 6)}
    for name in (
        "left",
        "singular_values",
        "right",
        "row_offsets",
        "col_offsets",
        "mean",
        "bounds",
        "spectral_weights",
        "offset_penalties",
        *_OPTIONAL_NUMBERS,
    ):
        if (value := getattr(model, name)) is not None:
            arrays[name] = np.asarray(value, dtype=float)
    if model.candidates:
        fields["candidates"] = [record.name for record in model.candidates]
        arrays["candidate_errors"] = np.array([record[1:] for record in model.candidates])
    if model.outliers[0].size:
        arrays["outliers"] = np.array(model.outliers, np.int64)
    if model._calibration:
        arrays |= model._calibration.flatten()
    fields["posterior"], more = method.flatten(model._posterior)
    return fields, arrays | more


def unflatten(saved: Contents, method: Method[Any]) -> dict[str, Any]:
    """The arguments of `Completion`, with the history as plain tuples."""
    values = saved.array("singular_values", None)
    left, right = saved.array("left", None, values.size), saved.array("right", None, values.size)
    shape = len(left), len(right)
    stages = list(saved.fields["stages"])
    history = saved.array("history", len(stages), 6, finite=False).tolist()
    arguments: dict[str, Any] = {name: str(saved.fields[name]) for name in _TEXTS}
    for name in _OPTIONAL_NUMBERS:
        if name in saved.arrays:
            arguments[name] = float(saved.array(name, finite=False))
    for name in ("bounds", "offset_penalties"):
        if name in saved.arrays:
            arguments[name] = tuple(saved.array(name, 2, finite=name != "bounds").tolist())
    if "spectral_weights" in saved.arrays:
        arguments["spectral_weights"] = saved.array("spectral_weights", min(shape), finite=False)
    if "outliers" in saved.arrays:
        cells = zip(saved.array("outliers", 2, None, kind="i"), shape, strict=True)
        arguments["outliers"] = tuple(checks.positions("outliers", *side) for side in cells)
    names = list(map(str, saved.fields.get("candidates", ())))
    errors = saved.array("candidate_errors", len(names), 2, finite=False).tolist() if names else []
    arguments["candidates"] = [(name, *pair) for name, pair in zip(names, errors, strict=True)]
    posterior = method.unflatten(saved, *shape)
    if method.flatten(posterior)[0] != saved.fields["posterior"]:
        raise ValueError("its kind of posterior is unknown")
    return arguments | {
        "left": left,
        "singular_values": values,
        "right": right,
        "mean": float(saved.array("mean")),
        "row_offsets": saved.array("row_offsets", shape[0]),
        "col_offsets": saved.array("col_offsets", shape[1]),
        "status": Status(saved.fields["status"]),
        "history": [
            (place, str(stage), int(rank), objective, step, int(steps), lam, noise)
            for place, (stage, (rank, objective, step, steps, lam, noise)) in enumerate(
                zip(stages, history, strict=True)
            )
        ],
        "_posterior": posterior,
        "_calibration": Calibration.unflatten(saved, *shape),
    }
