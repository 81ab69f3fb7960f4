import copy

import numpy as np
import pytest

import reweighted as rw

RATINGS = rw.datasets.make_ratings(300, 80, 9000)
USERS, ITEMS, STARS = (
    10 * RATINGS.rows + 7,
    np.char.add("film ", RATINGS.cols.astype(str)),
    RATINGS.values - 3,
)
MODEL = rw.Recommender().fit(USERS, ITEMS, STARS)


def test_predictions_follow_the_ids_and_stay_in_range():
    predicted = MODEL.predict(USERS, ITEMS.tolist())
    assert np.std(predicted - STARS) < 0.65 * np.std(STARS)
    assert (predicted.min(), predicted.max()) == (-2, 2)
    assert MODEL.predict(USERS[3], ITEMS[3]) == predicted[3]


def test_the_order_of_the_ratings_leaves_no_trace():
    again = rw.Recommender().fit(USERS[::-1].astype(float), ITEMS[::-1], STARS[::-1])
    np.testing.assert_allclose(again.predict(USERS, ITEMS), MODEL.predict(USERS, ITEMS), atol=1e-4)


def test_unknown_ids_get_the_offsets_that_are_known():
    fitted = MODEL.completion_
    predicted = MODEL.predict([7, -1, -1], ["?", "film 0", "?"])
    np.testing.assert_allclose(
        predicted - fitted.mean, [fitted.row_offsets[0], fitted.col_offsets[0], 0], atol=1e-12
    )
    with pytest.warns(UserWarning, match="first is '7', and a known one is 7"):
        MODEL.predict(["7"], ["film 0"])


def test_by_rating_gives_the_best_unrated_items():
    users = [7, 17, 27, 37, -1]
    for user, chosen, scores in zip(
        users, *MODEL.recommend(users, 5, by="rating", return_scores=True), strict=True
    ):
        unrated = sorted(set(ITEMS) - set(ITEMS[user == USERS]))
        every = MODEL.predict([user] * len(unrated) + [7], [*unrated, "film 0"])[:-1]
        np.testing.assert_allclose(scores, np.sort(every)[::-1][:5])
        assert set(chosen) <= set(unrated)


def test_asking_for_too_many_gives_only_the_valid_ones():
    assert sorted(MODEL.recommend(7, 1000)) == sorted(set(ITEMS) - set(ITEMS[USERS == 7]))


def test_a_folded_in_twin_gets_the_same_predictions():
    model, mine = copy.deepcopy(MODEL), USERS == 17
    model.fold_in("twin", ITEMS[mine][:5], np.zeros(5))
    with pytest.warns(UserWarning, match="1 rating.*'new film'"):
        model.fold_in("twin", [*ITEMS[mine], "new film"], [*STARS[mine], 1])
    np.testing.assert_allclose(
        model.predict("twin", model.items_), MODEL.predict(17, model.items_), atol=1e-4
    )
    assert model.recommend("twin", 3).tolist() == MODEL.recommend(17, 3).tolist()
    np.testing.assert_array_equal(model.predict(USERS, ITEMS), MODEL.predict(USERS, ITEMS))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, None], [1, 2], [3, 4]), r"users\[1\] is None"),
        (([1, 2], np.array([1, np.nan]), [3, 4]), r"items\[1\] is nan"),
        (([1, 2], [1, 2], [3, np.nan]), r"ratings\[1\] is nan"),
        ((np.ma.array([1, -9], mask=[0, 1]), [1, 2], [3, 4]), r"users\[1\].*missing"),
        (([1, 2], [1], [3, 4]), "one length"),
        (([], [], []), "empty"),
    ],
)
def test_bad_ratings(arguments, message):
    with pytest.raises(ValueError, match=message):
        rw.Recommender().fit(*arguments)


def test_an_unknown_item_gets_a_usual_value_when_items_differ_in_scale():
    scales = np.geomspace(1, 1e4, 80)
    model = rw.Recommender().fit(USERS, RATINGS.cols, RATINGS.values * scales[RATINGS.cols])
    assert 200 < model.predict(7, [-1, 0])[0] < 500


def test_ids_in_lists_act_as_in_arrays():
    assert rw.Recommender().fit([1.0, 2.0], [5, 5], [3, 4]).users_.dtype == np.int64
    np.testing.assert_array_equal(
        MODEL.predict([[7], [17]], ITEMS[:3])[1], MODEL.predict(17, ITEMS[:3])
    )
    with pytest.raises(ValueError, match="users and items must have matching"):
        MODEL.predict([7, 17], ITEMS[:3])


def test_a_repeat_is_reported_under_the_callers_ids():
    with pytest.raises(ValueError, match="user 200, item 'b'"):
        rw.Recommender(duplicates="raise").fit([100, 200, 200], ["a", "b", "b"], [1, 2, 3])


def test_use_before_fitting():
    with pytest.raises(ValueError, match="not fitted"):
        rw.Recommender().recommend(1)
