"""Algorithm 4.4 of Schultz and Tiedemann: branch and bound on the first stage."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ..base.errors import SolverFailure
from ..base.results import Status
from ..base.stop import Stopped
from . import branching
from .context import Context
from .evaluation import Point
from .extensive import Unbounded
from .goal import SOLVER_NOISE, Goal, noise
from .ladder import Ladder
from .node import Node
from .race import Race
from .team import wait_until
from .tree import Tree


class Answer(NamedTuple):
    goal: Goal
    status: Status
    point: Point | None
    bound: float
    message: str | None = None

    @property
    def is_final(self) -> bool:
        return self.status in ("optimal", "infeasible", "unbounded")


class Search:
    """Minimises one goal after another, each with all that the earlier ones learned."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.ladder = Ladder(context)
        self.tree: Tree | None = None
        self.answers: list[Answer] = []
        self.nodes = 0
        # Why a solver, here or at a spoke, could not go on.
        self.failure: str | None = None
        self.is_unbounded = False
        # A goal and the tree that it had reached, from a checkpoint.
        self.resumed: tuple[Goal, Tree] | None = None
        self._race = Race(context, self.ladder)
        self._last_tree: tuple[Goal, Tree] | None = None
        self._progress = -math.inf, math.inf, 0

    def minimize(self, goal: Goal, keep_tree: bool = False) -> Answer:
        """`keep_tree` says that the next goal may be this one with a tighter risk limit."""
        for answer in self.answers:
            if answer.goal == goal:
                return answer
        context = self.context
        context.aim(goal)
        self.is_unbounded = False
        self.tree = tree = self._first_tree(goal, keep_tree)
        try:
            self._start()
            self._race.run(tree, self.branch_and_bound, self.is_done)
        except Stopped:
            pass
        except Unbounded:
            self.is_unbounded = True
        except SolverFailure as failure:
            self.failure = str(failure)
            context.stop.request("interrupted")
        answer = self._answer(tree)
        if answer.is_final:
            self.answers.append(answer)
            self._last_tree = (goal, tree) if keep_tree else self._last_tree
            self.tree = None
        return answer

    def branch_and_bound(self, is_enough: Callable[[], bool] = lambda: False) -> None:
        """Steps 2 to 5. Step 1 is the tree with its root, and an incumbent worth infinity."""
        tree, context = self.tree, self.context
        assert tree is not None
        while not self.is_done() and not is_enough():  # Step 2: termination
            if (node := self._select(tree)) is None:  # Step 3: node selection
                continue
            try:
                # Steps 3 and 4: the bound, and the heuristics that may improve the incumbent.
                split = None if context.closes(node) else self.ladder.bound(node)
            except BaseException:
                tree.put_back(node)
                raise
            self.nodes += 1
            if split is None or context.closes(node):  # Step 4: bounding
                tree.close(node)
            else:  # Step 5: branching
                tree.replace(node, split.children(node))

    @property
    def is_outside_tree(self) -> bool:
        """Whether the hub is at the extensive form, and leaves the tree to the spokes."""
        return self._race.is_at_extensive

    def is_done(self) -> bool:
        tree = self.tree
        assert tree is not None
        is_empty = not (len(tree) or tree.in_flight)
        return is_empty or self.is_unbounded or tree.bound >= self.context.incumbent.cutoff

    def _first_tree(self, goal: Goal, keep_tree: bool) -> Tree:
        if self.resumed is not None and self.resumed[0] == goal:
            tree, self.resumed = self.resumed[1], None
            return tree
        root = Node(*self.context.first.box)
        if self._last_tree is None or self.ladder.is_extensive:
            return Tree([root], keep_tree)
        last, old = self._last_tree
        if goal.max_prob > last.max_prob or replace(goal, max_prob=last.max_prob) != last:
            return Tree([root], keep_tree)
        # A tighter limit only removes solutions, so every bound still holds.
        nodes = [root] if old.leaves is None else [*old.leaves, *old.open_nodes()]
        tree = Tree([replace(node) for node in nodes], keep_tree)
        tree.floor = old.bound
        return tree

    def _start(self) -> None:
        self.context.stop.check()
        self.ladder.prepare()
        self.ladder.start()

    def _select(self, tree: Tree) -> Node | None:
        context = self.context
        self._check_limits(tree)
        context.exchange_points()
        context.stop.check()
        if not len(tree):
            wait_until(self._has_news)
            return None
        node = tree.take()
        # Another cylinder would wait all through this node, so a blind split costs nothing.
        is_wanted = node.depth < 8 and context.is_anyone_idle() and not context.closes(node)
        if is_wanted and (split := branching.split_integer(context, node)) is not None:
            tree.replace(node, split.children(node))
            context.stop.pulse(at_once=True)
            return None
        return node

    def _has_news(self) -> bool:
        self.context.stop.check()
        return bool(self.tree) or self.is_done()

    def _check_limits(self, tree: Tree) -> None:
        settings = self.context.settings
        if settings.node_limit is not None and self.nodes >= settings.node_limit:
            self.context.stop.request("node_limit")
        if settings.stall_limit is not None:
            state = tree.bound, self.context.incumbent.value
            if state != self._progress[:2]:
                self._progress = *state, self.nodes
            elif self.nodes - self._progress[2] >= settings.stall_limit:
                self.context.stop.request("node_limit")

    def _answer(self, tree: Tree) -> Answer:
        goal, incumbent = self.context.goal, self.context.incumbent
        if self.is_unbounded or incumbent.value == -math.inf:
            return Answer(goal, "unbounded", None, -math.inf)
        bound = min(goal.round_up(tree.bound), incumbent.value)
        if incumbent.value - bound <= 2 * noise(bound) < math.inf:
            bound = incumbent.value
        if not self.is_done():
            status = self.context.stop.reason or "interrupted"
            return Answer(goal, status, incumbent.best, bound, self.failure)
        if bound == math.inf:
            return Answer(goal, "infeasible", None, bound)
        if incumbent.best is not None and bound >= incumbent.cutoff - noise(bound, SOLVER_NOISE):
            return Answer(goal, "optimal", self._with_margin(incumbent.best, bound), bound)
        self.failure = (
            "the gap cannot be closed: at some first stage, the solver's tolerances decide whether "
            "a scenario is feasible or exceeds. Rescale the model, or raise --excess-tolerance."
        )
        return Answer(goal, "interrupted", incumbent.best, bound, self.failure)

    def _with_margin(self, point: Point, bound: float) -> Point:
        """Prefer a point that keeps its whole tie margin, where the gap can afford that."""
        goal = self.context.goal
        try:
            safer = self.ladder.heuristics.with_margin(point)
        except (Stopped, SolverFailure):
            return point
        value = math.inf if safer is None else goal.value(safer.costs)
        is_affordable = value < math.inf and bound >= value - goal.tolerance(value)
        return safer if safer is not None and is_affordable else point
