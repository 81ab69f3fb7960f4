"""`lam="auto"` and `offsets`, for `nuclear` and `wsst`."""

import numpy as np
import pytest

import reweighted as rw
from planted import low_rank_problem, relative_error

BOTH = pytest.mark.parametrize("solve", [rw.nuclear, rw.wsst])
NOISY, TRUTH = low_rank_problem((120, 100), 4, 0.35, noise=0.7)
OFFSETS = 30 + np.add.outer(*(np.random.default_rng(1).normal(size=n) for n in TRUTH.shape))
AUTO = {"lam": "auto", "offsets": "auto"}


def error_of(result, truth=TRUTH):
    return relative_error(result.to_dense(), truth)


@BOTH
def test_auto_is_near_the_best_lambda_in_hindsight(solve):
    result = solve(NOISY, "auto")
    best = min(error_of(solve(NOISY, lam)) for lam in np.geomspace(0.5, 10, 9))
    assert result.converged
    assert error_of(result) < 1.05 * best
    assert min(each.rms_error for each in result.candidates) == pytest.approx(0.85, abs=0.15)
    assert "held-out" in result.reason


def test_tuned_weights_beat_the_tuned_nuclear_norm():
    weighted = rw.wsst(NOISY, **AUTO)
    assert weighted.rank == 4
    assert error_of(weighted) < 0.85 * error_of(rw.nuclear(NOISY, **AUTO))
    assert error_of(weighted) < 1.1 * error_of(rw.complete(NOISY))


@BOTH
@pytest.mark.parametrize("lam", ["auto", 3.0])
def test_offsets_are_kept_only_where_they_help(solve, lam):
    plain = solve(NOISY, lam, offsets="auto")
    assert (plain.mean, plain.offset_penalties) == (0, None)
    observed, truth = low_rank_problem((120, 100), 1, 0.08, noise=0.5)
    chosen, without = (solve(observed + OFFSETS, lam, offsets=each) for each in ("auto", False))
    assert chosen.mean == pytest.approx(30, abs=0.5)
    assert error_of(chosen, truth + OFFSETS) < 1.05 * error_of(without, truth + OFFSETS)
    assert rw.diagnostics.fixed_point_residual(observed + OFFSETS, chosen) < 1e-4


def test_the_offsets_are_a_ridge_regression_and_the_rest_is_solved_as_usual():
    observed = (NOISY + OFFSETS)[:25, :20]
    result, (rows, cols) = rw.nuclear(observed, 2.0, offsets=True), np.nonzero(observed == observed)
    design = np.column_stack([np.ones(rows.size), np.eye(25)[rows], np.eye(20)[cols]])
    ridge = np.diag(np.repeat([0, *result.offset_penalties], [1, 25, 20]))
    expected = np.linalg.solve(design.T @ design + ridge, design.T @ observed[rows, cols])
    found = np.r_[result.mean, result.row_offsets, result.col_offsets]
    np.testing.assert_allclose(found, expected, atol=2e-3)
    offsets = result.mean + np.add.outer(result.row_offsets, result.col_offsets)
    rest = rw.nuclear(observed - offsets, 2.0)
    np.testing.assert_allclose(result.to_dense(), offsets + rest.to_dense(), atol=1e-4)


@BOTH
@pytest.mark.parametrize("options", [{"offsets": True}, {"offsets": "auto"}, {"lam": "auto"}])
def test_a_large_mean(solve, options):
    observed, truth = low_rank_problem((80, 60), 3, 0.6)
    assert relative_error(solve(observed + 1e6, **options).to_dense() - 1e6, truth) < 0.05


@BOTH
def test_folding_in_the_fitted_rows_gives_them_back(solve):
    result = solve(NOISY + OFFSETS, 3.0, offsets=True)
    found = result.fold_in(NOISY + OFFSETS).to_dense()
    assert relative_error(found - 30, result.to_dense() - 30) < 1e-3


@BOTH
def test_exact_entries_and_components_of_very_different_sizes(solve):
    observed, truth = low_rank_problem((80, 60), 3, 0.5)
    assert error_of(solve(observed, **AUTO), truth) < 1e-3
    large = 1000 * np.outer(np.linspace(1, 2, 120), np.linspace(1, 2, 100))
    assert relative_error(solve(NOISY + large, "auto").to_dense() - large, TRUTH) < 0.4


@BOTH
@pytest.mark.parametrize("factor", [2.0**-600, 2.0**600])
def test_units_do_not_matter(solve, factor):
    plain, scaled = (solve((NOISY + OFFSETS)[:50] * each, **AUTO) for each in (1, factor))
    np.testing.assert_allclose(scaled.to_dense() / factor, plain.to_dense(), atol=1e-6)


@BOTH
@pytest.mark.parametrize("value", [0.0, 7.0])
def test_a_constant_matrix(solve, value):
    np.testing.assert_allclose(solve(0 * NOISY + value, **AUTO).to_dense(), value, atol=1e-3)


@BOTH
def test_pure_noise_is_left_alone(solve):
    assert np.std(solve(NOISY - TRUTH, **AUTO).to_dense()) < 0.07


@BOTH
def test_the_callback_sees_only_the_fit_to_every_entry(solve):
    states = []
    result = solve(NOISY, **AUTO, callback=states.append, max_rank=2)
    assert len(states) == len(result.history)
    assert result.rank == 2


def test_given_weights_are_kept():
    weights = np.r_[0, 0, np.ones(98)]
    result = rw.wsst(NOISY, "auto", spectral_weights=weights)
    np.testing.assert_array_equal(result.spectral_weights, weights)
    assert error_of(result) < 0.3


def test_a_warm_start_with_offsets():
    first = rw.nuclear(NOISY + OFFSETS, 4.0)
    warm, cold = (
        rw.nuclear(NOISY + OFFSETS, 3.0, offsets=True, warm_start=start) for start in (first, None)
    )
    np.testing.assert_allclose(warm.to_dense(), cold.to_dense(), atol=0.01)
    with pytest.raises(ValueError, match="has seen the held-out"):
        rw.nuclear(NOISY, "auto", warm_start=first)


@BOTH
def test_the_default_lambda_warns_once_if_it_fits_noise(solve):
    with pytest.warns(UserWarning, match='lam="auto"') as caught:
        result = solve(NOISY)
    assert len(caught) == 1
    assert 'lam="auto"' in result.message
    assert solve(0 * NOISY + TRUTH).converged


@BOTH
def test_bad_options(solve):
    for options in {"lam": "best"}, {"offsets": "yes"}:
        with pytest.raises(ValueError, match='takes is "auto"'):
            solve(NOISY, **options)
    with pytest.raises(TypeError, match="offsets must be True or False"):
        solve(NOISY, offsets=1)
    with pytest.raises(ValueError, match="too few"):
        solve(np.ones((3, 3)), "auto")
