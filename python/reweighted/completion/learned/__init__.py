"""Noisy entries, by offsets and factors whose weights are learned."""

from ._local import fit
from ._posterior import describe_open_cells, flatten, fold_in, std, unflatten

__all__ = ["describe_open_cells", "fit", "flatten", "fold_in", "std", "unflatten"]
