import numpy as np
import pytest

import reweighted as rw
from oracles import assert_optimal, least_weighted_norm
from planted import relative_error, sparse_problem


def test_each_round_solves_the_papers_weighted_problem():
    A, y, _ = sparse_problem(s=16)
    result = rw.recover(A, y, schedule=rw.schedules.Fixed(0.1))
    assert len(result.history) > 1
    for earlier, record in zip(result.history, result.history[1:], strict=False):
        weights = 1 / (np.abs(earlier.x) + 0.1)
        np.testing.assert_array_equal(record.weights, weights)
        assert record.objective == pytest.approx(least_weighted_norm(A, y, weights), rel=1e-7)
    assert_optimal(result, A, y)


def test_reweighting_recovers_more():
    problems = [sparse_problem(40, 100, 15, seed) for seed in range(20)]
    plain, reweighted = (
        sum(relative_error(solve(A, y).x, x) < 1e-8 for A, y, x in problems)
        for solve in (rw.basis_pursuit, rw.recover)
    )
    assert reweighted >= plain + 6


def test_highs_starts_each_round_from_the_last():
    A, y, _ = sparse_problem(60, 150, 35)
    history = rw.recover(A, y, schedule=rw.schedules.Fixed(1), solver="highs").history
    assert history[-1].iterations < history[0].iterations / 3


def test_with_zero_eps_even_a_wrong_answer_never_changes():
    A, y, x = sparse_problem(s=25)
    result = rw.recover(A, y, schedule=rw.schedules.Fixed(0))
    assert len(result.history) == 2
    assert relative_error(result.x, result.history[0].x) < 1e-10
    assert relative_error(result.x, x) > 0.1
    assert_optimal(result, A, y)


def test_a_sparse_answer_ends_the_rounds():
    assert len(rw.recover(*sparse_problem()[:2]).history) <= 2


def test_a_users_schedule_sees_a_read_only_state_and_multiplies_the_weights():
    A, y, _ = sparse_problem(s=25)
    base, seen = np.linspace(1, 2, 60), []

    def schedule(state):
        seen.append(state.round)
        for array in (state.x, state.weights, state.problem.A, state.problem.y):
            assert not array.flags.writeable
        return np.arange(1, 61) ** (state.round + 1)

    result = rw.recover(A, y, schedule=schedule, weights=base, max_rounds=3)
    assert (seen, result.converged) == ([0, 1], True)
    np.testing.assert_array_equal(result.weights, base * np.arange(1, 61) ** 2)


def test_a_free_coefficient_stays_free_when_the_schedule_would_pin_it():
    result = rw.recover(
        [[1, 0, 1], [0, 1, 1]], [0, 1], weights=[0, 1, 9], schedule=rw.schedules.Fixed(0)
    )
    assert result.weights.tolist() == [0, 1, np.inf]


def test_a_schedule_class_in_place_of_a_schedule():
    with pytest.raises(TypeError, match=r"pass Adaptive\("):
        rw.recover(np.eye(2), [1, 2], schedule=rw.schedules.Adaptive)


@pytest.mark.parametrize("bad", [np.ones(3), -np.ones(60), np.full(60, np.nan)])
def test_a_bad_schedule_is_named(bad):
    with pytest.raises(ValueError, match=r"schedule\(state\)"):
        rw.recover(*sparse_problem(s=25)[:2], schedule=lambda state: bad)
