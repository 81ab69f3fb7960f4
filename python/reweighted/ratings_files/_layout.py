"""Works out, from its first lines, how a ratings file is laid out."""

import csv
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ._text import BadLineError

WHITESPACE = " "
_SEPARATORS = ("::", "\t", ";", "|", ",", WHITESPACE)
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)

# Column names, in lower case and with only their letters.
_NAMES = (
    re.compile(r"(user|customer|reviewer|member|visitor|u)(id|name|idx)?"),
    re.compile(
        r"(item|movie|film|product|book|song|track|business|anime|game|i)(id|idx)?|isbn|asin"
    ),
    re.compile(r".*(ratings?|scores?)|stars?|overall|value|rate|vote|grade|note|bewertung|r"),
)

Line = tuple[int, list[str]]  # Its number, counted from 1, and its fields.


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
    names, data = _split_off_header(lines, header, columns)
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
        separator: sum(
            len(fields) >= 3 and any(map(_NUMBER.fullmatch, fields))
            for fields in (split(line, separator) for line in lines)
        )
        for separator in _SEPARATORS
    }
    if most := max(counts.values()):
        return next(separator for separator, count in counts.items() if 2 * count > most)
    first = next((n for n, line in enumerate(head, start=skip_lines + 1) if line.strip()), 1)
    raise BadLineError(
        first,
        "no ratings found: lines must hold a user, an item and a number. If they do, pass sep=.",
    )


def _role(name: str) -> int | None:
    letters = re.sub("[^a-z]", "", name.lower().partition(":")[0])
    if re.fullmatch(r"\W*[a-z]\W*\d+", name.lower()):
        return None  # An id such as u17.
    return next((role for role, pattern in enumerate(_NAMES) if pattern.fullmatch(letters)), None)


def _split_off_header(
    lines: list[Line], header: bool | None, columns: Sequence[int | str] | None
) -> tuple[Line | None, list[Line]]:
    """A line is left out only if it is plainly a title or the header, and not a bad rating."""
    if header is False:
        return None, lines
    wanted = {column for column in columns or () if isinstance(column, str)}
    place = columns[2] if columns and isinstance(columns[2], int) else None

    def is_data(fields: list[str]) -> bool:
        candidates = fields[2:] if place is None else fields[place:][:1]
        return any(
            map(_NUMBER.fullmatch, candidates if not wanted else fields)
        ) and not _is_comment(fields)

    start = next((k for k, (_, fields) in enumerate(lines) if is_data(fields)), len(lines))
    start = _past_prose(lines, start, is_data)
    numeric_ids = [
        k
        for k in (0, 1)
        if all(_NUMBER.fullmatch("".join(f[k:][:1])) for _, f in lines[start : start + 5])
    ]
    for k, (_, fields) in enumerate(lines[: start + 1]):
        named = wanted <= set(fields) if wanted else k < start and 2 in map(_role, fields)
        if named and sum(map(bool, fields)) >= 3 and not any(map(_NUMBER.fullmatch, fields)):
            return lines[k], lines[k + 1 :]
    wide = [k for k, (_, fields) in enumerate(lines) if sum(map(bool, fields)) >= 3]
    if header and wide:
        return lines[wide[0]], lines[wide[0] + 1 :]
    for number, fields in lines[:start]:
        if any(_NUMBER.fullmatch("".join(fields[k:][:1])) for k in numeric_ids[:1]):
            return None, [line for line in lines if line[0] >= number]  # A bad rating, to be named.
        is_title = _is_comment(fields) or (
            sum(map(bool, fields)) == 1 and re.search("[ =]", fields[0])
        )
        if not (numeric_ids or is_title):
            raise BadLineError(
                number,
                "it may be a header or a title, or else a bad rating. "
                "Pass header=True or skip_lines=.",
            )
    last = lines[start - 1] if start else None
    return (
        last
        if last
        and start - 1 in wide
        and start < len(lines)
        and len(last[1]) == len(lines[start][1])
        else None
    ), lines[start:]


def _is_comment(fields: list[str]) -> bool:
    return fields[0].startswith(("# ", "% ", "//")) or fields[0] in ("#", "%")


def _past_prose(lines: list[Line], start: int, is_data: Callable[[list[str]], bool]) -> int:
    """A title may hold a number, as in 'Ratings for 2024'. A header below it gives it away."""
    for k, (_, fields) in enumerate(lines[start : start + 4], start):
        is_header = not is_data(fields) and {1, 2} <= set(map(_role, fields))
        if (
            is_header
            and not any(_NUMBER.fullmatch(earlier[0]) for _, earlier in lines[start:k])
            and all(
                len(earlier) != len(fields)
                or sum(map(bool, earlier)) < 3
                or not _NUMBER.fullmatch(earlier[1])
                for _, earlier in lines[start:k]
            )
        ):
            return k + 1
    return start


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
    roles = list(map(_role, fields))
    usual = [place for place, name in enumerate(fields) if name or place][:3]  # Not a row index.
    found = [[place for place, role in enumerate(roles) if role == wanted] for wanted in range(3)]
    if len(usual) == 3 and all(
        not places or usual[role] in places for role, places in enumerate(found)
    ):
        return tuple(usual)
    if all(len(places) == 1 for places in found):
        return tuple(places[0] for places in found)
    raise BadLineError(number, f"which of {fields} are the user, item and rating? Pass columns=.")


def _has_split_decimals(data: list[Line]) -> bool:
    fourths = {"".join(fields[3:4]) for _, fields in data}
    return "5" in fourths and fourths <= {"", "0", "5"}
