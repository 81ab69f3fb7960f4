"""The interface of every build of the core: _core_baseline, _core_avx2 and _core_avx512."""

import enum
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .types import Floats, Labels, Positions

_Moments: TypeAlias = NDArray[np.floating[Any]]
_Prior: TypeAlias = tuple[Floats, Floats, float, Floats]
_HalfSweep: TypeAlias = tuple[_Moments, Floats, Floats, Floats, float, float]
_Product: TypeAlias = Callable[[Floats], Floats]

compiler: str
eigen_version: tuple[int, int, int]
has_openmp: bool

class Status(enum.Enum):
    CONVERGED = 0
    ITERATION_LIMIT = 1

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

class ProximalGradient:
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

class MatrixIrls:
    def __init__(self, entries: Entries, seed: int, threads: int, /) -> None: ...
    def factors(self) -> tuple[Floats, Floats, Floats]: ...
    def singular_values(self) -> Floats: ...
    def restart_from(self, left: Floats, right: Floats, wanted: int, /) -> None: ...
    def step(
        self, rank: int, smoothing: float, cg_tol: float, max_cg_steps: int, wanted: int, /
    ) -> int: ...
    def misfit(self, rank: int, /) -> float: ...
    def is_pinned_down(self, rank: int, max_cg_steps: int, /) -> bool: ...

class RowBlocks:
    def __init__(
        self,
        n_rows: int,
        n_cols: int,
        rows: Positions,
        cols: Positions,
        values: Floats,
        weights: Floats,
        centre: float,
        scale: float,
        threads: int,
        /,
    ) -> None: ...
    def set_weights(self, by_row: Floats, /) -> None: ...
    def weighted_sum_of_squares(self) -> float: ...
    def pattern_times(self, thin: NDArray[np.float32], threads: int, /) -> NDArray[np.float32]: ...
    def pattern_square(
        self, thin: NDArray[np.float32], row_factors: Floats, threads: int, /
    ) -> NDArray[np.float32]: ...
    def residual_square(
        self,
        thin: NDArray[np.float32],
        row_factors: Floats,
        col_offsets: Floats,
        damping: float,
        threads: int,
        /,
    ) -> NDArray[np.float32]: ...
    def residual_sums(
        self, row_factors: Floats, col_offsets: Floats, damping: float, threads: int, /
    ) -> Floats: ...

class SolveOptions:
    def __init__(
        self,
        tol: float,
        rough: float,
        max_steps: int,
        is_known_feasible: bool,
        looks_for_noise: bool,
        /,
    ) -> None: ...

def expectation_propagation(
    A: Any,
    ys: Any,
    weights: Floats,
    low: Floats,
    high: Floats,
    negligible: Floats,
    threads: int,
    tick: Callable[[], None],
    /,
) -> tuple[Floats, NDArray[np.bool_]]: ...
def single_precision_rows(rows: Floats, /) -> list[int]: ...

class Route:
    def __init__(self, steps: Sequence[tuple[str, str]], aids: Sequence[str], /) -> None: ...

class Constraints:
    def __init__(self, low: Floats, high: Floats, total_row: Floats, /) -> None: ...

class Dictionary:
    @staticmethod
    def dense(
        stored: Floats, transposed: bool, width: int, even_rows: bool, threads: int, /
    ) -> Dictionary: ...
    @staticmethod
    def sparse(
        starts: NDArray[np.int64],
        positions: Positions,
        values: Floats,
        rows: int,
        width: int,
        even_rows: bool,
        /,
    ) -> Dictionary: ...
    @staticmethod
    def matrix_free(
        forward: _Product, adjoint: _Product, row_scale: Floats, col_scale: Floats, width: int, /
    ) -> Dictionary: ...
    def set_groups(self, starts: NDArray[np.int64], /) -> None: ...
    def augmented(self, diagonal: Floats, last_row: Floats, /) -> Dictionary: ...
    def joint(self, copies: int, /) -> Dictionary: ...
    def stacked_on(
        self, analysing: Dictionary, starts: NDArray[np.int64], total_rows: int, /
    ) -> Dictionary: ...
    @property
    def col_scale(self) -> Floats: ...
    @property
    def is_finite(self) -> bool: ...
    def share_gram(self, count: int, threads: int, /) -> None: ...
    def solve(
        self,
        ys: Floats,
        weights: Floats,
        centres: Floats,
        noise_norms: Floats,
        roundings: Floats,
        lams: Floats,
        starts: Floats,
        start_duals: Floats,
        constraints: Constraints,
        if_exact: Route,
        if_noisy: Route,
        options: SolveOptions,
        threads: int,
        tick: Callable[[], None],
        /,
    ) -> tuple[Floats, Floats, Floats, Floats, NDArray[np.intp], list[tuple[str, str]]]: ...

class TableOutput(enum.Enum):
    SUMS = 0
    FILLS = 1
    FILLS_AND_VARIANCES = 2

def moment_layout(rank: int, /) -> tuple[int, int]: ...
def sweep_rows(
    blocks: RowBlocks, columns: _Moments, features: Floats, prior: _Prior, threads: int, /
) -> _HalfSweep: ...
def leave_one_out(
    blocks: RowBlocks, columns: _Moments, features: Floats, prior: _Prior, threads: int, /
) -> tuple[Floats, Floats]: ...

HISTOGRAM_BINS: int
LEAST_OCTAVE: int

def expect_noise(
    model: tuple[float, float, Floats, Floats, Floats, Floats, Floats],
    rows: Positions,
    cols: Positions,
    bins: Positions,
    weights: Floats,
    residuals: Floats,
    variances: Floats,
    threads: int,
    /,
) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats, float]: ...
def solve_rows(
    blocks: RowBlocks, columns: _Moments, features: Floats, prior: _Prior, threads: int, /
) -> _HalfSweep: ...
def solve_columns(
    sums: _Moments, features: Floats, prior: _Prior, threads: int, /
) -> _HalfSweep: ...
def transform_posteriors(posteriors: _Moments, basis: Floats, threads: int, /) -> _Moments: ...
def cell_variances(
    row_posteriors: _Moments,
    col_posteriors: _Moments,
    rank: int,
    rows: Positions,
    cols: Positions,
    threads: int,
    /,
) -> Floats: ...
def pass_over_table(
    table: Floats, mean: Floats, covariance: Floats, output: TableOutput, threads: int, /
) -> tuple[Floats, Floats, Floats, Floats, Floats]: ...
def gram(a: Floats, /) -> Floats: ...
def trace_of_inverse(a: Floats, /) -> float: ...
def svd_of_product(
    left: Floats, right: Floats, threads: int, /
) -> tuple[Floats, Floats, Floats]: ...
def label_blocks(rows: Positions, cols: Positions, n_rows: int, n_cols: int, /) -> Labels: ...
def available_threads() -> int: ...
def count_positions(positions: Positions, length: int, /) -> Positions: ...
def sample_cells(
    left: Floats, values: Floats, right: Floats, rows: Positions, cols: Positions, threads: int, /
) -> Floats: ...
def best_items(
    users: Floats,
    items: Floats,
    liking_users: Floats,
    liking_items: Floats,
    starts: NDArray[np.intp],
    excluded: Positions,
    count: int,
    threads: int,
    /,
) -> Positions: ...
def mixture_sums(
    table: NDArray[np.float32], components: NDArray[np.float32], size: int, threads: int
) -> NDArray[np.float32]: ...
def mixture_shares(
    table: NDArray[np.float32], components: NDArray[np.float32], size: int, threads: int
) -> NDArray[np.float32]: ...
def mixture_fills(
    table: NDArray[np.float32], components: NDArray[np.float32], size: int, threads: int
) -> tuple[NDArray[np.float32], NDArray[np.float32]]: ...

PATCH_SIDE: int
LEAST_PICTURE_SIDE: int

def match_patches(
    picture: NDArray[np.float32], patches: NDArray[np.int32], threads: int
) -> NDArray[np.int32]: ...
def threshold_patch_groups(
    planes: NDArray[np.float32], channels: int, groups: NDArray[np.int32], knee: float, threads: int
) -> NDArray[np.float32]: ...
def whitened_gram(design: Floats, process: Floats, /) -> tuple[Floats, float]: ...
def marginal_likelihoods(
    stacked: Floats, length: int, parameters: Floats, threads: int, /
) -> tuple[Floats, Floats]: ...
def smooth_gaps(design: Floats, process: Floats, /) -> tuple[Floats, Floats]: ...
def simulate_process(process: Floats, normals: Floats, /) -> Floats: ...
def send_other_threads_away() -> int: ...
