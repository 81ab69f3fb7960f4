"""U1 to U6: real tables, against chained forests, neighbours, regressions and interpolation."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy.io import loadmat
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer, SimpleImputer

import reweighted as rw
from measuring import Bench, Row, summary
from problems import Triplets, reveal, rmse

UCI = "airfoil bike blood compression letter obesity parkinsons raisin wine_white yeast".split()  # noqa: SIM905
MIXED = {
    "titanic": {"usecols": lambda name: name not in ("PassengerId", "Name", "Ticket", "Cabin")},
    "california": {},
    "adult": {"header": None, "skipinitialspace": True},
    "horse-colic": {"header": None},
    "planets": {},
}
FORESTS = "chained forests"
PEERS = {
    "column means": SimpleImputer(),
    "IterativeImputer": IterativeImputer(),
    "KNNImputer by distance": KNNImputer(weights="distance"),
    FORESTS: IterativeImputer(
        ExtraTreesRegressor(30, max_features=0.5, min_samples_leaf=2, random_state=0), max_iter=4
    ),
}


def _error(filled: np.ndarray, observed: np.ndarray, truth: np.ndarray) -> float:
    hidden = np.isnan(observed) & ~np.isnan(truth)
    return rmse(filled[hidden], truth[hidden])


def _uci(bench: Bench, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Up to 1,200 rows, standardised, which the neighbours need. A fifth is hidden."""
    rng = np.random.default_rng(0)
    frame = pd.read_csv(bench.data.file(f"uci/{name}.csv"), index_col=0)
    truth = rng.permutation(frame.select_dtypes("number").dropna().to_numpy(float))[:1200]
    truth = truth[:, np.ptp(truth, axis=0) > 0]
    truth = truth / truth.std(axis=0)
    return np.where(rng.random(truth.shape) < 0.2, np.nan, truth), truth


def u1(bench: Bench) -> Iterator[Row]:
    races: dict[str, list[Row]] = {name: [] for name in PEERS}
    errors: dict[str, list[float]] = {name: [] for name in ("ours", *PEERS)}
    covered = []
    for name in UCI[: 2 if bench.quick else None]:
        observed, truth = _uci(bench, name)
        ours = bench.time(partial(rw.Imputer().fit_transform, observed))
        errors["ours"].append(error := _error(ours.answer, observed, truth))
        for peer_name, rows in races.items():
            peer = bench.time_peer(partial(PEERS[peer_name].fit_transform, observed), 3)
            errors[peer_name].append(theirs := _error(peer.answer, observed, truth))
            against, met = (peer_name, peer, f"{theirs:.3f}"), peer.seconds >= 3 * ours.seconds
            rows.append(
                bench.row("U1", f"Imputer, {name}", ours, f"RMSE {error:.3f}", met, against)
            )
        yield races[FORESTS][-1]
        imputer, gaps = rw.Imputer().fit(observed), np.isnan(observed)
        filled, std = imputer.transform(observed, return_std=True)
        low, high = np.sort(imputer.sample(observed, 99), axis=0)[[4, -5]]
        inside = np.abs(filled - truth) <= 1.645 * std, (low <= truth) & (truth <= high)
        is_exact = (std == 0) & (np.abs(filled - truth) < 1e-9)  # By a relation between columns.
        covered.append([100 * np.mean(cells[gaps & ~is_exact]) for cells in inside])
    for name, rows in races.items():
        ours, theirs = np.mean(errors["ours"]), np.mean(errors[name])
        losses = np.sum(np.greater(errors["ours"], errors[name]))
        yield summary(rows, f"all ten, against {name}")
        said = f"mean RMSE {ours:.3f} against {theirs:.3f}; worse on {losses}"
        yield Row(
            "U1", "the same", bench.threads, said, ours <= theirs if name == FORESTS else None
        )
    for source, shares in zip(("return_std", "sample"), np.transpose(covered), strict=True):
        said = f"cover {shares.mean():.1f}%, from {shares.min():.1f} to {shares.max():.1f} by table"
        yield Row(
            "U5", f"90% intervals from {source}", bench.threads, said, 87 <= shares.mean() <= 93
        )


def u2(bench: Bench) -> Iterator[Row]:
    truth = bench.data.mice()
    truth /= np.nanstd(truth, axis=0)
    observed = Triplets.of(truth).split(0.7)[0].table()
    runs = {
        name: bench.time_peer(partial(peer.fit_transform, observed))
        for name, peer in list(PEERS.items())[1 : 3 if bench.quick else None]
    }
    for target, method, most, lead in (("U2", "auto", 0.345, 1), ("T1", "table", 0.42, 10)):
        ours = bench.time(partial(rw.Imputer(method=method).fit_transform, observed))
        error = _error(ours.answer, observed, truth)
        for name, peer in list(runs.items())[: None if method == "auto" else 1]:
            met = error <= most and peer.seconds >= lead * ours.seconds
            against = name, peer, f"{_error(peer.answer, observed, truth):.3f}"
            judged = met if name == "IterativeImputer" else None
            yield bench.row(
                target, f"mice, method={method!r}", ours, f"RMSE {error:.3f}", judged, against
            )


def _by_forests(frame: pd.DataFrame) -> pd.DataFrame:
    numbers, texts = frame.select_dtypes("number"), frame.select_dtypes(exclude="number")
    hot = [
        pd.get_dummies(texts[name], dtype=float).mask(texts[name].isna(), axis=0) for name in texts
    ]
    filled = PEERS[FORESTS].fit_transform(np.hstack([numbers, *hot]))
    parts = np.split(filled, np.cumsum([part.shape[1] for part in (numbers, *hot)]), axis=1)
    result = pd.DataFrame(parts[0], frame.index, numbers.columns)
    for name, levels, part in zip(texts, hot, parts[1:], strict=False):
        result[name] = levels.columns[part.argmax(axis=1)]
    return result


def _scores(
    filled: pd.DataFrame, observed: pd.DataFrame, truth: pd.DataFrame
) -> tuple[float, float]:
    """The numbers' RMSE, and the share of categories that are wrong."""
    numbers, texts = (
        truth.select_dtypes("number").columns,
        truth.select_dtypes(exclude="number").columns,
    )
    error = _error(*(frame[numbers].to_numpy(float) for frame in (filled, observed, truth)))
    hidden = (observed[texts].isna() & truth[texts].notna()).to_numpy(bool)
    wrong = (filled[texts].to_numpy() != truth[texts].to_numpy())[hidden]
    return error, float(wrong.mean()) if wrong.size else 0.0


def u3(bench: Bench) -> Iterator[Row]:
    """Up to 1,200 rows of each, with a fifth of all cells hidden. The mean of three masks."""
    methods = rw.Imputer(categorical="fill").fit_transform, _by_forests
    for name, options in list(MIXED.items())[: 1 if bench.quick else None]:
        truth = pd.read_csv(bench.data.file(f"mixed/{name}.csv"), na_values="?", **options)
        truth = truth.sample(min(len(truth), 1200), random_state=0).rename(columns=str)
        numbers = truth.select_dtypes("number")
        truth[numbers.columns] = numbers / numbers.std()
        usual, scores = truth.mode().iloc[0].to_dict() | truth[numbers.columns].mean().to_dict(), []
        for seed in range(3):
            observed = truth.mask(np.random.default_rng(seed).random(truth.shape) < 0.2)
            ours, peer = (bench.time(partial(method, observed), 1) for method in methods)
            plain = bench.time(partial(observed.fillna, usual))
            scores.append([_scores(run.answer, observed, truth) for run in (ours, peer, plain)])
        mine, theirs, _ = means = np.mean(scores, axis=0)
        said = [
            f"RMSE {error:.3f}" + f", {wrong:.1%} wrong" * bool(wrong) for error, wrong in means
        ]
        yield bench.row("U3", name, ours, said[0], all(mine <= theirs), (FORESTS, peer, said[1]))
        yield bench.row("U3", name, ours, said[0], None, ("means and modes", plain, said[2]))


def u4(bench: Bench) -> Iterator[Row]:
    counts = loadmat(bench.data.file("hangzhou-metro/tensor.mat"))["tensor"].reshape(80, -1).T
    truth = np.where(counts == 0, np.nan, counts)
    observed = reveal(truth, 0.7)
    peer = bench.time(lambda: pd.DataFrame(observed).interpolate(limit_direction="both").to_numpy())
    against = "interpolation", peer, f"{_error(peer.answer, observed, truth):.1f}"
    for name, value, most in (("period", "auto", 23), ("period", 108, 23)):
        ours = bench.time(partial(rw.Imputer(**{name: value}).fit_transform, observed))
        error = _error(ours.answer, observed, truth)
        yield bench.row(
            "U4", f"metro, {name}={value}", ours, f"RMSE {error:.1f}", error <= most, against
        )


def u6(bench: Bench) -> Iterator[Row]:
    """A curved table, on which the mixtures are kept."""
    rng, rows = np.random.default_rng(0), 100_000 if bench.quick else 1_000_000
    table = np.sin(rng.standard_normal((rows, 4)) @ rng.standard_normal((4, 30)) / 2)
    table += 0.05 * rng.standard_normal(table.shape)
    table[rng.random(table.shape) < 0.2] = np.nan
    small, large = (
        bench.time(partial(rw.Imputer().fit_transform, part), 1)
        for part in (table[: rows // 10], table)
    )
    growth, copies = large.seconds / small.seconds, (large.extra_bytes or 0) / table.nbytes
    said = f"{growth:.1f} times as long as a tenth; {copies:.1f} copies"
    yield bench.row("U6", f"{rows:,} x 30", large, said, growth <= 12 and copies <= 4)


TARGETS = {"U1": u1, "U2": u2, "U3": u3, "U4": u4, "U6": u6}
