"""Nodes on their way from the hub to the Lagrangian spokes, and what comes back.

These travel as messages. A read of mpi-sppy's windows would wait for the other side's solver.
"""

import math
import time
from dataclasses import dataclass, replace
from typing import Any

from ..base.arrays import Floats
from ..base.errors import SolverFailure
from ..base.results import Status
from ..base.stop import Stopped
from .algorithm import Search
from .evaluation import Point
from .extensive import Unbounded
from .goal import Goal
from .node import Node
from .team import wait_until
from .tree import Tree

_TO_SPOKE, _TO_HUB = 4401, 4402
# A spoke goes on into the subtree for this long, so that quick nodes are worth their messages.
_SUBTREE_SECONDS = 0.2


@dataclass
class _Task:
    goal: Goal
    node: Node
    keeps_leaves: bool


@dataclass
class _Report:
    open_nodes: list[Node]
    leaves: list[Node] | None
    closed_bound: float
    points: list[Point]
    columns: Floats
    nodes: int
    is_unbounded: bool
    failure: str | None
    stop_reason: Status | None


class _Post:
    """Sends without waiting for the receiver, which may be inside a solver."""

    def __init__(self, comm: Any) -> None:
        self.comm = comm
        self._requests: list[Any] = []

    def send(self, message: Any, rank: int, tag: int) -> None:
        self._requests.append(self.comm.isend(message, rank, tag))

    def is_flushed(self) -> bool:
        self._requests = [request for request in self._requests if not request.test()[0]]
        return not self._requests


class Dispatcher:
    """The hub's side. It runs on the stop's pulse, so spokes are served during the hub's solves."""

    def __init__(self, search: Search, comm: Any, spokes: list[int]) -> None:
        self._search, self._post, self._spokes = search, _Post(comm), spokes
        self._tasks: dict[int, tuple[Node, Tree]] = {}
        self._told: dict[int, Point | None] = dict.fromkeys(spokes)
        self._said: dict[int, set[str]] = {rank: set() for rank in spokes}
        search.context.is_anyone_idle = self._is_anyone_idle
        search.context.stop.listeners.append(self._serve)

    def finish(self) -> None:
        """Call the spokes off, and take in what they had reached."""
        self._search.context.stop.listeners.remove(self._serve)
        for rank in self._spokes:
            self._post.send("quit", rank, _TO_SPOKE)
        wait_until(self._is_quiet)

    def _is_quiet(self) -> bool:
        self._receive()
        return self._post.is_flushed() and not self._tasks

    def _is_anyone_idle(self) -> bool:
        tree = self._search.tree
        return tree is not None and len(self._spokes) - len(self._tasks) > len(tree)

    def _serve(self) -> None:
        search, context = self._search, self._search.context
        self._receive()
        self._post.is_flushed()
        tree = search.tree
        for rank in self._spokes:
            if context.incumbent.best is not self._told[rank]:
                self._told[rank] = context.incumbent.best
                self._post.send(context.incumbent.best, rank, _TO_SPOKE)
            if rank in self._tasks:
                node, owner = self._tasks[rank]
                if owner is not tree or context.closes(node):
                    self._say_once("cancel", rank)
                elif not len(tree) and len(tree.in_flight) < len(self._spokes) + 1:
                    self._say_once("share", rank)
            elif tree and context.stop.reason is None and self._has_a_spare(tree):
                node = tree.take()
                self._tasks[rank], self._said[rank] = (node, tree), set()
                self._post.send(_Task(context.goal, node, tree.leaves is not None), rank, _TO_SPOKE)

    def _has_a_spare(self, tree: Tree) -> bool:
        """The hub keeps the only node, to split it, unless it is busy with one already."""
        hub_is_busy = len(tree.in_flight) > len(self._tasks) or self._search.is_outside_tree
        return (len(tree) > 1 or hub_is_busy) and not self._search.is_done()

    def _say_once(self, word: str, rank: int) -> None:
        if word not in self._said[rank]:
            self._said[rank].add(word)
            self._post.send(word, rank, _TO_SPOKE)

    def _receive(self) -> None:
        for rank in list(self._tasks):
            if self._post.comm.Iprobe(rank, _TO_HUB):
                started = time.perf_counter()
                report = self._post.comm.recv(source=rank, tag=_TO_HUB)
                self._search.context.solver.charge("communication", started)
                self._absorb(report, *self._tasks.pop(rank))

    def _absorb(self, report: _Report, node: Node, tree: Tree) -> None:
        search, context = self._search, self._search.context
        for point in report.points:
            context.incumbent.offer(point)
        context.columns.add(report.columns)
        tree.replace(node, report.open_nodes)
        tree.merge_closed(report.closed_bound, report.leaves)
        search.nodes += report.nodes
        counts = context.solver.counts
        counts["spoke_nodes"] += report.nodes
        counts["spoke_columns"] += len(report.columns)
        counts["closed_by_spokes"] += report.nodes > 0 and not report.open_nodes
        search.is_unbounded |= report.is_unbounded and tree is search.tree
        search.failure = search.failure or report.failure
        if report.stop_reason is not None:
            context.stop.request(report.stop_reason)


class Receiver:
    """A spoke's side: bounds the hub's nodes with the hub's own code."""

    def __init__(self, search: Search, comm: Any, hub: int) -> None:
        self._search, self._post, self._hub = search, _Post(comm), hub
        self._task: _Task | None = None
        self._should_share = self._has_shared = self._is_cancelled = self._should_quit = False
        self._goal: Goal | None = None
        search.context.is_anyone_idle = self._take_request_to_share

    def serve(self) -> None:
        stop = self._search.context.stop
        stop.deadline = math.inf
        stop.listeners.append(self._listen)
        while True:
            wait_until(self._has_orders)
            if self._task is not None:
                report = self._work(self._task)
                self._task = None
                self._post.send(report, self._hub, _TO_HUB)
            elif self._should_quit:
                break
        stop.listeners.remove(self._listen)
        wait_until(self._post.is_flushed)

    def _has_orders(self) -> bool:
        self._post.is_flushed()
        self._listen()
        return self._task is not None or self._should_quit

    def _take_request_to_share(self) -> bool:
        asked, self._should_share = self._should_share, False
        self._has_shared |= asked
        return asked

    def _listen(self) -> None:
        context = self._search.context
        while self._post.comm.Iprobe(self._hub, _TO_SPOKE):
            message = self._post.comm.recv(source=self._hub, tag=_TO_SPOKE)
            if isinstance(message, _Task):
                self._task = message
                self._should_share = self._is_cancelled = False
            elif isinstance(message, Point):
                context.incumbent.offer(message)
            elif message == "share":
                self._should_share = True
            elif message == "quit":
                self._should_quit = True
                context.stop.request("interrupted")
            elif message == "cancel":
                self._is_cancelled = True
        if self._is_cancelled and self._search.tree is not None:
            context.stop.end_turn()

    def _work(self, task: _Task) -> _Report:
        search, context = self._search, self._search.context
        known = {id(point): point for point in context.incumbent.efficient}
        nodes, columns, started = search.nodes, context.columns.added, time.monotonic()
        tree = Tree([replace(task.node)], task.keeps_leaves)
        self._has_shared, is_unbounded, failure = False, False, None

        def is_enough() -> bool:
            is_late = time.monotonic() > started + _SUBTREE_SECONDS or self._should_share
            return self._has_shared or (is_late and search.nodes > nodes)

        try:
            with context.stop.turn(math.inf):
                search.tree = tree
                if task.goal != self._goal:
                    context.aim(task.goal)
                    search.ladder.prepare()
                    self._goal = task.goal
                search.branch_and_bound(is_enough)
        except Stopped:
            pass
        except Unbounded:
            is_unbounded = True
        except SolverFailure as error:
            failure = str(error)
            context.stop.request("interrupted")
        search.tree = None
        for node in tree.take_all_from(context.incumbent.cutoff):
            tree.close(node)
        points = [point for point in context.incumbent.efficient if id(point) not in known]
        # The point that closed these nodes, which the hub may have dropped under another threshold.
        points += [] if context.incumbent.best is None else [context.incumbent.best]
        added = min(context.columns.added - columns, len(context.columns))
        return _Report(
            tree.open_nodes(),
            tree.leaves,
            tree.closed_bound,
            points,
            context.columns.rows[len(context.columns) - added :],
            search.nodes - nodes,
            is_unbounded,
            failure,
            None if self._should_quit else context.stop.reason,
        )
