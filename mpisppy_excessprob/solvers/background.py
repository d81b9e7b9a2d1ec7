"""Long solves in a thread of their own, so that they can be paused, or left behind at a stop.

Only one thread works at a time: this is a coroutine, and runs repeat.
"""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import Any

from ..base.meter import Meter
from ..base.stop import Stop, Stopped
from ..base.threads import start_thread
from .engine import Progress, Request, Solution
from .model import Model

_POLL_SECONDS = 0.02
# How long a solver gets to hand back what it has, once it is told to stop.
_GRACE_SECONDS = 0.5


class PausableSolve:
    """A solve that goes on only during `advance`. It must be closed."""

    def __init__(self, model: Model, request: Request) -> None:
        self._model, self._request, self._solver = model, request, model.solver
        self._reports: SimpleQueue[Any] = SimpleQueue()
        self._permits: SimpleQueue[None] = SimpleQueue()
        self._own_stop = Stop(self._solver.stop.seconds_left() + _GRACE_SECONDS / 2)
        self._thread: threading.Thread | None = None
        self._work, self._pauses_at = 0.0, 0.0

    def advance(self, work: float) -> Progress | Solution:
        """Until this much more work is done, there is a new solution, or the solve ends."""
        solver, started = self._solver, time.perf_counter()
        self._pauses_at = self._work + work
        if self._thread is None:
            # The stop's listeners talk to MPI and write the log, which only this thread may do.
            self._model.solver = replace(solver, meter=Meter(self._own_stop), seconds={})
            request = self._request._replace(watch=self._watch)
            self._thread = start_thread(lambda: self._model.solve(request), self._reports)
        else:
            self._permits.put(None)
        try:
            report: Progress | Solution = _receive(self._reports, solver.stop, self._cancel)
        finally:
            solver.charge("subproblems", started)
        done = report.work if isinstance(report, Progress) else self._model.solver.meter.work
        solver.meter.work += max(0.0, done - self._work)
        self._work = done
        return report

    def close(self) -> bool:
        """Returns whether the solver has let go of the model. Only a stop makes it not wait."""
        if self._thread is not None:
            self._cancel()
            while self._thread.is_alive() and not self._solver.stop.is_urgent():
                self._thread.join(_POLL_SECONDS)
            self._thread.join(_GRACE_SECONDS)
            if self._thread.is_alive():
                return False
        self._model.solver = self._solver
        return True

    def _cancel(self) -> None:
        self._own_stop.request("interrupted")
        self._permits.put(None)

    def _watch(self, progress: Progress) -> bool:
        if progress.values is not None or progress.work >= self._pauses_at:
            self._reports.put(progress._replace(bound=min(progress.bound, self._request.cutoff)))
            self._permits.get()
        return self._own_stop.reason is not None


def _receive(answers: SimpleQueue[Any], stop: Stop, cancel: Callable[[], None]) -> Any:
    gives_up = math.inf
    while time.monotonic() < gives_up:
        try:
            answer = answers.get(timeout=_POLL_SECONDS)
        except Empty:
            if gives_up == math.inf and stop.is_urgent():
                cancel()
                gives_up = time.monotonic() + _GRACE_SECONDS
            continue
        if isinstance(answer, BaseException):
            raise answer
        return answer
    raise Stopped
