"""The bytes of a text file, as UTF-8 with one kind of line end."""

import codecs
import gzip
import io
import re
import zlib

from ..._support.memory import require_memory

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_GZIP, _UNPACKED_AT_ONCE = b"\x1f\x8b", 2**24
_NOT_TEXT = (b"PK\x03\x04", _GZIP, b"PAR1", b"\xd0\xcf\x11\xe0", b"\xfd7zXZ")


class BadLineError(ValueError):
    def __init__(self, line: int, fault: str) -> None:
        super().__init__(f"line {line}: {fault}")


def normalised(raw: bytes, encoding: str | None) -> bytes:
    if raw.startswith(_GZIP):
        raw = _unpacked(raw)
    if raw.startswith(_NOT_TEXT):
        raise BadLineError(1, "this is an archive or a binary table. Unpack it, or save it as CSV.")
    name = encoding or _guess_encoding(raw)
    if name != "ascii" or encoding:
        try:
            raw = raw.decode(name).replace("\ufeff", "").encode()
        except LookupError:
            raise ValueError(f"encoding={encoding!r} is not a known text encoding.") from None
        except UnicodeError as error:
            line = _line_at(raw, getattr(error, "start", 0))
            raise BadLineError(line, f"it is not valid {name}. Pass encoding=.") from None
    if b"\r" in raw:
        raw = raw.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if (nul := raw.find(b"\0")) >= 0:
        raise BadLineError(_line_at(raw, nul), "it holds a NUL byte. Pass encoding= if it is text.")
    return raw.removesuffix(b"\x1a")


def require_room(size: int) -> None:
    require_memory(8 * size, "Reading these ratings", "Use reweighted.distributed.")


def _unpacked(raw: bytes) -> bytes:
    pieces = []
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(raw)) as stream:
            while piece := stream.read(_UNPACKED_AT_ONCE):
                pieces.append(piece)
                require_room((len(pieces) - 1) * _UNPACKED_AT_ONCE)
    except (OSError, EOFError, zlib.error) as error:
        raise BadLineError(1, f"this gzip archive is damaged or cut short: {error}") from None
    return b"".join(pieces)


def _line_at(raw: bytes, position: int) -> int:
    return raw.count(b"\n", 0, position) + 1


def _guess_encoding(raw: bytes) -> str:
    for mark, name in _MARKS:
        if raw.startswith(mark):
            return name
    start = raw[:400]
    for name, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return name
    if raw.isascii():
        return "ascii"
    # One valid multi-byte character means UTF-8, so that damage to such a file is reported.
    return "utf-8" if re.search("[^\x00-\x7f]", raw.decode(errors="ignore")) else "cp1252"
