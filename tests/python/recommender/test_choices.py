"""Ranking, features, clicks and counts, on people who choose what they like."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr

import reweighted as rw
from planted import seeds
from reweighted.recommender._lists import Factors, best_items

RNG = np.random.default_rng(0)
CLUBS, GENRES = RNG.integers(4, size=500), RNG.integers(4, size=200)
FITS = CLUBS[:, None] == GENRES
TRUTH = 2.5 + 1.5 * FITS + RNG.normal(0, 0.3, 200)
CHOSEN = RNG.random(FITS.shape) < (0.01 + 0.25 * FITS) * RNG.lognormal(0, 0.5, 200)
KEPT = CHOSEN & (RNG.random(FITS.shape) < 0.6)
USERS, ITEMS = np.nonzero(KEPT)
STARS = RNG.normal(TRUTH[KEPT], 0.6)
EVERYONE = np.unique(USERS)
MODEL = rw.Recommender().fit(USERS, ITEMS, STARS)
PEOPLE = pd.DataFrame({"club": [f"club {k}" for k in CLUBS], "age": RNG.normal(40, 9, 500)})
FILMS = pd.DataFrame(
    {"tags": [[f"genre {k}", "film"] for k in GENRES], "out": pd.date_range("2000", periods=200)}
)


def hits(lists):
    return np.mean(
        [(CHOSEN & ~KEPT)[user, best].mean() for user, best in zip(EVERYONE, lists, strict=True)]
    )


def error(model, users=EVERYONE, items=range(200)):
    return np.std(model.predict(users[:, None], np.array(items)) - TRUTH[users][:, items])


@pytest.mark.parametrize(
    "values", [STARS, None, np.ones(STARS.size)], ids=["stars", "clicks", "ones"]
)
def test_lists_beat_popularity(values):
    popular = np.argsort(-KEPT.sum(axis=0))
    baseline = hits([popular[~KEPT[user, popular]][:10] for user in EVERYONE])
    lists = rw.Recommender().fit(USERS, ITEMS, values).recommend(EVERYONE)
    assert hits(lists) > 1.8 * baseline
    assert not any(KEPT[user, best].any() for user, best in zip(EVERYONE, lists, strict=True))


def test_where_choices_say_nothing_of_taste_the_list_is_the_popular_one():
    rng = np.random.default_rng(1)
    users, items = rng.integers(3000, size=9000), rng.zipf(1.3, 9000) % 500
    model = rw.Recommender().fit(users, items)
    popular = np.argsort(-np.bincount(np.unique(users * 500 + items) % 500))[:12]
    assert np.isin(np.concatenate(model.recommend(model.users_[:200], 3)), popular).mean() > 0.95


def test_the_pattern_lowers_the_error():
    plain = rw.Recommender(use_pattern=False).fit(USERS, ITEMS, STARS)
    assert error(MODEL, items=MODEL.items_) < 0.9 * error(plain, items=MODEL.items_)


def test_scores_stay_predicted_ratings_and_among_limits_the_list():
    best, scores = MODEL.recommend(3, 200, return_scores=True)
    assert np.allclose(scores, MODEL.predict(3, best))
    with pytest.warns(UserWarning, match="1 unknown item"):
        some = MODEL.recommend(3, 5, among=[*range(0, 200, 3), -1])
    assert some.tolist() == [item for item in best if item % 3 == 0][:5]
    assert MODEL.recommend(3, among=[]).size == 0


def test_an_unknown_user_gets_what_is_popular():
    best = MODEL.recommend([3, -1])[1]
    assert KEPT.sum(axis=0)[best].mean() > 2 * KEPT.sum(axis=0).mean()


@pytest.mark.parametrize("values", [STARS, None])
def test_a_folded_in_twin_gets_the_same_list(values):
    model, mine = rw.Recommender().fit(USERS, ITEMS, values), USERS == 3
    model.fold_in("twin", ITEMS[mine], None if values is None else values[mine])
    assert model.recommend("twin").tolist() == model.recommend(3).tolist()


def test_features_alone_predict_new_users_and_items():
    old = (USERS >= 40) & (ITEMS >= 20)
    people = PEOPLE.mask(np.random.default_rng(0).random(PEOPLE.shape) < [0.02, 0.3])
    model = rw.Recommender().fit(
        USERS[old], ITEMS[old], STARS[old], user_features=people, item_features=FILMS
    )
    blind = rw.Recommender().fit(USERS[old], ITEMS[old], STARS[old])
    users = np.arange(60)
    assert error(model, users, range(30)) < 0.75 * error(blind, users, range(30))
    assert np.mean([FITS[user, model.recommend(user)].mean() for user in range(40)]) > 0.85


def test_error_bars_cover_and_widen_for_strangers():
    model = copy.deepcopy(MODEL).fold_in("twin", ITEMS[USERS == 3], STARS[USERS == 3])
    users, items = np.nonzero(CHOSEN & ~KEPT)
    means, std = model.predict(users, items, return_std=True)
    later = np.random.default_rng(1).normal(TRUTH[users, items], 0.6)
    assert 0.86 < np.mean(np.abs(later - means) < 1.645 * std) < 0.95
    known, twin, stranger = model.predict([[3], ["twin"], ["nobody"]], range(9), return_std=True)[1]
    assert twin == pytest.approx(known, rel=1e-3)
    assert stranger.mean() > known.mean()


def test_counts_predict_a_typical_count_and_weigh_the_ranking():
    rng = np.random.default_rng(0)
    counts = np.where(rng.random(USERS.size) < 0.01, 300, 1 + rng.poisson(0.3, USERS.size))
    model = rw.Recommender().fit(USERS, ITEMS, counts)
    assert model.predict(*np.nonzero(CHOSEN & ~KEPT)).max() < 10
    first, second = (np.flatnonzero((k == GENRES) & KEPT.any(axis=0))[:3] for k in (0, 1))
    for genre, plays in enumerate(([200] * 3 + [1] * 3, [1] * 3 + [200] * 3)):
        assert (
            GENRES[model.fold_in("fan", [*first, *second], plays).recommend("fan", 5)] == genre
        ).all()


@pytest.mark.parametrize(
    "table",
    [
        scipy.sparse.csr_matrix((STARS, (USERS, ITEMS))),
        pd.DataFrame({"rating": STARS, "movieId": ITEMS, "timestamp": 10**9, "userId": USERS}),
        pd.DataFrame({"a": USERS, "b": ITEMS, "c": STARS}),
    ],
)
def test_a_frame_or_a_sparse_array_alone(table):
    assert np.allclose(
        rw.Recommender().fit(table).predict(USERS, ITEMS), MODEL.predict(USERS, ITEMS)
    )


def test_a_frame_with_times_and_no_ratings_is_clicks():
    model = rw.Recommender().fit(pd.DataFrame({"user": USERS, "item": ITEMS, "time": 10**9}))
    with pytest.raises(ValueError, match="clicks"):
        model.recommend(3, by="rating")


@pytest.mark.parametrize(
    ("features", "message"),
    [
        (np.ones((500, 2)), "frame indexed by id"),
        (PEOPLE.rename(index=str), "set_index"),
        (PEOPLE.rename(index={1: 0}), "twice"),
        (PEOPLE.assign(age=np.inf), "infinity"),
    ],
)
def test_bad_features(features, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rw.Recommender().fit(USERS, ITEMS, STARS, user_features=features)


@pytest.mark.parametrize("values", [STARS, None, np.exp(3 * STARS - 9).round()])
def test_saving_keeps_everything(values, tmp_path):
    old = USERS >= 10
    model = rw.Recommender().fit(
        USERS[old],
        ITEMS[old],
        values if values is None else values[old],
        user_features=PEOPLE,
        item_features=FILMS,
    )
    model.fold_in("new", [1, 2], None if values is None else [5, 1]).save(tmp_path / "model")
    both = model, rw.load(tmp_path / "model")
    for each in both:
        each.fold_in([0, "newer"], [5, 6], None if values is None else [4, 2])
    users = [0, 1, 50, "new", "newer", "nobody"]
    np.testing.assert_equal(*(each.recommend(users, return_scores=True) for each in both))
    np.testing.assert_equal(
        *(each.predict(users, 9, return_std=values is not None) for each in both)
    )


@pytest.mark.filterwarnings("ignore:Trying to unpickle")
def test_released_models_rank_the_new_way_and_give_error_bars():
    folder = Path(__file__).parents[1] / "files/release-78896ea"
    for model in (
        rw.load(folder / "recommender.rw"),
        pickle.loads((folder / "recommender.pickle").read_bytes()),
    ):
        assert set(model.recommend("new")) == set(model.items_) - {"item 1", "item 2"}
        assert (model.predict([0, "new"], "item 3", return_std=True)[1] > 0).all()


@settings(max_examples=40)
@given(seeds, st.integers(1, 30), st.integers(1, 900), st.booleans())
def test_the_cores_lists_are_those_of_a_full_sort(seed, users, items, has_liking):
    rng, count = np.random.default_rng(seed), min(items, 12)
    chance, liking = (
        Factors(rng.normal(size=(users, 3)), rng.normal(size=(items, 3))) for _ in "ab"
    )
    scores, excluded = chance.users @ chance.items.T, rng.random((users, items)) < 0.4
    if has_liking:
        scores = np.maximum(scores, 1e-100) * ndtr(liking.users @ liking.items.T)
    order = np.argsort(np.where(excluded, np.inf, -scores), axis=1, kind="stable")[:, :count]
    found = best_items(
        chance, liking if has_liking else None, scipy.sparse.csr_array(excluded), count, 2
    )
    assert np.array_equal(found, np.where(np.take_along_axis(excluded, order, 1), -1, order))


@pytest.mark.filterwarnings("ignore::reweighted.ConvergenceWarning")
@settings(max_examples=60)
@given(
    st.lists(
        st.tuples(st.integers(0, 5), st.integers(0, 5), st.sampled_from([0, 1, 2, 90])), min_size=1
    )
)
def test_any_few_ratings_give_finite_answers(lines):
    model = rw.Recommender(duplicates="last").fit(*zip(*lines, strict=True))
    best, scores = model.recommend(lines[0][0], return_scores=True)
    assert np.isfinite(scores).all()
    last = {item: value for user, item, value in lines if user == lines[0][0]}
    seen = {item for item, value in last.items() if value or model.feedback_ != "counts"}
    assert set(best) == set(model.items_) - seen
