"""
Bits from few measurements
==========================

Recovers 256 bits from 100 measurements, by saying that each lies between 0 and 1.
"""

import numpy as np

import reweighted as rw

rng = np.random.default_rng(0)
trials, ones = 20, 54
solvers = {
    "basis_pursuit, nonnegative": lambda A, y: rw.basis_pursuit(A, y, nonnegative=True),
    "basis_pursuit, bounds": lambda A, y: rw.basis_pursuit(A, y, bounds=(0, 1)),
    "recover, bounds": lambda A, y: rw.recover(A, y, bounds=(0, 1)),
}
recovered = dict.fromkeys(solvers, 0)
for _ in range(trials):
    A, bits = rng.normal(size=(100, 256)), rng.permutation(256) < ones
    for name, solve in solvers.items():
        recovered[name] += np.allclose(solve(A, A @ bits).x, bits)
for name, count in recovered.items():
    print(f"{name}: every bit is right in {count} of {trials} trials.")
