import numpy as np
import pytest
import scipy.sparse
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import LinearOperator

import reweighted as rw
from planted import FORMS, relative_error, sparse_problem


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("shape", [(80, 200), (200, 40)])
@pytest.mark.parametrize("phase", [1, 1j])
def test_auto_is_nearly_as_good_as_being_told(shape, form, phase):
    ratios = []
    for seed in range(3):
        A, y, x = sparse_problem(*shape, 8, seed)
        noise = np.random.default_rng(seed + 9).normal(0, 0.01, y.size)
        chosen, told = (
            rw.recover(FORMS[form](phase * A), phase * (y + noise), noise_norm=level)
            for level in ("auto", np.linalg.norm(noise))
        )
        assert np.linalg.norm(A @ chosen.x - y - noise) == pytest.approx(
            chosen.noise_norm, rel=1e-5
        )
        ratios.append(relative_error(chosen.x, x) / relative_error(told.x, x))
    assert np.median(ratios) < 1.6


def test_auto_tells_exact_columns_from_noisy_ones():
    A, y, x = sparse_problem(80, 200, 28)
    easy = A @ sparse_problem(80, 200, 5)[2]
    noise = np.random.default_rng(1).normal(0, 0.01, 80)
    result = rw.recover(A, np.column_stack([y, easy + noise, 0 * y]), noise_norm="auto")
    assert result.certified
    assert result.noise_norm[[0, 2]].tolist() == [0, 0]
    assert 0.3 < result.noise_norm[1] / np.linalg.norm(noise) < 2
    assert relative_error(result.x[:, 0], x) < 1e-9


@pytest.mark.parametrize(
    ("m", "options", "message"),
    [
        (3, {"noise_norm": "auto"}, "5 rows"),
        (9, {"noise_norm": "guess"}, "'auto'"),
        (9, {"noise_norm": "auto", "solver": "highs"}, "highs"),
    ],
)
def test_auto_refuses_what_it_cannot_do(m, options, message):
    with pytest.raises(ValueError, match=message):
        rw.recover(np.eye(m), np.ones(m), **options)


def test_auto_warns_when_nothing_predicts_the_other_rows():
    A = sparse_problem(80, 200)[0]
    with pytest.warns(UserWarning, match="cannot tell the noise"):
        rw.recover(A, np.random.default_rng(1).normal(size=80), noise_norm="auto")


@pytest.mark.filterwarnings("ignore:The data cannot tell")
@pytest.mark.parametrize("form", FORMS)
def test_auto_stays_above_the_least_residual(form):
    for seed in range(6):
        A = np.random.default_rng(seed).normal(size=(30, 64))
        y = A[:, :5].sum(axis=1)
        A[3] = 0
        result = rw.recover(FORMS[form](A), y, noise_norm="auto")
        assert result.converged
        assert result.noise_norm >= abs(y[3])


@pytest.mark.parametrize("seed", range(3))
def test_auto_finds_the_terms_of_a_polynomial_in_raw_units(seed):
    rng = np.random.default_rng(seed)
    a, b = rng.uniform(0, 40, (2, 3000))
    powers = [(i, j) for i in range(6) for j in range(6 - i)]
    A = np.column_stack([a**i * b**j for i, j in powers])
    y = 9 * a - 4 * b + 0.2 * a * b
    result = rw.recover(A, y + rng.normal(0, 0.01 * y.std(), 3000), noise_norm="auto")
    assert [powers[k] for k in np.flatnonzero(result.x)] == [(0, 1), (1, 0), (1, 1)]


@pytest.mark.parametrize("noise_std", [0, 0.05])
@pytest.mark.parametrize("kind", ["groups", "joint", "analysis"])
def test_auto_takes_each_structure(kind, noise_std):
    rng = np.random.default_rng(0)
    x = np.repeat(rng.normal(size=(30, 3)) * (np.arange(30) % 8 == 1)[:, None], 4, axis=0)
    x = x if kind == "joint" else x[:, 0]
    A = rng.normal(size=(70, 120))
    noise = rng.normal(0, noise_std, (A @ x).shape)
    option = {
        "groups": np.arange(120) // 4,
        "joint": True,
        "analysis": np.diff(np.eye(120), axis=0),
    }
    chosen, told = (
        rw.recover(A, A @ x + noise, noise_norm=level, **{kind: option[kind]})
        for level in ("auto", np.linalg.norm(noise))
    )
    assert (chosen.noise_norm > 0) == (noise_std > 0)
    assert relative_error(chosen.x, x) < 1.5 * relative_error(told.x, x) + 1e-8


def test_the_plot_marks_the_choice_at_the_least_error():
    import matplotlib.figure

    A, y, _ = sparse_problem(80, 200, 8)
    result = rw.recover(A, y + np.random.default_rng(1).normal(0, 0.02, 80), noise_norm="auto")
    curve, mark = rw.plots.noise(result, ax=matplotlib.figure.Figure().subplots()).lines
    assert curve.get_xdata()[curve.get_ydata().argmin()] == pytest.approx(result.noise_norm)
    assert mark.get_xdata()[0] == result.noise_norm
    with pytest.raises(ValueError, match="auto"):
        rw.plots.noise(rw.recover(A, y))


@pytest.mark.parametrize("solve", [rw.basis_pursuit, rw.recover])
def test_noise_in_a_large_sparse_sketch_is_noticed(solve):
    rng, (m, n) = np.random.default_rng(0), (2000, 20_000)
    A = scipy.sparse.csc_array((np.ones(8 * n), (rng.integers(0, m, 8 * n), np.arange(8 * n) // 8)))
    y = A @ (rng.normal(size=n) * (rng.random(n) < 0.01)) + rng.normal(0, 0.01, m)
    with pytest.warns(rw.ConvergenceWarning, match="looks noisy"):
        solve(A, y)


def test_the_manuals_bound_is_feasible_for_a_tall_matrix():
    for seed in range(40):
        A, y, _ = sparse_problem(300, 10, 3, seed)
        y = y + np.random.default_rng(seed + 99).normal(0, 0.1, 300)
        assert rw.basis_pursuit(A, y, noise_norm=0.1 * np.sqrt(300 + 3 * np.sqrt(600))).certified


@pytest.mark.parametrize("noise_std", [0, 0.01])
@pytest.mark.parametrize("weight", [0, 1])
def test_auto_looks_past_one_huge_or_free_coefficient(weight, noise_std):
    for seed in range(5):
        A, y, x = sparse_problem(80, 200, 8, seed)
        y = y + 1000 + np.random.default_rng(seed + 9).normal(0, noise_std, 80)
        A, weights = np.column_stack([A, np.ones(80)]), np.r_[np.ones(200), weight]
        result = rw.recover(A, y, weights=weights, noise_norm="auto")
        assert relative_error(result.x[:-1], x) < 10 * noise_std + 1e-8


def test_each_column_has_its_own_scale_of_weights():
    A, y, _ = sparse_problem(80, 200, 8)
    y = y + np.random.default_rng(1).normal(0, 0.01, 80)
    weights = np.ones((200, 1)) * [1, 1e-6, 1e6]
    norms = rw.recover(A, np.column_stack([y] * 3), weights=weights, noise_norm="auto").noise_norm
    assert np.allclose(norms, norms[0], rtol=1e-3)


def test_with_few_rows_their_order_does_not_matter():
    A, y, _ = sparse_problem(20, 200, 3)
    y = y + 0.01 * np.random.default_rng(1).normal(size=20)
    first, second = (
        rw.recover(A[rows], y[rows], noise_norm="auto") for rows in (np.s_[:], np.s_[::-1])
    )
    assert first.noise_norm == pytest.approx(second.noise_norm, rel=1e-3)


def test_the_noise_under_a_few_blurred_points_is_found_closely():
    rng, ratios = np.random.default_rng(0), []

    def blur(v):
        return gaussian_filter(v.reshape(48, 48), 1.5, mode="wrap").ravel()

    A = LinearOperator((2304, 2304), blur, blur, dtype=float)
    for _ in range(5):
        x, noise = rng.uniform(0.3, 1, 2304) * (rng.random(2304) < 0.008), rng.normal(0, 5e-4, 2304)
        told, auto = (
            relative_error(rw.recover(A, A @ x + noise, noise_norm=size).x, x)
            for size in (np.linalg.norm(noise), "auto")
        )
        ratios.append(auto / told)
    assert np.median(ratios) < 1.3
