"""The ratings model: fitting, predicting, ranking and saving."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from .._support import checks, model_file
from .._support.status import warn
from .._support.types import Floats, Positions, RandomState
from ..completion._complete import complete
from ..completion._observations import Observations
from ..completion._result import Completion
from ..completion.learned._posterior import unknown_column_offset
from ._ids import IdIndex, as_ids

_SCORES_AT_ONCE = 2_000_000
_NOT_FITTED = "This Recommender is not fitted: call fit(users, items, ratings)."


class Recommender:
    """A ratings model over `complete`'s learned method, with nothing to tune.

    Parameters
    ----------
    max_rank : int, optional
    bounds : (low, high), optional
        Predictions are clipped to these. By default, to the range of the ratings.
    duplicates : {"mean", "last", "raise"}
        What to do when a user rates an item twice, as for `Observations`.
    n_threads, random_state, progress
        As for `complete`.

    Attributes
    ----------
    users_, items_ : ndarray
        The known ids.
    completion_ : Completion
        The fitted model. Its rows and columns follow those ids; it lacks users folded in later.
    """

    def __init__(
        self,
        *,
        max_rank: int | None = None,
        bounds: tuple[float | None, float | None] | None = None,
        duplicates: str = "mean",
        n_threads: int | None = None,
        random_state: RandomState = 0,
        progress: bool | None = None,
    ) -> None:
        self.max_rank = max_rank
        self.bounds = bounds
        self.duplicates = duplicates
        self.n_threads = n_threads
        self.random_state = random_state
        self.progress = progress

    @property
    def users_(self) -> NDArray[Any]:
        return self._ids("_users")

    @property
    def items_(self) -> NDArray[Any]:
        return self._ids("_items")

    def fit(self, users: ArrayLike, items: ArrayLike, ratings: ArrayLike) -> "Recommender":
        """Learn from three sequences of one length. Ids are integers or strings."""
        user_ids, item_ids, values = _checked_triplets(users, items, ratings)
        user_index, item_index = IdIndex.of(user_ids), IdIndex.of(item_ids)
        rows, cols = user_index.find(user_ids), item_index.find(item_ids)
        seen = _Ratings(rows, cols, values, user_index, item_index, self.duplicates)
        fitted = complete(
            seen,
            method="learned",
            max_rank=self.max_rank,
            bounds=(values.min(), values.max()) if self.bounds is None else self.bounds,
            n_threads=self.n_threads,
            random_state=self.random_state,
            progress=self.progress,
        )
        ratings_table = scipy.sparse.csr_array((seen.values, (seen.rows, seen.cols)), seen.shape)
        self._adopt(fitted, user_index, item_index, fitted.left, fitted.row_offsets, ratings_table)
        return self

    def predict(self, users: Any, items: Any) -> Floats:
        """The predicted rating of each pair. The two arguments broadcast against each other.

        An unknown user or item gets the mean plus whichever offset is known.
        """
        self._require_fitted()
        rows, cols = _find("users", self._users, users), _find("items", self._items, items)
        checks.broadcast(("users", "items"), rows, cols)  # For an error under these names.
        return self._model.predict(rows, cols)

    def recommend(self, users: Any, n: int = 10, *, return_scores: bool = False) -> Any:
        """The n best items that each user has not rated, best first.

        Parameters
        ----------
        users : one id, or a sequence of them
            An unknown user gets the items with the highest offsets.
        n : int
            A user with fewer unrated items gets just those.
        return_scores : bool
            Also return the predicted ratings, in the same form.

        Returns
        -------
        An array of item ids for one user, or a list of such arrays for a sequence.
        """
        self._require_fitted()
        n = min(checks.integer("n", n, at_least=1), len(self._items))
        rows = _find("users", self._users, users)
        if rows.ndim > 1:
            raise ValueError(f"users must be one id or a sequence, but its shape is {rows.shape}.")
        every_row, step = rows.ravel(), max(_SCORES_AT_ONCE // len(self._items), 1)
        chosen: list[NDArray[Any]] = []
        scores: list[Floats] = []
        for first in range(0, every_row.size, step):
            some = every_row[first : first + step]
            best, counts = self._best_items(some, n)
            predicted = self._model.predict(some[:, None], best)
            chosen += [ids[:count] for ids, count in zip(self.items_[best], counts, strict=True)]
            scores += [line[:count] for line, count in zip(predicted, counts, strict=True)]
        answer = (chosen, scores) if rows.ndim else (chosen[0], scores[0])
        return answer if checks.flag("return_scores", return_scores) else answer[0]

    def fold_in(self, users: Any, items: ArrayLike, ratings: ArrayLike) -> "Recommender":
        """Add users, or more ratings by known ones, without refitting the items.

        `users` may be one id for all the ratings. A new rating replaces the user's earlier one
        of that item. Ratings of unknown items cannot be used, and are counted in a warning.
        """
        self._require_fitted()
        user_ids, item_ids, values = _checked_triplets(users, items, ratings)
        cols = self._items.find(item_ids)
        if not (known := cols < len(self._items)).all():
            warn(
                f"{np.count_nonzero(~known):,} rating(s) of unknown items, "
                f"first {item_ids[~known].tolist()[0]!r}, were not used. Fit again to add items."
            )
        if not known.any():
            return self
        index = self._users.extended(user_ids[known])
        rows = index.find(user_ids[known])
        new = _Ratings(rows, cols[known], values[known], index, self._items, self.duplicates)
        table = _overwritten(self._ratings, new)
        changed = np.unique(new.rows)
        folded = self.completion_.fold_in(table[changed], n_threads=self.n_threads)

        added, old = len(index) - len(self._users), self._model
        left = np.pad(old.left[:-1], ((0, added), (0, 0)))
        offsets = np.pad(old.row_offsets[:-1], (0, added))
        turn = folded.right.T @ self.completion_.right / old.singular_values
        left[changed], offsets[changed] = (
            folded.left * folded.singular_values @ turn,
            folded.row_offsets,
        )
        self._adopt(self.completion_, index, self._items, left, offsets, table)
        return self

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model, with its ratings, for `reweighted.load`. Ids must be ints or strings."""
        self._require_fitted()
        fields, arrays = self.completion_._flatten()
        settings = {
            "max_rank": self.max_rank and int(self.max_rank),
            "bounds_given": self.bounds is not None,
            "duplicates": self.duplicates,
        }
        fields["recommender"] = {
            "users": _plain_ids("user", self.users_),
            "items": _plain_ids("item", self.items_),
            **settings,
        }
        arrays |= {
            "user_factors": self._model.left[:-1],
            "user_offsets": self._model.row_offsets[:-1],
            "rated_starts": self._ratings.indptr.astype(np.int64),
            "rated_items": self._ratings.indices.astype(np.int64),
            "ratings": self._ratings.data,
        }
        model_file.write(path, "Recommender", fields, arrays)

    @classmethod
    def _restore(cls, fitted: Completion, saved: model_file.Contents) -> "Recommender":
        fields = saved.fields["recommender"]
        model = cls(
            max_rank=fields["max_rank"],
            bounds=fitted.bounds if fields["bounds_given"] else None,
            duplicates=fields["duplicates"],
        )
        users, items = (IdIndex(as_ids(name, list(fields[name]))) for name in ("users", "items"))
        if len(items) != fitted.shape[1] or len(users) < fitted.shape[0]:
            raise ValueError("the ids do not match the model")
        values = saved.array("ratings", None)
        structure = (
            saved.array("rated_items", values.size, kind="i"),
            saved.array("rated_starts", len(users) + 1, kind="i"),
        )
        table = scipy.sparse.csr_array((values, *structure), (len(users), len(items)))
        table.check_format(full_check=True)
        left, offsets = (
            saved.array("user_factors", len(users), fitted.rank),
            saved.array("user_offsets", len(users)),
        )
        model._adopt(fitted, users, items, left, offsets, table)
        return model

    def _ids(self, name: str) -> NDArray[Any]:
        if not hasattr(self, name):
            raise AttributeError(_NOT_FITTED)
        return getattr(self, name).ids

    def _adopt(
        self,
        fitted: Completion,
        users: IdIndex,
        items: IdIndex,
        left: Floats,
        offsets: Floats,
        ratings: Any,
    ) -> None:
        self.completion_, self._users, self._items, self._ratings = fitted, users, items, ratings
        # A last row and column, with no factors, stand for the unknown user and item.
        self._model = replace(
            fitted,
            left=np.pad(left, ((0, 1), (0, 0))),
            right=np.pad(fitted.right, ((0, 1), (0, 0))),
            row_offsets=np.pad(offsets, (0, 1)),
            col_offsets=np.append(fitted.col_offsets, unknown_column_offset(fitted)),
            _posterior=None,
        )

    def _best_items(self, rows: Positions, n: int) -> tuple[NDArray[np.intp], list[int]]:
        """Ranked before clipping, and how many of each row's are really unrated."""
        model = self._model
        costs = (model.left[rows] * -model.singular_values) @ model.right[:-1].T
        costs -= model.col_offsets[:-1]
        known = np.flatnonzero(rows < len(self._users))
        rated = self._ratings[rows[known]].tocoo()
        costs[known[rated.row], rated.col] = np.inf
        best = np.argpartition(costs, n - 1, axis=1)[:, :n]
        best_costs = np.take_along_axis(costs, best, axis=1)
        best = np.take_along_axis(best, np.lexsort((best, best_costs)), axis=1)
        return best, np.isfinite(best_costs).sum(axis=1).tolist()

    def _require_fitted(self) -> None:
        if not hasattr(self, "completion_"):
            raise ValueError(_NOT_FITTED)

    def __repr__(self) -> str:
        if not hasattr(self, "completion_"):
            return "Recommender(not fitted)"
        return (
            f"Recommender({len(self._users):,} users, {len(self._items):,} items, "
            f"{self._ratings.nnz:,} ratings, rank {self.completion_.rank})"
        )


class _Ratings(Observations):
    """Reports repeats under the caller's ids."""

    def __init__(
        self,
        rows: Positions,
        cols: Positions,
        values: Floats,
        users: IdIndex,
        items: IdIndex,
        rule: str,
    ) -> None:
        self._users, self._items = users, items
        super().__init__(rows, cols, values, (len(users), len(items)), duplicates=rule)

    def _cell_name(self, row: int, col: int) -> str:
        return f"user {self._users.ids.item(row)!r}, item {self._items.ids.item(col)!r}"


def _checked_triplets(
    users: Any, items: Any, ratings: ArrayLike
) -> tuple[NDArray[Any], NDArray[Any], Floats]:
    values = checks.real_array("ratings", ratings, 1)
    user_ids, item_ids = as_ids("users", users), as_ids("items", items)
    if user_ids.ndim == 0:
        user_ids = np.repeat(user_ids, values.size)
    if not user_ids.shape == item_ids.shape == values.shape:
        raise ValueError(
            "users, items and ratings must be sequences of one length, but their shapes are "
            f"{user_ids.shape}, {item_ids.shape} and {values.shape}."
        )
    return user_ids, item_ids, values


def _find(name: str, index: IdIndex, given: Any) -> Positions:
    ids = as_ids(name, given)
    places = index.find(ids)
    if ids.size and (places == len(index)).all():
        warn(
            f"No id in {name} is known, so only the offsets are used. The first is "
            f"{ids.ravel()[:1].tolist()[0]!r}, and a known one is {index.ids[:1].tolist()[0]!r}."
        )
    return places


def _overwritten(table: Any, new: Observations) -> Any:
    old = table.tocoo()
    width = np.int64(new.shape[1])
    kept = ~np.isin(old.row * width + old.col, new.rows * width + new.cols)
    cells = np.r_[old.row[kept], new.rows], np.r_[old.col[kept], new.cols]
    return scipy.sparse.csr_array((np.r_[old.data[kept], new.values], cells), new.shape)


def _plain_ids(kind: str, ids: NDArray[Any]) -> list[int | str]:
    for key in ids.tolist():
        if not isinstance(key, int | str | np.integer):
            raise TypeError(
                f"Only integer and string ids can be saved, but a {kind} id is {key!r}."
            )
    return [key if isinstance(key, str) else int(key) for key in ids.tolist()]
