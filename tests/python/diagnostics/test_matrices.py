import numpy as np
import pytest

import oracles
import reweighted as rw
from planted import low_rank_problem, relative_error
from reweighted import diagnostics


def test_entries_per_degree_of_freedom():
    assert diagnostics.entries_per_degree_of_freedom(np.ones((4, 6)), 2) == 24 / 16


@pytest.mark.parametrize("shape", [(40, 30), (130, 110)])
def test_the_residual_is_one_dense_step(shape):
    observed, _ = low_rank_problem(shape, noise=0.3)
    result = rw.wsst(observed, 0.5, tol=1e-3)
    stepped = oracles.plain_step(observed, result.to_dense(), 0.5 * result.spectral_weights)
    expected = relative_error(stepped, result.to_dense())
    assert diagnostics.fixed_point_residual(observed, result) == pytest.approx(expected, rel=1e-2)


def test_the_bound_holds():
    observed, _ = low_rank_problem(noise=0.3)
    rough = rw.nuclear(observed, 1, tau=0.05, tol=0.1)
    error = np.linalg.norm(rough.to_dense() - oracles.nuclear_optimum(observed, 1, 0.05, 600))
    assert error <= diagnostics.error_bound(observed, rough) <= 21 * error


def test_the_bound_is_withheld_where_it_does_not_hold():
    observed, _ = low_rank_problem(noise=0.3)
    for result in (
        rw.nuclear(observed, 1),
        rw.nuclear(observed, 1, tau=0.1, max_rank=2),
        rw.wsst(observed, 1, tau=0.1),
    ):
        assert diagnostics.error_bound(observed, result) is None
