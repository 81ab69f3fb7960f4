"""How good the fills, the error bars and the draws are, on tables with a planted answer."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import reweighted as rw
from reweighted.imputer import _model
from reweighted.imputer._settings import SETTINGS
from reweighted.imputer._time import _from_neighbours

NAN = np.nan


def hidden(table, share=0.2, seed=0):
    gaps = np.random.default_rng(seed).random(table.shape) < share
    gaps[gaps.all(axis=1), 0] = False
    return np.where(gaps, NAN, table)


def error(filled, table, truth):
    return np.sqrt(np.mean(((filled - truth) / truth.std(axis=0))[np.isnan(table)] ** 2))


def curve(rows, seed=0):
    rng = np.random.default_rng(seed)
    t = rng.uniform(-3, 3, rows)
    clean = np.column_stack([t, t**2, np.sin(2 * t), np.cos(2 * t), np.abs(t - 1)])
    return clean + 0.1 * rng.standard_normal(clean.shape)


def test_mixtures_follow_a_curve_in_new_rows_with_honest_error_bars():
    table, truth = hidden(curve(800)), curve(1500, 1)
    new, imputer = hidden(truth, seed=1), rw.Imputer().fit(table)
    filled, std = imputer.transform(new, return_std=True)
    straight = rw.Imputer(method="table").fit(table).transform(new)
    assert error(filled, new, truth) < 0.5 * error(straight, new, truth)
    gaps = np.isnan(new)
    assert 0.85 < np.mean(np.abs(filled - truth)[gaps] < 1.645 * std[gaps]) < 0.95
    draws = np.array(imputer.sample(new, 59))
    assert (draws[:, ~gaps] == new[~gaps]).all()
    low, high = np.sort(draws, axis=0)[[2, -3]]
    assert 0.85 < np.mean(((low < truth) & (truth < high))[gaps]) < 0.95


def test_mixtures_cost_a_gaussian_table_nothing():
    rng = np.random.default_rng(0)
    truth = rng.standard_normal((1000, 8)) @ rng.standard_normal((8, 8))
    table = hidden(truth)
    errors = [
        error(rw.Imputer(method=m).fit_transform(table), table, truth) for m in ("auto", "table")
    ]
    assert errors[0] < 1.01 * errors[1]


@pytest.mark.parametrize("method", ["auto", "table"])
def test_pooled_intervals_cover_a_mean_that_the_gaps_would_bias(method):
    covered = 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        table = rng.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 150)
        table[rng.random(150) < 0.2 + 0.4 * (table[:, 0] > 0), 1] = NAN
        draws = np.array(rw.Imputer(method=method).fit(table).sample(table, 10))[:, :, 1]
        variance = draws.var(axis=1).mean() / 150 + 1.1 * draws.mean(axis=1).var(ddof=1)
        covered += abs(draws.mean()) < 2 * variance**0.5
    assert covered >= 25


def test_the_thread_count_and_the_size_of_the_parts_change_nothing(monkeypatch):
    table = hidden(curve(700))
    expected = rw.Imputer(n_threads=1).fit_transform(table)
    monkeypatch.setattr(_model, "_CELLS_AT_ONCE", 500)
    np.testing.assert_allclose(rw.Imputer(n_threads=2).fit_transform(table), expected, atol=1e-4)


@pytest.mark.parametrize(("noise", "method"), [(0.5, "table"), (0, "exact")])
def test_a_broad_table_of_high_rank_takes_the_quick_way_unless_it_is_exact(noise, method):
    rng = np.random.default_rng(0)
    truth = rng.standard_normal((400, 30)) @ rng.standard_normal((30, 210))
    imputer = rw.Imputer().fit(hidden(rng.normal(truth, noise), 0.05))
    assert imputer.completion_.method == method


def test_a_long_table_is_sampled_but_keeps_its_rare_column(monkeypatch):
    monkeypatch.setitem(vars(SETTINGS), "enough_values", 200)
    truth = curve(5000)[:, [0, 0, 1]] + [0, 1, 0] * curve(5000, 1)[:, :1] / 100
    table = truth.copy()
    table[60:, 1] = NAN
    imputer = rw.Imputer().fit(table)
    assert 200 < imputer.completion_.shape[0] <= 260
    assert error(imputer.transform(table), table, truth) < 0.1


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ([[2, 6], [1, 3], [5, 15], [NAN, 12], [8, NAN]], [4, 24]),
        ([[1, 3], [3, 7], [4, 9], [NAN, 5], [-7, NAN]], [2, -13]),
        ([[1, 2, 3], [4, 1, 5], [2, 2, 4], [0, 7, 7], [5, 5, NAN], [NAN, 3, 9]], [10, 6]),
    ],
)
def test_tiny_exact_tables(table, expected):
    np.testing.assert_allclose(
        rw.Imputer().fit_transform(table)[np.isnan(table)], expected, atol=1e-6
    )


@pytest.mark.parametrize("method", ["auto", "table", "learned"])
def test_fills_stay_where_the_column_could_be(method):
    rng = np.random.default_rng(0)
    cause = rng.standard_normal((400, 1))
    noisy = cause + 0.3 * rng.standard_normal((400, 4))
    table = hidden(np.column_stack([noisy[:, :2], np.exp(noisy[:, 2]), np.minimum(noisy[:, 3], 1)]))
    new = [[-5, -5, NAN, NAN], [5, 5, NAN, NAN]]
    imputer = rw.Imputer(method=method).fit(table)
    for filled in (imputer.transform(table), imputer.transform(new), *imputer.sample(table, 3)):
        assert filled[:, 2].min() >= 0
        assert filled[:, 3].max() <= 1
    opened = rw.Imputer(method="table", bounds={2: (-99, None)}).fit(table)
    assert opened.transform(new)[0, 2] < 0


def test_one_spike_is_not_copied_to_a_similar_row():
    table = np.column_stack([curve(300), np.zeros(300)])
    table[0, -1] = 100
    near = np.column_stack([table[0, :-1] + 0.1 * curve(50, 1)[:, :1], np.full(50, NAN)])
    assert np.mean(rw.Imputer().fit(table).transform(near)[:, -1] == 0) > 0.8


def test_a_sure_fill_may_leave_the_range_that_was_seen():
    rng = np.random.default_rng(0)
    table = rng.uniform(1, 2, (300, 1)) * [1, 3] + 0.02 * rng.standard_normal((300, 2))
    filled = rw.Imputer(method="table").fit(table).transform([[3, NAN]])
    assert filled[0, 1] == pytest.approx(9, rel=0.02)


def test_a_long_tail_is_followed_and_a_far_value_widens_its_rows_error_bars():
    truth = np.exp(2 * np.random.default_rng(0).standard_normal((500, 1))) * [1, 2]
    table, largest = truth.copy(), np.argsort(truth[:, 0])[-5::2]
    table[largest, 1] = NAN
    imputer = rw.Imputer().fit(table)
    np.testing.assert_allclose(imputer.transform(table), truth, rtol=0.05)
    filled, std = imputer.transform([[1e6, NAN]], return_std=True)
    assert abs(filled[0, 1] - 2e6) < 3 * std[0, 1]


def test_the_smoother_leaves_each_value_out():
    series = hidden(np.random.default_rng(0).standard_normal((12, 2)), 0.3)[:, 1]
    covariance = 0.8 ** np.abs(np.subtract.outer(*[np.arange(12)] * 2)) + 0.2 * np.eye(12)
    for t, found in enumerate(zip(*_from_neighbours(series, 0.8, 0.2), strict=True)):
        others = ~np.isnan(series) & (np.arange(12) != t)
        gain = np.linalg.solve(covariance[np.ix_(others, others)], covariance[others, t])
        assert found == pytest.approx((gain @ series[others], 1.2 - gain @ covariance[others, t]))


def test_time_order_beats_interpolation_and_knows_a_long_gap():
    rng = np.random.default_rng(0)
    truth = np.cumsum(rng.standard_normal((1500, 3)) + rng.standard_normal((1500, 1)), axis=0)
    table = hidden(truth)
    table[700:760] = NAN
    filled, std = rw.Imputer(ordered=True).fit(table).transform(table, return_std=True)
    lines = pd.DataFrame(table).interpolate(limit_direction="both").to_numpy()
    for rows, most in ((np.s_[:690], 0.95), (np.s_[700:760], 1.5)):
        parts = table[rows], truth[rows]
        assert error(filled[rows], *parts) < most * error(lines[rows], *parts)
    assert (std[730] > 3 * np.median(std[std > 0])).all()


def test_a_period_helps_and_carries_over_to_a_short_stretch():
    rng = np.random.default_rng(0)
    truth = np.tile(rng.standard_normal((24, 3)), (30, 1)) + 0.2 * rng.standard_normal((720, 3))
    table = hidden(truth)
    imputer = rw.Imputer(period=24).fit(table[:600])
    for rows in (np.s_[:600], np.s_[607:], np.s_[611:640]):
        assert error(imputer.transform(table[rows]), table[rows], truth[rows]) < 0.35


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=40)
@given(st.integers(0, 2**31), st.integers(1, 90), st.integers(1, 6), st.booleans())
def test_any_table_gets_finite_fills_in_its_own_units(seed, rows, width, ordered):
    rng = np.random.default_rng(seed)
    table = hidden(
        np.round(rng.standard_t(2, (rows, width)), rng.integers(3)), rng.random() * 0.7, seed
    )
    imputer, gaps = rw.Imputer(ordered=ordered).fit(table), np.isnan(table)
    filled = imputer.transform(table)
    for result in (filled, *imputer.sample(table, 2)):
        assert np.isfinite(result).all()
        np.testing.assert_array_equal(result[~gaps], table[~gaps])
    scaled = rw.Imputer(ordered=ordered).fit_transform(table * 2.0**40)
    np.testing.assert_allclose(scaled / 2.0**40, filled, atol=1e-6)
