"""Keeps OpenMP's binding of threads from leaving the whole process with one core.

Under OMP_PROC_BIND or OMP_PLACES, an OpenMP library pins the thread that loads it. Every thread,
process and OpenMP library that starts from there on then sees that core alone.
"""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

IS_BOUND = hasattr(os, "sched_setaffinity") and (
    os.environ.get("OMP_PROC_BIND", "false").strip().lower() != "false"
    or any(os.environ.get(name) for name in ("OMP_PLACES", "GOMP_CPU_AFFINITY"))
)


def _cores_before_binding() -> set[int]:
    """If another OpenMP library came first, older threads such as BLAS's still show them."""
    cores = os.sched_getaffinity(0)
    with contextlib.suppress(OSError):
        if "libgomp" in Path("/proc/self/maps").read_text(errors="replace"):
            cores = cores.union(
                *(os.sched_getaffinity(int(t)) for t in os.listdir("/proc/self/task"))
            )
    return cores


_BOUND_CORES = _cores_before_binding() if IS_BOUND else set()


def allowed_cores() -> int | None:
    if IS_BOUND:
        return len(_BOUND_CORES)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None


@contextlib.contextmanager
def unpinned() -> Iterator[None]:
    """Around an import that may load OpenMP. The threads of its pool are still bound."""
    if IS_BOUND:
        os.sched_setaffinity(0, _BOUND_CORES)
    try:
        yield
    finally:
        if IS_BOUND:
            os.sched_setaffinity(0, _BOUND_CORES)
