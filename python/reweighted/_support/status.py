"""How a solve ends, and how the caller is told."""

import contextlib
import contextvars
import enum
import inspect
import warnings
from collections.abc import Iterator

_held: contextvars.ContextVar[list[tuple[str, type[Warning]]]] = contextvars.ContextVar("held")


class Status(enum.Enum):
    """Why a solver returned.

    Attributes
    ----------
    CONVERGED
        The answer passed the solver's stopping test.
    ITERATION_LIMIT
        The steps ran out first.
    STALLED
        More steps would not help, and the answer does not pass the test.
    STOPPED
        The callback returned True.
    INFEASIBLE
        The constraints cannot be met, and the caller asked for the closest fit.
    """

    CONVERGED = "converged"
    ITERATION_LIMIT = "iteration limit"
    STALLED = "stalled"
    STOPPED = "stopped by the callback"
    INFEASIBLE = "infeasible"

    def __str__(self) -> str:
        return self.value


class ConvergenceWarning(UserWarning):
    """A solve did not finish. Its result is the best answer so far."""


class InfeasibleError(ValueError):
    """No vector satisfies the constraints.

    Attributes
    ----------
    least_residual : float
        The smallest ``||A x - y||`` that an allowed x reaches.
    """

    def __init__(self, message: str, least_residual: float = float("nan")) -> None:
        super().__init__(message)
        self.least_residual = least_residual


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the line where the caller entered this package."""
    if (held := _held.get(None)) is not None:
        held.append((message, category))
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "reweighted":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextlib.contextmanager
def held_warnings() -> Iterator[list[tuple[str, type[Warning]]]]:
    """This package's warnings go into the list, and are not given."""
    held: list[tuple[str, type[Warning]]] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


@contextlib.contextmanager
def one_warning(caller: str) -> Iterator[None]:
    """For a function that runs several solves: only the gravest of their warnings is given."""
    with held_warnings() as held:
        yield
    if held:
        message, category = max(held, key=lambda warning: warning[1] is ConvergenceWarning)
        warn(f"In {caller}: {message}", category)


def warn_if_unfinished(solver: str, status: Status, message: str) -> None:
    """A callback's stop and a closest fit are the caller's own wishes, so they give no warning."""
    if status in (Status.ITERATION_LIMIT, Status.STALLED):
        warn(f"{solver} did not converge: {message}", ConvergenceWarning)
