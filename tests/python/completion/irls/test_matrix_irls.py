import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import reweighted as rw
from planted import low_rank_problem, relative_error, seeds


def exact(observed, **options):
    return rw.complete(observed, noise_std=0, **options)


@given(st.integers(25, 60), st.integers(25, 60), st.integers(1, 5), seeds)
def test_finds_the_rank_and_reaches_rounding_error(m, n, rank, seed):
    observed, truth = low_rank_problem((m, n), rank, seen=0.7, seed=seed)
    result = exact(observed)
    assert (result.method, result.rank, result.converged) == ("exact", rank, True)
    assert relative_error(result.to_dense(), truth) < 1e-10
    assert not (result.mean or result.row_offsets.any() or result.col_offsets.any())


def test_near_the_counting_limit():
    observed, truth = low_rank_problem((120, 120), 21, seen=0.4)
    assert rw.diagnostics.entries_per_degree_of_freedom(observed, 21) < 1.3
    assert relative_error(exact(observed).to_dense(), truth) < 1e-9


@pytest.mark.parametrize("noise", [0, 0.1])
def test_many_equal_components_get_an_early_exact_attempt(noise):
    observed, truth = low_rank_problem((240, 200), 25, seen=0.5, noise=noise)
    result = rw.complete(observed)
    assert (result.rank, result.method) == (25, "learned" if noise else "exact")
    assert [record.stage for record in result.history].index("exact") < 6
    by_factors = relative_error(rw.complete(observed, method="learned").to_dense(), truth)
    assert relative_error(result.to_dense(), truth) < (1.02 * by_factors if noise else 1e-10)


@pytest.mark.parametrize("noise_std", [0, None])
def test_an_ill_conditioned_matrix(noise_std):
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(150, 4)) * np.geomspace(1, 1e-6, 4) @ rng.normal(size=(4, 140))
    observed = np.where(rng.random(truth.shape) < 0.25, truth, np.nan)
    result = rw.complete(observed, noise_std=noise_std)
    assert result.rank == 4
    assert relative_error(result.to_dense(), truth) < 1e-10


def test_single_precision_rounding_is_not_mistaken_for_rank():
    observed, truth = low_rank_problem((80, 70), 4)
    result = exact(observed.astype(np.float32))
    assert (result.rank, result.converged) == (4, True)
    assert relative_error(result.to_dense(), truth) < 1e-7


@pytest.mark.parametrize("table", [np.eye(5), np.zeros((3, 2)), [[1, 2, 3]], [[4]]])
def test_a_full_table_is_its_own_answer(table):
    result = exact(table)
    assert result.converged
    np.testing.assert_allclose(result.to_dense(), table, atol=1e-12)


def with_a_short_row():
    observed, truth = low_rank_problem()
    observed[5] = np.where(np.arange(30) < 2, truth[5], np.nan)
    return observed


def two_blocks(links):
    truth = low_rank_problem((40, 40), 2)[1]
    seen = np.kron(np.eye(2), np.ones((20, 20))) + np.diag(np.arange(20) < links, 20)
    return np.where(seen, truth, np.nan)


@pytest.mark.parametrize(
    ("observed", "message"),
    [
        (with_a_short_row(), "first row 5, have fewer than 3"),
        (two_blocks(0), "2 blocks"),
        (two_blocks(2), "not determined"),
        ([[1, 2], [3, np.nan]], "too few"),
        (low_rank_problem(rank=8, seen=0.3)[0], "too few|noisy"),
        (low_rank_problem(noise=1e-5)[0], "noisy"),
    ],
)
def test_never_claims_an_answer_that_the_entries_do_not_pin_down(observed, message):
    with pytest.warns(rw.ConvergenceWarning, match=message) as caught:
        result = exact(observed)
    assert len(caught) == 1
    assert not result.converged
    assert np.isfinite(result.to_dense()).all()


def test_error_bars_mark_the_undetermined_row():
    with pytest.warns(rw.ConvergenceWarning):
        result = rw.complete(with_a_short_row())
    assert relative_error(result.to_dense()[6:], low_rank_problem()[1][6:]) < 1e-9
    assert (result.predict([4, 5], 9, return_std=True)[1] > 0).tolist() == [False, True]


@pytest.mark.parametrize("seed", range(3))
def test_a_close_start_is_not_lost_at_a_narrower_gap(seed):
    rng = np.random.default_rng(seed)
    truth = rng.normal(size=(120, 6)) * [9, 9, 3, 3, 1, 1] @ rng.normal(size=(6, 100))
    start = rw.complete(rng.normal(truth, 1e-3), method="learned")
    observed = np.where(rng.random(truth.shape) < 0.35, truth, np.nan)
    result = rw.complete(observed, noise_std=0, warm_start=start)
    assert relative_error(result.to_dense(), truth) < 1e-10
    assert min(record.rank for record in result.history) == 6
