import matplotlib.figure
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from skimage import data
from sklearn.datasets import load_breast_cancer, load_wine

import reweighted as rw
from planted import low_rank_problem, relative_error, seeds


def corrupted(share, size, noise=0.1, shape=(200, 160), seen=0.4, seed=0):
    """Also the clean entries, the truth, and which cells were replaced."""
    clean, truth = low_rank_problem(shape, 4, seen, noise, seed)
    rng = np.random.default_rng(seed + 50)
    is_bad = (rng.random(shape) < share) & ~np.isnan(clean)
    junk = rng.uniform(-size, size, shape) * truth.std()
    return np.where(is_bad, junk, clean), clean, truth, is_bad


@pytest.mark.parametrize("size", [3, 10, 30, 1000, 1e30])
@pytest.mark.parametrize("share", [0.001, 0.05, 0.2])
def test_the_error_stays_near_that_on_clean_entries(share, size):
    observed, clean, truth, is_bad = corrupted(share, size)
    result = rw.complete(observed)
    assert relative_error(result.to_dense(), truth) < 1.3 * relative_error(
        rw.complete(clean).to_dense(), truth
    )
    listed = np.zeros_like(is_bad)
    listed[result.outliers] = True
    assert listed[np.abs(observed - truth) > 1].all()
    assert (listed & ~is_bad).sum() < 0.002 * clean.size
    means, std = result.predict(*np.indices(truth.shape), return_std=True, include_noise=False)
    assert 0.85 < np.mean(np.abs(means - truth) < 1.645 * std) < 0.95


@pytest.mark.parametrize("options", [{}, {"noise_std": 0}, {"method": "exact", "robust": True}])
@pytest.mark.parametrize("seen", [0.5, 1])
def test_exact_entries_are_recovered_exactly(seen, options):
    observed, _, truth, is_bad = corrupted(0.05, 5, 0, (90, 70), seen)
    result = rw.complete(observed, **options)
    assert result.converged
    assert relative_error(result.to_dense(), truth) < 1e-9
    assert np.array_equal(result.outliers, np.nonzero(is_bad))


@pytest.mark.filterwarnings("ignore:Rank .* leaves much as noise")
def test_false_keeps_every_entry():
    assert rw.complete(corrupted(0.05, 100)[0], robust=False).outliers[0].size == 0
    with pytest.raises(ValueError, match="robust"):
        rw.complete(np.eye(3), robust="yes")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("method", ["auto", "learned"])
@pytest.mark.parametrize(
    "make",
    [
        lambda: load_wine().data,
        lambda: load_breast_cancer().data,
        lambda: data.camera()[::4, ::4] * 1.0,
        lambda: 1.0 * (low_rank_problem((150, 120), 2)[1] > 2),
        lambda: np.clip(3.5 + low_rank_problem((150, 120), 2, 1, 0.7)[0], 1, 5).round(),
    ],
    ids=["wine", "skewed", "photograph", "rare ones", "stars"],
)
def test_honest_data_lose_nothing(make, method):
    truth = make()
    observed = np.where(np.random.default_rng(0).random(truth.shape) < 0.3, np.nan, truth)
    errors = [
        np.linalg.norm(
            (rw.complete(observed, method=method, robust=robust).to_dense() - truth)[
                np.isnan(observed)
            ]
        )
        for robust in ("auto", False)
    ]
    assert errors[0] <= 1.01 * errors[1]


def test_saving_folding_in_and_the_plot(tmp_path):
    observed, _, truth, _ = corrupted(0.05, 20)
    fitted = rw.complete(observed[:150])
    fitted.save(tmp_path / "model")
    result = rw.load(tmp_path / "model")
    assert np.array_equal(result.outliers, fitted.outliers)
    assert f"{result.outliers[0].size} wild value(s)" in repr(result)
    assert relative_error(result.fold_in(observed[150:]).to_dense(), truth[150:]) < 0.04
    axes = rw.plots.completion(observed[:150], result, ax=matplotlib.figure.Figure().subplots(1, 3))
    assert np.array_equal(axes[0].lines[0].get_ydata(), result.outliers[0] + 0.5)


@pytest.mark.parametrize("shape", [(600, 30), (100, 160)])
def test_the_imputer_fills_past_them(shape):
    observed, clean, truth, _ = corrupted(0.03, 10, shape=shape, seen=0.8)
    gaps = np.isnan(clean)
    errors = [
        relative_error(rw.Imputer().fit_transform(table)[gaps], truth[gaps])
        for table in (observed, clean)
    ]
    assert errors[0] < 1.4 * errors[1]


def test_the_recommender_ignores_mistyped_ratings():
    made_up = rw.datasets.make_ratings(300, 80, 9000)
    typed = np.where(np.arange(len(made_up)) % 100 == 0, 99, made_up.values)
    fits = [
        rw.Recommender(bounds=(1, 5)).fit(made_up.rows, made_up.cols, v)
        for v in (typed, made_up.values)
    ]
    assert fits[0].completion_.outliers[0].size == (typed == 99).sum()
    assert relative_error(*(fit.predict(made_up.rows, made_up.cols) for fit in fits)) < 0.03


def test_a_high_rank_that_passes_for_noise_is_reported():
    observed = low_rank_problem((200, 200), 33, 0.3)[0]
    with pytest.warns(UserWarning, match="cannot tell|too few"):
        rw.complete(observed, method="learned")


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=40)
@given(
    seeds, st.sampled_from([1e2, 1e9, 1e200]), st.sampled_from(["auto", True]), st.integers(2, 30)
)
def test_any_corruption_leaves_a_finite_answer(seed, size, robust, side):
    observed = corrupted(0.1, size, 0.1, (25, side), 0.8, seed)[0]
    result = rw.complete(observed, robust=robust, max_iter=30)
    assert np.isfinite(result.to_dense()).all()
    assert not np.isnan(observed[result.outliers]).any()


@pytest.mark.parametrize("seed", range(3))
def test_a_few_outliers_do_not_start_the_trimming_of_an_honest_tail(seed):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(250, 2)) * [1, 0.6] + rng.integers(2, size=(250, 1)) * [4, 0]
    truth = cdist(points, points)  # Not of low rank, so every fit leaves a long tail.
    is_seen, is_bad = rng.random(truth.shape) < 0.2, rng.random(truth.shape) < 0.01
    junk = rng.choice([-1, 1], truth.shape) * rng.uniform(1, 6, truth.shape) * truth.std()
    result = rw.complete(np.where(is_seen, truth + is_bad * junk, np.nan))
    assert 0.6 * (is_seen & is_bad).sum() < result.outliers[0].size < 0.1 * is_seen.sum()
    guesses, std = result.predict(*np.nonzero(~is_seen), return_std=True)
    assert np.mean(np.abs(guesses - truth[~is_seen]) < 1.645 * std) > 0.75


@pytest.mark.parametrize("seed", range(6))
def test_a_sparse_sample_of_clean_distances_has_no_outliers(seed):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(250, 2)) * [2, 0.6]
    observed = np.where(rng.random((250, 250)) < 0.08, cdist(points, points), np.nan)
    assert rw.complete(observed).outliers[0].size == 0


def corrupted_distances(seed, power):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(200, 2)) * [2, 0.6]
    truth = cdist(points, points) ** power
    is_seen = rng.random(truth.shape) < 0.4
    is_bad = is_seen & (rng.random(truth.shape) < 0.03)
    junk = rng.choice([-1, 1], truth.shape) * rng.uniform(3, 6, truth.shape) * truth.std()
    return np.where(is_seen, truth + is_bad * junk, np.nan), truth, is_bad


@pytest.mark.parametrize("seed", range(3))
def test_an_honest_tail_is_spared_beside_corruption(seed):
    observed, truth, is_bad = corrupted_distances(seed, 1)
    result, told = rw.complete(observed), rw.complete(np.where(is_bad, np.nan, observed))
    assert is_bad[result.outliers].sum() > 0.98 * is_bad.sum()
    assert result.outliers[0].size < 1.5 * is_bad.sum()
    errors = [relative_error(fit.to_dense(), truth) for fit in (result, told)]
    assert errors[0] < 2 * errors[1]


@pytest.mark.parametrize("seed", range(3))
def test_corrupt_squared_distances_are_recovered(seed):
    observed, truth, is_bad = corrupted_distances(seed, 2)
    result = rw.complete(observed)
    assert np.array_equal(result.outliers, np.nonzero(is_bad))
    assert relative_error(result.to_dense(), truth) < 1e-10


@pytest.mark.filterwarnings("ignore::reweighted.ConvergenceWarning")
@pytest.mark.parametrize("max_iter", [8, 12, 16])
def test_sparing_a_tail_keeps_to_max_iter(max_iter):
    observed, _, is_bad = corrupted_distances(0, 1)
    result = rw.complete(observed, method="learned", max_iter=max_iter)
    assert result.converged or f"after {max_iter} sweeps" in result.message
    assert is_bad[result.outliers].sum() > 0.9 * is_bad.sum()


def test_outliers_are_not_taken_for_many_equal_components():
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(300, 5)) @ rng.normal(size=(5, 300))
    values = np.where(rng.random(truth.shape) < 0.1, rng.uniform(-50, 50, truth.shape), truth)
    observed = np.where(rng.random(truth.shape) < 0.4, rng.normal(values, 0.1), np.nan)
    result = rw.complete(observed)
    assert result.rank == 5
    assert max(record.rank for record in result.history) <= 30
