"""Bringing the time limit and signals to a solver that Pyomo runs for mpi-sppy."""

import math
import signal
import socket
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from ...base import host
from ...base.stop import SIGNALS, Stop
from ...solvers.dialects import dialect_of

_LOOK_SECONDS = 0.1


def with_time_limit(
    options: Mapping[str, Any] | None, solver_name: str, solver: Any, stop: Stop
) -> dict[str, Any]:
    """The solver's options, with a limit just past the run's unless they have a shorter one."""
    limited, name = dict(options or {}), dialect_of(solver_name).seconds
    if name is not None and (left := stop.seconds_left()) < math.inf:
        seconds = max(1, math.ceil(left + host.seconds_on_clock(solver)))
        limited[name] = min(limited.get(name, math.inf), seconds, key=float)
    return limited


@contextmanager
def interrupting(running_solver: Callable[[], Any], stop: Stop) -> Iterator[None]:
    """Interrupt the running solver at a stop. Python's own handlers would wait for it to end."""
    reader, writer = socket.socketpair()
    reader.settimeout(_LOOK_SECONDS)
    writer.setblocking(False)

    def watch() -> None:
        while True:
            with suppress(TimeoutError):
                if not (numbers := reader.recv(64)):
                    return
                if set(numbers) & set(SIGNALS):
                    stop.request("interrupted")
            if stop.seconds_left() == 0:
                host.interrupt(running_solver())

    thread = threading.Thread(target=watch, daemon=True)
    previous = signal.set_wakeup_fd(writer.fileno())
    thread.start()
    try:
        yield
    finally:
        signal.set_wakeup_fd(previous)
        writer.close()
        thread.join()
        reader.close()
