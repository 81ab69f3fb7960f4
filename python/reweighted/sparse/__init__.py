"""Sparse vectors from few measurements. The public names are in `reweighted`."""
