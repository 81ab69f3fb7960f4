"""The container that models are saved in: an uncompressed ZIP of one JSON file and NumPy arrays.

docs/file-format.md is the specification.
"""

import json
import math
import os
import struct
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from .memory import require_memory
from .replacing import replacing

VERSION = 3
# A file has the least version that knows all its arrays, so earlier releases open what they can.
_FIRST_ARRAYS = {
    2: {"trend_covariance", "item_tastes", "outliers", "reach", "blend_weights"},
    3: {
        "weighting",
        "base_weighting",
        "coefficients",
        "offset_penalties",
        "series_steps",
        "error_factor",
        "effects_0_sums",
    },
}
_HEADER = "reweighted.json"
_END_RECORD = struct.Struct("<4s6xH10x")  # Of a ZIP: its signature, and the number of members.
_PIECE_BYTES = 2**20
_DTYPES = ("<f8", "<f4", "<i8", "|b1")


class NewerVersionError(ValueError):
    pass


@dataclass(frozen=True)
class Contents:
    kind: str
    fields: dict[str, Any]
    arrays: dict[str, NDArray[Any]]

    def array(
        self, name: str, *shape: int | None, kind: str = "f", finite: bool = True
    ) -> NDArray[Any]:
        """None in `shape` allows any length."""
        array = self.arrays[name]
        fits = array.ndim == len(shape) and all(
            want in (None, have) for want, have in zip(shape, array.shape, strict=True)
        )
        if not fits or array.dtype.kind != kind or (finite and not np.isfinite(array).all()):
            raise ValueError(f"its array {name!r} has the wrong shape, type or values")
        return array


def checked_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file name, not {type(path).__name__}.")
    return Path(path).expanduser()


def write(path: object, kind: str, fields: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> None:
    target = checked_path(path).resolve()
    version = max((key for key, names in _FIRST_ARRAYS.items() if names & arrays.keys()), default=1)
    header = {"version": version, "kind": kind, "fields": fields, "arrays": list(arrays)}
    with replacing(target) as stream, zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header, allow_nan=False))
        for name, array in arrays.items():
            # The default integer of NumPy 1 on Windows has 32 bits.
            dtype = np.dtype("<i8") if array.dtype.kind == "i" else array.dtype.newbyteorder("<")
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                _write_array(member, np.asarray(array, dtype, order="C"))


def _write_array(member: IO[bytes], array: NDArray[Any]) -> None:
    """NumPy's own writer would copy it."""
    np.lib.format.write_array_header_1_0(member, np.lib.format.header_data_from_array_1_0(array))
    member.write(array.reshape(-1).view(np.uint8).data)


def is_ours(stream: IO[bytes]) -> bool:
    """Whether it starts as a model file does, even if it is then cut short."""
    start = stream.read(30 + len(_HEADER))
    return b"PK\x03\x04".startswith(start[:4]) and _HEADER.encode().startswith(start[30:])


def read(stream: IO[bytes]) -> Contents:
    """No size that the file claims is believed until it is known to fit in the file."""
    size = stream.seek(0, os.SEEK_END)
    require_memory(1.2 * size, "This model file", "Load it on a larger machine.")
    with zipfile.ZipFile(stream) as archive:
        members = archive.infolist()
        _require_whole_directory(stream, archive)
        if any(member.compress_type != zipfile.ZIP_STORED for member in members):
            raise ValueError("it is compressed")
        if sum(max(member.file_size, member.compress_size) for member in members) > size:
            raise ValueError("it claims to hold more than it does")
        header = json.loads(archive.read(_HEADER))
        if header["version"] > VERSION:
            raise NewerVersionError(header["version"])
        if header["version"] not in range(1, VERSION + 1):
            raise ValueError("its version is unknown")
        arrays = {
            member.filename.removesuffix(".npy"): _read_array(archive, member)
            for member in members
            if member.filename != _HEADER
        }
    if sorted(header.get("arrays", arrays)) != sorted(arrays):
        raise ValueError("its arrays are not those that it lists")
    return Contents(header["kind"], header["fields"], arrays)


def _require_whole_directory(stream: IO[bytes], archive: zipfile.ZipFile) -> None:
    """ZIP's directory has no checksum, and one wrong length in it hides the members after."""
    members = archive.infolist()
    stream.seek(-_END_RECORD.size, os.SEEK_END)
    mark, count = _END_RECORD.unpack(stream.read())
    is_counted = mark == b"PK\x05\x06" and count == len(set(archive.namelist())) == len(members)
    if not is_counted or any(member.comment for member in members):
        raise ValueError("its directory does not list all that it holds")


def _read_array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> NDArray[Any]:
    with archive.open(member) as stream:
        np.lib.format.read_magic(stream)
        shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(stream)
        if dtype.str not in _DTYPES or fortran_order:
            raise ValueError(f"{member.filename} holds {dtype}, which the format does not allow")
        if math.prod(shape) * dtype.itemsize != member.file_size - stream.tell():
            raise ValueError(f"{member.filename} claims to hold more, or less, than it does")
        # In pieces, or zipfile would hold it twice. Reading to the end checks the CRC.
        data = np.empty(member.file_size - stream.tell(), np.uint8)
        for first in range(0, data.size, _PIECE_BYTES):
            piece = data[first : first + _PIECE_BYTES]
            piece[:] = np.frombuffer(stream.read(piece.size), np.uint8, piece.size)
        data.flags.writeable = False
        return data.view(dtype).reshape(shape)
