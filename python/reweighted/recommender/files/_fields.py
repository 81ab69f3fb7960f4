"""A column's texts as ids, or as numbers."""

import re
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._support.types import Floats
from ._header import is_number

# Each line's place among the distinct texts, and those texts.
Column = tuple[NDArray[np.intp], list[str]]

_is_integer = re.compile(r"0|-?[1-9][0-9]{0,18}").fullmatch
# As a frame with gaps writes 822, and as numpy.savetxt does.
_is_float = re.compile(r"-?(0|[1-9][0-9]{0,18})\.0+|-?[0-9]\.[0-9]{6,}e\+[01][0-9]").fullmatch


def _texts_in_use(column: Column, kept: Any, otherwise: str) -> list[str]:
    used = np.bincount(column[0][kept], minlength=len(column[1])) > 0
    return [text if use else otherwise for text, use in zip(column[1], used.tolist(), strict=True)]


def ids_in(column: Column, kept: Any) -> NDArray[Any]:
    codes, texts = column[0][kept], _texts_in_use(column, kept, "0")
    if all(_is_integer(text) or _is_float(text) for text in texts):
        numbers: list[Any] = [Decimal(text) if "." in text else int(text) for text in texts]
        if all(abs(number) < 2**63 and number == int(number) for number in numbers):
            return np.array(list(map(int, numbers)), dtype=np.int64)[codes]
    return np.array(texts, dtype=object)[codes]


def numbers_in(
    column: Column, kept: Any, decimal: str | None, separator: str
) -> tuple[Floats, str]:
    """The value in each line, and what is wrong with the first that has none."""
    codes, texts = column[0], _texts_in_use(column, kept, "")
    point, doubt = (decimal, "") if decimal else _decimal_mark(texts, separator)
    values = np.array([_number(text, point, is_told=bool(decimal)) for text in texts])
    text = texts[codes[np.isfinite(values)[codes].argmin()]]
    return values[codes], f"the rating {text[:40]!r} is not a finite number.{doubt}"


def _is_grouped(text: str, mark: str) -> bool:
    return bool(re.fullmatch(rf"[+-]?[1-9][0-9]{{0,2}}(\{mark}[0-9]{{3}})+", text))


def _decimal_mark(texts: list[str], separator: str) -> tuple[str | None, str]:
    """None if the texts cannot tell. Also what to say of a text with the other mark."""
    dotted, with_comma = ([text for text in texts if mark in text] for mark in ".,")
    if with_comma and (dotted or all(_is_grouped(text, ",") for text in with_comma)):
        return ".", (
            " Pass decimal=',' if a comma is the decimal point, or decimal='.' if it groups "
            "thousands."
        )
    has_whole = any(map(str.isdigit, texts)) and separator != ","
    if dotted and has_whole and all(_is_grouped(text, ".") for text in dotted):
        return None, " Its dot may group thousands: pass decimal=',' if so, or else decimal='.'."
    return "," if with_comma else ".", ""


def _number(text: str, point: str | None, *, is_told: bool) -> float:
    if point and is_told:
        other, (whole, mark, fraction) = ",."[point == ","], text.partition(point)
        text = whole.replace(other, "") + mark + fraction if _is_grouped(whole, other) else text
    if is_number(text) and all(mark == point or mark not in text for mark in ".,"):
        return float(text.replace(",", "."))
    return np.nan if text else 0.0
