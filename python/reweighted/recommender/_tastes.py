"""The chance that a user chooses an item, from who chose what.

A user's row of the pattern is projected on its top singular vectors, each reweighted by
s^2 / (s^2 + knee^2). Some imagined choices of the average item are added, which is all that an
unknown user has. The knee and their number are chosen on held-out choices.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse

from .._support.native import core
from .._support.types import Floats, Positions, Singles
from ..completion._features import Design, standardiser
from ..completion._pattern import LocalPattern, PatternSpectrum, random_start, spectrum_of
from ._lists import Factors, best_items

_POWER, _MOST_SIZE = 0.4, 64
_STEPS_BEFORE_CHOOSING, _STEPS_AFTER = 3, 2
_KNEE_PLACES = (2, 6, 20, 80)
_IMAGINED = (0.01, 10.0, 100.0, 1e3, 1e5)

_HELD_SHARE, _ENOUGH_HELD, _MOST_JUDGES = 0.25, 6000, 3000
_LIST_LENGTH = 20


@dataclass(frozen=True, eq=False)
class Tastes:
    """A chance is a user's row times an item's. The last column is for the imagined choices."""

    users: Singles
    items: Singles
    projection: Singles  # From a user's confidences, to all but that column.
    imagined: float

    @classmethod
    def learn(cls, confidences: Any, threads: int, seed: int) -> "Tastes":
        """`confidences` is a CSR array of users by items."""
        rng = np.random.default_rng(seed)
        size = min(_MOST_SIZE, int(math.sqrt(confidences.nnz) / 3) + 1, *confidences.shape)
        judges, is_held = _held_out(confidences, rng)
        rest = confidences.copy()
        rest.data[is_held] = 0
        start = random_start(rest.shape[1], size, seed)
        pattern = _pattern_of(rest, threads)
        found = spectrum_of(pattern, _POWER, start, _STEPS_BEFORE_CHOOSING)
        held = confidences[judges] - (known := rest[judges])
        known.eliminate_zeros()
        place, imagined = _best_setting(found, pattern.col_sums, known, held, threads)

        pattern = _pattern_of(confidences, threads)
        start = found.image * found.col_scale.astype(np.float32)[:, None]
        found = spectrum_of(pattern, _POWER, start, _STEPS_AFTER)
        users = _with_last(pattern.times(found.projection), imagined)
        return cls(users, _items(found, pattern.col_sums, place), found.projection, imagined)

    def of_users(self, rows: Positions) -> Floats:
        """One past the last is an unknown user."""
        is_known = rows < len(self.users)
        users = self.users[rows * is_known].astype(float)
        users[~is_known, :-1] = 0
        return users

    def with_users(self, count: int, rows: Positions, confidences: Any) -> "Tastes":
        """For `count` users in all, with these ones made afresh."""
        users = np.pad(self.users, ((0, count - len(self.users)), (0, 0)))
        users[rows] = _with_last(confidences @ self.projection, self.imagined)
        return replace(self, users=users)

    def with_newcomers(self, confidences: Any, features: tuple[Any, Any], seed: int) -> "Tastes":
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


def _items(found: PatternSpectrum, sums: Floats, knee_place: int) -> Singles:
    squares = found.values**2
    gains = squares / (
        squares + squares[min(knee_place, squares.size - 1)] + 1e-9 * squares[0] + 1e-30
    )
    scaled = found.right * gains.astype(np.float32) / found.col_scale.astype(np.float32)[:, None]
    return _with_last(scaled, sums / (sums.sum() or 1.0))


def _held_out(table: Any, rng: np.random.Generator) -> tuple[Any, Any]:
    """Some users, and which entries are hidden: a share of each one's, and never all."""
    counts = np.diff(table.indptr)
    judges = rng.permutation(np.flatnonzero(counts > 1))[:_MOST_JUDGES]
    enough = np.searchsorted(np.cumsum(np.minimum(counts[judges], 40)), _ENOUGH_HELD / _HELD_SHARE)
    judges = np.sort(judges[: min(enough + 1, max(counts.size // 2, 1))])
    is_judge = np.zeros(counts.size, bool)
    is_judge[judges] = True
    is_held = np.repeat(is_judge, counts)
    is_held[is_held] = rng.random(counts[judges].sum()) < _HELD_SHARE
    is_held[table.indptr[judges] + rng.integers(counts[judges])] = False
    return judges, is_held


def _best_setting(
    found: PatternSpectrum, sums: Floats, known: Any, held: Any, threads: int
) -> tuple[int, float]:
    """The knee's place in the spectrum, and then the number of imagined choices."""
    held.eliminate_zeros()
    if not held.nnz:
        return _KNEE_PLACES[0], _IMAGINED[1]
    users, length = known @ found.projection, min(_LIST_LENGTH, known.shape[1])
    is_hit = scipy.sparse.csr_array(held, dtype=bool)
    gains = 1 / np.log2(np.arange(2, length + 2))
    most = np.cumsum(gains)[np.clip(np.diff(held.indptr), 1, length) - 1]
    judges = np.arange(len(users)).repeat(length)

    def quality(setting: tuple[int, float]) -> float:
        chance = Factors(_with_last(users, setting[1]), _items(found, sums, setting[0]))
        lists = best_items(chance, None, known, length, threads)
        hits = is_hit[judges, lists.ravel()].reshape(lists.shape) & (lists >= 0)
        return float((hits * gains).sum(axis=1) @ (1 / most))

    is_sparse = known.nnz < 30 * known.shape[0]  # Or real choices drown a few imagined ones.
    places = [place for place in _KNEE_PLACES if place < 4 * found.values.size]
    scores = {(place, _IMAGINED[is_sparse]): 0.0 for place in places}
    scores = {setting: quality(setting) for setting in scores}
    place = max(scores, key=scores.__getitem__)[0]
    for imagined in _IMAGINED if is_sparse else _IMAGINED[-1:]:
        if (place, imagined) not in scores:
            scores[place, imagined] = quality((place, imagined))
    # Of settings that luck could not tell apart, the one nearest to popularity is the safest.
    best = max(scores.values())
    close = [setting for setting, score in scores.items() if score >= best - 0.2 * math.sqrt(best)]
    return max(close, key=lambda setting: (setting[1], scores[setting]))
