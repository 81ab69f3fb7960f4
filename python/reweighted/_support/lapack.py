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


class _Limits:
    """BLAS has one thread count for the process. It is the least that any running call wants."""

    def __init__(self) -> None:
        self._wanted: list[int] = []
        self._before: list[int] = []
        self._lock = threading.Lock()

    @contextlib.contextmanager
    def __call__(self, threads: int) -> Iterator[None]:
        with self._lock:
            if not self._wanted:
                self._before = [pool.num_threads for pool in _pools()]
            self._wanted.append(threads)
            self._set_pools()
        try:
            yield
        finally:
            with self._lock:
                self._wanted.remove(threads)
                self._set_pools()

    def _set_pools(self) -> None:
        for pool, before in zip(_pools(), self._before, strict=True):
            pool.set_num_threads(min([before, *self._wanted]))

    def forget_other_threads(self) -> None:
        self._lock = threading.Lock()
        if self._wanted:
            self._wanted = []
            self._set_pools()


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
