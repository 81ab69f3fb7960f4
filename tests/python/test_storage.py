import dataclasses
import io
import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import reweighted as rw
from planted import low_rank_problem

# The rows folded in here are arbitrary, so an exact model rightly doubts them.
pytestmark = pytest.mark.filterwarnings("ignore:.* are in doubt")

FILES = Path(__file__).parent / "files"
SAVED = (FILES / "version-1-recommender.rw").read_bytes()
EXACT, NOISY = (low_rank_problem((60, 12), 2, 0.8, noise)[0] for noise in (0, 0.1))
MODELS = {
    "exact": lambda: rw.complete(EXACT),
    "learned": lambda: rw.complete(NOISY, method="learned", bounds=(None, 2)),
    "table": lambda: rw.complete(NOISY, method="table"),
    "wide table": lambda: rw.complete(NOISY.T, method="table"),
    "nuclear": lambda: rw.nuclear(NOISY, 1, max_rank=2),
    "tuned": lambda: rw.wsst(NOISY + 5, "auto", offsets=True),
    "rank zero": lambda: rw.wsst(NOISY, 1e3),
    "folded": lambda: rw.complete(NOISY, method="learned").fold_in(NOISY[:1]),
}


def as_plain(value):
    return dataclasses.asdict(value) | {"status": value.status.value}


@pytest.mark.parametrize("name", MODELS)
def test_a_completion_comes_back_whole(name, tmp_path):
    model = MODELS[name]()
    model.save(tmp_path / "model")
    loaded = rw.load(str(tmp_path / "model"))
    np.testing.assert_equal(as_plain(loaded), as_plain(model))
    new = np.ones((1, model.shape[1]))
    np.testing.assert_array_equal(loaded.fold_in(new).to_dense(), model.fold_in(new).to_dense())


def test_a_recommender_comes_back_whole(tmp_path):
    model = rw.load(FILES / "version-1-recommender.rw")
    model.fold_in([2**70, "é\0\n"], ["007", "007"], [1, 5]).save(tmp_path / "model")
    loaded = rw.load(tmp_path / "model")
    assert loaded.users_.tolist() == model.users_.tolist()
    np.testing.assert_equal(
        *(m.recommend(m.users_, 3, return_scores=True) for m in (loaded, model))
    )


@pytest.mark.parametrize("kind", ["exact", "learned", "uneven", "table", "wide-table", "nuclear"])
def test_version_1_completions_still_open(kind):
    expected = json.loads((FILES / "version-1-answers.json").read_text())[kind]
    model = rw.load(FILES / f"version-1-{kind}.rw")
    found = [model.predict(1, 2), model.fold_in([np.arange(model.shape[1])]).predict(0, 2)]
    if kind != "nuclear":
        found.append(model.predict(1, 2, return_std=True)[1])
    assert found == pytest.approx(expected, rel=1e-4)


def test_a_version_1_recommender_still_opens():
    expected = json.loads((FILES / "version-1-answers.json").read_text())["recommender"]
    model = rw.load(FILES / "version-1-recommender.rw")
    assert model.predict(model.users_[:3], "007") == pytest.approx(expected["predictions"])
    assert model.recommend(model.users_[0], by="rating").tolist() == expected["recommended"]


def version_2_answers(model):
    if isinstance(model, rw.Completion):
        new = model.fold_in([np.r_[99, np.ones(model.shape[1] - 1)]], row_features=[[1.0]])
        return [*np.ravel(model.outliers), *new.to_dense()[0]]
    model.fold_in([0, "new"], [1, 2], [3, 50])
    best, scores = model.recommend("new", 3, return_scores=True)
    return [*best, *scores, *model.predict(0, 3, return_std=True)]


@pytest.mark.parametrize("kind", ["learned", "recommender"])
def test_version_2_files_still_open(kind):
    expected = json.loads((FILES / "version-2-answers.json").read_text())[kind]
    found = version_2_answers(rw.load(FILES / f"version-2-{kind}.rw"))
    assert found == pytest.approx(expected, rel=1e-3, abs=1e-4)


def test_version_3_files_still_open():
    model = rw.load(FILES / "version-3-regressor.rw")
    assert model.predict([[1, 0, 0]]) == pytest.approx([5], abs=0.01)
    mass = np.arange(48) / 10 + np.tile([0, 4, 1, 3], 12)
    birds = pd.DataFrame({"species": ["gull", "auk"] * 24, "mass": mass})
    filled = rw.load(FILES / "version-3-ordered.rw").transform(birds.replace(mass[21], np.nan))
    assert filled.mass[21] == pytest.approx(mass[21], abs=0.15)


def test_other_ids_cannot_be_saved(tmp_path):
    model = rw.Recommender().fit([(1, 2)], ["a"], [3])
    with pytest.raises(TypeError, match=r"a user id is \(1, 2\)"):
        model.save(tmp_path / "model")


def test_a_failed_save_leaves_the_earlier_file(tmp_path, monkeypatch):
    (tmp_path / "model").write_bytes(SAVED)

    def full_disk(*_, **__):
        raise OSError("full")

    monkeypatch.setattr(np.lib.format, "write_array_header_1_0", full_disk)
    with pytest.raises(OSError, match="full"):
        MODELS["nuclear"]().save(tmp_path / "model")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [SAVED]


def rewritten(name, change):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(SAVED)) as old, zipfile.ZipFile(out, "w") as new:
        for member in old.namelist():
            new.writestr(member, change(old.read(member)) if member == name else old.read(member))
    return out.getvalue()


def array_file(descr, shape):
    out = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        out, {"descr": descr, "fortran_order": False, "shape": shape}
    )
    return out.getvalue() + bytes(8)


BAD_FILES = {
    "not a reweighted": pickle.dumps([1]),
    "truncated": SAVED[:-40],
    "truncated or": b"",
    "newer format, version 4": rewritten(
        "reweighted.json", lambda text: text.replace(b'"version": 1', b'"version": 4')
    ),
    "claims to hold more": rewritten("left.npy", lambda _: array_file("<f8", (10**12,))),
    "holds object": rewritten("left.npy", lambda _: array_file("|O", (1,))),
    "wrong shape": rewritten("right.npy", lambda _: array_file("<f8", (1,))),
}


@pytest.mark.parametrize("message", BAD_FILES)
def test_a_bad_file_says_which_way(message, tmp_path):
    (tmp_path / "model").write_bytes(BAD_FILES[message])
    with pytest.raises(ValueError, match=message):
        rw.load(tmp_path / "model")


@settings(max_examples=200)
@given(st.integers(0, len(SAVED) - 1), st.integers(1, 255))
def test_a_damaged_byte_is_caught_or_harmless(tmp_path_factory, place, flip):
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_bytes(SAVED[:place] + bytes([SAVED[place] ^ flip]) + SAVED[place + 1 :])
    try:
        model = rw.load(path)
    except ValueError as error:
        assert "model file" in str(error)
    else:
        model.save(path)
        # ZIP headers vary with the version of Python, so the members are compared.
        with np.load(path) as saved, np.load(io.BytesIO(SAVED)) as original:
            found, expected = dict(saved), dict(original)
        headers = [json.loads(each.pop("reweighted.json")) for each in (found, expected)]
        assert headers[0] == headers[1] | {"arrays": list(found)}
        np.testing.assert_equal(found, expected)
