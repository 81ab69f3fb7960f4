"""Every kind of frame gives the answers that pandas does."""

import narwhals
import narwhals.stable.v2
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

import reweighted as rw


def as_arrow(frame):
    return pa.Table.from_pandas(frame, preserve_index=False).replace_schema_metadata()


def with_views(frame):
    table = as_arrow(frame)
    columns = [c.to_pylist() if "string" in str(c.type) else None for c in table.columns]
    views = [pa.array(c, pa.string_view()) if c else table[j] for j, c in enumerate(columns)]
    return pa.table(views, table.column_names)


KINDS = {
    "polars": pl.from_pandas,
    "arrow": as_arrow,
    "string views": with_views,
    "record batch": lambda frame: as_arrow(frame).to_batches()[0],
    "narwhals": lambda frame: narwhals.from_native(pl.from_pandas(frame)),
    "stable narwhals": narwhals.stable.v2.from_native,
}
each_kind = pytest.mark.parametrize("convert", KINDS.values(), ids=KINDS)
RNG = np.random.default_rng(0)
WHOLE = pd.DataFrame(RNG.normal(size=(30, 2)) @ RNG.normal(size=(2, 5)), columns=list("abcde"))
NUMBERS = WHOLE.mask(RNG.random(WHOLE.shape) < 0.1)
MIXED = (NUMBERS + RNG.normal(0, 0.1, WHOLE.shape)).assign(kind=["gull", "auk", None] * 10)


def column(frame, name):
    values = frame[name]
    return values.to_pylist() if hasattr(values, "to_pylist") else values.to_list()


@each_kind
def test_the_imputer_gives_back_the_same_kind(convert):
    imputer, given = rw.Imputer(categorical="fill"), convert(MIXED)
    expected = imputer.fit_transform(MIXED)
    filled, errors = imputer.fit(given).transform(given, return_std=True)
    assert type(filled) is type(errors) is type(imputer.sample(given, 1)[0]) is type(given)
    assert filled.schema == given.schema
    assert column(filled, "kind") == column(expected, "kind")
    np.testing.assert_allclose(column(filled, "a"), expected.a)


@each_kind
def test_completion_and_regression(convert):
    np.testing.assert_allclose(
        rw.complete(convert(NUMBERS)).to_dense(), rw.complete(NUMBERS).to_dense()
    )
    fits = [rw.ReweightedLasso(0.1).fit(X, WHOLE.a).predict(X) for X in (WHOLE, convert(WHOLE))]
    np.testing.assert_allclose(*fits)
    with pytest.raises((TypeError, ValueError), match="kind"):
        rw.complete(convert(MIXED))


@pytest.mark.parametrize("kind", list(KINDS)[:5])
def test_the_recommender(kind):
    made = rw.datasets.make_ratings(40, 12, 300)
    films = pd.DataFrame({"film": [f"film {j}" for j in range(13)], "genre": [*"ab" * 6, None]})
    films["out"] = pd.date_range("2020", periods=13).where(np.arange(13) != 2)
    log = pd.DataFrame(
        {"rating": made.values, "item": films.film[made.cols].array, "user": made.rows}
    )
    expected = rw.Recommender().fit(log, item_features=films.set_index("film"))
    found = rw.Recommender().fit(KINDS[kind](log), item_features=KINDS[kind](films))
    np.testing.assert_allclose(found.predict(3, films.film), expected.predict(3, films.film))


@pytest.mark.parametrize("call", [rw.complete, rw.Imputer().fit, rw.Recommender().fit])
def test_a_lazy_frame_is_told_to_collect(call):
    with pytest.raises(TypeError, match="collect"):
        call(pl.from_pandas(NUMBERS).lazy())


def test_half_precision_is_filled():
    halves = NUMBERS.astype(np.float16)
    filled = rw.Imputer().fit_transform(as_arrow(halves))
    assert filled["a"].type == pa.float16() and not filled["a"].null_count


@pytest.mark.parametrize("convert", [pl.from_pandas, as_arrow, pd.DataFrame])
@pytest.mark.parametrize("library", [pd, pl])
def test_set_output_keeps_numbers_as_numbers(convert, library):
    filled = rw.Imputer().set_output(transform=library.__name__).fit_transform(convert(MIXED))
    assert isinstance(filled, library.DataFrame) and filled["a"].to_numpy().dtype == float
    np.testing.assert_allclose(filled["a"], rw.Imputer().fit_transform(MIXED).a)


def test_numbered_columns_with_indicators_suit_a_pipeline():
    pipeline = make_pipeline(rw.Imputer(add_indicator=True), StandardScaler())
    assert pipeline.fit_transform(pd.DataFrame(NUMBERS.to_numpy())).shape[1] > 5


@pytest.mark.filterwarnings("ignore:X (does not have valid|has) feature names")
@pytest.mark.parametrize(
    "check",
    [
        "check_set_output_transform",
        "check_set_output_transform_polars",
        "check_global_set_output_transform_polars",
    ],
)
def test_the_checks_of_set_output(check):
    getattr(estimator_checks, check)("Imputer", rw.Imputer(method="table"))
