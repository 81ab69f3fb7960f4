"""Random low-rank matrices, images cut to rank 50, and MovieLens."""

import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from skimage import data as photographs

import reweighted as rw
from paper.study import Study
from problems import (
    IMAGES,
    DataFolder,
    MissingDataError,
    cut_to_rank,
    gaussian_low_rank,
    relative_error,
    reveal,
)

# The nuclear norm stops at a gap of 1e-3 here, well past the paper's own stopping rule.
METHODS = {
    "nuclear": lambda observed: rw.nuclear(observed, tol=1e-3),
    "wsst": rw.wsst,
    "complete": rw.complete,
}


def _trial(method: str, side: int, rank: int, seed: int) -> tuple[float, int]:
    warnings.simplefilter("ignore")
    truth = gaussian_low_rank(side, rank, seed)
    result = METHODS[method](reveal(truth, seed=seed))
    return relative_error(result.to_dense(), truth), result.rank


def box_plots(study: Study) -> None:
    side, ranks = (125, range(2, 21, 3)) if study.quick else (500, range(5, 81, 5))
    trials = study.trials or (3 if study.quick else 50)
    jobs = [
        (name, side, rank, seed) for seed in range(trials) for name in METHODS for rank in ranks
    ]
    found = study.each("ranks", _trial, jobs)
    figure, axes = plt.subplots(2, 3, figsize=(14, 6.5), sharey="row", layout="constrained")
    table = [
        [
            "Method",
            f"Highest rank up to which the median error of {trials} trial(s) is under 1e-2",
            "and 1e-8",
        ]
    ]
    for (top, bottom), name in zip(axes.T, METHODS, strict=True):
        errors, found_ranks = np.array(
            [[found[name, side, r, seed] for r in ranks] for seed in range(trials)]
        ).transpose(2, 0, 1)
        for ax, values, label in (
            (top, errors, "relative error"),
            (bottom, found_ranks, "rank found"),
        ):
            ax.boxplot(values, tick_labels=list(ranks))
            ax.set(xlabel="true rank", ylabel=label, title=name)
        top.set_yscale("log")
        reach = [np.cumprod(np.median(errors, axis=0) < tol).sum() for tol in (1e-2, 1e-8)]
        table.append([name, *(ranks[k - 1] if k else "none" for k in reach)])
    figure.suptitle(f"{side} x {side}, 30% seen, {trials} trial(s) for each rank")
    figure.savefig(study.output / "ranks.png", dpi=75)
    study.report("ranks", table)


def _picture(data: DataFolder, name: str, quick: bool) -> np.ndarray:
    pixels = photographs.camera().astype(float) if name == "camera" else data.image(name)
    return cut_to_rank(pixels[::2, ::2], 25) if quick else cut_to_rank(pixels, 50)


def _inpaint(
    data: DataFolder, quick: bool, output: Path, name: str, method: str
) -> tuple[float, int]:
    truth = _picture(data, name, quick)
    result = METHODS[method](reveal(truth))
    result.save(output / f"{name}-{method}.rw")
    return relative_error(result.to_dense(), truth), result.rank


def images(study: Study) -> None:
    """Each image has a figure of its own: only `camera` may be redistributed."""
    table = [["Image", *(f"{method}: error, rank" for method in METHODS)]]
    for name in ("camera", *IMAGES):
        try:
            truth = _picture(study.data, name, study.quick)
        except MissingDataError as missing:
            print(f"Skipped {name}, which {missing}")
            continue
        found = study.each(
            "images",
            _inpaint,
            [(name, method) for method in METHODS],
            study.data,
            study.quick,
            study.output,
        )
        table.append([name, *(f"{error:.1e}, {rank}" for error, rank in found.values())])
        figure, axes = plt.subplots(
            2, 4, figsize=(12, 6.2), layout="constrained", subplot_kw={"xticks": [], "yticks": []}
        )
        grey = {"cmap": "gray", "vmin": 0, "vmax": 255}
        for ax, title, picture in zip(
            axes[:, 0], ("truth", "30% seen"), (truth, reveal(truth)), strict=True
        ):
            ax.imshow(picture, **grey)
            ax.set_title(title)
        for (top, bottom), method in zip(axes.T[1:], METHODS, strict=True):
            estimate = rw.load(study.output / f"{name}-{method}.rw").to_dense()
            top.imshow(estimate, **grey)
            shown = bottom.imshow(np.abs(estimate - truth), cmap="magma", vmin=0, vmax=30)
            top.set_title(method)
            bottom.set_title(f"error {found[name, method][0]:.1e}")
        figure.colorbar(shown, ax=axes[1, 1:], label="grey levels")
        figure.savefig(study.output / f"image-{name}.png", dpi=70)
        plt.close(figure)
    study.report("images", table)


def _ratings(data: DataFolder, size: str) -> list[str]:
    """Its plain iteration, with nothing centred, lambda and tol of 1e-3, and its rank caps."""
    warnings.simplefilter("ignore")
    train, test = data.movielens(size).split()
    seen, lam = train.observations(), 1e-3 * train.values.max()
    settings = {"max_rank": 50 if size == "10m" else 200, "tol": 1e-3, "accelerate": False}
    unweighted = rw.wsst(seen, lam, spectral_weights=np.ones(min(seen.shape)), **settings)
    weighted = rw.wsst(seen, lam, preliminary=unweighted, **settings)
    default = rw.complete(seen, bounds=(train.values.min(), train.values.max()))
    cells = [f"{relative_error(train.values.mean(), test.values):.3f}"]
    for result in (unweighted, weighted, default):
        error = relative_error(result.predict(test.rows, test.cols), test.values)
        unfinished = "" if result.converged else f" ({result.status})"
        cells.append(f"{error:.3f}, {result.rank}{unfinished}")
    return cells


def movielens(study: Study) -> None:
    sizes = []
    for size in ("100k", "1m", "10m")[: 1 if study.quick else None]:
        try:
            study.data.movielens(size)
        except MissingDataError as missing:
            print(f"Left out the row for {size.upper()}, which {missing}")
            continue
        sizes.append((size,))
    found = study.each("movielens", _ratings, sizes, study.data)
    heading = ["Data", "The mean", "Nuclear norm: error, rank", "WSST", "complete"]
    study.report("movielens", [heading, *([size.upper(), *row] for (size,), row in found.items())])
