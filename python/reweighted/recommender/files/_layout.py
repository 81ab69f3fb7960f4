"""Works out, from its first lines, how a ratings file is laid out."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass

from ._header import RATING, Line, is_number, role_of, split_off_header
from ._text import BadLineError

WHITESPACE = " "
_SEPARATORS = ("::", "\t", ";", "|", ",", WHITESPACE)
_TIME = re.compile(r"timestamp|(^|_| )(time|date|ts|year)$|_at$")


@dataclass(frozen=True)
class Layout:
    separator: str
    first_line: int  # Of the ratings.
    width: int
    columns: tuple[int, ...]  # Of the user, the item and the rating.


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
    separator = separator or _find_separator(head[skip_lines:], skip_lines)
    lines = [(number, split(text, separator)) for number, text in enumerate(head, start=1)]
    lines = [line for line in lines[skip_lines:] if any(line[1])]
    names, data = split_off_header(lines, header, columns or ())
    if not data:
        raise BadLineError(lines[-1][0] if lines else 1, "the file ends with no ratings.")
    places = _find_columns(names, columns) if columns else _recognise_columns(names)
    if not (names or columns) and separator == "," and _has_split_decimals(data):
        raise BadLineError(
            data[0][0],
            "its third and fourth fields may be one rating with a decimal comma. Quote the "
            "ratings, or pass columns=(0, 1, 2) if the fourth is a column of its own.",
        )
    width = len(names[1]) if names else len(data[0][1])
    return Layout(separator, data[0][0], max(width, *(place + 1 for place in places)), places)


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


def _recognise_columns(names: Line | None) -> tuple[int, ...]:
    """By name where the names are known, and otherwise in the order user, item, rating."""
    if names is None:
        return 0, 1, 2
    number, fields = names
    roles = list(map(role_of, fields))
    usual = [place for place, name in enumerate(fields) if name or place][:3]  # Not a row index.
    found = [[place for place, role in enumerate(roles) if role == wanted] for wanted in range(3)]
    found[RATING] = [p for p in found[RATING] if fields[p].lower() == "rating"] or found[RATING]
    agrees = len(usual) == 3 and all(
        not places or place in places for place, places in zip(usual, found, strict=True)
    )
    if agrees and len(found[RATING]) <= 1 and not _TIME.search(fields[usual[RATING]].lower()):
        return tuple(usual)
    if all(len(places) == 1 for places in found):
        return tuple(places[0] for places in found)
    raise BadLineError(number, f"which of {fields} are the user, item and rating? Pass columns=.")


def _has_split_decimals(data: list[Line]) -> bool:
    fourths = {"".join(fields[3:4]) for _, fields in data}
    return "5" in fourths and fourths <= {"", "0", "5"}
