"""Users who were folded in lately are kept apart, and that must never show."""

import pickle

import numpy as np
import pytest

import reweighted as rw


@pytest.mark.parametrize("has_ratings", [True, False])
@pytest.mark.parametrize("label", [int, "user {}".format])
def test_single_fold_ins_agree_with_one_for_all_and_with_a_saved_copy(has_ratings, label, tmp_path):
    data, rng = rw.datasets.make_ratings(400, 40, 5000), np.random.default_rng(0)
    start = (
        [label(row) for row in data.rows.tolist()],
        data.cols,
        data.values if has_ratings else None,
    )
    one_by_one, at_once = (rw.Recommender().fit(*start) for _ in range(2))
    numbers = rng.choice(np.r_[390:410, 0:25], 90)
    users, items = (
        [label(k) for k in numbers.tolist()],
        np.argsort(numbers, kind="stable").argsort() % 40,
    )
    values = rng.integers(1, 6, 90) if has_ratings else [None] * 90
    asked = [*users, label(100), label(9999)]
    for step, (user, item, value) in enumerate(zip(users, items, values, strict=True)):
        one_by_one.fold_in(user, [item], value and [value])
        if step % 15 == 0:
            twin = pickle.loads(pickle.dumps(one_by_one))
            np.testing.assert_array_equal(twin.users_, one_by_one.users_)
            np.testing.assert_array_equal(twin.predict(asked, 3), one_by_one.predict(asked, 3))
    at_once.fold_in(users, items, values if has_ratings else None)
    one_by_one.fold_in(users[0], items[:1], None if not has_ratings else values[:1])
    at_once.fold_in(users[0], items[:1], None if not has_ratings else values[:1])
    one_by_one.save(tmp_path / "model")
    for other in at_once, rw.load(tmp_path / "model"):
        assert repr(other) == repr(one_by_one)
        ours, theirs = (m.predict(asked, 3, return_std=has_ratings) for m in (one_by_one, other))
        np.testing.assert_allclose(ours, theirs, atol=1e-4)
        np.testing.assert_array_equal(one_by_one.recommend(asked, 3), other.recommend(asked, 3))
