"""Bands, blocks and small tables: the answer is right, or its error bars say that it may not be."""

import numpy as np
import pytest

import reweighted as rw
from planted import low_rank_problem, relative_error


def band(width, noise, seed=0, side=120):
    noisy, truth = low_rank_problem((side, side), 3, 1.0, noise, seed)
    is_near = np.abs(np.subtract.outer(np.arange(side), np.arange(side))) <= width
    shuffle = np.ix_(*(np.random.default_rng(seed + k).permutation(side) for k in (1, 2)))
    return np.where(is_near, noisy, np.nan)[shuffle], truth[shuffle]


def coverage(result, truth, cells=None):
    cells = np.nonzero(np.ones(truth.shape) if cells is None else cells)
    found, spreads = result.predict(*cells, return_std=True)
    return np.mean(np.abs(found - truth[cells]) <= 1.645 * spreads)


@pytest.mark.parametrize("seed", range(2))
def test_a_band_is_grown_outward(seed):
    observed, truth = band(8, 0.01, seed)
    result = rw.complete(observed)
    assert relative_error(result.to_dense(), truth) < 0.05
    assert coverage(result, truth) > 0.8


@pytest.mark.parametrize("options", [{}, {"noise_std": 0}])
def test_an_exact_band(options):
    observed, truth = band(8, 0)
    assert relative_error(rw.complete(observed, **options).to_dense(), truth) < 1e-9


def test_a_band_that_is_too_narrow_gets_one_warning_and_wide_error_bars(tmp_path):
    observed, truth = band(4, 0.1)
    with pytest.warns(UserWarning, match="joined only through long chains") as caught:
        result = rw.complete(observed)
    assert len(caught) == 1
    assert coverage(result, truth) > 0.85
    result.save(tmp_path / "model")
    answers = (
        m.predict(0, range(120), return_std=True) for m in (result, rw.load(tmp_path / "model"))
    )
    np.testing.assert_equal(*answers)


def test_distances_that_are_seen_only_nearby():
    rng = np.random.default_rng(0)
    points = rng.random((200, 2))
    truth = np.sum((points[:, None] - points) ** 2, axis=2)
    noisy = truth * (1 + 0.02 * rng.normal(size=truth.shape))
    with pytest.warns(UserWarning, match="long chains"):
        result = rw.complete(np.where(truth < 0.25**2, noisy, np.nan))
    assert coverage(result, truth) > 0.85


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_error_bars_hold_in_a_block_of_wandering_series(turn):
    gaps, shares = turn(np.outer(np.arange(24) >= 16, np.arange(60) < 10)), []
    for seed in range(4):
        truth = turn(np.random.default_rng(seed).normal(size=(24, 60)).cumsum(axis=0))
        shares.append(coverage(rw.complete(np.where(gaps, np.nan, truth)), truth, gaps))
    assert 0.83 < np.mean(shares) < 0.97


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("method", ["auto", "table"])
def test_a_small_table_allows_for_its_own_estimation(method):
    shares = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        truth, gaps = rng.normal(size=(60, 8)) @ rng.normal(size=(8, 8)), rng.random((60, 8)) < 0.85
        table = np.where(gaps, np.nan, truth)
        fills, spreads = rw.Imputer(method=method).fit(table).transform(table, return_std=True)
        shares.append(np.mean(np.abs(fills - truth)[gaps] <= 1.645 * spreads[gaps]))
    assert 0.83 < np.mean(shares) < 0.96
