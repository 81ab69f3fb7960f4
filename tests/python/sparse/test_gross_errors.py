import numpy as np
import pytest
import scipy.sparse
from numpy.linalg import norm
from scipy.optimize import linprog, minimize
from scipy.special import huber

import reweighted as rw
from planted import FORMS, relative_error, sparse_problem
from structured import differences

FAULTY = np.array([3, 17, 18, 41])


def faulty_problem(seed=0):
    A, y, x = sparse_problem(60, 120, 6, seed)
    errors = np.zeros(60)
    errors[FAULTY] = norm(y) * np.array([2, -1, 0.5, 30])
    return A, y + errors, x, errors


def regression(m=400, n=6):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(m, n))
    return A, A @ rng.normal(size=n) + rng.standard_t(2, m)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("unit", [1, 1e-6, 1j])
@pytest.mark.parametrize("normalize", [False, True])
def test_the_signal_and_the_errors_are_both_recovered(form, unit, normalize):
    A, y, x, errors = faulty_problem()
    result = rw.recover(FORMS[form](unit * A), unit * y, robust=True, normalize=normalize)
    assert result.certified
    assert relative_error(result.x, x) < 1e-8
    assert relative_error(result.gross_errors, unit * errors) < 1e-8
    np.testing.assert_array_equal(result.outliers, FAULTY)
    assert (np.abs(result.dual) <= result.error_weights * (1 + 1e-8)).all()
    assert result.weights.shape == result.history[0].x.shape == x.shape


def test_sound_data_have_no_outliers_and_other_results_have_no_list():
    A, y, x = sparse_problem(60, 120, 6)
    result = rw.recover(A, y, robust=True)
    assert (result.outliers.size, rw.recover(A, y).outliers) == (0, None)
    assert relative_error(result.x, x) < 1e-9
    assert rw.diagnostics.exact_recovery(A, result).sparsest is None


@pytest.mark.parametrize("is_told", [True, False])
def test_noise_is_not_listed_among_the_outliers(is_told):
    A, y, x, _ = faulty_problem()
    noise = 1e-3 * norm(A @ x) * np.random.default_rng(0).normal(size=60)
    result = rw.recover(A, y + noise, robust=True, noise_norm=norm(noise) if is_told else "auto")
    np.testing.assert_array_equal(result.outliers, FAULTY)
    assert relative_error(result.x, x) < 0.02


@pytest.mark.parametrize("joint", [False, True])
def test_the_outliers_of_many_columns_index_y(joint):
    A, y, x, errors = faulty_problem()
    ys = np.c_[y, 2 * y if joint else A @ x]
    result = rw.recover(A, ys, robust=True, joint=joint)
    np.testing.assert_array_equal(ys[result.outliers], ys[FAULTY] if joint else y[FAULTY])
    assert relative_error(result.gross_errors[:, 0], errors) < 1e-8


@pytest.mark.parametrize("form", FORMS)
def test_total_variation_can_be_robust(form):
    A, _, _, errors = faulty_problem()
    x = np.repeat([1.0, 3, -1, 2], 30)
    result = rw.recover(A, A @ x + errors, robust=True, analysis=FORMS[form](differences(120)))
    assert relative_error(result.x, x) < 1e-6
    np.testing.assert_array_equal(result.outliers, FAULTY)


def test_a_result_is_a_whole_warm_start_and_a_callback_sees_the_callers_problem():
    A, y, x, _ = faulty_problem()
    states, first = [], rw.basis_pursuit(A, y, robust=True)
    again = rw.basis_pursuit(A, y, robust=True, warm_start=first, callback=states.append)
    assert again.route == ()
    assert states[0].problem.A.shape == A.shape
    assert states[0].x.shape == states[0].sizes.shape == x.shape


@pytest.mark.parametrize(
    "options", [{}, {"bounds": (-0.3, 0.5)}, {"bounds": (0, None), "total": 2}]
)
@pytest.mark.parametrize("form", ["dense", "sparse"])
def test_least_absolute_deviations_are_certified(form, options):
    A, y = regression()
    eye = scipy.sparse.eye_array(400)
    rows, sides = scipy.sparse.hstack([A, eye, -eye]), y
    if "total" in options:
        rows, sides = scipy.sparse.vstack([rows, np.arange(806)[None] < 6]), np.r_[y, 2]
    bounds = [options.get("bounds", (None, None))] * 6 + [(0, None)] * 800
    best = linprog(np.arange(806) >= 6, A_eq=rows, b_eq=sides, bounds=bounds)
    result = rw.basis_pursuit(FORMS[form](A), y, weights=np.zeros(6), robust=True, **options)
    assert result.certified
    assert result.route == (("dual homotopy", "solved"),)
    assert norm(A @ result.x - y, 1) == pytest.approx(best.fun, rel=1e-9)


@pytest.mark.parametrize("form", ["dense", "sparse"])
def test_the_identity_may_be_written_out(form):
    A, y = regression(1200, 12)
    order = np.random.default_rng(0).permutation(1212)
    both = FORMS[form](np.c_[A, -2 * np.eye(1200)][:, order])
    result = rw.basis_pursuit(both, y, weights=1.0 * (order >= 12))
    assert result.certified
    expected = rw.basis_pursuit(A, y, weights=np.zeros(12), robust=True).x
    np.testing.assert_allclose(result.x[np.argsort(order)[:12]], expected, atol=1e-9)


def test_the_robust_lasso_is_huber_regression():
    A, y = regression(80)
    lam = 9.0
    knee = lam / np.median(norm(A, axis=0))
    result = rw.lasso(A, y, lam, weights=np.zeros(6), robust=True)
    best = minimize(lambda x: huber(knee, A @ x - y).sum(), np.zeros(6), tol=1e-10)
    assert result.certified
    np.testing.assert_allclose(result.x, best.x, atol=1e-5)
    with pytest.raises(ValueError, match="lam=0 cannot be used with robust"):
        rw.lasso(A, y, [1, 0], robust=True)


@pytest.mark.parametrize("sentinel", [9999999, 2**31 - 1, -1e20])
@pytest.mark.parametrize(("dtype", "noise_norm"), [("f4", 0), ("f8", 0), ("f8", "auto")])
def test_a_sentinel_of_any_size_hides_nothing(sentinel, dtype, noise_norm):
    A, y, x = sparse_problem(60, 120, 6)
    y = y.astype(dtype)
    y[FAULTY] = sentinel
    result = rw.recover(A, y, robust=True, noise_norm=noise_norm)
    assert relative_error(result.x, x) < 1e-5
    np.testing.assert_array_equal(result.outliers, FAULTY)
    np.testing.assert_allclose(result.gross_errors[FAULTY], sentinel, rtol=1e-6)


@pytest.mark.parametrize("lam", [None, 1e-3])
def test_a_far_value_that_x_explains_is_no_error(lam):
    A, _, x = sparse_problem(60, 120, 6)
    A[7] *= 1e4
    y, options = A @ x, {"robust": True, "weights": np.full(120, 1e-2)}
    result = rw.basis_pursuit(A, y, **options) if lam is None else rw.lasso(A, y, lam, **options)
    assert result.certified
    assert result.gross_errors[7] == 0


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("offset", [0, 1.7e9])
def test_a_large_intercept_hides_nothing(form, offset):
    A, y = regression(300, 3)
    A, options = np.c_[np.ones(300), A], {"weights": np.zeros(4), "robust": True}
    y[:9] += 10
    result = rw.basis_pursuit(FORMS[form](A), y + offset, **options)
    expected = rw.basis_pursuit(A, y, **options).x
    np.testing.assert_allclose(result.x - [offset, 0, 0, 0], expected, atol=1e-3)


def test_a_low_choice_of_noise_lists_no_sound_measurement():
    A, y, _ = rw.datasets.make_sparse(80, 160, 8)
    for seed in range(12):
        noisy = y + 0.01 * np.random.default_rng(seed).normal(size=80) + 20 * (np.arange(80) < 2)
        assert rw.recover(A, noisy, robust=True, noise_norm="auto").outliers.tolist() == [0, 1]
