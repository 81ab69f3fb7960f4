import numpy as np
import pylops
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import fft
from scipy.sparse.linalg import LinearOperator, lsqr
from skimage import data

import reweighted as rw
from planted import relative_error

PHOTO = data.camera()[90:218:2, 190:318:2] * 1.0
BLOCKS = np.full((24, 24), 10.0)
BLOCKS[4:15, 6:20], BLOCKS[10:20, 2:9] = 50, 90


def fourier(shape, share):
    frequencies = np.hypot(*np.meshgrid(*map(fft.fftfreq, shape), indexing="ij"))
    kept = np.random.default_rng(0).random(shape) < share / (0.1 + 10 * frequencies**2) / 1.1

    def adjoint(u):
        spectrum = np.zeros(shape, complex)
        spectrum[kept] = u.ravel()
        return fft.ifft2(spectrum, norm="ortho").ravel()

    return LinearOperator(
        (kept.sum(), kept.size),
        lambda x: fft.fft2(x.reshape(shape), norm="ortho")[kept],
        adjoint,
        dtype=complex,
    )


def test_a_photograph_from_its_spectrum_in_any_units():
    A = fourier(PHOTO.shape, 0.2)
    y = A @ PHOTO.ravel()
    found = rw.reconstruct(A, y, PHOTO.shape)
    assert relative_error(A @ found.ravel(), y) < 1e-4
    assert relative_error(found, PHOTO) < 0.6 * relative_error((A.H @ y).real, PHOTO.ravel())
    moved = rw.reconstruct(1e-9 * A, 1e-9 * A @ (1e12 * PHOTO.ravel() - 1e15), PHOTO.shape)
    assert relative_error((moved + 1e15) / 1e12, found) < 0.01


def test_a_noisy_blur_from_pylops_within_bounds():
    A = pylops.Smoothing2D((5, 5), PHOTO.shape)
    noise = 2 * np.random.default_rng(0).standard_normal(PHOTO.shape)
    y = A @ PHOTO + noise
    found = rw.reconstruct(A, y, PHOTO.shape, noise_norm=np.linalg.norm(noise), bounds=(0, 255))
    assert 0 <= found.min() <= found.max() <= 255
    assert relative_error(found, PHOTO) < 0.5 * relative_error(y, PHOTO)


@pytest.mark.parametrize(("prior", "bounds"), [("tv", None), ("tv", (10, None)), ("auto", None)])
def test_flat_regions_are_exact_from_random_projections(prior, bounds):
    A = np.random.default_rng(0).standard_normal((220, BLOCKS.size))
    found = rw.reconstruct(A, A @ BLOCKS.ravel(), BLOCKS.shape, prior=prior, bounds=bounds)
    assert relative_error(found, BLOCKS) < 1e-4


def test_colour_from_a_sparse_matrix():
    picture = data.astronaut()[80:128, 190:238] * 1.0
    A = scipy.sparse.eye_array(picture.size).tocsr()[
        np.random.default_rng(0).random(picture.size) < 0.4
    ]
    assert relative_error(rw.reconstruct(A, A @ picture.ravel(), picture.shape), picture) < 0.03


def coils(shape):
    rows, cols = np.indices(shape) / shape[0]
    maps = [1 / (cols + 1j * rows - 0.5 - 0.5j - 1j**k) for k in range(4)]
    lines = (np.random.default_rng(0).random(shape[0]) < 0.3) | (abs(fft.fftfreq(shape[0])) < 0.06)
    sampling = pylops.Restriction(shape, np.flatnonzero(lines), axis=0, dtype=complex)
    transform = sampling @ pylops.signalprocessing.FFT2D(shape, dtype=complex)
    return pylops.VStack([transform @ pylops.Diagonal(one, dtype=complex) for one in maps])


@pytest.mark.parametrize("prior", ["tv", "patches", "auto"])
def test_a_complex_picture_from_several_coils(prior):
    A, truth = coils(PHOTO.shape), PHOTO * np.exp(2j * np.linspace(0, 1, 64) ** 2)
    noise = np.random.default_rng(0).normal(0, 1, 2 * A.shape[0]).view(complex)
    y, options = A @ truth.ravel() + noise, {"noise_norm": np.linalg.norm(noise), "prior": prior}
    found = rw.reconstruct(A, y, truth.shape, real=False, **options)
    least_squares = lsqr(A, y, iter_lim=30)[0]
    assert relative_error(found, truth) < 0.75 * relative_error(least_squares, truth.ravel())
    if prior == "patches":
        with pytest.warns(UserWarning, match="real=False"):
            rw.reconstruct(A, y, truth.shape, **options)


def test_complex_flat_regions_are_exact_from_a_real_matrix():
    A, truth = np.random.default_rng(0).standard_normal((240, BLOCKS.size)), np.exp(0.1j * BLOCKS)
    found = rw.reconstruct(A, A @ truth.ravel(), truth.shape, real=False)
    assert relative_error(found, truth) < 1e-4


def test_the_first_round_is_plain_total_variation_within_both_bounds():
    cvxpy = pytest.importorskip("cvxpy")
    rng, truth = np.random.default_rng(0), PHOTO[20:36, 20:36].clip(40, 150)
    A = rng.standard_normal((120, truth.size))
    y = A @ truth.ravel() + rng.normal(0, 30, 120)
    x = cvxpy.Variable(truth.shape)
    down = cvxpy.vstack([x[1:] - x[:-1], np.zeros((1, 16))]).flatten("C")
    across = cvxpy.hstack([x[:, 1:] - x[:, :-1], np.zeros((16, 1))]).flatten("C")
    variation = cvxpy.sum(cvxpy.norm(cvxpy.vstack([down, across]), axis=0))
    within = [cvxpy.norm(A @ x.flatten("C") - y) <= 330, x >= 40, x <= 150]
    cvxpy.Problem(cvxpy.Minimize(variation), within).solve()
    found = rw.reconstruct(A, y, truth.shape, noise_norm=330, prior="tv", bounds=(40, 150))
    assert np.linalg.norm(A @ found.ravel() - y) < 1.05 * 330
    assert relative_error(found, truth) < 1.05 * relative_error(x.value, truth)


@pytest.mark.parametrize("std", [0.5, 5])
def test_unknown_noise_costs_under_a_decibel(std):
    A = pylops.Smoothing2D((5, 5), PHOTO.shape)
    noise = np.random.default_rng(1).normal(0, std, PHOTO.shape)
    told, found = (
        relative_error(rw.reconstruct(A, A @ PHOTO + noise, PHOTO.shape, noise_norm=norm), PHOTO)
        for norm in (np.linalg.norm(noise), "auto")
    )
    assert found < 1.12 * told


def test_a_symmetric_spectrum_of_flat_regions_is_exact_for_any_seed():
    truth = np.kron(BLOCKS, np.ones((2, 2))) + 20 * (np.hypot(*np.indices((48, 48)) - 30) < 11)
    luck = np.random.default_rng(0).random(truth.shape)
    kept = np.flatnonzero(np.minimum(luck, np.roll(np.flip(luck), 1, (0, 1))) < 0.15)
    A = pylops.Restriction(truth.size, np.union1d(kept, 0), dtype=complex)
    A = A @ pylops.signalprocessing.FFT2D(truth.shape, dtype=complex)
    first, second = (
        rw.reconstruct(A, A @ truth.ravel(), truth.shape, random_state=seed) for seed in (1, 2)
    )
    assert relative_error(first, truth) < 1e-4
    np.testing.assert_array_equal(first, second)
    untold = rw.reconstruct(A, A @ truth.ravel(), truth.shape, noise_norm="auto")
    assert relative_error(untold, truth) < 0.03


def test_the_guard_allows_for_what_a_solve_takes(monkeypatch):
    monkeypatch.setattr("reweighted._support.memory.memory_limit", lambda: 3e9)
    with pytest.raises(MemoryError, match="A picture of shape"):
        rw.reconstruct(scipy.sparse.eye_array(9, 2500**2), np.ones(9), (2500, 2500))


def test_measurements_that_no_picture_meets():
    A = np.vstack([np.eye(12)] * 2)
    with pytest.warns(UserWarning, match="Raise noise_norm"):
        rw.reconstruct(A, np.arange(24), (3, 4))
    with pytest.raises(rw.InfeasibleError, match="Raise noise_norm"):
        rw.reconstruct(A, np.arange(24), (3, 4), prior="tv")


@settings(max_examples=15)
@given(
    st.integers(0, 2**31),
    st.integers(1, 9),
    st.integers(1, 9),
    st.sampled_from(["auto", "patches", "tv"]),
)
def test_a_tiny_picture_meets_its_measurements(seed, height, width, prior):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((1 + height * width // 3, height * width))
    y = A @ rng.random(height * width) * rng.integers(2)
    np.testing.assert_allclose(
        A @ rw.reconstruct(A, y, (height, width), prior=prior).ravel(), y, atol=1e-3
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"shape": (3, 3)}, "6 columns"),
        ({"shape": 6}, "shape must be"),
        ({"shape": (2, 3.5)}, "shape"),
        ({"shape": (10**6, 10**6)}, "A picture of shape"),
        ({"y": np.ones(5)}, "y"),
        ({"y": [1, np.nan, 1, 1]}, r"y\[1\] is nan"),
        ({"A": np.zeros((4, 6))}, "nothing is measured"),
        ({"prior": "wavelets"}, "prior"),
        ({"noise_norm": -1}, "noise_norm"),
        ({"noise_norm": "guess"}, "noise_norm"),
        ({"noise_norm": "auto"}, "too few"),
        ({"bounds": (1, 0)}, "bounds"),
        ({"bounds": (0, 1), "real": False}, "needs a real picture"),
        (
            {
                "A": LinearOperator((4, 6), lambda x: x[:4] + 0j, lambda u: np.r_[u.real, 0, 0]),
                "real": False,
            },
            "complex adjoint",
        ),
    ],
)
def test_bad_input(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rw.reconstruct(**{"A": np.eye(4, 6), "y": np.arange(4), "shape": (2, 3)} | change)


def test_bounds_in_the_wrong_units_are_not_taken_for_noise():
    rng, picture = np.random.default_rng(0), np.zeros((24, 24))
    picture[5:15, 8:20] = 255
    A = rng.normal(size=(300, picture.size))
    with pytest.warns(UserWarning, match="widen bounds"):
        rw.reconstruct(A, A @ picture.ravel(), picture.shape, bounds=(0, 1), noise_norm="auto")
