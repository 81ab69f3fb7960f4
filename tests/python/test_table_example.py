"""examples/fill_table.py, on what spreadsheets save."""

import runpy
import sys
from pathlib import Path

import pytest

SCRIPT = str(Path(__file__).parents[2] / "examples" / "fill_table.py")


@pytest.fixture
def filled(monkeypatch):
    def run(text, *options):
        Path("table.csv").write_bytes(text.encode())
        monkeypatch.setattr(sys, "argv", ["fill_table.py", "table.csv", *options])
        runpy.run_path(SCRIPT, run_name="__main__")
        return Path("output/filled.csv").read_bytes().decode()

    return run


def table(header, form, footer=""):
    return header + "\n" + "".join(form(k) + "\n" for k in range(20)) + footer


@pytest.mark.parametrize(
    ("whole", "cell", "gap"),
    [
        (
            table("name\tx\ty", lambda k: ['"Big" Al', '5" pipe'][k % 2] + f"\t{k}\t{k + 50}"),
            "57",
            "",
        ),
        (table("a,b,c", lambda k: f'"n{k}",{k},{70 + k / 2:.1f}%'), "73.5%", "#DIV/0!"),
        (table("a,b,c", lambda k: f'n{k},{k},"${1000 + 50 * k:,.2f}"'), '"$1,350.00"', ""),
        (table("land,2019,2020", lambda k: f"n{k},{k},{k + 50}"), "57", "NA"),
        (
            table("a,b,c", lambda k: f"n{k},{k},{k + 50}", "Total,190,\nSource: a survey,,\n"),
            "57",
            "",
        ),
        (table("a,b,c", lambda k: f"n{k},{k},{k + 50}", ",190,1190\n"), "57", ""),
    ],
)
def test_a_gap_is_filled_in_its_columns_form_and_the_rest_stays(filled, whole, cell, gap):
    assert whole.count(cell) == 1
    assert filled(whole.replace(cell, gap)) == whole


def test_a_mark_that_may_group_thousands_is_asked_about(filled):
    whole = table("a;b", lambda k: f"{k};{823 + 40 * k:,}".replace(",", "."))
    with pytest.raises(SystemExit, match="--decimal"):
        filled(whole.replace("1.143", ""))
    assert filled(whole.replace("1.143", ""), "--decimal", ",") == whole


@pytest.mark.parametrize("later", ["n9", 'n9"'])
def test_an_open_quotation_is_refused_with_its_line(filled, later):
    text = table("a,b,c", lambda k: f"n{k},{k},{k}").replace("n3", '"unfinished')
    with pytest.raises(SystemExit, match="line 5"):
        filled(text.replace("n9", later))
