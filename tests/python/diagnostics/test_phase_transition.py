import numpy as np
import pytest
from matplotlib.figure import Figure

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


@pytest.mark.parametrize(
    ("values", "options", "domain"),
    [
        ("ones", {}, "real"),
        ("positive", {"nonnegative": True}, "nonnegative"),
        ("complex", {}, "complex"),
    ],
)
def test_the_curve_that_is_drawn_is_where_basis_pursuit_fails(values, options, domain):
    def solver(A, y):
        return rw.basis_pursuit(A, y, **options)

    grid = phase_transition(solver, 160, [64], range(16, 38, 3), trials=20, values=values)
    assert grid.domain == domain
    curve, _, contour = rw.plots.phase_diagram(grid, ax=Figure().subplots()).get_lines()
    s, m = curve.get_data()
    assert contour.get_xdata()[0] == pytest.approx(np.interp(64, m[::-1], s[::-1]), abs=2.5)


def test_successes_do_not_show_that_a_solver_is_constrained():
    assert (
        phase_transition(rw.basis_pursuit, 60, [40], [2], trials=2, values="ones").domain == "real"
    )


def test_several_solvers_share_a_diagram():
    solvers = {"_plain $": rw.basis_pursuit, "reweighted": rw.recover}
    grids = {
        name: phase_transition(solver, 90, [20, 30], range(2, 24, 3), trials=5, values="ones")
        for name, solver in solvers.items()
    }
    ax = rw.plots.phase_diagram(grids, curves=False, ax=Figure().subplots())
    plain, reweighted = (line.get_xdata() for line in ax.get_lines())
    assert [text.get_text() for text in ax.get_legend().get_texts()] == list(solvers)
    assert (reweighted > plain).all()


def test_matrices_are_recovered_above_the_counting_limit():
    def solver(observed):
        return rw.complete(observed, noise_std=0)

    grid = rw.diagnostics.matrix_phase_transition(solver, (30, 40), [0.6, 0.8], [2, 20], trials=2)
    assert grid.rates.tolist() == [[1, 0], [1, 0]] and np.isnan(grid.errors[:, 1]).all()
    limit, contour = rw.plots.phase_diagram(grid, ax=Figure().subplots()).get_lines()
    assert np.interp(10, *limit.get_data()) == pytest.approx(10 * 60 / 1200, abs=1e-4)
    assert contour.get_xdata().tolist() == [11, 11]
    with pytest.raises(ValueError, match="shares"):
        rw.diagnostics.matrix_phase_transition(solver, (30, 40), [60], [2])
