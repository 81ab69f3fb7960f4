import numpy as np
import pytest

import oracles
import reweighted as rw
from planted import low_rank_problem, relative_error


# The larger shape goes through the partial SVD, the smaller through a full one.
@pytest.mark.parametrize(("shape", "tau"), [((30, 24), 0), ((24, 30), 0.05), ((120, 104), 0)])
def test_the_plain_iteration_follows_the_listing_step_for_step(shape, tau):
    observed, _ = low_rank_problem(shape, seen=0.5, noise=0.05)
    preliminary = oracles.nuclear_optimum(observed, 0.5, steps=10)
    rounds = oracles.algorithm_one(observed, preliminary, 0.05, 0.6, 2e-3, 3, tau)
    steps = [estimate for estimates in rounds for estimate in estimates]
    options = {"preliminary": preliminary, "q": 0.6, "tol": 2e-3, "max_reweightings": 3}

    def run(**more):
        return rw.wsst(observed, 0.05, tau=tau, accelerate=False, **options, **more)

    result = run()
    assert [record.steps for record in result.history] == [len(steps) for steps in rounds]
    assert relative_error(result.to_dense(), steps[-1]) < 1e-8
    for count in range(1, len(steps), 1 if max(shape) < 50 else 17):
        with pytest.warns(rw.ConvergenceWarning):
            assert relative_error(run(max_iter=count).to_dense(), steps[count - 1]) < 1e-8


def test_recovers_a_rank_that_the_nuclear_norm_cannot():
    observed, truth = low_rank_problem((120, 120), rank=13, seen=0.33)
    result = rw.wsst(observed)
    assert (result.rank, result.converged) == (13, True)
    assert relative_error(result.to_dense(), truth) < 5e-3
    with pytest.warns(UserWarning, match="gaps are probably wrong"):
        assert relative_error(rw.nuclear(observed).to_dense(), truth) > 0.1


@pytest.mark.parametrize("tau", [0, 0.1])
def test_converged_means_a_fixed_point(tau):
    observed, _ = low_rank_problem((110, 100), noise=0.3)
    result = rw.wsst(observed, 1.0, tau=tau, tol=1e-9)
    stepped = oracles.plain_step(observed, result.to_dense(), result.spectral_weights, tau)
    assert relative_error(stepped, result.to_dense()) < 2e-9


def test_fixed_weights_are_used_as_given():
    observed, _ = low_rank_problem(noise=0.3)
    weights = np.full(30, 4.0)
    result = rw.wsst(observed, 0.5, spectral_weights=weights, tol=1e-9)
    assert relative_error(result.to_dense(), oracles.nuclear_optimum(observed, 2, steps=500)) < 1e-6
    np.testing.assert_array_equal(result.spectral_weights, weights)


def test_zero_and_infinite_weights_give_an_unpenalised_fit_of_fixed_rank():
    observed, truth = low_rank_problem()
    result = rw.wsst(observed, spectral_weights=[0] * 3 + [np.inf] * 27, tol=1e-11)
    assert relative_error(result.to_dense(), truth) < 1e-8


def test_the_preliminary_estimate_and_max_rank_both_cap_the_rank():
    observed, _ = low_rank_problem(rank=5)
    assert rw.wsst(observed, 1, preliminary=rw.nuclear(observed, 1, max_rank=2)).rank == 2
    assert rw.wsst(observed, 1, max_rank=3).rank == 3


def test_the_history_follows_lambda_down_by_q():
    result = rw.wsst(low_rank_problem()[0], 0.1, q=0.5, max_reweightings=2)
    levels = [record.lam for record in result.history if record.stage == "continuation"]
    np.testing.assert_allclose(np.diff(np.log2(levels)), -1)
    last = result.history[-1]
    assert (last.stage, last.lam, last.rank) == ("reweighting", 0.1, result.rank)
    assert last.step <= 1e-6


def test_the_fixed_point_is_not_unique_although_the_paper_says_so():
    observed = np.array([[np.nan, 2], [2, np.nan]])
    for diagonal in (1, -1):
        point = 19 / 12 * np.array([[diagonal, 1], [1, diagonal]])
        filled = np.where(np.isnan(observed), point, observed)
        np.testing.assert_allclose(rw.soft_threshold(filled, 1, [0.1, 10]) / 1.1, point)
