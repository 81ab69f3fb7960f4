"""Replaces a file whole or not at all, by writing beside it and then renaming."""

import contextlib
import errno
import os
import re
import secrets
import stat
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO

_MOST_NAME_BYTES = 100  # Of the target's name in the temporary one. Most systems allow 255.
_PAUSES = 0.01, 0.1, 0.5, 2
_ABANDONED_SECONDS = 600  # For a temporary file whose lock cannot tell.


@contextlib.contextmanager
def replacing(target: Path) -> Iterator[IO[bytes]]:
    """The new file gets the old one's mode, and its owner as far as this process may give it."""
    old = _checked_target(target)
    prefix = "." + os.fsencode(target.name)[:_MOST_NAME_BYTES].decode(errors="ignore")
    _remove_abandoned(target.parent, prefix)
    temporary = target.with_name(f"{prefix}.{secrets.token_hex(4)}.tmp")
    mode = stat.S_IMODE(old.st_mode) if old else 0o666
    try:
        with open(temporary, "xb", opener=partial(os.open, mode=mode)) as stream:
            _lock(stream)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
            if sys.platform == "win32":
                stream.close()  # It cannot rename an open file.
            elif old:
                for owner in (-1, old.st_gid), (old.st_uid, -1):
                    with contextlib.suppress(OSError):
                        os.fchown(stream.fileno(), *owner)
                temporary.chmod(mode)  # The umask may have narrowed it.
            _rename(temporary, target)
        _sync(target.parent)
    finally:
        temporary.unlink(missing_ok=True)


def _rename(source: Path, target: Path) -> None:
    """Windows refuses while another program has either file open, so this waits."""
    for pause in _PAUSES if sys.platform == "win32" else ():
        try:
            return os.replace(source, target)
        except PermissionError:
            time.sleep(pause)
    return os.replace(source, target)


def _checked_target(target: Path) -> os.stat_result | None:
    if not target.parent.is_dir():
        raise FileNotFoundError(f"path: the folder {str(target.parent)!r} does not exist.")
    try:
        old = target.stat()
    except FileNotFoundError:
        return None
    if stat.S_ISDIR(old.st_mode):
        raise IsADirectoryError(errno.EISDIR, "path must name a file, not a folder", str(target))
    if not stat.S_ISREG(old.st_mode):
        raise OSError(errno.EINVAL, "path must name a file, not a pipe or a device", str(target))
    if not (old.st_mode & 0o222 and os.access(target, os.W_OK)):
        raise PermissionError(
            errno.EACCES, "path is read-only, so it was left as it is", str(target)
        )
    return old


def _lock(stream: IO[bytes]) -> bool:
    """A writer holds this until it ends, even if it is killed."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def _remove_abandoned(folder: Path, prefix: str) -> None:
    """What killed writers left. An empty file may be one that its writer has yet to lock."""
    is_temporary = re.compile(re.escape(prefix) + r"\.[0-9a-f]{8}\.tmp").fullmatch
    with contextlib.suppress(OSError):
        for path in map(folder.joinpath, filter(is_temporary, os.listdir(folder))):
            with contextlib.suppress(OSError):
                found = path.lstat()
                is_old = time.time() - found.st_mtime > _ABANDONED_SECONDS
                if sys.platform == "win32" and is_old:
                    path.unlink()
                elif stat.S_ISREG(found.st_mode) and (found.st_size or is_old):
                    with path.open("rb") as stream:
                        if _lock(stream):
                            path.unlink()


def _sync(folder: Path) -> None:
    """Makes a renaming outlast a power cut, on systems that can."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
