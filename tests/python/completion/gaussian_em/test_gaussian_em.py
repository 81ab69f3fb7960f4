import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import reweighted as rw
from planted import low_rank_problem, seeds
from reweighted.completion.gaussian_em._gaussian import Gaussian


def gaussian_table(m=600, n=8, seen=0.7, seed=0):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(n, n)) * np.geomspace(1, 0.05, n)
    truth = rng.normal(size=(m, n)) @ root.T
    keep = rng.random((m, n)) < seen
    keep[np.arange(m), np.arange(m) % n] = True
    return np.where(keep, truth, np.nan), truth, root @ root.T


def conditioned(row, covariance):
    seen = ~np.isnan(row)
    gain = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen]).T
    return gain @ row[seen], covariance - gain @ covariance[seen]


@given(st.integers(1, 40), st.integers(1, 19), st.floats(0, 1), seeds)
def test_a_step_matches_the_textbook(m, n, seen, seed):
    table, _, covariance = gaussian_table(m, n, seen, seed)
    covariance += 0.1 * np.eye(n)
    fills, spreads = map(
        np.array, zip(*(conditioned(row, covariance) for row in table), strict=True)
    )
    model = Gaussian(np.zeros(n), covariance)
    np.testing.assert_allclose(model.fills(table, 2), fills, atol=1e-9)
    variances = model.fills_and_variances(table, 2)[1]
    np.testing.assert_allclose(variances, np.einsum("ijj->ij", spreads), atol=1e-9)
    centred = fills - fills.mean(axis=0)
    expected = (centred.T @ centred + spreads.sum(axis=0) + 0.08 * n * np.eye(n)) / m
    np.testing.assert_allclose(model.improved(table, 2)[0].covariance, expected, atol=1e-9)


@pytest.mark.parametrize("orient", [np.asarray, np.transpose])
def test_is_chosen_and_nearly_matches_the_true_covariance(orient):
    observed, truth, covariance = gaussian_table()
    ideal = np.array([conditioned(row, covariance)[0] for row in observed])
    result = rw.complete(orient(observed))
    assert result.method == "table"
    assert np.std(orient(result.to_dense()) - truth) < 1.06 * np.std(ideal - truth)
    cells = np.nonzero(np.isnan(orient(observed)))
    values, std = result.predict(*cells, return_std=True)
    assert 0.86 < np.mean(np.abs(values - orient(truth)[cells]) < 1.645 * std) < 0.96


def test_the_units_of_a_column_do_not_matter():
    observed = gaussian_table()[0]
    units = np.geomspace(1e-9, 1e9, 8)
    expected = rw.complete(observed).to_dense()
    np.testing.assert_allclose(
        rw.complete(observed * units).to_dense() / units, expected, atol=1e-6
    )


def test_a_few_wild_values_leave_the_other_fills_alone():
    observed, truth, _ = gaussian_table()
    clean = np.std(rw.complete(observed).to_dense()[3:] - truth[3:])
    observed[[0, 1, 2], [0, 1, 2]] = 900
    assert np.std(rw.complete(observed).to_dense()[3:] - truth[3:]) < 2 * clean


def test_max_rank_holds_for_new_rows():
    observed = low_rank_problem((200, 8), 4, seen=0.8, noise=0.1)[0]
    result = rw.complete(observed, method="table", max_rank=1)
    np.testing.assert_allclose(result.fold_in(observed).to_dense(), result.to_dense(), atol=1e-9)


def test_new_rows_of_a_wide_table_have_error_bars():
    observed, truth = low_rank_problem((12, 100), 3, seen=0.8, noise=0.1)
    new = rw.complete(observed[2:], method="table").fold_in(observed[:2])
    fills, std = new.predict([[0], [1]], np.arange(100), return_std=True)
    assert (np.abs(fills - truth[:2]) < 2 * std).all()
