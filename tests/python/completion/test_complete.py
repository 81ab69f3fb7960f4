from functools import partial

import numpy as np
import pytest

import reweighted as rw
from planted import low_rank_problem, relative_error

METHODS = ["exact", "learned", "table"]


def problem_for(method, shape=(240, 30)):
    return low_rank_problem(shape, seen=0.6, noise=0 if method == "exact" else 0.1)


@pytest.mark.parametrize(
    ("shape", "rank", "seen"), [((20, 15), 2, 0.7), ((1500, 20), 3, 0.8), ((200, 200), 24, 0.35)]
)
def test_exact_entries_are_recognised(shape, rank, seen):
    observed, truth = low_rank_problem(shape, rank, seen)
    result = rw.complete(observed)
    assert (result.method, result.rank, result.noise_std) == ("exact", rank, 0)
    assert "rounding error" in result.reason
    assert relative_error(result.to_dense(), truth) < 1e-9


@pytest.mark.filterwarnings("ignore:observed has no entry")
def test_ratings_beat_the_offsets_and_stay_in_bounds():
    ratings = rw.datasets.make_ratings(600, 300, 40_000)
    rows, cols, stars = ratings.rows, ratings.cols, ratings.values
    train = rw.Observations(rows[2000:], cols[2000:], stars[2000:], ratings.shape)
    result = rw.complete(train, bounds=(1, 5))
    offsets = result.mean + result.row_offsets[rows] + result.col_offsets[cols]
    assert result.method == "learned"
    assert np.std((result.predict(rows, cols) - stars)[:2000]) < 0.85 * np.std(offsets - stars)
    assert (result.to_dense().min(), result.to_dense().max()) == (1, 5)


@pytest.mark.parametrize("shape", [(240, 30), (40, 200)])
@pytest.mark.parametrize("method", METHODS)
def test_new_rows_fold_in(method, shape):
    observed, truth = problem_for(method, shape)
    new = rw.complete(observed[10:], method=method).fold_in(observed[:10])
    assert new.shape == (10, shape[1])
    assert relative_error(new.to_dense(), truth[:10]) < (1e-9 if method == "exact" else 0.1)


@pytest.mark.parametrize("solve", [rw.nuclear, rw.wsst])
def test_folding_in_a_fitted_row_gives_its_fit(solve):
    observed, _ = problem_for("learned")
    result = solve(observed, 2.0, tau=0.01, tol=1e-9)
    assert relative_error(result.fold_in(observed[:2]).to_dense(), result.to_dense()[:2]) < 1e-5


@pytest.mark.parametrize("method", METHODS)
def test_a_warm_start_saves_rounds(method):
    observed, _ = problem_for(method)
    cold = rw.complete(observed, method=method)
    warm = rw.complete(observed, method=method, warm_start=cold)
    assert len(warm.history) < 0.7 * len(cold.history)
    assert relative_error(warm.to_dense(), cold.to_dense()) < 0.02


@pytest.mark.parametrize("method", METHODS)
def test_any_result_can_start_any_method(method):
    observed, truth = problem_for(method)
    for start in (rw.nuclear(observed, 5), rw.complete(2 * observed + 1, method="learned")):
        result = rw.complete(observed, method=method, warm_start=start)
        assert relative_error(result.to_dense(), truth) < 0.1


@pytest.mark.parametrize("method", METHODS)
def test_the_iteration_limit(method):
    with pytest.warns(rw.ConvergenceWarning, match="max_iter") as caught:
        result = rw.complete(problem_for(method)[0], method=method, max_iter=2)
    assert (len(caught), len(result.history), result.converged) == (1, 2, False)


@pytest.mark.parametrize("method", ["auto", *METHODS])
@pytest.mark.parametrize(
    "table", [[[2.0]], np.zeros((3, 4)), np.full((9, 1), 7), np.full((20, 20), -3)]
)
def test_constant_tables(method, table):
    np.testing.assert_allclose(rw.complete(table, method=method).to_dense(), table, atol=1e-6)


@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_one_entry_fills_the_rest(method):
    with pytest.warns(UserWarning, match="no entry") as caught:
        result = rw.complete(rw.Observations([1], [2], [4.0], (3, 4)), method=method)
    assert len(caught) == 1
    np.testing.assert_allclose(result.to_dense(), 4, atol=1e-6)


@pytest.mark.parametrize("offset", [1e7, 1e11])
def test_a_huge_offset_does_not_pass_for_an_exact_matrix(offset):
    observed, truth = low_rank_problem()
    result = rw.complete(np.round(observed) + offset)
    assert result.method == "learned"
    assert np.std(result.to_dense() - offset - truth) < 0.3


def test_an_exact_model_doubts_a_new_row_that_it_does_not_fit():
    observed, _ = low_rank_problem()
    with pytest.warns(UserWarning, match="1 new row.*first row 1"):
        new = rw.complete(observed).fold_in([observed[0], np.arange(30)])
    assert (new.predict([0, 1], 0, return_std=True)[1] > 0).tolist() == [False, True]


@pytest.mark.parametrize(
    "solve", [rw.complete, partial(rw.nuclear, lam=1), partial(rw.wsst, lam=1)]
)
def test_separate_blocks_warn(solve):
    blocks = np.where(np.kron(np.eye(2), np.ones((20, 15))), low_rank_problem(noise=0.1)[0], np.nan)
    with pytest.warns(UserWarning, match="2 blocks"):
        assert np.isfinite(solve(blocks).to_dense()).all()


def test_too_few_entries_warn():
    with pytest.warns(UserWarning, match="too few"):
        rw.complete(low_rank_problem((100, 100), 6, seen=0.06)[0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "svd"}, "method must be one of"),
        ({"method": "exact", "noise_std": 1}, "noise_std"),
        ({"method": "table", "entry_weights": np.ones(4)}, "entry_weights"),
        ({"noise_std": -1}, "noise_std"),
        ({"bounds": (2, 1)}, "low <= high"),
        ({"bounds": (np.nan, 1)}, "bounds"),
        ({"bounds": (1, 2, 3)}, "pair"),
        ({"entry_weights": [[1, 1], [-1, 1]]}, r"entry_weights\[1, 0\] is -1"),
        ({"entry_weights": [1, 1]}, "entry_weights has shape"),
        ({"entry_weights": np.zeros(4)}, "all zero"),
        ({"warm_start": rw.nuclear(np.eye(3))}, "warm_start has shape"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        rw.complete(np.eye(2), **options)


def test_one_sided_bounds():
    assert rw.complete(problem_for("learned")[0], bounds=(0, None)).to_dense().min() == 0
