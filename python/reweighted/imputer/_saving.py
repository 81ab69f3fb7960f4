"""A fitted imputer as the fields and arrays of the file format, and back. Also older pickles."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._support import checks, saved_options
from .._support.model_file import Contents
from .._support.saved_options import as_json, as_level, from_json
from ..completion._method import Arrays
from ..completion._result import Completion
from ..completion.gaussian_em._gaussian import ColumnScales
from ._cells import Markers
from ._columns import Category, Columns
from ._design import Design
from ._effects import RandomEffects
from ._mixtures import LEAST_COMPONENTS, Mixtures
from ._model import TableModel, targets_of
from ._ordered import Ordered
from ._ranges import Ranges
from ._stacking import Stacking
from ._time import Time
from .series import _saving as series_saving

_BASE = "base_"
_EFFECTS = "columns", "counts", "sums", "variances", "sizes"


def upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """The first release kept one model of the numbers, with no ranges, booleans or categories."""
    if "_numeric" not in state or "completion_" not in state:
        return state
    numeric, used, scales, limits = map(state.pop, ("_numeric", "_used", "_scales", "_limits"))
    model = TableModel(
        Columns(numeric, np.zeros(numeric.size, bool)),
        Design.of_numbers(used, scales),
        state["completion_"],
        Stacking.of(state["completion_"]),
        Ranges.unknown(np.array(limits)),
        np.zeros((0, scales.centre.size + 1)),
        doubts_far_values=False,
    )
    return state | {"_model": model, "_flagged": [], "_names": []}


def flatten(imputer: Any) -> tuple[dict[str, Any], Arrays]:
    model: TableModel = imputer._model
    columns, design, stacking, scales = (
        model.columns,
        model.design,
        model.stacking,
        model.design.scales,
    )
    fields, arrays = model.completion._flatten()
    fields["imputer"] = own = {
        "options": saved_options.flatten(imputer.get_params()),
        "width": imputer.n_features_in_,
        "names": as_json(imputer._names),
        "feature_names": as_json(getattr(imputer, "feature_names_in_", None)),
        "doubts_far_values": model.doubts_far_values,
        "flagged": imputer._flagged,
        "markers": as_json([list(columns.markers.numbers), list(columns.markers.texts)]),
        "categories": columns.categories,
        "mixture_sizes": [family.size for family in stacking.families],
    }
    arrays |= {
        "numeric": columns.numeric.astype(np.int64),
        "is_boolean": columns.is_boolean,
        "is_used": design.used,
        "number_scales": np.array([scales.centre, scales.spread, scales.low, scales.high]),
        "one_hot": np.array([design.owners, design.levels], np.int64),
        "one_hot_shares": design.shares,
        "ranges": np.array([model.ranges.seen, model.ranges.natural, model.ranges.given]),
        "relations": model.relations,
        "blend_weights": stacking.weights,
        "widening": stacking.widening,
    }
    arrays |= {f"pieces_{k}": family.components for k, family in enumerate(stacking.families)}
    if output := getattr(imputer, "_sklearn_output_config", {}).get("transform"):
        own["output"] = output
    if design.fitted_rows is not None:
        own["effects"] = [[one.owner, one.sharpness] for one in design.effects]
        arrays["fitted_rows"] = design.fitted_rows
    for k, effects in enumerate(design.effects):
        arrays |= {f"effects_{k}_{name}": getattr(effects, name) for name in _EFFECTS}
    if model.time:
        arrays |= {"time_settings": model.time.settings, "time_profile": model.time.profile}
    if ordered := model.ordered:
        arrays |= series_saving.flatten(ordered.model)
        arrays["series_validation"] = np.array([ordered.weights, ordered.widening])
    if stacking.base is not model.completion:
        own["base"], more = stacking.base._flatten()
        arrays |= {_BASE + name: array for name, array in more.items()}
    return fields, arrays


def restore(estimator: Any, completion: Completion, saved: Contents) -> Any:
    own = saved.fields["imputer"]
    imputer = estimator(**saved_options.unflatten(own["options"]))
    imputer.n_features_in_ = width = checks.integer("width", own["width"], at_least=1)
    columns = _columns(saved, width)
    design = _design(saved, columns)
    time, count = None, columns.numeric.size
    if "time_settings" in saved.arrays:
        timed = int(np.sum(targets_of(design, columns) >= 0))
        time = Time(
            saved.array("time_settings", timed, 5), saved.array("time_profile", None, timed)
        )
    stacking = _stacking(saved, completion, design.width + (time.width if time else 0))
    if stacking.base is not completion and completion.shape[1] != design.numbers:
        raise ValueError("its model does not match its columns")
    ranges = Ranges(*saved.array("ranges", 3, 2, count, finite=False))
    relations = saved.array("relations", None, design.numbers + 1)
    ordered = None
    if "series_steps" in saved.arrays:
        in_time = series_saving.restore(saved, design.width)
        ordered = Ordered(in_time, *saved.array("series_validation", 2, design.width))
    imputer._model = TableModel(
        columns,
        design,
        completion,
        stacking,
        ranges,
        relations,
        time,
        bool(own["doubts_far_values"]),
        ordered,
    )
    imputer._flagged = checks.positions("flagged", own["flagged"], width).tolist()
    imputer._names, imputer.completion_ = list(from_json(own["names"])), completion
    if own["feature_names"] is not None:
        imputer.feature_names_in_ = np.array(own["feature_names"], object).reshape(width)
    return imputer.set_output(transform=own.get("output"))


def _columns(saved: Contents, width: int) -> Columns:
    own = saved.fields["imputer"]
    numeric = checks.positions("numeric", saved.array("numeric", None, kind="i"), width)
    categories = tuple(
        Category(
            int(checks.positions("categories", j, width)), tuple(map(as_level, levels)), bool(fills)
        )
        for j, levels, fills in own["categories"]
    )
    numbers, texts = from_json(own["markers"])
    markers = Markers(tuple(map(float, numbers)), tuple(map(str, texts)))
    is_boolean = saved.array("is_boolean", numeric.size, kind="b")
    return Columns(numeric.astype(np.intp), is_boolean, categories, markers)


def _design(saved: Contents, columns: Columns) -> Design:
    used = saved.array("is_used", columns.numeric.size, kind="b")
    scales = ColumnScales(*saved.array("number_scales", 4, int(used.sum()), finite=False))
    owners, levels = saved.array("one_hot", 2, None, kind="i")
    for owner, level in zip(owners, levels, strict=True):
        if min(owner, level) < 0 or level >= len(columns.categories[owner].levels):
            raise ValueError("its array 'one_hot' is out of range")
    design = Design(used, scales, owners, levels, saved.array("one_hot_shares", owners.size))
    effects = []
    for k, (place, sharpness) in enumerate(saved.fields["imputer"].get("effects", ())):
        owner = int(checks.positions("effects", place, len(columns.categories)))
        places = saved.array(f"effects_{k}_columns", None, kind="i")
        shape = len(columns.categories[owner].levels), places.size
        shapes = zip(_EFFECTS[1:], (shape, shape, (2, places.size), shape[:1]), strict=True)
        tables = [saved.array(f"effects_{k}_{name}", *sides) for name, sides in shapes]
        places = checks.positions("effects", places, design.width).astype(np.intp)
        effects.append(RandomEffects(owner, places, *tables, float(sharpness)))  # type: ignore[call-arg, arg-type]
    keys = saved.array("fitted_rows", None, kind="i") if effects else None
    return replace(design, effects=tuple(effects), fitted_rows=keys)


def _stacking(saved: Contents, base: Completion, width: int) -> Stacking:
    own = saved.fields["imputer"]
    if "base" in own:
        arrays = {k.removeprefix(_BASE): v for k, v in saved.arrays.items() if k.startswith(_BASE)}
        base = Completion._restore(Contents("Completion", own["base"], arrays))
    families = tuple(
        Mixtures(saved.array(f"pieces_{k}", None, (width + 1) * (width + 2) // 2), int(size))
        for k, size in enumerate(own["mixture_sizes"])
    )
    is_whole = all(
        f.size > 0
        and f.size.bit_count() == 1
        and f.components.size
        and f.components.dtype == np.float32
        and len(f.components) % max(f.size, LEAST_COMPONENTS) == 0
        for f in families
    )
    if base.shape[1] != width or not is_whole:
        raise ValueError("its model does not match its columns")
    weights = saved.array("blend_weights", 1 + len(families), width)
    return Stacking(base, families, weights, saved.array("widening", width))
