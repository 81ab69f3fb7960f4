"""Fills the gaps in a CSV table, and says how sure the fills are. Other cells stay as typed.

An empty cell is a gap. So are NA, ? and the like in a column of numbers. With no file, it hides a
fifth of scikit-learn's wine table. Needs the extra `tables`.
"""

import argparse
import csv
import io
import re
import sys
from collections import Counter
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.datasets import load_wine

import reweighted as rw

GAPS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "?", "-", "."}
# With no leading zero, which makes a postcode or an id.
NUMBER = re.compile(r"[-+]?((?!0\d)\d+(\.\d*)?|\.\d+)([eE][-+]?\d{1,2})?")


def decoded(data: bytes) -> tuple[str, str]:
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return data.decode("utf-16"), "utf-16"
    encoding = "utf-8-sig" if data.startswith(b"\xef\xbb\xbf") else "utf-8"
    try:
        return data.decode(encoding), encoding
    except UnicodeDecodeError:
        return data.decode("latin-1"), "latin-1"  # Any bytes survive this.


def split(text: str) -> tuple[list[list[str]], str, int]:
    """The lines, by the separator that gives most of them the same number of cells, and that."""
    tried = []
    for separator in "\t;|,":
        lines = list(csv.reader(io.StringIO(text, newline=""), delimiter=separator))
        widths = Counter(len(line) for line in lines if len(line) > 1)
        width, count = widths.most_common(1)[0] if widths else (0, 0)
        tried.append((count, lines, separator, width))
    return max(tried, key=lambda attempt: attempt[0])[1:]


def is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell.strip().replace(",", ".")))


def as_numbers(name: str, cells: list[str], point: str) -> list[Decimal | None] | None:
    texts = [None if cell.strip().lower() in GAPS else cell.strip() for cell in cells]
    other = "." if point == "," else ","
    odd = [text for text in texts if text and (other in text or not is_number(text))]
    if odd and sum(any(map(str.isdigit, text or "")) for text in texts) > 0.8 * sum(
        map(bool, texts)
    ):
        print(f"{name} is left as text, since it holds {odd[0]!r}.")
    if odd or not any(texts):
        return None
    return [Decimal(text.replace(",", ".")) if text else None for text in texts]


def fill(lines: list[list[str]], width: int, separator: str, categories: bool) -> None:
    """In place. Titles, notes and empty lines are passed over."""
    rows = [line for line in lines if len(line) > 1 and any(map(str.strip, line))]
    rows = rows[next((k for k, row in enumerate(rows) if any(row[1:]) and len(row) >= width), 0) :]
    if len(rows) < 3:
        sys.exit("The file needs three lines or more, split by commas, semicolons, tabs or bars.")
    if long := [row for row in rows if any(row[width:])]:
        sys.exit(f"Most lines have {width} cells, but this one has more: {long[0]}")
    for row in rows:
        row += [""] * (width - len(row))
    names = [f"column {j + 1}" for j in range(width)]
    is_numeric = [
        sum(is_number(row[j]) for row in rows[1:]) > 0.3 * len(rows) for j in range(width)
    ]
    for place in range(2):  # The names, and perhaps the units under them.
        words = [not is_number(cell) and cell.strip().lower() not in GAPS for cell in rows[0]]
        if sum(map(min, is_numeric, words)) > place * sum(is_numeric) / 2 or not (
            place or any(is_numeric)
        ):
            labels = [cell.strip() for cell in rows.pop(0)[:width]]
            names = names if place else labels
    marks = Counter(mark for row in rows for cell in filter(is_number, row) for mark in cell)
    point = "," if separator != "," and marks[","] > marks["."] else "."

    typed = [[row[j] for row in rows] for j in range(width)]
    numbers = [as_numbers(name, cells, point) for name, cells in zip(names, typed, strict=True)]
    table = pd.DataFrame(
        {
            j: np.array(values, float) if values else [cell.strip() or None for cell in typed[j]]
            for j, values in enumerate(numbers)
            if any(map(str.strip, typed[j]))
        }
    )
    imputer = rw.Imputer(categorical="fill" if categories else "keep").fit(table)
    filled, errors = imputer.transform(table, return_std=True)
    for j in table:
        values, gaps = numbers[j], np.flatnonzero(table[j].isna() & filled[j].notna())
        typed_places = sorted(-value.as_tuple().exponent for value in values or () if value) or [0]
        places = max(typed_places[len(typed_places) * 3 // 4], 0)
        for i in gaps:
            cell = filled[j].iloc[i]
            rows[i][j] = f"{cell:.{places}f}".replace(".", point) if values else cell
        if gaps.size:
            doubt = (
                f", with a standard error of {errors[j].iloc[gaps].mean():.3g}" if values else ""
            )
            print(f"{names[j]}: {gaps.size} filled{doubt}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, nargs="?")
    parser.add_argument("--categories", action="store_true", help="also fill columns of text")
    parser.add_argument("--output", type=Path, default=Path("output/filled.csv"))
    options = parser.parse_args()
    try:
        if options.file:
            text, encoding = decoded(options.file.read_bytes())
        else:
            wine = load_wine(as_frame=True).data
            hidden = np.random.default_rng(0).random(wine.shape) < 0.2
            text, encoding = wine.mask(hidden).to_csv(index=False), "utf-8"
        lines, separator, width = split(text)
        fill(lines, width, separator, options.categories)
    except (OSError, ValueError, csv.Error) as error:
        sys.exit(f"{options.file}: {error}")
    options.output.parent.mkdir(parents=True, exist_ok=True)
    with options.output.open("w", encoding=encoding, newline="") as stream:
        ending = "\r\n" if "\r\n" in text else "\n"
        csv.writer(stream, delimiter=separator, lineterminator=ending).writerows(lines)
    print(f"Saved {options.output}")


if __name__ == "__main__":
    main()
