"""Noiseless entries, by MatrixIRLS. This is method="exact"."""

from ._matrix_irls import fit
from ._posterior import describe_open_cells, flatten, fold_in, std, unflatten

__all__ = ["describe_open_cells", "fit", "flatten", "fold_in", "std", "unflatten"]
