"""Pictures, and the operators of deblurring, tomography and MRI."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.random import Generator
from scipy import fft
from scipy.sparse.linalg import LinearOperator
from skimage import color, data
from skimage.transform import resize


def phantom(side: int) -> np.ndarray:
    return resize(data.shepp_logan_phantom(), (side, side), order=0, anti_aliasing=False)


def photograph(name: str, side: int) -> np.ndarray:
    whole = getattr(data, name)()
    grey = color.rgb2gray(whole) if whole.ndim == 3 else whole / 255
    return resize(grey[: min(grey.shape), : min(grey.shape)], (side, side), anti_aliasing=True)


def flat_shapes(rng: Generator, side: int) -> np.ndarray:
    picture, (rows, cols) = np.zeros((side, side)), np.indices((side, side)) / side
    for row, col, height, width in rng.uniform([0, 0, 0.04, 0.04], [1, 1, 0.3, 0.3], (10, 4)):
        picture[np.hypot((rows - row) / height, (cols - col) / width) < 1] = rng.random()
    return picture


def with_phase(picture: np.ndarray) -> np.ndarray:
    rows, cols = np.indices(picture.shape) * 2 / len(picture) - 1
    return picture * np.exp(1j * (cols + rows**2))


def measured(A: Any, picture: np.ndarray, std: float, rng: Generator) -> tuple[np.ndarray, float]:
    """y, and the norm of its noise."""
    y = A @ picture.ravel()
    parts = 1 + np.iscomplexobj(y)
    noise = rng.normal(0, std / parts**0.5, parts * y.size).view(y.dtype)
    return y + noise, float(np.linalg.norm(noise))


def psnr(found: np.ndarray, truth: np.ndarray) -> float:
    """For a picture that spans 0 to 1."""
    return float(-10 * np.log10(np.mean(np.abs(found - truth) ** 2) + 1e-30))


def blur(side: int, width: float) -> LinearOperator:
    squares = np.add.outer(fft.fftfreq(side) ** 2, fft.rfftfreq(side) ** 2)
    response = np.exp(-2 * np.pi**2 * width**2 * squares)

    def apply(x: np.ndarray) -> np.ndarray:
        return fft.irfft2(response * fft.rfft2(x.reshape(side, side))).ravel()

    return LinearOperator((side**2,) * 2, apply, apply, dtype=float)


def projections(side: int, angles: int) -> Any:
    """Parallel beams. Each pixel is shared between the two nearest detectors."""
    pixels = (np.indices((side, side)) - (side - 1) / 2).reshape(2, -1)
    turns = np.pi * np.arange(angles) / angles
    places = np.column_stack([np.sin(turns), np.cos(turns)]) @ pixels + side
    nearest = np.floor(places).astype(int) + np.arange(2)[:, None, None]
    rows = np.unique(nearest + 2 * side * np.arange(angles)[:, None], return_inverse=True)[1]
    cols = np.resize(np.arange(side**2), rows.size)
    return scipy.sparse.csr_array(((1 - abs(places - nearest)).ravel(), (rows.ravel(), cols)))


def fourier(kept: np.ndarray) -> LinearOperator:
    """Of a real picture. It has the opposite of each frequency, which such a picture gives away."""
    kept = kept | np.roll(np.flip(kept), 1, (0, 1))

    def adjoint(samples: np.ndarray) -> np.ndarray:
        spectrum = np.zeros(kept.shape, complex)
        spectrum[kept] = samples.ravel()
        return fft.ifft2(spectrum, norm="ortho").real.ravel()

    def forward(x: np.ndarray) -> np.ndarray:
        return fft.fft2(x.reshape(kept.shape), norm="ortho")[kept]

    return LinearOperator((kept.sum(), kept.size), forward, adjoint, dtype=complex)


def radial_lines(side: int, count: int) -> LinearOperator:
    kept, along = np.zeros((side, side), bool), np.arange(1 - side // 2, side // 2)
    for direction in np.exp(1j * np.pi * np.arange(count) / count):
        line = np.round(along * direction / max(abs(direction.real), abs(direction.imag)))
        kept[line.imag.astype(int), line.real.astype(int)] = True
    return fourier(kept)


class Coils(LinearOperator):
    """A ring of eight coils, which see the centre of k-space and a sixth of its other lines."""

    def __init__(self, side: int, rng: Generator) -> None:
        rows, cols = np.indices((side, side)) * 2 / side - 1
        ring = 1.5 * np.exp(0.25j * np.pi * np.arange(8))
        self.maps = 1 / np.add.outer(-ring, cols + 1j * rows)
        self.maps /= np.linalg.norm(self.maps, axis=0)
        self.lines = (rng.random(side) < 1 / 6) | (abs(fft.fftfreq(side)) < 0.047)
        super().__init__(complex, (self.maps[:, self.lines].size, side**2))

    def spectra(self, y: np.ndarray) -> np.ndarray:
        spectra = np.zeros_like(self.maps)
        spectra[:, self.lines] = y.reshape(8, -1, self.lines.size)
        return spectra

    def _matvec(self, x: np.ndarray) -> np.ndarray:
        seen = self.maps * x.reshape(self.maps.shape[1:])
        return fft.fft2(seen, norm="ortho")[:, self.lines].ravel()

    def _rmatvec(self, y: np.ndarray) -> np.ndarray:
        return np.sum(self.maps.conj() * fft.ifft2(self.spectra(y), norm="ortho"), axis=0).ravel()


def plain_variation(
    A: Any, y: np.ndarray, side: int, noise_norm: float, weight: float, real: bool = True
) -> np.ndarray:
    """A hundred steps of Chambolle and Pock's method. `weight` is A's norm over the gradient's."""
    adjoint = A.rmatvec if isinstance(A, LinearOperator) else A.T.tocsr().dot
    probe = np.random.default_rng(0).normal(size=side**2)
    for _ in range(10):
        probe = adjoint(A @ (probe / np.linalg.norm(probe)))
    top = np.linalg.norm(probe)
    primal = 0.03 / (1.02 * (8 + 8 * weight**2) ** 0.5)
    dual = primal / 0.03**2
    data_step = dual * 8 * weight**2 / top
    x = adjoint(y).reshape(side, side) / top
    x = leap = np.maximum(x.real, 0) if real else x
    flux, pull = np.zeros((2, side, side), x.dtype), np.zeros_like(y)
    for _ in range(100):
        flux[0, :-1] += dual * np.diff(leap, axis=0)
        flux[1, :, :-1] += dual * np.diff(leap, axis=1)
        flux /= np.maximum(np.sqrt(np.sum(np.abs(flux) ** 2, axis=0)), 1)
        pull += data_step * (A @ leap.ravel() - y)
        pull *= max(1 - data_step * noise_norm / np.linalg.norm(pull), 0)
        slope = adjoint(pull).reshape(side, side) - flux[0] - flux[1]
        slope[1:] += flux[0, :-1]
        slope[:, 1:] += flux[1, :, :-1]
        new = np.maximum(x - primal * slope.real, 0) if real else x - primal * slope
        x, leap = new, 2 * new - x
    return x
