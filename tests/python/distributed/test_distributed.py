"""On real worker processes."""

import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client

import reweighted as rw
from planted import sparse_problem
from reweighted._support.executors import run_each

pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)

RATINGS = rw.datasets.make_ratings(400, 100, 14_000)
TABLE = pd.DataFrame(
    {"value": RATINGS.values, "note": "x", "col": RATINGS.cols, "row": RATINGS.rows}
)
LOCAL = rw.complete(RATINGS, method="learned").to_dense()


def spread(table):
    return dd.from_pandas(table.reset_index(drop=True), npartitions=5)


def test_with_no_client_a_local_cluster_comes_and_goes():
    children, environment = set(multiprocessing.active_children()), dict(os.environ)
    np.testing.assert_allclose(rw.distributed.complete(spread(TABLE)).to_dense(), LOCAL, atol=1e-3)
    assert set(multiprocessing.active_children()) == children
    assert os.environ == environment


def test_an_adaptive_cluster_is_asked_for_workers():
    A, y, x = sparse_problem(12, 25, 2)
    options = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with Client(n_workers=0, threads_per_worker=1, host="127.0.0.1", **options) as client:
        client.cluster.adapt(minimum=0, maximum=1, interval="100ms", wait_count=100)
        found = rw.recover(A, np.column_stack([y, -y]), executor=client).x
    np.testing.assert_allclose(found, np.column_stack([x, -x]), atol=1e-8)


@pytest.fixture(scope="module")
def client():
    options = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with Client(n_workers=2, threads_per_worker=3, host="127.0.0.1", **options) as client:
        yield client


def test_matches_the_local_fit_from_parquet(client, tmp_path):
    spread(TABLE).to_parquet(tmp_path)
    result = rw.distributed.complete(dd.read_parquet(tmp_path), bounds=(1, 5))
    assert (result.method, result.converged) == ("learned", True)
    np.testing.assert_allclose(result.to_dense(), LOCAL.clip(1, 5), atol=1e-3)


@pytest.mark.parametrize("way", ["cluster", "address", "told not to"])
def test_arrays_go_round_the_scheduler_only_if_it_is_in_this_process(client, monkeypatch, way):
    scheduler, relayed = client.cluster.scheduler, []

    async def relay(data, **options):
        relayed.append(len(data))
        return await scheduler.scatter(data=data, **options)

    monkeypatch.setitem(scheduler.handlers, "scatter", relay)
    where = scheduler.address if way == "address" else client.cluster
    direct = False if way == "told not to" else None
    with Client(where, set_as_default=False, direct_to_workers=direct) as own:
        result = rw.distributed.complete(spread(TABLE), client=own)
    assert bool(relayed) == (way != "cluster")
    np.testing.assert_allclose(result.to_dense(), LOCAL, atol=1e-3)


def messages(solve):
    with pytest.warns(UserWarning) as caught:
        result = solve()
    return [str(warning.message) for warning in caught if warning.category is UserWarning], result


@pytest.mark.parametrize("duplicates", ["mean", "last"])
def test_repeats_empty_lines_and_blocks_are_handled_as_locally(client, duplicates):
    island = pd.DataFrame({"value": [2.0], "col": [101], "row": [402]})
    table = pd.concat([TABLE, TABLE[5:50].assign(value=1.0), island])

    def locally():
        seen = rw.Observations(table.row, table.col, table.value, (405, 102), duplicates=duplicates)
        return rw.complete(seen, method="learned")

    said, result = messages(
        lambda: rw.distributed.complete(spread(table), (405, 102), duplicates=duplicates)
    )
    expected, local = messages(locally)
    assert said == expected
    np.testing.assert_allclose(result.to_dense(), local.to_dense(), atol=1e-3)


@pytest.mark.parametrize(
    ("column", "bad"), [("value", np.inf), ("row", -1), ("col", 100), ("row", 0.5), ("col", np.nan)]
)
def test_bad_data_gives_the_local_error(client, column, bad):
    table = TABLE.astype({column: type(bad)})
    table.loc[9000, column] = bad
    with pytest.raises(ValueError) as local:
        rw.Observations(table.row, table.col, table.value, RATINGS.shape)
    with pytest.raises(ValueError) as remote:
        rw.distributed.complete(spread(table), RATINGS.shape)
    assert str(remote.value) == str(local.value)


def test_a_frame_of_the_wrong_kind(client):
    with pytest.raises(TypeError, match="Dask DataFrame"):
        rw.distributed.complete(TABLE)
    with pytest.raises(ValueError, match="must have the columns"):
        rw.distributed.complete(spread(TABLE.drop(columns="row")))


@pytest.mark.parametrize("kind", ["threads", "processes", "client", "client's executor"])
def test_any_executor_gives_the_serial_answers(client, kind):
    A = sparse_problem()[0]
    ys = np.column_stack([A @ sparse_problem(s=s, seed=s)[2] for s in range(1, 20)])
    with (
        ThreadPoolExecutor(2) as threads,
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as processes,
    ):
        executor = {"threads": threads, "processes": processes, "client": client}.get(
            kind
        ) or client.get_executor()
        np.testing.assert_array_equal(rw.recover(A, ys, executor=executor).x, rw.recover(A, ys).x)
        grid = (rw.recover, 40, [10, 20], [3, 8])
        np.testing.assert_array_equal(
            rw.diagnostics.phase_transition(*grid, trials=2, executor=executor).errors,
            rw.diagnostics.phase_transition(*grid, trials=2).errors,
        )


def test_a_killed_worker_costs_time_and_not_the_answer(client):
    victims = list(client.run(os.getpid).values())[:1]

    def kill(state):
        if state.round == 3:
            os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

    result = rw.distributed.complete(spread(TABLE), callback=kill)
    assert not victims
    np.testing.assert_allclose(result.to_dense(), LOCAL, atol=1e-3)


def corrupt(table):
    return table.assign(value=table.value.mask(table.index % 40 == 0, 500.0 + table.index))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("change", "options"),
    [
        (corrupt, {}),
        (lambda table: corrupt(table).rename(columns={"row": "col", "col": "row"}), {}),
        (lambda table: table.assign(value=table.value * 1.2**table.col), {}),
        (lambda table: table[(table.row < 200) == (table.col < 50)], {}),
        (
            lambda table: table[table.row > 5],
            {"row_features": np.arange(400) % 7, "use_pattern": True},
        ),
    ],
    ids=["outliers", "wide", "units", "blocks", "features"],
)
def test_the_same_answer_as_in_one_process(client, change, options):
    table = change(TABLE)
    shape = table.row.max() + 1, table.col.max() + 1
    here = rw.complete(
        rw.Observations(table.row, table.col, table.value, shape), method="learned", **options
    )
    there = rw.distributed.complete(spread(table), **options)
    assert np.array_equal(there.outliers, here.outliers)
    assert here.outliers[0].size in (0, 350)
    cells = np.indices(shape)
    np.testing.assert_allclose(
        *(model.predict(*cells, return_std=True) for model in (there, here)), rtol=0.01, atol=0.01
    )


def test_jobs_finish_when_the_only_copy_of_their_data_dies(tmp_path):
    options = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}

    def task(marker, k):
        if k == 3 and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        return k

    with Client(n_workers=1, threads_per_worker=1, host="127.0.0.1", **options) as client:
        found = list(run_each(client, task, tmp_path / "died", [(k,) for k in range(6)]))
    assert found == list(range(6))
    assert (tmp_path / "died").exists()
