import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

import reweighted as rw
from planted import sparse_problem
from reweighted.sparse.solvers import _routes
from structured import differences

A, Y, _ = sparse_problem()


@pytest.mark.parametrize(
    ("matrix", "options", "solvers"),
    [
        (A, {}, ["simplex"]),
        (A, {"noise_norm": 0.1}, ["homotopy"]),
        (A, {"bounds": (-1, 1e3)}, ["homotopy"]),
        (A, {"groups": np.arange(60) // 3}, ["Newton"]),
        (A, {"solver": "highs"}, ["HiGHS"]),
        (A, {"analysis": differences(60)}, ["PDHG", "interior point"]),
        (scipy.sparse.csr_array(A), {}, ["homotopy"]),
        (aslinearoperator(A), {"noise_norm": 0.1}, ["FISTA", "homotopy"]),
        (aslinearoperator(A), {"noise_norm": 0.1, "total": 1}, ["PDHG", "homotopy"]),
    ],
)
def test_the_result_names_the_solvers_that_ran(matrix, options, solvers):
    route = rw.basis_pursuit(matrix, Y, **options).route
    assert [attempt.solver for attempt in route] == solvers
    assert [attempt.outcome for attempt in route] == ["too slow"] * (len(route) - 1) + ["solved"]


def test_every_row_of_the_table_can_be_reached():
    for traits, route in _routes.ROUTES.items():
        assert _routes.route_for(set(traits)) is route


@pytest.mark.parametrize("fallback", ["HiGHS", "interior point"])
def test_a_fallback_alone_certifies(fallback, monkeypatch):
    expected = rw.basis_pursuit(A, Y, bounds=(-0.5, 2), total=1)
    monkeypatch.setattr(_routes, "ROUTES", {(): _routes.Route((), (), (fallback,))})
    result = rw.basis_pursuit(A, Y, bounds=(-0.5, 2), total=1)
    assert result.certified
    assert result.route[0].solver == fallback
    np.testing.assert_allclose(result.x, expected.x, atol=1e-8)
