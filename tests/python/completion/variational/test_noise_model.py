"""The noise model's kernels against NumPy and SciPy, and its fit against planted noise."""

import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import reweighted as rw
from planted import low_rank_problem, relative_error, seeds
from reweighted._support.native import core
from reweighted.completion._moments import NO_FEATURES, point_masses
from reweighted.completion.variational._noise_model import look_gaussian
from reweighted.completion.variational._shard import Shard
from reweighted.completion.variational._units import resolutions


@given(st.integers(0, 18), st.integers(1, 20), st.sampled_from(["f4", "f8"]), seeds)
def test_a_leave_one_out_residual_is_that_of_a_fit_without_the_entry(rank, m, dtype, seed):
    rng, n, noise = np.random.default_rng(seed), 25, 0.3
    seen = rng.random((m, n)) < 0.7
    seen[0, 0] = True
    values, weights = rng.normal(size=(m, n)), rng.uniform(0, 2, (m, n)) * seen
    factors, offsets = rng.normal(size=(n, rank)) / 2, rng.normal(size=n)
    ridge, pull = np.eye(rank + 1) + 0.1, rng.normal(size=rank + 1)
    design, expected = np.column_stack([factors, np.ones(n)]), []
    for i, j in np.argwhere(seen):
        others = weights[i] * (np.arange(n) != j)
        inverse = np.linalg.inv(ridge + design.T * others @ design)
        mean = inverse @ (pull + design.T @ (others * (values[i] - offsets)))
        expected.append(
            (values[i, j] - offsets[j] - design[j] @ mean, noise * design[j] @ inverse @ design[j])
        )

    rows, cols = rng.permutation(np.argwhere(seen)).T.astype(np.int32, order="C")
    blocks = core.RowBlocks(m, n, rows, cols, values[rows, cols], np.zeros(0), 0, 1, 2)
    blocks.set_weights(weights[seen])
    columns, prior = point_masses(factors, offsets, dtype), (ridge, pull, noise, NO_FEATURES)
    found = core.leave_one_out(blocks, columns, NO_FEATURES, prior, 2)
    close = 2e-3 if dtype == "f4" else 1e-9
    np.testing.assert_allclose(np.transpose(found), expected, rtol=close, atol=close)


@given(st.integers(1, 700), st.sampled_from([1, 3, 200]), st.booleans(), seeds)
def test_the_expectation_step_matches_its_formulas(size, dof, is_weighted, seed):
    rng = np.random.default_rng(seed)
    rows, cols, bins = (rng.integers(count, size=size, dtype=np.int32) for count in (9, 5, 4))
    of_rows, of_cols, steps = rng.lognormal(size=9), rng.lognormal(size=5), np.r_[0, 0, 0, 1.0, 3]
    shares, widths = rng.uniform(0.01, 0.1, 4), rng.uniform(0.5, 9, 4)
    weights = rng.lognormal(size=size) if is_weighted else np.ones(size)
    residuals, spreads = 3 * rng.standard_t(2, size), rng.exponential(size=size)

    noise = np.maximum(of_rows[rows] * of_cols[cols] / weights, steps[cols] ** 2 / 12)
    total, gross = noise + spreads, shares[bins] / np.maximum(widths[bins], 2 * steps[cols])
    inlier = (1 - shares.sum()) * scipy.stats.t.pdf(residuals, dof, scale=np.sqrt(total))
    p, k, squares = inlier / (inlier + gross), noise / total, residuals**2 / total
    u = (dof + 1) / (dof + squares)
    terms = p * k, p * k * k, p * k * u * squares, 1 - p, np.log(inlier + gross)
    expected = (
        p / (noise / u + (1 - p) * spreads),
        p,
        *(
            np.transpose([np.bincount(lines, t, n) for t in terms])
            for lines, n in ((rows, 9), (cols, 5))
        ),
        np.bincount(bins, (1 - p) ** 2, 4),
        (1 - p) @ np.log(gross * np.sqrt(total)),
    )

    model = dof, shares.sum(), of_rows, of_cols, steps, shares, widths
    found = list(
        core.expect_noise(
            model, rows, cols, bins, weights[: size * is_weighted], residuals, spreads, 2
        )
    )
    histograms = found.pop(4)
    for part, right in zip(found, expected, strict=True):
        np.testing.assert_allclose(part, right, rtol=1e-3, atol=1e-3)
    assert histograms.sum(axis=1) == pytest.approx(
        [p.sum(), np.sum(residuals < 0), np.sum(residuals >= 0)], rel=1e-3, abs=1e-3
    )
    octaves = core.LEAST_OCTAVE + (np.arange(core.HISTOGRAM_BINS) + 0.5) / 2
    mean_octave = np.log2(squares).clip(core.LEAST_OCTAVE).mean()
    assert histograms[1:].sum(axis=0) @ octaves / size == pytest.approx(mean_octave, abs=0.26)


def test_the_expectation_step_refuses_an_index_out_of_range():
    one, zero, bad = np.ones(1), np.zeros(1, np.int32), np.ones(1, np.int32)
    for cells in (bad, zero, zero), (zero, bad, zero), (zero, zero, bad):
        with pytest.raises(ValueError, match="outside"):
            core.expect_noise((3, 0.1, one, one, one, one, one), *cells, one, one, one, 1)


@pytest.mark.parametrize("size", [100, 10_000])
def test_only_gaussian_residuals_look_it(size):
    rng = np.random.default_rng(0)
    normal = rng.standard_normal((20, size))
    assert sum(map(look_gaussian, normal)) >= (20 if size > 100 else 17)
    assert not look_gaussian(np.r_[normal[0], 3 * np.sqrt(size)])
    assert not look_gaussian(np.sign(normal[0]) + 0.1 * normal[1])
    assert not look_gaussian(normal[0] * np.exp(normal[1]))


def test_only_columns_that_are_mostly_ties_have_a_resolution():
    rng = np.random.default_rng(0)
    smooth = rng.normal(size=400)
    columns = [smooth, smooth * (rng.random(400) < 0.7), rng.integers(1, 6, 400), smooth > 1.5]
    found = resolutions(np.arange(4, dtype=np.int32).repeat(400), np.concatenate(columns), 4)
    assert found == pytest.approx([0, 0, 1, 1])


def test_the_fit_finds_planted_tails_and_scales():
    rng, truth = np.random.default_rng(0), low_rank_problem((240, 200), 2)[1]
    scales = np.exp(0.6 * rng.normal(size=(240, 1)))
    noisy = truth + 0.2 * scales * rng.standard_t(4, truth.shape)
    noise = rw.complete(np.where(rng.random(truth.shape) < 0.6, noisy, np.nan))._posterior.noise
    assert 3 <= noise.dof <= 6
    assert noise.dispersions == pytest.approx((1.2**2, 0), abs=0.3)
    assert np.corrcoef(np.log(noise.row_scales), np.log(scales.ravel()))[0, 1] > 0.95


def test_a_shard_that_loses_its_weights_makes_them_again(monkeypatch):
    observed, truth = low_rank_problem((120, 90), 3, 0.6, 0.05)
    observed[np.random.default_rng(1).random(truth.shape) < 0.15] = 7
    expected, sweep, sweeps = rw.complete(observed), Shard.sweep, iter(range(10**6))

    def forgetful(shard, *arguments):
        if next(sweeps) % 4 == 0:
            shard.forget()
        return sweep(shard, *arguments)

    monkeypatch.setattr(Shard, "sweep", forgetful)
    result = rw.complete(observed)
    assert relative_error(result.to_dense(), expected.to_dense()) < 2e-3
    assert result.outliers[0].size == pytest.approx(expected.outliers[0].size, rel=0.01)
