"""What users saved with each release opens, and answers as it did."""

import importlib
import json
import pickle
from pathlib import Path

import pytest

import reweighted as rw
from released import answers

RELEASES = sorted((Path(__file__).parent / "files").glob("release-*"))
SAMPLES = [
    file for folder in RELEASES for file in sorted(folder.iterdir()) if file.suffix != ".json"
]


@pytest.mark.filterwarnings("ignore:.* are in doubt", "ignore:Trying to unpickle")
@pytest.mark.parametrize("file", SAMPLES, ids=lambda file: f"{file.parent.name}/{file.name}")
def test_a_sample_answers_as_it_did(file):
    expected = json.loads(file.with_name("answers.json").read_text())[file.stem]
    thing = rw.load(file) if file.suffix == ".rw" else pickle.loads(file.read_bytes())
    again = pickle.loads(pickle.dumps(thing))
    for found in (thing, again):
        assert answers(found) == pytest.approx(expected, rel=1e-4, abs=1e-5, nan_ok=True)


@pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)
def test_every_module_still_imports_with_its_public_names(folder):
    for name, members in json.loads((folder / "modules.json").read_text()).items():
        module = importlib.import_module(name)
        assert set(members) <= set(dir(module)), name


def test_a_module_that_never_was_is_still_missing():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("reweighted.completion._never")
