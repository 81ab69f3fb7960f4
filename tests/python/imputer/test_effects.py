"""Columns with many levels, and exact relations between columns."""

import numpy as np
import pandas as pd
import pytest

import reweighted as rw


def visits(patients, each, rng):
    ids = np.arange(patients).repeat(each)
    values = 10 * rng.normal(size=(patients, 3))[ids] + 2 * rng.normal(size=(ids.size, 3))
    table = pd.DataFrame(np.where(rng.random(values.shape) < 0.2, np.nan, values), columns=[*"abc"])
    return table.assign(patient=[f"P{k}" for k in ids]), values


@pytest.mark.parametrize(("patients", "each"), [(300, 5), (30, 20), (1500, 2)])
def test_an_id_is_as_good_as_each_patients_mean(patients, each):
    table, truth = visits(patients, each, np.random.default_rng(0))
    rw.Imputer().fit(table).save("imputer.rw")
    filled, errors = rw.load("imputer.rw").transform(table, return_std=True)
    means = table.groupby("patient").transform("mean").fillna(0).to_numpy()
    gaps = table[[*"abc"]].isna().to_numpy()
    misses = (filled[[*"abc"]].to_numpy() - truth)[gaps]
    assert np.linalg.norm(misses) < 1.05 * np.linalg.norm((means - truth)[gaps])
    assert 0.85 < np.mean(abs(misses) < 1.645 * errors[[*"abc"]].to_numpy()[gaps]) < 0.96


def test_a_new_visit_uses_the_patients_level_and_a_stranger_gets_wide_bars():
    table, truth = visits(200, 6, np.random.default_rng(1))
    new = pd.DataFrame({"a": np.nan, "b": truth[0, 1], "c": truth[0, 2], "patient": ["P0", "Q"]})
    filled, errors = rw.Imputer().fit(table).transform(new, return_std=True)
    assert filled.a[0] == pytest.approx(table.a[:6].mean(), abs=2)
    assert errors.a[0] < 3.5 and errors.a[1] > 7


@pytest.mark.parametrize("levels", [6, 12, 20, 84])
def test_a_category_that_a_number_determines(levels):
    rng = np.random.default_rng(0)
    codes = rng.integers(levels, size=1500)
    names, hidden = np.array([f"L{k}" for k in codes], object), rng.random(1500) < 0.2
    table = pd.DataFrame({"x": codes + rng.normal(0, 0.1, 1500), "z": rng.normal(size=1500)})
    imputer = rw.Imputer(categorical="fill").fit(
        table := table.assign(level=np.where(hidden, None, names))
    )
    assert np.mean((imputer.transform(table).level == names)[hidden]) > 0.9
    assert np.mean((imputer.sample(table, 1)[0].level == names)[hidden]) > 0.8


@pytest.mark.parametrize(("rows", "others"), [(60, 0), (400, 0), (400, 25), (6000, 2)])
def test_parts_add_up_in_fills_and_draws(rows, others):
    rng = np.random.default_rng(0)
    parts = rng.lognormal(2, 1, (rows, 3))
    whole = np.column_stack(
        [parts, parts.sum(axis=1), parts[:, 0] / 10, rng.normal(size=(rows, others))]
    )
    table = np.where(rng.random(whole.shape) < 0.2, np.nan, whole)
    imputer = rw.Imputer().fit(table)
    for found in (imputer.transform(table), *imputer.sample(table, 2)):
        np.testing.assert_allclose(found[:, :3].sum(axis=1), found[:, 3], atol=1e-6)
        np.testing.assert_allclose(found[:, 0] / 10, found[:, 4], atol=1e-6)
        assert found[:, :5].min() >= 0


@pytest.mark.parametrize("extra", ["a flag in rows with gaps", "a skipped question", "a huge part"])
def test_a_total_holds_whatever_else_is_in_the_table(extra):
    rng = np.random.default_rng(0)
    parts = rng.uniform(5, 30, (400, 3)) * [1e6 if extra == "a huge part" else 1, 1, 1]
    table = np.column_stack([parts, parts.sum(axis=1), np.zeros(400), rng.normal(size=400)])
    table[:, :4][rng.random((400, 4)) < 0.15] = np.nan
    if extra == "a skipped question":
        table[::2, 4:] = 1, np.nan
    else:
        table[np.flatnonzero(np.isnan(table).any(axis=1))[:2], 4] = 1
    imputer = rw.Imputer().fit(table)
    for filled in (imputer.transform(table), *imputer.sample(table, 1)):
        assert np.abs(filled[:, :3].sum(axis=1) - filled[:, 3]).max() < 1e-4


def test_an_id_is_known_again_as_text():
    rng, ids = np.random.default_rng(0), np.arange(400) % 80
    weights = rng.normal(0, 10, 80)[ids] + rng.normal(size=400)
    table = pd.DataFrame({"id": pd.Categorical(ids), "weight": weights, "age": rng.random(400)})
    imputer, new = rw.Imputer().fit(table), table.assign(weight=np.nan)
    as_text = imputer.transform(new.assign(id=ids.astype(str)))
    assert as_text["weight"].equals(imputer.transform(new)["weight"])
    assert np.std(as_text["weight"] - weights) < 2
