"""Tells the titles and the header at the top of a ratings file from its ratings."""

import itertools
import re
from collections.abc import Sequence

from ..._support.status import warn
from ._text import BadLineError

Line = tuple[int, list[str]]  # Its number, counted from 1, and its fields.
USER, ITEM, RATING = range(3)

# Column names for each role, in lower case and with only their letters.
_NAMES = (
    re.compile(r"(user|customer|reviewer|member|visitor|u)(id|name|idx)?"),
    re.compile(
        r"(item|movie|film|product|book|song|track|business|anime|game|i)(id|idx)?|isbn|asin|title"
    ),
    re.compile(
        r".*(ratings?|scores?)|stars?|overall|value|rate|vote|grade|note|bewertung|r|(play|listen|click|view)?counts?|plays"
    ),
)
_TIME = re.compile(r"timestamp|(^|_| )(time|date|datetime|ts|year)$|_at$|^(zeit|datum|fecha)")
_NO_RATING = re.compile(
    r"(?i:(^|[\W_])id$|price|cost|categor|genre|session|(^|[\W_])(tags?|zip|age)(id)?$)|[a-z]I[dD]$"
)
_INDEX = re.compile(r"|Unnamed: 0|index")  # As pandas names a saved index.
is_number = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII).fullmatch


def role_of(name: str) -> int | None:
    if re.fullmatch(r"\W*[a-z]\W*\d+", name.lower()):
        return None  # An id such as u17.
    letters = re.sub("[^a-z]", "", name.lower().partition(":")[0])
    return next((role for role, pattern in enumerate(_NAMES) if pattern.fullmatch(letters)), None)


def is_time(name: str) -> bool:
    return bool(_TIME.search(name.lower()))


def is_no_rating(name: str) -> bool:
    """Whether a column of numbers is named as something else: an id, or a price."""
    return role_of(name) != RATING and bool(_NO_RATING.search(name))


def recognised_columns(names: list[str]) -> tuple[int, ...] | None:
    """Of the user, the item and any rating: by name where the names are known, or else in order."""
    names = names[:-1] if names[-1:] == [""] else names  # From a separator at the end.
    roles = list(map(role_of, names))
    usual = [place for place, name in enumerate(names) if place or not _INDEX.fullmatch(name)]
    found = [[place for place, role in enumerate(roles) if role == wanted] for wanted in range(3)]
    found[RATING] = [p for p in found[RATING] if names[p].lower() == "rating"] or found[RATING]
    found[ITEM] = [p for p in found[ITEM] if names[p].lower() != "title"] or found[ITEM]
    untimed = [place for place in usual if not is_time(names[place])]
    if len(untimed) == 2 and not found[RATING]:
        usual, found = untimed, found[:RATING]
    agrees = len(usual) >= len(found) and all(
        not places or place in places for place, places in zip(usual, found, strict=False)
    )
    if agrees and len(found) > RATING and is_no_rating(names[usual[RATING]]):
        return None
    if agrees and len(found[-1]) <= 1 and not is_time(names[usual[len(found) - 1]]):
        # With no name for the item or the rating, further columns may be items themselves.
        is_plain = len(untimed) <= 3 or any(found[ITEM:])
        return tuple(usual[: len(found)]) if is_plain else None
    return tuple(places[0] for places in found) if all(len(p) == 1 for p in found) else None


def split_off_header(
    lines: list[Line], header: bool | None, columns: Sequence[int | str]
) -> tuple[Line | None, list[Line]]:
    """A line is left out only if it is plainly a title or the header, and not a bad rating."""
    if header is False:
        return None, lines
    if lines and _numbers_the_columns(lines, header):
        return lines[0], lines[1:]
    if len(columns) == 2 or max((len(fields) for _, fields in lines), default=0) == 2:
        return _split_pairs(lines, header, columns)
    start = _first_rating(lines, columns)
    names = {column for column in columns if isinstance(column, str)}
    for k, (_, fields) in enumerate(lines[: start + bool(names)]):
        roles = set(map(role_of, fields))
        is_named = names <= set(fields) if names else RATING in roles
        is_plain = (is_named and (names or _is_wide(fields))) or {USER, ITEM} <= roles
        if is_plain and not any(map(is_number, fields)):
            return lines[k], lines[k + 1 :]
    if header:
        for k, (_, fields) in enumerate(lines):
            if _is_wide(fields):
                return lines[k], lines[k + 1 :]
    names_line, data = _split_without_names(lines, start)
    return names_line, data if names_line or columns else _past_dated_title(data)


def _numbers_the_columns(lines: list[Line], header: bool | None) -> bool:
    """As pandas does for a frame with no names. "0,1,2" may also be a rating."""
    (number, first), rest = lines[0], [fields for _, fields in lines[1:]]
    names = first[first[0] == "" :]
    if len(names) < 2 or names != list(map(str, range(len(names)))):
        return False
    is_unlike = bool(rest) and any(
        not any("".join(fields[k : k + 1]).isdigit() for fields in rest) for k in range(len(first))
    )
    if header or is_unlike or first[0] == "" or len(names) > 3:
        return True
    # Files are mostly sorted. If user 0 has no other line at the top, this is hardly one of theirs.
    if len(rest) >= 3 and len(names) == 3:
        is_header = all(fields[0] != "0" for fields in rest)
        taken, other = ("pandas' header", False) if is_header else ("a rating", True)
        warn(f"Line {number}, {first}, was taken for {taken}. If it is not, pass header={other}.")
        return is_header
    return False


def _split_pairs(
    lines: list[Line], header: bool | None, columns: Sequence[int | str]
) -> tuple[Line | None, list[Line]]:
    """For clicks, which have no rating to tell them from a header."""
    lines = list(itertools.dropwhile(lambda line: _is_title(line[1]), lines))
    if not lines:
        return None, lines
    first, rest = lines[0][1], [fields for _, fields in lines[1:]]
    is_odd = bool(rest) and any(
        not _is_number_at(first, k) and all(_is_number_at(fields, k) for fields in rest)
        for k in range(len(first))
    )
    is_named = any(isinstance(column, str) for column in columns) or {USER, ITEM} <= set(
        map(role_of, first)
    )
    return (lines[0], lines[1:]) if header or is_named or is_odd else (None, lines)


def _first_rating(lines: list[Line], columns: Sequence[int | str]) -> int:
    """The place of the first line with a number where a rating could be."""
    if any(isinstance(column, str) for column in columns):
        where = slice(None)
    else:
        where = slice(int(columns[RATING]), int(columns[RATING]) + 1) if columns else slice(2, None)
    has_rating = [any(map(is_number, f[where])) and not _is_comment(f) for _, f in lines]
    start = [*has_rating, True].index(True)
    # A title may hold a number too, as in "Ratings for 2024". A header below it gives it away.
    for k, (_, fields) in enumerate(lines[start : start + 4], start):
        is_header = not has_rating[k] and {ITEM, RATING} <= set(map(role_of, fields))
        if is_header and not any(_has_numeric_id(f, len(fields)) for _, f in lines[start:k]):
            return k + 1
    return start


def _split_without_names(lines: list[Line], start: int) -> tuple[Line | None, list[Line]]:
    """Where the ratings' ids are numbers, a line above them that has text there is no rating."""
    numeric = [k for k in (0, 1) if all(_is_number_at(f, k) for _, f in lines[start : start + 5])]
    for k, (number, fields) in enumerate(lines[:start]):
        if numeric and _is_number_at(fields, numeric[0]):
            return None, lines[k:]  # A bad rating, which the reader will name.
        if not (numeric or _is_title(fields)):
            raise BadLineError(
                number,
                "it may be a header or a title, or else a bad rating. "
                "Pass header=True or skip_lines=.",
            )
    if 0 < start < len(lines):
        above, first = lines[start - 1][1], lines[start][1]
        is_numbered = len(first) == len(above) + 1 and first[0] == "1"  # As R does it.
        if _is_wide(above) and (len(above) == len(first) or is_numbered):
            return lines[start - 1], lines[start:]
    return None, lines[start:]


def _past_dated_title(lines: list[Line]) -> list[Line]:
    """A title such as "Ratings for 2024" can have the form of a rating, though unlike the rest."""
    if len(lines) < 3:
        return lines
    (number, first), rest = lines[0], [fields for _, fields in lines[1:]]
    has_year = any(re.fullmatch(r"(19|20)\d\d", field) for field in first[RATING:][:1])
    is_dated = has_year and not any(re.match(r"\d{3}", "".join(f[RATING:][:1])) for f in rest)
    odd_ids = sum(
        not _is_number_at(first, k) and all(_is_number_at(fields, k) for fields in rest)
        for k in (USER, ITEM)
    )
    if is_dated and odd_ids == 2:
        return lines[1:]
    if odd_ids == 2 or (is_dated and not _is_number_at(first, USER)):
        raise BadLineError(
            number, "it may be a title, or else a rating. Pass skip_lines= or header=False."
        )
    return lines


def _is_number_at(fields: list[str], place: int) -> bool:
    return any(map(is_number, fields[place : place + 1]))


def _has_numeric_id(fields: list[str], width: int) -> bool:
    is_full = len(fields) == width and _is_wide(fields)
    return _is_number_at(fields, USER) or (is_full and _is_number_at(fields, ITEM))


def _is_wide(fields: list[str]) -> bool:
    return sum(map(bool, fields)) >= 3


def _is_comment(fields: list[str]) -> bool:
    return fields[0].startswith(("# ", "% ", "//")) or fields[0] in ("#", "%")


def _is_title(fields: list[str]) -> bool:
    is_phrase = sum(map(bool, fields)) == 1 and (" " in fields[0] or "=" in fields[0])
    return is_phrase or _is_comment(fields)
