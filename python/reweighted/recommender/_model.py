"""The ratings model: fitting, predicting, ranking and saving."""

import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from .._support import checks, model_file
from .._support.moved import HasRenamedFields
from .._support.native import core
from .._support.status import held_warnings, warn
from .._support.threads import thread_count
from .._support.types import Floats, Positions, RandomState
from ..completion._for_uses import central_value, std_with_unseen, unseen_column_offset
from ..completion._result import Completion
from . import _saving
from ._descriptions import described_ids, encoded
from ._feedback import Feedback
from ._fitting import completed
from ._ids import IdIndex, as_ids
from ._implicit_feedback import ImplicitFeedback
from ._inputs import checked_triplets, overwritten, ratings_table, with_values
from ._lists import Factors, best_items
from ._recent import RecentUsers, UserRows

_NOT_FITTED = "This Recommender is not fitted: call fit(users, items, ratings)."


class Recommender(HasRenamedFields):
    """Predicts ratings and recommends items, from ratings, clicks or counts, with nothing to tune.

    Parameters
    ----------
    max_rank : int, optional
    bounds : (low, high), optional
        Predictions are clipped to these. By default, to the range of the ratings.
    duplicates : {"mean", "last", "raise"}
        What to do when a user rates an item twice, as for `Observations`.
    robust, use_pattern, n_threads, random_state, progress
        As for `complete`.

    Attributes
    ----------
    users_, items_ : ndarray
        The known ids.
    completion_ : Completion
        The fitted model. Its rows and columns follow those ids; it lacks users folded in later.
        For counts it models ``log(1 + count / median count)``.
    """

    # A model from a release that lacked these takes the defaults.
    robust: bool | Literal["auto"] = "auto"
    use_pattern = True
    _feedback = Feedback()
    _implicit: ImplicitFeedback | None = None
    _user_features: Any = None
    _recent: RecentUsers | None = None

    def __init__(
        self,
        *,
        max_rank: int | None = None,
        bounds: tuple[float | None, float | None] | None = None,
        duplicates: str = "mean",
        robust: bool | Literal["auto"] = "auto",
        use_pattern: bool = True,
        n_threads: int | None = None,
        random_state: RandomState = 0,
        progress: bool | None = None,
    ) -> None:
        self.max_rank = max_rank
        self.bounds = bounds
        self.duplicates = duplicates
        self.robust = robust
        self.use_pattern = use_pattern
        self.n_threads = n_threads
        self.random_state = random_state
        self.progress = progress

    @property
    def users_(self) -> NDArray[Any]:
        ids, newcomers = self._ids("_users"), self._recent and self._recent.newcomers
        return checks.read_only(np.concatenate([ids, newcomers.ids])) if newcomers else ids

    @property
    def items_(self) -> NDArray[Any]:
        return self._ids("_items")

    def fit(
        self,
        users: Any,
        items: ArrayLike | None = None,
        ratings: ArrayLike | None = None,
        *,
        user_features: Any = None,
        item_features: Any = None,
    ) -> "Recommender":
        """Learn from who chose what, and how they rated it.

        Parameters
        ----------
        users, items, ratings : sequences of one length
            Ids are integers or strings. With no ratings, each pair is a click. Values bunched near
            zero with a long tail are counts: they say how sure a choice is, not how well liked.
            Or pass just a pandas frame, or a SciPy sparse array of users by items.
        user_features, item_features : DataFrame, optional
            Indexed by id. Columns may be numbers, dates, categories, text or lists of labels, with
            gaps. An id that has features and no rating is predicted from those.
        """
        given = checked_triplets(users, items, ratings)
        user_index = described_ids("user_features", user_features, given.users)
        item_index = described_ids("item_features", item_features, given.items)
        features = (
            encoded("user_features", user_features, user_index),
            encoded("item_features", item_features, item_index),
        )
        rows, cols = user_index.find(given.users), item_index.find(given.items)
        table = ratings_table(rows, cols, given.values, user_index, item_index, self.duplicates)
        feedback = Feedback("clicks") if given.values is None else Feedback.of(table.data)
        seed, threads = checks.seed(self.random_state), thread_count(self.n_threads)
        fitted = completed(self, table, feedback, features, seed)
        confidences = with_values(table, feedback.confidences(table.data))
        implicit = ImplicitFeedback.learn(confidences, threads, seed).with_newcomers(
            confidences, features, seed
        )
        self._feedback, self._implicit = feedback, implicit
        self._user_features = features[0] if feedback.varies else None
        self._adopt(fitted, user_index, item_index, fitted.left, fitted.row_offsets, table)
        return self

    def predict(self, users: Any, items: Any, *, return_std: bool = False) -> Any:
        """The predicted rating of each pair. The two arguments broadcast against each other.

        An unknown user or item gets the mean plus whichever offset is known. For counts it is a
        typical count. For clicks it is the score that `recommend` ranks by.

        Parameters
        ----------
        return_std : bool
            Also return the standard error against the rating that would be given.
        """
        self._require_fitted()
        rows, cols = self._find_users(users), _find("items", self._items, items)
        rows, cols = checks.broadcast(("users", "items"), rows, cols)
        if not checks.flag("return_std", return_std):
            return self._scores(rows, cols)
        if self._feedback.kind == "clicks":
            raise ValueError("return_std needs a model of ratings, and this one was given clicks.")
        std = self._std(rows.ravel(), cols.ravel()).reshape(rows.shape)[()]
        modelled = self._modelled(rows, cols)
        return self._feedback.restored(modelled), self._feedback.restored_std(modelled, std)

    def recommend(
        self,
        users: Any,
        n: int = 10,
        *,
        by: str = "auto",
        among: Any = None,
        return_scores: bool = False,
    ) -> Any:
        """The n best items that each user has not rated, best first.

        Parameters
        ----------
        users : one id, or a sequence of them
            An unknown user gets what is popular and liked.
        n : int
            A user with fewer unrated items gets just those.
        by : {"auto", "rating"}
            "auto" ranks by the chance that the user chooses the item, times that of rating it
            above the mean. "rating" ranks by the predicted rating, which favours obscure items.
        among : sequence of item ids, optional
            The only candidates. Unknown ones are left out, with a warning.
        return_scores : bool
            Also return what `predict` gives, in the same form. Under "auto" they need not fall.

        Returns
        -------
        An array of item ids for one user, or a list of such arrays for a sequence.
        """
        self._require_fitted()
        n, by = checks.integer("n", n, at_least=1), checks.choice("by", by, ("auto", "rating"))
        if by == "rating" and self._feedback.kind == "clicks":
            raise ValueError("by='rating' needs ratings, and this model was given clicks.")
        rows = self._find_users(users)
        if rows.ndim > 1:
            raise ValueError(f"users must be one id or a sequence, but its shape is {rows.shape}.")
        best = self._best_items(rows.ravel(), n, by, self._candidates(among))
        parts = [self.items_[best]]
        if checks.flag("return_scores", return_scores):
            parts.append(
                self._scores(*np.broadcast_arrays(rows.reshape(-1, 1), np.maximum(best, 0)))
            )
        counts = (best >= 0).sum(axis=1).tolist()
        lists = [[line[:count] for line, count in zip(part, counts, strict=True)] for part in parts]
        answer = tuple(lines if rows.ndim else lines[0] for lines in lists)
        return answer if return_scores else answer[0]

    def fold_in(
        self, users: Any, items: ArrayLike | None = None, ratings: ArrayLike | None = None
    ) -> "Recommender":
        """Add users, or more ratings by known ones, without refitting the items.

        It takes the same forms as `fit`, and `users` may be one id for all the ratings. A new
        rating replaces the user's earlier one of that item, and clicks add up. Ratings of unknown
        items cannot be used, and are counted in a warning.
        """
        self._require_fitted()
        user_ids, item_ids, values = checked_triplets(users, items, ratings)
        if values is None and self._feedback.kind == "ratings":
            raise ValueError("This model was fitted to ratings, so fold_in needs ratings too.")
        if values is None and self._feedback.kind == "constant":
            values = np.full(item_ids.size, self._ratings.data[0])
        cols = self._items.find(item_ids)
        if not (known := cols < len(self._items)).all():
            warn(
                f"{np.count_nonzero(~known):,} rating(s) of unknown items, "
                f"first {item_ids[~known].tolist()[0]!r}, were not used. Fit again to add items."
            )
        if not known.any():
            return self
        index, values = IdIndex.of(user_ids[known]), values if values is None else values[known]
        places = index.find(user_ids[known])
        new = ratings_table(places, cols[known], values, index, self._items, self.duplicates)
        rows, newcomers = self._user_numbers(index.ids), self._recent and self._recent.newcomers
        if (is_new := rows == self._user_count).any():
            unknown = index.ids[is_new]
            newcomers = newcomers.extended(unknown) if newcomers else IdIndex.of(unknown)
            rows[is_new] = len(self._users) + newcomers.find(unknown)
        order = np.argsort(rows)
        rows, old = rows[order], self._user_rows(rows[order])
        theirs = overwritten(old.ratings, new[order], adding=values is None)

        fitted, implicit = self.completion_, old.implicit
        for some, folded in self._folded(rows, theirs):
            turn = folded.right.T @ fitted.right / fitted.singular_values
            old.left[some] = folded.left * folded.singular_values @ turn
            old.offsets[some] = folded.row_offsets
        if self._implicit:
            confidences = with_values(theirs, self._feedback.confidences(theirs.data))
            implicit = self._implicit.fold_in(confidences)
        changed = RecentUsers(rows, UserRows(old.left, old.offsets, implicit, theirs), newcomers)
        self._recent = changed.after(self._recent)
        # Each fold-in copies the recent users, and a merge copies all. This balances the two.
        if self._recent.rows.size**2 > 4 * len(self._users):
            self._merge_recent()
        return self

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model, with its ratings, for `reweighted.load`. Ids must be ints or strings."""
        self._require_fitted()
        model_file.write(path, "Recommender", *_saving.flatten(self._merged()))

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds whole tables, as those of every release do."""
        return {name: value for name, value in vars(self._merged()).items() if name != "_recent"}

    def _merged(self) -> "Recommender":
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        twin._merge_recent()
        return twin

    def _merge_recent(self) -> None:
        if self._recent is None:
            return
        every = self._user_rows(np.arange(self._user_count, dtype=np.int32))
        users = IdIndex(self.users_) if self._recent.newcomers else self._users
        if self._implicit:
            self._implicit = replace(self._implicit, users=every.implicit)
        self._adopt(self.completion_, users, self._items, every.left, every.offsets, every.ratings)

    @property
    def _user_count(self) -> int:
        return len(self._users) + len((self._recent and self._recent.newcomers) or ())

    def _user_numbers(self, ids: NDArray[Any]) -> Positions:
        """An unknown user gets the number after the last."""
        rows = self._users.find(ids)
        if newcomers := self._recent and self._recent.newcomers:
            return np.where(rows < len(self._users), rows, rows + newcomers.find(ids))
        return rows

    def _find_users(self, given: Any) -> Positions:
        rows = self._user_numbers(ids := as_ids("users", given))
        _warn_if_none_is_known("users", ids, rows < self._user_count, self._users)
        return rows

    def _user_rows(self, rows: Positions) -> UserRows:
        """Copies. An unknown user has no factors and no ratings."""
        earlier, model = np.minimum(rows, len(self._users)), self._model
        is_known = earlier < len(self._users)
        ratings = self._ratings[earlier * is_known]
        counts = np.diff(ratings.indptr)
        kept, starts = np.repeat(is_known, counts), np.r_[0, np.cumsum(counts * is_known)]
        parts = ratings.data[kept], ratings.indices[kept], starts.astype(ratings.indptr.dtype)
        implicit = self._implicit.of_users(earlier) if self._implicit else np.empty((rows.size, 0))
        ratings = scipy.sparse.csr_array(parts, ratings.shape)
        found = UserRows(model.left[earlier], model.row_offsets[earlier], implicit, ratings)
        return self._recent.laid_over(rows, found) if self._recent else found

    def _modelled(self, rows: Positions, cols: Positions) -> Floats:
        if self._recent is None:
            return self._model.predict(rows, cols)
        users, places = np.unique(np.append(rows, 0), return_inverse=True)  # Never none.
        theirs = self._user_rows(users.astype(np.int32))
        model = replace(self._model, left=theirs.left, row_offsets=theirs.offsets)
        return model.predict(places[:-1].reshape(rows.shape), cols)

    def _folded(self, rows: Positions, ratings: Any) -> Iterator[tuple[Any, Completion]]:
        """The fits of those that have features, and of those that came later, with their places.

        `ratings` has a row for each of these users.
        """
        described = 0 if self._user_features is None else self._user_features.shape[0]
        for some in filter(len, map(np.flatnonzero, (rows < described, rows >= described))):
            theirs = with_values(own := ratings[some], self._feedback.modelled(own.data))
            features = self._user_features[rows[some]] if rows[some[0]] < described else None
            with held_warnings():
                folded = self.completion_.fold_in(
                    theirs, row_features=features, n_threads=self.n_threads
                )
            yield some, folded

    def _scores(self, rows: Positions, cols: Positions) -> Floats:
        if self._feedback.kind != "clicks":
            return self._feedback.restored(self._modelled(rows, cols))
        assert self._implicit
        users, user_places = np.unique(rows, return_inverse=True)
        items, item_places = np.unique(cols, return_inverse=True)
        of_items = (
            self._implicit.items[items % len(self._items)] * (items < len(self._items))[:, None]
        )
        i, j = (places.ravel().astype(np.int32) for places in (user_places, item_places))
        of_users, ones = self._user_rows(users).implicit.astype(float), np.ones(of_items.shape[1])
        chances = core.sample_cells(of_users, ones, of_items.astype(float), i, j, 1)
        return chances.reshape(rows.shape)[()]

    def _std(self, rows: Positions, cols: Positions) -> Floats:
        fitted, users, threads = self.completion_, np.unique(rows), thread_count(self.n_threads)
        std = std_with_unseen(fitted, np.minimum(rows, fitted.shape[0]), cols, threads)
        users = users[users < self._user_count]
        was_fitted, own = users < fitted.shape[0], self._user_rows(users)
        moved = np.flatnonzero(
            (own.offsets != fitted.row_offsets[users * was_fitted]) | ~was_fitted
        )
        for places, folded in self._folded(users[moved], own.ratings[moved]):
            theirs = np.isin(rows, some := users[moved][places])
            std[theirs] = std_with_unseen(
                folded, np.searchsorted(some, rows[theirs]).astype(np.int32), cols[theirs], threads
            )
        return std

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
        self._recent = None
        # A last row and column, with no factors, stand for the unknown user and item.
        self._model = replace(
            fitted,
            left=np.pad(left, ((0, 1), (0, 0))),
            right=np.pad(fitted.right, ((0, 1), (0, 0))),
            row_offsets=np.pad(offsets, (0, 1)),
            col_offsets=np.append(fitted.col_offsets, unseen_column_offset(fitted)),
        )

    def _candidates(self, among: Any) -> Positions | None:
        if among is None:
            return None
        ids = as_ids("among", list(among) if isinstance(among, set | frozenset) else among).ravel()
        places = self._items.find(ids)
        if (unknown := places == len(self._items)).any():
            first = ids[unknown].tolist()[0]
            warn(f"{unknown.sum():,} unknown item(s) in among, first {first!r}, were left out.")
        return np.unique(places[~unknown])

    def _best_items(self, rows: Positions, n: int, by: str, among: Positions | None) -> Positions:
        """A row for each user, which ends in -1 if there are too few. Bounds play no part."""
        if not rows.size or not (n := min(n, len(self._items) if among is None else among.size)):
            return np.empty((rows.size, 0), np.int32)
        implicit = self._implicit_feedback() if by == "auto" else None
        model, threads, theirs = self._model, thread_count(self.n_threads), self._user_rows(rows)
        rated = theirs.ratings
        ones = np.ones(max(rows.size, len(self._items)))
        users = [theirs.left * model.singular_values, ones[: rows.size]]
        items = [model.right[:-1], model.col_offsets[:-1]]
        chance, liking = Factors(np.column_stack(users), np.column_stack(items)), None
        if implicit:
            if self._feedback.kind == "ratings" and model.noise_std:
                mean = central_value(self.completion_)
                mean = self._ratings.data.mean() if mean is None else mean
                users.append(theirs.offsets + model.mean - mean)
                items.append(ones[: len(self._items)])
                liking = Factors(np.column_stack(users) / model.noise_std, np.column_stack(items))
            chance = Factors(theirs.implicit, implicit.items)
        if among is None:
            return best_items(chance, liking, rated, n, threads)
        best = best_items(
            chance.among(among), liking and liking.among(among), rated[:, among], n, threads
        )
        return np.where(best >= 0, among[best], -1)

    def _implicit_feedback(self) -> ImplicitFeedback:
        """A model from a release that had none learns them from its ratings."""
        if self._implicit is None:
            self._merge_recent()
            choices = with_values(self._ratings, np.ones(self._ratings.nnz))
            self._implicit = ImplicitFeedback.learn(choices, thread_count(self.n_threads), 0)
        return self._implicit

    def _require_fitted(self) -> None:
        if not hasattr(self, "completion_"):
            raise ValueError(_NOT_FITTED)

    def __repr__(self) -> str:
        if not hasattr(self, "completion_"):
            return "Recommender(not fitted)"
        return (
            f"Recommender({self._user_count:,} users, {len(self._items):,} items, "
            f"{self._merged()._ratings.nnz:,} ratings, rank {self.completion_.rank})"
        )


def _find(name: str, index: IdIndex, given: Any) -> Positions:
    places = index.find(ids := as_ids(name, given))
    _warn_if_none_is_known(name, ids, places < len(index), index)
    return places


def _warn_if_none_is_known(name: str, ids: NDArray[Any], is_known: Any, index: IdIndex) -> None:
    if ids.size and not is_known.any():
        warn(
            f"No id in {name} is known, so only the offsets are used. The first is "
            f"{ids.ravel()[:1].tolist()[0]!r}, and a known one is {index.ids[:1].tolist()[0]!r}."
        )
