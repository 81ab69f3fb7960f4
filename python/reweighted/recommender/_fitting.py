"""Completes the table of ratings, with no advice that a recommender's caller cannot take."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._support import checks
from .._support.status import ConvergenceWarning, Status, held_warnings, warn
from ..completion._complete import checked_bounds, complete
from ..completion._result import Completion
from ._feedback import Feedback
from ._inputs import with_values


def completed(
    options: Any, table: Any, feedback: Feedback, features: tuple[Any, Any], seed: int
) -> Completion:
    """`options` is the recommender, which is only read."""
    values = feedback.modelled(table.data)
    bounds: Any = checked_bounds(options.bounds)
    varies = feedback.varies
    bounds = (
        feedback.modelled(np.array(bounds)) if bounds and varies else (values.min(), values.max())
    )
    # Its advice is about cells and options that a recommender's caller does not have.
    with held_warnings() as held:
        fitted = complete(
            with_values(table, values),
            method="learned",
            max_rank=options.max_rank if varies else 1,
            bounds=bounds,
            robust=options.robust,
            row_features=features[0] if varies else None,
            col_features=features[1] if varies else None,
            use_pattern=checks.flag("use_pattern", options.use_pattern) and varies,
            max_iter=None if varies else 1,
            n_threads=options.n_threads,
            random_state=seed,
            progress=options.progress,
        )
    if varies and any(category is ConvergenceWarning for _, category in held):
        warn(
            "The ratings' model was still improving when its sweeps ran out.",
            ConvergenceWarning,
        )
    return (
        fitted
        if varies
        else replace(fitted, status=Status.CONVERGED, message="the values are all alike.")
    )
