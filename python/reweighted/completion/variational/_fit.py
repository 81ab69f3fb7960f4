"""Factors fitted by variational Bayes: each kind of fit, and its result."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ..._support.holdout import Split
from ..._support.native import core
from ..._support.status import Status
from ..._support.types import Floats, Locations, Positions
from .._history import History
from .._moments import PackedMoments, means_of
from .._request import Request
from .._result import NO_OUTLIERS, Completion, assemble, describe_outliers
from ._entries import Entries
from ._noise_model import NoiseModel, Weighting, look_gaussian
from ._posterior import MAY_BE_SIGNAL, FactorPosterior
from ._priors import unknowns
from ._robust_bayes import RobustBayes, first_noise_model, noise_model_of, trimmed
from ._rows import Cells
from ._settings import NOISE, SETTINGS
from ._setup import Options, in_likeliest_units, new_engine
from ._shard import Shard
from ._side_information import SideInformation, sides_of
from ._source import LocalSource, Source
from ._start import Start
from ._variational_bayes import DivergenceError, VariationalBayes


@dataclass
class FactorFit:
    """The methods that return another fit leave this one as it is."""

    engine: VariationalBayes
    options: Options
    sides: tuple[SideInformation, SideInformation]
    noise: NoiseModel | None = None  # For the error bars of a least-squares fit.
    status: Status = field(default=Status.STOPPED, init=False)

    def __post_init__(self) -> None:
        self._first_sweep = self.engine.sweeps

    @classmethod
    def gaussian(cls, source: Source, options: Options) -> "FactorFit":
        entries = Entries.of(source, None)
        pattern = entries if options.side_data.use_pattern else None
        sides = sides_of(
            options.side_data, source.coverage, pattern, source.transposed, options.seed
        )
        source.features = source.placed(source.split(sides[:: source.order][0].design.values))
        entries = in_likeliest_units(entries, options, sides)
        return cls(
            new_engine(VariationalBayes, entries, options, sides, options.start), options, sides
        )

    @classmethod
    def of_request(cls, request: Request) -> "FactorFit":
        options = Options(
            request.side_data,
            request.max_rank,
            request.noise_std,
            request.warm_start,
            request.tol,
            request.max_iter,
            request.seed,
            request.problem.threads,
        )
        return cls.gaussian(LocalSource(request.problem), options)

    @property
    def entries(self) -> Entries:
        return self.engine.entries

    @property
    def weighs_entries(self) -> bool:
        return self.entries.view.weighting is not Weighting.EQUAL

    @property
    def noise_model(self) -> NoiseModel | None:
        return self.engine.noise if isinstance(self.engine, RobustBayes) else self.noise

    def run(
        self,
        history: History,
        pause: Callable[[VariationalBayes], bool] = lambda _: False,
        tol: float | None = None,
        sweeps: int | None = None,
    ) -> "FactorFit":
        """Pauses, as if stopped, once `pause` holds. Calling again resumes.

        `tol` and `sweeps` may be looser than the caller's, for a fit that is only to be compared.
        """
        engine, options = self.engine, self.options
        default = NOISE.tol if isinstance(engine, RobustBayes) else SETTINGS.tol
        most = options.max_sweeps or SETTINGS.max_sweeps
        if isinstance(engine, RobustBayes):  # Its parts must all have joined.
            most = max(most, NOISE.sweeps_before_thinning - self._first_sweep)
        most = min(most, sweeps or most)

        def after_sweep() -> bool:
            history.record(
                "learned",
                self.result,
                rank=engine.spectrum.rank,
                objective=engine.objective,
                step=abs(engine.gain),
                steps=1,
                noise_std=self._noise_std,
            )
            return pause(engine)

        self.status = Status.STOPPED
        self.status = engine.run(
            max(options.tol or default, tol or 0), self._first_sweep + most, after_sweep
        )
        return self

    def looks_gaussian(self) -> bool:
        """Whether its residuals do."""
        if self.entries.has_far_values:
            return False
        share = NOISE.entries_to_test / self.entries.coverage.count
        if share < 1 and self.engine.most_leverage > NOISE.suspect_leverage:
            share = 1
        scores = self.entries.studentised(*self.engine.given, share)
        return look_gaussian(scores, is_cut_short=self.status is Status.ITERATION_LIMIT)

    def holding_out(self, split: Split | None) -> "FactorFit":
        return replace(self, engine=self.engine.on(self.entries.holding_out(split)))

    def started_from(self, start: Completion, noise_variance: float) -> "FactorFit":
        engine = new_engine(VariationalBayes, self.entries, self.options, self.sides, start)
        engine.noise_variance = max(noise_variance, engine.least_noise)
        return replace(self, engine=engine, noise=None)

    def robust(self, split: Split | None) -> "FactorFit":
        """A new fit, with every part of the noise model."""
        entries = self.entries.robustly().holding_out(split)
        engine = new_engine(RobustBayes, entries, self.options, self.sides)
        engine.hold_noise_at(NOISE.first_noises)
        return replace(self, engine=engine)

    @property
    def has_gaussian_core(self) -> bool:
        return self.noise_model is None or self.noise_model.has_gaussian_core

    def favours_gross_errors(self) -> bool:
        return isinstance(self.engine, RobustBayes) and self.engine.has_favoured_gross_errors

    @property
    def is_sliding(self) -> bool:
        return isinstance(self.engine, RobustBayes) and self.engine.is_sliding

    def without_gross_errors(self) -> "FactorFit":
        engine = self.engine.on(self.entries)
        assert isinstance(engine, RobustBayes)
        engine.allows_gross_errors = engine.is_sliding = False
        return replace(self, engine=engine)

    def trimmed(self) -> "FactorFit":
        """Least squares on what a robust fit leaves, with room for more components."""
        old, noise = self.engine, self.noise_model
        assert noise
        start = Start(old.columns, (old.row_prior, old.column_prior), old.noise_variance, False)
        engine = new_engine(VariationalBayes, trimmed(old, noise), self.options, self.sides, start)
        engine.grow_to(max(SETTINGS.first_rank, engine.rank + SETTINGS.spare_components))
        return replace(self, engine=engine, noise=noise)

    def trimmed_again(self) -> tuple["FactorFit", bool]:
        """By its own residuals. Also whether those favour gross errors at all."""
        assert self.noise
        noise, favours_gross_errors = noise_model_of(self.engine, self.noise)
        entries = trimmed(self.engine, noise)
        assert entries.view.noise
        noise = replace(noise, gross_shares=entries.view.noise.gross_shares)
        return replace(self, engine=self.engine.on(entries), noise=noise), favours_gross_errors

    def restarted(self) -> tuple["FactorFit", str]:
        """With other inliers for the rows that had chosen badly. Also says which are in doubt."""
        if self.entries.view.weighting is not Weighting.POSTERIOR or not self._has_gross_errors:
            return self, ""
        entries, is_ambiguous = self.entries.restarted(*self.engine.given)
        assert isinstance(self.engine, RobustBayes) and self.engine.statistics
        rows, cols = entries.source.axes
        is_swamped = self.engine.statistics.gross_by_col > NOISE.swamped_share * cols.counts
        faults = [
            f"{chosen.sum():,} {axis.name}(s), first {axis.name} {axis.used[chosen.argmax()]}"
            for axis, chosen in ((rows, is_ambiguous), (cols, is_swamped))
            if chosen.any()
        ]
        doubts = (
            f"In {' and in '.join(faults)}, so many entries are outliers that the wrong ones may "
            "have been discounted. The fills there may be far outside their error bars."
        )
        return replace(self, engine=self.engine.on(entries)), doubts if faults else ""

    def calibrated_noise(self, held_out: Cells) -> NoiseModel:
        """For the error bars of a least-squares fit whose residuals are not Gaussian."""
        engine, (rows, cols, values, weights), units = self.engine, held_out, self.entries.units
        noise = self.noise or noise_model_of(engine, first_noise_model(engine))[0]
        solved = self.entries.solve(*engine.given)
        variances = core.cell_variances(
            solved, engine.columns, engine.rank, rows, cols, self.options.threads
        )
        relative = weights / units.mean_weight if weights.size else 1
        deviations = units.spread * np.sqrt(variances + noise.variances(rows, cols) / relative)
        return noise.calibrated((self._predicted(solved, rows, cols) - values) / deviations)

    @property
    def _has_gross_errors(self) -> bool:
        noise = self.entries.view.noise
        return noise is not None and noise.has_gross_errors

    def outliers(self) -> Locations:
        if not self._has_gross_errors:
            return NO_OUTLIERS
        found = self.entries.outliers(*self.engine.given)
        if found[0].size == self.entries.coverage.count:
            raise DivergenceError
        return found

    def predict(self, rows: Positions, cols: Positions) -> Floats:
        """Of cells in the source's own numbering, in the columns' units."""
        return self._predicted(self.entries.solve(*self.engine.given), rows, cols)

    def _predicted(self, solved: PackedMoments, rows: Positions, cols: Positions) -> Floats:
        engine, units = self.engine, self.entries.units
        left = means_of(solved, engine.rank)[rows].astype(float)
        right = means_of(engine.columns, engine.rank)[cols][:, [*range(engine.rank), -1, -2]]
        return units.centre + units.spread * np.einsum("ij,ij->i", left, right)

    @property
    def _noise_std(self) -> float:
        col_units = self.entries.col_units
        typical = float(np.median(col_units.spreads)) if col_units else 1.0
        return math.sqrt(self.engine.noise_variance) * self.entries.units.of_noise * typical

    def result(self) -> Completion:
        engine, outliers = self.engine, self.outliers()
        rows = self.entries.solve(*engine.given)
        if self.status is not Status.STOPPED:  # Memory would peak in what follows.
            self.entries.source.each(Shard.forget, [])
        where = ", in a column of the median spread" if self.entries.col_units else ""
        message = f"the noise has a standard deviation of {self._noise_std:.3g}{where}."
        if self.status is Status.CONVERGED and engine.may_take_signal_for_noise:
            message += f" {MAY_BE_SIGNAL}"
        if self.status is Status.ITERATION_LIMIT:
            sweeps = engine.sweeps - self._first_sweep
            message = f"after {sweeps} sweeps the fit was still improving. Raise max_iter."
        return assemble(
            self._posterior(rows).parts(),
            self.options.threads,
            self.options.max_rank,
            method="learned",
            status=self.status,
            message=message + describe_outliers(outliers),
            outliers=outliers,
            noise_std=self._noise_std,
        )

    def _posterior(self, rows: PackedMoments) -> FactorPosterior:
        """For all of the caller's rows and columns."""
        engine, rank = self.engine, self.engine.rank
        source, units = self.entries.source, self.entries.units
        axes = source.coverage.rows, source.coverage.cols
        fitted = (engine.row_prior, engine.column_prior)[:: source.order]
        solved = (rows, engine.columns)[:: source.order]
        posteriors, priors, regression = [], [], None
        for axis, side, moments, prior in zip(axes, self.sides, solved, fitted, strict=True):
            priors.append(prior.regardless_of(side.design))
            posteriors.append(axis.expand(moments, priors[-1].as_moments()))
            if prior.slopes is not None:
                means = np.delete(means_of(moments, rank), rank, axis=1).astype(float)
                shifts = side.shifts_of_empty_lines(means)
                means_of(posteriors[-1], rank)[:, unknowns(rank)] += shifts
                if side is self.sides[0]:
                    regression = side.regression(means, prior.covariance, prior.slopes)
        noise = self.noise_model
        return FactorPosterior(
            posteriors[0],
            posteriors[1],
            priors[0],
            priors[1],
            engine.noise_variance,
            units.centre,
            units.spread,
            units.mean_weight,
            self.entries.col_units,
            source.block_labels(),
            regression,
            noise=noise and noise.expanded(*axes, source.transposed),
            weighting=self.entries.view.weighting if noise else Weighting.EQUAL,
        )


def fit(request: Request) -> Completion:
    """With Gaussian noise."""
    return FactorFit.of_request(request).run(request.history).result()
