"""Measures the targets beside their peers, and writes a table and a chart."""

import dataclasses
import json
import os
import platform
import re
import warnings
from pathlib import Path

import command_line
from measuring import Bench, Row
from peers import (
    cluster,
    completion,
    constraints,
    drawn_families,
    growth,
    lasso,
    limit,
    noise,
    outliers,
    panels,
    pictures,
    ratings,
    real_signals,
    recommending,
    recovery,
    regression,
    scans,
    tables,
    thresholding,
    untuned,
)
from problems import DataFolder, MissingDataError
from reweighted._support.native import INSTRUCTION_SET

TARGETS = {
    name: target
    for family in (
        thresholding,
        completion,
        ratings,
        recommending,
        outliers,
        noise,
        recovery,
        limit,
        real_signals,
        untuned,
        lasso,
        regression,
        constraints,
        drawn_families,
        tables,
        panels,
        pictures,
        scans,
        growth,
        cluster,
    )
    for name, target in family.TARGETS.items()
}
HEADINGS = (
    "",
    "Problem",
    "Threads",
    "Time",
    "Peak MB",
    "Result",
    "Peer",
    "Its time",
    "Its result",
    "Ratio",
    "Target",
)


def _duration(seconds: float | None) -> str:
    if seconds is None:
        return ""
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"


def _line(row: Row) -> str:
    cells = (
        row.target,
        row.problem,
        row.threads,
        _duration(row.seconds),
        "" if row.megabytes is None else f"{row.megabytes:.0f}",
        row.accuracy,
        row.peer,
        _duration(row.peer_seconds),
        row.peer_accuracy,
        f"{row.ratio:.3g}" if row.ratio else "",
        {True: "met", False: "**missed**", None: ""}[row.met],
    )
    return f"| {' | '.join(map(str, cells))} |"


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    names = re.findall(r"model name\s*: (.*)", info.read_text()) if info.exists() else []
    return f"{names[0] if names else platform.processor()}, {INSTRUCTION_SET} build"


def _require_cores(threads: int) -> None:
    """A peer's OpenMP may pin the process, and then threads would all share one core."""
    if hasattr(os, "sched_getaffinity") and len(os.sched_getaffinity(0)) < threads:
        raise SystemExit(f"The races need {threads} cores, but this process is held to fewer.")


def _chart(rows: list[Row], path: Path) -> None:
    import matplotlib.pyplot as plt

    raced = [row for row in rows if row.ratio and row.target not in ("B", "D", "D1", "L")]
    if not raced:
        return
    figure, axes = plt.subplots(figsize=(10, 1.3 + 0.25 * len(raced)), layout="constrained")
    colours = ["tab:blue" if row.ratio >= 1 else "tab:red" for row in raced]
    bars = axes.barh(range(len(raced)), [row.ratio - 1 for row in raced], left=1, color=colours)
    axes.bar_label(bars, [f" {row.ratio:.3g}" for row in raced], fontsize=8)
    axes.set_yticks(range(len(raced)), [f"{row.problem} / {row.peer}" for row in raced], fontsize=8)
    axes.set(xscale="log", xlabel="the peer's time over ours", title=_machine(), ymargin=0.01)
    axes.invert_yaxis()
    figure.savefig(path, dpi=90)


def main() -> None:
    options = command_line.parse(__doc__, TARGETS, "bench")
    warnings.simplefilter("ignore")
    bench = Bench(DataFolder(options.data), options.quick, threads=2)
    for name in options.only:
        _require_cores(bench.threads)
        measured = []
        try:
            for row in TARGETS[name](bench):
                print(_line(row), flush=True)
                measured.append(dataclasses.asdict(row))
        except MissingDataError as missing:
            print(f"{name}: skipped {'the rest' if measured else 'it'}, which {missing}")
        (options.output / f"{name}.json").write_text(json.dumps(measured, default=bool))
    # Targets that were not asked for keep their last measurements.
    saved = (options.output / f"{name}.json" for name in TARGETS)
    rows = [Row(**row) for file in saved if file.exists() for row in json.loads(file.read_text())]
    head = [f"{_machine()}.", "", f"| {' | '.join(HEADINGS)} |", "|---" * len(HEADINGS) + "|"]
    (options.output / "results.md").write_text("\n".join([*head, *map(_line, rows), ""]))
    _chart(rows, options.output / "speed.png")
    if any(row.target == "D1" for row in rows):
        drawn_families.plot_against_size(rows, options.output / "drawn.png")
    print(f"Wrote results.md, and any charts, in {options.output}")


if __name__ == "__main__":
    main()
