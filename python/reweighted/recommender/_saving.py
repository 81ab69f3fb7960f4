"""What a recommender holds beside its completion, as the fields and arrays of the file format."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from .._support.model_file import Contents
from ..completion._method import Arrays
from ..completion._result import Completion
from ._feedback import KINDS, Feedback
from ._fitted import Fitted, padded
from ._ids import IdIndex, as_ids
from ._implicit_feedback import ImplicitFeedback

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


def flatten_implicit(implicit: ImplicitFeedback, feedback: Feedback) -> Arrays:
    return {
        "user_tastes": implicit.users,
        "item_tastes": implicit.items,
        "taste_projection": implicit.projection,
        "imagined_choices": np.array(implicit.imagined),
        "feedback": np.array(KINDS.index(feedback.kind), np.int64),
        "count_scale": np.array([feedback.usual, feedback.most]),
    }


def unflatten_implicit(
    saved: Contents, shape: tuple[int, int]
) -> tuple[ImplicitFeedback | None, Feedback]:
    if "item_tastes" not in saved.arrays:
        return None, Feedback()
    projection = saved.array("taste_projection", shape[1], None)
    implicit = ImplicitFeedback(
        saved.array("user_tastes", shape[0], projection.shape[1] + 1),
        saved.array("item_tastes", shape[1], projection.shape[1] + 1),
        projection,
        float(saved.array("imagined_choices")),
    )
    kind = KINDS[int(saved.array("feedback", kind="i"))]
    return implicit, Feedback(kind, *saved.array("count_scale", 2, finite=False).tolist())


def plain_ids(kind: str, ids: NDArray[Any]) -> list[int | str]:
    for key in ids.tolist():
        if not isinstance(key, int | str | np.integer):
            raise TypeError(
                f"Only integer and string ids can be saved, but a {kind} id is {key!r}."
            )
    return [key if isinstance(key, str) else int(key) for key in ids.tolist()]


def upgraded(pickled: dict[str, Any]) -> dict[str, Any]:
    """Releases kept the fitted state as attributes of the recommender."""
    if "completion_" not in pickled:
        return pickled
    rest = dict(pickled)
    parts = map(rest.pop, ("completion_", "_model", "_users", "_items", "_ratings"))
    later = rest.pop("_feedback", Feedback()), rest.pop("_tastes", None)
    rest["_state"] = Fitted(*parts, *later, rest.pop("_user_features", None))  # type: ignore[call-arg]
    return rest


def flatten(model: Any, state: Fitted) -> tuple[dict[str, Any], Arrays]:
    fields, arrays = state.completion._flatten()
    fields["recommender"] = {
        "users": plain_ids("user", state.user_ids),
        "items": plain_ids("item", state.items.ids),
        "max_rank": model.max_rank and int(model.max_rank),
        "bounds_given": model.bounds is not None,
        "duplicates": model.duplicates,
    } | ({} if model.use_pattern else {"use_pattern": False})
    if model.robust != "auto":
        fields["recommender"]["robust"] = bool(model.robust)
    if model.feedback != "auto":
        fields["recommender"]["feedback"] = model.feedback
    arrays["user_factors"] = state.model.left[:-1]
    arrays["user_offsets"] = state.model.row_offsets[:-1]
    arrays |= flatten_table(state.ratings, RATINGS)
    if state.implicit:
        arrays |= flatten_implicit(state.implicit, state.feedback)
    if state.user_features is not None:
        arrays |= flatten_table(state.user_features, USER_FEATURES)
    return fields, arrays


def restore(cls: Any, fitted: Completion, saved: Contents) -> Any:
    fields = saved.fields["recommender"]
    users, items = (IdIndex(as_ids(name, list(fields[name]))) for name in ("users", "items"))
    if len(items) != fitted.shape[1] or len(users) < fitted.shape[0]:
        raise ValueError("the ids do not match the model")
    shape = len(users), len(items)
    implicit, feedback = unflatten_implicit(saved, shape)
    bounds: Any = fitted.bounds and tuple(feedback.restored(np.array(fitted.bounds)).tolist())
    model = cls(
        feedback=fields.get("feedback", "auto"),
        max_rank=fields["max_rank"],
        bounds=bounds if fields["bounds_given"] else None,
        duplicates=fields["duplicates"],
        robust=fields.get("robust", "auto"),
        use_pattern=bool(fields.get("use_pattern", True)),
    )
    features = None
    if "by_features_centre" in saved.arrays:
        described = fitted.shape[0], saved.array("by_features_centre", None).size
        features = unflatten_table(saved, USER_FEATURES, described)
    left = saved.array("user_factors", len(users), fitted.rank)
    offsets = saved.array("user_offsets", len(users))
    table = unflatten_table(saved, RATINGS, shape)
    model._state = Fitted(
        fitted, padded(fitted, left, offsets), users, items, table, feedback, implicit, features
    )
    return model
