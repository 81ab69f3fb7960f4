"""`read_ratings`: pandas parses the fields, and every line is then accounted for."""

import csv
import io
import itertools
import os
import re
import warnings
from collections.abc import Sequence
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ..._support import checks
from ..._support.extras import import_extra
from ..._support.model_file import checked_path
from ..._support.status import warn
from ..._support.types import Floats
from ._fields import Column, ids_in, numbers_in
from ._layout import WHITESPACE, Layout, find_layout
from ._text import BadLineError, normalised, require_room

_HEAD_LINES = 200
_MOST_COLUMNS = 10_000
_TOTAL = re.compile(r"(grand )?total|sum|gesamt", re.IGNORECASE)
_ROLES = ("user", "item", "rating")


def read_ratings(
    path: str | os.PathLike[str] | IO[Any],
    *,
    sep: str | None = None,
    header: bool | None = None,
    columns: Sequence[int | str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip_lines: int = 0,
    skip_bad_lines: bool = False,
) -> tuple[NDArray[Any], NDArray[Any], Floats | None]:
    """Read a text file with a user, an item and a rating on each line.

    The MovieLens layouts, MatrixMarket and the usual spreadsheet exports need no options. Where a
    file is ambiguous, the error names the line and the option that settles it.

    Parameters
    ----------
    path : str, path or open file
        It may be compressed with gzip.
    sep : str, optional
        The separator. " " means any run of spaces and tabs.
    header : bool, optional
        Whether a line of column names comes first.
    columns : two or three positions or names, optional
        Of the user, the item and any rating. Lines may then differ in their number of fields.
    decimal : {".", ","}, optional
        The decimal mark. The other of the two may then group thousands.
    encoding : str, optional
        By default UTF-8 or UTF-16, and Windows-1252 for a file that is neither.
    skip_lines : int
        Lines to ignore at the top.
    skip_bad_lines : bool
        Pass over lines with a missing or surplus field or a bad rating. A warning counts them.

    Returns
    -------
    users, items : ndarray
        Integers where that loses nothing, and otherwise strings as typed, less outer spaces.
    ratings : ndarray of float
        None for a log of clicks, which has only users, items and perhaps times.

    Raises
    ------
    ValueError
        Naming the first bad line. Only blank lines, titles and headers are passed over.
    """
    _check_options(sep, header, columns, decimal, encoding)
    skip_lines = checks.integer("skip_lines", skip_lines, at_least=0, at_most=10**9)
    skip = checks.flag("skip_bad_lines", skip_bad_lines)
    name, raw = _contents(path)
    try:
        text = (
            normalised(raw.encode(), "utf-8") if isinstance(raw, str) else normalised(raw, encoding)
        )
        stream = io.BytesIO(text)
        head = [
            line.decode().rstrip("\n")
            for line in itertools.islice(stream, skip_lines + _HEAD_LINES)
        ]
        layout = find_layout(head, skip_lines, sep, header, columns)
        body = text[sum(len(line.encode()) + 1 for line in head[: layout.first_line - 1]) :]
        del raw, text, stream
        return _read_body(body, layout, decimal, ragged=columns is not None, skip=skip)
    except BadLineError as error:
        raise ValueError(f"{name}, {error}") from None


def _contents(source: Any) -> tuple[str, bytes | str]:
    """Also what to call it."""
    if hasattr(source, "read"):
        require_room(len(raw := source.read()))
        return repr(str(getattr(source, "name", "the file"))), raw
    file = checked_path(source)
    require_room(file.stat().st_size)
    return repr(str(file)), file.read_bytes()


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
            or not 2 <= len(columns) == len({*map(str, columns)}) <= 3
        ):
            raise ValueError(
                f"columns must be two or three different positions or names, not {columns!r}."
            )
        for column in columns:
            if not isinstance(column, str):
                checks.integer("columns", column, at_least=0, at_most=_MOST_COLUMNS)


def _read_body(
    body: bytes, layout: Layout, decimal: str | None, ragged: bool, skip: bool
) -> tuple[NDArray[Any], NDArray[Any], Floats | None]:
    separator = layout.separator
    if len(separator.encode()) > 1:
        body, separator = body.replace(separator.encode(), b"\x1f"), "\x1f"
    frame = _parse(body, separator, layout, ragged or skip)
    lines = _line_numbers(body, separator, len(frame), layout.first_line)
    columns = [_distinct_texts(frame[place]) for place in layout.columns]

    empty = np.array([np.array([not text for text in texts])[codes] for codes, texts in columns])
    blank: Any = empty.all(axis=0)
    others = frame.drop(columns=list(layout.columns))
    for place in others:
        blank[blank] = np.char.strip(others[place].to_numpy()[blank].astype("S1")) == b""
    if layout.names:  # Files that were joined have their header again.
        named = zip(columns, layout.names, strict=True)
        blank |= np.all([np.isin(codes, _places(texts, name)) for (codes, texts), name in named], 0)
    roles = zip(empty, _ROLES, strict=False)
    faults = [(lacks & ~blank, f"it has no {name}.") for lacks, name in roles]
    if not ragged:
        surplus = np.char.strip(frame[layout.width].to_numpy().astype("S1")) != b""
        faults.insert(0, (surplus, _too_many(layout)))
    values = None
    if len(columns) == len(_ROLES):
        values, fault = numbers_in(columns[-1], ~blank, decimal, layout.separator)
        faults.append((~np.isfinite(values) & ~blank, fault))
        faults.append((_are_totals(columns[0], values), "it is the total of the other lines."))
    # An open quotation swallows good lines, so it is never passed over.
    unclosed = [
        (np.array(["\n" in text for text in texts])[codes], "a quotation mark is not closed.")
        for codes, texts in columns
    ]
    kept = ~blank & ~np.any([bad for bad, _ in faults], axis=0)
    if first := _first_fault(unclosed if skip and kept.any() else unclosed + faults, lines):
        raise first
    if first := _first_fault(faults, lines):
        warn(f"{np.count_nonzero(~kept & ~blank):,} bad line(s) were skipped. The first is {first}")
    return (
        ids_in(columns[0], kept),
        ids_in(columns[1], kept),
        None if values is None else values[kept],
    )


def _are_totals(users: Column, values: Floats) -> NDArray[np.bool_]:
    """A spreadsheet's summary: it is named so, and it holds the sum of the other ratings."""
    codes, texts = users
    with np.errstate(all="ignore"):
        is_half = np.abs(2 * values - np.nansum(values)) < 1e-4 * np.abs(values)
    if not is_half.any():
        return is_half
    return is_half & np.array([bool(_TOTAL.match(text)) for text in texts])[codes]


def _places(texts: list[str], wanted: str) -> list[int]:
    return [place for place, text in enumerate(texts) if text == wanted]


def _first_fault(faults: list[tuple[Any, str]], lines: NDArray[np.intp]) -> BadLineError | None:
    found = [(int(bad.argmax()), fault) for bad, fault in faults if bad.any()]
    if not found:
        return None
    row, fault = min(found, key=lambda pair: pair[0])
    return BadLineError(lines[row], fault)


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
