"""Pictures of results. Each function draws on the axes given, or on new ones, and returns them."""

from ._phase_diagram import phase_diagram
from ._regression import regression_path, validation_curve
from ._results import completion, convergence, noise, signal, spectrum, weight_constants

__all__ = [
    "completion",
    "convergence",
    "noise",
    "phase_diagram",
    "regression_path",
    "signal",
    "spectrum",
    "validation_curve",
    "weight_constants",
]
