import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import multivariate_normal

from reweighted._support.native import core
from reweighted.imputer._mixtures import Mixtures


def planted(width, pieces, rows):
    rng = np.random.default_rng(width)
    roots = rng.standard_normal((pieces, width, width)) / width**0.5
    covariances = roots @ roots.transpose(0, 2, 1) + 0.2 * np.eye(width)
    means, log_weights = rng.standard_normal((pieces, width)), rng.standard_normal(pieces)
    table = rng.standard_normal((rows, width)).astype("f4")
    table[1:][rng.random((rows - 1, width)) < 0.3] = table[1] = np.nan
    lower = np.tril_indices(width)
    packed = np.column_stack([covariances[:, lower[0], lower[1]], means, log_weights]).astype("f4")
    return table, means, covariances, log_weights, packed


def conditioned(row, mean, covariance):
    seen = ~np.isnan(row)
    if not seen.any():
        return 0.0, mean, covariance
    block = covariance[np.ix_(seen, seen)]
    gain = covariance[:, seen] @ np.linalg.inv(block)
    score = multivariate_normal.logpdf(row[seen], mean[seen], block)
    return score, mean + gain @ (row - mean)[seen], covariance - gain @ covariance[seen]


@pytest.mark.parametrize(
    ("width", "size", "rows"), [(1, 4, 5), (3, 2, 300), (7, 32, 20), (18, 16, 50)]
)
def test_the_pass_matches_dense_formulas(width, size, rows):
    pieces = max(size, 16)
    table, means, covariances, log_weights, packed = planted(width, pieces, rows)
    each = [
        [conditioned(row, *piece) for piece in zip(means, covariances, strict=True)]
        for row in table
    ]
    scores, fills, doubts = (np.array([[p[k] for p in row] for row in each]) for k in range(3))
    shares = softmax((scores + log_weights).reshape(rows, -1, size), axis=2).reshape(rows, -1)
    np.testing.assert_allclose(core.mixture_shares(table, packed, size, 2), shares, atol=2e-4)

    z = np.concatenate([fills - means, np.ones((rows, pieces, 1))], axis=2)
    sums = np.einsum("rk,rki,rkj->kij", shares, z, z)
    sums[:, :-1, :-1] += np.einsum("rk,rkij->kij", shares, doubts)
    i, j = np.tril_indices(width + 1)
    found = core.mixture_sums(table, packed, size, 2)
    np.testing.assert_allclose(found, sums[:, i, j], rtol=1e-3, atol=5e-3)
    np.testing.assert_array_equal(found, core.mixture_sums(table, packed, size, 1))

    gaps, shares = np.isnan(table), shares * size / pieces
    mean = np.einsum("rk,rki->ri", shares, fills)
    variance = np.einsum("rk,rki->ri", shares, fills**2 + np.einsum("rkii->rki", doubts)) - mean**2
    found = Mixtures(packed, size).fills_and_variances(table, 2)
    np.testing.assert_allclose(found, [gaps * mean, gaps * variance], atol=2e-3)


def test_draws_have_the_mixture_s_moments():
    table, *_, packed = planted(4, 16, 3)
    rows = np.tile([0.5, np.nan, np.nan, -1], (20_000, 1))
    mixture, rng = Mixtures(packed, 16), np.random.default_rng(0)
    drawn = mixture.draw(rows, rng, rng, 1)[:, 1:3]
    mean, variance = mixture.fills_and_variances(rows[:1].astype(table.dtype), 1)
    np.testing.assert_allclose(drawn.mean(axis=0), mean[0, 1:3], atol=0.04)
    np.testing.assert_allclose(drawn.var(axis=0), variance[0, 1:3], rtol=0.05)
