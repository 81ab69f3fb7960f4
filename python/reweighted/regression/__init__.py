"""The reweighted lasso as a scikit-learn regressor."""

from ._estimator import ReweightedLasso

__all__ = ["ReweightedLasso"]
