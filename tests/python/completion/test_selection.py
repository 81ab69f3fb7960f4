"""Which candidate `complete` chooses under each kind of noise, and what it then says."""

import numpy as np
import pytest
from skimage import data

import reweighted as rw
from planted import low_rank_problem, relative_error

WRONG = {
    "sentinel": lambda values, rng: -999,
    "zero": lambda values, rng: 0,
    "tenfold": lambda values, rng: 10 * values,
    "one-sided": lambda values, rng: values + rng.uniform(3, 10, values.shape),
    "in range": lambda values, rng: rng.uniform(values.min(), values.max(), values.shape),
}


def spoiled(kind, share, noise=0.05, shape=(110, 70), seed=0):
    """Positive data. Also the truth, and the entries that are not corrupt."""
    rng = np.random.default_rng(seed)
    truth = rng.uniform(0.5, 2, (shape[0], 3)) @ rng.uniform(0.5, 2, (3, shape[1]))
    clean = np.where(rng.random(shape) < 0.6, rng.normal(truth, noise), np.nan)
    is_bad = (rng.random(shape) < share) & ~np.isnan(clean)
    return np.where(is_bad, WRONG[kind](truth, rng), clean), truth, np.where(is_bad, np.nan, clean)


def covered(model, cells, values):
    guesses, std = model.predict(*cells, return_std=True)
    return np.abs(guesses - values[cells]) < 1.645 * std


@pytest.mark.parametrize("share", [0.1, 0.26])
@pytest.mark.parametrize("kind", WRONG)
def test_each_kind_of_corruption_costs_little_more_than_gaps(kind, share):
    observed, truth, clean = spoiled(kind, share)
    errors = [relative_error(rw.complete(each).to_dense(), truth) for each in (observed, clean)]
    assert errors[0] < 1.3 * errors[1]


@pytest.mark.parametrize("kind", WRONG)
def test_with_no_noise_each_kind_is_removed_exactly(kind):
    observed, truth, clean = spoiled(kind, 0.15, noise=0)
    result = rw.complete(observed)
    assert relative_error(result.to_dense(), truth) < 1e-9
    assert np.array_equal(result.outliers, np.nonzero(np.isnan(clean) & ~np.isnan(observed)))


def test_the_result_says_what_was_compared(tmp_path):
    rw.complete(spoiled("zero", 0.1)[0]).save(tmp_path / "model")
    result = rw.load(tmp_path / "model")
    best, *_, worst = sorted(result.candidates, key=lambda candidate: candidate.rms_error)
    assert (worst.name, best.name in result.reason) == ("Gaussian factors", True)
    assert best.absolute_error < worst.absolute_error
    assert best.rms_error < worst.rms_error / 5


def test_gaussian_noise_needs_no_comparison():
    observed = low_rank_problem((150, 120), 4, 0.4, 0.3)[0]
    result = rw.complete(observed)
    assert result.candidates == ()
    assert np.array_equal(result.to_dense(), rw.complete(observed, robust=False).to_dense())


def unevenly_noisy(shape):
    rng, truth = np.random.default_rng(2), low_rank_problem(shape, 3)[1]
    scales = np.exp(0.8 * rng.normal(size=(shape[0], 1)))
    noisy = rng.normal(truth, 0.5 * scales)
    return np.where(rng.random(shape) < 0.4, noisy, np.nan), truth, noisy, scales


@pytest.mark.parametrize("orient", [np.asarray, np.transpose])
def test_uneven_noise_is_weighed_and_its_error_bars_hold_on_the_noisiest(orient):
    observed, truth, noisy, scales = map(orient, unevenly_noisy((200, 110)))
    result, gaps = rw.complete(observed), np.nonzero(np.isnan(observed))
    plain = rw.complete(observed, robust=False)
    assert relative_error(result.to_dense(), truth) < 0.8 * relative_error(plain.to_dense(), truth)
    assert result.outliers[0].size == 0
    is_noisiest = np.broadcast_to(scales > np.quantile(scales, 0.8), truth.shape)[gaps]
    assert 0.86 < covered(result, gaps, noisy).mean() < 0.93
    assert covered(result, gaps, noisy)[is_noisiest].mean() > 0.82


def test_a_new_row_gets_a_scale_of_its_own(tmp_path):
    observed, _, noisy, scales = unevenly_noisy((300, 110))
    rw.complete(observed[100:]).save(tmp_path / "model")
    new, gaps = (
        rw.load(tmp_path / "model").fold_in(observed[:100]),
        np.nonzero(np.isnan(observed[:100])),
    )
    is_noisiest = scales[gaps[0], 0] > np.quantile(scales, 0.8)
    assert 0.85 < covered(new, gaps, noisy).mean() < 0.94
    assert covered(new, gaps, noisy)[is_noisiest].mean() > 0.8


def test_new_rows_list_their_outliers():
    observed, truth, clean = spoiled("zero", 0.2, shape=(160, 70))
    new = rw.complete(observed[40:]).fold_in(observed[:40])
    assert np.array_equal(new.outliers, np.nonzero(observed[:40] == 0))
    assert np.abs(new.to_dense() - truth[:40]).max() < 0.2
    assert np.isnan(clean[new.outliers]).all()


@pytest.mark.filterwarnings("ignore:Rank .* leaves much as noise")
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["counts", "rectified", "print"])
def test_skew_ties_and_detail_are_not_corruption(kind, seed):
    rng, low = np.random.default_rng(seed), low_rank_problem((150, 120), 2, seed=seed)[1]
    truth = {
        "counts": rng.poisson(np.exp(0.3 * low + rng.normal(1, 1, (150, 1)))),
        "rectified": np.maximum(rng.normal(low, 0.1), 0),
        "print": data.text()[:120, seed::4],
    }[kind]
    observed = np.where(rng.random(truth.shape) < 0.7, truth, np.nan)
    fits, gaps = (
        [rw.complete(observed, robust=robust) for robust in ("auto", False)],
        np.isnan(observed),
    )
    assert fits[0].outliers[0].size == 0
    errors = [relative_error(fit.to_dense()[gaps], truth[gaps]) for fit in fits]
    assert errors[0] < 1.03 * errors[1]


@pytest.mark.parametrize("form", [np.asarray, np.transpose, lambda table: table + 50])
@pytest.mark.parametrize("seed", [1, 6, 13, 23])
def test_a_small_rounded_matrix_is_recovered_in_any_form(seed, form):
    observed, truth = rw.datasets.make_low_rank(40, 40, 5, seen=0.35, random_state=seed)
    errors = rw.complete(form(observed.round(3))).to_dense() - form(truth)
    assert np.linalg.norm(errors) < 0.02 * np.linalg.norm(truth)


def test_a_sentinel_in_most_entries_warns():
    with pytest.warns(UserWarning, match="Most entries have one value.*replace it with NaN"):
        rw.complete(spoiled("sentinel", 0.7)[0])


def test_a_column_that_is_mostly_corrupt_warns():
    observed, _, _ = spoiled("in range", 0.1)
    observed[:70, 3] *= 10
    with pytest.warns(UserWarning, match="first column 3, so many entries are outliers"):
        rw.complete(observed)


@pytest.mark.parametrize("last_round", [2, 9, 16])
def test_the_callback_can_stop_any_candidate(last_round):
    result = rw.complete(spoiled("zero", 0.2)[0], callback=lambda state: state.round == last_round)
    assert (result.status, len(result.history)) == (rw.Status.STOPPED, last_round + 1)
    assert np.isfinite(result.predict(0, 0, return_std=True)).all()


@pytest.mark.parametrize("options", [{"noise_std": 0.05}, {"noise_std": 0.1}, {"max_iter": 2}])
@pytest.mark.parametrize("kind", ["sentinel", "one-sided"])
@pytest.mark.filterwarnings("ignore:.*after 2 sweeps")
def test_no_option_hides_the_outliers(kind, options):
    observed, truth, clean = spoiled(kind, 0.05)
    result = rw.complete(observed, **options)
    assert np.array_equal(result.outliers, np.nonzero(np.isnan(clean) & ~np.isnan(observed)))
    assert relative_error(result.to_dense(), truth) < 0.01


@pytest.mark.parametrize("count", [1, 5])
@pytest.mark.parametrize("shape", [(200, 80), (900, 500)], ids=["all tested", "sampled"])
def test_a_few_outliers_are_found_though_components_could_fit_them(shape, count):
    observed, _ = low_rank_problem(shape, 3, 0.4, 0.1)
    places = np.sort(np.random.default_rng(0).choice(np.flatnonzero(~np.isnan(observed)), count))
    observed.flat[places] += 25
    result = rw.complete(observed)
    assert np.array_equal(result.outliers, np.unravel_index(places, shape))
    assert result.rank == 3


def test_errors_that_come_in_runs_are_found():
    observed, truth = low_rank_problem((200, 80), 3, 0.5, 0.1)
    for column, first in enumerate(np.random.default_rng(0).integers(185, size=20)):
        observed[first : first + 15, 4 * column] += 8
    assert relative_error(rw.complete(observed).to_dense(), truth) < 0.03


@pytest.mark.parametrize("kind", ["rare", "overdispersed"])
def test_skewed_noise_has_no_outliers_and_gives_no_warning(kind):
    rng, low = np.random.default_rng(0), low_rank_problem((200, 80), 3)[1]
    rates = np.exp(0.1 * low) * (0.4 if kind == "rare" else rng.gamma(0.5, 20, low.shape))
    counts = np.where(rng.random(low.shape) < 0.5, rng.poisson(rates), np.nan)
    assert rw.complete(counts).outliers[0].size == 0
