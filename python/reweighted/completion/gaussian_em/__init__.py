"""Tables, by Gaussian EM for a full covariance over the short side. This is method="table"."""

from ._fit import fit
from ._posterior import describe_open_cells, flatten, fold_in, std, unflatten

__all__ = ["describe_open_cells", "fit", "flatten", "fold_in", "std", "unflatten"]
