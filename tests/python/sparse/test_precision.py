"""Measurements that are given as exact, and are not quite."""

import numpy as np
import pytest

import reweighted as rw
from oracles import assert_optimal
from planted import FORMS, relative_error, sparse_problem


@pytest.mark.parametrize("solve", [rw.basis_pursuit, rw.recover])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("shape", [(200, 800), (400, 100)])
def test_single_precision_counts_as_exact(shape, form, solve):
    A, _, x = sparse_problem(*shape, 24)
    y = A.astype("f4") @ x.astype("f4")
    result = solve(FORMS[form](A), y)
    np.testing.assert_array_equal(result.x != 0, x != 0)
    assert relative_error(result.x, x) < 1e-6
    assert (result.converged, result.certified) == (True, False)
    assert np.linalg.norm(A @ result.x - y) <= result.noise_norm <= 2e-6 * np.linalg.norm(y)
    assert "single precision" in result.message


def test_highs_too_takes_a_tall_problem_in_single_precision():
    A, y, x = sparse_problem(60, 20, 5)
    result = rw.basis_pursuit(A, y.astype("f4"), solver="highs")
    assert result.converged
    assert relative_error(result.x, x) < 1e-6


def test_nothing_is_allowed_where_nothing_is_needed():
    A, y, x = sparse_problem(s=25)
    single = A.astype("f4").astype(float)
    for matrix, data in ((single, single @ (x * (abs(x) > 1.5))), (A, y.astype("f4"))):
        result = rw.basis_pursuit(matrix, data)
        assert_optimal(result, matrix, data.astype(float))
        assert result.noise_norm == 0


def test_whole_numbers_are_not_taken_for_single_precision():
    with pytest.raises(rw.InfeasibleError):
        rw.basis_pursuit([[1], [1], [0]], [2**22, 2**22, 1])


@pytest.mark.parametrize("solve", [rw.basis_pursuit, rw.recover])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("decimals", [2, 4])
def test_a_rounded_y_gives_one_warning_and_ends_early(decimals, form, solve):
    A, y, x = sparse_problem(200, 800, 20)
    with pytest.warns(UserWarning, match='looks noisy.*noise_norm="auto"') as caught:
        result = solve(FORMS[form](A), y.round(decimals))
    assert len(caught) == 1 and len(result.history) <= 2
    assert relative_error(result.x, x) < 10.0 ** (1 - decimals)


def test_an_exact_problem_that_is_merely_hard_gives_no_warning():
    for seed in range(150):
        assert rw.basis_pursuit(*sparse_problem(40, 400, 11, seed)[:2]).certified


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("phase", [1, 1j])
def test_a_small_noisy_problem_warns_too(form, phase):
    A, y, _ = sparse_problem(100, 256, 8)
    with pytest.warns(UserWarning, match="looks noisy") as caught:
        rw.basis_pursuit(FORMS[form](phase * A), phase * y.round(3))
    assert len(caught) == 1
