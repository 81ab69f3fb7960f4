"""T1 and T2: tables against IterativeImputer, and photographs against biharmonic inpainting."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import reweighted as rw
from measuring import Bench, Row
from problems import IMAGES, Triplets, reveal, rmse


def t1(bench: Bench) -> Iterator[Row]:
    from sklearn import datasets
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    for name in ("breast_cancer", "wine", "diabetes", "mice"):
        table = bench.data.mice() if name == "mice" else getattr(datasets, f"load_{name}")().data
        train, test = Triplets.of(table).split(0.7)
        spreads = np.nanstd(table, axis=0)
        standard = train.table() / np.nanstd(train.table(), axis=0)
        back = (np.nanstd(train.table(), axis=0) / spreads)[test.cols]
        ours, peer = (
            bench.time(partial(imputer.fit_transform, standard))
            for imputer in (rw.Imputer(), IterativeImputer())
        )
        error, peer_error = (
            rmse(run.answer[test.rows, test.cols] * back, test.values / spreads[test.cols])
            for run in (ours, peer)
        )
        met = (
            error <= 0.42 and peer.seconds >= 10 * ours.seconds
            if name == "mice"
            else error <= peer_error
        )
        yield bench.row(
            "T1",
            f"Imputer, {name}",
            ours,
            f"RMSE {error:.3f}",
            met,
            ("IterativeImputer", peer, f"{peer_error:.3f}"),
        )


def _psnr(found: np.ndarray, truth: np.ndarray) -> float:
    return float(20 * np.log10(255 / rmse(found.astype(float), truth)))


def t2(bench: Bench) -> Iterator[Row]:
    from skimage.restoration import inpaint_biharmonic

    leads = []
    for name in IMAGES[: 1 if bench.quick else None]:
        truth = bench.data.image(name)
        missing = np.isnan(reveal(truth))
        ours, peer = (
            bench.time(partial(fill, truth * ~missing, missing))
            for fill in (rw.inpaint, inpaint_biharmonic)
        )
        mine, theirs = _psnr(ours.answer, truth), _psnr(peer.answer, truth)
        leads.append(mine - theirs)
        yield bench.row(
            "T2",
            f"inpaint, {name}",
            ours,
            f"{mine:.2f} dB",
            mine > theirs and ours.seconds <= peer.seconds,
            ("biharmonic", peer, f"{theirs:.2f} dB"),
        )
    yield Row(
        "T2",
        "on average",
        bench.threads,
        f"{np.mean(leads):.2f} dB ahead",
        bool(np.mean(leads) >= 0.5),
    )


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
