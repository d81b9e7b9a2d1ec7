"""A cylinder's ranks: the first runs the search, and all solve their own scenarios for it."""

import math
import os
import time
import traceback
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from ..base.errors import InputError, SolverFailure
from ..base.results import Status
from ..base.stop import Stopped
from ..solvers import Solver
from .problem import Problem

_COMMAND, _REPLY, _ABORT = 1, 2, 3


class _Command(NamedTuple):
    operation: str
    jobs: dict[int, tuple[Any, ...]] | None
    common: tuple[Any, ...]
    seconds_left: float = math.inf
    slack: float = 0.0


class _Reply(NamedTuple):
    results: dict[int, Any]
    error: Exception | None
    stop_reason: Status | None


def wait_until(ready: Callable[[], Any]) -> None:
    """Poll, and sleep once the wait is long, since a blocking MPI call would hold a core."""
    started = time.monotonic()
    while not ready():
        waited = time.monotonic() - started
        if waited < 0.002 and hasattr(os, "sched_yield"):
            os.sched_yield()
        else:
            time.sleep(min(0.002, waited / 20))


class Team:
    """Operations are methods of `share` that take a scenario index first."""

    def __init__(self, problem: Problem, share: Any, comm: Any, solver: Solver) -> None:
        self.size: int = 1 if comm is None else comm.size
        self.is_leader: bool = comm is None or comm.rank == 0
        # Functions that all ranks call together, by name.
        self.collectives: dict[str, Callable[..., Any]] = {}
        self._problem, self._share, self._solver = problem, share, solver
        self._stop = solver.stop
        self._comm = comm.Dup() if self.size > 1 else comm
        self._waiting_for: set[int] = set()
        self._replies: list[_Reply] = []
        self._aborted = False

    def some(
        self, operation: str, jobs: Mapping[int, tuple[Any, ...]] | Iterable[int], *common: Any
    ) -> dict[int, Any]:
        """Results by scenario index. After a stop some are missing, and the rest are good."""
        stop = self._stop
        stop.check()
        by_rank: dict[int, dict[int, tuple[Any, ...]]] = {}
        for index in jobs:
            arguments = jobs[index] if isinstance(jobs, Mapping) else ()
            by_rank.setdefault(int(self._problem.owners[index]), {})[int(index)] = arguments
        own = by_rank.pop(0, {})
        if not by_rank:
            return self._results([self._work(_Command(operation, own, common))])
        started = time.perf_counter()
        limits = stop.seconds_left(), stop.slack
        for rank, theirs in by_rank.items():
            self._comm.send(_Command(operation, theirs, common, *limits), rank, _COMMAND)
        self._waiting_for, self._replies, self._aborted = set(by_rank), [], False
        self._solver.charge("communication", started)
        stop.listeners.append(self._collect)
        try:
            self._note(self._work(_Command(operation, own, common)))
            started = time.perf_counter()
            wait_until(self._all_replied)
            self._solver.charge("communication", started)
        finally:
            stop.listeners.remove(self._collect)
        return self._results(self._replies)

    def each(self, operation: str, jobs: Iterable[int] | None = None, *common: Any) -> list[Any]:
        """Results in the order of the jobs, all scenarios by default, or Stopped."""
        jobs = range(self._problem.count) if jobs is None else jobs
        results = self.some(operation, jobs, *common)
        if any(index not in results for index in jobs):
            raise Stopped
        return [results[index] for index in jobs]

    def together(self, name: str, *arguments: Any) -> Any:
        """Call one of the `collectives` on every rank, and return the leader's result."""
        started = time.perf_counter()
        for rank in range(1, self.size):
            self._comm.send(_Command(name, None, arguments), rank, _COMMAND)
        result = self.collectives[name](*arguments)
        self._solver.charge("communication", started)
        return result

    def dismiss(self) -> None:
        for rank in range(1, self.size):
            self._comm.send(None, rank, _COMMAND)

    def serve(self) -> None:
        """Work for the leader until it dismisses the team."""
        stop = self._stop
        # The leader's clock decides; each command says how much time is left.
        stop.deadline = math.inf
        stop.listeners.append(self._listen_for_abort)
        while True:
            wait_until(lambda: self._comm.Iprobe(0, _COMMAND))
            command = self._comm.recv(source=0, tag=_COMMAND)
            if command is None:
                break
            if command.jobs is None:
                self.collectives[command.operation](*command.common)
                continue
            with stop.overtime(command.slack), stop.turn(command.seconds_left):
                reply = self._work(command)
            self._comm.send(reply, 0, _REPLY)
        self._listen_for_abort()
        stop.listeners.remove(self._listen_for_abort)

    def _work(self, command: _Command) -> _Reply:
        operation = getattr(self._share, command.operation)
        results: dict[int, Any] = {}
        error: Exception | None = None
        for index, arguments in (command.jobs or {}).items():
            try:
                # A batch goes on past the end of a turn, since half of one is often no use.
                if self._stop.is_urgent():
                    break
                results[index] = operation(index, *command.common, *arguments)
            except Stopped:
                break
            except (InputError, SolverFailure) as expected:
                error = expected
                break
            except Exception:
                name = self._problem.names[index]
                error = RuntimeError(f"scenario {name} raised:\n{traceback.format_exc()}")
                break
        return _Reply(results, error, self._stop.reason)

    def _note(self, reply: _Reply) -> None:
        self._replies.append(reply)
        # Running out of licence is the one error that the search may work around.
        if reply.error is not None and not isinstance(reply.error, InputError):
            self._stop.request("interrupted")
        if reply.stop_reason is not None:
            self._stop.request(reply.stop_reason)

    def _collect(self) -> None:
        for rank in sorted(self._waiting_for):
            if self._comm.Iprobe(rank, _REPLY):
                self._waiting_for.remove(rank)
                self._note(self._comm.recv(source=rank, tag=_REPLY))
        if self._stop.reason is not None and not self._aborted:
            self._aborted = True
            for rank in self._waiting_for:
                self._comm.send(self._stop.reason, rank, _ABORT)

    def _all_replied(self) -> bool:
        self._stop.pulse()
        self._collect()
        return not self._waiting_for

    def _listen_for_abort(self) -> None:
        while self._comm.Iprobe(0, _ABORT):
            self._stop.request(self._comm.recv(source=0, tag=_ABORT))

    @staticmethod
    def _results(replies: list[_Reply]) -> dict[int, Any]:
        for reply in replies:
            if reply.error is not None:
                raise reply.error
        return {index: result for reply in replies for index, result in reply.results.items()}
