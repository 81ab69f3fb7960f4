import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import reweighted as rw
from planted import low_rank_problem, relative_error, seeds
from reweighted._support.native import core


@given(st.integers(1, 70), st.integers(1, 12), st.booleans(), st.booleans(), seeds)
def test_the_residual_passes_match_dense_algebra(m, n, is_weighted, is_shuffled, seed):
    rng = np.random.default_rng(seed)
    seen = rng.random((m, n)) < 0.5
    seen[0, 0] = True
    values = rng.normal(size=(m, n))
    weights = seen * (rng.uniform(0.5, 2, (m, n)) if is_weighted else 1.0)
    factors, offsets = rng.uniform(0.5, 2, m), rng.normal(size=n)
    thin = rng.normal(size=(n, 32)).astype("f4")
    residuals = values - offsets
    residuals -= ((weights * residuals).sum(axis=1) / (weights.sum(axis=1) + 2))[:, None]
    E = weights * residuals
    square = E.T * factors @ E

    cells = np.argwhere(seen).astype(np.int32)
    i, j = (rng.permutation(cells) if is_shuffled else cells).T.copy()
    given_weights = weights[i, j] if is_weighted else np.zeros(0)
    blocks = core.RowBlocks(m, n, i, j, values[i, j], given_weights, 0, 1, 2)
    found = blocks.residual_square(thin, factors, offsets, 2, 2)
    np.testing.assert_allclose(found, square @ thin, atol=1e-3, rtol=1e-4)
    sums = [weights.sum(axis=0), E.sum(axis=0), (E * residuals).sum(axis=0), np.diag(square)]
    np.testing.assert_allclose(
        blocks.residual_sums(factors, offsets, 2, 2).T, sums, atol=1e-4, rtol=1e-4
    )


@pytest.mark.filterwarnings("ignore::reweighted.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(3))
def test_one_sweep_is_nearly_enough_for_noisy_entries(seed):
    observed, truth = low_rank_problem((600, 400), 3, 0.15, 2.0, seed)
    first, last = (
        relative_error(rw.complete(observed, max_iter=sweeps).to_dense(), truth)
        for sweeps in (1, None)
    )
    assert first < 1.2 * last < 0.6


def test_the_weak_components_of_a_narrow_table_are_started_too():
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(3000, 8)) * np.geomspace(1, 0.3, 8) @ rng.normal(size=(8, 16))
    observed = np.where(rng.random(truth.shape) < 0.8, rng.normal(truth, 0.1), np.nan)
    assert rw.complete(observed, method="learned", callback=lambda _: True).history[0].rank >= 7


@pytest.mark.parametrize("seed", range(3))
def test_the_rank_grows_down_a_slowly_falling_spectrum(seed):
    rng = np.random.default_rng(seed)
    truth = rng.normal(size=(300, 30)) / np.arange(1, 31) @ rng.normal(size=(30, 300))
    result = rw.complete(np.where(rng.random(truth.shape) < 0.35, truth, np.nan))
    assert relative_error(result.to_dense(), truth) < 1e-8
