"""How many threads this process may use."""

import functools
import math

from . import checks
from .affinity import allowed_cores
from .control_groups import folders, numbers_in
from .native import core

_MOST_THREADS = 1024


@functools.cache
def _cpu_quota() -> int:
    quotas = [numbers_in(group / "cpu.max") for group in folders()]
    quotas += [
        numbers_in(group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us")
        for group in folders("cpu")
    ]
    cores = [math.ceil(quota[0] / quota[1]) for quota in quotas if len(quota) == 2]
    return min(cores, default=_MOST_THREADS)


def thread_count(n_threads: int | None) -> int:
    """The caller's choice, or else what OpenMP, the affinity mask and any CPU quota all allow."""
    if n_threads is not None:
        return checks.integer("n_threads", n_threads, at_least=1, at_most=_MOST_THREADS)
    return min(core.available_threads(), _cpu_quota(), allowed_cores() or _MOST_THREADS)
