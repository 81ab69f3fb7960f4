"""
A photograph, and the paper's result
====================================

One untouched photograph, from 30% of its pixels and from 19% of its spectrum.

The last row is the paper's own result: a matrix of low rank, with and without reweighting.
"""

import time
import warnings
from collections.abc import Callable
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator
from skimage.data import camera
from skimage.restoration import inpaint_biharmonic

import reweighted as rw

FIGURE = Path("output/demo.png")
SHARE_OF_PIXELS, SHARE_OF_SPECTRUM, RANK = 0.3, 0.19, 50
SHOWN = np.s_[60:340, 130:410]

Panel = tuple[str, np.ndarray]


def attempt(name: str, truth: np.ndarray, solve: Callable[[], np.ndarray]) -> Panel:
    start = time.perf_counter()
    estimate = solve()
    seconds = time.perf_counter() - start
    decibels = 20 * np.log10(255 / np.sqrt(np.mean((estimate - truth) ** 2)))
    print(f"  {name:<32} {decibels:5.1f} dB in {seconds:5.2f} s")
    return f"{name}\n{decibels:.1f} dB", estimate


def from_pixels(truth: np.ndarray, missing: np.ndarray) -> list[Panel]:
    print(title := f"{SHARE_OF_PIXELS:.0%} of the pixels")
    seen = truth * ~missing
    return [
        ("The photograph", truth),
        (title, seen),
        attempt("biharmonic inpainting", truth, lambda: inpaint_biharmonic(seen, missing)),
        attempt("rw.inpaint", truth, lambda: rw.inpaint(seen, missing)),
    ]


def from_spectrum(truth: np.ndarray, rng: np.random.Generator) -> list[Panel]:
    """Low frequencies are likelier, as in a scanner."""
    print(title := f"{SHARE_OF_SPECTRUM:.0%} of the spectrum")
    luck = rng.random(truth.shape)
    luck = np.minimum(luck, np.roll(np.flip(luck), 1, (0, 1)))  # A real picture's is symmetric.
    radius = np.hypot.outer(*map(fft.fftfreq, truth.shape))
    cost = luck * (radius > 0.02) * (1 + (radius / 0.06) ** 2)
    kept = cost <= np.quantile(cost, SHARE_OF_SPECTRUM)

    def sample(x: np.ndarray) -> np.ndarray:
        return fft.fft2(x.reshape(truth.shape), norm="ortho")[kept]

    def zero_filled(samples: np.ndarray) -> np.ndarray:
        spectrum = np.zeros(truth.shape, complex)
        spectrum[kept] = samples.ravel()
        return fft.ifft2(spectrum, norm="ortho").real

    A = LinearOperator((kept.sum(), truth.size), sample, zero_filled, dtype=complex)
    y = sample(truth)
    return [
        ("The photograph", truth),
        (title, 255.0 * fft.fftshift(kept)),
        attempt("zero filling", truth, lambda: zero_filled(y)),
        attempt("rw.reconstruct", truth, lambda: rw.reconstruct(A, y, truth.shape)),
    ]


def as_in_the_paper(photograph: np.ndarray, missing: np.ndarray) -> list[Panel]:
    print(title := f"The paper: cut to rank {RANK}")
    left, values, right = np.linalg.svd(photograph)
    truth = (left[:, :RANK] * values[:RANK]) @ right[:RANK]
    observed = np.where(missing, np.nan, truth)
    # That nuclear fails here is the point of the row, so its own warning of that is not needed.
    warnings.filterwarnings("ignore", "The default lam suits exact entries")
    return [
        (title, truth),
        (f"{SHARE_OF_PIXELS:.0%} of the pixels", truth * ~missing),
        attempt("not reweighted: rw.nuclear", truth, lambda: rw.nuclear(observed).to_dense()),
        attempt("reweighted: rw.wsst", truth, lambda: rw.wsst(observed).to_dense()),
    ]


def main() -> None:
    rw.show_config()
    print()
    photograph, rng = camera().astype(float), np.random.default_rng(0)
    missing = rng.random(photograph.shape) > SHARE_OF_PIXELS
    rows = [
        from_pixels(photograph, missing),
        from_spectrum(photograph, rng),
        as_in_the_paper(photograph, missing),
    ]
    figure, grid = plt.subplots(3, 4, figsize=(12, 10.2), layout="constrained")
    for line, panels in zip(grid, rows, strict=True):
        for axes, (title, image) in zip(line, panels, strict=True):
            axes.imshow(
                image if "spectrum" in title else image[SHOWN], cmap="gray", vmin=0, vmax=255
            )
            axes.set(title=title, xticks=[], yticks=[])
    figure.supxlabel("A detail of each picture. The figures are PSNR over the whole.")
    FIGURE.parent.mkdir(exist_ok=True)
    figure.savefig(FIGURE, dpi=96)
    print(f"\nSaved {FIGURE}")


if __name__ == "__main__":
    main()
