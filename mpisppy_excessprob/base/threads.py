"""Threads for solves that may outlast the run."""

import atexit
import threading
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

_threads: list[threading.Thread] = []


def any_left_behind() -> bool:
    """Whether a solver that heeds no stop is still at work. Python's exit waits for it."""
    return any(thread.is_alive() for thread in _threads)


def start_thread(work: Callable[[], Any], answers: SimpleQueue[Any]) -> threading.Thread:
    """The work's result, or its exception, is put into `answers`."""

    def run() -> None:
        try:
            answers.put(work())
        except BaseException as error:
            answers.put(error)

    thread = threading.Thread(target=run, daemon=True)
    if not _threads:
        # A solver's callback into a Python that is shutting down would crash the process.
        atexit.register(_join_all)
    _threads[:] = [*(left for left in _threads if left.is_alive()), thread]
    thread.start()
    return thread


def _join_all() -> None:
    for thread in _threads:
        thread.join()
