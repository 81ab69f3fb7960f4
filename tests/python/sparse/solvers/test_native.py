import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

import reweighted as rw
from oracles import assert_optimal
from planted import awkward_matrix, kinds, relative_error, seeds, sparse_problem


@settings(max_examples=150)
@given(kinds, st.integers(1, 60), st.integers(1, 120), st.floats(0, 1), st.booleans(), seeds)
def test_agrees_with_highs(kind, m, n, density, nonnegative, seed):
    rng = np.random.default_rng(seed)
    A = awkward_matrix(kind, m, n, rng)
    y = A @ (rng.integers(0 if nonnegative else -2, 3, n) * (rng.random(n) < density))
    options = {"weights": rng.choice([0.1, 1, 1, 1, 20], n), "nonnegative": nonnegative}
    native = rw.basis_pursuit(A, y, solver="native", **options)
    highs = rw.basis_pursuit(A, y, solver="highs", **options)
    assert_optimal(native, A, y, nonnegative)
    assert native.history[0].objective == pytest.approx(highs.history[0].objective, rel=1e-8)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("noise_norm", [0, 0.1])
@pytest.mark.parametrize("s", [15, 70, 100])
def test_every_round_is_certified_on_a_working_set(s, noise_norm, order):
    A, y, _ = sparse_problem(210, 700, s)
    result = rw.recover(np.asarray(A, order=order), y, noise_norm=noise_norm, max_rounds=3)
    assert {(record.solver, record.certified) for record in result.history} == {("native", True)}
    assert_optimal(result, A, y, noise_norm=noise_norm)


def test_auto_gives_every_stored_matrix_to_the_core():
    A, y, x = sparse_problem()
    for matrix, scale in ((scipy.sparse.csr_array(A), 1), (A + 0j, 1), (A * 1e170, 1e170)):
        result = rw.basis_pursuit(matrix, y * scale)
        assert (result.solver, result.certified) == ("native", True)
        assert relative_error(result.x, x) < 1e-10


@pytest.mark.parametrize("solve", [rw.basis_pursuit, rw.recover])
@pytest.mark.parametrize("solver", ["native", "highs"])
def test_many_right_hand_sides_match_one_at_a_time(solve, solver):
    A = sparse_problem()[0]
    ys = np.column_stack([A @ sparse_problem(s=s, seed=s)[2] for s in (0, 3, 9, 14, 20)])
    weights = np.random.default_rng(0).uniform(1, 2, (60, 5))
    together = solve(A, ys, weights=weights, solver=solver)
    assert (together.certified, together.dual.shape) == (True, (30, 5))
    assert together.history[-1].certified.tolist() == [True] * 5
    for k in range(5):
        alone = solve(A, ys[:, k], weights=weights[:, k], solver=solver)
        np.testing.assert_allclose(together.x[:, k], alone.x, atol=1e-10)


def test_each_column_may_have_its_own_noise():
    A, y, _ = sparse_problem()
    result = rw.basis_pursuit(A, np.column_stack([y, y]), noise_norm=[0, 0.2])
    residuals = np.linalg.norm(A @ result.x - y[:, None], axis=0)
    np.testing.assert_allclose(residuals, [0, 0.2], atol=1e-12)


def test_an_infeasible_column_is_named():
    with pytest.raises(rw.InfeasibleError, match="column 1 of y"):
        rw.basis_pursuit([[1, 1], [0, 0]], [[1, 1], [0, 2]])
