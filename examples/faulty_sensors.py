"""
Faulty sensors
==============

Recovers a sparse signal although some sensors report nonsense, and says which they are.
"""

import numpy as np

import reweighted as rw

rng = np.random.default_rng(0)
A, y, x = rw.datasets.make_sparse(100, 256, 15)
faulty = np.sort(rng.choice(100, 8, replace=False))
y[faulty] = rng.normal(0, 10 * y.std(), faulty.size)

plain, robust = rw.basis_pursuit(A, y), rw.recover(A, y, robust=True)
for name, result in ("Trusting every sensor", plain), ("With robust=True", robust):
    print(f"{name}, the error is {np.linalg.norm(result.x - x) / np.linalg.norm(x):.1e}.")
print(f"Faulty: {faulty}")
print(f"Found:  {robust.outliers}")
