"""What every experiment is given: its settings, and a store that makes it resumable."""

import json
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from problems import DataFolder


def _alone(work: Callable[..., Any], *arguments: Any) -> Any:
    with threadpool_limits(1):
        return work(*arguments)


@dataclass(frozen=True)
class Study:
    data: DataFolder
    quick: bool
    trials: int  # For each rank of the box plots; 0 for the default.
    output: Path
    pool: Executor

    def each(
        self, name: str, work: Callable[..., Any], jobs: Sequence[tuple[Any, ...]], *shared: Any
    ) -> dict[tuple[Any, ...], Any]:
        """``work(*shared, *job)`` for each job. Answers are JSON, and are kept as they come."""
        store = self.output / f"{name}.jsonl"
        lines = store.read_text().splitlines(keepends=True) if store.exists() else []
        whole = [line for line in lines if line.endswith("\n")]  # A kill can cut the last one.
        if whole != lines:
            store.write_text("".join(whole))
        done = {tuple(job): answer for job, answer in map(json.loads, whole)}
        futures = {
            self.pool.submit(_alone, work, *shared, *job): job for job in jobs if job not in done
        }
        with store.open("a") as stream:
            for future in tqdm(
                as_completed(futures), name, len(jobs), initial=len(jobs) - len(futures)
            ):
                done[futures[future]] = answer = future.result()
                print(json.dumps([futures[future], answer]), file=stream, flush=True)
        return {job: done[job] for job in jobs}

    def report(self, name: str, rows: Sequence[Sequence[Any]]) -> None:
        """A Markdown table, whose first row is its heading."""
        lines = [f"| {' | '.join(map(str, row))} |" for row in rows]
        text = "\n".join([lines[0], "|---" * len(rows[0]) + "|", *lines[1:], ""])
        (self.output / f"{name}.md").write_text(text)
        print(text)
