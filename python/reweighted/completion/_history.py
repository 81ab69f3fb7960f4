"""The record of `complete`'s rounds, shown to the progress bar and the callback."""

import dataclasses
from collections.abc import Callable
from typing import Any

from .._support.progress import Progress
from ._observations import Observations
from ._result import Callback, Completion, CompletionRound, CompletionState


class StoppedError(Exception):
    """The callback asked to stop."""

    def __init__(self, result: Completion) -> None:
        self.result = result


class History:
    def __init__(
        self,
        bar: Progress | None = None,
        callback: Callback | None = None,
        observed: Observations | None = None,
    ) -> None:
        self._bar, self._callback, self._observed = bar, callback, observed
        self.records: list[CompletionRound] = []
        self.doubts = ""  # Why the answer may be wrong, if there is a known reason.

    def record(self, stage: str, result_so_far: Callable[[], Completion], **fields: Any) -> None:
        self.records.append(last := CompletionRound(len(self.records), stage, **fields))
        if self._bar:
            self._bar.update(len(self.records), f"{stage}, rank {last.rank}")
        if self._callback:
            so_far = dataclasses.replace(result_so_far(), history=tuple(self.records))
            state = CompletionState(last.round, so_far, None, self._observed)
            if self._callback(state):
                raise StoppedError(so_far)
