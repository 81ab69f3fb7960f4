"""T1 to T3: tables and photographs, against the usual fills and the best ones."""

from collections.abc import Iterator
from functools import partial

import cv2
import numpy as np
from skimage.restoration import inpaint_biharmonic
from sklearn import datasets
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer, SimpleImputer

import reweighted as rw
from measuring import Bench, Row, summary
from problems import IMAGES, Triplets, reveal, rmse


def t1(bench: Bench) -> Iterator[Row]:
    """Every imputer gets standardised columns, which the neighbours need."""
    trees = ExtraTreesRegressor(30, max_features=0.5, min_samples_leaf=2, random_state=0)
    peers = {
        "column means": SimpleImputer(),
        "IterativeImputer": IterativeImputer(),
        "KNNImputer by distance": KNNImputer(weights="distance"),
        "chained forests": IterativeImputer(trees, max_iter=4),
    }
    races: dict[str, list[Row]] = {name: [] for name in list(peers)[: 3 if bench.quick else None]}
    for name in ("breast_cancer", "wine", "diabetes", "mice"):
        table = bench.data.mice() if name == "mice" else getattr(datasets, f"load_{name}")().data
        train, test = Triplets.of(table / np.nanstd(table, axis=0)).split(0.7)
        observed = train.table()
        ours = bench.time(partial(rw.Imputer().fit_transform, observed))
        error = rmse(ours.answer[test.rows, test.cols], test.values)
        for peer_name, rows in races.items():
            peer = bench.time_peer(partial(peers[peer_name].fit_transform, observed))
            met = None
            if (name, peer_name) == ("mice", "IterativeImputer"):
                met = error <= 0.42 and peer.seconds >= 10 * ours.seconds
            against = peer_name, peer, f"{rmse(peer.answer[test.rows, test.cols], test.values):.3f}"
            rows.append(
                bench.row("T1", f"Imputer, {name}", ours, f"RMSE {error:.3f}", met, against)
            )
            yield rows[-1]
    yield from (summary(rows, f"all four, against {name}") for name, rows in races.items())


def _psnr(found: np.ndarray, truth: np.ndarray) -> float:
    return float(20 * np.log10(255 / rmse(found.astype(float), truth)))


def _by_fsr(image: np.ndarray, missing: np.ndarray) -> np.ndarray:
    filled = np.empty(image.shape, np.uint8)
    known = (~missing).astype(np.uint8)
    cv2.xphoto.inpaint(image.astype(np.uint8), known, filled, cv2.xphoto.INPAINT_FSR_FAST)
    return filled


def t2(bench: Bench) -> Iterator[Row]:
    cv2.setNumThreads(bench.threads)
    peers = {"biharmonic": inpaint_biharmonic, "OpenCV's fast FSR": _by_fsr}
    races: dict[str, list[Row]] = {name: [] for name in peers}
    for name in (*IMAGES, "barbara")[: 1 if bench.quick else None]:
        truth = bench.data.image(name)
        missing = np.isnan(reveal(truth))
        ours = bench.time(partial(rw.inpaint, truth * ~missing, missing))
        mine = _psnr(ours.answer, truth)
        for peer_name, rows in races.items():
            peer = bench.time(partial(peers[peer_name], truth * ~missing, missing))
            theirs = _psnr(peer.answer, truth)
            met = mine > theirs and ours.seconds <= peer.seconds
            against = peer_name, peer, f"{theirs:.2f} dB"
            judged = met if peer_name == "biharmonic" else None
            rows.append(
                bench.row("T2", f"inpaint, {name}", ours, f"{mine:.2f} dB", judged, against)
            )
            yield rows[-1]
    yield from (summary(rows, f"all pictures, against {name}") for name, rows in races.items())


def large_photograph(bench: Bench) -> Iterator[Row]:
    from skimage.data import astronaut

    side = (750, 1000) if bench.quick else (3000, 4000)
    truth = np.tile(astronaut(), (6, 8, 1))[: side[0], : side[1]].copy()
    ours = bench.time(partial(rw.inpaint, truth, np.random.default_rng(0).random(side) < 0.7), 1)
    problem = f"inpaint, {side[0] * side[1] / 1e6:g} megapixels in colour"
    yield bench.row(
        "T3", problem, ours, f"{_psnr(ours.answer, truth):.2f} dB", (ours.extra_bytes or 0) <= 1.8e9
    )


TARGETS = {"T1": t1, "T2": t2, "T3": large_photograph}
