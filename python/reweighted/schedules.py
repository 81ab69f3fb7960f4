"""Schedules for `recover`. Any function from a state to weights is one too."""

from .sparse._schedules import Adaptive, Annealed, Fixed, NonSeparable

__all__ = ["Adaptive", "Annealed", "Fixed", "NonSeparable"]
