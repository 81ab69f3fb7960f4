"""A scikit-learn transformer that fills the gaps in a table."""

from ._estimator import Imputer

__all__ = ["Imputer"]
