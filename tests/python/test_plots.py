import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure

import reweighted as rw
from planted import low_rank_problem, sparse_problem
from reweighted import plots

mpl.use("agg")

A, Y, X = sparse_problem(s=13)
RECOVERY = rw.recover(A, Y)
OBSERVED, TRUTH = low_rank_problem(noise=0.1)
COMPLETION = rw.complete(OBSERVED)
AWKWARD = r"_cost in $ and $\nonsense{ <b>"


@pytest.mark.parametrize(
    ("draw", "expected"),
    [
        (lambda **k: plots.spectrum(COMPLETION, **k), COMPLETION.singular_values),
        (lambda **k: plots.signal(RECOVERY, truth=X, **k), RECOVERY.x[RECOVERY.x != 0]),
        (lambda **k: plots.convergence(COMPLETION, **k), [r.step for r in COMPLETION.history]),
        (
            lambda **k: plots.convergence(RECOVERY, truth=0 * X + 1, **k),
            [np.sqrt(np.mean((r.x - 1) ** 2)) for r in RECOVERY.history],
        ),
        (
            lambda **k: plots.weight_constants(RECOVERY, X != 0, **k),
            rw.diagnostics.weight_constants(RECOVERY, X != 0),
        ),
    ],
)
def test_lines_show_the_values_and_labels_stay_text(draw, expected):
    ax = Figure().subplots()
    assert draw(label=AWKWARD, ax=ax) is ax
    np.testing.assert_allclose(ax.get_lines()[0].get_ydata(), expected)
    assert ax.get_legend().get_texts()[0].get_text() == AWKWARD
    ax.figure.draw_without_rendering()


def test_the_error_map():
    axes = plots.completion(OBSERVED, COMPLETION, truth=TRUTH, title=AWKWARD)
    np.testing.assert_allclose(
        axes[2].images[0].get_array(), np.abs(COMPLETION.to_dense() - TRUTH), atol=1e-12
    )
    axes[0].figure.draw_without_rendering()


def test_the_donoho_tanner_curve_passes_through_its_known_point():
    grid = rw.diagnostics.phase_transition(rw.basis_pursuit, 100, [50, 20], [5, 10], trials=2)
    ax = plots.phase_diagram(grid, ax=Figure().subplots())
    s, m = ax.get_lines()[0].get_data()
    assert np.interp(50, m[::-1], s[::-1]) == pytest.approx(50 * 0.386, abs=0.05)
    np.testing.assert_array_equal(ax.collections[0].get_array(), grid.rates[::-1])


def test_a_phase_diagram_of_one_line_has_cells():
    grid = rw.diagnostics.phase_transition(rw.basis_pursuit, 20, [10], [2, 4], trials=1)
    ax = rw.plots.phase_diagram(grid)
    assert (ax.get_xlim(), ax.get_ylim()) == ((1, 5), (9.5, 10.5))
    with pytest.raises(ValueError, match="ax must be"):
        rw.plots.phase_diagram(grid, ax=[ax, ax])


def test_a_completion_is_drawn_against_the_true_matrix():
    states = []
    result = rw.nuclear(OBSERVED, 1.0, callback=states.append)
    error = np.linalg.norm(result.to_dense() - TRUTH) / np.linalg.norm(TRUTH)
    errors = plots.convergence(states, truth=TRUTH).get_lines()[0].get_ydata()
    assert len(errors) == len(states) and errors[-1] == pytest.approx(error) and errors[0] > error
    last = plots.convergence(result, truth=TRUTH).get_lines()[1].get_ydata()
    assert last[0] == pytest.approx(error)
    true = plots.spectrum(result, truth=TRUTH).get_lines()[1].get_ydata()
    np.testing.assert_allclose(true, np.linalg.svd(TRUTH)[1][: np.linalg.matrix_rank(TRUTH)])
    with pytest.raises(ValueError, match="truth has shape"):
        plots.spectrum(result, truth=TRUTH[1:])
