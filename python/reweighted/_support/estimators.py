"""An estimator's attributes change all at once, so no reader and no failure sees half of a fit."""

import contextlib
from collections.abc import Iterator
from typing import TypeVar

_Estimator = TypeVar("_Estimator")


def snapshot(estimator: _Estimator) -> _Estimator:
    """A twin, which a fit in another thread leaves alone."""
    twin = object.__new__(type(estimator))
    vars(twin).update(vars(estimator))
    return twin


@contextlib.contextmanager
def refitting(estimator: _Estimator) -> Iterator[_Estimator]:
    """A twin to fit. If that succeeds, the estimator takes its attributes."""
    twin = snapshot(estimator)
    yield twin
    estimator.__dict__ = vars(twin)
