import numpy as np
import pytest
import scipy.sparse
from numpy.linalg import norm
from sklearn.linear_model import Lasso

import reweighted as rw
from planted import FORMS, relative_error, sparse_problem


def regression(m=40, n=90, seed=0):
    A, y, _ = sparse_problem(m, n, 6, seed)
    return A, y + np.random.default_rng(seed).normal(0, 0.05, m)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("shape", [(40, 90), (200, 30), (30, 700)])
def test_a_path_in_any_order_matches_scikit_learn(shape, form):
    A, y = regression(*shape)
    lams = np.abs(y @ A).max() * np.array([0.1, 2, 0.01, 0.5, 0.1, 0.03])
    for lam, result in zip(lams, rw.lasso(FORMS[form](A), y, lams), strict=True):
        peer = Lasso(lam / len(y), fit_intercept=False, tol=1e-13, max_iter=10**6).fit(A, y)
        assert (result.lam, result.certified) == (lam, True)
        assert np.allclose(result.x, peer.coef_, atol=1e-7)
        assert result.noise_norm == pytest.approx(norm(y - A @ result.x))


@pytest.mark.parametrize("nonnegative", [False, True])
def test_a_large_support_in_a_sparse_matrix_meets_the_optimality_conditions(nonnegative):
    rng = np.random.default_rng(0)
    A = scipy.sparse.random_array((1500, 6000), density=0.004, random_state=rng, format="csc")
    y = rng.normal(size=1500)
    result = rw.lasso(A, y, 0.3, nonnegative=nonnegative)
    slopes, used = A.T @ (y - A @ result.x), result.x != 0
    assert result.certified
    assert used.sum() > 400
    assert (slopes if nonnegative else np.abs(slopes)).max() < 0.3 + 1e-6
    assert np.allclose(slopes[used], 0.3 * np.sign(result.x[used]), atol=1e-5)


def test_a_free_column_is_an_intercept():
    A, y = regression()
    weights = np.r_[0, np.ones(90)]
    x = rw.lasso(np.column_stack([np.ones(40), A]), y + 5, 0.05, weights=weights).x
    peer = Lasso(0.05 / 40, tol=1e-13, max_iter=10**6).fit(A, y + 5)
    assert np.allclose(x, np.r_[peer.intercept_, peer.coef_], atol=1e-7)


def test_its_residual_is_the_noise_norm_with_the_same_answer():
    A, y = regression()
    result = rw.lasso(A, np.column_stack([y, 3 * y, 0 * y]), 0.05)
    same = rw.basis_pursuit(A, np.column_stack([y, 3 * y, 0 * y]), noise_norm=result.noise_norm)
    assert relative_error(same.x, result.x) < 1e-7


def test_a_callback_stops_the_path_and_an_unfinished_one_warns_once():
    A, y = regression()
    path = rw.lasso(A, y, [0.01, 0.3, 0.1], callback=lambda state: state.round == 2)
    assert [result.certified for result in path] == [False, True, True]
    assert path[0].status is rw.Status.STOPPED
    with pytest.warns(rw.ConvergenceWarning) as caught:
        rw.lasso(A, y, [0.01, 0.001], max_iter=1)
    assert len(caught) == 1


@pytest.mark.parametrize("lam", [-1, np.nan, [1, -1], [], [[1]], "1"])
def test_a_bad_lam_is_refused(lam):
    with pytest.raises((ValueError, TypeError), match="lam"):
        rw.lasso(*regression(), lam)


def test_the_ends_of_the_range():
    A, y = regression()
    assert rw.lasso(A, y, 0.1, weights=np.r_[np.zeros(44), np.ones(46)]).certified
    assert rw.lasso(A, y, 1e150).noise_norm == pytest.approx(norm(y))
