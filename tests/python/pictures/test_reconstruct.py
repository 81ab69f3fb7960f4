import numpy as np
import pylops
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import fft
from scipy.sparse.linalg import LinearOperator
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
        ({"bounds": (1, 0)}, "bounds"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rw.reconstruct(**{"A": np.eye(4, 6), "y": np.arange(4), "shape": (2, 3)} | change)
