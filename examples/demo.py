"""Both halves of the library on one photograph, each with and without reweighting."""

import time
from collections.abc import Callable
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.fft import idct
from skimage.data import camera

import reweighted as rw

FIGURE = Path("output/demo.png")
PATCH_SIDE, KEPT_COEFFICIENTS, MEASUREMENTS = 24, 100, 260
RANK, SHARE_SEEN = 50, 0.3

Panel = tuple[str, np.ndarray]


def attempt(name: str, truth: np.ndarray, solve: Callable[[], np.ndarray]) -> Panel:
    start = time.perf_counter()
    estimate = solve()
    seconds = time.perf_counter() - start
    error = np.linalg.norm(estimate - truth) / np.linalg.norm(truth)
    print(f"  {name:<14} relative error {error:.1e}  in {seconds:6.3f} s")
    return f"{name}\nerror {error:.1e}", estimate


def recover_patch(photograph: np.ndarray, rng: np.random.Generator) -> list[Panel]:
    print(
        f"A {PATCH_SIDE} x {PATCH_SIDE} patch cut to its {KEPT_COEFFICIENTS} largest DCT "
        f"coefficients, from {MEASUREMENTS} random measurements:"
    )
    cosines = idct(np.eye(PATCH_SIDE), axis=0, norm="ortho")
    basis = np.kron(cosines, cosines)
    coefficients = basis.T @ photograph[140 : 140 + PATCH_SIDE, 270 : 270 + PATCH_SIDE].ravel()
    coefficients[np.argsort(np.abs(coefficients))[:-KEPT_COEFFICIENTS]] = 0

    def picture(x: np.ndarray) -> np.ndarray:
        return (basis @ x).reshape(PATCH_SIDE, PATCH_SIDE)

    truth = picture(coefficients)
    sensor = rng.normal(size=(MEASUREMENTS, truth.size))
    A, y = sensor @ basis, sensor @ truth.ravel()
    return [
        ("patch", truth),
        (f"least squares on\n{MEASUREMENTS} measurements", picture(np.linalg.pinv(A) @ y)),
        attempt("basis_pursuit", truth, lambda: picture(rw.basis_pursuit(A, y).x)),
        attempt("recover", truth, lambda: picture(rw.recover(A, y).x)),
    ]


def complete_picture(photograph: np.ndarray, rng: np.random.Generator) -> list[Panel]:
    print(f"The picture cut to rank {RANK}, from {SHARE_SEEN:.0%} of its pixels:")
    left, values, right = np.linalg.svd(photograph)
    truth = (left[:, :RANK] * values[:RANK]) @ right[:RANK]
    observed = np.where(rng.random(truth.shape) < SHARE_SEEN, truth, np.nan)
    return [
        (f"rank {RANK}", truth),
        (f"{SHARE_SEEN:.0%} seen", observed),
        attempt("nuclear", truth, lambda: rw.nuclear(observed).to_dense()),
        attempt("wsst", truth, lambda: rw.wsst(observed).to_dense()),
        attempt("complete", truth, lambda: rw.complete(observed).to_dense()),
    ]


def main() -> None:
    rw.show_config()
    print()
    photograph, rng = camera().astype(float), np.random.default_rng(0)
    rows = [recover_patch(photograph, rng), complete_picture(photograph, rng)]
    figure = plt.figure(figsize=(13, 6.4), layout="constrained")
    for strip, panels in zip(figure.subfigures(len(rows)), rows, strict=True):
        for axes, (title, image) in zip(strip.subplots(1, len(panels)), panels, strict=True):
            axes.imshow(image, cmap="gray", vmin=0, vmax=255)
            axes.set(title=title, xticks=[], yticks=[])
    FIGURE.parent.mkdir(exist_ok=True)
    figure.savefig(FIGURE, dpi=90)
    print(f"\nSaved {FIGURE}")


if __name__ == "__main__":
    main()
