"""The default schedule, expectation propagation, and what a failed recovery says."""

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import aslinearoperator

import reweighted as rw
from oracles import assert_optimal, least_weighted_norm
from planted import relative_error
from reweighted.datasets import make_sparse

PROPAGATED = ("expectation propagation", "solved")
SLOW = rw.schedules.Annealed(1.5, 0.88, 3)


def ones(seed=0, count=28):
    """Far too many for annealing, and few enough for a learned prior."""
    return make_sparse(60, 150, count, values="ones", random_state=seed)


def propagates(result):
    return any(solver == PROPAGATED[0] for solver, _ in result.route)


def test_equal_values_are_recovered_far_past_annealing():
    problems = [ones(seed) for seed in range(12)]
    slow, default = (
        sum(relative_error(rw.recover(A, y, schedule=rule).x, x) < 1e-9 for A, y, x in problems)
        for rule in (SLOW, None)
    )
    assert slow <= 3
    assert default >= 10


def test_the_candidate_is_certified_by_a_weighted_solve():
    A, y, x = ones()
    result = rw.recover(A, y)
    assert PROPAGATED in result.route and result.is_sparse and "not sparse" not in result.message
    np.testing.assert_allclose(result.x, x, atol=1e-9)
    assert_optimal(result, A, y)
    assert result.history[-1].objective == pytest.approx(least_weighted_norm(A, y, result.weights))


@pytest.mark.parametrize("decades", [3, 6, 8])
def test_the_schedule_follows_the_spread_of_the_values(decades):
    recovered = 0
    for seed in range(6):
        A, _, x = make_sparse(60, 150, 36, values="signs", random_state=seed)
        x *= 10 ** np.random.default_rng(seed).uniform(-decades, 0, x.size)
        result = rw.recover(A, A @ x)
        recovered += relative_error(result.x, x) < 1e-9 and result.certified
    assert recovered >= 5


@settings(max_examples=10)
@given(st.integers(-60, 60), st.integers(-60, 60), st.integers(0, 99))
def test_propagation_does_not_depend_on_units_or_on_a_mix_of_the_rows(of_A, of_x, seed):
    A, _, x = ones(count=26)
    mix = np.random.default_rng(seed).normal(size=(70, 60))
    A, x = mix @ A * 10.0**of_A, x * 10.0**of_x
    assert relative_error(rw.recover(A, A @ x).x, x) < 1e-7


@pytest.mark.parametrize(
    ("options", "count", "shift"),
    [
        ({"nonnegative": True}, 33, 0),
        ({"bounds": (0, 1)}, 36, 0),
        ({"bounds": (5, 6)}, 36, 5),
        ({"bounds": (None, 0)}, 33, 0),
        ({"total": 28}, 28, 0),
        ({"normalize": True}, 25, 0),
    ],
)
def test_propagation_keeps_to_the_constraints(options, count, shift):
    by_propagation = 0
    for seed in range(12):
        A, _, x = ones(seed, count)
        x = -x if options.get("bounds") == (None, 0) else x + shift
        result = rw.recover(A, A @ x, **options)
        assert result.certified and result.is_sparse == (relative_error(result.x, x) < 1e-9)
        by_propagation += PROPAGATED in result.route
    assert by_propagation >= 1


def test_propagation_keeps_to_the_weights():
    A, y, x = ones()
    weights = np.ones(150)
    weights[np.flatnonzero(x == 0)[:3]], weights[np.flatnonzero(x)[0]] = np.inf, 0
    result = rw.recover(A, y, weights=weights)
    assert PROPAGATED in result.route and relative_error(result.x, x) < 1e-9
    assert (np.isinf(result.weights) == np.isinf(weights)).all()
    weights[np.flatnonzero(x)[1]] = np.inf
    result = rw.recover(A, y, weights=weights)
    assert not result.x[np.isinf(weights)].any() and not result.is_sparse


@pytest.mark.parametrize("rounds", [1, 2, 5, 60])
def test_propagation_keeps_to_max_rounds_and_shows_each_round(rounds):
    A, y, _ = ones()
    states = []
    result = rw.recover(A, y, max_rounds=rounds, callback=states.append)
    assert len(states) == len(result.history) <= rounds
    assert propagates(result) == result.is_sparse == (rounds > 1)


def test_a_callback_or_a_schedule_rules_propagation_out():
    A, y, _ = ones()
    stopped = rw.recover(A, y, callback=lambda state: state.round == 18)
    assert stopped.status is rw.Status.STOPPED and not propagates(stopped)
    assert not propagates(rw.recover(A, y, schedule=SLOW))


def test_columns_are_propagated_apart():
    A, _, hard = ones()
    easy, hopeless = hard * (np.arange(150) < 30), np.random.default_rng(0).normal(size=150)
    xs = np.column_stack([easy, hard, hopeless, -2 * hard])
    for matrix in A, scipy.sparse.csr_array(A):
        result = rw.recover(matrix, A @ xs)
        assert result.is_sparse.tolist() == [True, True, False, True] and result.certified
        np.testing.assert_allclose(result.x[:, result.is_sparse], xs[:, [0, 1, 3]], atol=1e-8)
        assert "in 1 of 4 columns, first 2" in result.message


def test_a_y_in_single_precision_is_propagated():
    A, y, x = ones()
    assert relative_error(rw.recover(A, y.astype(np.float32)).x, x) < 1e-5


def _masked(A):
    return np.vstack([A, 0 * A, 0 * A])


@pytest.mark.parametrize("solve", [rw.basis_pursuit, rw.recover])
@pytest.mark.parametrize(
    "change",
    [
        lambda A: A,
        lambda A: np.vstack([A, A]),
        lambda A: np.random.default_rng(0).normal(size=(45, 30)) @ A,
        lambda A: A + 1j * A[::-1, ::-1],
        _masked,
        lambda A: scipy.sparse.csr_array(np.vstack([A, A])),
        lambda A: aslinearoperator(_masked(A)),
    ],
)
def test_a_failed_recovery_says_so_whatever_the_rank(solve, change):
    for count, is_recovered in (4, True), (29, False):
        A, _, x = make_sparse(30, 120, count)
        result = solve(A := change(A), A @ x)
        assert (relative_error(result.x, x) < 1e-5) == is_recovered
        assert result.is_sparse is is_recovered
        assert ("probably not the signal" in result.message) != is_recovered


def test_the_zeros_of_a_sparse_matrix_do_not_make_a_failure_look_sparse():
    rng, outcomes = np.random.default_rng(0), set()
    for seed in range(20):
        A = rng.permuted(np.broadcast_to(np.arange(60)[:, None] < 5, (60, 150)), axis=0) * 1.0
        x = make_sparse(1, 150, 30, random_state=seed)[2]
        result = rw.recover(scipy.sparse.csc_array(A), A @ x)
        outcomes.add((result.is_sparse, relative_error(result.x, x) < 1e-8))
    assert outcomes == {(True, True), (False, False)}


def test_a_wide_spread_is_not_taken_for_noise():
    for seed in range(3):
        A, _, x = make_sparse(160, 400, 80, values="signs", random_state=seed)
        x *= 10 ** np.random.default_rng(seed).uniform(-6, 0, x.size)
        assert relative_error(rw.recover(A, A @ x).x, x) < 1e-9


def test_values_at_their_bounds_are_not_counted_and_those_in_groups_are():
    A, y, x = make_sparse(60, 100, 70, values="ones")
    result = rw.recover(A, y, bounds=(0, 1))
    assert result.is_sparse and np.array_equal(result.x, x)
    assert rw.diagnostics.exact_recovery(A, result).true_if_generic is None
    A, y, x = make_sparse(40, 100, 39, values="positive")
    assert not rw.basis_pursuit(A, y, groups=np.arange(100) // 2, bounds=(0, 9)).is_sparse


@pytest.mark.filterwarnings("ignore")
def test_a_failed_deconvolution_is_not_called_sparse():
    A = np.exp(-(((np.linspace(0, 1, 40)[:, None] - np.linspace(0, 1, 100)) / 0.06) ** 2) / 2)
    for seed in range(3):
        x = make_sparse(40, 100, 15, random_state=seed)[2]
        result = rw.recover(A, A @ x)
        assert result.is_sparse == (relative_error(result.x, x) < 1e-4)


def test_the_only_solution_is_not_doubted():
    A, y, _ = make_sparse(20, 20, 20)
    assert "not the signal" not in rw.recover(A, y).message


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_a_custom_schedule_may_hold_its_weights(noise):
    A, y, x = make_sparse(60, 150, 24, random_state=3)

    def late(state):
        return np.full(150, 2 + state.round) if state.round < 4 else np.where(x == 0, 1, 1e-3)

    result = rw.recover(A, y, schedule=late, noise_norm=noise)
    assert relative_error(result.history[0].x, x) > 0.01
    assert relative_error(result.x, x) < 0.01


def test_the_verdict_for_generic_signals_is_apart_from_the_proof():
    A, y, x = make_sparse(60, 150, 36, values="decades")
    verdict = rw.diagnostics.exact_recovery(A, result := rw.recover(A, y))
    np.testing.assert_allclose(result.x, x, atol=1e-9)
    assert verdict.true_if_generic and verdict.sparsest is False and not verdict
    assert rw.diagnostics.exact_recovery(A, rw.basis_pursuit(A, y)).true_if_generic is False
    twins = np.column_stack([A, A[:, x != 0][:, 0]])
    twinned = rw.basis_pursuit(twins, y, weights=np.append(result.weights, 1))
    assert rw.diagnostics.exact_recovery(twins, twinned).true_if_generic is None
