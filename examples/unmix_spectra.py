"""
Unmixing spectra
================

Finds the share of each material in each pixel of a hyperspectral picture.
"""

import numpy as np

import reweighted as rw

rng = np.random.default_rng(0)
bands, materials, pixels = 120, 25, 2000

# Each material absorbs in a few smooth lines, and each pixel mixes three materials.
lines = np.exp(
    -(((np.linspace(0, 1, bands)[:, None, None] - rng.random((materials, 4))) / 0.05) ** 2)
)
library = 1 - 0.3 * lines.sum(axis=2)
shares = np.zeros((materials, pixels))
shares[:3] = rng.dirichlet([3, 3, 3], pixels).T
shares = rng.permuted(shares, axis=0)
std = 0.01
spectra = library @ shares + rng.normal(0, std, (bands, pixels))
spectra[40:60, 7] = 5  # One pixel is saturated, so no mixture fits it.

simplex = {"nonnegative": True, "total": 1}
plain = rw.lasso(library, spectra, 0, **simplex)
noise_norm = std * np.sqrt(bands + 5 * np.sqrt(2 * bands))
sparse = rw.recover(library, spectra, noise_norm=noise_norm, infeasible="nearest", **simplex)

print(f"Pixels that no mixture fits: {np.flatnonzero(sparse.infeasible)}")
for name, result in ("Least squares", plain), ("Reweighted", sparse):
    is_right = ((result.x > 0) == (shares > 0)).all(axis=0)
    print(f"{name} names exactly the right materials in {is_right.mean():.0%} of the pixels.")
