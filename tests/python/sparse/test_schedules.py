import numpy as np
import pytest
import scipy.sparse

import reweighted as rw
from planted import relative_error, sparse_problem
from reweighted.schedules import Adaptive, Annealed, NonSeparable


def first_two_rounds(schedule, form=np.asarray):
    A, y, _ = sparse_problem(s=20)
    first, second = rw.recover(form(A), y, schedule=schedule, max_rounds=2).history
    return A, np.abs(first.x), second.weights


def test_adaptive():
    _, sizes, weights = first_two_rounds(Adaptive())
    np.testing.assert_allclose(1 / weights, sizes + np.sort(sizes)[-int(30 / (4 * np.log(2)))])


def test_annealed():
    _, sizes, weights = first_two_rounds(Annealed())
    np.testing.assert_allclose(sizes.max() / weights, sizes + 0.5 * sizes.max())


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
def test_non_separable(form):
    A, sizes, weights = first_two_rounds(NonSeparable(start=0.1), form)
    covariance = A * sizes @ A.T
    inverse = np.linalg.inv(covariance + 0.1 * np.mean(np.diag(covariance)) * np.eye(30))
    expected = np.sqrt(np.diag(A.T @ inverse @ A))
    np.testing.assert_allclose(weights, expected / expected.max())


@pytest.mark.parametrize("schedule", [None, Adaptive(), Annealed(), NonSeparable()], ids=str)
def test_each_is_free_of_scale_and_beats_no_weights(schedule):
    gained = 0
    for seed in range(12):
        A, y, x = sparse_problem(40, 100, 15, seed)
        found = rw.recover(A, y, schedule=schedule).x
        assert (
            relative_error(rw.recover(A * 1e5, y * 1e-4, schedule=schedule).x * 1e9, found) < 1e-8
        )
        gained += int(relative_error(found, x) < 1e-8) - int(
            relative_error(rw.basis_pursuit(A, y).x, x) < 1e-8
        )
    assert gained >= 3
