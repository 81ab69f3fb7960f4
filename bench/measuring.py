"""Timing, peak memory, and the row that each measurement becomes."""

import ctypes
import re
import statistics
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from joblib import parallel_config
from threadpoolctl import threadpool_limits

from problems import DataFolder

# Repeats stop once they have taken this long, so a peer that needs minutes runs once.
_SECONDS_FOR_REPEATS = 3.0


@dataclass(frozen=True)
class Run:
    answer: Any
    seconds: float
    extra_bytes: int | None  # Peak resident memory of the first call, above that before it.


@dataclass(frozen=True)
class Row:
    target: str
    problem: str
    threads: int
    accuracy: str
    met: bool | None  # None where the row only informs.
    seconds: float | None = None
    megabytes: float | None = None
    peer: str = ""
    peer_seconds: float | None = None
    peer_accuracy: str = ""

    @property
    def ratio(self) -> float | None:
        return self.peer_seconds / self.seconds if self.peer_seconds and self.seconds else None


@dataclass(frozen=True)
class Bench:
    data: DataFolder
    quick: bool
    threads: int

    def time(self, work: Callable[[], Any], repeats: int = 5, threads: int | None = None) -> Run:
        """The median time, with every thread pool held to the same size."""
        threads = threads or self.threads
        with threadpool_limits(threads), parallel_config(n_jobs=threads):
            time.sleep(0.1)  # Lets the last call's BLAS threads stop spinning.
            before = reset_peak_memory()
            answer, seconds = _timed(work)
            extra = memory("VmHWM") - before if before else None
            times = [seconds]
            while len(times) < repeats and sum(times) < _SECONDS_FOR_REPEATS:
                times.append(_timed(work)[1])
        return Run(answer, statistics.median(times), extra)

    def in_turns(self, *works: Callable[[], Any], rounds: int = 5, repeats: int = 3) -> list[Run]:
        """For close ratios: the machine's speed drifts, and taking turns shares that out."""
        turns = [[self.time(work, repeats) for work in works] for _ in range(rounds)]
        return [median_run(runs) for runs in zip(*turns, strict=True)]

    def time_peer(self, work: Callable[[], Any], repeats: int = 5) -> Run:
        """On one thread too, and the quicker counts: small products can lose by being threaded."""
        runs = (self.time(work, repeats, threads) for threads in sorted({1, self.threads}))
        return min(runs, key=lambda run: run.seconds)

    def row(
        self,
        target: str,
        problem: str,
        ours: Run,
        accuracy: str,
        met: bool | None,
        peer: tuple[str, Run, str] | None = None,
        threads: int | None = None,
    ) -> Row:
        megabytes = None if ours.extra_bytes is None else ours.extra_bytes / 1e6
        against = (peer[0], peer[1].seconds, peer[2]) if peer else ()
        met = None if met is None else bool(met)
        threads = threads or self.threads
        return Row(target, problem, threads, accuracy, met, ours.seconds, megabytes, *against)


def median_run(runs: Sequence[Run]) -> Run:
    """The first one's answer and memory, with the median time."""
    return replace(runs[0], seconds=statistics.median(run.seconds for run in runs))


def summary(rows: Sequence[Row], problem: str, least_mean: float | None = None) -> Row:
    """The geometric mean and the worst of several rows' ratios."""
    ratios = [row.ratio for row in rows]
    mean = statistics.geometric_mean(ratios)
    said = f"{mean:.3g} times as a geometric mean, {min(ratios):.3g} at worst"
    met = None if least_mean is None else mean >= least_mean
    return Row(rows[0].target, problem, rows[0].threads, said, met)


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def memory(field: str) -> int:
    """A field of /proc/self/status, in bytes."""
    return 1024 * int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def reset_peak_memory() -> int | None:
    """Returns the resident size, or None on systems other than Linux with glibc."""
    with suppress(OSError, AttributeError):
        ctypes.CDLL("libc.so.6").malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")
        return memory("VmRSS")
    return None
