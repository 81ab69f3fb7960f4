"""Sparse-recovery problems of the kinds that arise in practice."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pywt
import scipy.sparse
from scipy import fft, integrate, ndimage
from scipy.signal import lfilter
from scipy.sparse.linalg import LinearOperator
from skimage.data import camera
from sklearn.datasets import load_diabetes
from sklearn.linear_model import Lasso
from sklearn.preprocessing import PolynomialFeatures

from problems import Triplets, spikes


class Sensing(NamedTuple):
    A: Any
    y: np.ndarray
    noise_norm: Any
    signal: np.ndarray | None = None  # x; or for patches, A x.


def _observe(A: Any, x: np.ndarray, decibels: float, rng: np.random.Generator) -> Sensing:
    """With white noise this far below the clean measurements."""
    clean = A @ x
    noise = rng.standard_normal(clean.shape)
    if np.iscomplexobj(clean):
        noise = noise + 1j * rng.standard_normal(clean.shape)
    noise *= 10 ** (-decibels / 20) * np.linalg.norm(clean) / np.linalg.norm(noise)
    return Sensing(A, clean + noise, np.linalg.norm(noise, axis=0), x)


def _photograph() -> np.ndarray:
    return camera().reshape(256, 2, 256, 2).mean(axis=(1, 3)) / 256


def _in_wavelets(
    name: str, levels: int, forward: Callable[..., Any], adjoint: Callable[..., Any], dtype: type
) -> tuple[LinearOperator, Callable[[np.ndarray], np.ndarray]]:
    """An operator on the coefficients of a 256 x 256 picture, and the transform that gives them."""

    def analyse(picture: np.ndarray) -> tuple[np.ndarray, Any]:
        return pywt.coeffs_to_array(pywt.wavedec2(picture, name, "periodization", levels))

    blank, layout = analyse(np.zeros((256, 256)))

    def matvec(x: np.ndarray) -> np.ndarray:
        bands = pywt.array_to_coeffs(x.reshape(blank.shape), layout, "wavedec2")
        return forward(pywt.waverec2(bands, name, "periodization")).ravel()

    shape = forward(blank).size, blank.size
    A = LinearOperator(shape, matvec, lambda u: analyse(adjoint(u))[0].ravel(), dtype=dtype)
    return A, lambda picture: analyse(picture)[0].ravel()


def patches(rng: np.random.Generator, std: float = 10 / 256) -> Sensing:
    """2,000 noisy 8 x 8 patches in an overcomplete cosine dictionary."""
    waves = np.cos(np.arange(8)[:, None] * np.linspace(0, np.pi, 16, endpoint=False))
    waves -= waves.mean(axis=0) * (np.arange(16) > 0)
    waves /= np.linalg.norm(waves, axis=0)
    picture = camera() / 256
    corners = rng.integers(505, size=(2000, 2))
    clean = np.stack([picture[i : i + 8, j : j + 8].ravel() for i, j in corners], axis=1)
    clean -= clean.mean(axis=0)
    noisy = clean + std * rng.standard_normal(clean.shape)
    return Sensing(np.kron(waves, waves), noisy, 9.2 * std, clean)


def library(rng: np.random.Generator) -> Sensing:
    """The Lorenz system's rates, from 5,000 samples of the 56 monomials up to degree 5."""

    def flow(_: object, state: np.ndarray) -> np.ndarray:
        a, b, c = state
        return np.array([10 * b - 10 * a, 28 * a - b - a * c, a * b - 8 * c / 3])

    path = integrate.odeint(flow, [-8, 8, 27], np.arange(5000) / 500, tfirst=True)
    A = PolynomialFeatures(5).fit_transform(path)
    x = np.zeros((56, 3))
    x[:10] = np.linalg.lstsq(A[:, :10], flow(None, path.T).T)[0].round(8)
    return _observe(A, x, 40, rng)


def sketch(rng: np.random.Generator) -> Sensing:
    """200 non-zeros of 20,000, each added into 8 of 2,000 counters."""
    counters = np.array([rng.permutation(2000)[:8] for _ in range(20_000)])
    cells = counters.ravel().astype(np.int32), np.arange(20_000, dtype=np.int32).repeat(8)
    A, x = scipy.sparse.csc_array((np.ones(counters.size), cells)), spikes(rng, 20_000, 200)
    return Sensing(A, A @ x, 0.0, x)


def film_regression(ratings: Triplets) -> Sensing:
    """The most rated film from the others, to the residual of a lasso at 1% of the top penalty."""
    is_target = ratings.cols == np.bincount(ratings.cols).argmax()
    y = np.bincount(ratings.rows[is_target], ratings.values[is_target], ratings.shape[0])
    cells = tuple(index[~is_target].astype(np.int32) for index in (ratings.rows, ratings.cols))
    A = scipy.sparse.csc_array((ratings.values[~is_target], cells), ratings.shape)
    lasso = Lasso(np.abs(y @ A).max() / (100 * y.size), fit_intercept=False, tol=1e-10)
    return Sensing(A, y, np.linalg.norm(lasso.set_params(max_iter=10**5).fit(A, y).predict(A) - y))


def directions(rng: np.random.Generator, snapshots: int = 1) -> Sensing:
    """Three sources among 361 bearings, heard by a line of 16 sensors."""
    sines = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 361))
    A, x = (
        np.exp(1j * np.pi * np.arange(16)[:, None] * sines) / 4,
        np.zeros((361, snapshots), complex),
    )
    for bearing, strength in ((140, 1), (190, 0.8), (214, 0.6)):
        x[bearing] = strength * np.exp(1j * rng.uniform(0, 2 * np.pi, snapshots))
    return _observe(A, x.squeeze(), 20, rng)


def tones_and_clicks(rng: np.random.Generator) -> Sensing:
    """Three cosines and 60 spikes, from 300 random projections of 1,024 samples."""
    projections = rng.standard_normal((300, 1024)) / 300**0.5
    A = np.hstack([fft.dct(projections, norm="ortho"), projections])
    x = np.concatenate([np.bincount([3, 9, 20], [45, 68, -23], 1024), spikes(rng, 1024, 60)])
    return Sensing(A, A @ x, 0.0, x)


def scanner(rng: np.random.Generator) -> Sensing:
    """A quarter of a complex picture's spectrum, mostly the low part."""
    squares = np.add.outer(*[fft.fftfreq(256) ** 2] * 2)
    sampled = np.argsort(squares * rng.random(squares.shape), axis=None)[: 256 * 64]

    def zero_filled(u: np.ndarray) -> np.ndarray:
        spectrum = np.zeros(256 * 256, complex)
        spectrum[sampled] = u.ravel()
        return fft.ifft2(spectrum.reshape(256, 256), norm="ortho")

    A, analyse = _in_wavelets(
        "db4", 4, lambda v: fft.fft2(v, norm="ortho").ravel()[sampled], zero_filled, complex
    )
    down, across = np.mgrid[-1:1:256j, -1:1:256j]
    return _observe(A, analyse(_photograph() * np.exp(1j * (down**2 + across / 2))), 40, rng)


def blurred(rng: np.random.Generator) -> Sensing:
    """A photograph under a 9 x 9 blur."""
    impulse, kernel = np.zeros((256, 256)), 1 / (1 + (np.mgrid[-4:5, -4:5] ** 2).sum(axis=0))
    impulse[0, 0] = 1 / kernel.sum()
    response = fft.rfft2(ndimage.convolve(impulse, kernel, mode="wrap")).real

    def blur(picture: np.ndarray) -> np.ndarray:
        return fft.irfft2(fft.rfft2(picture.reshape(256, 256)) * response)

    A, analyse = _in_wavelets("haar", 5, blur, blur, float)
    return _observe(A, analyse(_photograph()), 40, rng)


def seismic(rng: np.random.Generator, n: int = 1000) -> Sensing:
    """A reflector for every 40 samples, under a Ricker wavelet."""
    times = np.linspace(-2 * np.pi, 2 * np.pi, 81)
    wavelet = (1 - 2 * times**2) * np.exp(-(times**2))

    def smear(trace: np.ndarray) -> np.ndarray:
        return np.convolve(trace.ravel(), wavelet, "same")

    x = np.sign(spikes(rng, n, n // 40)) * rng.uniform(0.3, 1, n)
    return _observe(LinearOperator((n, n), smear, smear, dtype=float), x, 20, rng)


def random_projections(
    rng: np.random.Generator,
    shape: tuple[int, int] = (100, 256),
    nonzeros: int = 20,
    correlation: float = 0.0,
) -> Sensing:
    """Each column has this correlation with the one before."""
    A = rng.standard_normal(shape)
    for j in range(1, shape[1]):
        A[:, j] = correlation * A[:, j - 1] + (1 - correlation**2) ** 0.5 * A[:, j]
    return _observe(A, spikes(rng, shape[1], nonzeros), 20, rng)


def decaying(rng: np.random.Generator) -> Sensing:
    """No zeros, but sizes that fall as a power of their rank."""
    x = rng.choice([-1, 1], 256) / rng.permutation(np.arange(1, 257)) ** 1.25
    return _observe(rng.standard_normal((100, 256)), x, 40, rng)


def heartbeat(rng: np.random.Generator) -> Sensing:
    """PyWavelets' electrocardiogram, in wavelets, from 300 random projections."""
    x = np.concatenate(pywt.wavedec(pywt.data.ecg().astype(float), "db4", "periodization", 5))
    return _observe(rng.standard_normal((300, x.size)), x, 30, rng)


def piecewise(rng: np.random.Generator, m: int = 250, n: int = 1024) -> Sensing:
    """A cubic in six pieces, in wavelets, from random projections."""
    times, pieces = np.linspace(-1, 1, n), np.sort(rng.integers(n, size=5)).searchsorted(range(n))
    signal = np.polyval(rng.standard_normal((4, 6))[:, pieces], times)
    x = np.concatenate(pywt.wavedec(signal, "db4", "periodization", 6))
    return _observe(rng.standard_normal((m, n)), x, 40, rng)


def interactions(rng: np.random.Generator) -> Sensing:
    """scikit-learn's diabetes table, with the products of its columns."""
    table, y = load_diabetes(return_X_y=True)
    first, second = np.triu_indices(table.shape[1], 1)
    A = np.c_[table, table[:, first] * table[:, second]]
    A, y = (A - A.mean(axis=0)) / A.std(axis=0), y - y.mean()
    return Sensing(A, y, 1.03 * np.linalg.lstsq(A, y, rcond=None)[1][0] ** 0.5)


def mixtures(rng: np.random.Generator, materials: int, pixels: int, bands: int = 200) -> Sensing:
    """Smooth spectra. Each pixel has three of them, in shares that sum to 1."""
    spectra = 0.5 + ndimage.gaussian_filter1d(rng.standard_normal((bands, materials)), 10, axis=0)
    A, shares = spectra.clip(0.02, 1), np.zeros((materials, pixels))
    present = np.argpartition(rng.random((pixels, materials)), 3)[:, :3]
    shares[present, np.arange(pixels)[:, None]] = rng.dirichlet([1, 1, 1], pixels)
    noise = 0.01 * rng.standard_normal((bands, pixels))
    return Sensing(A, A @ shares + noise, np.linalg.norm(noise, axis=0), shares)


def drawn(rng: np.random.Generator, most_rows: int = 900, noise: float | None = None) -> Sensing:
    """The shape, the kind of matrix, the sparsity, the amplitudes and the noise are all drawn."""
    m = int(60 * (most_rows / 60) ** rng.random())
    n = int(1.5 * m * 8 ** rng.random())
    A, kind = rng.standard_normal((m, n)), rng.integers(5)
    if kind == 1:  # Each column follows the one before.
        correlation = rng.uniform(0.5, 0.95)
        A = lfilter([(1 - correlation**2) ** 0.5], [1, -correlation], A)
    elif kind == 2:  # The columns share three factors.
        A += rng.uniform(0.3, 1.5) * rng.standard_normal((m, 3)) @ rng.standard_normal((3, n))
    elif kind == 3:
        A = 1.0 * (rng.random(A.shape) < rng.uniform(0.2, 0.5))
    elif kind == 4:
        A = np.cos(np.pi * rng.random((m, 1)) * np.arange(n))
    A /= np.linalg.norm(A, axis=0).clip(1e-12)
    x = spikes(rng, n, max(int(m * rng.uniform(0.03, 0.25)), 2))
    x = (x, np.sign(x), np.sign(x) * 1e-3 ** rng.random(n))[rng.integers(3)]
    noise = rng.choice([0, 1e-3, 1e-2, 1e-1]) if noise is None else noise
    return _observe(A, x, -20 * np.log10(noise), rng) if noise else Sensing(A, A @ x, 0.0, x)


def crowded(rng: np.random.Generator) -> Sensing:
    """A small drawn matrix, and an exact signal with more non-zeros than basis pursuit recovers."""
    A, kind = drawn(rng, 130, 0).A, rng.integers(3)
    m, n = A.shape
    x = spikes(rng, n, int(m * (0.13 + 0.52 * m / n) * (1.5, 1.1, 1.8)[kind]))
    x = (x, np.sign(x), np.sign(x) * 1e-3 ** rng.random(n))[kind]
    return Sensing(A, A @ x, 0.0, x)
