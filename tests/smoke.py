"""Checks an installed wheel, in an environment that holds only the required dependencies."""

import importlib.metadata
import importlib.util

import numpy as np

import reweighted as rw

rw.show_config()

A, y, x = rw.datasets.make_sparse()
for solver in ("native", "highs", "first-order"):
    assert np.allclose(rw.recover(A, y, solver=solver).x, x, atol=1e-6), solver

observed, truth = rw.datasets.make_low_rank()
for solve in (rw.complete, rw.wsst):
    assert np.allclose(solve(observed).to_dense(), truth, atol=1e-2), solve

picture = np.add.outer(np.arange(20.0), np.arange(30))
assert np.allclose(rw.inpaint(picture, picture % 7 == 3), picture, atol=1)

files = {file.name for file in importlib.metadata.files("reweighted")}
assert {"LICENSE", "Eigen.txt", "pybind11.txt"} <= files

NEEDS = {
    "sklearn": lambda: rw.Imputer,
    "matplotlib": lambda: rw.plots.signal(rw.recover(A, y)),
    "distributed": lambda: rw.distributed.complete(None),
}
for module, use in NEEDS.items():
    if importlib.util.find_spec(module) is None:
        try:
            use()
        except ImportError as error:
            assert "pip install" in str(error), error
        else:
            raise AssertionError(f"this ran without {module}")
print("The installed package works.")
