"""Nothing is lost: by threads that share a model, a damaged file, a failed fit or a save."""

import contextlib
import ctypes
import os
import stat
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import reweighted as rw
from reweighted._support import lapack, memory, model_file

RATINGS = rw.datasets.make_ratings(60, 20, 600)
TABLE = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 3)), columns=list("abc"))
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="It needs owners, pipes or locks.")


@pytest.fixture
def model():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield rw.Recommender(n_threads=1).fit(RATINGS.rows, RATINGS.cols, RATINGS.values)
    sys.setswitchinterval(interval)


def test_readers_see_whole_states_while_two_threads_fold_in(model):
    stranger = model.predict([0, -1], 3)[1]

    def fold_in(first):
        for user in range(first, first + 25):
            model.fold_in(user, [1, 2, 3], [5, 5, 5])

    with ThreadPoolExecutor(2) as pool:
        writers = [pool.submit(fold_in, first) for first in (100, 200)]
        while not all(writer.done() for writer in writers):
            assert model.predict([0, -1], 3)[1] == pytest.approx(stranger)
            model.save("model.rw")
            loaded = rw.load("model.rw")
            assert loaded.recommend(loaded.users_[-1], 2).size == 2
        for writer in writers:
            writer.result()
    assert set(model.users_) >= {*range(100, 125), *range(200, 225)}


@pytest.mark.parametrize("is_old", [False, True])
def test_no_flipped_bit_of_the_directory_gives_another_model(model, is_old):
    model.save("good.rw")
    good = Path(__file__).parent / "files/version-2-recommender.rw" if is_old else Path("good.rw")
    data = good.read_bytes()
    rw.load(good).save("expected.rw")
    start = data.rindex(b"PK\x01\x02", 0, data.rindex(b"item_tastes.npy") - 46)
    for place in [*range(start - 70, start + 60), *range(len(data) - 22, len(data))]:
        for bit in (1, 4, 128):
            Path("bad.rw").write_bytes(
                data[:place] + bytes([data[place] ^ bit]) + data[place + 1 :]
            )
            with contextlib.suppress(ValueError):
                rw.load("bad.rw").save("again.rw")
                assert Path("again.rw").read_bytes() == Path("expected.rw").read_bytes()


def test_a_failed_fit_changes_nothing(model):
    other = pd.DataFrame({"x": [1, np.inf], "y": [1.0, 2]})
    imputer, regressor = rw.Imputer().fit(TABLE), rw.ReweightedLasso(0.1).fit(TABLE, TABLE.a)
    for estimator, arguments in (imputer, [other]), (regressor, [other, [1, 2]]), (model, [other]):
        before = dict(vars(estimator))
        with pytest.raises(ValueError):
            estimator.fit(*arguments)
        assert vars(estimator).keys() == before.keys()
        assert all(vars(estimator)[name] is value for name, value in before.items())


def test_the_kind_of_output_is_saved():
    rw.Imputer().set_output(transform="pandas").fit(TABLE.to_numpy()).save("imputer.rw")
    assert isinstance(rw.load("imputer.rw").transform(TABLE.to_numpy()), pd.DataFrame)


def test_a_long_name_is_saved_and_a_read_only_file_is_kept(model):
    model.save(path := Path("模" * 80))
    path.chmod(0o444)
    before = path.read_bytes()
    with pytest.raises(PermissionError, match="read-only"):
        model.fold_in(999, [1], [5]).save(path)
    assert path.read_bytes() == before


@posix_only
def test_a_pipe_is_refused_and_an_owner_is_kept(model):
    os.mkfifo("pipe")
    with pytest.raises(OSError, match="not a pipe"):
        model.save("pipe")
    assert stat.S_ISFIFO(os.stat("pipe").st_mode)
    model.save("model.rw")
    owner = (1234, 1234) if os.geteuid() == 0 else (os.geteuid(), os.getegid())
    os.chown("model.rw", *owner)
    model.save("model.rw")
    assert (os.stat("model.rw").st_uid, os.stat("model.rw").st_gid) == owner


@posix_only
def test_a_save_clears_what_a_killed_one_left_but_spares_a_running_one(model):
    import fcntl

    dead, alive = Path(".model.rw.0123abcd.tmp"), Path(".model.rw.4567abcd.tmp")
    dead.write_bytes(b"PK")
    alive.write_bytes(b"PK")
    with alive.open("rb") as stream:
        fcntl.flock(stream, fcntl.LOCK_EX)
        model.save("model.rw")
    assert alive.exists() and not dead.exists()


def test_what_cannot_fit_is_refused_before_it_is_allocated(model):
    with pytest.raises(ValueError, match="Ask for fewer"):
        model.predict(np.zeros((10**6, 1), int), np.zeros(10**6, int))
    weights = scipy.sparse.coo_array(([1.0], ([0], [0])), (10**10, 3))
    with pytest.raises(ValueError, match="entry_weights has shape"):
        rw.complete(TABLE, entry_weights=weights)


def test_the_short_integers_of_numpy_1_on_windows_are_saved():
    model_file.write("file.rw", "Completion", {}, {"labels": np.arange(3, dtype=np.int32)})
    with open("file.rw", "rb") as stream:
        assert model_file.read(stream).array("labels", 3, kind="i").tolist() == [0, 1, 2]


def test_windows_is_asked_for_its_memory(monkeypatch):
    def fill(status):
        status[1] = 2**33
        return status[0] == ctypes.sizeof(status)

    windll = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=fill))
    monkeypatch.setattr(ctypes, "windll", windll, raising=False)
    assert memory._windows_memory() == 2**33


def test_each_thread_gets_its_own_blas_limit_back(monkeypatch):
    class PerThread(threading.local):
        num_threads = 8

        def set_num_threads(self, count):
            self.num_threads = count

    pool, limits, barrier = PerThread(), lapack._Limits(), threading.Barrier(2)
    monkeypatch.setattr(lapack, "_pools", lambda: [pool])

    def work(own, limit):
        pool.set_num_threads(own)
        with limits(limit):
            barrier.wait(10)
            inside = pool.num_threads
            barrier.wait(10)
        return inside, pool.num_threads

    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(work, (4, 6), (1, 3))) == [(1, 4), (3, 6)]
