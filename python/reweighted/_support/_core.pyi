"""The interface of every build of the core: _core_baseline, _core_avx2 and _core_avx512."""

import enum
from collections.abc import Callable

from .types import Floats, Positions

compiler: str
eigen_version: tuple[int, int, int]
has_openmp: bool

class Status(enum.Enum):
    CONVERGED = 0
    ITERATION_LIMIT = 1
    STALLED = 2

class Entries:
    def __init__(
        self,
        n_rows: int,
        n_cols: int,
        rows: Positions,
        cols: Positions,
        values: Floats,
        scale: float,
        threads: int,
        /,
    ) -> None: ...

class RoundReport:
    status: Status
    steps: int
    objective: float
    step: float
    gap: float

class FixedPoint:
    def __init__(
        self, entries: Entries, seed: int, threads: int, progress: Callable[[int], None], /
    ) -> None: ...
    def factors(self) -> tuple[Floats, Floats, Floats]: ...
    def singular_values(self) -> Floats: ...
    def restart_from(self, left: Floats, right: Floats, /) -> None: ...
    def residual_norm(self, precision: float, /) -> float: ...
    def run(
        self,
        thresholds: Floats,
        tau: float,
        tol: float,
        max_steps: int,
        accelerate: bool,
        confirm: bool,
    ) -> RoundReport: ...
    def minimise_nuclear(
        self, lam: float, tau: float, max_rank: int, tol: float, max_steps: int, /
    ) -> RoundReport: ...

def available_threads() -> int: ...
def count_positions(positions: Positions, length: int, /) -> Positions: ...
def sample_cells(
    left: Floats, right: Floats, rows: Positions, cols: Positions, threads: int, /
) -> Floats: ...
def soft_threshold(dense: Floats, thresholds: Floats, threads: int, /) -> Floats: ...
