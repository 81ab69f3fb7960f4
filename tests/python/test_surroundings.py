"""Bound threads, control groups, exits, file modes and other users of HiGHS."""

import os
import stat
import subprocess
import sys

import highspy
import numpy as np
import pytest

import reweighted as rw
from reweighted._support import control_groups, memory, threads
from reweighted.sparse.solvers import _simplex

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="It reads /proc.")


def run(script, **environment):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("OMP_", "OPENBLAS_"))}
    child = subprocess.run(
        [sys.executable, "-c", script],
        capture_output=True,
        text=True,
        env=inherited | environment,
        timeout=120,
    )
    assert (child.returncode, child.stderr) == (0, "")
    return child.stdout


@pytest.mark.parametrize(
    ("first", "setting"),
    [
        ("os", {"OMP_PROC_BIND": "true"}),
        ("os", {"OMP_PLACES": "threads"}),
        ("numpy, sklearn", {"OMP_PROC_BIND": "close"}),
    ],
)
def test_bound_threads_get_every_core(first, setting):
    script = f"""
import os, {first}, reweighted as rw
from reweighted._support.threads import thread_count
rw.Imputer, rw.wsst(rw.datasets.make_low_rank(200, 200, 5)[0])
print(thread_count(None), len(os.sched_getaffinity(0)))
"""
    assert run(script, **setting) == run(script)


@pytest.mark.parametrize(
    "solve",
    [
        "rw.nuclear(rw.datasets.make_low_rank(900, 900, 200, seen=0.3)[0], tol=1e-12)",
        "rw.basis_pursuit(*rw.datasets.make_sparse(500, 2000, 200)[:2], solver='highs')",
        "rw.recover(aslinearoperator(A), y)",
    ],
)
def test_python_exits_cleanly_while_a_daemon_thread_solves(solve):
    script = f"""
import threading, time, reweighted as rw
from scipy.sparse.linalg import aslinearoperator
A, y, _ = rw.datasets.make_sparse(100, 300, 20)
class SlowToGo:
    def __del__(self, sleep=time.sleep):
        sleep(0.4)
def work():
    while True:
        {solve}
slow = SlowToGo()
threading.Thread(target=work, daemon=True).start()
time.sleep(0.7)
print("bye")
"""
    assert run(script) == "bye\n"


def test_limits_on_a_parent_group_under_version_1(tmp_path, monkeypatch):
    files = {
        "memberships": "4:memory:/jobs/mine\n3:cpu,cpuacct:/jobs/mine\n0::/\n",
        "cpu/jobs/cpu.cfs_quota_us": "250000",
        "cpu/jobs/cpu.cfs_period_us": "100000",
        "cpu/jobs/mine/cpu.cfs_quota_us": "-1",
        "cpu/jobs/mine/cpu.cfs_period_us": "100000",
        "memory/jobs/memory.limit_in_bytes": "1000000",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(control_groups, "ROOT", tmp_path)
    monkeypatch.setattr(control_groups, "MEMBERSHIPS", tmp_path / "memberships")
    assert threads._cpu_quota.__wrapped__() == 3
    assert memory._machine_memory.__wrapped__() == 10**6


def test_highs_starts_no_threads_and_leaves_a_users_own_alone():
    own = highspy.Highs()
    own.setOptionValue("output_flag", False)
    own.setOptionValue("threads", 3)
    own.addVar(0, 1)
    A, y, _ = rw.datasets.make_sparse(20, 40, 3)
    for _ in range(2):
        assert rw.basis_pursuit(A, y, solver="highs", n_threads=1).certified
        assert own.run() == highspy.HighsStatus.kOk
    own.resetGlobalScheduler(True)
    assert _simplex._OPTIONS["threads"] == 1


def test_saving_over_a_private_file_is_never_wider_and_is_synced(tmp_path, monkeypatch):
    path, synced = tmp_path / "model", []
    path.touch(0o600)
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor).st_mode))
    rw.nuclear(np.eye(3), 0.5).save(path)
    assert synced[0] == path.stat().st_mode == stat.S_IFREG | 0o600
    assert stat.S_ISDIR(synced[1])
