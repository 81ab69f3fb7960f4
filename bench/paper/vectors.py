"""The phase diagrams, recovery by the kind of values, and the constant C by round."""

from dataclasses import replace
from functools import partial

import matplotlib.pyplot as plt
import numpy as np

import reweighted as rw
from paper.study import Study

N = 200  # The paper gives none. This puts its m = 110, s = 45 on the transition.
SOLVERS = {
    "no weights": rw.basis_pursuit,
    "the paper's weights": partial(rw.recover, schedule=rw.schedules.Fixed(0.01)),
    "the default": rw.recover,
}


def _cell(
    solver: str, m: int, s: int, trials: int, n: int = N, values: str = "gaussian"
) -> list[float]:
    grid = rw.diagnostics.phase_transition(
        SOLVERS[solver], n, [m], [s], trials=trials, values=values, progress=False
    )
    return grid.errors.ravel().tolist()


def phase_diagrams(study: Study) -> None:
    trials, stride = (5, 2) if study.quick else (50, 1)
    ms, ss = np.arange(10, 191, 10 * stride), np.arange(5, 191, 5 * stride)
    jobs = [
        (name, m, s, trials) for name in SOLVERS for m in ms.tolist() for s in ss.tolist() if s <= m
    ]
    found = study.each("phase", _cell, jobs)
    blank = rw.diagnostics.phase_transition(rw.basis_pursuit, N, [1], [1], trials=1)
    figure, axes = plt.subplots(2, 3, figsize=(14, 7.5), layout="constrained")
    table = [[f"Recovered, of {trials * len(jobs) // 3:,} ({trials} a cell)", "At 1e-5", "At 1e-6"]]
    for column, name in zip(axes.T, SOLVERS, strict=True):
        errors = [[found.get((name, m, s, trials), [np.nan] * trials) for s in ss] for m in ms]
        grid = replace(blank, measurements=ms, nonzeros=ss, errors=np.array(errors))
        for ax, tol in zip(column, (1e-5, 1e-6), strict=True):
            rw.plots.phase_diagram(grid, tol=tol, title=f"{name}, error under {tol:g}", ax=ax)
        table.append([name, *(f"{np.sum(grid.errors < tol):,}" for tol in (1e-5, 1e-6))])
    figure.savefig(study.output / "phase.png", dpi=75)
    study.report("phase", table)


def kinds_of_value(study: Study) -> None:
    """Not in the paper, whose values are all Gaussian."""
    trials, counts = 5 if study.quick else 30, list(range(24, 81, 4))
    kinds = {
        "gaussian": "Gaussian",
        "decades": "Spread over three decades",
        "ones": "All equal",
        "signs": "+1 or -1",
    }
    jobs = [(name, 100, s, trials, 256, kind) for kind in kinds for name in SOLVERS for s in counts]
    found = study.each("values", _cell, jobs)
    figure, axes = plt.subplots(1, 4, figsize=(13, 3.2), sharey=True, layout="constrained")
    table = [["Non-zeros at 50% success", *SOLVERS]]
    for ax, (kind, title) in zip(axes, kinds.items(), strict=True):
        table.append([title])
        for name in SOLVERS:
            errors = np.array([found[name, 100, s, trials, 256, kind] for s in counts])
            ax.plot(counts, rates := np.mean(errors < 1e-5, axis=1), ".-", label=name)
            falling = np.minimum.accumulate(rates)
            table[-1].append(f"{np.interp(0.5, falling[::-1], counts[::-1]):.0f}")
        ax.set(title=title, xlabel="non-zeros of 256, from 100 measurements")
    axes[0].set_ylabel("share recovered")
    axes[-1].legend()
    figure.savefig(study.output / "values.png", dpi=80)
    study.report("values", table)


def constant_by_round(study: Study) -> None:
    figure, axes = plt.subplots(2, 2, figsize=(10, 6.5), sharey="col", layout="constrained")
    table = [["Method", "Recovered, of 10", "In the first round"]]
    for (left, right), name in zip(axes, list(SOLVERS)[1:], strict=True):
        first = last = 0
        for seed in range(10):
            A, y, x = rw.datasets.make_sparse(110, N, 45, random_state=seed)
            result = SOLVERS[name](A, y, max_rounds=30)
            rw.plots.weight_constants(result, x != 0, ax=left).set_title(name)
            rw.plots.convergence(result, truth=x, ax=right).set_title(name)
            first += np.allclose(result.history[0].x, x, atol=1e-7)
            last += np.allclose(result.x, x, atol=1e-7)
        table.append([name, last, first])
    figure.savefig(study.output / "constant.png", dpi=80)
    study.report("constant", table)
