"""The model of time as arrays of the file format, and back."""

import dataclasses
from typing import Any

import numpy as np

from ..._support import checks
from ..._support.model_file import Contents
from ._model import SeriesModel
from ._panel import Panel
from ._regressions import Regressions
from ._seasons import Seasons
from ._settings import SETTINGS


def flatten(model: SeriesModel) -> dict[str, Any]:
    arrays = {
        "steps": model.steps,
        "periods": np.array(model.seasons.periods, np.int64),
        "profile": model.seasons.profile,
        "length": np.array(model.seasons.length, np.int64),
    }
    for name in ("alone", "panel", "together"):
        if part := getattr(model, name):
            arrays |= {f"{name}_{k.name}": getattr(part, k.name) for k in dataclasses.fields(part)}
    return {f"series_{name}": array for name, array in arrays.items()}


def restore(saved: Contents, count: int) -> SeriesModel:
    def array(name: str, *shape: int | None, kind: str = "f") -> Any:
        return saved.array(f"series_{name}", *shape, kind=kind)

    def regressions(name: str, width: int) -> Regressions:
        return Regressions(
            array(f"{name}_logs", count, len(SETTINGS.first_guess)),
            array(f"{name}_coefficients", count, width),
            array(f"{name}_roots", count, width, width),
            array(f"{name}_variances", count),
        )

    length = int(array("length", kind="i"))
    periods = tuple(
        checks.integer("period", each, at_least=2, at_most=length)
        for each in array("periods", None, kind="i")
    )
    seasons = Seasons(periods, array("profile", periods[0] if periods else 0, count), length)
    steps, width = array("steps", count), 1 + len(seasons.kinds)
    if count == 1:
        return SeriesModel(steps, seasons, regressions("alone", width), None, None)
    donors = array("panel_donors", count, None, kind="i")
    checks.positions("donors", donors, count)
    panel = Panel(
        array("panel_units", count),
        array("panel_follows", count, kind="b"),
        array("panel_shares", count),
        donors,
        array("panel_weights", *donors.shape),
    )
    together = regressions("together", width + len(panel.kinds))
    return SeriesModel(steps, seasons, regressions("alone", width), panel, together)
