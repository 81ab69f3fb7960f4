"""Symmetries and safety, on drawn problems."""

import warnings

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import reweighted as rw
from oracles import assert_optimal
from planted import low_rank_problem, relative_error, seeds, sparse_problem

UNIQUE_ANSWERS = {
    "nuclear": (lambda table: rw.nuclear(table, tau=0.05, tol=1e-12), 1e-5),
    "exact": (lambda table: rw.complete(table), 1e-9),
    "soft_threshold": (
        lambda table: rw.soft_threshold(np.nan_to_num(table), np.nanstd(table)),
        1e-11,
    ),
}


@pytest.mark.parametrize("name", UNIQUE_ANSWERS)
@settings(max_examples=10)
@given(seeds, st.floats(-12, 12))
def test_scaling_permuting_and_transposing_a_matrix(name, seed, log_scale):
    solve, tolerance = UNIQUE_ANSWERS[name]
    observed, rng = low_rank_problem((30, 24), 2, 0.7, seed=seed)[0], np.random.default_rng(seed)
    cells = np.ix_(rng.permutation(30), rng.permutation(24))

    def answer(table):
        result = solve(table)
        return result if isinstance(result, np.ndarray) else result.to_dense()

    def change(table):
        return -(10**log_scale) * table[cells].T

    assert relative_error(answer(change(observed)), change(answer(observed))) < tolerance


@pytest.mark.parametrize("solve", [rw.basis_pursuit, rw.recover])
@given(seeds, st.floats(-12, 12), st.sampled_from([0, 0.05]))
def test_scaling_and_permuting_a_linear_system(solve, seed, log_scale, noise):
    A, y, _ = sparse_problem(15, 30, 7, seed)
    rng, scale = np.random.default_rng(seed), 10**log_scale
    rows, cols = rng.permutation(15), rng.permutation(30)
    changed = solve(A[rows][:, cols], scale * y[rows], noise_norm=scale * noise)
    assert relative_error(changed.x / scale, solve(A, y, noise_norm=noise).x[cols]) < 1e-6


nasty = st.sampled_from([0.0, 1.0, -1.0, 3.0, 1e-100, 1e100, 1e-8, 0.1]) | st.floats(
    -1e3, 1e3, width=32
)
tables = arrays(float, array_shapes(min_dims=2, max_dims=2, max_side=9), elements=nasty)
FILLERS = {
    **{
        name: lambda table, name=name: rw.complete(table, method=name)
        for name in ("auto", "exact", "learned", "table")
    },
    "nuclear": lambda table: rw.nuclear(table, max_iter=200),
    "wsst": lambda table: rw.wsst(table, max_iter=200),
}


@pytest.mark.parametrize("name", FILLERS)
@settings(max_examples=50)
@given(tables, seeds)
def test_no_finite_table_gives_nan(name, table, seed):
    gaps = np.random.default_rng(seed).random(table.shape) < 0.3
    gaps[0, 0] = False
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        result = FILLERS[name](np.where(gaps, np.nan, table))
        assert np.isfinite(result.to_dense()).all()
        assert np.isfinite(result.fold_in(table).to_dense()).all()
    if result.method == "exact" and result.converged:
        assert np.abs(result.to_dense() - table)[~gaps].max() <= 1e-5 * np.abs(table[~gaps]).max()


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
@settings(max_examples=150)
@given(tables, seeds, st.sampled_from([0, 0.1]))
def test_no_finite_system_gives_nan_or_a_false_certificate(form, A, seed, noise):
    y = A @ np.random.default_rng(seed).integers(-1, 2, A.shape[1])
    noise_norm = noise * np.linalg.norm(y)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rw.ConvergenceWarning)
        result = rw.recover(
            form(A), y, noise_norm=noise_norm, normalize=False, max_rounds=2, max_iter=300
        )
    assert np.isfinite(result.x).all()
    if result.certified:
        assert_optimal(result, A, y, noise_norm=noise_norm)
