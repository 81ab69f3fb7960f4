"""Every example in the manual runs, its links lead somewhere, and its reference is whole."""

import re
import runpy
import sys
from pathlib import Path

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from skimage import data, io

import reweighted as rw

mpl.use("agg")

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run_and_the_links_lead_somewhere(page):
    text, names = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(block, names)
    for target in re.findall(r"\]\(([\w./-]+)[#)]", text):
        assert (page.parent / target).exists(), target


def test_every_call_advised_to_those_who_move_over_runs():
    A, b, x0 = rw.datasets.make_sparse(20, 40, 3)
    X = rw.datasets.make_low_rank(30, 20, 2, seen=0.7)[0]
    names = {"rw": rw, "A": A, "b": b, "B": np.column_stack([b, -b]), "x0": x0, "X": X, "m": 20}
    names |= {"sigma": 0.01, "lam": 0.5, "alpha": 0.01, "alphas": np.array([0.1, 0.01]), "r": 2}
    names |= {"w": np.ones(40), "labels": np.arange(40) // 2, "low": -1, "high": 1}
    names |= {"i": np.array([1, 2]), "j": np.array([2, 1]), "values": [1, 2], "shape": X.shape}
    names |= {"np": np, "n": 40}
    names["fit"] = rw.nuclear(X, 1)
    calls = re.findall(
        r"`(rw\.\w+\(.*?|fit\..*?)`", (ROOT / "docs/migrating.md").read_text("utf-8")
    )
    assert len(calls) > 25
    for call in calls:
        assert eval(call, names) is not None, call


def test_the_reference_lists_every_public_name():
    text = (ROOT / "docs/reference.md").read_text("utf-8")
    listed = set(re.findall(r"auto\w+:: reweighted\.(\w+)", text))
    assert listed == {*rw.__all__, *rw._ESTIMATORS} - {"__version__"}


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("fill_table.py", "alcohol"),
        ("fill_table.py table.csv", "height"),
        ("pool_estimates.py", "Pooled over the draws"),
        ("recommend.py", "For user 0"),
        ("recommend.py table.csv", "RMSE"),
        ("repair_photograph.py photograph.png", "Saved"),
        ("find_directions.py", "11.5 degrees"),
        ("fourier_imaging.py", "recover: relative error"),
        ("unmix_spectra.py", "no mixture fits: [7]"),
        ("binary_signal.py", "recover, bounds: every bit is right in 1"),
        ("prior_weights.py", "wrong hints"),
        ("faulty_sensors.py", "Found:  [ 1  4  7 25 29 48 59 79]"),
    ],
)
def test_the_example_scripts(command, expected, monkeypatch, capsys):
    lines = "".join(f"{k % 7},{k % 5},{k % 3},{k if k % 4 else ''}\n" for k in range(35))
    Path("table.csv").write_text("user,item,rating,height\n" + lines)
    io.imsave("photograph.png", data.astronaut()[:60, :60])
    monkeypatch.setattr(sys, "argv", command.split())
    runpy.run_path(str(ROOT / "examples" / sys.argv[0]), run_name="__main__")
    assert expected in capsys.readouterr().out


@pytest.mark.parametrize(
    ("separator", "encoding"), [(";", "cp1252"), ("\t", "utf-16"), (",", "utf-8")]
)
def test_the_table_example_changes_only_gaps(separator, encoding, monkeypatch):
    point = "." if separator == "," else ","
    whole = [["Survey"], ["code", "país", "half", "whole"]]
    whole += [
        [f"0{k}", ("NA", "FR")[k % 2], f"{k / 2:.2f}".replace(".", point), f"{k}"]
        for k in range(30)
    ]
    lines = [list(line) for line in whole]
    lines[5][2], lines[9][3], lines[12][3] = "", "NA", "?"
    texts = ["".join(separator.join(line) + "\r\n" for line in table) for table in (lines, whole)]
    Path("table.csv").write_bytes(texts[0].encode(encoding))
    monkeypatch.setattr(sys, "argv", ["fill_table.py", "table.csv"])
    runpy.run_path(str(ROOT / "examples" / "fill_table.py"), run_name="__main__")
    assert Path("output/filled.csv").read_bytes() == texts[1].encode(encoding)
