"""The implicit-feedback model: the chance that a user chooses an item, from who chose what.

A user's row of the pattern is projected on its top singular vectors, each reweighted by
s^2 / (s^2 + ridge). An item's score is divided by one less its weight on itself, as in EASE
(Steck, 2019), which this equals at full rank and with no normalisation.

Some imagined choices of the average item are added, which is all that an
unknown user has. The ridge and their number are chosen on held-out choices.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse

from .._support import holdout
from .._support.native import core
from .._support.types import Floats, Positions, Singles
from ..completion._features import Design, standardiser
from ..completion._pattern import LocalPattern, PatternSpectrum, random_start, spectrum_of
from ._lists import Factors, best_items
from ._settings import SETTINGS


@dataclass(frozen=True, eq=False)
class ImplicitFeedback:
    """A chance is a user's row times an item's. The last column is for the imagined choices."""

    users: Singles
    items: Singles
    projection: Singles  # From a user's confidences, to all but that column.
    imagined: float

    @classmethod
    def learn(cls, confidences: Any, threads: int, seed: int) -> "ImplicitFeedback":
        """`confidences` is a CSR array of users by items."""
        rng = np.random.default_rng(seed)
        size = min(SETTINGS.most_directions, int(math.sqrt(confidences.nnz) / 3) + 1)
        if (shorter := min(confidences.shape)) <= SETTINGS.most_for_full_rank:
            size = shorter
        validation_users, is_held = _held_out(confidences, rng)
        rest = confidences.copy()
        rest.data[is_held] = 0
        start = random_start(rest.shape[1], size, seed)
        pattern = _pattern_of(rest, threads)
        found = spectrum_of(pattern, SETTINGS.power, start, SETTINGS.steps_before_choosing)
        held = confidences[validation_users] - (known := rest[validation_users])
        known.eliminate_zeros()
        place, imagined = _best_setting(found, pattern.col_sums, known, held, threads)

        pattern = _pattern_of(confidences, threads)
        start = found.image * found.col_scale.astype(np.float32)[:, None]
        found = spectrum_of(pattern, SETTINGS.power, start, SETTINGS.steps_after)
        users = _with_last(pattern.times(found.projection), imagined)
        return cls(users, _items(found, pattern.col_sums, place), found.projection, imagined)

    def of_users(self, rows: Positions) -> Singles:
        """One past the last is an unknown user."""
        is_known = rows < len(self.users)
        users = self.users[rows * is_known]
        users[~is_known, :-1] = 0
        return users

    def fold_in(self, confidences: Any) -> Singles:
        """The rows of users with these choices."""
        chosen, places = np.unique(confidences.indices, return_inverse=True)
        shape = confidences.shape[0], chosen.size
        narrow = scipy.sparse.csr_array((confidences.data, places, confidences.indptr), shape)
        return _with_last(narrow @ self.projection[chosen], self.imagined)

    def with_newcomers(
        self, confidences: Any, features: tuple[Any, Any], seed: int
    ) -> "ImplicitFeedback":
        """Those with features but no choices are regressed on the others."""
        users, items = self.users.copy(), self.items.copy()
        for table, given, axis in ((users, features[0], 1), (items, features[1], 0)):
            if (
                given is None
                or not (is_new := confidences.sum(axis=axis) == 0).any()
                or is_new.all()
            ):
                continue
            old, new = np.flatnonzero(~is_new), np.flatnonzero(is_new)
            standardise, known = standardiser(given[old], seed), table[old].astype(float)
            slopes = Design.of(standardise(given[old])).slopes(known)
            table[new] = known.mean(axis=0) + standardise(given[new]) @ slopes
        return replace(self, users=users, items=items)


def _pattern_of(table: Any, threads: int) -> LocalPattern:
    entries, (m, n) = table.tocoo(), table.shape
    rows, cols = entries.row.astype(np.int32, copy=False), entries.col.astype(np.int32, copy=False)
    blocks = core.RowBlocks(m, n, rows, cols, entries.data, entries.data, 0, 1, threads)
    return LocalPattern(blocks, table.sum(axis=1), table.sum(axis=0), threads)


def _with_last(table: Any, last: Any) -> Singles:
    whole = np.empty((len(table), table.shape[1] + 1), np.float32)
    whole[:, :-1], whole[:, -1] = table, last
    return whole


def _items(found: PatternSpectrum, sums: Floats, ridge_place: int) -> Singles:
    squares = found.values**2
    gains = squares / (
        squares + squares[min(ridge_place, squares.size - 1)] + 1e-9 * squares[0] + 1e-30
    )
    scaled = found.right * gains.astype(np.float32)
    on_itself = np.einsum("ik,ik->i", scaled, found.right)
    scaled /= (found.col_scale * np.maximum(1 - on_itself, 0.05)).astype(np.float32)[:, None]
    return _with_last(scaled, sums / (sums.sum() or 1.0))


def _held_out(table: Any, rng: np.random.Generator) -> tuple[Any, Any]:
    """Some users, and which entries are hidden: a share of each one's, and never all."""
    counts = np.diff(table.indptr)
    most = int(np.clip(SETTINGS.most_scores / table.shape[1], *SETTINGS.validation_users))
    validation_users = rng.permutation(np.flatnonzero(counts > 1))[:most]
    enough = np.searchsorted(
        np.cumsum(np.minimum(counts[validation_users], 40)),
        SETTINGS.enough_held / SETTINGS.held_share,
    )
    validation_users = np.sort(validation_users[: enough + 1])
    return validation_users, holdout.within_rows(table, validation_users, SETTINGS.held_share, rng)


def _best_setting(
    found: PatternSpectrum, sums: Floats, known: Any, held: Any, threads: int
) -> tuple[int, float]:
    """The ridge's place in the spectrum, and then the number of imagined choices."""
    held.eliminate_zeros()
    if not held.nnz:
        return SETTINGS.ridge_places[0], SETTINGS.pseudo_counts[2]
    users, length = known @ found.projection, min(SETTINGS.list_length, known.shape[1])
    is_hit = scipy.sparse.csr_array(held, dtype=bool)
    gains = 1 / np.log2(np.arange(2, length + 2))
    most = np.cumsum(gains)[np.clip(np.diff(held.indptr), 1, length) - 1]
    validation_users = np.arange(len(users)).repeat(length)

    def ndcg(setting: tuple[int, float]) -> Floats:
        chance = Factors(_with_last(users, setting[1]), _items(found, sums, setting[0]))
        lists = best_items(chance, None, known, length, threads)
        hits = is_hit[validation_users, lists.ravel()].reshape(lists.shape) & (lists >= 0)
        return (hits * gains).sum(axis=1) / most

    is_sparse = known.nnz < 30 * known.shape[0]  # Or real choices drown a few imagined ones.
    places = [place for place in SETTINGS.ridge_places if place < 4 * found.values.size]
    settings = [(place, SETTINGS.pseudo_counts[2 * is_sparse]) for place in places]
    scores = {setting: ndcg(setting) for setting in settings}
    place = max(scores, key=lambda setting: scores[setting].sum())[0]
    for imagined in SETTINGS.pseudo_counts if is_sparse else SETTINGS.pseudo_counts[-1:]:
        if (place, imagined) not in scores:
            scores[place, imagined] = ndcg((place, imagined))
    return max(scores, key=lambda setting: (scores[setting].sum(), setting[1]))
