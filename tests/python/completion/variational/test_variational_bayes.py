import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import reweighted as rw
from planted import low_rank_problem, relative_error, seeds
from reweighted._support.native import core
from reweighted.completion._moments import means_of, point_masses


def noisy_problem(shape=(150, 120), rank=4, noise=0.3, seed=0):
    observed, truth = low_rank_problem(shape, rank, 0.4, noise, seed)
    rng = np.random.default_rng(seed + 1)
    offsets = 10 + rng.normal(size=(shape[0], 1)) + rng.normal(size=shape[1])
    return observed + offsets, truth + offsets


@given(st.integers(0, 22), st.integers(1, 70), st.just(9), st.sampled_from(["f4", "f8"]), seeds)
@example(20, 3, 6000, "f8", 0)  # Enough columns to be taken in tiles.
def test_a_sweep_matches_the_textbook_updates(rank, m, n, dtype, seed):
    rng = np.random.default_rng(seed)
    noise, unknowns = 0.3, [*range(rank), rank + 1]
    seen = rng.random((m, n)) < 0.6
    seen[0, 0] = True
    values, weights = rng.normal(size=(m, n)), rng.uniform(0.5, 2, (m, n)) * seen
    ridge, pull = np.eye(rank + 1) + 0.1, rng.normal(size=rank + 1)

    def update(means, covariances, y, w):
        """Beliefs about (u, a), from those about (v, b)."""
        for y_line, w_line in zip(y, w, strict=True):
            system, rhs = ridge.copy(), pull.copy()
            for mean, covariance, value, weight in zip(
                means, covariances, y_line, w_line, strict=True
            ):
                design = np.r_[mean[:-1], 1]
                system += weight * (np.outer(design, design) + np.pad(covariance[:-1, :-1], (0, 1)))
                rhs += weight * ((value - mean[-1]) * design - np.r_[covariance[-1, :-1], 0])
            yield np.linalg.solve(system, rhs), noise * np.linalg.inv(system)

    start = rng.normal(size=(n, rank + 1)) / 2
    rows = list(update(start, np.zeros((n, rank + 1, rank + 1)), values, weights))
    expected = [mean for mean, _ in update(*zip(*rows, strict=True), values.T, weights.T)]

    i, j = (index.astype(np.int32) for index in np.nonzero(seen))
    blocks = core.RowBlocks(m, n, i, j, values[seen], weights[seen], 0, 1, 2)
    columns = point_masses(start[:, :-1], start[:, -1], dtype)
    sums, *_ = core.sweep_rows(
        blocks, columns, np.empty((0, 0)), (ridge, pull, noise, np.empty((0, 0))), 2
    )
    found = means_of(
        core.solve_columns(sums, np.empty((0, 0)), (ridge, pull, noise, np.empty((0, 0))), 2)[0],
        rank,
    )[:, unknowns]
    assert found.dtype == dtype
    close = 1e-4 if dtype == "f4" else 1e-11
    np.testing.assert_allclose(found, expected, atol=close)
    prior = ridge, pull, noise, np.empty((0, 0))
    row_means = means_of(core.solve_rows(blocks, columns, np.empty((0, 0)), prior, 2)[0], rank)
    np.testing.assert_allclose(row_means[:, unknowns], [mean for mean, _ in rows], atol=close)


@pytest.mark.parametrize(
    ("shape", "rank", "noise"),
    [((150, 120), 4, 0.3), ((90, 200), 4, 1e-4), ((1500, 40), 4, 0.5), ((260, 250), 26, 0.2)],
)
def test_finds_the_rank_and_the_noise(shape, rank, noise):
    observed, truth = noisy_problem(shape, rank, noise)
    result = rw.complete(observed)
    assert (result.method, result.rank, result.converged) == ("learned", rank, True)
    assert result.noise_std == pytest.approx(noise, rel=0.1)
    assert np.std(result.to_dense() - truth) < 1.3 * noise


def test_pure_noise_has_no_structure():
    observed = 5 + np.random.default_rng(0).normal(size=(80, 80))
    assert np.std(rw.complete(observed).to_dense()) < 0.15


def test_the_evidence_bound_improves_while_the_rank_stands():
    history = rw.complete(noisy_problem()[0], max_rank=4, tol=1e-5).history
    assert (np.diff([record.objective for record in history]) < 1e-6).all()


def test_a_given_noise_level_and_rank_cap_are_kept():
    result = rw.complete(noisy_problem()[0], noise_std=0.35, max_rank=2)
    assert (result.rank, result.noise_std) == (2, pytest.approx(0.35))


def test_error_bars_cover():
    observed, truth = noisy_problem((300, 200))
    rows, cols = np.nonzero(np.isnan(observed))
    result = rw.complete(observed)
    fresh = truth[rows, cols] + np.random.default_rng(5).normal(0, 0.3, rows.size)
    for target, include_noise in ((fresh, True), (truth[rows, cols], False)):
        values, std = result.predict(rows, cols, return_std=True, include_noise=include_noise)
        assert 0.85 < np.mean(np.abs(values - target) < 1.645 * std) < 0.94


def test_weights_discount_noisy_entries():
    observed, truth = noisy_problem(noise=0)
    rng = np.random.default_rng(1)
    std = rng.choice([0.1, 2.0], truth.shape)
    observed += std * rng.normal(size=truth.shape)
    weighted = rw.complete(observed, entry_weights=std**-2)
    assert weighted.noise_std == pytest.approx(1, rel=0.1)
    assert (
        relative_error(weighted.to_dense(), truth)
        < relative_error(rw.complete(observed).to_dense(), truth) / 4
    )
    as_vector = rw.complete(observed, entry_weights=(std**-2)[~np.isnan(observed)])
    np.testing.assert_array_equal(as_vector.to_dense(), weighted.to_dense())


def test_a_zero_weight_is_a_gap():
    observed, _ = noisy_problem()
    spoiled = np.nan_to_num(observed, nan=1e9)
    result = rw.complete(spoiled, entry_weights=~np.isnan(observed))
    np.testing.assert_allclose(result.to_dense(), rw.complete(observed).to_dense(), atol=1e-4)


def test_an_empty_row_gets_the_column_offsets_and_one_warning():
    observed, _ = noisy_problem()
    observed[3] = observed[:, 7] = np.nan
    with pytest.warns(UserWarning, match="first row 3.*first column 7") as caught:
        result = rw.complete(observed)
    assert len(caught) == 1
    np.testing.assert_allclose(result.to_dense()[3], result.mean + result.col_offsets, atol=1e-9)
    std = result.predict([3, 4], 0, return_std=True)[1]
    assert std[0] > 3 * std[1]
