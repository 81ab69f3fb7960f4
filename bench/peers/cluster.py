"""D: `distributed.complete` on two one-thread workers, against a local two-thread fit."""

import itertools
import statistics
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any
from unittest import mock

import reweighted as rw
from measuring import Bench, Row, Run, median_run
from problems import Triplets, long_tailed_ratings, rmse
from reweighted.completion._history import History

_TURNS = 5


def _with_sweeps(
    bench: Bench, fit: Callable[[], Any], clock: Callable[[], float]
) -> tuple[Run, float]:
    """Also how far the clock moves in each of the early, full-rank sweeps.

    A callback would do, except that making its state costs a further pass over the entries.
    """
    readings, record = [], History.record

    def reading(*arguments: Any, **fields: Any) -> None:
        readings.append(clock())
        record(*arguments, **fields)

    with mock.patch.object(History, "record", reading):
        run = bench.time(fit, 1, threads=2)
    return run, statistics.median(b - a for a, b in itertools.pairwise(readings[:5]))


def _medians(turns: Iterable[tuple[Run, float]]) -> tuple[Run, float]:
    runs, sweeps = zip(*turns, strict=True)
    return median_run(runs), statistics.median(sweeps)


def _loopback_bytes() -> float:
    import psutil

    return psutil.net_io_counters(pernic=True)["lo"].bytes_sent


def d(bench: Bench) -> Iterator[Row]:
    import dask.dataframe as dd
    import pandas as pd
    from distributed import Client

    data = long_tailed_ratings(71567, 10681, 2_000_000 if bench.quick else 12_000_000)
    train, test = data.split(0.9)
    loopback = {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        tempfile.TemporaryDirectory() as folder,
        Client(n_workers=2, threads_per_worker=1, dashboard_address=None, **loopback),
    ):

        def fit(**options: int) -> rw.Completion:
            return rw.distributed.complete(dd.read_parquet(folder), data.shape, **options)

        def store(part: Triplets) -> float:
            """Returns the client's peak memory in a fit whose model is of one size for any part."""
            frame = pd.DataFrame({"row": part.rows, "col": part.cols, "value": part.values})
            dd.from_pandas(frame, npartitions=8).to_parquet(
                folder, overwrite=True, compute_kwargs={"scheduler": "sync"}
            )
            return (bench.time(lambda: fit(max_iter=1), 1).extra_bytes or 0) / 1e6

        few = store(train.split(0.25)[0])
        moved = _with_sweeps(bench, lambda: fit(max_iter=3), _loopback_bytes)[1]
        many = store(train)
        fits = fit, lambda: rw.complete(train.observations(), method="learned")
        turns = [[_with_sweeps(bench, f, time.perf_counter) for f in fits] for _ in range(_TURNS)]
    (remote, sweep), (local, local_sweep) = map(_medians, zip(*turns, strict=True))
    errors = [
        rmse(run.answer.predict(test.rows, test.cols), test.values) for run in (remote, local)
    ]
    problem = f"Dask, {train.values.size / 1e6:.1f} million ratings"
    yield bench.row(
        "D",
        problem,
        remote,
        f"RMSE {errors[0]:.4f}",
        abs(errors[0] - errors[1]) <= 0.002,
        ("local", local, f"{errors[1]:.4f}"),
        2,
    )
    met = None if bench.quick else sweep <= 1.5 * local_sweep
    yield Row(
        "D",
        "one sweep of the same",
        2,
        f"{moved / 1e6:.0f} MB moved",
        met,
        sweep,
        None,
        "local",
        local_sweep,
    )
    yield Row(
        "D",
        "the client's peak memory",
        2,
        f"{few:.0f} MB for a quarter of the entries",
        many <= 1.2 * few,
        None,
        many,
    )


TARGETS = {"D": d}
