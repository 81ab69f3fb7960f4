"""Spreads independent tasks over the caller's executor, a Dask client included."""

import collections
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from typing import Any, TypeVar

_Result = TypeVar("_Result")

_MOST_LOSSES = 3  # Of the shared data, with no result in between.


def checked_executor(executor: Any) -> Any:
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise TypeError(
            "executor must be a concurrent.futures executor or a Dask Client, "
            f"not {type(executor).__name__}."
        )
    return executor


def _dask_client(executor: Any) -> Any:
    client = getattr(executor, "_client", executor)  # Client.get_executor() wraps one.
    return client if hasattr(client, "scatter") else None


def with_workers(client: Any) -> Any:
    """An adaptive cluster starts workers only for a task, and sending data is not one."""
    if not client.nthreads():
        client.submit(int, pure=False).result()
    return client


def worker_count(executor: Any) -> int:
    if client := _dask_client(executor):
        return sum(with_workers(client).nthreads().values()) or 1
    return getattr(executor, "_max_workers", None) or os.cpu_count() or 1


def _on_one_thread(task: Callable[..., _Result], *arguments: Any) -> _Result:
    """The executor already fills the cores. OpenMP's limit is the calling thread's own."""
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1, user_api="openmp"):
        return task(*arguments)


def run_each(
    executor: Any, task: Callable[..., _Result], shared: Any, jobs: Iterable[tuple[Any, ...]]
) -> Iterator[_Result]:
    """Yields ``task(shared, *job)`` in order. Dask gets `shared` once for each worker."""
    if executor is None:
        yield from (task(shared, *job) for job in jobs)
        return
    if not (client := _dask_client(executor)):
        yield from _results([executor.submit(_on_one_thread, task, shared, *job) for job in jobs])
        return
    # Dask cannot remake data that were sent to it, and its memory manager drops spare copies. So
    # when a worker dies with the last copy, they are sent again.
    waiting, losses = collections.deque(jobs), 0
    while waiting:
        (sent,) = with_workers(client).scatter([shared], hash=False)
        futures = [client.submit(_on_one_thread, task, sent, *job, pure=False) for job in waiting]
        try:
            for result in _results(futures):
                waiting.popleft()
                losses = 0
                yield result
        except CancelledError:
            if (losses := losses + 1) > _MOST_LOSSES or sent.status not in ("lost", "cancelled"):
                raise


def _results(futures: list[Any]) -> Iterator[Any]:
    try:
        yield from (future.result() for future in futures)
    finally:
        for future in futures:
            if not future.done():
                future.cancel()
