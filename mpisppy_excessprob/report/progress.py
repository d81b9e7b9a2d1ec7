"""Signs of life from long work, also while a solver holds the main thread."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 2.0, 60.0
# The blocks that are running. Only the innermost speaks.
_running: list[threading.Event] = []


@contextmanager
def heartbeat(text: str | Callable[[], str | None], is_on: bool) -> Iterator[None]:
    """While the block runs, the first rank prints the text: after two seconds, then less often."""
    if not (is_on and _is_first_rank()):
        yield
        return
    started, done = time.monotonic(), threading.Event()

    def beat(write: Callable[[str], object]) -> None:
        pause = _FIRST_PAUSE_SECONDS
        # A closed pipe or a full disk ends the log, and must not end the work.
        with suppress(OSError, ValueError):
            while not done.wait(pause):
                seconds = time.monotonic() - started
                if _running[-1] is done and (line := text() if callable(text) else text):
                    write(f"{'':11}{line} ({seconds:.0f} s)\n")
                pause = min(_LONGEST_PAUSE_SECONDS, max(pause, seconds / 4))

    with _steady_output() as write:
        thread = threading.Thread(target=beat, args=(write,), daemon=True)
        _running.append(done)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()
            _running.remove(done)


def _is_first_rank() -> bool:
    from mpisppy import MPI  # slow to import, and a quiet run may not need it

    return bool(MPI.COMM_WORLD.rank == 0)


@contextmanager
def _steady_output() -> Iterator[Callable[[str], object]]:
    """Pyomo captures the standard output during a solve, so this writes to a copy of it."""
    stream = sys.stdout
    try:
        stream.flush()
        copy = os.dup(1) if stream.fileno() == 1 else None
    except (OSError, ValueError, AttributeError):  # a notebook's has no descriptor
        copy = None
    if copy is None:
        yield lambda line: print(line, end="", file=stream, flush=True)
        return
    try:
        yield lambda line: os.write(copy, line.encode())
    finally:
        os.close(copy)
