"""A progress bar that costs nothing unless it is shown."""

import sys
import time
from typing import Any

from . import checks

_QUIET_SECONDS = 1.5


def _someone_is_watching() -> bool:
    if "ipykernel" in sys.modules:
        return True
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # No stream, or a closed one.
        return False


class Progress:
    """With `progress=None`, shown on a terminal or in a notebook once the work proves slow."""

    def __init__(
        self, progress: bool | None, label: str, unit: str, total: int | None = None
    ) -> None:
        if progress is None:
            self._wanted, delay = _someone_is_watching(), _QUIET_SECONDS
        else:
            self._wanted, delay = checks.flag("progress", progress), 0.0
        self._show_at = time.monotonic() + delay
        self._settings = {"desc": label, "unit": f" {unit}", "total": total, "leave": False}
        self._bar: Any = None
        self._done = 0

    def update(self, done: int, note: str | None = None) -> None:
        self._done = done
        if not self._wanted or time.monotonic() < self._show_at:
            return
        if self._bar is None:
            from tqdm.auto import tqdm

            self._bar = tqdm(initial=done, miniters=0, **self._settings)
        if note is not None:
            self._bar.set_postfix_str(note, refresh=False)
        self._bar.update(done - self._bar.n)

    def advance(self, more: int) -> None:
        self.update(self._done + more)

    def refresh(self) -> None:
        """Lets the bar appear, and its clock run, in the middle of a long round."""
        self.update(self._done)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
