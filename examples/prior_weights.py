"""
Prior weights
=============

Uses hints about where a signal's non-zeros are, when some of the hints are wrong.
"""

import numpy as np

import reweighted as rw

trials, nonzeros, hints = 30, 45, 45
print(f"Recovered by basis_pursuit, of {trials}, by the weight on {hints} hinted coefficients")
print("wrong hints   weight 1 (no hints)   weight 0.3   weight 0")
for wrong in 5, 15, 20, 25:
    recovered = {1.0: 0, 0.3: 0, 0.0: 0}
    for seed in range(trials):
        A, y, x = rw.datasets.make_sparse(100, 256, nonzeros, random_state=seed)
        hinted = np.r_[np.flatnonzero(x)[: hints - wrong], np.flatnonzero(x == 0)[:wrong]]
        for weight in recovered:
            weights = np.ones(256)
            weights[hinted] = weight  # A small weight says "probably not zero".
            recovered[weight] += np.allclose(rw.basis_pursuit(A, y, weights=weights).x, x)
    print(
        f"{wrong:11}", *(f"{n:{w}}" for n, w in zip(recovered.values(), (21, 12, 10), strict=True))
    )
