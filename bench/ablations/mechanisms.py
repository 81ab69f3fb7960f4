"""Each mechanism, the family that it is for, and the settings that switch it off."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from numpy.random import Generator

from ablations import families as on
from ablations import vectors
from reweighted.completion._settings import SETTINGS as SELECTION
from reweighted.completion.gaussian_em._settings import SETTINGS as GAUSSIAN_EM
from reweighted.completion.irls._settings import SETTINGS as IRLS
from reweighted.completion.variational._settings import NOISE
from reweighted.completion.variational._settings import SETTINGS as VARIATIONAL
from reweighted.imputer._settings import SETTINGS as IMPUTER
from reweighted.pictures._settings import SETTINGS as PICTURES
from reweighted.recommender._settings import SETTINGS as IMPLICIT
from reweighted.sparse._settings import SETTINGS as REWEIGHTING
from reweighted.sparse.solvers import _routes as routes


class Mechanism(NamedTuple):
    name: str
    family: Callable[[Generator], on.Case]
    record: Any
    without: dict[str, Any]


def _solver(name: str, family: Callable[[Generator], on.Case]) -> Mechanism:
    """The routing table, with one solver struck out of every row."""
    table = {
        traits: routes.Route(
            tuple(step for step in route.steps if step.solver != name),
            tuple(aid for aid in route.aids if aid != name),
            tuple(fallback for fallback in route.fallbacks if fallback != name),
        )
        for traits, route in routes.ROUTES.items()
        if route.reformulation != name
    }
    return Mechanism(name, family, routes, {"ROUTES": table})


NEVER = math.inf

MECHANISMS = {
    "solvers": [
        _solver(routes.SIMPLEX, vectors.drawn_exact),
        _solver(routes.SIMPLEX, vectors.near_the_limit),
        _solver(routes.BLOCK_OMP, vectors.drawn_exact),
        _solver(routes.CRASH_BASIS, vectors.drawn_exact),
        _solver(routes.CRASH_BASIS, vectors.near_the_limit),
        _solver(routes.HOMOTOPY, vectors.drawn_noisy),
        _solver(routes.HOMOTOPY, vectors.real_stored),
        _solver(routes.NEWTON, vectors.groups),
        _solver(routes.GRAM_PATH, vectors.tall_paths),
        _solver(routes.STAGEWISE_OMP, vectors.exact_operators),
        _solver(routes.FISTA, vectors.noisy_operators),
        _solver(routes.COORDINATE_DESCENT, vectors.sparse_paths),
        _solver(routes.PDHG, vectors.bounded_operators),
        _solver(routes.INTERIOR_POINT, vectors.total_variation),
        _solver(routes.DUAL_HOMOTOPY, vectors.absolute_deviations),
        _solver(routes.HIGHS, vectors.ill_conditioned),
    ],
    "reweighting": [
        Mechanism(
            "Expectation propagation", vectors.crowded, REWEIGHTING, {"most_propagation_cost": 0}
        ),
        Mechanism("Quick annealing", vectors.widely_spread, REWEIGHTING, {"decay": 0.88}),
        Mechanism(
            "The limit on the spread", vectors.widely_spread, REWEIGHTING, {"widest_spread": NEVER}
        ),
    ],
    "noise": [
        Mechanism("Gross errors", on.corrupted, NOISE, {"first_share": 0, "most_share": 1e-30}),
        Mechanism("Student's t", on.honest, NOISE, {"least_dof": 200, "first_dof": 200}),
        Mechanism("Row and column scales", on.honest, NOISE, {"most_dispersion": 0}),
        Mechanism("The test for Gaussian noise", on.gaussian, NOISE, {"most_negentropy": -NEVER}),
        Mechanism("Holding the first noise down", on.corrupted, NOISE, {"first_noises": ()}),
        Mechanism(
            "Thinning only after the start", on.corrupted, NOISE, {"sweeps_before_thinning": 0}
        ),
        Mechanism("Restarts of rows", on.corrupted, NOISE, {"restarts": 0}),
        Mechanism("Trimming again", on.misfitted, SELECTION, {"trimmings": 0}),
        Mechanism(
            "The test that outliers are not foretold",
            on.misfitted,
            SELECTION,
            {"foretold_share": 9},
        ),
        Mechanism(
            "Giving up a robust fit early", on.misfitted, SELECTION, {"sweeps_to_show_promise": 50}
        ),
    ],
    "factors": [
        Mechanism("More than one starting step", on.ratings, VARIATIONAL, {"subspace_steps": 1}),
        Mechanism("New components as the noise falls", on.gaussian, VARIATIONAL, {"quieter": 0}),
        Mechanism(
            "Trials of twice the rank", on.high_rank, VARIATIONAL, {"least_hidden_share": NEVER}
        ),
        Mechanism("Standardising uneven columns", on.uneven, VARIATIONAL, {"uneven": NEVER}),
        Mechanism(
            "Leaving constant columns out of the noise",
            on.uneven,
            VARIATIONAL,
            {"least_to_be_constant": NEVER},
        ),
    ],
    "exact": [
        Mechanism(
            "The hand-over when the noise vanishes", on.exact, SELECTION, {"nearly_noiseless": 0}
        ),
        Mechanism(
            "The hand-over of a flat spectrum",
            on.many_components,
            SELECTION,
            {"affordable_work": 0},
        ),
        Mechanism(
            "The hand-over of a tiny problem",
            on.small,
            SELECTION,
            {"trivial_work": 0, "affordable_work": 0},
        ),
        Mechanism("Holding the rank at a gap", on.high_rank, IRLS, {"gap": NEVER}),
    ],
    "tables": [
        Mechanism("Gaussian EM as a candidate", on.tables, SELECTION, {"most_table_columns": 0}),
        Mechanism("No robust rival to a clear lead", on.tables, SELECTION, {"clear_lead": 1}),
        Mechanism(
            "The ridge on the covariance", on.tables, GAUSSIAN_EM, {"ridge_rows_per_column": 1e-6}
        ),
        Mechanism("Winsorising", on.imputed, GAUSSIAN_EM, {"winsorising_limit": 1e9}),
        Mechanism("A lone far value as a gap", on.imputed, GAUSSIAN_EM, {"lone_value_limit": 1e9}),
        Mechanism("Following a skewed tail", on.imputed, GAUSSIAN_EM, {"step_in_a_tail": 1}),
    ],
    "imputer": [
        Mechanism("Stacking Gaussian mixtures", on.imputed, IMPUTER, {"most_columns": 0}),
        Mechanism(
            "The pull to the pooled covariance", on.imputed, IMPUTER, {"most_pull_rows": 1e-2}
        ),
        Mechanism(
            "Refitting mixtures on all cells", on.imputed, IMPUTER, {"steps_on_all_cells": 0}
        ),
    ],
    "recommender": [
        Mechanism(
            "Features from the pattern", on.ratings, VARIATIONAL, {"most_pattern_directions": 0}
        ),
        Mechanism("Normalising the pattern", on.clicks, IMPLICIT, {"power": 0}),
        Mechanism("Choosing the ridge", on.clicks, IMPLICIT, {"ridge_places": (6,)}),
        Mechanism(
            "Choosing the pull to popularity", on.clicks, IMPLICIT, {"pseudo_counts": (0.01,) * 3}
        ),
    ],
    "pictures": [
        Mechanism("Momentum", on.inpainted, PICTURES, {"full": PICTURES.full._replace(momentum=0)}),
        Mechanism(
            "Matching patches again",
            on.inpainted,
            PICTURES,
            {"full": PICTURES.full._replace(rounds_per_match=99)},
        ),
        Mechanism("Closer groups for few gaps", on.inpainted, PICTURES, {"few_gaps": 0}),
        Mechanism("The thin-plate spline", on.rasters, PICTURES, {"most_spline_loss": 0}),
        Mechanism("The spline's third differences", on.rasters, PICTURES, {"smoothnesses": (0.0,)}),
        Mechanism(
            "Reweighting total variation", on.projected, PICTURES, {"most_validated_rounds": 0}
        ),
        Mechanism("Several steps of data consistency", on.deblurred, PICTURES, {"steps_back": 1}),
        Mechanism(
            "A last level that follows the noise",
            on.deblurred,
            PICTURES,
            {"last_level_over_noise": 0},
        ),
    ],
}
