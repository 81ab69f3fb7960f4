"""Bayesian regressions whose errors are a Gaussian process in time, fitted by marginal likelihood.

A design has a row for each time: the response, with NaN for a gap, and then the regressors.
cpp/series/kalman.hpp defines the process.
"""

import enum
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from ..._support.native import core
from ..._support.types import Floats
from ._settings import SETTINGS

_PROCESS = 5  # The parameters that define it come first.
_FLAT = 1e-14  # The precision of a flat prior.
_STEP = 1e-4  # Of finite differences.

Designer = Callable[[int, slice], Floats]  # From a column and some rows, to its design.


class Kind(enum.IntEnum):
    """Of regressor. Each kind has one prior variance."""

    LEVEL, SEASON, MEAN, DONOR = range(4)


class Likelihood(NamedTuple):
    """Of designs with the same kinds of regressor, as a function of the parameters' logarithms."""

    designs: Floats
    kinds: Any
    threads: int

    @classmethod
    def of(
        cls, designer: Designer, columns: Sequence[int], rows: slice, kinds: Any, threads: int
    ) -> "Likelihood":
        return cls(np.array([designer(j, rows) for j in columns]), kinds, threads)

    @property
    def counts(self) -> Any:
        return np.count_nonzero(~np.isnan(self.designs[..., 0]), axis=1)

    def deviances(self, logs: Floats) -> Floats:
        """Minus twice its logarithm, for each row of `logs`. The scales are integrated out."""
        values, dof = np.exp(logs), SETTINGS.variance_dof
        parameters = np.hstack([values[:, :_PROCESS], _precisions(values, self.kinds)])
        _, length, width = self.designs.shape
        determinants, quadratics = core.marginal_likelihoods(
            self.designs.reshape(-1, width), length, parameters, self.threads
        )
        total = determinants.sum(axis=0) + (dof + self.counts - 1) @ np.log1p(quadratics / dof)
        return np.nan_to_num(total, nan=1e30, posinf=1e30)

    def likeliest(self, centre: Floats, spread: float) -> tuple[Floats, float]:
        """And its deviance, under a Gaussian prior on the logarithms."""
        free = np.flatnonzero(
            [True] * _PROCESS + [k in self.kinds for k in (Kind.MEAN, Kind.DONOR)]
        )
        moves = np.vstack([np.zeros(centre.size), _STEP * np.eye(centre.size)[free]])
        count = max(self.counts.sum(), 1)

        def objective(logs: Floats) -> tuple[float, Floats]:
            trials, gradient = logs + moves, np.zeros(logs.size)
            values = self.deviances(trials) + np.sum((trials - centre) ** 2, axis=1) / spread**2
            gradient[free] = (values[1:] - values[0]) / _STEP
            return values[0] / count, gradient / count

        bounds = np.log([SETTINGS.least, SETTINGS.most]).T
        options = {"maxiter": SETTINGS.most_steps, "ftol": SETTINGS.tol, "gtol": 10 * SETTINGS.tol}
        found = minimize(
            objective, centre, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        return found.x, found.fun * count


def _precisions(values: Floats, kinds: Any) -> Floats:
    fixed = np.broadcast_to([_FLAT, 1.0], (*values.shape[:-1], 2))
    return np.concatenate([fixed, 1 / values[..., _PROCESS:]], axis=-1)[..., kinds]


def fullest_stretch(seen: Any, length: int) -> slice:
    """The rows, of this many, that hold the most values."""
    length = min(length, len(seen))
    totals = np.r_[0, np.cumsum(seen.reshape(len(seen), -1).sum(axis=1))]
    first = int(np.argmax(totals[length:] - totals[:-length]))
    return slice(first, first + length)


def spread_over(columns: Any, most: int) -> Any:
    return columns[np.linspace(0, columns.size - 1, min(columns.size, most)).astype(int)]


def shared_fit(
    designer: Designer, seen: Any, columns: Any, kinds: Any, threads: int
) -> tuple[Floats, float, Floats]:
    """One set of parameters for these columns, from a sample of them.

    Also its deviance, and how many values of each column that counts.
    """
    rows = fullest_stretch(seen, max(SETTINGS.least_rows, SETTINGS.shared_cells // columns.size))
    most = SETTINGS.shared_cells // (rows.stop - rows.start)
    sample, counts = spread_over(columns, max(most, 1)), np.zeros(seen.shape[1])
    likelihood = Likelihood.of(designer, sample, rows, kinds, threads)
    counts[sample] = np.maximum(likelihood.counts - 1, 0)  # One is spent on the level.
    return *likelihood.likeliest(np.log(SETTINGS.first_guess), SETTINGS.shared_spread), counts


def own_fits(designer: Designer, seen: Any, shared: Floats, kinds: Any, threads: int) -> Floats:
    """Each column's parameters. One with few values keeps those that are shared."""
    logs = np.tile(shared, (seen.shape[1], 1))
    length = max(SETTINGS.least_rows, SETTINGS.own_cells // seen.shape[1])
    for j in np.flatnonzero(seen.sum(axis=0) >= SETTINGS.least_values_for_own).tolist():
        own = Likelihood.of(designer, [j], fullest_stretch(seen[:, j], length), kinds, threads)
        logs[j] = own.likeliest(shared, SETTINGS.own_spread)[0]
    return logs


@dataclass(frozen=True, eq=False)
class Regressions:
    """The first axis is that of the table's columns."""

    logs: Floats  # Of the parameters.
    coefficients: Floats
    roots: Floats  # R, where the coefficients' covariance is R' R.
    variances: Floats  # The scale, which multiplies that and the process's covariance.

    @classmethod
    def of(cls, designer: Designer, logs: Floats, kinds: Any) -> "Regressions":
        count, dof = len(logs), SETTINGS.variance_dof
        coefficients = np.zeros((count, len(kinds)))
        roots = np.zeros((count, len(kinds), len(kinds)))
        variances = np.ones(count)
        for j, values in enumerate(np.exp(logs)):
            design = designer(j, slice(None))
            gram = core.whitened_gram(design, values[:_PROCESS])[0]
            rounding = 1e-12 * gram.diagonal()[1:]
            precision = gram[1:, 1:] + np.diag(_precisions(values, kinds) + rounding)
            roots[j] = np.linalg.inv(np.linalg.cholesky(precision))
            explained = roots[j] @ gram[1:, 0]
            coefficients[j], left = explained @ roots[j], max(gram[0, 0] - explained @ explained, 0)
            variances[j] = (dof + left) / (dof + np.count_nonzero(~np.isnan(design[:, 0])) - 1)
        return cls(logs, coefficients, roots, variances)

    def gaps(self, j: int, design: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of each gap in the response."""
        process = np.exp(self.logs[j, :_PROCESS])
        smoothed, variances = core.smooth_gaps(design, process)
        novel = design[np.isnan(design[:, 0]), 1:] - smoothed[:, 1:]
        trust, scale = self._departure(j, design, process)
        if trust:  # Each column is measured from its own level in these rows.
            level = core.whitened_gram(design, process)[0][1]
            moves = trust * novel[:, 0] / level[1]
            variances += moves * novel[:, 0]
            smoothed[:, 0] += moves * level[0]
            novel -= np.outer(moves, level[1:])
        variances += np.sum((novel @ self.roots[j].T) ** 2, axis=1)
        return smoothed[:, 0] + novel @ self.coefficients[j], scale * variances

    def _departure(self, j: int, design: Floats, process: Floats) -> tuple[float, float]:
        """How far to trust these rows' own level, as James and Stein would, and their scale.

        For the fitted rows, those are 0 and the fitted scale.
        """
        residuals = design[:, 0] - design[:, 1:] @ self.coefficients[j]
        if not (count := np.count_nonzero(~np.isnan(residuals))):
            return 0.0, self.variances[j]
        gram = core.whitened_gram(np.column_stack([residuals, design[:, 1]]), process)[0]
        explained, dof = gram[0, 1] ** 2 / gram[1, 1], SETTINGS.variance_dof
        own = (dof * self.variances[j] + gram[0, 0] - explained) / (dof + count)
        scale = max(self.variances[j], own)
        return 1 - 1 / max(explained / (SETTINGS.clear_shift**2 * scale), 1), scale

    def scores(self, j: int, design: Floats, normals: Floats, rng: np.random.Generator) -> Floats:
        """A joint draw of the errors in the gaps, each over its standard deviation.

        `normals` drive the process. The errors are those of smoothing a simulated series (Durbin
        and Koopman, 2002).
        """
        process, is_gap = np.exp(self.logs[j, :_PROCESS]), np.isnan(design[:, 0])
        errors = core.simulate_process(process, np.ascontiguousarray(normals))
        errors += design[:, 1:] @ (rng.standard_normal(self.roots.shape[1]) @ self.roots[j])
        simulated = np.column_stack([np.where(is_gap, np.nan, errors), design[:, 1:]])
        smoothed, variances = core.smooth_gaps(simulated, process)
        variances += np.sum(((design[is_gap, 1:] - smoothed[:, 1:]) @ self.roots[j].T) ** 2, axis=1)
        return (errors[is_gap] - smoothed[:, 0]) / np.sqrt(variances)
