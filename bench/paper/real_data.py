"""What reweighting buys on real tables and matrices, with every penalty tuned."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
from skimage import data as photographs

import regressions
import reweighted as rw
from paper.study import Study
from problems import DataFolder, MissingDataError, Triplets, gaussian_low_rank, rmse

_MATRICES = ("planted, with noise", "camera", "mouse proteins", "meat spectra", "MovieLens 100K")


def _table(data: DataFolder, name: str, splits: int) -> list[float] | None:
    """The ratio of the test errors, and the two F1 scores on planted responses."""
    try:
        X, y = regressions.TABLES[name](data)
    except MissingDataError:
        return None
    rounds = {"lasso": 0, "reweighted": "auto"}
    models = {key: rw.ReweightedLasso(rounds=count) for key, count in rounds.items()}
    errors, scores = regressions.test_errors(X, y, splits, models), []
    for seed in range(splits):
        y, coefficients = regressions.planted(X, np.random.default_rng(seed))
        fits = (model.set_params(selection="1se").fit(X, y) for model in models.values())
        scores.append([regressions.f1_score(fit.support_, coefficients != 0) for fit in fits])
    return [errors["reweighted"].mean() / errors["lasso"].mean(), *np.mean(scores, axis=0)]


def _entries(data: DataFolder, name: str) -> Triplets:
    if name == "MovieLens 100K":
        return data.movielens("100k")
    if name == "planted, with noise":
        noise = np.random.default_rng(1).standard_normal((300, 300))
        return Triplets.of(gaussian_low_rank(300, 10) + 0.3 * noise)
    if name == "camera":
        return Triplets.of(photographs.camera()[::2, ::2].astype(float))
    table = data.mice() if name == "mouse proteins" else regressions.TABLES[name](data)[0]
    return Triplets.of(table / np.nanstd(table, axis=0))


def _matrix(data: DataFolder, name: str, seed: int) -> list[float] | None:
    """Each method's held-out error, and then each one's rank."""
    warnings.simplefilter("ignore")
    try:
        train, test = _entries(data, name).split(0.5 if name == "MovieLens 100K" else 0.3, seed)
    except MissingDataError:
        return None
    seen = train.observations()
    fits = [solve(seen, "auto", offsets="auto") for solve in (rw.nuclear, rw.wsst)]
    fits.append(rw.complete(seen))
    errors = [rmse(fit.predict(test.rows, test.cols), test.values) for fit in fits]
    return errors + [fit.rank for fit in fits]


def gains(study: Study) -> None:
    splits, seeds = (3, range(1)) if study.quick else (20, range(3))
    jobs = [(name, splits) for name in regressions.TABLES]
    tables = {
        job[0]: row for job, row in study.each("tables", _table, jobs, study.data).items() if row
    }
    jobs = [(name, seed) for name in _MATRICES for seed in seeds]
    found = study.each("matrices", _matrix, jobs, study.data)
    matrices = {
        name: np.mean([found[name, seed] for seed in seeds], axis=0)
        for name in _MATRICES
        if found[name, 0]
    }
    heading = ["Table", "Error over the lasso's", "F1: lasso", "F1: reweighted"]
    study.report(
        "tables", [heading, *([k, *(f"{v:.2f}" for v in row)] for k, row in tables.items())]
    )
    heading = [
        "Matrix",
        *(f"{k}: {m}" for k in ("RMSE", "rank") for m in ("nuclear", "wsst", "complete")),
    ]
    study.report(
        "matrices", [heading, *([k, *(f"{v:.3g}" for v in row)] for k, row in matrices.items())]
    )
    _draw(tables, matrices).savefig(study.output / "gains.png", dpi=80)


def _draw(tables: dict[str, list[float]], matrices: dict[str, np.ndarray]) -> plt.Figure:
    figure, (errors, supports, completions) = plt.subplots(
        1, 3, figsize=(13, 3.8), layout="constrained"
    )
    ratios, plain, reweighted = np.transpose(list(tables.values()))
    of_matrices = np.array([(row[1] / row[0]) ** 2 for row in matrices.values()])
    for ax, names, values, title in (
        (errors, tables, ratios, "Reweighted over plain lasso"),
        (completions, matrices, of_matrices, "WSST over the nuclear norm"),
    ):
        colours = np.where(values <= 1, "tab:blue", "tab:red")
        bars = ax.barh(list(names), values - 1, left=1, color=colours)
        ax.bar_label(bars, [f"{value:.2f}" for value in values], padding=2, fontsize=8)
        ax.axvline(1, color="0.2", linewidth=0.8)
        ax.set(title=title, xlabel="ratio of held-out squared errors")
        ax.use_sticky_edges = False
        ax.margins(x=0.15)
    supports.hlines(list(tables), plain, reweighted, color="0.7")
    supports.plot(plain, list(tables), "o", color="0.4", label="lasso")
    supports.plot(reweighted, list(tables), "o", color="tab:blue", label="reweighted")
    supports.set(
        title="Finding eight planted columns", xlabel="F1 score", yticklabels=[], xlim=(0, 1)
    )
    supports.legend()
    for ax in figure.axes:
        ax.invert_yaxis()
    return figure
