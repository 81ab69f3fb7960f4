"""Bands, and other patterns whose far parts are joined only through long chains of entries.

A fit that starts everywhere at once settles on pieces that do not agree. This one starts in one
well-seen place and grows outward by least squares. Growing again from other places, on resampled
noise, shows how far the errors pile up along the chains.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._support.lapack import blas_limited_to
from .._support.status import Status
from .._support.types import Floats
from . import irls
from ._calibration import Calibration
from ._method import Parts
from ._problem import Problem
from ._request import Request
from ._result import Completion, assemble
from ._settings import SETTINGS
from .variational._fit import FactorFit

_THIN = "The entries lie in a band, or are otherwise joined only through long chains"
_UNDETERMINED = f"{_THIN}, so they do not determine the cells far from them. See those error bars."
_UNCHECKED = f"{_THIN}, so the cells far from them may be wrong by much more than their error bars."


class _Factors(NamedTuple):
    left: Floats
    right: Floats
    misfit: float  # The noise's standard deviation, allowing for the degrees of freedom.


def revisit(request: Request, result: Completion) -> Completion:
    """With much noise, the factors shrink what they cannot join, and their error bars say so."""
    problem, seen = request.problem, request.problem.observations
    is_settled = result.method == "table" or (result.method == "exact" and result.converged)
    values = seen.values / problem.scale
    noise = (result.noise_std or 0) / problem.scale
    if is_settled or noise >= SETTINGS.slight_noise * values.std() or not _is_thin(problem):
        return result
    work = problem.count * sum(problem.used_shape) * (result.rank + 2) ** 2
    if work > SETTINGS.most_growing_work or not request.side_data.is_empty:
        if result.method != "exact":  # That has a warning of its own.
            request.history.doubts = _UNCHECKED
        return result

    kept = request.without(request.marks(result.outliers))
    if kept.problem.used_shape != problem.used_shape:
        kept = request
    problem, rng = kept.problem, np.random.default_rng(request.seed)
    values = problem.observations.values / problem.scale
    misfits = (
        result.predict(problem.observations.rows, problem.observations.cols) / problem.scale
        - values
    )
    enough = SETTINGS.misfit_margin * max(noise, float(np.sqrt(np.mean(misfits**2))), 1e-7)
    ranks = range(1, min(result.rank + 2, request.max_rank, problem.determinable_rank()) + 1)
    with blas_limited_to(1):
        first = int(problem.rows.counts.argsort(kind="stable")[-(problem.used_shape[0] + 1) // 2])
        attempts = (_grown(problem, values, rank, first, enough) for rank in ranks)
        grown = next((each for each in attempts if each.misfit <= enough), None)
        if grown:
            result = replace(_refined(kept, grown, result), outliers=result.outliers)
            values = _at_entries(problem, grown.left, grown.right)
        if result.method == "exact":
            return result
        rank, noise = (grown.left.shape[1], grown.misfit) if grown else (ranks[-1], 0.0)
        others = [
            _grown(problem, values + rng.normal(0, noise, values.size), rank, start, np.inf)
            for start in rng.integers(problem.used_shape[0], size=SETTINGS.regrowths).tolist()
        ]
    lefts = np.array([problem.rows.expand(each.left * problem.scale) for each in others])
    rights = np.array([problem.cols.expand(each.right) for each in others])
    factor = result._calibration.factor if result._calibration else 1.0
    result = replace(result, _calibration=Calibration(factor, lefts, rights))
    rows, cols = (rng.choice(axis.used, 1000) for axis in (problem.rows, problem.cols))
    errors = result.predict(rows, cols, return_std=True, include_noise=False)[1] / problem.scale
    if not grown or np.quantile(errors, 0.75) > SETTINGS.undetermined_error * values.std():
        request.history.doubts = _UNDETERMINED
    return result


def _is_thin(problem: Problem) -> bool:
    """Whether a random walk on the entries mixes slowly, by its second singular value."""
    degrees = problem.rows.counts, problem.cols.counts
    if min(map(np.median, degrees)) < SETTINGS.least_degree:
        return False
    rows, cols = problem.row_index, problem.col_index
    is_near = np.zeros(problem.used_shape[1], bool)
    is_near[cols[rows == degrees[0].argmin()]] = True
    if np.mean(np.bincount(rows[is_near[cols]], minlength=degrees[0].size) > 0) > 0.8:
        return False  # Most rows share a column even with the shortest.
    roots = [np.sqrt(each) for each in degrees]
    walk = scipy.sparse.coo_array((1 / roots[0][rows] / roots[1][cols], (rows, cols)))
    vector = np.random.default_rng(0).standard_normal(roots[1].size)
    first = roots[1] / problem.count**0.5
    for step in range(SETTINGS.mixing_steps):
        vector -= first * (first @ vector)
        vector = walk.T @ (walk @ (vector / np.linalg.norm(vector)))
        if (second := np.linalg.norm(vector) ** 0.5) < SETTINGS.slow_mixing * min(step / 6, 0.9):
            return False
    return bool(second > SETTINGS.slow_mixing) and not problem.describe_blocks()


def _at_entries(problem: Problem, left: Floats, right: Floats) -> Floats:
    return np.einsum("ij,ij->i", left[problem.row_index], right[problem.col_index])


def _grown(problem: Problem, values: Floats, rank: int, first: int, enough: float) -> _Factors:
    """From row `first`. It gives up, with an infinite misfit, once that is far past `enough`."""
    cells = problem.row_index, problem.col_index
    table, mask = (scipy.sparse.csr_array((each, cells)) for each in (values, np.ones(values.size)))
    tables, masks = (table, table.T.tocsr()), (mask, mask.T.tocsr())

    # The seed is the block of rows and columns that overlap most with that row.
    size, known = 2 * rank + 2, [np.zeros(length, bool) for length in mask.shape]
    known[1][mask[[first]].indices] = True
    for side in (0, 1, 0):
        overlaps = masks[side] @ known[1 - side]
        known[side] = overlaps >= max(np.sort(overlaps)[-min(size, overlaps.size)], 1)
    factors = [np.zeros((length, rank)) for length in mask.shape]
    basis = np.linalg.svd(table[known[0]][:, known[1]].toarray(), full_matrices=False)[2][:rank].T
    factors[1][known[1], : basis.shape[1]] = basis

    def sweep(count: int) -> None:
        """Lines that are not yet known are zero, so they add nothing to the normal equations."""
        for side in (0, 1) * count:
            other, lines = factors[1 - side], known[side]
            other[:] = np.linalg.qr(other)[0] * known[1 - side][:, None]
            squares = (other[:, :, None] * other[:, None]).reshape(len(other), -1)
            grams = (masks[side] @ squares)[lines].reshape(-1, rank, rank) + 1e-15 * np.eye(rank)
            sums = (tables[side] @ other)[lines]
            grams += 1e-13 * np.trace(grams, axis1=1, axis2=2)[:, None, None] * np.eye(rank)
            factors[side][lines] = np.linalg.solve(grams, sums[..., None])[..., 0]

    def misfit() -> float:
        is_known = known[0][cells[0]] & known[1][cells[1]]
        errors = (_at_entries(problem, factors[0], factors[1]) - values)[is_known]
        spare = errors.size - rank * (known[0].sum() + known[1].sum() - rank)
        return float(np.sqrt(errors @ errors / max(spare, 1)))

    sweep(SETTINGS.seed_sweeps)
    while not (known[0].all() and known[1].all()):
        for side in (0, 1):
            overlaps = (masks[side] @ known[1 - side]) * ~known[side]
            known[side] = known[side] | (overlaps >= SETTINGS.overlap_share * overlaps.max())
            sweep(1)
        if misfit() > SETTINGS.hopeless_misfit * enough:
            return _Factors(factors[0], factors[1], np.inf)
    sweep(SETTINGS.seed_sweeps)
    return _Factors(factors[0], factors[1], misfit())


def _refined(request: Request, grown: _Factors, earlier: Completion) -> Completion:
    """By the method that suits its misfit, started there."""
    problem = request.problem
    parts = Parts(problem.rows.expand(grown.left), problem.cols.expand(grown.right), problem.scale)
    start = assemble(parts, problem.threads, method="nuclear", status=Status.STOPPED, message="")
    reason = "the entries are thinly joined, so the fit was grown outward from one place."
    if earlier.method == "exact" or (grown.misfit < 1e-6 and request.noise_std is None):
        exact = irls.fit(replace(request, warm_start=start, max_rank=start.rank))
        if exact.converged or earlier.method == "exact":
            return replace(exact, reason=reason)
    fit = FactorFit.of_request(replace(request, warm_start=None, max_rank=start.rank))
    noise = (grown.misfit * problem.scale / fit.entries.units.spread) ** 2
    return replace(fit.started_from(start, noise).run(request.history).result(), reason=reason)
