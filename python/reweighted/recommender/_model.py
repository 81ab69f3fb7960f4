"""`Recommender`: checks its arguments, and swaps one fitted state for the next."""

import os
import threading
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._support import checks, model_file
from .._support.status import warn
from .._support.threads import thread_count
from .._support.types import Positions, RandomState
from ..completion._result import Completion
from . import _predictions, _ranking, _saving
from ._descriptions import checked_descriptions, described_ids, encoded
from ._feedback import Feedback
from ._fitted import Fitted, choices_in, padded
from ._fitting import completed
from ._ids import IdIndex, as_ids
from ._implicit_feedback import ImplicitFeedback
from ._inputs import checked_triplets, ratings_table

_NOT_FITTED = "This Recommender is not fitted: call fit(users, items, ratings)."


class Recommender:
    """Predicts ratings and recommends items, from ratings, clicks or counts, with nothing to tune.

    Threads may share it. Each call sees one whole state, and calls that change it take turns.

    Parameters
    ----------
    feedback : {"auto", "ratings", "counts"}
        Ratings say how well an item was liked. Counts say how sure it is that it was chosen: 0 is
        no choice, and a negative one is a dislike. "auto" goes by the values' distribution.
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
    feedback_ : {"ratings", "counts", "clicks"}
        What the values were taken for. "clicks" means that there were none, or that all were alike.
    completion_ : Completion
        The fitted model. Its rows and columns follow those ids; it lacks users folded in later.
        For counts it models ``log(1 + count / median count)``.
    """

    # A model from a release that lacked these takes the defaults.
    robust: bool | Literal["auto"] = "auto"
    use_pattern = True
    feedback = "auto"
    _state: Fitted | None = None

    def __init__(
        self,
        *,
        feedback: str = "auto",
        max_rank: int | None = None,
        bounds: tuple[float | None, float | None] | None = None,
        duplicates: str = "mean",
        robust: bool | Literal["auto"] = "auto",
        use_pattern: bool = True,
        n_threads: int | None = None,
        random_state: RandomState = 0,
        progress: bool | None = None,
    ) -> None:
        self.feedback = feedback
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
        return self._fitted(AttributeError).user_ids

    @property
    def items_(self) -> NDArray[Any]:
        return self._fitted(AttributeError).items.ids

    @property
    def completion_(self) -> Completion:
        return self._fitted(AttributeError).completion

    @property
    def feedback_(self) -> str:
        return self._fitted(AttributeError).feedback.kind.replace("constant", "clicks")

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
            Ids are integers or strings. With no ratings, each pair is a click. Or pass just a
            pandas, Polars or Arrow frame, or a SciPy sparse array of users by items.
        user_features, item_features : DataFrame, optional
            The ids are pandas' index, or another frame's first column. Columns may be numbers,
            dates, categories, text or lists of labels, with gaps. An id that has features and no
            rating is predicted from those.
        """
        asked = checks.choice("feedback", self.feedback, ("auto", "ratings", "counts"))
        given = checked_triplets(users, items, ratings)
        if given.values is None and asked == "ratings":
            raise ValueError("feedback is 'ratings', but there are only users and items.")
        of_users = checked_descriptions("user_features", user_features)
        of_items = checked_descriptions("item_features", item_features)
        user_index, item_index = (
            described_ids(of_users, given.users),
            described_ids(of_items, given.items),
        )
        features = encoded(of_users, user_index), encoded(of_items, item_index)
        rows, cols = user_index.find(given.users), item_index.find(given.items)
        table = ratings_table(rows, cols, given.values, user_index, item_index, self.duplicates)
        cells = len(user_index) * len(item_index)
        feedback = (
            Feedback("clicks")
            if given.values is None
            else Feedback.of(table.data, given.values, cells, asked)
        )
        seed, threads = checks.seed(self.random_state), thread_count(self.n_threads)
        fitted = completed(self, table, feedback, features, seed)
        choices = choices_in(table, feedback)
        implicit = ImplicitFeedback.learn(choices, threads, seed)
        state = Fitted(
            fitted,
            padded(fitted, fitted.left, fitted.row_offsets),
            user_index,
            item_index,
            table,
            feedback,
            implicit.with_newcomers(choices, features, seed),
            features[0] if feedback.varies else None,
        )
        with self._writing():
            self._state = state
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
        state = self._fitted()
        rows, cols = _find_users(state, users), _find_items(state, items)
        rows, cols = checks.broadcast(("users", "items"), rows, cols)
        if not checks.flag("return_std", return_std):
            return _predictions.scores(state, rows, cols)
        if (feedback := state.feedback).kind == "clicks":
            raise ValueError("return_std needs a model of ratings, and this one was given clicks.")
        threads, modelled = thread_count(self.n_threads), _predictions.modelled(state, rows, cols)
        std = _predictions.standard_errors(state, rows.ravel(), cols.ravel(), threads)
        return feedback.restored(modelled), feedback.restored_std(
            modelled, std.reshape(rows.shape)[()]
        )

    def recommend(
        self,
        users: Any,
        n: int = 10,
        *,
        by: str = "auto",
        among: Any = None,
        keep_seen: bool = False,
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
        keep_seen : bool
            Also list items that the user has rated or chosen, as for goods that are bought again.
        return_scores : bool
            Also return what `predict` gives, in the same form. Under "auto" they need not fall.

        Returns
        -------
        An array of item ids for one user, or a list of such arrays for a sequence.
        """
        state = self._for_choices() if by == "auto" else self._fitted()
        n, by = checks.integer("n", n, at_least=1), checks.choice("by", by, ("auto", "rating"))
        if by == "rating" and state.feedback.kind == "clicks":
            raise ValueError("by='rating' needs ratings, and this model was given clicks.")
        rows = _one_or_several("users", _find_users(state, users))
        best = _ranking.recommended(
            state,
            rows.ravel(),
            n,
            _candidates(state, among),
            thread_count(self.n_threads),
            by_rating=by == "rating",
            keep_seen=checks.flag("keep_seen", keep_seen),
        )
        ids = _as_lists(state.items.ids[best], best, rows.ndim)
        if not checks.flag("return_scores", return_scores):
            return ids
        pairs = np.broadcast_arrays(rows.reshape(-1, 1), np.maximum(best, 0))
        return ids, _as_lists(_predictions.scores(state, *pairs), best, rows.ndim)

    def similar_items(self, items: Any, n: int = 10, *, return_scores: bool = False) -> Any:
        """The n other items that are most like each of these, in who chooses and how they rate.

        The answer has the form of `recommend`'s. An unknown item gets none, with a warning.

        Parameters
        ----------
        return_scores : bool
            Also return the similarities, from -1 to 1.
        """
        state, n = self._for_choices(), checks.integer("n", n, at_least=1)
        cols = _one_or_several("items", state.items.find(ids := as_ids("items", items)))
        if (unknown := cols.ravel() == len(state.items)).any():
            first = ids.ravel()[unknown].tolist()[0]
            warn(f"{unknown.sum():,} unknown item(s), first {first!r}, got no similar items.")
        threads = thread_count(self.n_threads)
        best, scores = _ranking.similar(state, cols.ravel() * ~unknown, n, threads)
        best[unknown] = -1
        lists = tuple(_as_lists(part, best, cols.ndim) for part in (state.items.ids[best], scores))
        return lists if checks.flag("return_scores", return_scores) else lists[0]

    def fold_in(
        self, users: Any, items: ArrayLike | None = None, ratings: ArrayLike | None = None
    ) -> "Recommender":
        """Add users, or more ratings by known ones, without refitting the items.

        It takes the same forms as `fit`, and `users` may be one id for all the ratings. A new
        rating replaces the user's earlier one of that item, and clicks add up. Ratings of unknown
        items cannot be used, and are counted in a warning.
        """
        self._fitted()
        user_ids, item_ids, values = checked_triplets(users, items, ratings)
        with self._writing():
            state = self._fitted()
            if values is None and state.feedback.kind == "ratings":
                raise ValueError("This model was fitted to ratings, so fold_in needs ratings too.")
            if values is None and state.feedback.kind == "constant":
                values = np.full(item_ids.size, state.ratings.data[0])
            cols = state.items.find(item_ids)
            if not (known := cols < len(state.items)).all():
                warn(
                    f"{np.count_nonzero(~known):,} rating(s) of unknown items, first "
                    f"{item_ids[~known].tolist()[0]!r}, were not used. Fit again to add items."
                )
            if known.any():
                index = IdIndex.of(user_ids := user_ids[known])
                values = None if values is None else values[known]
                new = ratings_table(
                    index.find(user_ids), cols[known], values, index, state.items, self.duplicates
                )
                threads = thread_count(self.n_threads)
                self._state = state.with_ratings(index.ids, new, threads, adding=values is None)
        return self

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model, with its ratings, for `reweighted.load`. Ids must be ints or strings."""
        model_file.write(path, "Recommender", *_saving.flatten(self, self._fitted().merged()))

    def _fitted(self, error: type[Exception] = ValueError) -> Fitted:
        if (state := self._state) is None:
            raise error(_NOT_FITTED)
        return state

    def _for_choices(self) -> Fitted:
        if (state := self._fitted()).implicit is None:
            with self._writing():
                state = self._fitted().with_implicit_feedback(thread_count(self.n_threads))
                self._state = state
        return state

    def _writing(self) -> Any:
        """Each process has its own lock, since a fork may copy one that is held."""
        return vars(self).setdefault("_locks", {}).setdefault(os.getpid(), threading.RLock())

    def __getstate__(self) -> dict[str, Any]:
        kept = vars(self).copy()
        kept.pop("_locks", None)
        return kept | {"_state": kept["_state"].merged()} if "_state" in kept else kept

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(_saving.upgraded(state))

    def __repr__(self) -> str:
        if self._state is None:
            return "Recommender(not fitted)"
        state = self._state.merged()
        return (
            f"Recommender({state.user_count:,} users, {len(state.items):,} items, "
            f"{state.ratings.nnz:,} {self.feedback_}, rank {state.completion.rank})"
        )


def _find_users(state: Fitted, given: Any) -> Positions:
    rows = state.user_numbers(ids := as_ids("users", given))
    _warn_if_none_is_known("users", ids, rows < state.user_count, state.users)
    return rows


def _find_items(state: Fitted, given: Any) -> Positions:
    cols = state.items.find(ids := as_ids("items", given))
    _warn_if_none_is_known("items", ids, cols < len(state.items), state.items)
    return cols


def _warn_if_none_is_known(name: str, ids: NDArray[Any], is_known: Any, index: IdIndex) -> None:
    if ids.size and not is_known.any():
        warn(
            f"No id in {name} is known, so only the offsets are used. The first is "
            f"{ids.ravel()[:1].tolist()[0]!r}, and a known one is {index.ids[:1].tolist()[0]!r}."
        )


def _candidates(state: Fitted, among: Any) -> Positions | None:
    if among is None:
        return None
    ids = as_ids("among", list(among) if isinstance(among, set | frozenset) else among).ravel()
    places = state.items.find(ids)
    if (unknown := places == len(state.items)).any():
        first = ids[unknown].tolist()[0]
        warn(f"{unknown.sum():,} unknown item(s) in among, first {first!r}, were left out.")
    return np.unique(places[~unknown])


def _one_or_several(name: str, places: Positions) -> Positions:
    if places.ndim > 1:
        raise ValueError(f"{name} must be one id or a sequence, but its shape is {places.shape}.")
    return places


def _as_lists(table: NDArray[Any], best: Positions, ndim: int) -> Any:
    """Each row is cut where `best` runs out."""
    lines = [line[:count] for line, count in zip(table, (best >= 0).sum(axis=1), strict=True)]
    return lines if ndim else lines[0]
