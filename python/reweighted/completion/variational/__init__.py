"""Noisy entries, by variational Bayes on offsets and factors. This is method="learned"."""

from ._fit import fit
from ._posterior import describe_open_cells, flatten, fold_in, std, unflatten

__all__ = ["describe_open_cells", "fit", "flatten", "fold_in", "std", "unflatten"]
