"""Wild values, constant columns, uneven units, and blocks that nothing ties together."""

import numpy as np
import pytest

import reweighted as rw
from planted import low_rank_problem, relative_error


@pytest.mark.parametrize("size", [300, -1e30])
@pytest.mark.parametrize("shape", [(40, 30), (150, 100)])
def test_a_few_wild_values_are_left_out(shape, size):
    observed, truth = low_rank_problem(shape, 2, seen=0.6, noise=0.05)
    clean = relative_error(rw.complete(observed, method="learned").to_dense(), truth)
    observed.flat[np.flatnonzero(~np.isnan(observed))[[3, 4, 200]]] = size * truth.std()
    result = rw.complete(observed, method="learned")
    assert "3 wild value(s)" in result.message
    assert relative_error(result.to_dense(), truth) < 1.1 * clean


def test_a_row_that_is_large_throughout_is_not_wild():
    observed, truth = low_rank_problem((150, 100), 2, seen=0.6)
    observed[5], truth[5] = 1000 * observed[5], 1000 * truth[5]
    observed += np.random.default_rng(0).normal(0, 0.05, observed.shape)
    result = rw.complete(observed, method="learned")
    assert "wild" not in result.message
    assert relative_error(result.to_dense()[5], truth[5]) < 0.01


@pytest.mark.parametrize("shape", [(20, 100), (120, 100)])
def test_columns_in_very_different_units(shape, tmp_path):
    observed, truth = low_rank_problem(shape, 2, seen=0.7, noise=0.05)
    units, gaps = np.geomspace(1e-6, 1e6, shape[1]), np.nonzero(np.isnan(observed))
    even = relative_error(rw.complete(observed).predict(*gaps), truth[gaps])
    rw.complete(observed * units).save(tmp_path / "model")
    result = rw.load(tmp_path / "model")
    again = rw.complete(observed * units, warm_start=result)
    for model in (result, again, result.fold_in(observed * units)):
        fills, std = np.array(model.predict(*gaps, return_std=True)) / units[gaps[1]]
        assert relative_error(fills, truth[gaps]) < 3 * even
        assert np.mean(np.abs(fills - truth[gaps]) < 2 * std) > 0.8 and np.median(std) < 0.3
    assert rw.complete(observed * units, max_rank=2).rank <= 2


def test_columns_of_uneven_signal_under_even_noise_stay_in_their_units():
    rng = np.random.default_rng(0)
    truth = np.outer(rng.normal(size=80), np.geomspace(1e-4, 1, 70))
    observed = np.where(rng.random(truth.shape) < 0.5, rng.normal(truth, 1e-3), np.nan)
    result = rw.complete(observed, method="learned")
    assert result.rank == 1
    assert result.noise_std == pytest.approx(1e-3, rel=0.1)


def test_error_bars_between_blocks_admit_the_guess(tmp_path):
    observed, truth = low_rank_problem((80, 60), 2, seen=1, noise=0.05)
    observed[:40, 30:] = observed[40:, :30] = np.nan
    with pytest.warns(UserWarning, match="2 blocks"):
        rw.complete(observed, method="learned").save(tmp_path / "model")
    result, gaps = rw.load(tmp_path / "model"), np.nonzero(np.isnan(observed))
    for model in (result, result.fold_in(observed)):
        fills, std = model.predict(*gaps, return_std=True)
        assert np.mean(np.abs(fills - truth[gaps]) < 2 * std) > 0.85
        assert model.predict(0, 0, return_std=True)[1] < 0.1


@pytest.mark.filterwarnings("ignore:.*entries are too few")
@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_constant_columns_leave_the_noise_as_it_is(seed, transposed):
    rng = np.random.default_rng(seed)
    truth = np.c_[rng.normal(size=(600, 3)) @ rng.normal(size=(3, 25)), np.zeros((600, 8))]
    noisy = truth + np.c_[1.5 * rng.normal(size=(600, 25)), np.zeros((600, 8))]
    observed = np.where(rng.random(truth.shape) < 0.2, noisy, np.nan)
    observed = observed[~np.isnan(observed).all(axis=1)]
    result = rw.complete(observed.T if transposed else observed, method="learned")
    assert result.noise_std == pytest.approx(1.5, rel=0.1)
