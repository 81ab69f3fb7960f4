"""The paper's algorithms: `soft_threshold`, `nuclear` (Soft-Impute) and `wsst`."""

from ._posterior import describe_open_cells, flatten, fold_in, std, unflatten

__all__ = ["describe_open_cells", "flatten", "fold_in", "std", "unflatten"]
