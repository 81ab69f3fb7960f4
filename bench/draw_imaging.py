"""Draws the picture of docs/imaging.md."""

from pathlib import Path

import matplotlib.pyplot as plt

import reweighted as rw
from imaging import psnr
from peers.scans import baseline, problem

figure, axes = plt.subplots(3, 3, figsize=(7.5, 7.8), layout="constrained")
for row, kind in zip(axes, ("blur", "tomography", "MRI"), strict=True):
    A, y, truth, noise_norm = problem(kind)
    pictures = {
        "plain total variation": baseline(kind, A, y, len(truth), noise_norm),
        "reconstruct": rw.reconstruct(A, y, truth.shape, noise_norm=noise_norm, real=kind != "MRI"),
    }
    titles = [f"{name}: {psnr(found, truth):.1f} dB" for name, found in pictures.items()]
    for ax, title, picture in zip(
        row, [f"{kind}: the truth", *titles], [truth, *pictures.values()], strict=True
    ):
        ax.imshow(abs(picture), cmap="gray", vmin=0, vmax=1 if kind == "blur" else 0.5)
        ax.set_title(title, fontsize=10)
        ax.set_axis_off()
figure.savefig(Path(__file__).parents[1] / "docs/images/imaging.png", dpi=100)
