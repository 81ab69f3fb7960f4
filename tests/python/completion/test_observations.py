import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import reweighted as rw
from planted import low_rank_problem

OBSERVED = np.round(low_rank_problem((12, 9))[0])  # Rounding makes some entries zero.
ROWS, COLS = np.nonzero(~np.isnan(OBSERVED))
VALUES = OBSERVED[ROWS, COLS]
COO = scipy.sparse.coo_array((VALUES, (ROWS, COLS)), shape=OBSERVED.shape)

FORMS = {
    "lists with None": np.where(np.isnan(OBSERVED), None, OBSERVED).tolist(),
    "masked": np.ma.array(np.nan_to_num(OBSERVED, nan=99).astype(int), mask=np.isnan(OBSERVED)),
    "frame": pd.DataFrame(OBSERVED),
    "nullable frame": pd.DataFrame(OBSERVED).astype("Int64"),
    "object frame": pd.DataFrame(OBSERVED).astype("Float64").astype(object),
    "coo": COO,
    "csr": COO.tocsr(),
    "csc matrix": scipy.sparse.csc_matrix(COO),
    "lil": COO.tolil(),
    "dok": COO.todok(),
    "reversed": rw.Observations(ROWS[::-1], COLS[::-1], VALUES[::-1], OBSERVED.shape),
    "small integers": rw.Observations(ROWS.astype("u1"), COLS.astype(">i2"), VALUES, (12, 9)),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_bits(form):
    assert (VALUES == 0).any()
    expected = rw.nuclear(OBSERVED, 0.5).to_dense()
    np.testing.assert_array_equal(rw.nuclear(FORMS[form], 0.5).to_dense(), expected)


@pytest.mark.parametrize("padded", [COO.tobsr(), scipy.sparse.eye_array(3)])
def test_formats_that_pad_are_refused(padded):
    with pytest.raises(TypeError, match="pads with zeros"):
        rw.nuclear(padded)


def test_a_cell_given_twice():
    cells = ([1, 0, 1, 1], [1, 0, 1, 1], [2.0, 5.0, 4.0, 9.0], (2, 2))
    with pytest.warns(UserWarning, match="1 cell.*row 1, column 1.*averaged"):
        assert rw.Observations(*cells).values.tolist() == [5, 5]
    last = rw.Observations(*cells, duplicates="last")
    assert (last.rows.tolist(), last.values.tolist()) == ([1, 0], [9, 5])
    with pytest.raises(ValueError, match="more than once"):
        rw.Observations(*cells, duplicates="raise")


def test_repeats_in_a_sparse_array_are_never_summed():
    twice = scipy.sparse.coo_array(([2.0, 4.0], ([0, 0], [0, 0])), shape=(1, 1))
    with pytest.warns(UserWarning, match="averaged"):
        assert rw.nuclear(twice, 1e-9).predict(0, 0) == pytest.approx(3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 2], [0, 0], [1, 1], (2, 2)), r"rows\[1\] is 2"),
        (([0], [-1], [1], (2, 2)), r"cols\[0\] is -1"),
        (([2**32], [0], [1], (2, 2)), r"rows\[0\] is 4294967296"),
        (([0.5], [0], [1], (2, 2)), "whole number"),
        (([0], [0], [np.nan], (2, 2)), r"values\[0\] is nan"),
        (([0, 1], [0], [1], (2, 2)), "one length"),
        (([], [], [], (2, 2)), "values is empty"),
        (([0], [0], [1], (2,)), "shape must be a pair"),
        (([0], [0], [1], (2**31, 2)), "the limit is"),
    ],
)
def test_bad_entries(arguments, message):
    with pytest.raises(ValueError, match=message):
        rw.Observations(*arguments)


def test_a_text_column_is_named():
    with pytest.raises(TypeError, match="column 'name'"):
        rw.nuclear(pd.DataFrame({"size": [1.0, 2.0], "name": ["1", "2"]}))


def test_predict_broadcasts_and_checks():
    result = rw.nuclear(OBSERVED, 0.5)
    block = result.predict(np.arange(12)[:, None], np.arange(9))
    np.testing.assert_allclose(block, result.to_dense(), atol=1e-13)
    assert result.predict([], []).shape == (0,)
    with pytest.raises(ValueError, match=r"cols\[1\] is 9"):
        result.predict([0, 0], [0, 9])


def test_a_huge_matrix_is_solved_but_not_made_dense():
    side = 300_000
    with pytest.warns(UserWarning, match="no entry in 299,998 row"):
        result = rw.nuclear(rw.Observations([0, 5], [0, 7], [3, 1], (side, side)), 2)
    np.testing.assert_allclose(result.predict([0, 5, 9], [0, 7, 9]), [1, 0, 0], atol=1e-9)
    with pytest.raises(MemoryError, match=r"720.0 GB.*predict"):
        result.to_dense()


def test_a_shape_that_cannot_fit_is_refused_before_allocating():
    with pytest.raises(ValueError, match="GB of memory"):
        rw.wsst(rw.Observations([0], [0], [1], (2 * 10**9, 2 * 10**9)))
