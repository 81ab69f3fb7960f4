"""`read_ratings`: pandas parses the fields, and every line is then accounted for."""

import csv
import io
import itertools
import os
import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._support import checks
from ..._support.extras import import_extra
from ..._support.memory import require_memory
from ..._support.model_file import checked_path
from ..._support.types import Floats
from ._layout import WHITESPACE, Layout, find_layout
from ._text import BadLineError, normalised

_HEAD_LINES = 200
_MOST_COLUMNS = 10_000
_ROLES = ("user", "item", "rating")

# Each line's place among the distinct texts, and those texts.
Column = tuple[NDArray[np.intp], list[str]]


def read_ratings(
    path: str | os.PathLike[str],
    *,
    sep: str | None = None,
    header: bool | None = None,
    columns: Sequence[int | str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip_lines: int = 0,
) -> tuple[NDArray[Any], NDArray[Any], Floats]:
    """Read a text file with a user, an item and a rating on each line.

    The MovieLens layouts and the usual spreadsheet exports need no options. Where a file is
    ambiguous, the error names the line and the option that settles it.

    Parameters
    ----------
    path : str or path
    sep : str, optional
        The separator. " " means any run of spaces and tabs.
    header : bool, optional
        Whether a line of column names comes first.
    columns : three positions or names, optional
        Of the user, the item and the rating. Lines may then differ in their number of fields.
    decimal : {".", ","}, optional
    encoding : str, optional
        By default UTF-8 or UTF-16, and Windows-1252 for a file that is neither.
    skip_lines : int
        Lines to ignore at the top.

    Returns
    -------
    users, items : ndarray
        Integers where that loses nothing, and otherwise strings as typed, less outer spaces.
    ratings : ndarray of float

    Raises
    ------
    ValueError
        Naming the first bad line. Only blank lines, titles and the header are passed over.
    """
    _check_options(sep, header, columns, decimal, encoding)
    skip_lines = checks.integer("skip_lines", skip_lines, at_least=0, at_most=10**9)
    file = checked_path(path)
    require_memory(8 * file.stat().st_size, f"Reading {str(file)!r}", "Use reweighted.distributed.")
    try:
        text = normalised(file.read_bytes(), encoding)
        stream = io.BytesIO(text)
        head = [
            line.decode().rstrip("\n")
            for line in itertools.islice(stream, skip_lines + _HEAD_LINES)
        ]
        layout = find_layout(head, skip_lines, sep, header, columns)
        body = text[sum(len(line.encode()) + 1 for line in head[: layout.first_line - 1]) :]
        del text, stream
        return _read_body(body, layout, decimal, ragged=columns is not None)
    except BadLineError as error:
        raise ValueError(f"{str(file)!r}, {error}") from None


def _check_options(sep: Any, header: Any, columns: Any, decimal: Any, encoding: Any) -> None:
    if sep is not None and (not isinstance(sep, str) or not sep or set(sep) & set('\r\n"\0')):
        raise ValueError(f"sep must be the text between two fields, not {sep!r}.")
    if header is not None:
        checks.flag("header", header)
    if decimal is not None:
        checks.choice("decimal", decimal, (".", ","))
    if not isinstance(encoding, str | None):
        raise TypeError(f"encoding must be a name, not {type(encoding).__name__}.")
    if columns is not None:
        if (
            not isinstance(columns, list | tuple)
            or not len(columns) == len({*map(str, columns)}) == 3
        ):
            raise ValueError(
                f"columns must be three different positions or names, not {columns!r}."
            )
        for column in columns:
            if not isinstance(column, str):
                checks.integer("columns", column, at_least=0, at_most=_MOST_COLUMNS)


def _read_body(
    body: bytes, layout: Layout, decimal: str | None, ragged: bool
) -> tuple[NDArray[Any], NDArray[Any], Floats]:
    separator = layout.separator
    if len(separator.encode()) > 1:
        body, separator = body.replace(separator.encode(), b"\x1f"), "\x1f"
    frame = _parse(body, separator, layout, ragged)
    lines = _line_numbers(body, separator, len(frame), layout.first_line)
    users, items, ratings = columns = [_distinct_texts(frame[place]) for place in layout.columns]

    empty = np.array([np.array([not text for text in texts])[codes] for codes, texts in columns])
    blank = empty[0] & empty[1] & empty[2]
    others = frame.drop(columns=list(layout.columns))
    for place in others:
        blank[blank] = np.char.strip(others[place].to_numpy()[blank].astype("S1")) == b""
    values, rating_faults = _numbers(ratings, decimal)
    faults = [(empty[role] & ~blank, f"it has no {name}.") for role, name in enumerate(_ROLES)]
    faults += [
        (np.array(["\n" in text for text in texts])[codes], "a quotation mark is not closed.")
        for codes, texts in columns
    ]
    if not ragged:
        surplus = np.char.strip(frame[layout.width].to_numpy().astype("S1")) != b""
        faults.insert(0, (surplus, _too_many(layout)))
    for code, fault in rating_faults:
        faults.append(((ratings[0] == code) & ~blank, fault))
    found = [(int(bad.argmax()), fault) for bad, fault in faults if bad.any()]
    if found:
        row, fault = min(found, key=lambda pair: pair[0])
        raise BadLineError(lines[row], fault)
    return _ids(users)[users[0][~blank]], _ids(items)[items[0][~blank]], values[ratings[0][~blank]]


def _too_many(layout: Layout) -> str:
    return (
        f"it has more than the {layout.width} fields of the first line. "
        "If the extra ones do not matter, pass columns=."
    )


def _parse(body: bytes, separator: str, layout: Layout, ragged: bool) -> Any:
    pandas = import_extra("pandas", "tables")
    if layout.width > _MOST_COLUMNS:
        raise BadLineError(layout.first_line, f"it has over {_MOST_COLUMNS:,} fields.")
    names = range(layout.width + 1)  # One more, to catch a surplus field.
    dtypes: dict[int, Any] = dict.fromkeys(names, "S1") | dict.fromkeys(layout.columns, object)
    # A first line of the full width keeps pandas from taking its cue from the data.
    ruler = (separator.join("0" for _ in names) + "\n").encode()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pandas.errors.ParserWarning)
            frame = pandas.read_csv(
                io.BytesIO(ruler + body),
                sep=r"\s+" if separator == WHITESPACE else separator,
                names=names,
                usecols=names if ragged else None,
                dtype=dtypes,
                index_col=False,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
            )
    except pandas.errors.ParserError as error:
        lines = _line_numbers(body, separator, -1, layout.first_line)
        found = re.search(r"fields in line (\d+)", str(error))
        row = min(int(found[1]) - 2, lines.size - 1) if found else 0
        fault = _too_many(layout) if found else f"from here on the file cannot be parsed: {error}"
        raise BadLineError(lines[row], fault) from None
    return frame.iloc[1:]


def _line_numbers(body: bytes, separator: str, rows: int, first: int) -> NDArray[np.intp]:
    """Where each record starts. They differ from the lines only if a quotation spans lines."""
    count = body.count(b"\n") + (not body.endswith(b"\n"))
    if rows == count or b'"' not in body:
        return first + np.arange(max(rows, count))
    stream = io.TextIOWrapper(io.BytesIO(body), "utf-8", newline="\n")
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True, strict=True)
    starts = [0]
    try:
        starts.extend(reader.line_num for _ in reader)
    except csv.Error:
        raise BadLineError(first + starts[-1], "a quotation mark is not closed.") from None
    return first + np.array(starts + [count] * max(rows - len(starts), 0))


def _distinct_texts(column: Any) -> Column:
    codes, texts = column.factorize()
    return codes, [text.strip() for text in texts.tolist()]


def _ids(column: Column) -> NDArray[Any]:
    texts = column[1]
    if all(re.fullmatch(r"|0|-?[1-9][0-9]{0,18}", text) for text in texts):
        numbers = [int(text or 0) for text in texts]
        if max(map(abs, numbers)) < 2**63:
            return np.array(numbers, dtype=np.int64)
    return np.array(texts, dtype=object)


def _numbers(column: Column, decimal: str | None) -> tuple[Floats, list[tuple[Any, str]]]:
    """The value of each distinct text, and what is wrong with the first that has none."""
    codes, texts = column
    with_comma = [text for text in texts if "," in text]
    hint = ""
    if decimal is None and with_comma:
        if all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text) for text in with_comma) or any(
            "." in text for text in texts
        ):
            hint = " If its comma is a decimal point in every line, pass decimal=','."
        else:
            decimal = ","
    point = re.escape(decimal or ".")
    valid = re.compile(rf"[+-]?(\d+({point}\d*)?|{point}\d+)([eE][+-]?\d+)?", re.ASCII).fullmatch
    values = np.array(
        [
            float(text.replace(",", ".")) if valid(text) else np.nan if text else 0.0
            for text in texts
        ]
    )
    bad = ~np.isfinite(values)[codes]
    if not bad.any():
        return values, []
    text = texts[code := codes[bad.argmax()]]
    return values, [
        (code, f"the rating {text[:40]!r} is not a finite number.{hint if ',' in text else ''}")
    ]
