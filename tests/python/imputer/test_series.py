"""Rows in time order: the Kalman filter against dense algebra, and fills against planted series."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import reweighted as rw
from planted import seeds
from reweighted._support.native import core

NAN = np.nan


def covariance_of(process, length):
    """From the impulse responses, which are phi^k and k psi^(k - 1)."""
    noise, rough, smooth, *scales = process
    (phi, psi), k = np.exp(-1 / np.array(scales)), np.arange(3000)
    responses = np.array([rough**0.5 * phi**k, smooth**0.5 * k * psi ** (k - 1.0)])
    by_lag = [np.sum(responses[:, lag:] * responses[:, : 3000 - lag]) for lag in range(length)]
    lags = np.abs(np.subtract.outer(np.arange(length), np.arange(length)))
    return np.array(by_lag)[lags] + noise * np.eye(length)


@settings(max_examples=30)
@given(seeds, st.integers(2, 200), st.integers(1, 4))
def test_the_filter_and_the_smoother_match_dense_algebra(seed, length, regressors):
    rng = np.random.default_rng(seed)
    process = np.r_[10 ** rng.uniform(-3, 0, 3), rng.uniform(0.5, 30, 2)]
    design, precisions = rng.normal(size=(length, 1 + regressors)), rng.uniform(0.1, 3, regressors)
    gaps = (rng.random(length) < 0.4) & (np.arange(length) != 1)
    design[gaps, 0] = NAN
    K, seen = covariance_of(process, length), design[~gaps]
    among, across = K[~gaps][:, ~gaps], K[gaps][:, ~gaps]

    gram, log_determinant = core.whitened_gram(design, process)
    np.testing.assert_allclose(gram, seen.T @ np.linalg.solve(among, seen), rtol=1e-6, atol=1e-6)
    assert log_determinant == pytest.approx(np.linalg.slogdet(among)[1], abs=1e-5)

    means, variances = core.smooth_gaps(design, process)
    gain = np.linalg.solve(among, across.T).T
    np.testing.assert_allclose(means, gain @ seen, atol=1e-5)
    np.testing.assert_allclose(variances, K[0, 0] - np.sum(gain * across, axis=1), rtol=1e-5)

    marginal = among + seen[:, 1:] / precisions @ seen[:, 1:].T
    found = core.marginal_likelihoods(design, length, np.r_[process, precisions][None], 2)
    expected = np.linalg.slogdet(marginal)[1], seen[:, 0] @ np.linalg.solve(marginal, seen[:, 0])
    assert np.ravel(found) == pytest.approx(expected, rel=1e-5, abs=1e-5)


def test_simulated_errors_have_the_covariance_of_the_process():
    process, units = np.array([0.3, 0.5, 0.1, 6, 4]), np.eye(3 * 9).reshape(-1, 9, 3)
    responses = np.array([core.simulate_process(process, unit) for unit in units])
    np.testing.assert_allclose(responses.T @ responses, covariance_of(process, 8))


def filled(truth, gaps, **options):
    """The errors in the gaps, their standard errors, and the imputer."""
    table = np.where(gaps, NAN, truth)
    imputer = rw.Imputer(**{"ordered": True} | options).fit(table)
    fills, spreads = imputer.transform(table, return_std=True)
    return (fills - truth)[gaps], spreads[gaps], imputer


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def interpolation_errors(truth, gaps):
    lines = pd.DataFrame(np.where(gaps, NAN, truth)).interpolate(limit_direction="both")
    return (lines.to_numpy() - truth)[gaps]


def panel(seed, persistence=0.0):
    rng = np.random.default_rng(seed)
    own = 0.1 * rng.normal(size=(30, 40)) + persistence * rng.normal(size=(30, 40)).cumsum(axis=0)
    return np.arange(30)[:, None] + 3 * rng.normal(size=40) + own


BLOCK = np.outer(np.arange(30) >= 20, np.arange(40) < 5)


def test_a_block_under_a_common_trend_is_filled_as_by_fixed_effects():
    errors, spreads, imputer = filled(panel(0), BLOCK)
    assert rms(errors) < 0.12
    assert 0.07 < spreads.mean() < 0.15
    assert imputer.periods_ == ()


def test_columns_in_their_own_units_still_follow_each_other():
    units = 10 ** np.random.default_rng(0).uniform(-6, 6, 40)
    errors = filled(panel(0) * units, BLOCK)[0]
    assert rms(errors / np.broadcast_to(units, BLOCK.shape)[BLOCK]) < 0.5


def test_intervals_and_draws_hold_when_each_unit_wanders():
    covered, scores = [], []
    for seed in range(6):
        errors, spreads, imputer = filled(truth := panel(seed, 0.3), BLOCK)
        covered.append(np.abs(errors) < 1.645 * spreads)
        totals = np.array(imputer.sample(np.where(BLOCK, NAN, truth), 20))[:, 20:, :5].sum(axis=1)
        scores.append((totals.mean(axis=0) - truth[20:, :5].sum(axis=0)) / totals.std(axis=0))
    assert 0.82 < np.mean(covered) < 0.98
    assert 0.6 < rms(scores) < 1.8


@pytest.mark.parametrize("kind", ["meter", "growth"])
def test_it_is_no_worse_than_interpolation(kind):
    rng = np.random.default_rng(0)
    meter, growth = (
        rng.exponential(size=(400, 2)).cumsum(axis=0),
        np.exp(np.linspace([0], [5], 400)),
    )
    truth = meter if kind == "meter" else growth
    gaps = rng.random(truth.shape) < 0.2
    assert rms(filled(truth, gaps)[0]) < 1.03 * rms(interpolation_errors(truth, gaps))


def test_a_later_stretch_may_leave_the_fitted_range_but_a_sentinel_is_ignored():
    truth = np.random.default_rng(0).exponential(size=(3000, 1)).cumsum(axis=0)
    later, gaps = truth[2500:].copy(), np.arange(500) % 7 == 3
    later[gaps], later[11] = NAN, -1e6
    fills = rw.Imputer(ordered=True).fit(truth[:200]).transform(later)
    assert np.abs(fills - truth[2500:])[gaps].max() < 4


def test_a_counterfactual_follows_the_other_units_below_zero():
    truth = -panel(0)
    truth -= truth[:20, :5].min()
    table = np.where(BLOCK, NAN, truth)
    imputer = rw.Imputer(ordered=True).fit(table)
    assert truth[BLOCK].min() < -5
    for filled in (imputer.transform(table), *imputer.sample(table, 2)):
        assert np.abs(filled - truth).max() < 1


def test_amounts_that_are_never_negative_are_not_filled_so():
    rng = np.random.default_rng(0)
    sun = np.sin(np.arange(480) * np.pi / 12).clip(0)[:, None] * rng.uniform(0.5, 1, (480, 2))
    table = np.where(rng.random(sun.shape) < 0.2, NAN, sun)
    imputer = rw.Imputer(ordered=True).fit(table)
    assert imputer.transform(table).min() == imputer.sample(table, 1)[0].min() == 0


@pytest.mark.parametrize("shift", [0, 0.5, -30])
@pytest.mark.parametrize("width", [1, 3])
def test_new_rows_may_have_a_new_level(shift, width):
    rng, phases = np.random.default_rng(0), np.arange(480)[:, None] * np.pi / 12 + np.arange(width)
    fitted, truth = 10 + np.sin(phases) + rng.normal(0, 0.1, (2, 480, width))
    gaps = rng.random(truth.shape) < 0.1
    fills = rw.Imputer(ordered=True).fit(fitted).transform(np.where(gaps, NAN, truth + shift))
    assert np.sqrt(np.mean((fills - truth - shift)[gaps] ** 2)) < 0.13


@pytest.mark.parametrize("burst", ["epidemic", "plateau", "late shift"])
def test_a_burst_is_neither_an_outlier_nor_a_season(burst):
    rng, times = np.random.default_rng(0), np.arange(400)
    shapes = {
        "epidemic": 1e4 * np.exp(-(((times - 200) / 10) ** 2)),
        "plateau": 1e3 * (np.abs(times - 200) < 7),
        "late shift": 1e3 * (times > 385),
    }
    truth, gaps = shapes[burst] + rng.normal(size=400), np.isin(times, [50, 198, 202, 393])
    imputer = rw.Imputer(ordered=True)
    assert (
        np.abs(imputer.fit_transform(np.where(gaps, NAN, truth)[:, None])[:, 0] - truth).max() < 30
    )
    assert imputer.periods_ == ()


def test_a_run_of_sentinels_is_no_burst():
    table = np.random.default_rng(0).normal(size=(400, 1))
    table[200:210], table[205] = -999, NAN
    assert abs(rw.Imputer(ordered=True).fit_transform(table)[205, 0]) < 2


def test_shuffled_times_and_a_constant_that_starts_to_move_get_warnings():
    table = pd.DataFrame(
        {"a": np.sin(np.arange(60.0)), "b": 5.0}, pd.date_range("2020", periods=60)
    )
    with pytest.warns(UserWarning, match="sort_index"):
        rw.Imputer(ordered=True).fit(table.sample(frac=1, random_state=0))
    imputer = rw.Imputer(ordered=True).fit(table)
    assert (imputer.transform(table.assign(b=[NAN] + [5.0] * 59))["b"] == 5).all()
    with pytest.warns(UserWarning, match="first column 1, were constant in fit"):
        imputer.transform(table.assign(b=[NAN, *range(59)]))


def test_rows_in_no_real_order_lose_little():
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(400, 2)) @ rng.normal(size=(2, 8)) + 0.2 * rng.normal(size=(400, 8))
    gaps = rng.random(truth.shape) < 0.2
    assert rms(filled(truth, gaps)[0]) < 1.1 * rms(filled(truth, gaps, ordered=False)[0])


@pytest.mark.parametrize("period", [None, 2, 7, 24, 53])
@pytest.mark.parametrize("shape", ["smooth", "rough"])
def test_auto_finds_the_season_or_none(period, shape):
    rng, times = np.random.default_rng(0), np.arange(900)[:, None]
    truth = (
        0.05 * times + 0.2 * rng.normal(size=(900, 3)).cumsum(axis=0) + rng.normal(size=(900, 3))
    )
    if period:
        wave = np.cos(2 * np.pi * times / period)
        truth += 2 * (
            wave if shape == "smooth" else rng.normal(size=(period, 3))[times[:, 0] % period]
        )
    imputer = filled(truth, rng.random(truth.shape) < 0.2, ordered=False, period="auto")[2]
    assert imputer.periods_ == ((period,) if period else ())


def test_whole_days_get_the_profile_of_their_weekday():
    rng = np.random.default_rng(0)
    week = np.array([rng.normal(size=(24, 4))] * 5 + [rng.normal(size=(24, 4))] * 2).reshape(-1, 4)
    truth = np.tile(week, (6, 1)) + 0.2 * rng.normal(size=(1008, 4))
    gaps = np.isin(np.arange(1008) // 24, [5, 10, 27])[:, None].repeat(4, axis=1)
    errors, _, imputer = filled(truth, gaps, period=24)
    assert imputer.periods_ == (24, 168)
    assert rms(errors) < 0.25


@pytest.mark.parametrize("width", [1, 3])
def test_it_is_saved_whole(width, tmp_path):
    rng = np.random.default_rng(0)
    table = np.tile(rng.normal(size=(6, width)), (15, 1)) + 0.3 * rng.normal(size=(90, width))
    table[rng.random(table.shape) < 0.2] = NAN
    imputer = rw.Imputer(period="auto").fit(table)
    imputer.save(tmp_path / "model")
    for copy in rw.load(tmp_path / "model"), pickle.loads(pickle.dumps(imputer)):
        assert copy.periods_ == (6,)
        np.testing.assert_equal(
            *(each.transform(table, return_std=True) for each in (copy, imputer))
        )
