import numpy as np
import pytest
import scipy.sparse
from hypothesis import given

import reweighted as rw
from planted import relative_error, seeds, sparse_problem
from reweighted import diagnostics


def test_c_follows_the_papers_formula():
    A, y, x = sparse_problem(s=14)
    result = rw.recover(A, y, schedule=rw.schedules.Fixed(0.01))
    constants = diagnostics.weight_constants(result, x != 0)
    w = np.abs(result.history[0].x) + 0.01
    assert constants[0] == pytest.approx(np.sqrt(14))
    assert constants[1] == pytest.approx(w[x == 0].max() * np.linalg.norm(1 / w[x != 0]))


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
def test_constants_of_a_matrix_small_enough_to_do_by_hand(form):
    A = form(np.array([[1.0, 0, 0.3], [0, 2, 0.2]]))
    found = diagnostics.support_constants(A, [0, 1], [3, 4, 10])
    assert (found.delta, found.mu, found.smallest_eigenvalue, found.C) == pytest.approx(
        (3, 0.5, 1, 0.5)
    )
    assert (found.theorem_holds, found.sharper_condition_holds) == (False, True)


@given(seeds)
def test_the_condition_implies_the_certificate_which_implies_recovery(seed):
    A, y, x = sparse_problem(s=7, seed=seed)
    weights = np.where(x != 0, np.random.default_rng(seed).uniform(0, 1) ** 3, 1)
    certificate = diagnostics.dual_certificate(A, x, weights)
    inside = x != 0
    expected = (
        A.T
        @ A[:, inside]
        @ np.linalg.solve(A[:, inside].T @ A[:, inside], (weights * np.sign(x))[inside])
    )
    np.testing.assert_allclose(certificate.correlations, expected, atol=1e-10)
    if diagnostics.support_constants(A, inside, weights).sharper_condition_holds:
        assert certificate.proves_unique
    if certificate.proves_unique:
        assert relative_error(rw.basis_pursuit(A, y, weights=weights).x, x) < 1e-9


def test_the_theorems_condition_fails_on_the_papers_own_experiment():
    A, _, x = sparse_problem(110, 200, 45)
    found = diagnostics.support_constants(A, x != 0, 1 / (np.abs(x) + 1e-9))
    assert found.delta > 1
    assert (found.theorem_holds, found.sharper_condition_holds) == (False, True)


def test_a_certificate_needs_independent_columns():
    certificate = diagnostics.dual_certificate([[1, 1]], [1, 1])
    assert certificate.margin == 1
    assert not certificate.proves_unique


def test_a_negative_margin_is_inconclusive():
    A, y, x = sparse_problem(110, 200, 30)
    assert diagnostics.dual_certificate(A, x).margin < 0
    assert relative_error(rw.basis_pursuit(A, y).x, x) < 1e-10


@pytest.mark.parametrize("s", [4, 10, 14, 22])
def test_the_verdict_agrees_with_the_truth_that_it_never_sees(s):
    A, y, x = sparse_problem(s=s)
    result = rw.recover(A, y)
    verdict = diagnostics.exact_recovery(A, result)
    assert verdict.sparsest == (relative_error(result.x, x) < 1e-9 and s <= 15)
    assert verdict.true_if_at_most == (30 - s if verdict else None)


def test_the_verdict_is_not_fooled_by_repeated_rows_or_columns():
    A, y, _ = sparse_problem(10, 40, 9)
    rows = np.tile(A, (3, 1))
    assert diagnostics.exact_recovery(rows, rw.basis_pursuit(rows, np.tile(y, 3))).sparsest is False
    columns = np.tile(A, 2)
    assert diagnostics.exact_recovery(columns, rw.basis_pursuit(columns, A[:, 0])).sparsest is None


def test_a_mask_of_integers_is_not_taken_for_indices():
    with pytest.raises(ValueError, match="as booleans"):
        rw.diagnostics.support_constants(np.eye(3), [0, 1, 0])


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_the_incoherence_survives_any_scale(scale):
    A = np.array([[1.0, 0, 3], [0, 1, 4]])
    assert rw.diagnostics.support_constants(scale * A, [0, 1]).mu / scale**2 == pytest.approx(5)
