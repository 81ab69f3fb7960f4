"""
Repairing a photograph
======================

Inpaints a photograph.

python examples/repair_photograph.py [photograph.png [mask.png]]

The mask is white where pixels are missing. With no mask, 70% of the pixels are dropped; with no
photograph, scikit-image's `camera` is used. Needs matplotlib and scikit-image.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, img_as_float, io

import reweighted as rw

image = io.imread(sys.argv[1]) if len(sys.argv) > 1 else data.camera()
if len(sys.argv) > 2:
    missing = img_as_float(io.imread(sys.argv[2], as_gray=True)) > 0.5
else:
    missing = np.random.default_rng(0).random(image.shape[:2]) < 0.7

damaged = image.copy()
damaged[missing] = 0
repaired = rw.inpaint(damaged, missing)

figure, axes = plt.subplots(1, 2, figsize=(10, 5.2), layout="constrained")
for ax, title, picture in zip(axes, ("given", "repaired"), (damaged, repaired), strict=True):
    ax.imshow(img_as_float(picture), cmap="gray")
    ax.set(title=title, xticks=[], yticks=[])
Path("output").mkdir(exist_ok=True)
io.imsave("output/repaired.png", repaired)
figure.savefig("output/repair.png", dpi=90)
print("Saved output/repaired.png, and the comparison in output/repair.png")
