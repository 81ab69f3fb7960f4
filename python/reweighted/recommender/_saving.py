"""What a recommender holds beside its completion, as the fields and arrays of the file format."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from .._support.model_file import Contents
from ..completion._method import Arrays
from ._feedback import KINDS, Feedback
from ._tastes import Tastes

RATINGS = "ratings", "rated_items", "rated_starts"
USER_FEATURES = "feature_values", "feature_columns", "feature_starts"


def flatten_table(table: Any, names: tuple[str, ...]) -> Arrays:
    parts = table.data, table.indices.astype(np.int64), table.indptr.astype(np.int64)
    return dict(zip(names, parts, strict=True))


def unflatten_table(saved: Contents, names: tuple[str, ...], shape: tuple[int, int]) -> Any:
    values = saved.array(names[0], None)
    columns = saved.array(names[1], values.size, kind="i")
    table = scipy.sparse.csr_array(
        (values, columns, saved.array(names[2], shape[0] + 1, kind="i")), shape
    )
    table.check_format(full_check=True)
    return table


def flatten_tastes(tastes: Tastes, feedback: Feedback) -> Arrays:
    return {
        "user_tastes": tastes.users,
        "item_tastes": tastes.items,
        "taste_projection": tastes.projection,
        "imagined_choices": np.array(tastes.imagined),
        "feedback": np.array(KINDS.index(feedback.kind), np.int64),
        "count_scale": np.array([feedback.usual, feedback.most]),
    }


def unflatten_tastes(saved: Contents, shape: tuple[int, int]) -> tuple[Tastes | None, Feedback]:
    if "item_tastes" not in saved.arrays:
        return None, Feedback()
    projection = saved.array("taste_projection", shape[1], None)
    tastes = Tastes(
        saved.array("user_tastes", shape[0], projection.shape[1] + 1),
        saved.array("item_tastes", shape[1], projection.shape[1] + 1),
        projection,
        float(saved.array("imagined_choices")),
    )
    kind = KINDS[int(saved.array("feedback", kind="i"))]
    return tastes, Feedback(kind, *saved.array("count_scale", 2, finite=False).tolist())


def plain_ids(kind: str, ids: NDArray[Any]) -> list[int | str]:
    for key in ids.tolist():
        if not isinstance(key, int | str | np.integer):
            raise TypeError(
                f"Only integer and string ids can be saved, but a {kind} id is {key!r}."
            )
    return [key if isinstance(key, str) else int(key) for key in ids.tolist()]
