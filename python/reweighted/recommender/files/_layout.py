"""Works out, from its first lines, how a ratings file is laid out."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass

from ._header import (
    ITEM,
    RATING,
    USER,
    Line,
    is_number,
    recognised_columns,
    role_of,
    split_off_header,
)
from ._text import BadLineError

WHITESPACE = " "
_SEPARATORS = ("::", "\t", ";", "|", ",", WHITESPACE)
_LEAST_TIMESTAMP = 3e8  # 1979, in seconds.
_is_date = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])?(\.0)?").fullmatch


@dataclass(frozen=True)
class Layout:
    separator: str
    first_line: int  # Of the ratings.
    width: int
    columns: tuple[int, ...]  # Of the user, the item and any rating.
    names: tuple[str, ...] = ()  # Of those, if there is a header.


def split(line: str, separator: str) -> list[str]:
    if len(separator) > 1:
        line, separator = line.replace(separator, "\x1f"), "\x1f"
    elif separator == WHITESPACE:
        line = line.replace("\t", " ").strip()
    try:
        fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        fields = line.split(separator)
    return [field.strip() for field in fields]


def find_layout(
    head: list[str],
    skip_lines: int,
    separator: str | None,
    header: bool | None,
    columns: Sequence[int | str] | None,
) -> Layout:
    if head and head[0].startswith("%%MatrixMarket"):
        return _matrix_market(head)
    separator = separator or _find_separator(head[skip_lines:], skip_lines)
    lines = [(number, split(text, separator)) for number, text in enumerate(head, start=1)]
    lines = [line for line in lines[skip_lines:] if any(line[1])]
    names, data = split_off_header(lines, header, columns or ())
    if not data:
        raise BadLineError(lines[-1][0] if lines else 1, "the file ends with no ratings.")
    if names and _has_row_names(names[1], data):
        names = names[0], ["", *names[1]]
    places = _find_columns(names, columns) if columns else _recognise_columns(names, data)
    if not (names or columns) and separator == "," and _has_split_decimals(data):
        raise BadLineError(
            data[0][0],
            "its third and fourth fields may be one rating with a decimal comma. Quote the "
            "ratings, or pass columns=(0, 1, 2) if the fourth is a column of its own.",
        )
    width = len(names[1]) if names else len(data[0][1])
    width = max(width, *(place + 1 for place in places))
    labels = tuple("".join(names[1][place : place + 1]) for place in places) if names else ()
    return Layout(
        separator, data[0][0], width, places, () if all(map(is_number, labels)) else labels
    )


def _has_row_names(names: list[str], data: list[Line]) -> bool:
    """R's write.table numbers its lines, and gives that column no name."""
    firsts = [fields[0] for _, fields in data if fields != names]
    is_longer = all(len(f) == len(names) + 1 and f[-1] for _, f in data if f != names)
    return is_longer and (_counts_lines(firsts[:3]) or len(set(firsts)) == len(firsts) > 20)


def _find_separator(head: list[str], skip_lines: int) -> str:
    lines = [line for line in head if line.strip()]
    counts = {
        separator: sum(_could_be_rating(line, separator) for line in lines)
        for separator in _SEPARATORS
    }
    likely = [separator for separator, count in counts.items() if 2 * count > max(counts.values())]
    for separator in likely:
        # One that belongs to a later column leaves the whole rating in what it takes for the user.
        users = ["".join(split(line, separator)[:1]) for line in lines]
        hidden = (sum(_could_be_rating(user, other) for user in users) for other in likely)
        if 2 * max(hidden) <= counts[separator]:
            return separator
    for separator in _SEPARATORS:  # Clicks need no number.
        fields = [split(line, separator) for line in lines]
        is_named = any({USER, ITEM} <= set(map(role_of, line)) for line in fields[:5])
        pairs = sum(len(line) == 2 for line in fields)
        if is_named or (pairs > 1 and 10 * pairs >= 9 * len(lines)):
            return separator
    first = next((n for n, line in enumerate(head, start=skip_lines + 1) if line.strip()), 1)
    raise BadLineError(
        first,
        "no ratings found: lines must hold a user, an item and a number. If they do, pass sep=.",
    )


def _could_be_rating(line: str, separator: str) -> bool:
    fields = split(line, separator)
    return len(fields) >= 3 and any(map(is_number, fields))


def _find_columns(names: Line | None, columns: Sequence[int | str]) -> tuple[int, ...]:
    number, fields = names or (1, [])
    for column in columns:
        if isinstance(column, str) and column not in fields:
            raise BadLineError(number, f"columns names {column!r}, but the header has {fields}.")
    return tuple(fields.index(column) if isinstance(column, str) else column for column in columns)


def _matrix_market(head: list[str]) -> Layout:
    """Its ids are its indices, which count from 1."""
    _, _, form, field, symmetry, *_ = [*head[0].lower().split(), "", "", "", ""]
    if (form, symmetry) != ("coordinate", "general") or field == "complex":
        raise BadLineError(1, "only real, general, coordinate MatrixMarket files hold ratings.")
    body = [n for n, line in enumerate(head, start=1) if line.strip() and line[0] != "%"]
    if len(body) < 2:
        raise BadLineError(len(head), "the file ends with no ratings.")
    width = 2 if field == "pattern" else 3
    return Layout(WHITESPACE, body[1], width, tuple(range(width)))


def _recognise_columns(names: Line | None, data: list[Line]) -> tuple[int, ...]:
    number, fields = names or data[0]
    if names is None:
        places = (0, 1, 2)[: max(2, *(len(line) for _, line in data))]
    elif not (places := recognised_columns(fields) or ()):
        raise BadLineError(
            number,
            f"which of {fields[:12]} are the user, item and rating? Pass columns=, with two for "
            "clicks. If this is a wide table, with a column for each item, reshape it to a line "
            "for each rating.",
        )
    columns = [["".join(line[place : place + 1]) for _, line in data] for place in places]
    is_named = [names is not None and role_of(fields[place]) is not None for place in places]
    if len(places) == 2:
        return places
    if names is None and _is_all_stars([line for _, line in data]):
        raise BadLineError(
            number,
            "this looks like a wide table of stars, with a column for each item. Reshape it to a "
            "line for each rating, or pass columns=(0, 1, 2) if it is not.",
        )
    if not is_named[USER] and len(fields) > places[-1] + 1 and _counts_lines(columns[USER]):
        raise BadLineError(number, "its first column may only number the lines. Pass columns=.")
    if names and not any(is_named[ITEM:]) and _looks_wide(columns):
        raise BadLineError(
            number,
            "this may be a wide table, with a line for each user and a column for each item. "
            "Reshape it to a line for each rating, or pass columns=(0, 1, 2) if it is not.",
        )
    is_dated = all(
        _is_date(text) or (is_number(text) and float(text.replace(",", ".")) > _LEAST_TIMESTAMP)
        for text in columns[RATING]
    )
    if is_dated and not is_named[RATING]:
        raise BadLineError(
            data[0][0],
            f"its rating, {columns[RATING][0][:20]}, looks like a time. Pass columns=(0, 1) for "
            "clicks, or the three columns.",
        )
    return places


def _counts_lines(texts: list[str]) -> bool:
    return len(texts) > 2 and any(
        texts == [str(k + first) for k in range(len(texts))] for first in (0, 1)
    )


def _looks_wide(columns: list[list[str]]) -> bool:
    """No user comes twice, and the items look like ratings."""
    users, items, _ = columns
    return len(users) > 1 and len(set(users)) == len(users) and all(map(_could_be_stars, items))


def _is_all_stars(lines: list[list[str]]) -> bool:
    """With no header: in many columns, or in so many lines that pairs of "ids" keep recurring."""
    if len(lines) < 3 or not all(_could_be_stars(text) for line in lines for text in line[1:]):
        return False
    users, pairs = {line[0] for line in lines}, {tuple(line[:2]) for line in lines}
    are_stars = all(map(_could_be_stars, users))
    if min(map(len, lines)) > 4:
        return are_stars or len(users) == len(lines)
    return are_stars and len(lines) >= 20 and len(pairs) < 0.8 * len(lines)


def _could_be_stars(text: str) -> bool:
    if text.lower() in ("", "na", "nan"):
        return True
    return bool(is_number(text)) and abs(float(text.replace(",", "."))) <= 10


def _has_split_decimals(data: list[Line]) -> bool:
    fourths = {"".join(fields[3:4]) for _, fields in data}
    return "5" in fourths and fourths <= {"", "0", "5"}
