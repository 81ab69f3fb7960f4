"""Noise, complex values and operators, alone and together."""

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.fft import dct, idct
from scipy.optimize import nnls
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import reweighted as rw
from oracles import assert_optimal, cone_optimum
from planted import FORMS, awkward_matrix, kinds, relative_error, seeds, sparse_problem


def problem_of(field, s, seed=0):
    A, _, x = sparse_problem(20, 45, s, seed)
    rng = np.random.default_rng(seed + 1)
    if field == "complex":
        A = A + 1j * rng.normal(size=A.shape) / 5
    if field in ("complex", "complex y"):
        x = x * np.exp(2j * np.pi * rng.random(x.size))
    x = np.abs(x) if field == "nonnegative" else x
    return A, A @ x, x


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("field", ["real", "nonnegative", "complex", "complex y"])
@pytest.mark.parametrize("noise_norm", [0, 0.1])
@pytest.mark.parametrize("s", [3, 12])
def test_reaches_the_cone_optimum(form, field, noise_norm, s):
    A, y, x = problem_of(field, s)
    weights = np.random.default_rng(2).uniform(0.5, 2, 45)
    weights[np.flatnonzero(x == 0)[:2]] = 0, np.inf
    options = {"noise_norm": noise_norm, "nonnegative": field == "nonnegative"}
    solver = "first-order" if form == "sparse" and noise_norm else "auto"  # As for a large one.
    result = rw.basis_pursuit(FORMS[form](A), y, weights=weights, solver=solver, **options)
    assert result.converged
    assert np.linalg.norm(A @ result.x - y) <= noise_norm + 1e-6
    assert result.history[0].objective == pytest.approx(
        cone_optimum(A, y, weights, **options), rel=3e-6
    )
    if result.certified:
        assert_optimal(result, A, y, **options)


@settings(max_examples=60)
@given(kinds, st.integers(2, 30), st.integers(2, 50), st.floats(-4, -0.05), st.booleans(), seeds)
def test_the_native_noisy_answer_is_certified(kind, m, n, log_noise, nonnegative, seed):
    rng = np.random.default_rng(seed)
    A = awkward_matrix(kind, m, n, rng)
    y = A @ (rng.random(n) * (rng.random(n) < 0.3))
    options = {"noise_norm": 10**log_noise * np.linalg.norm(y), "nonnegative": nonnegative}
    assert_optimal(rw.basis_pursuit(A, y, solver="native", **options), A, y, **options)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("field", ["real", "complex"])
def test_reweighting_and_refitting_each_help_under_noise(form, field):
    A, y, x = problem_of(field, 4)
    noise = np.random.default_rng(3).normal(0, 0.01, 20)

    def error(solve, **options):
        result = solve(FORMS[form](A), y + noise, noise_norm=3 * np.linalg.norm(noise), **options)
        assert not (options.get("refit") and result.certified)
        assert rw.diagnostics.exact_recovery(A, result).sparsest is None
        return relative_error(result.x, x)

    plain = error(rw.basis_pursuit)
    assert error(rw.recover, max_rounds=5) < plain
    assert error(rw.basis_pursuit, refit=True) < plain / 2


@pytest.mark.parametrize("form", FORMS)
def test_noise_as_large_as_y_gives_zero(form):
    A, y, _ = sparse_problem()
    result = rw.recover(FORMS[form](A), y, noise_norm=(1 - 1e-15) * np.linalg.norm(y))
    assert result.certified
    assert not result.x.any()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("field", [1, 1j])
@pytest.mark.parametrize("noise_norm", [0, 1])
def test_no_solution(form, field, noise_norm):
    A = FORMS[form](field * np.array([[1.0, 2], [0, 0]]))
    with pytest.raises(rw.InfeasibleError) as caught:
        rw.basis_pursuit(A, [1, 3], noise_norm=noise_norm)
    assert caught.value.least_residual == pytest.approx(3)


def test_no_nonnegative_solution_through_an_operator():
    with pytest.raises(rw.InfeasibleError, match="x >= 0"):
        rw.basis_pursuit(aslinearoperator(np.eye(2)), [1, -2], nonnegative=True)


@pytest.mark.parametrize("scale", [1, 1e-12])
def test_a_large_operator_takes_few_products(scale):
    rng = np.random.default_rng(0)
    n, calls = 20_000, []
    rows = rng.permutation(n)[:5000]

    def forward(x):
        calls.append(x.shape)
        return scale * dct(x, norm="ortho")[rows]

    def adjoint(u):
        return scale * idct(np.bincount(rows, u, n), norm="ortho")

    x = rng.normal(size=n) * (rng.random(n) < 0.02)
    result = rw.basis_pursuit(LinearOperator((5000, n), forward, adjoint, dtype=float), forward(x))
    assert result.certified
    assert relative_error(result.x, x) < 1e-9
    assert len(calls) < 120


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("y", [[1e7, 1e-7], [1, 1]])
def test_a_tiny_row_still_counts(form, y):
    result = rw.basis_pursuit(FORMS[form](np.diag([1e7, 1e-7])), y)
    assert result.certified
    np.testing.assert_allclose(result.x * [1e7, 1e-7], y)


def test_an_operators_row_scales_do_not_change_the_answer():
    A, y, _ = sparse_problem(8, 16, 5)
    scales = np.geomspace(1e-8, 1e8, 8)
    result = rw.basis_pursuit(aslinearoperator(scales[:, None] * A), scales * y)
    assert relative_error(result.x, rw.basis_pursuit(A, y).x) < 1e-6


def test_a_pylops_operator():
    import pylops

    rng = np.random.default_rng(0)
    A = pylops.Restriction(
        128, rng.permutation(128)[:48], dtype=complex
    ) @ pylops.signalprocessing.FFT(128)
    x = np.zeros(128, complex)
    x[[3, 40, 77]] = 1, 2j, -1 + 1j
    assert relative_error(rw.recover(A, A @ x).x, x) < 1e-9


def test_a_real_signal_with_complex_measurements_stays_real():
    A, _, _ = problem_of("complex", 3)
    x = problem_of("nonnegative", 6)[2]
    operator = LinearOperator(
        A.shape, lambda x: A @ x, lambda u: (A.conj().T @ u).real, dtype=complex
    )
    result = rw.basis_pursuit(operator, A @ x, nonnegative=True)
    assert result.x.dtype == float
    assert relative_error(result.x, x) < 1e-9


def test_a_single_precision_operator_converges_without_a_certificate():
    A, y, x = sparse_problem()
    single = A.astype("f4")
    operator = LinearOperator(
        A.shape, lambda x: single @ x.astype("f4"), lambda u: single.T @ u.astype("f4"), dtype="f4"
    )
    result = rw.basis_pursuit(operator, y)
    assert (result.converged, result.certified) == (True, False)
    assert relative_error(result.x, x) < 1e-4


def test_a_missing_or_wrong_adjoint():
    A, y, _ = problem_of("complex", 3)
    with pytest.raises(TypeError, match="no adjoint"):
        rw.basis_pursuit(LinearOperator(A.shape, lambda x: A @ x, dtype=complex), y)
    for wrong in (A.T, 1.1 * A.conj().T):
        with pytest.raises(ValueError, match="adjoint is wrong"):
            rw.basis_pursuit(LinearOperator(A.shape, A.dot, wrong.dot, dtype=complex), y)


def test_an_operators_exception_arrives_unchanged():
    A, y, _ = sparse_problem()
    budget = iter(range(9))
    operator = LinearOperator(
        A.shape, lambda x: A @ x + 0 / (8 - next(budget)), A.T.dot, dtype=float
    )
    with pytest.raises(ZeroDivisionError):
        rw.basis_pursuit(operator, y)


def test_the_first_order_iteration_limit():
    A, y, _ = sparse_problem(s=20)
    with pytest.warns(rw.ConvergenceWarning, match="max_iter"):
        result = rw.basis_pursuit(aslinearoperator(A), y, max_iter=30)
    assert (result.status, result.history[0].iterations) == (rw.Status.ITERATION_LIMIT, 30)


@pytest.mark.parametrize(
    ("A", "options", "message"),
    [
        (np.eye(2), {"solver": "highs", "noise_norm": 0.1}, "noisy"),
        (np.eye(2) * 1j, {"solver": "highs"}, "complex"),
        (np.eye(2) * 1j, {"nonnegative": True}, "nonnegative"),
        (aslinearoperator(np.eye(2)), {"solver": "highs"}, "matrix-free"),
        (aslinearoperator(np.eye(2)), {"schedule": rw.schedules.NonSeparable()}, "stored A"),
        (np.eye(2), {"noise_norm": -1}, "noise_norm"),
        (np.eye(2), {"solver": "simplex"}, "solver must be one of"),
    ],
)
def test_combinations_that_cannot_work(A, options, message):
    with pytest.raises(ValueError, match=message):
        rw.recover(A, [1, 2], **options)


def test_a_sparse_noisy_problem_with_rows_of_very_different_sizes():
    A, _, x = sparse_problem(12, 30, 5)
    A = A * np.geomspace(1e-4, 1e4, 12)[:, None]
    result = rw.basis_pursuit(scipy.sparse.csr_array(A), A @ x, noise_norm=0.1)
    assert_optimal(result, A, A @ x, noise_norm=0.1)


@pytest.mark.parametrize("nonnegative", [False, True])
def test_a_large_dense_problem_is_shown_infeasible_by_products(nonnegative, monkeypatch):
    A, y = np.split(np.random.default_rng(0).normal(size=(60, 26)), [25], axis=1)
    y = y.ravel()
    least = nnls(A, y)[1] if nonnegative else np.linalg.lstsq(A, y, rcond=None)[1][0] ** 0.5
    monkeypatch.setattr("reweighted.sparse.solvers._least_squares._QUICK_WORK", 0)
    monkeypatch.delattr("scipy.optimize.nnls")
    monkeypatch.delattr("numpy.linalg.lstsq")
    with pytest.raises(rw.InfeasibleError) as caught:
        rw.basis_pursuit(A, y, nonnegative=nonnegative)
    assert caught.value.least_residual == pytest.approx(least, rel=1e-10)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("noise_norm", [0, 0.1])
def test_an_answer_that_costs_nothing_has_converged(form, noise_norm):
    A, y, _ = sparse_problem()
    result = rw.recover(FORMS[form](A), y, weights=np.zeros(60), noise_norm=noise_norm)
    assert_optimal(result, A, y, noise_norm=noise_norm)
