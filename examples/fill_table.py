"""
Filling a CSV file
==================

Fills the gaps in a CSV table, and says how sure the fills are. Other cells stay as typed.

An empty cell is a gap. So are NA, ?, #DIV/0! and the like in a column of numbers. With no file, it
hides a fifth of scikit-learn's wine table. Needs the extra `tables`.
"""

import argparse
import re
import sys
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.datasets import load_wine

import reweighted as rw

GAP = re.compile(r"|na|n/a|nan|null|none|[-?.]|#(n/a|(div/0|value|ref|num|null)!|name\?)", re.I)
NUMBER = re.compile(
    r"(?P<sign>[-+]?)(?P<before>[$€£¥] ?|)(?P<inner>-?)"
    r"(?P<digits>(?!0\d)\d[\d.,]*|[.,]\d+)"  # A leading zero makes a postcode or an id.
    r"(?P<power>[eE][-+]?\d{1,2}|)(?P<after>\s?[%$€£¥]|)"
)
SUMMARY = re.compile(r"((grand |sub-?)?totals?|sum|summe|gesamt|mean|average)\W*", re.I)
NOTE = re.compile(r"(source|note|quelle)s?\b.*|[*#].*|.*: .*|(\S+\s+){5}.*", re.I | re.S)


@dataclass
class Line:
    number: int
    typed: list[str]  # With any quotation marks.
    ending: str

    @property
    def cells(self) -> list[str]:
        is_quoted = re.compile(r'\s*"([^"]|"")*"\s*').fullmatch
        return [
            (cell.strip()[1:-1].replace('""', '"') if is_quoted(cell) else cell).strip()
            for cell in self.typed
        ]


def decoded(data: bytes) -> tuple[str, str]:
    """A byte-order mark stays in the text."""
    if encoding := {b"\xff\xfe": "utf-16-le", b"\xfe\xff": "utf-16-be"}.get(data[:2]):
        return data.decode(encoding), encoding
    for encoding in ("utf-8", "cp1252"):
        try:
            return data.decode(encoding), encoding
        except UnicodeDecodeError:
            pass
    return data.decode("latin-1"), "latin-1"  # Any bytes survive this.


def lines_of(text: str, separator: str) -> list[Line]:
    end = rf"[{separator}]|\r\n|\r|\n|\Z"
    cell = re.compile(rf'( *"[^"]*(?:""[^"]*)*" *(?={end})|[^{separator}\r\n]*)({end})')
    lines = [Line(1, [], "")]
    for typed, ending in cell.findall(text):
        lines[-1].typed.append(typed)
        if ending != separator:
            lines[-1].ending = ending
            lines.append(Line(lines[-1].number + 1 + "".join(lines[-1].typed).count("\n"), [], ""))
    return lines


def split(text: str) -> tuple[list[Line], str, int]:
    """The lines, by the separator that gives most of them the same number of cells, and that."""
    tried = []
    for separator in "\t;|,":
        lines = lines_of(text, separator)
        widths = Counter(len(line.typed) for line in lines if len(line.typed) > 1)
        width, count = widths.most_common(1)[0] if widths else (0, 0)
        tried.append((count, lines, separator, width))
    _, lines, separator, width = max(tried, key=lambda attempt: attempt[0])
    for line in lines:
        for cell in (cell for cell in line.typed if cell.startswith('"')):
            swallows_lines = "\n" in cell and cell.count(separator) >= width - 1
            if cell.count('"') % 2 or swallows_lines:
                raise ValueError(f"line {line.number}: a quotation mark is not closed.")
    return lines, separator, width


def is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell))


def is_grouped(digits: str, mark: str) -> bool:
    return bool(re.fullmatch(rf"[1-9]\d{{0,2}}(\{mark}\d{{3}})+", digits))


def table_rows(lines: list[Line], width: int) -> tuple[list[str], list[Line]]:
    """The columns' names, and the lines that hold data."""
    rows = [line for line in lines if len(line.typed) > 1 and any(line.cells)]
    is_full = [any(row.cells[1:]) and len(row.typed) >= width for row in rows]
    rows = rows[[*is_full, True].index(True) :]
    if len(rows) < 3:
        raise ValueError("it needs three lines or more, split by commas, semicolons, tabs or bars.")
    for row in rows:
        if any(row.cells[width:]):
            raise ValueError(f"line {row.number}: most lines have {width} cells, and it has more.")
    cells = np.array([(row.cells + [""] * width)[:width] for row in rows], object)
    are_numbers = np.vectorize(is_number)(cells)
    is_numeric = are_numbers[1:].sum(axis=0) > 0.3 * len(rows)
    words = (~are_numbers & ~np.vectorize(lambda cell: bool(GAP.fullmatch(cell)))(cells))[
        :, is_numeric
    ]
    are_years = np.vectorize(lambda cell: bool(re.fullmatch(r"(18|19|20)\d\d", cell)))(cells)
    has_years = are_years[0].sum() > 1 and are_years[1:, are_years[0]].mean() < 0.3
    first = int(words[0].any() or has_years or not is_numeric.any())
    first += bool(first and 2 * words[1].sum() > is_numeric.sum())  # Units under the names.
    names = list(cells[0]) if first else [f"column {j + 1}" for j in range(width)]
    while len(rows) > first and not any(rows[-1].cells[1:]) and NOTE.fullmatch(rows[-1].cells[0]):
        print(f"Line {rows.pop().number} is taken for a note, and left as it is.")
    data = []
    for row in rows[first:]:
        if SUMMARY.fullmatch(next(filter(None, row.cells))) and not is_numeric[0]:
            print(f"Line {row.number} is taken for a total, and left as it is.")
        else:
            data.append(row)
    return names, data


def decimal_mark(columns: list[list[str]], separator: str) -> str:
    numbers = [[m["digits"] for m in map(NUMBER.fullmatch, cells) if m] for cells in columns]
    votes = Counter(
        max(".,", key=digits.rfind)
        for column in numbers
        for digits in column
        if re.fullmatch(r"(\d*|\d+([.,]\d{3})+)[.,]\d*", digits)
        and not any(is_grouped(digits, mark) for mark in ".,")
    )
    if votes or separator == ",":
        usual = votes.most_common(1)[0][0] if votes else "."
    else:
        usual = "." if separator != ";" else ","
    for column in numbers if not votes else ():
        marked = [digits for digits in column if any(is_grouped(digits, mark) for mark in ".,")]
        is_plain = len(marked) == len(column) and all(usual in digits for digits in marked)
        if marked and not is_plain and not (separator == "," and "," in marked[0]):
            raise ValueError(
                f"the mark in {marked[0]} may group thousands. Name the decimal mark, with "
                "--decimal . or --decimal ,"
            )
    return usual


class Numbers:
    """A column's values, and the form in which they are typed."""

    def __init__(self, cells: list[str], point: str) -> None:
        self._point, self._other = point, ",."[point == ","]
        self._forms: Counter[tuple[str, str]] = Counter()
        self._places: list[int] = []
        self._is_grouped = False
        self.values = np.array([np.nan if GAP.fullmatch(c) else self._read(c) for c in cells])

    def _read(self, cell: str) -> float:
        """It raises the cell if that is no number, or has another unit than the rest."""
        if not (parts := NUMBER.fullmatch(cell)):
            raise LookupError(cell)
        whole, _, fraction = parts["digits"].partition(self._point)
        if is_grouped(whole, self._other):
            whole, self._is_grouped = whole.replace(self._other, ""), True
        self._forms[parts["before"], parts["after"]] += 1
        units = {"".join(form).strip() for form in self._forms}
        if not (whole + fraction).isdigit() or len(units - {""}) > 1 or units == {"", "%"}:
            raise LookupError(cell)
        self._places.append(len(fraction) - int(parts["power"][1:] or 0))
        return float(f"{parts['sign'] or parts['inner']}{whole}.{fraction}{parts['power']}")

    def typed(self, value: float) -> str:
        places = max(sorted(self._places)[len(self._places) * 3 // 4], 0)
        digits = f"{abs(value):{',' * self._is_grouped}.{places}f}"
        before, after = self._forms.most_common(1)[0][0]
        digits = digits.translate({ord("."): self._point, ord(","): self._other})
        return ("-" if round(value, places) < 0 else "") + before + digits + after


def as_numbers(name: str, cells: list[str], point: str) -> Numbers | None:
    try:
        numbers = Numbers(cells, point)
    except LookupError as odd:
        values = [cell for cell in cells if not GAP.fullmatch(cell)]
        if sum(any(map(str.isdigit, cell)) for cell in values) > 0.8 * len(values):
            print(f"{name} is left as text, since it holds {odd.args[0]!r}.")
        return None
    return None if np.isnan(numbers.values).all() else numbers


def fill(lines: list[Line], width: int, separator: str, options: argparse.Namespace) -> None:
    """In place. Titles, notes, totals and empty lines are passed over."""
    names, rows = table_rows(lines, width)
    padded = [(row.cells + [""] * width)[:width] for row in rows]
    columns = [[row[j] for row in padded] for j in range(width)]
    point = options.decimal or decimal_mark(columns, separator)
    numbers = [as_numbers(name, cells, point) for name, cells in zip(names, columns, strict=True)]
    table = pd.DataFrame(
        {
            j: column.values if column else [cell or None for cell in columns[j]]
            for j, column in enumerate(numbers)
            if any(columns[j])
        }
    )
    known = table.select_dtypes("number")
    last, sums = known.iloc[-1].dropna(), known.iloc[:-1].sum()
    ratios = last / sums[last.index].replace(0, np.nan)  # A total also counts the gaps.
    is_positive = (known[last.index].min() >= 0).all()
    if len(rows) > 7 and len(last) > 1 and is_positive and ratios.between(0.999, 2).all():
        print(f"Line {rows.pop().number} is taken for a total, and left as it is.")
        table = table.iloc[:-1]
    imputer = rw.Imputer(categorical="fill" if options.categories else "keep").fit(table)
    filled, errors = imputer.transform(table, return_std=True)
    for j in table:
        column, gaps = numbers[j], np.flatnonzero(table[j].isna() & filled[j].notna())
        for i in gaps:
            cell = column.typed(filled[j].iloc[i]) if column else filled[j].iloc[i]
            rows[i].typed += [""] * (width - len(rows[i].typed))
            needs_quotes = set(cell) & {separator, '"', "\n", "\r"}
            rows[i].typed[j] = '"' + cell.replace('"', '""') + '"' if needs_quotes else cell
        if gaps.size:
            doubt = (
                f", with a standard error of {errors[j].iloc[gaps].mean():.3g}" if column else ""
            )
            print(f"{names[j]}: {gaps.size} filled{doubt}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, nargs="?")
    parser.add_argument("--categories", action="store_true", help="also fill columns of text")
    parser.add_argument("--decimal", choices=[".", ","], help="the other mark groups thousands")
    parser.add_argument("--output", type=Path, default=Path("output/filled.csv"))
    options = parser.parse_args()
    try:
        if options.file:
            text, encoding = decoded(options.file.read_bytes())
        else:
            wine = load_wine(as_frame=True).data
            hidden = np.random.default_rng(0).random(wine.shape) < 0.2
            text, encoding = wine.mask(hidden).to_csv(index=False), "utf-8"
        mark = "\ufeff" * text.startswith("\ufeff")
        lines, separator, width = split(text.removeprefix(mark))
        fill(lines, width, separator, options)
    except (OSError, ValueError) as error:
        sys.exit(f"{options.file}: {error}")
    options.output.parent.mkdir(parents=True, exist_ok=True)
    text = mark + "".join(separator.join(line.typed) + line.ending for line in lines)
    options.output.write_bytes(text.encode(encoding))
    print(f"Saved {options.output}")


if __name__ == "__main__":
    main()
