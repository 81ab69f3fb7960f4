"""Bounds, totals, least squares and the closest fit."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse
from hypothesis import example, given, settings
from numpy.linalg import norm
from scipy.optimize import linprog, lsq_linear, nnls

import reweighted as rw
from drawn import Drawn
from planted import FORMS, relative_error, seeds, sparse_problem


def binary_problem(ones, seed=0, shape=(40, 100)):
    rng = np.random.default_rng(seed)
    A, x = rng.normal(size=shape), 1.0 * (rng.permutation(shape[1]) < ones)
    return A, A @ x, x


def mixtures(pixels=30, noise=0.01):
    rng = np.random.default_rng(0)
    A, x = rng.random((25, 8)), rng.dirichlet(np.full(8, 0.3), pixels).T
    return A, A @ x + noise * rng.normal(size=(25, pixels)), x


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=400)
@given(seeds)
@example(1004353)  # A rough round fits y, and only the close one shows it to be infeasible.
def test_no_claim_is_false_for_any_options(seed):
    problem = Drawn.draw(seed)
    problem.assert_claims_hold(problem.solve())


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_nearly_every_drawn_problem_is_certified():
    results = [Drawn.draw(seed).solve() for seed in range(600)]
    assert sum(result.certified or result.infeasible for result in results) >= 594


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("solver", ["auto", "highs", "first-order"])
@pytest.mark.parametrize("total", [None, 20.0])
def test_bounds_give_the_linear_programmes_optimum_and_its_dual(form, solver, total):
    if (form, solver) == ("operator", "highs"):
        return
    rng = np.random.default_rng(1)
    A, weights = rng.normal(size=(15, 40)), rng.uniform(0.5, 2, 40)
    low = rng.choice([-1.0, 0, 0.25], 40)
    high, x = low + 1.5, low + rng.uniform(0, 1.5, 40)
    x += 0 if total is None else (total - x.sum()) * (x - low) / (x - low).sum()
    rows = A if total is None else np.vstack([A, np.ones(40)])
    both = [*zip(low.clip(0), high, strict=True), *zip(0 * low, -low.clip(None, 0), strict=True)]
    best = linprog(np.tile(weights, 2), A_eq=np.hstack([rows, -rows]), b_eq=rows @ x, bounds=both)
    options = {"weights": weights, "bounds": (low, high), "total": total, "solver": solver}
    result = rw.basis_pursuit(FORMS[form](A), A @ x, **options)
    assert result.certified
    assert weights @ np.abs(result.x) == pytest.approx(best.fun, rel=1e-8)
    assert result.history[0].objective == pytest.approx(best.fun, rel=1e-8)
    correlations = A.T @ result.dual + (result.total_dual or 0)
    corners = np.array([low, np.clip(0, low, high), high])
    conjugate = (correlations * corners - weights * np.abs(corners)).max(axis=0).sum()
    bound = A @ x @ result.dual + (total or 0) * (result.total_dual or 0) - conjugate
    assert bound == pytest.approx(best.fun, rel=1e-8)


def test_bounds_recover_more_binary_signals_and_reweighting_more_again():
    problems = [binary_problem(23, seed) for seed in range(30)]
    solvers = (
        lambda A, y: rw.basis_pursuit(A, y, nonnegative=True),
        lambda A, y: rw.basis_pursuit(A, y, bounds=(0, 1)),
        lambda A, y: rw.recover(A, y, bounds=(0, 1)),
    )
    signs, box, reweighted = (
        sum(np.array_equal(solve(A, y).x, x) for A, y, x in problems) for solve in solvers
    )
    assert signs < box < reweighted


def test_a_schedule_sees_the_distance_to_the_nearest_breakpoint():
    A, y, _ = binary_problem(35)
    states = []
    result = rw.recover(
        A, y, bounds=(0, 1), max_rounds=2, schedule=lambda s: states.append(s) or 1 / (s.sizes + 1)
    )
    first = result.history[0].x
    np.testing.assert_array_equal(states[0].sizes, np.minimum(first, 1 - first))
    np.testing.assert_array_equal(result.centres, first > 0.5)
    np.testing.assert_array_equal(states[0].problem.bounds[1], 1)


@pytest.mark.parametrize("normalize", [False, True])
def test_values_at_a_bound_are_exactly_there(normalize):
    A, _, x = binary_problem(10)
    result = rw.recover(A, A @ (0.1 + 0.6 * x), bounds=(0.1, 0.7), normalize=normalize)
    np.testing.assert_array_equal(result.x, np.where(x, 0.7, 0.1))


def test_nonnegative_is_a_lower_bound_of_zero():
    A, y, _ = binary_problem(15)
    flagged, bounded = rw.recover(A, y, nonnegative=True), rw.recover(A, y, bounds=(0, None))
    np.testing.assert_array_equal(flagged.x, bounded.x)


@pytest.mark.parametrize("form", FORMS)
def test_an_intercept_can_be_free_among_nonnegative_coefficients(form):
    A, y, x = binary_problem(4)
    free = np.arange(101) == 100
    result = rw.recover(
        FORMS[form](np.c_[A, np.ones(40)]),
        y - 5,
        weights=1.0 * ~free,
        bounds=(np.where(free, -np.inf, 0), None),
    )
    np.testing.assert_allclose(result.x, np.r_[x, -5], atol=1e-8)


@pytest.mark.parametrize("form", FORMS)
def test_no_penalty_is_least_squares_under_the_constraints(form):
    A, y, _ = mixtures(1, noise=0.3)
    y, B = y[:, 0], FORMS[form](A)
    expected = {
        (None, None): np.linalg.lstsq(A, y, rcond=None)[0],
        (0, None): nnls(A, y)[0],
        (0.05, 0.2): lsq_linear(A, y, (0.05, 0.2), "bvls").x,
    }
    for bounds, x in expected.items():
        result = rw.lasso(B, y, 0, bounds=bounds)
        assert result.certified
        np.testing.assert_allclose(result.x, x, atol=1e-9)
        np.testing.assert_allclose(result.dual, y - A @ x, atol=1e-9)
        assert result.noise_norm == pytest.approx(norm(y - A @ x))


def test_a_path_may_end_at_least_squares():
    A, y, _ = mixtures(1, noise=0.3)
    path = rw.lasso(A, y[:, 0], [0, 3, 1, 0.1], nonnegative=True)
    np.testing.assert_allclose(path[0].x, nnls(A, y[:, 0])[0], atol=1e-10)
    np.testing.assert_allclose(path[2].x, rw.lasso(A, y[:, 0], 1, nonnegative=True).x, atol=1e-10)


@pytest.mark.parametrize("form", FORMS)
def test_unmixing_meets_the_conditions_for_a_simplex(form):
    A, y, _ = mixtures()
    totals = np.linspace(0.5, 2, 30)
    result = rw.lasso(FORMS[form](A), y, 0, nonnegative=True, total=totals)
    assert result.certified
    np.testing.assert_allclose(result.x.sum(axis=0), totals, rtol=1e-12)
    slopes = A.T @ (y - A @ result.x) + result.total_dual
    assert result.x.min() == 0
    assert slopes.max() < 1e-9
    assert np.abs(slopes[result.x > 0]).max() < 1e-9


@pytest.mark.parametrize("form", FORMS)
def test_on_a_simplex_the_first_round_is_least_squares_and_the_rest_make_it_sparse(form):
    rng = np.random.default_rng(2)
    A, x = rng.random((40, 30)), np.r_[0.5, 0.3, 0.2, np.zeros(27)]
    y, options = A @ x + 0.01 * rng.normal(size=40), {"nonnegative": True, "total": 1}
    result = rw.recover(FORMS[form](A), y, noise_norm=0.08, **options)
    assert result.certified
    np.testing.assert_allclose(result.history[0].x, rw.lasso(A, y, 0, **options).x, atol=1e-9)
    np.testing.assert_array_equal(result.x > 0, x > 0)


@pytest.mark.parametrize("options", [{"bounds": (0, 1)}, {"bounds": (0, 1), "total": 8}])
def test_the_noise_can_be_chosen_and_the_support_refitted(options):
    A, y, x = binary_problem(8)
    y = y + 0.1 * np.random.default_rng(0).normal(size=40)
    result = rw.recover(A, y, noise_norm="auto", refit=True, **options)
    assert relative_error(result.x, x) < 0.05
    assert 0 <= result.x.min() <= result.x.max() <= 1
    assert result.x.sum() == pytest.approx(options.get("total", result.x.sum()), rel=1e-9)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("noise_norm", [0, 0.01])
def test_one_infeasible_column_gets_its_closest_fit_and_the_rest_are_untouched(form, noise_norm):
    A, y, _ = mixtures(5, noise=0)
    options = {"nonnegative": True, "noise_norm": noise_norm}
    sound = rw.recover(FORMS[form](A), y, **options)
    y[3, 2] += 4
    with pytest.raises(rw.InfeasibleError, match=r'column 2 of y.*infeasible="nearest"'):
        rw.recover(FORMS[form](A), y, **options)
    result = rw.recover(FORMS[form](A), y, infeasible="nearest", **options)
    assert result.status is rw.Status.INFEASIBLE
    assert not (result.certified or result.converged)
    np.testing.assert_array_equal(result.infeasible, np.arange(5) == 2)
    np.testing.assert_array_equal(result.history[-1].certified, np.arange(5) != 2)
    np.testing.assert_allclose(result.x[:, 2], nnls(A, y[:, 2])[0], atol=1e-9)
    np.testing.assert_array_equal(np.delete(result.x, 2, 1), np.delete(sound.x, 2, 1))


def test_an_executor_gives_the_same_answers():
    A, y, _ = mixtures(7)
    y[0, 5] += 9
    options = {"bounds": (0, 0.6), "total": 1, "noise_norm": 0.08, "infeasible": "nearest"}
    with ThreadPoolExecutor(2) as pool:
        spread = rw.recover(A, y, executor=pool, **options)
    here = rw.recover(A, y, **options)
    assert here.infeasible[5]
    for field in "x", "centres", "infeasible", "total_dual":
        np.testing.assert_allclose(1.0 * getattr(spread, field), getattr(here, field), atol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": (1, 0)}, r"bounds cross: x\[0\]"),
        ({"bounds": (None, -1), "nonnegative": True}, "bounds cross.*nonnegative"),
        ({"bounds": (0, 1, 2)}, "pair"),
        ({"bounds": 1}, "pair"),
        ({"bounds": [(0, 1)] * 60}, "not a list of pairs"),
        ({"bounds": (np.nan, 1)}, r"bounds\[0\]"),
        ({"bounds": (np.inf, None)}, r"bounds\[0\]"),
        ({"bounds": (0, np.ones(3))}, r"bounds\[1\].*60 values"),
        ({"bounds": (0, "1")}, r"bounds\[1\]"),
        ({"bounds": (0, 0.01), "total": 1}, "total=1 cannot be reached.*between 0 and 0.6"),
        ({"nonnegative": True, "total": -1}, "total=-1 cannot be reached"),
        ({"total": 1, "weights": np.full(60, np.inf)}, "infinite weights"),
        ({"total": [1, 2]}, "total must be a number"),
        ({"total": np.inf}, "total"),
        ({"total": True}, "total must be a number"),
        ({"bounds": (1, 2), "weights": np.r_[np.inf, np.ones(59)]}, r"pins x\[0\]"),
        ({"infeasible": "ignore"}, "infeasible"),
        ({"robust": 1}, "robust"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(options, message):
    A, y, _ = sparse_problem()
    with pytest.raises((ValueError, TypeError), match=message):
        rw.recover(A, y, **options)


@pytest.mark.parametrize("name", ["bounds", "total"])
def test_a_complex_x_has_no_bounds_or_total(name):
    A, y, _ = sparse_problem()
    with pytest.raises(ValueError, match=f"{name} needs real"):
        rw.lasso(A, 1j * y, 1, **{name: {"bounds": (0, 1), "total": 1}[name]})


def test_a_sparse_group_lasso_has_exact_zeros():
    rng = np.random.default_rng(0)
    A, x = rng.normal(size=(40, 30)), np.r_[3, 0, -2, 0, 1, np.zeros(25)]
    y, groups = A @ x + 0.1 * rng.normal(size=40), np.r_[np.arange(30) // 5, 6 + np.arange(30)]
    D = scipy.sparse.vstack([scipy.sparse.eye_array(30)] * 2)
    result = rw.lasso(A, y, 5, analysis=D, groups=groups)
    assert result.certified
    np.testing.assert_array_equal(result.x != 0, np.abs(result.x) > 1e-5)
    assert np.count_nonzero(result.x) <= 5


def test_least_squares_finds_a_residual_far_below_y():
    A = np.vander(np.linspace(0, 100, 300), 7)
    y = A @ np.full(7, 0.25) + 1e-3 * np.random.default_rng(0).normal(size=300)
    result = rw.lasso(A, y, 0)
    assert result.noise_norm == pytest.approx(norm(A @ result.x - y), rel=0.05)
    assert result.noise_norm < 0.02
