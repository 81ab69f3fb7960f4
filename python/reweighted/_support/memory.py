"""Refuses work that cannot fit in the memory that this process may use."""

import functools
import os
import sys

from .control_groups import folders, numbers_in


class TooLargeError(ValueError, MemoryError):
    """A refusal to start work that cannot fit."""


def _windows_memory() -> int:
    """A MEMORYSTATUSEX is eight words: its size comes first, and the machine's memory second."""
    import ctypes

    status = (ctypes.c_uint64 * 8)(64)
    is_known = ctypes.windll.kernel32.GlobalMemoryStatusEx(status)  # type: ignore[attr-defined]
    return status[1] if is_known else 2**40


@functools.cache
def _machine_memory() -> int:
    files = [group / "memory.max" for group in folders()]
    files += [group / "memory.limit_in_bytes" for group in folders("memory")]
    limits = [limit for file in files for limit in numbers_in(file)]
    if sys.platform == "win32":
        limits.append(_windows_memory())
    else:
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(limits)


def memory_limit() -> int:
    """In bytes: the least of the machine's memory, the container's, and the address space."""
    if sys.platform == "win32":
        return _machine_memory()
    import resource

    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    return min(_machine_memory(), address_space) if address_space > 0 else _machine_memory()


def require_memory(n_bytes: float, what: str, alternative: str) -> None:
    if n_bytes > (limit := memory_limit()):
        raise TooLargeError(
            f"{what} needs about {n_bytes / 1e9:,.1f} GB of memory, "
            f"and this process can have {limit / 1e9:,.1f} GB. {alternative}"
        )
