"""V1 to V3: sparse recovery on real kinds of problem, on one thread."""

import itertools
import logging
import statistics
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scipy.sparse
import spams
from celer import Lasso
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from sklearn.linear_model import lars_path, lars_path_gram
from spgl1 import spgl1

import reweighted as rw
import signals
from measuring import Bench, Row, summary
from problems import relative_error
from signals import Sensing

logging.getLogger("spgl1").setLevel(logging.ERROR)

_AS_GOOD = 2e-3
_TIGHT = {"opt_tol": 1e-8, "bp_tol": 1e-9, "ls_tol": 1e-9, "dec_tol": 1e-6, "iter_lim": 5000}


def shortfall(problem: Sensing, x: np.ndarray, best: np.ndarray) -> float:
    """How far the objective, or the residual, is above the best's, in the worst column."""
    sizes = [np.abs(v).sum(axis=0) for v in (x, best)]
    misfits = [np.linalg.norm(problem.A @ v - problem.y, axis=0) for v in (x, best)]
    unit = problem.noise_norm if np.any(problem.noise_norm) else np.linalg.norm(problem.y, axis=0)
    return float(
        np.max(
            [
                (sizes[0] - sizes[1]) / np.maximum(sizes[1], 1e-300),
                (misfits[0] - misfits[1]) / unit,
                0 * sizes[0],
            ]
        )
    )


def _each_column(solve: Callable[..., np.ndarray], problem: Sensing, *each: object) -> np.ndarray:
    ys = problem.y.reshape(len(problem.y), -1).T
    columns = zip(ys, *(np.broadcast_to(values, len(ys)) for values in each), strict=True)
    return np.array(list(itertools.starmap(solve, columns))).T.reshape(-1, *problem.y.shape[1:])


def by_spgl1(problem: Sensing, **options: float) -> np.ndarray:
    def solve(y: np.ndarray, noise_norm: float) -> np.ndarray:
        return spgl1(problem.A, y, sigma=noise_norm, iscomplex=np.iscomplexobj(y), **options)[0]

    return _each_column(solve, problem, problem.noise_norm)


def by_spams(problem: Sensing, **options: bool) -> np.ndarray:
    A = np.asfortranarray(problem.A)

    def solve(ys: np.ndarray, noise_norm: float) -> np.ndarray:
        signal = np.asfortranarray(ys.reshape(len(ys), -1))
        mode = 1 if noise_norm else 2
        return spams.lasso(
            signal, D=A, mode=mode, lambda1=noise_norm**2, numThreads=1, **options
        ).toarray()

    if np.ndim(problem.noise_norm) == 0:
        return solve(problem.y, problem.noise_norm).reshape(-1, *problem.y.shape[1:])
    return _each_column(lambda *column: solve(*column)[:, 0], problem, problem.noise_norm)


def _by_lars(problem: Sensing, penalties: np.ndarray) -> np.ndarray:
    A = problem.A
    gram = A.T @ A if problem.y.ndim == 2 or len(A) > A.shape[1] else None

    def solve(y: np.ndarray, lam: float) -> np.ndarray:
        options = {"method": "lasso", "max_iter": 10**5, "return_path": False}
        if gram is None:
            return lars_path(A, y, alpha_min=lam / len(y), **options)[2]
        return lars_path_gram(y @ A, gram, n_samples=len(y), alpha_min=lam / len(y), **options)[2]

    return _each_column(solve, problem, penalties)


def _by_celer(problem: Sensing, lam: float) -> np.ndarray:
    A = scipy.sparse.csc_matrix(problem.A)
    return Lasso(lam / A.shape[0], fit_intercept=False, tol=1e-6).fit(A, problem.y).coef_


def _peers(problem: Sensing, ours: rw.Recovery) -> dict[str, Callable[[], np.ndarray]]:
    """Those that can take the problem. HiGHS is far behind them."""
    is_dense, is_exact = isinstance(problem.A, np.ndarray), not np.any(problem.noise_norm)
    peers = {}
    if problem.y.size < 10**5:
        peers["spgl1"] = partial(by_spgl1, problem)
        peers["spgl1, tight"] = partial(by_spgl1, problem, **_TIGHT)
    if np.iscomplexobj(problem.y):
        return peers
    penalties = problem.noise_norm / np.maximum(np.linalg.norm(ours.dual, axis=0), 1e-30)
    if is_dense:
        peers["SPAMS"] = partial(by_spams, problem._replace(A=np.asfortranarray(problem.A)))
        peers["LARS, told lambda"] = partial(_by_lars, problem, penalties)
    if is_dense and is_exact:  # Or LARS stops early, on an absolute tolerance.
        scale = 1e6 / np.linalg.norm(problem.y)
        larger = problem._replace(y=scale * problem.y)
        peers["LARS, told lambda"] = lambda: _by_lars(larger, 0.0) / scale
    if not is_dense and not is_exact:
        peers["celer, told lambda"] = partial(_by_celer, problem, penalties)
    return peers


def _stored(bench: Bench) -> Iterator[tuple[str, Sensing]]:
    rng = np.random.default_rng(0)
    yield "2,000 image patches", signals.patches(rng)
    yield "tall polynomial library", signals.library(rng)
    yield "sparse sketch", signals.sketch(rng)
    yield "directions of arrival", signals.directions(rng)
    yield "the same, 20 snapshots", signals.directions(rng, 20)
    yield "cosines and spikes", signals.tones_and_clicks(rng)
    yield "sparse regression, MovieLens 1M", signals.film_regression(bench.data.movielens("1m"))


def _solve(
    problem: Sensing, solver: Callable[..., rw.Recovery] = rw.basis_pursuit, **options: float
) -> rw.Recovery:
    return solver(problem.A, problem.y, noise_norm=problem.noise_norm, **options)


def race(bench: Bench, target: str, name: str, problem: Sensing, within: float) -> Row:
    """The peer is the fastest that comes so near the optimum; failing that, the nearest to it."""
    ours = bench.time(partial(_solve, problem), 15, threads=1)
    peers = _peers(problem, ours.answer)
    runs, off = {}, {}
    for peer, solve in sorted(peers.items(), key=lambda pair: "tight" in pair[0]):
        if peer == "spgl1, tight" and any(
            off[other] <= within and runs[other].seconds <= runs["spgl1"].seconds for other in runs
        ):
            continue  # It could only be slower.
        runs[peer] = bench.time(solve, 1, threads=1)
        off[peer] = shortfall(problem, runs[peer].answer, ours.answer.x)
    near = [peer for peer in runs if off[peer] <= within] or [min(off, key=off.get)]
    quickest = min(runs[peer].seconds for peer in near)
    rivals = [peer for peer in near if runs[peer].seconds <= 3 * quickest]
    runs = {peer: bench.time(peers[peer], 15, threads=1) for peer in rivals}
    peer = min(runs, key=lambda peer: runs[peer].seconds)
    met = ours.answer.certified and ours.seconds <= runs[peer].seconds
    said = "certified" if ours.answer.certified else "not certified"
    against = peer, runs[peer], f"off by {off[peer]:.0e}"
    return bench.row(target, name, ours, said, met, against, 1)


def v1(bench: Bench) -> Iterator[Row]:
    rows = []
    for name, problem in _stored(bench):
        rows.append(race(bench, "V1", name, problem, 0.01))
        yield rows[-1]
    yield summary(rows, "against each one's fastest peer", 3)


def counted(problem: Sensing, solve: Callable[[Sensing], object]) -> tuple[object, int]:
    A, calls = aslinearoperator(problem.A), itertools.count()
    counting = LinearOperator(
        A.shape,
        lambda x: (next(calls), A.matvec(x))[1],
        lambda u: (next(calls), A.rmatvec(u))[1],
        dtype=A.dtype,
    )
    return solve(problem._replace(A=counting)), next(calls)


def _gap(problem: Sensing, x: np.ndarray) -> float:
    """The relative duality gap, from the residual as our own is; or the infeasibility."""
    residual, size = problem.y - problem.A @ x, np.abs(x).sum()
    misfit = np.linalg.norm(residual)
    steepest = np.abs(aslinearoperator(problem.A).rmatvec(residual)).max()
    bound = (np.vdot(residual, problem.y).real - problem.noise_norm * misfit) / steepest
    return max(1 - bound / size, misfit / problem.noise_norm - 1)


def _operators(bench: Bench) -> Iterator[tuple[str, Sensing]]:
    rng = np.random.default_rng(0)
    yield "seismic trace", signals.seismic(rng)
    yield "directions, as an operator", signals.directions(rng)
    if not bench.quick:
        yield "MRI", signals.scanner(rng)
        yield "deblurring", signals.blurred(rng)


def v2(bench: Bench) -> Iterator[Row]:
    """First at the loosest `tol` that matches spgl1's default answer, and then to 1e-6."""
    savings = []
    for name, problem in _operators(bench):
        peer = bench.time(partial(counted, problem, by_spgl1), threads=1)
        for tol in (0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 1e-4):
            ours = bench.time(partial(counted, problem, partial(_solve, tol=tol)), threads=1)
            if shortfall(problem, ours.answer[0].x, peer.answer[0]) <= _AS_GOOD:
                break
        savings.append(peer.answer[1] / ours.answer[1])
        against = "spgl1", peer, f"{peer.answer[1]} products"
        said, met = f"{ours.answer[1]} products", ours.seconds < peer.seconds
        yield bench.row("V2", f"{name}, tol={tol:g}", ours, said, met, against, 1)

        ours = bench.time(partial(counted, problem, partial(_solve, tol=1e-6)), threads=1)
        # spgl1 gets just the products that would make the target fail.
        options = {"max_matvec": 3 * ours.answer[1], "iter_lim": 10**6, "opt_tol": 1e-14}
        peer = bench.time(partial(counted, problem, partial(by_spgl1, **options)), threads=1)
        gap = _gap(problem, peer.answer[0])
        against = "spgl1, tight", peer, f"gap {gap:.0e} after {peer.answer[1]} products"
        said = f"gap {ours.answer[0].gap:.0e} after {ours.answer[1]} products"
        yield bench.row("V2", f"{name}, tol=1e-6", ours, said, gap > 1e-6, against, 1)
    mean = statistics.geometric_mean(savings)
    said = f"{mean:.2f} times fewer products as a geometric mean, {min(savings):.2f} at worst"
    yield Row("V2", "to the quality of spgl1's default", 1, said, mean >= 1)


def v3(bench: Bench) -> Iterator[Row]:
    for name, problem in itertools.chain(_operators(bench), _stored(bench)):
        if not np.any(problem.noise_norm):
            continue
        if "operator" in name:
            problem = problem._replace(A=aslinearoperator(problem.A))
        runs = [
            bench.time(partial(_solve, problem, solver), threads=1)
            for solver in (rw.recover, rw.basis_pursuit)
        ]
        found = [problem.A @ run.answer.x if "patches" in name else run.answer.x for run in runs]
        errors = [
            "" if problem.signal is None else f"error {relative_error(x, problem.signal):.3g}"
            for x in found
        ]
        met = runs[0].seconds <= 4 * runs[1].seconds
        yield bench.row(
            "V3",
            f"recover, {name}",
            runs[0],
            errors[0],
            met,
            ("basis_pursuit", runs[1], errors[1]),
            1,
        )


TARGETS = {"V1": v1, "V2": v2, "V3": v3}
