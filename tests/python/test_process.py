"""Callbacks, interrupts, threads and forks."""

import multiprocessing
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.sparse import eye_array
from threadpoolctl import threadpool_info, threadpool_limits

import reweighted as rw
from planted import low_rank_problem, relative_error, sparse_problem
from solvers import SOLVERS

OBSERVED = low_rank_problem((200, 160), rank=8, seen=0.4)[0]  # Large enough to use threads.


def threaded_answer(n_threads=2):
    return rw.wsst(OBSERVED, n_threads=n_threads).to_dense()


@pytest.mark.parametrize("case", SOLVERS.values(), ids=SOLVERS)
def test_a_callbacks_exception_arrives_unchanged(case):
    error = KeyError("mine")

    def fail(state):
        raise error

    with pytest.raises(KeyError) as caught:
        case.answer(callback=fail)
    assert caught.value is error


@pytest.mark.parametrize("name", sorted(SOLVERS.keys() - {"basis_pursuit"}))
def test_a_callback_can_stop_the_solve(name):
    case = SOLVERS[name]
    result = case.run(case.data, callback=lambda state: state.round == 0)
    assert (result.status, result.converged) == (rw.Status.STOPPED, False)


@pytest.mark.parametrize("case", SOLVERS.values(), ids=SOLVERS)
def test_progress_shows_only_when_asked(case, capsys):
    case.answer()
    assert capsys.readouterr() == ("", "")
    case.answer(progress=True)
    assert capsys.readouterr().err


def one_quick_column_and_one_slow():
    A, y, _ = sparse_problem(1500, 3000, 900)
    return rw.recover(A, np.column_stack([0 * y, y]), noise_norm=0.01)


LONG_SOLVES = {
    "nuclear": lambda: rw.nuclear(low_rank_problem((900, 900), 200, 0.3)[0], tol=1e-12),
    "native": lambda: rw.recover(*sparse_problem(1500, 3000, 900)[:2]),
    "propagation": lambda: rw.recover(  # Its first round is rough and quick.
        *sparse_problem(700, 4000, 700)[:2], max_rounds=2, tol=0.5, solver="first-order"
    ),
    "columns": one_quick_column_and_one_slow,
    "learned": lambda: rw.complete(low_rank_problem((900, 900), 90, noise=1)[0], tol=1e-12),
    "exact": lambda: rw.complete(low_rank_problem((900, 900), 140, 0.3)[0], noise_std=0),
    "factorisation": lambda: rw.soft_threshold(np.random.default_rng(0).random((1800, 1800)), 1),
    "inpaint": lambda: rw.inpaint(*(np.random.default_rng(0).random((2, 1000, 1000)) < 0.5)),
    "reconstruct": lambda: rw.reconstruct(eye_array(10**6), np.arange(10**6) % 77, (1000, 1000)),
    "imputer": lambda: rw.Imputer().fit(low_rank_problem((20_000, 60), 30, 0.7, 1)[0] ** 2),
    "lasso": lambda: rw.lasso(*sparse_problem(1500, 3000, 900)[:2], np.geomspace(1, 1e-8, 300)),
    "regressor": lambda: rw.ReweightedLasso().fit(*sparse_problem(1500, 3000, 900)[:2]),
    "highs": lambda: rw.basis_pursuit(*sparse_problem(500, 2000, 200)[:2], solver="highs"),
}


@pytest.mark.parametrize("name", LONG_SOLVES)
def test_ctrl_c_stops_a_solve_and_the_next_works(name):
    # A background job starts with the signal ignored.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.7, signal.raise_signal, (signal.SIGINT,))
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            LONG_SOLVES[name]()
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, inherited)
    assert all(case.run(case.data).converged for case in SOLVERS.values())


def test_the_same_call_gives_the_same_bits_from_any_python_thread():
    expected = threaded_answer()
    with ThreadPoolExecutor(3) as pool:
        for answer in pool.map(threaded_answer, [2] * 3):
            np.testing.assert_array_equal(answer, expected)
    assert relative_error(threaded_answer(1), expected) < 1e-5


@pytest.mark.skipif(sys.platform != "linux", reason="Forking is absent or unsafe elsewhere.")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_can_solve():
    expected = threaded_answer()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(threaded_answer).get(120), expected)


def answers_of_the_uses(n_threads=2):
    table, gaps = OBSERVED[:, :6], np.isnan(OBSERVED[:60, :70])
    stars, options = rw.datasets.make_ratings(80, 30, 900), {"n_threads": n_threads}
    return [
        rw.Imputer(**options).fit_transform(table[~np.isnan(table).all(axis=1)]),
        rw.inpaint(OBSERVED[:60, :70], gaps, method="quick", **options),
        rw.Recommender(**options).fit(stars.rows, stars.cols, stars.values).predict(0, range(30)),
        rw.ReweightedLasso(**options).fit(*sparse_problem(100, 250)[:2]).coef_,
    ]


@pytest.mark.skipif(sys.platform != "linux", reason="Forking is absent or unsafe elsewhere.")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_the_uses_agree_across_threads_and_forks():
    expected = answers_of_the_uses()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_equal(pool.apply_async(answers_of_the_uses).get(120), expected)
    with ThreadPoolExecutor(2) as pool:
        np.testing.assert_equal(list(pool.map(answers_of_the_uses, [2, 2])), [expected] * 2)
    for found, answer in zip(answers_of_the_uses(1), expected, strict=True):
        assert relative_error(found, answer) < 1e-3


def test_threadpoolctl_is_respected(capsys):
    with threadpool_limits(1):
        rw.show_config()
    assert "threads: 1\n" in capsys.readouterr().out


def test_blas_gets_its_threads_back():
    matrix = np.random.default_rng(0).normal(size=(150, 150))
    with threadpool_limits(2), ThreadPoolExecutor(3) as pool:
        before = threadpool_info()
        list(pool.map(lambda _: rw.soft_threshold(matrix, 1, n_threads=1), range(12)))
        assert threadpool_info() == before
