"""Schedules for `recover`. Any function from a `RecoveryState` to weights is one too."""

from .sparse._result import RecoveryState
from .sparse._schedules import Adaptive, Annealed, Fixed, NonSeparable

__all__ = ["Adaptive", "Annealed", "Fixed", "NonSeparable", "RecoveryState"]
