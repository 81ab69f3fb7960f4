import numpy as np
import pytest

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
