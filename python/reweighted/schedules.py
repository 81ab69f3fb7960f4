"""Schedules for `recover`. Any function from a state to weights is one too."""

from .sparse._schedules import Annealed, Fixed

__all__ = ["Annealed", "Fixed"]
