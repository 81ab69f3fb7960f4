import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator

import reweighted as rw
from oracles import assert_optimal
from planted import FORMS, relative_error, sparse_problem


def in_mixed_units(seed=0):
    A, y, x = sparse_problem(40, 90, 8, seed)
    units = 10 ** np.random.default_rng(seed).uniform(-5, 5, 90)
    return A / np.linalg.norm(A, axis=0), units, y, x


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("groups", [None, np.arange(90) % 30])
@pytest.mark.parametrize("phase", [1, 1j])
def test_it_is_the_problem_with_unit_columns(form, groups, phase):
    A, units, y, _ = in_mixed_units()
    options = {"groups": groups, "noise_norm": 0.01, "schedule": rw.schedules.Fixed(0.1)}
    seen = []
    result = rw.recover(
        FORMS[form](phase * A * units), y, normalize=True, callback=seen.append, **options
    )
    assert relative_error(result.x * units, rw.recover(phase * A, y, **options).x) < 1e-4
    assert np.allclose(result.column_norms, units)
    assert np.array_equal(seen[-1].x, result.x)
    if groups is None:
        assert_optimal(result, phase * A * units, y, noise_norm=0.01)


def test_recover_warns_of_the_spread_unless_the_caller_has_chosen():
    A, units, y, _ = in_mixed_units()
    with pytest.warns(UserWarning, match="normalize=True"):
        rw.recover(A * units, y)
    assert rw.recover(A * units, y, normalize=False).certified


def test_a_large_operator_has_its_norms_estimated():
    units = np.geomspace(1e-3, 1e3, 1500)
    A = LinearOperator((1500, 1500), lambda x: units * x, lambda u: units * u, dtype=float)
    result = rw.lasso(A, np.ones(1500), 0.25, normalize=True)
    assert np.allclose(result.x * units, 0.75, rtol=1e-4)
