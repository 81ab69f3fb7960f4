"""The kinds of problem that arise in practice: batches, tall, sparse, coherent, matrix-free."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.fft import dctn, idctn
from scipy.linalg import toeplitz
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from skimage.data import camera

import reweighted as rw
from oracles import assert_optimal, cone_optimum
from planted import FORMS, awkward_matrix, kinds, relative_error, seeds, sparse_problem


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=80)
@given(kinds, st.integers(1, 30), st.integers(1, 60), st.sampled_from([0, 1e-4, 0.03, 0.5]), seeds)
def test_every_kind_of_matrix_gets_a_true_certificate(form, kind, m, n, share, seed):
    rng = np.random.default_rng(seed)
    A, weights = awkward_matrix(kind, m, n, rng), rng.choice([0, 0.1, 1, 1, 1, 30, np.inf], n)
    x = rng.normal(size=n) * (rng.random(n) < 0.3) * np.isfinite(weights)
    if seed % 2:
        A, x = A + 1j * awkward_matrix(kind, m, n, rng), x * np.exp(7j * rng.random(n))
    noise_norm = share * np.linalg.norm(A @ x)
    result = rw.basis_pursuit(FORMS[form](A), A @ x, weights=weights, noise_norm=noise_norm)
    assert_optimal(result, A, A @ x, noise_norm=noise_norm)


def noisy_patches():
    waves = np.cos(np.outer(np.arange(8), np.arange(16)) * np.pi / 16)
    waves[:, 1:] -= waves[:, 1:].mean(axis=0)
    waves /= np.linalg.norm(waves, axis=0)
    clean = camera()[::2].reshape(32, 8, 64, 8).transpose(1, 3, 0, 2).reshape(64, -1) / 256
    clean -= clean.mean(axis=0)
    return (
        np.kron(waves, waves),
        clean + np.random.default_rng(0).normal(0, 0.04, clean.shape),
        clean,
    )


def test_every_patch_is_certified_and_reweighting_does_no_harm():
    A, ys, clean = noisy_patches()
    plain = rw.basis_pursuit(A, ys, noise_norm=0.37, solver="native")
    assert plain.certified
    assert np.abs(A.T @ plain.dual).max() <= 1 + 1e-9
    bounds = (ys * plain.dual).sum(axis=0) - 0.37 * np.linalg.norm(plain.dual, axis=0)
    np.testing.assert_allclose(np.abs(plain.x).sum(axis=0), bounds, rtol=2e-9)
    reweighted = rw.recover(A, ys, noise_norm=0.37)
    assert reweighted.certified
    assert len(reweighted.history) <= 6
    assert relative_error(A @ reweighted.x, clean) < 1.04 * relative_error(A @ plain.x, clean)


def test_many_complex_right_hand_sides_match_the_cone_optimum():
    rng = np.random.default_rng(0)
    A = np.exp(1j * np.pi * np.outer(np.arange(12), np.linspace(-1, 1, 90, endpoint=False)))
    ys = A[:, [20, 47]] @ np.exp(7j * rng.random((2, 8))) + rng.normal(0, 0.1, (12, 8))
    result = rw.basis_pursuit(A, ys, noise_norm=0.35)
    assert result.certified
    for k in (0, 7):
        optimum = cone_optimum(A, ys[:, k], np.ones(90), 0.35)
        assert np.abs(result.x[:, k]).sum() == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize("degree", [4, 9])
def test_a_tall_library_of_raw_powers(degree):
    rng = np.random.default_rng(0)
    A = np.vander(rng.uniform(0, 30, 2000), degree + 1)
    noise = rng.normal(size=2000)
    y = A[:, -3:] @ [0.5, -2, 1] + noise
    result = rw.basis_pursuit(A, y, noise_norm=np.linalg.norm(noise))
    assert_optimal(result, A, y, noise_norm=np.linalg.norm(noise))


@pytest.mark.parametrize("noise_norm", [0, 0.5])
def test_a_sparse_sketch_is_certified_by_the_core_and_stays_sparse(noise_norm):
    rng, (m, n) = np.random.default_rng(0), (2000, 20_000)
    A = scipy.sparse.csc_array((np.ones(8 * n), (rng.integers(0, m, 8 * n), np.arange(8 * n) // 8)))
    x = rng.normal(size=n) * (rng.random(n) < 0.01)
    tracemalloc.start()
    result = rw.basis_pursuit(A, A @ x, noise_norm=noise_norm)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (result.solver, result.certified) == ("native", True)
    assert relative_error(result.x, x) < max(noise_norm / 10, 1e-10)
    assert peak < m * n


def test_very_coherent_columns_take_few_steps():
    squares = (np.arange(300) * np.pi / 20) ** 2
    A = toeplitz((1 - 2 * squares) * np.exp(-squares))
    x = np.sign(sparse_problem(1, 300, 12)[2])
    result = rw.basis_pursuit(A, A @ x)
    assert_optimal(result, A, A @ x)
    assert np.abs(result.x).sum() <= 12 + 1e-7
    assert result.history[0].iterations < 3000


def test_a_square_ill_conditioned_operator():
    norms = np.sqrt(np.arange(1024, 0, -1))
    A = LinearOperator(
        (1024, 1024),
        lambda x: np.cumsum(x / norms),
        lambda u: np.cumsum(u[::-1])[::-1] / norms,
        dtype=float,
    )
    x = sparse_problem(1, 1024, 12)[2] * norms
    assert relative_error(rw.basis_pursuit(A, A @ x).x, x) < 1e-6


def photograph_problem():
    """A compressible x from half the pixels, with a record of the operator's calls."""
    rng, calls = np.random.default_rng(0), []
    picture, kept = camera()[::4, ::4] / 256, np.flatnonzero(rng.random(128**2) < 0.5)

    def forward(x):
        calls.append(0)
        return idctn(x.reshape(128, 128), norm="ortho").ravel()[kept]

    def adjoint(u):
        calls.append(0)
        return dctn(np.bincount(kept, u, 128**2).reshape(128, 128), norm="ortho").ravel()

    A = LinearOperator((kept.size, 128**2), forward, adjoint, dtype=float)
    noise = rng.normal(0, 0.03, kept.size)
    x = dctn(picture, norm="ortho").ravel()
    return A, picture.ravel()[kept] + noise, np.linalg.norm(noise), x, calls


def test_a_looser_tol_takes_fewer_products_and_the_result_says_how_many():
    A, y, noise_norm, _, calls = photograph_problem()
    counts = []
    for tol in (None, 1e-5, 1e-1):
        calls.clear()
        result = rw.basis_pursuit(A, y, noise_norm=noise_norm, tol=tol)
        counts.append(len(calls))
        assert result.converged
        assert result.products == len(calls)
        dual = result.dual / max(np.abs(A.rmatvec(result.dual)).max(), 1)
        gap = 1 - (y @ dual - noise_norm * np.linalg.norm(dual)) / np.abs(result.x).sum()
        assert gap == pytest.approx(result.gap, abs=1e-11)
        assert max(gap, np.linalg.norm(A @ result.x - y) / noise_norm - 1) <= (tol or 1e-9)
    assert counts[0] > counts[1] > 3 * counts[2]


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("max_iter", [1, 5, 40])
def test_max_iter_bounds_the_products(max_iter, noisy):
    A, y, noise_norm, _, calls = photograph_problem()
    with pytest.warns(rw.ConvergenceWarning, match="max_iter"):
        rw.basis_pursuit(A, y, noise_norm=noisy * noise_norm, max_iter=max_iter)
    assert len(calls) <= 2 * max_iter + 8


def test_noisy_reweighting_is_cheap_and_does_no_harm():
    A, y, noise_norm, x, _ = photograph_problem()
    plain, reweighted = (
        solve(A, y, noise_norm=noise_norm) for solve in (rw.basis_pursuit, rw.recover)
    )
    assert reweighted.certified
    assert reweighted.products < 3 * plain.products
    assert relative_error(reweighted.x, x) < 1.04 * relative_error(plain.x, x)


def test_a_round_that_runs_out_of_steps_still_supplies_weights():
    A, y, noise_norm, _, _ = photograph_problem()
    with pytest.warns(rw.ConvergenceWarning) as caught:
        result = rw.recover(A, y, noise_norm=noise_norm, max_iter=30)
    assert len(caught) == 1
    assert len(result.history) > 1


def test_a_pylops_operator_takes_y_in_its_own_shape():
    import pylops

    rng = np.random.default_rng(0)
    A = pylops.MatrixMult(rng.normal(size=(20, 40)), otherdims=(3,))
    x = rng.normal(size=(40, 3)) * (rng.random((40, 3)) < 0.08)
    assert relative_error(rw.recover(A, A @ x).x, x.ravel()) < 1e-9


@pytest.mark.parametrize("shape", [(30, 60), (1500, 3000)])
def test_exact_recovery_takes_an_operator(shape):
    A, y, x = sparse_problem(*shape, 5)
    verdict = rw.diagnostics.exact_recovery(aslinearoperator(A), rw.basis_pursuit(A, y))
    assert (verdict.sparsest, verdict.true_if_at_most) == (True, shape[0] - 5)
    A[:, np.argmin(x != 0)] = A[:, np.argmax(x != 0)] / 2
    assert (
        rw.diagnostics.exact_recovery(aslinearoperator(A), rw.basis_pursuit(A, y)).sparsest is None
    )
