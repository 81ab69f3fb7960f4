"""A `Completion` as the named fields and arrays of the file format, and back.

The names here are the format's. They stay as they are, whatever the classes come to call things.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.model_file import Contents
from .._support.native import core
from .._support.status import Status
from ._beliefs import Prior
from ._covariance import ColumnScales, Gaussian
from ._evening import ColumnUnits
from ._posteriors import ExactPosterior, FactorPosterior, Posterior, TablePosterior

_TEXTS = ("method", "message", "reason")
_OPTIONAL_NUMBERS = ("noise_std", "lam", "tau", "objective", "gap")
_SCALES = ("centre", "spread", "low", "high")

Arrays = dict[str, NDArray[Any]]


def flatten(model: Any) -> tuple[dict[str, Any], Arrays]:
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
        *_OPTIONAL_NUMBERS,
    ):
        if (value := getattr(model, name)) is not None:
            arrays[name] = np.asarray(value, dtype=float)
    fields["posterior"], more = _flatten_posterior(model._posterior)
    return fields, arrays | more


def _flatten_posterior(posterior: Posterior | None) -> tuple[str | None, Arrays]:
    if isinstance(posterior, ExactPosterior):
        return "exact", {
            "doubtful_rows": posterior.doubtful_rows,
            "doubtful_cols": posterior.doubtful_cols,
            "typical_size": np.array(posterior.typical_size),
        }
    if isinstance(posterior, FactorPosterior):
        units = (
            posterior.noise_variance,
            posterior.centre,
            posterior.spread,
            posterior.mean_weight,
        )
        extras: Arrays = {}
        if posterior.col_units:
            extras["column_units"] = np.array(posterior.col_units)
        if posterior.blocks:
            extras["row_blocks"], extras["col_blocks"] = posterior.blocks
        return "factors", extras | {
            "row_beliefs": posterior.rows,
            "col_beliefs": posterior.cols,
            "prior_means": np.array([posterior.row_prior.mean, posterior.col_prior.mean]),
            "prior_covariances": np.array(
                [posterior.row_prior.covariance, posterior.col_prior.covariance]
            ),
            "units": np.array(units),
        }
    if isinstance(posterior, TablePosterior):
        return "wide table" if posterior.transposed else "table", {
            "column_scales": np.array([getattr(posterior.scales, name) for name in _SCALES]),
            "table_mean": posterior.model.mean,
            "table_covariance": posterior.model.covariance,
            "used": posterior.used.astype(np.int64),
            "variances": posterior.variances,
        }
    return None, {}


def unflatten(saved: Contents) -> dict[str, Any]:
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
    if "bounds" in saved.arrays:
        arguments["bounds"] = tuple(saved.array("bounds", 2, finite=False).tolist())
    if "spectral_weights" in saved.arrays:
        arguments["spectral_weights"] = saved.array("spectral_weights", min(shape), finite=False)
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
        "_posterior": _unflatten_posterior(saved, *shape),
    }


def _unflatten_posterior(saved: Contents, m: int, n: int) -> Posterior | None:
    kind = saved.fields["posterior"]
    if kind == "exact":
        rows, cols = (
            saved.array("doubtful_rows", m, kind="b"),
            saved.array("doubtful_cols", n, kind="b"),
        )
        return ExactPosterior(rows, cols, float(saved.array("typical_size")))
    if kind == "factors":
        means = saved.array("prior_means", 2, None)
        size = means.shape[1]
        row_prior, col_prior = map(Prior, means, saved.array("prior_covariances", 2, size, size))
        width = core.record_layout(size - 1)[1]
        rows, cols = saved.array("row_beliefs", m, width), saved.array("col_beliefs", n, width)
        noise, centre, spread, weight = saved.array("units", 4).tolist()
        units = blocks = None
        if "column_units" in saved.arrays:
            units = ColumnUnits(*saved.array("column_units", 2, n))
        if "row_blocks" in saved.arrays:
            blocks = saved.array("row_blocks", m, kind="i"), saved.array("col_blocks", n, kind="i")
        return FactorPosterior(
            rows, cols, row_prior, col_prior, noise, centre, spread, weight, units, blocks
        )
    if kind in ("table", "wide table"):
        m, n = (m, n) if kind == "table" else (n, m)
        used = saved.array("used", None, kind="i")
        if not (used.size and used.min() >= 0 and used.max() < n):
            raise ValueError("its array 'used' is out of range")
        scales = ColumnScales(*saved.array("column_scales", 4, used.size, finite=False))
        model = Gaussian(
            saved.array("table_mean", used.size),
            saved.array("table_covariance", used.size, used.size),
        )
        return TablePosterior(scales, model, used, saved.array("variances", m, n), kind != "table")
    if kind is not None:
        raise ValueError("its kind of posterior is unknown")
    return None
