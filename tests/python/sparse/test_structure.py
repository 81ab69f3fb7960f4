import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.linalg import norm

import reweighted as rw
from planted import FORMS, relative_error, seeds, sparse_problem
from structured import Structured, differences, gradient

SHAPES = [
    dict(zip(("grouped", "joint", "analysed"), flags, strict=True))
    for flags in itertools.product((False, True), repeat=3)
]


def solve(problem, form, lam, **options):
    A, options = FORMS[form](problem.A), problem.options(FORMS[form]) | options
    if lam:
        return rw.lasso(A, problem.y, lam, **options)
    return rw.basis_pursuit(A, problem.y, noise_norm=problem.noise_norm, **options)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("values", ["real", "complex", "nonnegative"])
@pytest.mark.parametrize(("noisy", "lam"), [(False, 0), (True, 0), (True, 0.7)])
@pytest.mark.parametrize("shape", SHAPES, ids=lambda shape: "+".join(filter(shape.get, shape)))
def test_every_combination_reaches_the_cone_optimum(shape, noisy, lam, values):
    problem = Structured.draw(1, noisy=noisy, values=values, **shape)
    best = problem.optimum(lam)
    for form in FORMS:
        result = solve(problem, form, lam)
        assert result.converged
        assert problem.objective(result.x, lam) == pytest.approx(best, rel=3e-6)
        assert result.certified


@pytest.mark.filterwarnings("ignore::reweighted.ConvergenceWarning")
@settings(max_examples=200)
@given(
    seeds,
    st.sampled_from(SHAPES),
    st.sampled_from([(False, 0), (True, 0), (True, 0.01), (True, 5)]),
    st.sampled_from(["real", "complex", "nonnegative"]),
    st.sampled_from([(6, 20), (14, 16), (30, 10)]),
    st.sampled_from(["dense", "sparse"]),
    st.sampled_from([None, 3, 40]),
)
def test_no_certificate_is_false(seed, shape, kind, values, size, form, max_iter):
    problem = Structured.draw(seed, noisy=kind[0], values=values, shape=size, **shape)
    result = solve(problem, form, kind[1], max_iter=max_iter)
    assert np.isfinite(result.x).all()
    if result.certified:
        problem.assert_certificate_holds(result, kind[1])


def shared_rows(rows, seed):
    rng, x = np.random.default_rng(seed), np.zeros((150, 6))
    x[rng.permutation(150)[:rows]] = rng.normal(size=(rows, 6))
    A = rng.normal(size=(30, 150))
    return A, A @ x, x


@pytest.mark.parametrize("seed", range(3))
def test_reweighting_rows_recovers_what_one_round_misses(seed):
    A, y, x = shared_rows(15, seed)
    assert relative_error(rw.basis_pursuit(A, y, joint=True).x, x) > 1e-3
    result = rw.recover(A, y, joint=True)
    assert result.certified
    assert relative_error(result.x, x) < 1e-8
    assert (result.weights.shape, result.dual.shape) == ((150,), y.shape)


@pytest.mark.parametrize(
    "schedule",
    [
        None,
        rw.schedules.Fixed(0.1),
        rw.schedules.Adaptive(),
        rw.schedules.NonSeparable(),
        lambda state: 1 / (state.sizes + 0.1),
    ],
)
def test_schedules_act_on_groups_with_any_labels(schedule):
    rng = np.random.default_rng(0)
    labels = rng.permutation(np.repeat([f"gene {k}" for k in range(40)], 4))
    x = rng.normal(size=160) * np.isin(labels, [f"gene {k}" for k in range(7)])
    A = rng.normal(size=(60, 160))
    result = rw.recover(A, A @ x, groups=labels, schedule=schedule)
    assert relative_error(result.x, x) < 1e-8
    assert result.history[-1].nonzeros == 7


@pytest.mark.parametrize("solver", ["auto", "first-order"])
def test_reweighted_total_variation_recovers_a_blocky_picture(solver):
    picture = np.zeros((16, 16))
    picture[2:9, 3:12], picture[6:14, 8:14] = 1, 0.4
    A, (D, pairs) = np.random.default_rng(0).normal(size=(70, 256)), gradient(16)
    result = rw.recover(A, A @ picture.ravel(), analysis=D, groups=pairs, solver=solver)
    assert result.converged
    assert relative_error(result.x, picture.ravel()) < (1e-7 if solver == "auto" else 1e-3)


def test_a_long_signal_is_denoised_with_a_sparse_factor():
    rng, n = np.random.default_rng(0), 6000
    x = np.repeat(rng.normal(size=20), 300)
    D = scipy.sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n))
    y = x + rng.normal(0, 0.2, n)
    result = rw.lasso(scipy.sparse.eye_array(n), y, 2.0, analysis=D)
    assert result.certified
    assert np.abs(np.cumsum(y - result.x)).max() == pytest.approx(2.0)  # The taut string.
    assert norm(result.x - x) < 0.25 * norm(y - x)


def test_analysis_takes_pins_free_rows_refits_and_answers_that_cost_nothing():
    rng, D = np.random.default_rng(0), differences(30)
    A, x = rng.normal(size=(20, 30)), np.repeat([1.0, -2.0, 0.5], 10)
    y = A @ x + rng.normal(0, 0.05, 20)
    steps = np.repeat(np.eye(3), 10, axis=0)
    expected = steps @ np.linalg.lstsq(A @ steps, y, rcond=None)[0]
    weights = np.where(D @ x == 0, np.inf, 0)
    assert np.allclose(rw.lasso(A, y, 1.0, analysis=D, weights=weights).x, expected)
    hinted = np.where(D @ x == 0, 100, 1)
    refit = rw.basis_pursuit(A, y, analysis=D, weights=hinted, noise_norm=1, refit=True)
    assert np.allclose(refit.x, expected)
    flat = rw.recover(A, A @ np.ones(30), analysis=D)
    assert flat.converged
    assert np.allclose(flat.x, 1)


@pytest.mark.parametrize("shape", SHAPES[1:])
def test_an_infeasible_problem_says_so(shape):
    problem = Structured.draw(0, noisy=True, shape=(30, 10), **shape)
    with pytest.raises(rw.InfeasibleError, match='"auto"'):
        rw.basis_pursuit(problem.A, problem.y, **problem.options())


@pytest.mark.parametrize("scale", [1e-12, 1e12])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_answer_follows_the_units(shape, scale):
    problem = Structured.draw(2, noisy=True, **shape)
    answers = [
        rw.recover(
            problem.A, unit * problem.y, noise_norm=unit * problem.noise_norm, **problem.options()
        ).x
        for unit in (1, scale)
    ]
    assert relative_error(answers[1] / scale, answers[0]) < 1e-4


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("shape", SHAPES)
def test_a_warm_start_from_the_answer_ends_at_once(shape, form):
    problem = Structured.draw(3, noisy=True, **shape)
    cold = solve(problem, form, 0)
    warm = solve(problem, form, 0, warm_start=cold)
    assert warm.certified
    assert warm.history[0].iterations <= 1
    elsewhere = solve(problem, form, 0, warm_start=np.ones_like(cold.x))
    assert problem.objective(elsewhere.x) == pytest.approx(problem.objective(cold.x), rel=1e-8)


def test_columns_keep_their_structure_and_starts_on_an_executor():
    problem = Structured.draw(0, noisy=False, grouped=True, joint=True, analysed=True)
    options = problem.options() | {"joint": False}
    here = rw.basis_pursuit(problem.A, problem.y, **options)
    with ThreadPoolExecutor(2) as pool:
        there = rw.basis_pursuit(problem.A, problem.y, warm_start=here, executor=pool, **options)
    assert np.allclose(there.x, here.x)
    assert there.analysis_dual.shape == (len(problem.analysis), 3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": [[0, 1], [2]]}, "60 labels"),
        ({"groups": np.r_[np.nan, np.zeros(59)]}, r"groups\[0\] is missing"),
        ({"groups": np.arange(60) // 2, "weights": np.ones(60)}, "30 values, one for each group"),
        ({"groups": np.arange(60) // 2, "solver": "highs"}, "highs"),
        ({"groups": np.arange(60) // 2, "schedule": lambda state: abs(state.x)}, "state.sizes"),
        ({"joint": True, "noise_norm": [1, 1]}, "Frobenius"),
        ({"analysis": np.eye(59)}, "59 columns"),
        ({"analysis": np.full((3, 60), np.nan)}, r"analysis\[0, 0\]"),
        ({"analysis": np.eye(60), "normalize": True}, "normalize"),
        ({"analysis": np.eye(60), "schedule": rw.schedules.NonSeparable()}, "NonSeparable"),
        ({"warm_start": np.zeros(60)}, r"\(60, 2\)"),
        ({"warm_start": np.full((60, 2), np.inf)}, r"warm_start\[0, 0\]"),
    ],
)
def test_what_cannot_be_done_is_refused(options, message):
    A, y, _ = sparse_problem()
    with pytest.raises(ValueError, match=message):
        rw.recover(A, np.column_stack([y, y]), **options)


def test_a_refit_keeps_what_the_measurements_do_not_see():
    options = {"analysis": differences(5), "noise_norm": 0.1, "refit": True}
    x = rw.basis_pursuit(np.eye(5)[[0, 1, 3, 4]], [5, 5, 7, 7], **options).x
    assert np.allclose(x[[0, 1, 3, 4]], [5, 5, 7, 7])
    assert 5 - 1e-6 < x[2] < 7 + 1e-6


def test_pins_on_differences_can_be_infeasible():
    with pytest.raises(rw.InfeasibleError) as caught:
        rw.basis_pursuit(np.eye(5), range(5), analysis=differences(5), weights=[1, np.inf, 1, 1])
    assert caught.value.least_residual == pytest.approx(0.5**0.5, rel=1e-4)


def test_non_negative_groups_of_uneven_columns():
    A = sparse_problem(40, 80)[0] * 10 ** np.random.default_rng(2).uniform(-2, 2, 80)
    problem = Structured(A, A[:, :8].sum(axis=1), 0, np.ones(20), np.arange(80) // 4, None, True)
    result = solve(problem, "dense", 0)
    assert problem.objective(result.x) == pytest.approx(problem.optimum(), rel=1e-6)
