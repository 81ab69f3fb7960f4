import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

import reweighted as rw
from oracles import assert_optimal, least_weighted_norm
from planted import awkward_matrix, kinds, relative_error, seeds, sparse_problem

pytestmark = pytest.mark.parametrize("solver", ["highs", "native"])


@given(kinds, st.integers(1, 25), st.integers(1, 50), st.booleans(), st.booleans(), seeds)
def test_reaches_the_lp_optimum(solver, kind, m, n, nonnegative, weighted, seed):
    rng = np.random.default_rng(seed)
    A = awkward_matrix(kind, m, n, rng)
    weights = rng.choice([0, 0.5, 1, 3, np.inf], n) if weighted else np.ones(n)
    x = rng.integers(0 if nonnegative else -2, 3, n) * (rng.random(n) < 0.4) * np.isfinite(weights)
    weights[0] = min(weights[0], 1)
    result = rw.basis_pursuit(A, A @ x, weights=weights, nonnegative=nonnegative, solver=solver)
    assert_optimal(result, A, A @ x, nonnegative)
    optimum = least_weighted_norm(A, A @ x, weights, nonnegative)
    assert result.history[0].objective == pytest.approx(optimum, rel=1e-6, abs=1e-7)


def test_recovers_a_planted_signal_with_exact_zeros(solver):
    A, y, x = sparse_problem()
    result = rw.basis_pursuit(A, y, solver=solver)
    assert result.solver == solver
    assert relative_error(result.x, x) < 1e-12
    np.testing.assert_array_equal(result.x != 0, x != 0)


@pytest.mark.parametrize("form", [scipy.sparse.csr_array, scipy.sparse.coo_matrix])
def test_a_sparse_matrix_gives_the_dense_answer(solver, form):
    A, y, _ = sparse_problem(s=14)
    expected = rw.basis_pursuit(A, y, solver=solver).x
    assert relative_error(rw.basis_pursuit(form(A), y, solver=solver).x, expected) < 1e-10


@given(seeds)
def test_row_scales_do_not_change_the_answer(solver, seed):
    A, y, _ = sparse_problem(20, 40, 10, seed)
    scales = 10 ** np.random.default_rng(seed).uniform(-8, 8, 20)
    result = rw.basis_pursuit(scales[:, None] * A, scales * y, solver=solver)
    assert_optimal(result, scales[:, None] * A, scales * y)
    assert relative_error(result.x, rw.basis_pursuit(A, y).x) < 1e-8


@given(seeds)
def test_column_scales_act_as_weights(solver, seed):
    A, y, _ = sparse_problem(20, 40, 10, seed)
    scales = 10 ** np.random.default_rng(seed).uniform(-8, 8, 40)
    scaled = rw.basis_pursuit(A * scales, y, solver=solver)
    weighted = rw.basis_pursuit(A, y, weights=1 / scales, solver=solver)
    assert_optimal(scaled, A * scales, y)
    assert_optimal(weighted, A, y)
    assert scaled.history[0].objective == pytest.approx(weighted.history[0].objective, rel=1e-8)


def test_huge_weights_off_the_support_still_certify(solver):
    A, y, x = sparse_problem(s=20)
    result = rw.basis_pursuit(A, y, weights=np.where(x == 0, 1e12, 1), solver=solver)
    assert_optimal(result, A, y)
    assert relative_error(result.x, x) < 1e-10


def test_zero_measurements_give_zero(solver):
    result = rw.basis_pursuit(sparse_problem()[0], np.zeros(30), solver=solver)
    assert result.certified
    assert not result.x.any()


@pytest.mark.parametrize(
    ("A", "y", "options", "least"),
    [
        ([[1, 1], [0, 0]], [1, 3], {}, 3),
        ([[1, 2]], [-2], {"nonnegative": True}, 2),
        (np.eye(2), [1e-9, 4e-9], {"weights": [1, np.inf]}, 4e-9),
        (np.eye(2), [3, 4], {"weights": [np.inf, np.inf]}, 5),
        (np.zeros((1, 2)), [1], {}, 1),
    ],
)
def test_no_solution(solver, A, y, options, least):
    with pytest.raises(rw.InfeasibleError, match="noise_norm") as caught:
        rw.basis_pursuit(A, y, solver=solver, **options)
    assert caught.value.least_residual == pytest.approx(least, rel=1e-9)


def test_the_iteration_limit_is_not_certified(solver):
    A, y, _ = sparse_problem(100, 300, 60)
    with pytest.warns(rw.ConvergenceWarning, match="max_iter") as caught:
        result = rw.basis_pursuit(A, y, max_iter=1, solver=solver)
    assert len(caught) == 1
    assert (result.status, result.certified) == (rw.Status.ITERATION_LIMIT, False)
    assert np.isfinite(result.x).all()


@pytest.mark.parametrize(("m", "s"), [(127, 12), (128, 30), (128, 55), (129, 42)])
def test_row_counts_around_a_power_of_two_with_repeated_columns(solver, m, s):
    A, y, _ = sparse_problem(m, 2 * m, s)
    A = np.hstack([A, -A[:, ::5]])
    result = rw.basis_pursuit(A, y, solver=solver)
    assert_optimal(result, A, y)
    optimum = least_weighted_norm(A, y, np.ones(A.shape[1]))
    assert result.history[0].objective == pytest.approx(optimum, rel=1e-7)
