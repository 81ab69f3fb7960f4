"""All that a fitted recommender knows, as one value that never changes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support import checks
from .._support.status import held_warnings
from .._support.types import Floats, Positions
from ..completion._for_uses import unseen_column_offset
from ..completion._result import Completion
from ._feedback import Feedback
from ._ids import IdIndex
from ._implicit_feedback import ImplicitFeedback
from ._inputs import among_entries, overwritten, with_values
from ._recent import RecentUsers, UserRows


def padded(fitted: Completion, left: Floats, offsets: Floats) -> Completion:
    """With these users. A last row and column, with no factors, stand for any unknown id."""
    return replace(
        fitted,
        left=np.pad(left, ((0, 1), (0, 0))),
        right=np.pad(fitted.right, ((0, 1), (0, 0))),
        row_offsets=np.pad(offsets, (0, 1)),
        col_offsets=np.append(fitted.col_offsets, unseen_column_offset(fitted)),
    )


def choices_in(ratings: Any, feedback: Feedback) -> Any:
    """The confidence of each choice."""
    confidences = feedback.confidences(ratings.data)
    return among_entries(with_values(ratings, confidences), confidences > 0)


@dataclass(frozen=True, eq=False)
class Fitted:
    completion: Completion  # As it was fitted.
    model: Completion  # From `padded`, with the users up to the last merge.
    users: IdIndex
    items: IdIndex
    ratings: Any  # A CSR array.
    feedback: Feedback
    implicit: ImplicitFeedback | None  # The first release had none.
    user_features: Any = None
    recent: RecentUsers | None = None

    @property
    def newcomers(self) -> IdIndex | None:
        return self.recent.newcomers if self.recent else None

    @property
    def user_ids(self) -> NDArray[Any]:
        if not self.newcomers:
            return self.users.ids
        return checks.read_only(np.concatenate([self.users.ids, self.newcomers.ids]))

    @property
    def user_count(self) -> int:
        return len(self.users) + len(self.newcomers or ())

    def user_numbers(self, ids: NDArray[Any]) -> Positions:
        """An unknown user gets the number after the last."""
        rows = self.users.find(ids)
        if self.newcomers:
            return np.where(rows < len(self.users), rows, rows + self.newcomers.find(ids))
        return rows

    def user_rows(self, rows: Positions) -> UserRows:
        """Copies. An unknown user has no factors and no ratings."""
        earlier = np.minimum(rows, len(self.users))
        is_known = earlier < len(self.users)
        ratings = self.ratings[earlier * is_known]
        ratings = among_entries(ratings, np.repeat(is_known, np.diff(ratings.indptr)))
        implicit = self.implicit.of_users(earlier) if self.implicit else np.empty((rows.size, 0))
        found = UserRows(
            self.model.left[earlier], self.model.row_offsets[earlier], implicit, ratings
        )
        return self.recent.laid_over(rows, found) if self.recent else found

    def folded(
        self, rows: Positions, ratings: Any, threads: int
    ) -> Iterator[tuple[Any, Completion]]:
        """The fits of those that have features, and of those that came later, with their places.

        `ratings` has a row for each of these users.
        """
        described = 0 if self.user_features is None else self.user_features.shape[0]
        for some in filter(len, map(np.flatnonzero, (rows < described, rows >= described))):
            theirs = with_values(own := ratings[some], self.feedback.modelled(own.data))
            features = self.user_features[rows[some]] if rows[some[0]] < described else None
            with held_warnings():
                folded = self.completion.fold_in(theirs, row_features=features, n_threads=threads)
            yield some, folded

    def with_ratings(self, ids: NDArray[Any], new: Any, threads: int, *, adding: bool) -> "Fitted":
        """`new` has a row for each of these users, who may be unknown."""
        rows, newcomers = self.user_numbers(ids), self.newcomers
        if (is_new := rows == self.user_count).any():
            newcomers = newcomers.extended(ids[is_new]) if newcomers else IdIndex.of(ids[is_new])
            rows[is_new] = len(self.users) + newcomers.find(ids[is_new])
        order = np.argsort(rows)
        rows, old = rows[order], self.user_rows(rows[order])
        theirs = overwritten(old.ratings, new[order], adding=adding)

        fitted, implicit = self.completion, old.implicit
        for some, folded in self.folded(rows, theirs, threads):
            turn = folded.right.T @ fitted.right / fitted.singular_values
            old.left[some] = folded.left * folded.singular_values @ turn
            old.offsets[some] = folded.row_offsets
        if self.implicit:
            implicit = self.implicit.fold_in(choices_in(theirs, self.feedback))
        changed = RecentUsers(rows, UserRows(old.left, old.offsets, implicit, theirs), newcomers)
        grown = replace(self, recent=(recent := changed.after(self.recent)))
        # Each fold-in copies the recent users, and a merge copies all. This balances the two.
        return grown.merged() if recent.rows.size**2 > 4 * len(self.users) else grown

    def merged(self) -> "Fitted":
        if self.recent is None:
            return self
        every = self.user_rows(np.arange(self.user_count, dtype=np.int32))
        return replace(
            self,
            model=padded(self.completion, every.left, every.offsets),
            users=IdIndex(self.user_ids) if self.newcomers else self.users,
            ratings=every.ratings,
            implicit=self.implicit and replace(self.implicit, users=every.implicit),
            recent=None,
        )

    def with_implicit_feedback(self, threads: int) -> "Fitted":
        """A model from a release that had none learns it from its ratings."""
        if self.implicit:
            return self
        whole = self.merged()
        choices = choices_in(whole.ratings, whole.feedback)
        return replace(whole, implicit=ImplicitFeedback.learn(choices, threads, 0))
