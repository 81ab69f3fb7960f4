"""Gets daemon threads out of native code before Python shuts down, where they would abort it."""

import atexit
import threading
import time
import weakref

from .native import core

_MOST_SECONDS = 10  # One dense factorisation cannot be interrupted.

# Threads that run another library's native code, and what asks each of them to stop.
stoppers: "weakref.WeakKeyDictionary[threading.Thread, threading.Event]" = (
    weakref.WeakKeyDictionary()
)
has_begun = threading.Event()


def leave_if_exiting() -> None:
    if has_begun.is_set() and threading.current_thread() is not threading.main_thread():
        raise SystemExit


@atexit.register
def _wait_for_other_threads() -> None:
    has_begun.set()
    deadline = time.monotonic() + _MOST_SECONDS
    while time.monotonic() < deadline:
        running = [stop for thread, stop in list(stoppers.items()) if thread.is_alive()]
        for stop in running:
            stop.set()
        if not core.send_other_threads_away() and not running:
            return
        time.sleep(0.01)
