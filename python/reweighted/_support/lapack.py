"""NumPy's LAPACK, held to a number of threads. The core calls back here to factorise."""

import contextlib
import functools
import os
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from .types import Floats


@functools.cache
def _pools() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


def _is_per_thread(pool: Any) -> bool:
    """Whether a count that another thread sets is its own, as MKL's may be."""
    before, seen = pool.num_threads, []
    is_set, is_seen = threading.Event(), threading.Event()

    def set_and_restore() -> None:
        own = pool.num_threads
        pool.set_num_threads(1 if before > 1 else 2)
        seen.append(pool.num_threads)
        is_set.set()
        is_seen.wait()
        pool.set_num_threads(own)

    other = threading.Thread(target=set_and_restore)
    try:
        other.start()
    except RuntimeError:  # Python is shutting down.
        return False
    try:
        is_set.wait(1)
        return bool(seen) and seen[0] != before == pool.num_threads
    finally:
        is_seen.set()
        other.join()


class _Limits:
    """A pool with one count for the process gets the least that any running call wants."""

    def __init__(self) -> None:
        self._wanted: list[int] = []
        self._shared: dict[Any, int] = {}  # Each such pool's count before those calls.
        self._is_per_thread = functools.cache(_is_per_thread)
        self._lock = threading.Lock()

    @contextlib.contextmanager
    def __call__(self, threads: int) -> Iterator[None]:
        with self._lock:
            own = {pool: pool.num_threads for pool in _pools() if self._is_per_thread(pool)}
            if not self._wanted:
                self._shared = {pool: pool.num_threads for pool in _pools() if pool not in own}
            self._wanted.append(threads)
            _limit(self._shared, self._wanted)
        try:
            _limit(own, [threads])
            yield
        finally:
            _limit(own, [])
            with self._lock:
                self._wanted.remove(threads)
                _limit(self._shared, self._wanted)

    def forget_other_threads(self) -> None:
        self._lock = threading.Lock()
        if self._wanted:
            self._wanted = []
            _limit(self._shared, [])


def _limit(counts: dict[Any, int], limits: list[int]) -> None:
    for pool, count in counts.items():
        pool.set_num_threads(min([count, *limits]))


blas_limited_to = _Limits()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=blas_limited_to.forget_other_threads)


# These two alternate with OpenMP's threads, which BLAS's would fight.
def eigenpairs(symmetric: Floats) -> tuple[Floats, Floats]:
    with blas_limited_to(1):
        values, vectors = np.linalg.eigh(symmetric)
    return values[::-1], vectors[:, ::-1]


def svd(square: Floats) -> tuple[Floats, Floats, Floats]:
    with blas_limited_to(1):
        left, values, right = np.linalg.svd(square)
    return left, values, right.T
