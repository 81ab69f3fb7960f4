import numpy as np
import pytest

import reweighted as rw
from reweighted.diagnostics import phase_transition


def test_rates_fall_with_the_number_of_nonzeros():
    grid = phase_transition(rw.basis_pursuit, 60, [15, 40], [1, 14, 39], trials=4)
    assert grid.rates[:, 0].tolist() == [1, 1]
    assert grid.rates[0, 1] == grid.rates[0, 2] == grid.rates[1, 2] == 0
    assert np.isnan(grid.errors[0, 2]).all()


def test_any_solver_will_do_and_a_cell_does_not_depend_on_the_grid():
    def least_squares(A, y):
        return np.linalg.pinv(A) @ y

    grid = phase_transition(least_squares, 10, [5, 10], [2, 3], trials=3)
    assert grid.rates.tolist() == [[0, 0], [1, 1]]
    alone = phase_transition(least_squares, 10, [5], [3], trials=3)
    np.testing.assert_array_equal(alone.errors[0, 0], grid.errors[0, 1])


def test_more_nonzeros_than_unknowns():
    with pytest.raises(ValueError, match=r"nonzeros\[1\]"):
        phase_transition(rw.basis_pursuit, 10, [5], [2, 11])
