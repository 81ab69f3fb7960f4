import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import oracles
import reweighted as rw
from planted import seeds


@given(st.integers(1, 70), st.integers(1, 70), st.floats(0, 6), seeds)
def test_matches_a_full_svd(m, n, lam, seed):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(m, n))
    weights = np.sort(rng.uniform(0, 2, min(m, n)))
    expected = oracles.threshold(matrix, lam * weights)
    np.testing.assert_allclose(rw.soft_threshold(matrix, lam, weights), expected, atol=1e-10)


@pytest.mark.parametrize("lam", [0, 1e-11, 1e-5])
def test_keeps_tiny_singular_values_accurate(lam):
    rng = np.random.default_rng(0)
    left, right = (np.linalg.qr(rng.normal(size=(size, 30)))[0] for size in (50, 40))
    matrix = (left * np.geomspace(1, 1e-13, 30)) @ right.T
    expected = oracles.threshold(matrix, lam)
    np.testing.assert_allclose(rw.soft_threshold(matrix, lam), expected, atol=1e-14)


def test_an_infinite_weight_removes_a_component_even_at_zero_lambda():
    result = rw.soft_threshold(np.diag([3, 2, 1]), 0, [0, 1, np.inf])
    np.testing.assert_allclose(result, np.diag([3, 2, 0]), atol=1e-15)


def test_a_zero_matrix_stays_zero():
    assert not rw.soft_threshold(np.zeros((3, 5)), 0).any()


def test_is_not_non_expansive_although_the_paper_says_so():
    a, b = np.diag([3.01, 3]), np.diag([3, 3.01])
    moved = rw.soft_threshold(a, 1, [0.5, 1]) - rw.soft_threshold(b, 1, [0.5, 1])
    assert np.linalg.norm(moved) / np.linalg.norm(a - b) == pytest.approx(51)


@pytest.mark.parametrize(
    ("weights", "message"),
    [([2, 1], r"spectral_weights\[1\].*non-decreasing"), ([1], "2 values"), ([-1, 1], r"\[0\]")],
)
def test_bad_weights(weights, message):
    with pytest.raises(ValueError, match=message):
        rw.soft_threshold(np.eye(2), 1, weights)


@pytest.mark.parametrize("shape", [(40, 40), (400, 40), (40, 400)])
@pytest.mark.parametrize("lam", [1e-9, 1e-4, 1e-2])
def test_is_accurate_on_either_side_of_the_quick_way(shape, lam):
    rng = np.random.default_rng(0)
    left, right = (np.linalg.qr(rng.normal(size=(size, 40)))[0] for size in shape)
    values = np.geomspace(1, 1e-12, 40)
    found = rw.soft_threshold(left * values @ right.T, lam)
    np.testing.assert_allclose(found, left * np.maximum(values - lam, 0) @ right.T, atol=1e-14)
