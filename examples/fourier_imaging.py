"""
Fourier imaging with wavelets
=============================

Reconstructs an image from a seventh of its Fourier coefficients, sparse in Haar wavelets.

A is never stored. Needs matplotlib, scikit-image and PyWavelets.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pywt
from scipy.fft import fft2, fftfreq, fftshift, ifft2
from scipy.sparse.linalg import LinearOperator
from skimage.data import shepp_logan_phantom

import reweighted as rw

truth = np.pad(shepp_logan_phantom()[::4, ::4], 14)
WAVELET = {"wavelet": "haar", "mode": "periodization"}
layout = pywt.coeffs_to_array(pywt.wavedec2(truth, **WAVELET))[1]

# Low frequencies are likelier to be measured, as in a scanner.
radius = np.hypot(*np.meshgrid(fftfreq(len(truth)), fftfreq(len(truth))))
priority = np.random.default_rng(0).random(truth.shape) * radius
measured = priority < np.quantile(priority, 1 / 7)


def picture_of(x: np.ndarray) -> np.ndarray:
    return pywt.waverec2(
        pywt.array_to_coeffs(x.reshape(truth.shape), layout, "wavedec2"), **WAVELET
    )


def zero_filled(y: np.ndarray) -> np.ndarray:
    spectrum = np.zeros(truth.shape, complex)
    spectrum[measured] = y
    return ifft2(spectrum, norm="ortho").real


A = LinearOperator(
    (measured.sum(), truth.size),
    matvec=lambda x: fft2(picture_of(x), norm="ortho")[measured],
    # The adjoint returns real vectors, so x stays real although y is complex.
    rmatvec=lambda y: pywt.coeffs_to_array(pywt.wavedec2(zero_filled(y), **WAVELET))[0].ravel(),
    dtype=complex,
)
y = fft2(truth, norm="ortho")[measured]

estimates = {
    "zeros for the rest": zero_filled(y),
    "basis_pursuit": picture_of(rw.basis_pursuit(A, y, tol=1e-3).x),
    "recover": picture_of(rw.recover(A, y, tol=1e-3, max_rounds=10).x),
}
figure, axes = plt.subplots(
    1, 4, figsize=(12, 3.5), layout="constrained", subplot_kw={"xticks": [], "yticks": []}
)
axes[0].imshow(fftshift(measured), cmap="gray")
axes[0].set_title("frequencies measured")
for ax, (name, estimate) in zip(axes[1:], estimates.items(), strict=True):
    error = np.linalg.norm(estimate - truth) / np.linalg.norm(truth)
    print(f"{name}: relative error {error:.1e}")
    ax.imshow(estimate, cmap="gray", vmin=0, vmax=0.5)
    ax.set_title(f"{name}\nerror {error:.1e}")
Path("output").mkdir(exist_ok=True)
figure.savefig("output/fourier.png", dpi=80)
print("Saved output/fourier.png")
