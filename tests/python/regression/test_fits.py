"""What `ReweightedLasso` computes, against scikit-learn, cvxpy and planted answers."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import Lasso, LassoCV, LinearRegression
from sklearn.model_selection import KFold, ShuffleSplit, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import reweighted as rw
from planted import relative_error, seeds, table_with_response

SHAPES = [(30, 60), (60, 25), (200, 8)]  # The last is solved through its Cholesky factor.
FORMS = [np.asarray, scipy.sparse.csr_array, scipy.sparse.csc_matrix]


def their_lasso(alpha, **options):
    return Lasso(alpha, tol=1e-13, max_iter=10**6, **options)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_round_0_is_scikit_learns_lasso(form, shape, fit_intercept):
    X, y, _ = table_with_response(*shape, zeros=0.5)
    weights = np.random.default_rng(0).integers(0, 4, len(y)) / 7
    options = {"fit_intercept": fit_intercept}
    ours = rw.ReweightedLasso(0.2, rounds=0, standardize=False, **options).fit(form(X), y, weights)
    theirs = their_lasso(0.2, **options).fit(X, y, weights)
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-6)
    np.testing.assert_allclose(ours.predict(form(X)), theirs.predict(X), atol=1e-5)
    np.testing.assert_array_equal(ours.support_, theirs.coef_ != 0)


@pytest.mark.parametrize("form", FORMS[:2])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_rounds_are_those_of_the_documented_formula(form, shape):
    X, y, _ = table_with_response(*shape, zeros=0.5)
    standard, weights = StandardScaler().fit_transform(X), np.ones(X.shape[1])
    for rounds in range(4):
        expected = their_lasso(0.3).fit(standard / weights, y).coef_ / weights
        ours = rw.ReweightedLasso(0.3, rounds=rounds).fit(form(X), y)
        np.testing.assert_allclose(ours.coef_ * X.std(axis=0), expected, atol=1e-6)
        weights = 1 / (1 + np.abs(expected) / 0.3)


@pytest.mark.parametrize("form", FORMS[:2])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("cv", [KFold(3), TimeSeriesSplit(3), ShuffleSplit(3, random_state=0)])
def test_the_held_out_errors_are_those_of_lasso_cv(form, shape, cv):
    X, y, _ = table_with_response(*shape, zeros=0.5)
    alphas, folds = np.geomspace(3, 0.05, 8), list(cv.split(X))
    ours = rw.ReweightedLasso(alphas, rounds=0, standardize=False, cv=cv).fit(form(X), y)
    theirs = LassoCV(alphas=alphas, cv=folds, tol=1e-12, max_iter=10**6).fit(X, y)
    expected = np.average(theirs.mse_path_, axis=1, weights=[len(test) for _, test in folds])
    np.testing.assert_allclose(ours.cv_results_["mean_squared_error"], expected, rtol=0.02)


@pytest.mark.parametrize("form", FORMS[:2])
@pytest.mark.parametrize("kind", ["groups", "bounds", "both"])
def test_groups_and_bounds_reach_the_optimum(form, kind):
    X, y, _ = table_with_response(50, 12, zeros=0.4)
    labels = np.arange(12) % 5 if kind != "bounds" else np.arange(12)
    bounds = {"groups": None, "bounds": (np.r_[0.5, [-0.2] * 11], 1), "both": (0, None)}[kind]
    groups = None if kind == "bounds" else [f"g{k}" for k in labels]
    ours = rw.ReweightedLasso(0.1, rounds=0, bounds=bounds, groups=groups).fit(form(X), y)
    b, c = cp.Variable(12), cp.Variable()
    effects = cp.multiply(X.std(axis=0), b)
    norms = [np.sum(labels == k) ** 0.5 * cp.norm(effects[labels == k]) for k in set(labels)]
    objective = cp.sum_squares(y - X @ b - c) / 100 + 0.1 * sum(norms)
    low, high = bounds or (None, None)
    limits = [b >= low] * 1 if low is not None else []
    best = cp.Problem(cp.Minimize(objective), limits + ([b <= high] if high else [])).solve(
        "CLARABEL"
    )
    b.value, c.value = ours.coef_, ours.intercept_
    assert objective.value == pytest.approx(best, rel=1e-6)
    assert low is None or (ours.coef_ >= low).all()
    assert high is None or (ours.coef_ <= high).all()


def test_no_penalty_is_least_squares():
    X, y, _ = table_with_response(80, 6)
    ours, theirs = rw.ReweightedLasso(0).fit(X, y), LinearRegression().fit(X, y)
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-7)


def test_reweighting_beats_lasso_cv_on_a_sparse_truth():
    errors, extras = np.zeros(2), np.zeros(2)
    for seed in range(5):
        X, y, coef = table_with_response(70, 150, seed=seed)
        theirs = make_pipeline(StandardScaler(), LassoCV(max_iter=10**5)).fit(X, y)[1].coef_
        ours = rw.ReweightedLasso().fit(X, y).coef_ * X.std(axis=0)
        sparsest = rw.ReweightedLasso(selection="1se").fit(X, y).support_
        errors += [relative_error(each, coef * X.std(axis=0)) for each in (ours, theirs)]
        extras += [np.sum(each != (coef != 0)) for each in (sparsest, theirs != 0)]
    assert errors[0] < 0.6 * errors[1]
    assert extras[0] < 0.1 * extras[1]


def test_the_path_goes_on_while_the_error_falls():
    X, y, coef = table_with_response(100, 10, noise=1e-6)
    assert relative_error(rw.ReweightedLasso(rounds=0).fit(X, y).coef_, coef) < 1e-5


@pytest.mark.parametrize("form", FORMS[:2])
def test_robust_finds_the_corrupt_rows(form):
    X, y, coef = table_with_response(150, 20, zeros=0.3)
    is_corrupt = np.arange(150) % 8 == 0
    clean = rw.ReweightedLasso().fit(X[~is_corrupt], y[~is_corrupt])
    model = rw.ReweightedLasso(robust=True).fit(form(X), np.where(is_corrupt, -999, y))
    np.testing.assert_array_equal(model.outliers_, is_corrupt)
    errors = [np.linalg.norm((each.coef_ - coef) * X.std(axis=0)) for each in (model, clean)]
    assert errors[0] < 2 * errors[1]


@pytest.mark.parametrize("sentinel", [-999, 1e30])
def test_robust_keeps_a_small_group_with_a_large_effect(sentinel):
    X, y, _ = table_with_response(200, 6, nonzeros=1)
    group, is_corrupt = np.arange(200) % 10 == 0, np.arange(200) % 25 == 1
    y = np.where(is_corrupt, sentinel, y + 40 * group)
    model = rw.ReweightedLasso(robust=True).fit(np.c_[group, X], y)
    assert model.coef_[0] == pytest.approx(40, abs=0.5)
    np.testing.assert_array_equal(model.outliers_, is_corrupt)


def test_robust_finds_sentinels_in_a_constant_response():
    X, y = table_with_response(100, 6)[0], np.where(np.arange(100) < 5, -999, 1.0)
    assert rw.ReweightedLasso(robust=True).fit(X, y).predict(X) == pytest.approx(1)


@pytest.mark.parametrize("rounds", ["auto", 2])
def test_a_dominant_column_does_not_hide_the_others(rounds):
    X = np.random.default_rng(0).normal(size=(200, 9))
    model = rw.ReweightedLasso(rounds=rounds).fit(X[:, :8], 1e4 * X[:, 0] + X[:, 1] + X[:, 8] / 10)
    assert model.coef_[1] == pytest.approx(1, abs=0.05)


def test_robust_says_when_it_has_left_out_too_much():
    X, y, _ = table_with_response(120, 5, nonzeros=2)
    with pytest.warns(UserWarning, match="left out 33% of the rows"):
        rw.ReweightedLasso(robust=True).fit(X, np.where(np.arange(120) % 3, y, 1e4))


def test_several_responses_are_fitted_apart():
    X, y, _ = table_with_response(50, 20)
    Y = np.column_stack([y, 1e6 * X[:, 3] + y])
    together = rw.ReweightedLasso().fit(X, Y)
    for k in range(2):
        alone = rw.ReweightedLasso().fit(X, Y[:, k])
        np.testing.assert_array_equal(together.coef_[k], alone.coef_)
        assert (together.alpha_[k], together.rounds_[k]) == (alone.alpha_, alone.rounds_)
    assert together.predict(X).shape == Y.shape


@settings(max_examples=25)
@given(seeds, st.sampled_from(SHAPES), st.sampled_from(FORMS[:2]), st.integers(-400, 400))
def test_units_do_not_matter(seed, shape, form, exponent):
    X, y, _ = table_with_response(*shape, zeros=0.5, seed=seed)
    units = 2.0 ** np.random.default_rng(seed).integers(-400, 400, X.shape[1])
    plain = rw.ReweightedLasso().fit(form(X), y)
    scaled = rw.ReweightedLasso().fit(form(X * units), y * 2.0**exponent)
    found = scaled.predict(form(X * units)) / 2.0**exponent
    np.testing.assert_allclose(found, plain.predict(X), atol=1e-5 * y.std())


@pytest.mark.parametrize("form", FORMS[:2])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_large_mean_costs_no_accuracy(form, shape):
    X, y, _ = table_with_response(*shape)
    plain, shifted = (rw.ReweightedLasso(0.1, rounds=1).fit(form(X + c), y - c) for c in (0, 1e7))
    np.testing.assert_allclose(
        shifted.coef_ * X.std(axis=0), plain.coef_ * X.std(axis=0), atol=1e-4
    )


def test_threads_do_not_change_the_choice():
    X, y, _ = table_with_response(120, 300)
    one, two = (rw.ReweightedLasso(n_threads=n).fit(X, y) for n in (1, 2))
    assert (one.alpha_, one.rounds_) == (two.alpha_, two.rounds_)
    np.testing.assert_allclose(one.coef_, two.coef_, atol=1e-8)
