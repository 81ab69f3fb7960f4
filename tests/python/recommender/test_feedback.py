"""Ratings or counts, similar items, and lists that keep what was seen."""

import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import reweighted as rw

RNG = np.random.default_rng(0)
TASTES = np.arange(300) % 6
CHOSEN = RNG.random((300, 120)) < np.where(TASTES[:, None] == np.arange(120) % 6, 0.6, 0.02)
USERS, ITEMS = np.nonzero(CHOSEN)
N = USERS.size


def with_some(values, count, value):
    values = np.array(values, float)
    values[np.random.default_rng(1).choice(N, count, replace=False)] = value
    return values


def overlap(first, second):
    lists = zip(first.recommend(range(300), 5), second.recommend(range(300), 5), strict=True)
    return np.mean([np.isin(one, other).mean() for one, other in lists])


PLAYS, STARS = np.ceil(RNG.lognormal(1, 1.2, N)), RNG.integers(1, 6, N)
MIDDLING = np.random.default_rng(2).choice(5, N, p=[0.02, 0.06, 0.6, 0.27, 0.05]) + 1


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        (with_some(np.ones(N), 25, 2), "counts"),
        (with_some(np.ones(N), 1, -1), "counts"),
        (RNG.geometric(0.5, N), "counts"),
        (1 + RNG.poisson(1, N), "counts"),
        (with_some(PLAYS, 1, -1), "counts"),
        (with_some(PLAYS, N // 5, -1), "counts"),
        (with_some(STARS, 1, 99), "ratings"),
        (with_some(MIDDLING, N // 50, 99), "ratings"),
        (MIDDLING * with_some(np.ones(N), N // 50, 10), "ratings"),
        (with_some(RNG.geometric(0.7, N), 1, 1.5), "counts"),
        (RNG.choice(5, N, p=[0.55, 0.2, 0.1, 0.08, 0.07]) + 1, "ratings"),
        (RNG.choice([-1, 1], N), "ratings"),
        (RNG.choice([0, 1], N), "ratings"),
        (RNG.normal(size=N), "ratings"),
        (np.full(N, 3), "clicks"),
    ],
)
def test_the_whole_distribution_decides(values, kind):
    model = rw.Recommender().fit(USERS, ITEMS, values)
    assert model.feedback_ == kind and kind in repr(model)


def test_a_few_repeats_leave_the_lists_nearly_as_they_were():
    repeated = rw.Recommender().fit(USERS, ITEMS, with_some(np.ones(N), 25, 2))
    assert overlap(repeated, rw.Recommender().fit(USERS, ITEMS)) > 0.85


def test_dislikes_are_not_choices_and_are_not_listed():
    values = with_some(PLAYS, N // 5, -1)
    model, liked = rw.Recommender().fit(USERS, ITEMS, values), values > 0
    assert overlap(model, rw.Recommender().fit(USERS[liked], ITEMS[liked], values[liked])) > 0.6
    assert not CHOSEN[np.arange(300)[:, None], model.recommend(range(300))].any()


def test_a_whole_table_of_zeros_and_ones_is_a_log_of_clicks():
    model = rw.Recommender().fit(*np.indices(CHOSEN.shape).reshape(2, -1), CHOSEN.ravel())
    assert overlap(model, rw.Recommender().fit(USERS, ITEMS)) > 0.95
    assert model.predict(USERS[:, None], np.arange(120)).mean() == pytest.approx(0.117, abs=0.02)


def test_feedback_can_be_told_and_is_saved():
    rw.Recommender(feedback="ratings").fit(USERS, ITEMS, PLAYS).save("model.rw")
    assert rw.load("model.rw").feedback == rw.load("model.rw").feedback_ == "ratings"
    model = rw.Recommender(feedback="counts").fit(USERS, ITEMS, STARS)
    assert pickle.loads(pickle.dumps(model)).feedback_ == "counts"
    for feedback, values in ("stars", STARS), ("ratings", None), ("counts", -STARS):
        with pytest.raises(ValueError, match="feedback"):
            rw.Recommender(feedback=feedback).fit(USERS, ITEMS, values)


@pytest.mark.parametrize("values", [None, STARS])
def test_similar_items_share_their_users(values):
    model = rw.Recommender().fit(USERS, ITEMS, values)
    lists, scores = map(np.array, model.similar_items(range(120), 5, return_scores=True))
    assert np.mean(lists % 6 == np.arange(120)[:, None] % 6) > 0.95
    assert (lists != np.arange(120)[:, None]).all() and (np.diff(scores) <= 1e-12).all()
    assert model.similar_items(7, 500).size == 119
    with pytest.warns(UserWarning, match="unknown item"):
        assert [line.size for line in model.similar_items([7, -1], 3)] == [3, 0]


def test_seen_items_can_stay_in_a_list():
    model = rw.Recommender().fit(USERS, ITEMS)
    expected = np.argsort(-model.predict(4, np.arange(120)))[:10]
    np.testing.assert_array_equal(model.recommend(4, keep_seen=True), expected)
    assert CHOSEN[4, expected].any()


@pytest.mark.filterwarnings("ignore:.*more than once")
def test_repeated_pairs_do_not_change_what_the_values_are_taken_for():
    again = np.r_[np.arange(N), np.repeat(np.arange(100), 5)]
    assert rw.Recommender().fit(USERS[again], ITEMS[again], np.ones(N + 500)).feedback_ == "clicks"
    counts = np.r_[np.ones(N), np.random.default_rng(0).geometric(0.7, 500)]
    assert rw.Recommender().fit(USERS[again], ITEMS[again], counts).feedback_ == "counts"


def test_dislikes_are_never_listed_although_every_fitted_count_was_1():
    model, own = (
        rw.Recommender(feedback="counts").fit(USERS, ITEMS, np.ones(N)),
        np.arange(0, 48, 6),
    )
    model.fold_in("fan", own, np.ones(8)).fold_in("critic", own, -np.ones(8))
    assert (
        np.mean(model.recommend("fan") % 6 == 0) > 0.8 > np.mean(model.recommend("critic") % 6 == 0)
    )
    assert not np.isin(own, model.recommend("critic", 120, keep_seen=True)).any()


def test_an_item_that_nobody_chose_is_like_no_other():
    model = rw.Recommender(feedback="counts").fit([*USERS, 0], [*ITEMS, 500], [*PLAYS, 0])
    assert model.similar_items(500).size == 0
    assert model.similar_items(pa.scalar(5)).size == 10


def test_a_pandas_index_that_came_through_arrow_is_not_data():
    clicks = pd.DataFrame({"user": USERS, "item": ITEMS}).sample(frac=0.9, random_state=0)
    years = pd.DataFrame(
        {"year": 1900 + np.arange(120)}, pd.Index(list(range(119, -1, -1)), name="id")
    )
    models = [
        rw.Recommender().fit(form(clicks), item_features=form(years))
        for form in (pd.DataFrame, pa.Table.from_pandas)
    ]
    assert models[1].feedback_ == "clicks" and overlap(*models) == 1
    unnamed = pa.Table.from_pandas(years.rename_axis(None), preserve_index=True)
    with pytest.raises(ValueError, match="was a pandas index"):
        rw.Recommender().fit(clicks, item_features=unnamed)
