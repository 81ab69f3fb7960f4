import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_breast_cancer, load_wine
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import reweighted as rw
from planted import low_rank_problem, relative_error

WINE, CULTIVARS = load_wine(return_X_y=True)


def with_gaps(table, share=0.2):
    return np.where(np.random.default_rng(0).random(table.shape) < share, np.nan, table)


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks([rw.Imputer()])
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_new_rows_are_filled_as_well_as_by_iterative_imputer():
    full = load_breast_cancer().data[:, :12]
    table = with_gaps(full)
    ours, theirs = (
        np.std((imputer.fit(table[:400]).transform(table[400:]) - full[400:]) / full.std(axis=0))
        for imputer in (rw.Imputer(), IterativeImputer())
    )
    assert ours < 1.02 * theirs


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_observed_cells_come_back_bit_for_bit(dtype):
    table = with_gaps(WINE).astype(dtype)
    filled, std = rw.Imputer().fit(table).transform(table, return_std=True)
    seen = ~np.isnan(table)
    assert filled.dtype == dtype
    assert filled[seen].tobytes() == table[seen].tobytes()
    np.testing.assert_array_equal(std > 0, ~seen)
    assert 0.8 < np.mean(np.abs(filled - WINE)[~seen] < 1.645 * std[~seen]) < 0.97


def test_no_gaps_gives_an_unchanged_copy():
    filled = rw.Imputer().fit_transform(WINE)
    np.testing.assert_array_equal(filled, WINE)
    assert not np.shares_memory(filled, WINE)


def mixed_frame():
    frame = pd.DataFrame(with_gaps(WINE[:, :6]), columns=list("abcdef"), index=[7] * len(WINE))
    frame = frame.astype({"a": "Float64", "b": "f4", "c": object})
    frame["e"] = frame["e"].astype("Int64")
    frame.insert(1, "name", ["x", None] * 89)
    frame.insert(3, "when", pd.date_range("2020", periods=len(WINE)))
    frame["kind"] = pd.Categorical([1, None] * 89)
    frame["count"] = CULTIVARS
    return frame


def test_a_frame_keeps_everything_but_its_gaps():
    frame = mixed_frame()
    imputer = rw.Imputer().set_output(transform="pandas")
    filled = imputer.fit_transform(frame)
    pd.testing.assert_frame_equal(frame, mixed_frame())
    untouched = ["name", "when", "kind", "count"]
    pd.testing.assert_frame_equal(filled[untouched], frame[untouched])
    assert list(filled) == list(frame) == list(imputer.get_feature_names_out())
    assert [str(filled[name].dtype) for name in "abe"] == ["Float64", "float32", "Float64"]
    for name in "abcdef":
        seen = frame[name].notna().to_numpy()
        assert filled[name].notna().all()
        assert filled[name][seen].tolist() == frame[name][seen].tolist()
    with pytest.raises(ValueError, match="same order"):
        imputer.transform(frame[list(frame)[::-1]])


@pytest.mark.parametrize(
    "bounds", [{"d": (19, 20)}, {5: (19, 20)}, ([None] * 5 + [19] + [None] * 4, 20)]
)
def test_bounds_apply_to_the_fills_alone(bounds):
    frame = mixed_frame()
    filled, gaps = rw.Imputer(bounds=bounds).fit_transform(frame)["d"], frame["d"].isna().to_numpy()
    assert (filled[gaps].min(), filled[gaps].max()) == (19, 20)
    assert filled.max() == frame["d"].max()


def test_an_empty_row_and_column():
    table = with_gaps(WINE)
    table[4] = table[:, 2] = np.nan
    imputer = rw.Imputer()
    with pytest.warns(UserWarning, match="first row 4.*first column 2") as caught:
        filled = imputer.fit_transform(table)
    assert len(caught) == 1
    assert not filled[:, 2].any()
    np.testing.assert_allclose(filled[4], filled.mean(axis=0), rtol=0.02)
    with pytest.warns(UserWarning, match="first row 0"):
        np.testing.assert_allclose(imputer.transform(table[4:5])[0], filled[4])


@pytest.mark.parametrize(("shape", "noise"), [((200, 20), 0), ((40, 150), 0.05)])
def test_low_rank_tables_in_any_units(shape, noise):
    observed, truth = low_rank_problem(shape, seen=0.75, noise=noise)
    units = np.geomspace(1e-9, 1e9, shape[1])
    filled = rw.Imputer().fit_transform(observed * units) / units
    assert relative_error(filled, truth) < noise + 1e-8


def test_a_column_that_was_constant_in_fit_moves_no_fill():
    table = np.column_stack([with_gaps(WINE), np.full(len(WINE), 0.1)])
    imputer = rw.Imputer().fit(table)
    changed = np.column_stack([table[:, :-1], np.full(len(WINE), 7)])
    np.testing.assert_array_equal(
        imputer.transform(changed)[:, :-1], imputer.transform(table)[:, :-1]
    )


@pytest.mark.parametrize("shape", [(24, 6), (200, 100)])
def test_a_wild_value_spoils_no_fill(shape):
    observed, truth = low_rank_problem(shape, 2, seen=0.8, noise=0.05)
    spoiled, gaps = observed.copy(), np.isnan(observed)
    spoiled.flat[np.flatnonzero(~gaps)[7]] = 500
    clean, filled = (rw.Imputer().fit_transform(table) for table in (observed, spoiled))
    np.testing.assert_array_equal(filled[~gaps], spoiled[~gaps])
    assert np.std((filled - truth)[gaps]) < 1.3 * np.std((clean - truth)[gaps])


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize(
    "form",
    [
        np.matrix,
        np.ma.masked_invalid,
        lambda table: pd.DataFrame(table, dtype="Float64").to_numpy(),
        lambda table: pd.DataFrame(table).astype(pd.SparseDtype(float)),
    ],
    ids=["matrix", "masked", "NA", "sparse frame"],
)
def test_other_forms_of_table(form):
    table = with_gaps(WINE[:, :4])
    expected = rw.Imputer().fit_transform(table)
    np.testing.assert_allclose(np.asarray(rw.Imputer().fit_transform(form(table))), expected)


def test_a_column_that_was_empty_in_fit():
    frame = pd.DataFrame(with_gaps(WINE[:, :6], 0.05)).rename(columns=str).assign(note=None)
    with pytest.warns(UserWarning, match="first column 6, filled with 0"):
        imputer = rw.Imputer().fit(frame)
    assert (imputer.transform(frame)["note"] == 0).all()
    assert (imputer.transform(frame.assign(note="text"))["note"] == "text").all()


def test_one_warning_names_the_empty_row_and_the_doubtful_one():
    observed, truth = low_rank_problem((100, 60), seen=0.5)
    new = truth[:5].copy()
    new[4] = new[2, 1:] = np.nan
    with pytest.warns(UserWarning, match="first row 4.*first row 2, are in doubt") as caught:
        rw.Imputer().fit(observed).transform(new)
    assert len(caught) == 1


def test_in_a_grid_search():
    pipeline = make_pipeline(rw.Imputer(), RidgeClassifier())
    search = GridSearchCV(pipeline, {"imputer__max_rank": [2, None]}, cv=2, error_score="raise")
    assert search.fit(with_gaps(WINE), CULTIVARS).best_score_ > 0.85


def test_bad_tables():
    with pytest.raises(ValueError, match=r"X\[1, 0\] is inf"):
        rw.Imputer().fit([[1, 2], [np.inf, 3]])
    with pytest.raises(ValueError, match="no observed entry"):
        rw.Imputer().fit(np.full((2, 2), np.nan))
    with pytest.raises(ValueError, match="bounds names"):
        rw.Imputer(bounds={"z": (0, 1)}).fit(WINE)
