"""Every kind of column and frame, and saving them."""

import datetime
import pickle
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.impute import SimpleImputer

import reweighted as rw

ROWS = 240
RNG = np.random.default_rng(0)
KIND = RNG.integers(3, size=ROWS)
MASS = np.array([3.0, 9, 5])[KIND] + 0.3 * RNG.standard_normal(ROWS)
SPECIES = np.array(["gull", "tern", "skua"])[KIND]
SAMPLE = Path(__file__).parents[1] / "files" / "version-2-imputer.rw"


def with_gaps(values, first):
    """Columns with another `first` have their gaps in other rows."""
    return [
        None if k % 8 == first else value for k, value in enumerate(np.asarray(values).tolist())
    ]


def birds():
    return {
        "name": with_gaps([f"bird {k}" for k in range(ROWS)], 0),
        "species": with_gaps(SPECIES, 1),
        "mass": with_gaps(MASS, 2),
        "heavy": with_gaps(KIND == 1, 3),
        "eggs": with_gaps(2 * KIND + 1, 4),
        "price": with_gaps([Decimal(f"{mass:.2f}") for mass in MASS + KIND], 5),
        "day": with_gaps([datetime.date(2020, 1, 1 + k % 28) for k in range(ROWS)], 6),
        "colony": with_gaps(np.array(["north", "south", "south"])[KIND], 7),
    }


def as_arrow(columns):
    table = pa.table(columns)
    return table.set_column(7, "colony", table["colony"].dictionary_encode())


FORMS = {
    "pandas": lambda columns: pd.DataFrame(columns).astype({"colony": "category"}),
    "nullable": lambda columns: pd.DataFrame(columns).convert_dtypes(),
    "pandas on Arrow": lambda columns: pa.table(columns).to_pandas(types_mapper=pd.ArrowDtype),
    "Polars": lambda columns: pl.DataFrame(
        columns, schema_overrides={"colony": pl.Categorical, "eggs": pl.UInt8, "mass": pl.Float32}
    ),
    "Arrow": as_arrow,
}


def cells(frame, name):
    column = frame[name]
    values = column.to_pylist() if isinstance(frame, pa.Table) else column.to_list()
    return [None if pd.isna(value) else value for value in values]


@pytest.mark.parametrize("categorical", ["keep", "fill"])
@pytest.mark.parametrize("form", FORMS)
def test_a_frame_comes_back_as_it_came(form, categorical):
    frame = FORMS[form](birds())
    imputer = rw.Imputer(categorical=categorical).fit(frame)
    filled, std = imputer.transform(frame, return_std=True)
    for result in (filled, *imputer.sample(frame, 1)):
        assert type(result) is type(std) is type(frame)
        if isinstance(frame, pd.DataFrame):
            assert result.dtypes.drop("eggs").equals(frame.dtypes.drop("eggs"))
        else:
            assert result.schema == frame.schema
        for name in birds():
            before, after = cells(frame, name), cells(result, name)
            passes = name in ("name", "day") or (
                categorical == "keep" and name in ("species", "colony")
            )
            assert after == before if passes else None not in after
            assert all(old in (None, new) for old, new in zip(before, after, strict=True))
    assert cells(frame, "mass") == cells(FORMS[form](birds()), "mass")
    assert cells(filled, "heavy") == (KIND == 1).tolist()
    assert {type(cell) for cell in cells(filled, "heavy")} == {bool}
    np.testing.assert_allclose(np.array(cells(filled, "price"), float), MASS + KIND, atol=0.3)
    np.testing.assert_allclose(cells(filled, "eggs"), 2 * KIND + 1, atol=0.3)
    assert categorical == "keep" or cells(filled, "species") == SPECIES.tolist()


def test_a_category_informs_the_numbers_and_a_new_level_is_let_be():
    frame = pd.DataFrame({"species": SPECIES, "mass": with_gaps(MASS, 0)})
    imputer = rw.Imputer().fit(frame)
    assert np.abs(imputer.transform(frame)["mass"] - MASS).max() < 1
    new = imputer.transform(pd.DataFrame({"species": ["auk"], "mass": [np.nan]}))
    assert new["species"][0] == "auk"
    assert 2 < new["mass"][0] < 10


def test_listed_codes_are_filled_with_codes():
    codes = np.array([10, 70, 20])[KIND]
    table = np.array([with_gaps(codes, 0), MASS], float).T
    np.testing.assert_array_equal(rw.Imputer(categorical=[0]).fit_transform(table)[:, 0], codes)
    frame = pd.DataFrame(table, columns=["code", "mass"]).astype({"code": "Int64"})
    filled = rw.Imputer(categorical=["code"]).fit_transform(frame)["code"]
    assert (filled.dtype, filled.tolist()) == ("Int64", codes.tolist())


def test_categories_alone_and_their_draws():
    coin = np.where(np.arange(ROWS) % 5 < 1, "heads", "tails")
    bands = pd.cut(MASS, [0, 4, 7, 20])
    frame = pd.DataFrame({"species": SPECIES, "coin": with_gaps(coin, 0), "band": bands})
    frame.loc[1::8, "band"] = np.nan
    imputer = rw.Imputer(categorical="fill").fit(frame)
    assert np.mean(imputer.transform(frame)["band"] == bands) > 0.99
    heads = np.mean([draw["coin"][::8] == "heads" for draw in imputer.sample(frame, 20)])
    assert 0.12 < heads < 0.3


@pytest.mark.parametrize("form", [pd.DataFrame, pl.DataFrame])
def test_a_text_that_may_mark_gaps_is_named(form):
    typed = [" ?" if mass is None else f"{mass:.3f}" for mass in with_gaps(MASS, 0)]
    frame = form({"mass": typed, "twice": 2 * MASS, "code": ["007", "?"] * (ROWS // 2)})
    with pytest.warns(UserWarning, match=r"'mass'.*'\?'.*missing_values='\?'"):
        assert cells(rw.Imputer().fit_transform(frame), "mass") == typed
    filled = rw.Imputer(missing_values="?").fit_transform(frame)
    np.testing.assert_allclose(cells(filled, "mass"), MASS, atol=0.1)
    assert cells(filled, "code") == cells(frame, "code")


@pytest.mark.parametrize(
    ("marker", "dtype"), [(-1, int), (-999.9, "f4"), ("?", object), ("?", str), (np.inf, float)]
)
def test_markers_in_arrays(marker, dtype):
    table = np.array([with_gaps(np.rint(10 * MASS), 0), KIND], float).T
    marked = np.where(np.isnan(table), marker, table.astype(object)).astype(dtype)
    filled = rw.Imputer(missing_values=marker).fit_transform(marked)
    np.testing.assert_allclose(filled, rw.Imputer().fit_transform(table), rtol=1e-6)


def test_markers_convert_only_the_columns_that_had_them_and_in_every_batch():
    ids, counts = [str(10**17 + k) for k in range(ROWS)], [str(k) for k in KIND]
    frame = pd.DataFrame({"mass": MASS, "count": [*counts[1:], "?"], "zip": with_gaps(counts, 0)})
    frame = frame.assign(id=[*ids[1:], "?"], raw=with_gaps(SPECIES.astype(bytes), 0))
    filled = rw.Imputer(missing_values="?", categorical="fill").fit(frame).transform(frame[:9])
    assert filled["count"].tolist() == KIND[1:10].tolist()
    assert filled["zip"].tolist() == counts[:9]
    assert filled[["id", "raw"]].equals(frame[["id", "raw"]][:9])


@pytest.mark.parametrize("form", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize("gap", [None, np.nan])
def test_one_new_row_whose_gaps_have_no_type(form, gap):
    columns = {
        "id": 2**60 + np.arange(ROWS),
        "species": SPECIES.tolist(),
        "mass": MASS,
        "twice": 2 * MASS,
    }
    imputer = rw.Imputer(categorical="fill").fit(form(columns))
    filled = imputer.transform(
        form({"id": [2**60 + 1], "species": [gap], "mass": [9.0], "twice": [gap]})
    )
    assert [cells(filled, name)[0] for name in columns] == [
        2**60 + 1,
        "tern",
        9,
        pytest.approx(18, abs=0.2),
    ]


def test_an_array_with_text_comes_back_as_one():
    table = np.array([with_gaps(SPECIES, 0), with_gaps(MASS, 1)], object).T
    filled = rw.Imputer(categorical="fill").fit_transform(table)
    assert np.mean(filled[:, 0] == SPECIES) > 0.99
    np.testing.assert_allclose(filled[:, 1].astype(float), MASS, atol=1.5)


@pytest.mark.parametrize("form", [np.asarray, pd.DataFrame, pl.from_pandas])
def test_indicators_are_those_of_scikit_learn(form):
    frame = pd.DataFrame({"a": with_gaps(MASS, 0), "b": KIND * 1.0, "c": with_gaps(-MASS, 1)})
    table = form(frame)
    # Older scikit-learn reads names only from pandas.
    reference = table if form is np.asarray else frame
    ours = rw.Imputer(add_indicator=True).fit(table)
    theirs = SimpleImputer(add_indicator=True).fit(reference)
    assert list(ours.get_feature_names_out()) == list(theirs.get_feature_names_out())
    filled, std = ours.transform(table, return_std=True)
    np.testing.assert_array_equal(np.asarray(filled)[:, 3:], theirs.transform(reference)[:, 3:])
    assert std.shape == filled.shape


def test_numbered_columns_in_another_order_are_refused():
    frame = pd.DataFrame(np.array([with_gaps(MASS, 0), KIND, MASS**2], float).T)
    with pytest.raises(ValueError, match="same order"):
        rw.Imputer().fit(frame).transform(frame[[2, 0, 1]])


@pytest.mark.parametrize(
    "options",
    [
        {
            "categorical": "fill",
            "add_indicator": True,
            "bounds": {"mass": (0, np.inf), 4: (1, None)},
        },
        {"categorical": ["eggs"], "period": 8, "missing_values": ["?", -1]},
        {"method": "learned", "max_rank": 2},
    ],
)
def test_saving_keeps_everything(options, tmp_path):
    frame = FORMS["pandas"](birds())
    imputer = rw.Imputer(**options).fit(frame)
    imputer.save(tmp_path / "model")
    for copy in (rw.load(tmp_path / "model"), pickle.loads(pickle.dumps(imputer))):
        np.testing.assert_equal(copy.get_params(), imputer.get_params())
        answers = (
            [*i.transform(frame, return_std=True), *i.sample(frame, 2)] for i in (copy, imputer)
        )
        for found, expected in zip(*answers, strict=True):
            pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_a_version_2_imputer_still_opens():
    frame = pd.DataFrame({"species": with_gaps(SPECIES, 1), "mass": with_gaps(MASS, 2)})[:60]
    filled = rw.load(SAMPLE).transform(frame)
    assert filled["species"][:30].tolist() == SPECIES[:30].tolist()
    np.testing.assert_allclose(filled["mass"][2:20:8], [9.00254, 8.94035, 9.05105], rtol=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"categorical": "all"}, "categorical must be"),
        ({"categorical": ["z"]}, "categorical names the column 'z'"),
        ({"missing_values": {}}, "missing_values must be"),
        ({"period": 1}, "period"),
        ({"period": 200}, "two cycles"),
        ({"ordered": "yes"}, "ordered"),
        ({"add_indicator": "no"}, "add_indicator"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rw.Imputer(**options).fit(FORMS["pandas"](birds()))


def test_output_in_another_library_keeps_zones_and_booleans():
    noon = pd.Timestamp("2024-01-01 12:00", tz="Asia/Tokyo")
    table = pl.DataFrame(
        {"x": [1.0, None, 3.0, 4.0], "flag": [True, False] * 2, "time": [noon.to_pydatetime()] * 4}
    )
    imputer = rw.Imputer().set_output(transform="pandas").fit(table)
    filled, errors = imputer.transform(table, return_std=True)
    assert filled["flag"].dtype == bool and isinstance(errors, pd.DataFrame)
    assert (filled["time"] == noon).all() and (filled["time"].dt.hour == 12).all()
