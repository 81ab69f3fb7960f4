"""V4 and V5: choosing the noise, and shared supports, on one thread."""

import statistics
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from spgl1 import spg_mmv

import reweighted as rw
import signals
from measuring import Bench, Row, Run, summary
from problems import relative_error
from signals import Sensing

_KINDS: dict[str, tuple[Callable[[np.random.Generator], Sensing], int]] = {
    "Gaussian, 100 x 256": (signals.random_projections, 21),
    "the same, correlated": (partial(signals.random_projections, correlation=0.8), 21),
    "power law": (signals.decaying, 21),
    "electrocardiogram": (signals.heartbeat, 5),
    "seismic trace": (signals.seismic, 7),
    "MRI": (signals.scanner, 1),
}


def _median_run(bench: Bench, problems: list[Sensing], is_told: bool) -> Run:
    """Its answer is the median error."""
    runs = [
        bench.time(
            partial(rw.recover, A, y, noise_norm=noise_norm if is_told else "auto"), 3, threads=1
        )
        for A, y, noise_norm, _ in problems
    ]
    errors = (relative_error(run.answer.x, p.signal) for run, p in zip(runs, problems, strict=True))
    return Run(statistics.median(errors), statistics.median(run.seconds for run in runs), None)


def v4(bench: Bench) -> Iterator[Row]:
    losses = []
    for name, (make, seeds) in list(_KINDS.items())[: 3 if bench.quick else None]:
        problems = [make(np.random.default_rng(seed)) for seed in range(seeds)]
        ours, told = (_median_run(bench, problems, is_told) for is_told in (False, True))
        losses.append(ours.answer / told.answer)
        met = losses[-1] <= 2 and ours.seconds <= 10 * told.seconds
        against = "told the noise", told, f"error {told.answer:.3g}"
        yield bench.row("V4", f"auto, {name}", ours, f"error {ours.answer:.3g}", met, against, 1)
    mean = statistics.geometric_mean(losses)
    said = f"{mean:.2f} times the error as a geometric mean, {max(losses):.2f} at worst"
    yield Row("V4", "auto, against being told", 1, said, mean <= 1.2)

    problems = [signals.library(np.random.default_rng(seed)) for seed in range(10)]
    answers = (rw.recover(p.A, p.y, noise_norm="auto").x for p in problems)
    right = sum(((x != 0) == (p.signal != 0)).all() for x, p in zip(answers, problems, strict=True))
    yield Row("V4", "auto, Lorenz system", 1, f"the seven terms in {right} of 10", right >= 9)


def v5(bench: Bench) -> Iterator[Row]:
    rows, recovered = [], np.zeros(2, int)
    for seed in range(10):
        rng, x = np.random.default_rng(seed), np.zeros((150, 6))
        x[rng.permutation(150)[:14]] = rng.standard_normal((14, 6))
        A = rng.standard_normal((30, 150))
        ours = bench.time(partial(rw.basis_pursuit, A, A @ x, joint=True), threads=1)
        peer = bench.time(partial(spg_mmv, A, A @ x, 0), 1, threads=1)
        rows.append(bench.row("V5", "", ours, "", None, ("spg_mmv", peer, ""), 1))
        answers = rw.recover(A, A @ x, joint=True).x, peer.answer[0]
        recovered += [relative_error(answer, x) < 1e-3 for answer in answers]
    said = f"{recovered[0]} of 10 recovered; by spg_mmv, {recovered[1]}"
    yield Row("V5", "recover, 14 joint rows from 30", 1, said, bool(recovered[0] >= 9))
    yield summary(rows, "basis_pursuit on the same, against spg_mmv", 1)


TARGETS = {"V4": v4, "V5": v5}
