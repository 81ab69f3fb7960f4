"""X1 to X5: photographs, against biharmonic inpainting, OpenCV's FSR and PyLops' variation."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import cv2
import numpy as np
import pylops
from scipy import fft
from skimage import data
from skimage.restoration import inpaint_biharmonic
from skimage.transform import downscale_local_mean

import imaging
import reweighted as rw
from measuring import Bench, Row, summary
from problems import relative_error, reveal, rmse

LEAST_PSNR = {"boat": 31.2, "barbara": 34.4, "fingerprint": 29.5, "flinstones": 28.2}


def _psnr(found: np.ndarray, truth: np.ndarray) -> float:
    return float(20 * np.log10(255 / rmse(found.astype(float), truth)))


def _by_fsr(image: np.ndarray, missing: np.ndarray) -> np.ndarray:
    filled = np.empty(image.shape, np.uint8)
    known = (~missing).astype(np.uint8)
    cv2.xphoto.inpaint(image.astype(np.uint8), known, filled, cv2.xphoto.INPAINT_FSR_FAST)
    return filled


def _scratches(shape: tuple[int, ...], count: int) -> np.ndarray:
    rng, marks = np.random.default_rng(0), np.zeros(shape, np.uint8)
    for start, end in rng.integers(512, size=(count, 2, 2)).tolist():
        cv2.line(marks, start, end, 1, int(rng.integers(1, 5)))
    return marks > 0


def _race(bench: Bench, target: str) -> Iterator[Row]:
    cv2.setNumThreads(bench.threads)
    peers = {"biharmonic": inpaint_biharmonic, "OpenCV's fast FSR": _by_fsr}
    races: dict[str, list[Row]] = {name: [] for name in peers}
    damage = "from 30%" if target == "X1" else "scratched"
    for name, least in list(LEAST_PSNR.items())[: 1 if bench.quick else None]:
        truth = bench.data.image(name)
        missing = np.isnan(reveal(truth)) if target == "X1" else _scratches(truth.shape, 12)
        ours = bench.time(partial(rw.inpaint, truth * ~missing, missing))
        mine = _psnr(ours.answer, truth)
        for peer_name, rows in races.items():
            peer = bench.time(partial(peers[peer_name], truth * ~missing, missing))
            theirs = _psnr(peer.answer, truth)
            met = mine > theirs and (
                target == "X2" or (mine >= least and ours.seconds <= peer.seconds)
            )
            against = peer_name, peer, f"{theirs:.2f} dB"
            rows.append(
                bench.row(target, f"{name}, {damage}", ours, f"{mine:.2f} dB", met, against)
            )
            yield rows[-1]
    yield from (summary(rows, f"all four, against {name}") for name, rows in races.items())


def x2(bench: Bench) -> Iterator[Row]:
    yield from _race(bench, "X2")
    small, large = (np.tile(data.camera(), (k, k)) for k in (1, 4))
    marks = _scratches(small.shape, 12)
    alone = bench.time(partial(rw.inpaint, small, marks))
    within = bench.time(partial(rw.inpaint, large, np.pad(marks, (0, 1536))))
    growth = within.seconds / alone.seconds
    yield bench.row(
        "X2",
        "the same scratches in 16 times the area",
        within,
        f"{growth:.1f} times as long",
        growth < 2,
    )


def _by_pylops(A: Any, y: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Split Bregman, for about as few steps as bring it within 0.1 dB of where it settles."""
    parts = pylops.FunctionOperator(
        lambda x: A.matvec(x).view(float),
        lambda u: A.rmatvec(np.ascontiguousarray(u).view(complex)),
        2 * A.shape[0],
        A.shape[1],
    )
    steps = [pylops.FirstDerivative(shape, axis=axis, kind="backward") for axis in (0, 1)]
    settings = {"niter_outer": 40, "niter_inner": 1, "mu": 30, "epsRL1s": [0.3, 0.3], "iter_lim": 5}
    found = pylops.optimization.sparsity.splitbregman(
        parts, (y / 255).view(float), steps, **settings
    )
    return 255 * found[0].reshape(shape)


def x3(bench: Bench) -> Iterator[Row]:
    truth = downscale_local_mean(data.camera(), 2)
    radius = np.hypot.outer(*[fft.fftfreq(256)] * 2)
    chance = 1 / (1 + (radius / 0.06) ** 2)
    drawn = np.random.default_rng(0).random(truth.shape) < chance / (8 * chance.mean())
    y = (A := imaging.fourier(drawn | (radius < 0.02))) @ truth.ravel()
    ours = bench.time(partial(rw.reconstruct, A, y, truth.shape))
    peer = bench.time_peer(partial(_by_pylops, A, y, truth.shape))
    zeros = bench.time(lambda: A.rmatvec(y).reshape(truth.shape))
    problem, mine = (
        f"reconstruct, {y.size / truth.size:.0%} of a spectrum",
        _psnr(ours.answer, truth),
    )
    for name, run, met in (
        ("PyLops' total variation", peer, mine >= 33 and ours.seconds <= peer.seconds),
        ("zero filling", zeros, None),
    ):
        against = name, run, f"{_psnr(run.answer, truth):.2f} dB"
        yield bench.row("X3", problem, ours, f"{mine:.2f} dB", met, against)


def x4(bench: Bench) -> Iterator[Row]:
    side = 96 if bench.quick else 256
    truth = 255 * imaging.phantom(side)
    y = (A := imaging.radial_lines(side, 10)) @ truth.ravel()
    ours = bench.time(partial(rw.reconstruct, A, y, truth.shape, prior="tv"), 1)
    peer = bench.time(partial(_by_pylops, A, y, truth.shape), 1)
    error, theirs = (relative_error(run.answer, truth) for run in (ours, peer))
    against = "PyLops' total variation", peer, f"error {theirs:.2f}"
    yield bench.row(
        "X4", "the phantom from ten lines", ours, f"error {error:.0e}", error <= 1e-3, against
    )


def x5(bench: Bench) -> Iterator[Row]:
    side = (750, 1000) if bench.quick else (3000, 4000)
    truth = np.tile(data.astronaut(), (6, 8, 1))[: side[0], : side[1]].copy()
    missing = np.random.default_rng(0).random(side) < 0.7
    for method in ("patches", "quick"):
        ours = bench.time(partial(rw.inpaint, truth, missing, method=method), 1)
        problem = f"{side[0] * side[1] / 1e6:g} megapixels in colour, {method!r}"
        said = f"{_psnr(ours.answer, truth):.2f} dB"
        yield bench.row("X5", problem, ours, said, (ours.extra_bytes or 0) <= 1.8e9)


TARGETS = {"X1": partial(_race, target="X1"), "X2": x2, "X3": x3, "X4": x4, "X5": x5}
