"""What the matrix solvers return."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.native import core
from .._support.resources import require_memory, thread_count
from .._support.status import Status
from .._support.types import Floats
from ._observations import Observations


class CompletionRound(NamedTuple):
    """One record of `Completion.history`: the state at the end of a round."""

    round: int
    stage: str
    rank: int
    objective: float
    step: float
    steps: int
    lam: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Completion:
    """A low-rank model of a matrix: ``left @ diag(singular_values) @ right.T``.

    Attributes
    ----------
    left, right : ndarray
        Singular vectors, in columns.
    singular_values : ndarray
        Positive and decreasing.
    method : str
        The solver that made it.
    status : Status
    message : str
        Why the solver returned, with the figures.
    history : tuple
        One record a round, with the fields ``round``, ``stage``, ``rank``, ``objective``,
        ``step`` (the last step's length, relative to the estimate's), ``steps`` and ``lam``.
    lam, tau : float
        The penalties of the problem that was solved.
    spectral_weights : ndarray or None
        Singular value j was lowered by ``lam`` times weight j. They are inf past `max_rank`.
    objective : float
        ``1/2 ||P(X - Y)||^2 + lam * sum(spectral_weights * sigma) + tau/2 ||X||^2``.
    gap : float or None
        From `nuclear`, the relative duality gap: the optimum is at least ``objective * (1 - gap)``.
    """

    left: Floats
    singular_values: Floats
    right: Floats
    method: str
    status: Status
    message: str
    history: tuple[CompletionRound, ...]
    lam: float
    tau: float
    objective: float
    spectral_weights: Floats | None = None
    gap: float | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.left), len(self.right)

    @property
    def rank(self) -> int:
        return self.singular_values.size

    @property
    def converged(self) -> bool:
        return self.status is Status.CONVERGED

    def predict(self, rows: ArrayLike, cols: ArrayLike) -> Floats:
        """The estimates of the cells ``(rows, cols)``, which broadcast against each other."""
        row_index = checks.positions("rows", rows, self.shape[0])
        col_index = checks.positions("cols", cols, self.shape[1])
        try:
            row_index, col_index = np.broadcast_arrays(row_index, col_index)
        except ValueError:
            raise ValueError(
                f"rows and cols must have matching shapes, not {row_index.shape} and "
                f"{col_index.shape}. For a block, pass rows[:, None] and cols."
            ) from None
        require_memory(16 * row_index.size, "Predicting these cells", "Ask for fewer at a time.")
        values = core.sample_cells(
            self.left * self.singular_values,
            self.right,
            row_index.ravel(),
            col_index.ravel(),
            thread_count(None),
        )
        return values.reshape(row_index.shape)[()]

    def to_dense(self) -> Floats:
        """The estimate of every cell, the observed ones included."""
        n_rows, n_cols = self.shape
        require_memory(
            8 * n_rows * n_cols,
            f"A dense {n_rows:,} x {n_cols:,} matrix",
            "Use predict(rows, cols) for the cells that you need.",
        )
        return (self.left * self.singular_values) @ self.right.T

    def __repr__(self) -> str:
        return (
            f"Completion({self.shape[0]} x {self.shape[1]}, rank {self.rank}, by {self.method}, "
            f"{self.status}: {self.message})"
        )


@dataclass(frozen=True)
class CompletionState:
    """What a callback sees after each round."""

    round: int
    completion: Completion
    weights: Floats | None
    observed: Observations
