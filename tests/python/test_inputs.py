"""What holds for every solver, whatever form its input takes."""

import pickle
import warnings

import numpy as np
import pytest
import scipy.sparse

import reweighted as rw
from planted import low_rank_problem, relative_error, sparse_problem
from solvers import SOLVERS

every_solver = pytest.mark.parametrize("case", SOLVERS.values(), ids=SOLVERS)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def as_matrix(array):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PendingDeprecationWarning)
        return np.matrix(array)


FORMS = {
    "list": np.ndarray.tolist,
    **{name: lambda a, name=name: a.astype(name) for name in ("i8", "u1", "f4", ">f8", "O")},
    "read-only": read_only,
    "strided": lambda a: np.repeat(a, 2, axis=1)[:, ::2],
    "reversed": lambda a: a[::-1].copy()[::-1],
    "unaligned": lambda a: np.frombuffer(b" " + a.tobytes(), offset=1).reshape(a.shape),
    "fortran": np.asfortranarray,
    "matrix": as_matrix,
}


@every_solver
@pytest.mark.parametrize("form", FORMS)
def test_any_array_form_gives_the_same_answer_and_is_left_alone(case, form):
    data = FORMS[form](case.data)
    assert relative_error(case.answer(data), case.answer()) < 1e-12
    np.testing.assert_array_equal(data, case.data)


WHOLE, Y = SOLVERS["recover"].data, sparse_problem(12, 25, 8)[1]
GAPPY = low_rank_problem((12, 25), 2, 0.8, 0.1)[0]
OTHER_ARRAYS = {
    "lasso": lambda A: rw.lasso(A, Y, 0.1 * np.abs(np.asarray(A, float).T @ Y).max()).x,
    "auto": lambda A: rw.recover(A, Y, noise_norm="auto").x,
    "groups": lambda A: rw.recover(A, Y, groups=np.arange(25) // 5, normalize=True).x,
    "joint": lambda ys: rw.basis_pursuit(WHOLE, ys, joint=True).x,
    "analysis": lambda D: rw.basis_pursuit(*sparse_problem(20, 25, 8)[:2], analysis=D).x,
    "row_features": lambda X: rw.complete(GAPPY, row_features=X).to_dense(),
    "col_features": lambda X: rw.complete(GAPPY.T, col_features=X).to_dense(),
    "robust": lambda X: rw.complete(X, robust=True).to_dense(),
    "reconstruct A": lambda A: rw.reconstruct(A, Y, (5, 5), prior="patches"),
    "reconstruct y": lambda y: rw.reconstruct(np.eye(300), y, (12, 25), prior="patches"),
    "inpaint": lambda image: np.floor(rw.inpaint(image, np.isnan(GAPPY)).astype(float) + 0.5),
    "Imputer": lambda X: rw.Imputer(missing_values=3, ordered=True).fit_transform(X),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", OTHER_ARRAYS)
def test_every_other_array_takes_any_form_and_no_infinity(name):
    expected = OTHER_ARRAYS[name](WHOLE)
    for form, convert in FORMS.items():
        data = convert(WHOLE)
        np.testing.assert_allclose(OTHER_ARRAYS[name](data), expected, 1e-5, 1e-6, err_msg=form)
        np.testing.assert_array_equal(data, WHOLE)
    with pytest.raises(ValueError, match="inf"), np.errstate(all="ignore"):
        OTHER_ARRAYS[name](np.where(WHOLE.max() == WHOLE, np.inf, WHOLE))


@every_solver
def test_booleans(case):
    data = case.data > np.median(case.data)
    np.testing.assert_array_equal(case.answer(data), case.answer(data.astype(float)))


@every_solver
@pytest.mark.parametrize("scale", [1e-12, 1e12, 1e-150, 1e150])
def test_scaling_the_data_scales_the_answer(case, scale):
    assert relative_error(case.answer(case.data * scale) / scale**case.power, case.answer()) < 1e-6


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_scaling_y_scales_x(scale):
    A, y, _ = sparse_problem(s=14)
    assert relative_error(rw.recover(A, y * scale).x / scale, rw.recover(A, y).x) < 1e-9


@every_solver
def test_bad_data_is_named(case):
    infinite = case.data.copy()
    infinite[2, 3] = infinite[4, 0] = np.inf
    for bad, error, message in [
        (infinite, ValueError, r"\[2, 3\] is inf"),
        (scipy.sparse.csr_array(infinite[:3]), ValueError, r"\[2, 3\] is inf"),
        (case.data[0], ValueError, " must be 2-dimensional"),
        (case.data[:0], ValueError, " is empty"),
        ([[1, 2], [3]], ValueError, " is not a rectangular"),
        (case.data.astype(str), TypeError, " must hold numbers"),
        ([[1, 10**400]], ValueError, r"\[0, 1\] is too large"),
        (object(), TypeError, " must be an array"),
    ]:
        with pytest.raises(error, match=case.argument + message):
            case.run(bad)


@pytest.mark.parametrize(
    "solve", [rw.nuclear, rw.wsst, rw.complete, lambda B: rw.soft_threshold(B, 1)]
)
def test_an_imaginary_part_is_never_dropped(solve):
    for table in (np.eye(2) * 1j, np.array([[np.complex64(1j), 1]], object)):
        with pytest.raises(TypeError, match="is complex"):
            solve(table)


@every_solver
@pytest.mark.parametrize(
    "option",
    [
        {"n_threads": 0},
        {"n_threads": 1.5},
        {"max_iter": 0},
        {"random_state": -1},
        {"callback": 3},
        {"progress": "yes"},
    ],
    ids=str,
)
def test_a_bad_option_is_named(case, option):
    with pytest.raises((TypeError, ValueError), match=next(iter(option))):
        case.answer(**option)


@pytest.mark.parametrize("solve", [rw.nuclear, rw.wsst])
@pytest.mark.parametrize(
    "option", [{"lam": 0}, {"lam": np.nan}, {"tau": -1}, {"tol": 1}, {"max_rank": 0}], ids=str
)
def test_a_bad_penalty_is_named(solve, option):
    with pytest.raises(ValueError, match=next(iter(option))):
        solve(np.eye(2), **option)


@pytest.mark.parametrize(
    ("y", "weights", "message"),
    [
        ([1, np.nan], None, r"y\[1\] is nan"),
        (np.ma.array([1, 2], mask=[True, False]), None, r"y\[0\] is nan"),
        ([1, 2, 3], None, "y has 3 values, but A has 2 rows"),
        ([1, 2], [1, -1], r"weights\[1\] is -1"),
        ([1, 2], [np.nan, 1], r"weights\[0\] is nan"),
    ],
)
def test_bad_vectors_are_named(y, weights, message):
    with pytest.raises(ValueError, match=message):
        rw.basis_pursuit(np.eye(2), y, weights=weights)


@pytest.mark.parametrize("solve", [rw.nuclear, rw.wsst])
@pytest.mark.parametrize(
    "table", [[[2.0]], [[1, 2, 3]], [[1], [2]], np.zeros((3, 4)), np.ones((20, 20))]
)
def test_degenerate_tables_come_back(solve, table):
    result = solve(table)
    assert result.converged
    np.testing.assert_allclose(result.to_dense(), table, atol=1e-3)


@pytest.mark.parametrize("solve", [rw.nuclear, rw.wsst, rw.complete])
def test_nothing_observed(solve):
    with pytest.raises(ValueError, match="no observed entry"):
        solve(np.full((2, 2), np.nan))


@pytest.mark.parametrize("solve", [rw.nuclear, rw.wsst])
@pytest.mark.parametrize("max_iter", [1, 40])
def test_the_iteration_limit_warns_once_at_the_callers_line(solve, max_iter):
    with pytest.warns(rw.ConvergenceWarning, match="max_iter") as caught:
        result = solve(low_rank_problem()[0], max_iter=max_iter)
    assert [warning.filename for warning in caught] == [__file__]
    assert (result.status, result.converged) == (rw.Status.ITERATION_LIMIT, False)
    assert sum(record.steps for record in result.history) == max_iter
    assert np.isfinite(result.to_dense()).all()


@every_solver
def test_results_pickle_and_print_briefly(case):
    result = case.run(case.data)
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    assert len(repr(result)) < 250
