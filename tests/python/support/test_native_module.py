"""No argument makes the native module read out of bounds. `make sanitize` watches these too."""

import contextlib
import itertools

import numpy as np
import pytest
from hypothesis import given, settings

from planted import seeds
from reweighted._support.native import core
from reweighted.sparse.solvers import _routes

M, N, RANK = 6, 5, 2
ROWS, COLS = (index.astype(np.int32) for index in np.nonzero(np.ones((M, N))))
VALUES = np.sin(np.arange(M * N) ** 2)
LEFT, RIGHT = VALUES[: M * RANK].reshape(M, RANK), VALUES[: N * RANK].reshape(N, RANK)
WIDTH = core.moment_layout(RANK)[1]


def entries():
    return core.Entries(M, N, ROWS, COLS, VALUES, 1.0, 1)


def iterate(left, right, thresholds, tau, tol, lam, max_rank):
    iteration = core.ProximalGradient(entries(), 0, 1, lambda steps: None)
    iteration.restart_from(left, right)
    iteration.run(thresholds, tau, tol, 3, True, True)
    iteration.minimise_nuclear(lam, tau, max_rank, tol, 12)


def second_order(left, right, wanted, rank, smoothing, other_rank):
    engine = core.MatrixIrls(entries(), 0, 1)
    engine.restart_from(left, right, wanted)
    engine.step(rank, smoothing, 0.1, 5, wanted)
    engine.misfit(other_rank)
    engine.is_pinned_down(other_rank, 5)


def sweep(m, n, rows, cols, values, weights, beliefs, ridge, pull, basis, features, loadings):
    blocks = core.RowBlocks(m, n, rows, cols, values, weights, 0.0, 1.0, 1)
    rest = features, (ridge, pull, 1.0, loadings), 1
    core.solve_rows(blocks, beliefs, *rest)
    sums, *_ = core.sweep_rows(blocks, beliefs, *rest)
    core.transform_posteriors(core.solve_columns(sums, *rest)[0], basis, 1)
    thin = np.resize(beliefs, (len(beliefs), 16)).astype("f4")
    blocks.pattern_square(thin, blocks.pattern_times(thin, 1)[:, 0].astype(float), 1)
    factors, offsets = np.ones(len(features)), np.ones(len(beliefs))
    blocks.residual_sums(factors, offsets, 2.0, 1)
    blocks.residual_square(thin, factors, offsets, 2.0, 1)


def smooth(design, length, parameters, normals):
    process = np.resize(parameters, 5).astype(float)
    core.whitened_gram(design, process)
    core.smooth_gaps(design, process)
    core.marginal_likelihoods(design, length, parameters, 1)
    core.simulate_process(process, normals)


def pursue(A, ys, weights, noise_norms, starts, steps):
    for transposed in (False, True):
        solve_with(
            core.Dictionary.dense(A, transposed, 1, True, 1),
            ys,
            weights,
            noise_norms,
            starts,
            steps,
        )


def solve_with(dictionary, ys, weights, noise_norms, starts, steps):
    options = core.SolveOptions(0.0, 0.0, min(abs(steps) + 1, 99), True, True)
    exact, none, no_lams = 0 * noise_norms, np.empty((0, 0)), np.empty(0)
    first = starts.ravel()[: starts.shape[-1]]
    boxes = (no_lams, no_lams, no_lams), (-np.abs(first), np.abs(first), first)
    for route, box in itertools.product(_routes.ROUTES.values(), boxes[: 1 + steps % 2]):
        route = core.Route(route.steps, route.aids)
        rest = core.Constraints(*box), route, route, options, 1, int
        dictionary.solve(ys, weights, none, noise_norms, exact, no_lams, starts, none, *rest)
        lams = np.array([1, 0.5, 0.1, 0])
        dictionary.solve(ys, weights, none, exact, exact, lams, starts, ys, *rest)
        dictionary.share_gram(steps % 99, 1)


def pursue_complex(columns, width, *problem):
    solve_with(core.Dictionary.dense(columns, True, width, True, 1), *problem)


def pursue_sparse(starts, positions, values, m, width, *problem):
    solve_with(core.Dictionary.sparse(starts, positions, values, m, width, True), *problem)


def pursue_freely(forward, adjoint, row_scale, col_scale, width, *problem):
    products = (lambda v, a=a: np.resize(v, a.shape[1]) @ a.T for a in (forward, adjoint))
    solve_with(core.Dictionary.matrix_free(*products, row_scale, col_scale, width), *problem)


def table(cells, mean, covariance):
    for output in core.TableOutput.__members__.values():
        core.pass_over_table(cells, mean, covariance, output, 1)


SQUARE = VALUES[:25].reshape(5, 5)
FOUR = SQUARE[:4, :4].copy()
PAIRS = FOUR[:2], np.ones((1, 2)), np.array([0, 0.1]), FOUR[2:], 50
CALLS = {
    "series": (smooth, np.array([[1, 1], [np.nan, 1], [2, 3.0]]), 3, np.ones((2, 6)), np.eye(3)),
    "complex": (pursue_complex, FOUR[:2], 2, *PAIRS),
    "sparse": (
        pursue_sparse,
        np.arange(0, 17, 4),
        np.arange(16, dtype="i4") % 4,
        VALUES[:16],
        4,
        2,
        *PAIRS,
    ),
    "operator": (pursue_freely, FOUR, FOUR.T, np.ones(4), np.ones(4), 2, *PAIRS),
    "entries": (lambda *a: core.Entries(*a, 1), M, N, ROWS, COLS, VALUES, 1.0),
    "count_positions": (core.count_positions, ROWS, M),
    "label_blocks": (core.label_blocks, ROWS, COLS, M, N),
    "sample_cells": (lambda *a: core.sample_cells(*a, 1), LEFT, np.ones(RANK), RIGHT, ROWS, COLS),
    "svd_of_product": (lambda *a: core.svd_of_product(*a, 1), LEFT, RIGHT),
    "gram": (lambda a: core.trace_of_inverse(core.gram(a)), LEFT),
    "iterate": (iterate, LEFT, RIGHT, np.ones(N), 0.0, 1e-3, 0.5, N),
    "second_order": (second_order, LEFT, RIGHT, 3, RANK, 1e-3, RANK),
    "sweep": (
        sweep,
        M,
        N,
        ROWS,
        COLS,
        VALUES,
        VALUES**2,
        np.zeros((N, WIDTH)),
        np.eye(3),
        np.zeros(3),
        np.eye(4),
        np.ones((max(M, N), 2)),
        np.ones((2, 3)),
    ),
    "best_items": (
        lambda *a: core.best_items(*a, 1),
        LEFT,
        RIGHT,
        LEFT,
        RIGHT,
        np.arange(M + 1),
        COLS[:M],
        2,
    ),
    "variances": (
        lambda *a: core.cell_variances(*a, 1),
        np.ones((M, WIDTH)),
        np.ones((N, WIDTH)),
        RANK,
        ROWS,
        COLS,
    ),
    "table": (table, np.where(SQUARE > 0, SQUARE, np.nan), np.zeros(5), np.eye(5)),
    "pursue": (pursue, SQUARE, SQUARE[:2], np.ones((1, 5)), np.array([0, 0.1]), SQUARE[:2], 51),
}


def spoiled(value, rng):
    if isinstance(value, int):
        return int(rng.choice([-1, 0, 1, value + 1, 2**31 + 5, 2**62]))
    if isinstance(value, float):
        return float(rng.choice([-1, 0, np.nan, np.inf, 1e300]))
    if rng.random() < 0.5:
        shape = list(value.shape)
        axis = rng.integers(len(shape))
        shape[axis] = max(shape[axis] + rng.choice([-99, -1, 1, 9]), 0)
        return np.resize(value, shape)
    value = value.copy()
    wild = [-1, 2**31 - 1, 6] if value.dtype.kind == "i" else [np.nan, np.inf, -1e300, 0, 1e-300]
    value[rng.random(value.shape) < rng.choice([0.1, 1])] = rng.choice(wild)
    return value


@pytest.mark.parametrize("name", CALLS)
@settings(max_examples=120)
@given(seeds)
def test_a_spoiled_argument_is_refused_or_harmless(name, seed):
    function, *arguments = CALLS[name]
    rng = np.random.default_rng(seed)
    place = rng.integers(len(arguments))
    arguments[place] = spoiled(arguments[place], rng)
    with contextlib.suppress(ValueError, RuntimeError), np.errstate(all="ignore"):
        function(*arguments)
    function(*CALLS[name][1:])


def test_counts_past_31_bits_are_refused():
    with pytest.raises(ValueError, match="31 bits"):
        core.Entries(2**32 + M, N, ROWS, COLS, VALUES, 1.0, 1)
    with pytest.raises(ValueError, match="31 bits"):
        core.count_positions(ROWS, 2**32 + M)
