"""Memory, in child processes whose limits can be set."""

import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="It reads /proc.")

PREAMBLE = """
import os, resource, numpy as np, reweighted as rw
def pages(field):
    return int(open("/proc/self/statm").read().split()[field]) * os.sysconf("SC_PAGE_SIZE")
def cap(extra):
    resource.setrlimit(resource.RLIMIT_AS, (pages(0) + extra, resource.RLIM_INFINITY))
"""


def run(script):
    child = subprocess.run(
        [sys.executable, "-c", PREAMBLE + script], capture_output=True, text=True
    )
    assert child.returncode == 0, child.stderr
    return child.stdout


def test_sizes_past_a_memory_cap_are_refused_with_the_size():
    output = run("""
from scipy.sparse import coo_array
imputer, fitted = rw.Imputer(), rw.Imputer().fit(np.eye(3))
cap(10**9)
huge = coo_array(([1.0], ([0], [0])), (10**8, 10**8))
everywhere = np.broadcast_to(np.uint8(1), (10**5, 10**5))
for call in (
    lambda: rw.complete(huge),
    lambda: rw.nuclear(huge),
    lambda: rw.basis_pursuit(huge, [1.0]),
    lambda: rw.complete(everywhere),
    lambda: rw.soft_threshold(everywhere, 1),
    lambda: rw.basis_pursuit(everywhere, everywhere[0]),
    lambda: rw.inpaint(everywhere, everywhere),
    lambda: imputer.fit(everywhere),
    lambda: fitted.sample(np.eye(3), 10**9),
    lambda: rw.reconstruct(huge, [1.0], (10**4, 10**4)),
    lambda: rw.lasso(huge, [1.0], 1),
    lambda: rw.datasets.make_low_rank(10**5, 10**5),
):
    try:
        call()
    except ValueError as error:
        print(error)
""")
    assert output.count("GB of memory") == 12


def test_running_out_of_memory_in_the_core_is_a_memory_error():
    output = run("""
rows = np.arange(60_000)
seen = rw.Observations(rows, rows, np.ones(rows.size), (rows.size, rows.size))
rw.nuclear(np.eye(300), 2)
cap(10**8)
try:
    rw.nuclear(seen, 0.5)
except MemoryError as error:
    print(error, rw.nuclear(np.eye(3), 2).converged)
""")
    assert "bad_alloc True" in output


def test_a_thousand_solves_do_not_grow_the_process():
    output = run("""
A, y, _ = rw.datasets.make_sparse(20, 40, 4)
exact = rw.datasets.make_low_rank(14, 12, 1, seen=0.9)[0]
def solve(times):
    for k in range(times):
        rw.recover(A, y)
        rw.nuclear(exact, 1)
        if k % 4 == 0:
            rw.basis_pursuit(A, y, solver="highs")
            rw.complete(exact, method=("exact", "learned", "table")[k % 3])
solve(100)
before = pages(1)
solve(1000)
print(pages(1) - before)
""")
    assert int(output) < 2e6
