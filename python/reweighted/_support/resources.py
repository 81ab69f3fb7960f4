"""How many threads and how much memory this process may use."""

import functools
import math
import os
import sys
from pathlib import Path

from . import checks
from .native import core

_CGROUP = Path("/sys/fs/cgroup")
_MOST_THREADS = 1024


class TooLargeError(ValueError, MemoryError):
    """A refusal to start work that cannot fit."""


def _numbers_in(*paths: Path) -> list[int]:
    """The positive integers in these files; none where a file is missing or says 'no limit'."""
    try:
        numbers = [int(word) for path in paths for word in path.read_text().split()]
    except (OSError, ValueError):
        return []
    return numbers if all(number > 0 for number in numbers) else []


def _control_groups() -> list[Path]:
    """The folders of this process's version 2 control group and of those above it."""
    try:
        lines = Path("/proc/self/cgroup").read_text().splitlines()
    except OSError:
        lines = []
    own = Path(next((line[4:] for line in lines if line.startswith("0::/")), ""))
    return [_CGROUP / folder for folder in (own, *own.parents)]


@functools.cache
def _cpu_quota() -> int:
    quotas = [_numbers_in(group / "cpu.max") for group in _control_groups()]
    quotas.append(_numbers_in(_CGROUP / "cpu/cpu.cfs_quota_us", _CGROUP / "cpu/cpu.cfs_period_us"))
    cores = [math.ceil(quota[0] / quota[1]) for quota in quotas if len(quota) == 2]
    return min(cores, default=_MOST_THREADS)


def thread_count(n_threads: int | None) -> int:
    """The caller's choice, or else what OpenMP, the affinity mask and any CPU quota all allow."""
    if n_threads is not None:
        return checks.integer("n_threads", n_threads, at_least=1, at_most=_MOST_THREADS)
    allowed = min(core.available_threads(), _cpu_quota())
    if hasattr(os, "sched_getaffinity"):
        allowed = min(allowed, len(os.sched_getaffinity(0)))
    return allowed


@functools.cache
def _machine_memory() -> int:
    files = [group / "memory.max" for group in _control_groups()]
    files.append(_CGROUP / "memory/memory.limit_in_bytes")
    limits = [limit for file in files for limit in _numbers_in(file)]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(limits, default=2**40)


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
