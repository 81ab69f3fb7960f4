"""L: exact signals near the limit of recovery, against annealing alone, on one thread."""

import statistics
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import reweighted as rw
import signals
from measuring import Bench, Row
from problems import relative_error

_SLOW_ANNEALING = rw.schedules.Annealed(1.5, 0.88, 3)


def _gaussian(values: str, nonzeros: int, rng: np.random.Generator) -> signals.Sensing:
    A, y, x = rw.datasets.make_sparse(100, 256, nonzeros, values=values, random_state=rng)
    return signals.Sensing(A, y, 0.0, x)


def _row(bench: Bench, name: str, draw: Callable[..., signals.Sensing], wanted: float) -> Row:
    """The two take turns on each problem."""
    scores = []
    for seed in range(20 if bench.quick else 100):
        A, y, _, x = draw(np.random.default_rng([28, seed]))
        ours, other = (
            bench.time(partial(rw.recover, A, y, schedule=schedule), 1, threads=1)
            for schedule in (None, _SLOW_ANNEALING)
        )
        found = [relative_error(run.answer.x, x) < 1e-5 for run in (ours, other)]
        scores.append((*found, ours.answer.is_sparse and not found[0], ours.seconds, other.seconds))
    found, by_other, unflagged, *times = np.array(scores, float).T
    ours_seconds, other_seconds = map(statistics.geometric_mean, times)
    said = f"{found.mean():.0%} recovered; {unflagged.sum():.0f} wrong answers are called sparse"
    met = bool(found.mean() >= wanted and not unflagged.any())
    against = "annealing alone", other_seconds, f"{by_other.mean():.0%}"
    return Row("L", name, 1, said, met, ours_seconds, None, *against)


def near_the_limit(bench: Bench) -> Iterator[Row]:
    for values, count in ("gaussian", 52), ("signs", 36), ("ones", 54), ("decades", 62):
        yield _row(bench, f"{count} non-zeros, {values}", partial(_gaussian, values, count), 0.55)
    yield _row(bench, "crowded signals on drawn matrices", signals.crowded, 0.7)


TARGETS = {"L": near_the_limit}
