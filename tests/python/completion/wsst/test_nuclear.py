import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import oracles
import reweighted as rw
from planted import low_rank_problem, relative_error, seeds


def total_steps(result):
    return sum(record.steps for record in result.history)


@pytest.mark.parametrize("tau", [0, 0.2])
@pytest.mark.parametrize("tol", [1e-2, 1e-9])
def test_the_gap_brackets_the_optimum(tau, tol):
    observed, _ = low_rank_problem(noise=0.5)
    optimum = oracles.objective(observed, oracles.nuclear_optimum(observed, 2, tau, 500), 2, tau)
    result = rw.nuclear(observed, 2, tau=tau, tol=tol)
    assert result.converged
    assert result.gap <= tol
    assert result.objective == pytest.approx(oracles.objective(observed, result.to_dense(), 2, tau))
    assert result.objective * (1 - result.gap) <= optimum * (1 + 1e-13)
    assert optimum <= result.objective * (1 + 1e-13)


@pytest.mark.filterwarnings("ignore:The entries form")
@given(
    st.integers(1, 45), st.integers(1, 45), st.floats(-2, 1.5), st.sampled_from([0, 0.01]), seeds
)
def test_converged_means_optimal(m, n, log_lam, tau, seed):
    observed, _ = low_rank_problem((m, n), seen=0.4, noise=0.3, seed=seed)
    lam = 10**log_lam
    result = rw.nuclear(observed, lam, tau=tau, tol=1e-9, max_iter=50_000)
    gradient = np.nan_to_num(observed - result.to_dense()) - tau * result.to_dense()
    assert np.linalg.norm(gradient, 2) <= lam * 1.01
    np.testing.assert_allclose(gradient @ result.right, lam * result.left, atol=0.01 * lam)


def test_defaults_recover_an_exact_matrix_and_its_rank():
    observed, truth = low_rank_problem((150, 130), rank=4, seen=0.4)
    result = rw.nuclear(observed)
    assert result.lam == 1e-4 * np.nanmax(np.abs(observed))
    assert result.rank == 4
    assert relative_error(result.to_dense(), truth) < 2e-4


def test_defaults_converge_quickly_where_the_entries_do_not_determine_the_matrix():
    observed, _ = low_rank_problem((90, 80), rank=15, seen=0.3)
    with pytest.warns(UserWarning, match="gaps are probably wrong"):
        result = rw.nuclear(observed, max_iter=1500)
    assert result.converged
    assert result.rank > 15


def test_a_large_lambda_gives_zero():
    observed, _ = low_rank_problem()
    result = rw.nuclear(observed, 1.001 * np.linalg.norm(np.nan_to_num(observed), 2))
    assert (result.rank, result.converged) == (0, True)
    assert not result.to_dense().any()
    assert result.predict(0, 0) == 0


def test_a_binding_rank_cap_gives_a_fixed_point_and_says_so():
    observed, _ = low_rank_problem(rank=6)
    result = rw.nuclear(observed, 0.5, max_rank=2)
    assert (result.rank, result.converged) == (2, True)
    assert result.gap > 1e-2
    assert "max_rank=2" in result.message
    stepped = oracles.plain_step(observed, result.to_dense(), 0.5 * result.spectral_weights)
    assert relative_error(stepped, result.to_dense()) < 2e-6


def test_a_warm_start_saves_steps():
    observed, _ = low_rank_problem(noise=0.2)
    cold = rw.nuclear(observed, 0.5)
    warm = rw.nuclear(observed, 0.5, warm_start=cold)
    assert total_steps(warm) < total_steps(cold) / 2
    assert warm.objective == pytest.approx(cold.objective, rel=1e-5)
    assert rw.nuclear(observed, 0.5, warm_start=cold, max_rank=1).rank == 1


def test_the_path_keeps_the_callers_order():
    observed, _ = low_rank_problem(noise=0.2)
    lams = [1.0, 8.0, 0.3]
    for lam, result in zip(lams, rw.nuclear_path(observed, lams), strict=True):
        assert result.lam == lam
        assert result.objective == pytest.approx(rw.nuclear(observed, lam).objective, rel=2e-5)


def test_the_default_path_grows_in_rank():
    ranks = [result.rank for result in rw.nuclear_path(low_rank_problem(noise=0.2)[0])]
    assert ranks == sorted(ranks)
    assert 1 <= ranks[0] <= 2 < ranks[-1]


def test_an_unfinished_path_warns_once():
    with pytest.warns(rw.ConvergenceWarning, match="2 value") as caught:
        rw.nuclear_path(low_rank_problem()[0], [0.1, 0.01], max_iter=3)
    assert len(caught) == 1
