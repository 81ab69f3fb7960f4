"""Switches off one mechanism at a time, and measures what is lost on a family of drawn problems."""

import functools
import statistics
import time
import warnings
from collections.abc import Callable
from typing import NamedTuple
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits

import command_line
from ablations.families import Case
from ablations.mechanisms import MECHANISMS, Mechanism
from measuring import memory, reset_peak_memory

HEAD = (
    "| Without | Family | Error: mean, worst | Time: mean, worst | Peak memory "
    "| Covered or certified: with, without |\n|---|---|---|---|---|---|"
)


class Measure(NamedTuple):
    error: float
    covered: float
    seconds: float
    megabytes: float


def _measured(case: Case) -> Measure:
    before, start = reset_peak_memory(), time.process_time()
    score = case()
    seconds = time.process_time() - start
    return Measure(*score, seconds, (memory("VmHWM") - before) / 1e6 if before else np.nan)


@functools.cache
def _cases(family: Callable[[np.random.Generator], Case], count: int) -> list[Case]:
    cases = [family(np.random.default_rng([7, seed])) for seed in range(count)]
    cases[0]()  # Imports and caches are not to be timed.
    return cases


def _line(mechanism: Mechanism, count: int) -> str:
    """The two take turns on each problem. Ratios are without it over with it."""
    pairs = []
    for case in _cases(mechanism.family, count):
        with_it = _measured(case)
        with mock.patch.dict(vars(mechanism.record), mechanism.without):
            pairs.append((with_it, _measured(case)))
    with_it, without = (Measure(*np.array(side).T) for side in zip(*pairs, strict=True))
    errors, times = without.error / with_it.error, without.seconds / with_it.seconds
    covered = f"{np.mean(with_it.covered):.1%}, {np.mean(without.covered):.1%}"
    cells = (
        mechanism.name,
        mechanism.family.__name__.replace("_", " "),
        f"{statistics.geometric_mean(errors):.3g}, {np.max(errors):.3g}",
        f"{statistics.geometric_mean(times):.2f}, {np.max(times):.1f}",
        f"{np.max(without.megabytes) / np.max(with_it.megabytes):.1f}",
        "" if np.isnan(with_it.covered).any() else covered,
    )
    return f"| {' | '.join(cells)} |"


def main() -> None:
    options = command_line.parse(__doc__, MECHANISMS, "ablations")
    warnings.simplefilter("ignore")
    print(HEAD)
    for name in options.only:
        lines = []
        with threadpool_limits(1):
            for mechanism in MECHANISMS[name]:
                lines.append(_line(mechanism, 6 if options.quick else 30))
                print(lines[-1], flush=True)
        (options.output / f"{name}.md").write_text("\n".join([HEAD, *lines, ""]))


if __name__ == "__main__":
    main()
