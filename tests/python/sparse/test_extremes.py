"""Values, sizes and operators at the edges of what is allowed."""

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import reweighted as rw
from planted import FORMS, relative_error, sparse_problem
from reweighted._support import memory


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("scale", [1e-165, 1e-250, 1e165, 1e-165j])
def test_squares_that_leave_the_range_change_nothing(form, scale):
    A, y, x = sparse_problem(40, 80, 5)
    scaled = FORMS[form](A * scale)
    result = rw.lasso(scaled, y, 0.01 * abs(scale))
    assert result.certified
    assert relative_error(result.x * scale, rw.lasso(A, y, 0.01).x) < 1e-7
    assert relative_error(rw.basis_pursuit(scaled, y).x * scale, x) < 1e-7


@pytest.mark.parametrize("form", ["dense", "sparse"])
def test_one_tiny_column_is_not_taken_for_zero(form):
    A, y, x = sparse_problem(40, 80, 5)
    units = np.where(np.arange(80) == np.flatnonzero(x)[0], 1e-170, 1)
    result = rw.basis_pursuit(FORMS[form](A * units), y, weights=units)
    assert result.certified
    assert relative_error(result.x * units, x) < 1e-9


@pytest.mark.parametrize("seed", range(5))
def test_free_coefficients_of_an_operator_are_certified_at_once(seed):
    A, y = np.split(np.random.default_rng(seed).normal(size=(45, 3)), [2], axis=1)
    result = rw.lasso(aslinearoperator(A), y[:, 0], 1.0, weights=np.zeros(2))
    assert result.certified
    assert result.products < 100
    np.testing.assert_allclose(result.x, np.linalg.lstsq(A, y[:, 0], rcond=None)[0], atol=1e-12)


@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
def test_an_operator_that_takes_only_single_precision_is_given_it(dtype):
    A, _, x = sparse_problem(40, 80, 5)
    A = A.astype(dtype)

    def strict(matrix):
        return lambda v: matrix @ v.astype(dtype, casting="no")

    operator = LinearOperator(A.shape, strict(A), strict(A.conj().T), dtype=dtype)
    assert relative_error(rw.recover(operator, A @ x).x, x) < 1e-4


def test_too_many_answers_are_refused_before_they_are_allocated(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 16e9)
    A = scipy.sparse.eye_array(5, 10**6, format="csc")
    with pytest.raises(MemoryError, match="10,000 answers"):
        rw.lasso(A, np.ones(5), np.geomspace(1, 1e-3, 10_000))
    with pytest.raises(MemoryError, match="10,000 answers"):
        rw.recover(A, np.ones((5, 10_000)))


@pytest.mark.parametrize("noise_norm", [0.6, 30, "auto"])
def test_a_large_free_intercept_survives_noise_and_a_refit(noise_norm):
    A, y, x = sparse_problem(60, 80, 4)
    y = y + 1e6 + 0.01 * np.random.default_rng(0).normal(size=60)
    options = {"weights": np.r_[np.ones(80), 0], "noise_norm": noise_norm, "refit": True}
    result = rw.recover(np.c_[A, np.ones(60)], y, **options)
    assert result.x[-1] == pytest.approx(1e6, abs=0.2)
    assert noise_norm == 30 or relative_error(result.x[:-1], x) < 0.3
