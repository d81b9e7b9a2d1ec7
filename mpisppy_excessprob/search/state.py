"""All that the search knows: what a checkpoint saves, and what a spoke's report adds to."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from ..base.stop import Status
from ..problem.assembly import Problem
from ..recourse.evaluator import Point
from ..risk.form import BEYOND, WITHIN
from ..risk.goal import Goal
from .incumbent import Incumbent
from .node import Node, Postponement, Split
from .tolerances import is_proved, reported_bound
from .tree import Tree

# Of the searches that were left unfinished, the latest few keep their trees.
_MOST_PAUSED = 4

# A node is behind where its bound lies this part of the gap above the least.
_BEHIND = 0.05


class Answer(NamedTuple):
    goal: Goal
    status: Status
    point: Point | None
    bound: float
    message: str | None = None

    @property
    def is_final(self) -> bool:
        return self.status in ("optimal", "infeasible", "unbounded")


@dataclass
class Snapshot:
    goal: Goal
    nodes: int
    plans: list[Point]
    answers: list[Answer]
    trees: list[tuple[Goal, Tree]]
    mean_bound: float = -math.inf
    # What later searches of the same run rest on, by name.
    decisions: dict[str, float] = field(default_factory=dict)


@dataclass
class Report:
    """What a spoke made of one node."""

    open_nodes: list[Node]
    leaves: list[Node] | None
    closed_bound: float
    plans: list[Point]
    nodes: int
    is_unbounded: bool
    failure: str | None


class SearchState:
    """It takes one goal after another. Only its methods change it."""

    def __init__(self, problem: Problem, goal: Goal) -> None:
        self.incumbent = Incumbent(goal)
        self.nodes = 0
        # Why a solver, here or at a spoke, could not go on.
        self.failure: str | None = None
        self.tree: Tree | None = None
        self.decisions: dict[str, float] = {}
        self._problem, self._is_unbounded = problem, False
        self._answers: list[Answer] = []
        self._paused: dict[Any, tuple[Goal, Tree]] = {}
        # The best plans of the paused searches, which other goals may have no use for.
        self._paused_plans: list[Point] = []
        self._last_tree: tuple[Goal, Tree] | None = None
        self._mean_bound = -math.inf

    @property
    def goal(self) -> Goal:
        return self.incumbent.goal

    @property
    def bound(self) -> float:
        return reported_bound(self.goal, self.incumbent.value, self._tree.bound)

    @property
    def relative_gap(self) -> float:
        """Of the search that is under way, and 0 if there is none."""
        if self.tree is None:
            return 0.0
        value, bound = self.incumbent.value, self.tree.bound
        return (value - bound) / (abs(value) + 1e-9) if value < math.inf else math.inf

    def root(self) -> Node:
        """With the chance constraint's indicators decided that the model itself fixes."""
        patterns, sides = self._problem.patterns, self.goal.form.no_sides()
        own = sides[len(self.goal.form.jumps) :]
        own[~patterns.may_hold], own[~patterns.may_violate] = BEYOND, WITHIN
        return Node(*self._problem.first.box, sides)

    def known_answer(self, goal: Goal) -> Answer | None:
        for answer in self._answers:
            is_close_enough = answer.point is None or is_proved(
                goal, goal.value(answer.point.costs), answer.bound
            )
            if answer.goal.problem == goal.problem and is_close_enough:
                return answer._replace(goal=goal)
        return None

    def begin(self, goal: Goal, keeps_leaves: bool = False) -> bool:
        """Step 1. Returns whether a tree for this goal had to be given up, for its wider gap."""
        self.incumbent.aim(goal)
        for plan in self._paused_plans:
            self.incumbent.offer(plan)
        self._is_unbounded = False
        old_goal, tree = self._paused.pop(goal.problem, (goal, None))
        known = [a.bound for a in self._answers if a.goal.problem == goal.problem]
        floor = max(
            [goal.least(self._mean_bound), *known, -math.inf if tree is None else tree.bound]
        )
        starts_again = tree is not None and old_goal != goal
        starts_again = (
            starts_again and tree is not None and tree.closed_bound < self.incumbent.gap_cutoff
        )
        if tree is None or starts_again:
            nodes, last_bound = self._first_nodes(goal)
            tree, floor = Tree(nodes, keeps_leaves), max(floor, last_bound)
        self.tree, tree.floor = tree, floor
        return starts_again or bool(known)

    def begin_at(self, goal: Goal, node: Node, keeps_leaves: bool) -> None:
        """At a spoke: the subtree of one of the hub's nodes."""
        if goal != self.goal:
            self.incumbent.aim(goal)
        self.tree, self._is_unbounded = Tree([replace(node)], keeps_leaves), False
        self._reported = self.nodes, list(self.incumbent.efficient)

    def is_done(self) -> bool:
        tree = self._tree
        is_empty = not (len(tree) or tree.in_flight)
        return is_empty or self._is_unbounded or tree.bound >= self.incumbent.gap_cutoff

    @contextmanager
    def selected(self, plunge: float) -> Iterator[Node]:
        tree, value = self._tree, self.incumbent.value
        least = tree.bound_of_nodes
        reach = math.inf if value == math.inf else least + plunge * (value - least)
        node = tree.take(reach if plunge else -math.inf)
        try:
            yield node
        except BaseException:
            tree.put_back(node)
            raise
        self.nodes += 1

    def close(self, node: Node) -> None:
        self._tree.close(node)

    def branch(self, node: Node, split: Split) -> None:
        if isinstance(split, Postponement):
            self._tree.replace(node, split.children(node))
        else:
            self._tree.branch(node, split.children(node)[:: -1 if split.prefers_first else 1])

    def is_behind(self, node: Node) -> bool:
        """Whether so much else comes first that dear work on the node would not raise the bound."""
        least = self._tree.next_bound
        return node.bound > least + _BEHIND * max(self.incumbent.value - least, 0.0)

    def raise_floor(self, bound: float) -> None:
        self._tree.floor = max(self._tree.floor, bound)

    def note_fixing(self) -> None:
        """A node has lost what could not beat the incumbent, so the leaves no longer cover all."""
        self._tree.merge_closed(self.incumbent.value, None)

    def note_unbounded(self) -> None:
        self._is_unbounded = True

    def fail(self, reason: str) -> None:
        self.failure = self.failure or reason

    def decide(self, name: str, value: float) -> None:
        self.decisions[name] = value

    def outcome(self) -> Status | None:
        """None while there are nodes to do; `interrupted` where they left the gap open."""
        value = self.incumbent.value
        if self._is_unbounded or value == -math.inf:
            return "unbounded"
        if not self.is_done():
            return None
        if self.bound == math.inf:
            return "infeasible"
        return "optimal" if is_proved(self.goal, value, self.bound) else "interrupted"

    def end(self, answer: Answer) -> None:
        goal, tree, self.tree = self.goal, self._tree, None
        if goal.weight == 0 and not goal.limits:
            self._mean_bound = max(self._mean_bound, answer.bound / goal.mean_weight)
        if answer.is_final:
            self._answers.append(answer)
            self._last_tree = (goal, tree) if tree.leaves is not None else self._last_tree
        elif len(tree) or tree.in_flight:
            self._paused[goal.problem] = goal, tree
            self._paused = dict(list(self._paused.items())[-_MOST_PAUSED:])
            if (best := self.incumbent.best) is not None:
                self._paused_plans = [*self._paused_plans, best][-_MOST_PAUSED:]

    def lend(self) -> Node:
        """A node for a spoke. It counts as open until its report is merged."""
        return self._tree.take_best()

    def report(self) -> Report:
        """At a spoke: end the work on a subtree."""
        tree, self.tree, incumbent = self._tree, None, self.incumbent
        tree.close_all_from(incumbent.gap_cutoff)
        nodes, known = self._reported
        plans = [plan for plan in incumbent.efficient if not any(plan is old for old in known)]
        # The plan that closed these nodes, which the hub may have dropped under another goal.
        plans += [] if incumbent.best is None else [incumbent.best]
        ending = self.nodes - nodes, self._is_unbounded, self.failure
        return Report(tree.open_nodes(), tree.leaves, tree.closed_bound, plans, *ending)

    def merge(self, report: Report, node: Node, tree: Tree) -> None:
        for plan in report.plans:
            self.incumbent.offer(plan)
        tree.replace(node, report.open_nodes)
        tree.merge_closed(report.closed_bound, report.leaves)
        self.nodes += report.nodes
        self._is_unbounded |= report.is_unbounded and tree is self.tree
        self.failure = self.failure or report.failure

    def save(self) -> Snapshot:
        trees = [*self._paused.values(), *([] if self.tree is None else [(self.goal, self.tree)])]
        best = self.incumbent.best
        plans = [*([] if best is None else [best]), *self.incumbent.efficient, *self._paused_plans]
        known = list(self._answers), trees, self._mean_bound, dict(self.decisions)
        return Snapshot(self.goal, self.nodes, plans, *known)

    def restore(self, snapshot: Snapshot) -> None:
        # Which plans are worth keeping depends on the goal.
        self.incumbent.aim(snapshot.goal)
        for plan in snapshot.plans:
            self.incumbent.offer(plan)
        for goal, _ in snapshot.trees:
            by_value = sorted(snapshot.plans, key=lambda plan: goal.value(plan.costs))
            self._paused_plans += by_value[:1]
        self.nodes, self._answers = snapshot.nodes, list(snapshot.answers)
        self._paused = {goal.problem: (goal, tree) for goal, tree in snapshot.trees}
        self._mean_bound, self.decisions = snapshot.mean_bound, dict(snapshot.decisions)

    @property
    def _tree(self) -> Tree:
        assert self.tree is not None, "no search has begun"
        return self.tree

    def _first_nodes(self, goal: Goal) -> tuple[list[Node], float]:
        """A tighter limit only removes solutions, so the last tree's bounds still hold."""
        if self._last_tree is None or not goal.tightens(self._last_tree[0]):
            return [self.root()], -math.inf
        last, old = self._last_tree
        nodes = [replace(node) for node in (*(old.leaves or ()), *old.open_nodes())]
        if last.form.terms != goal.form.terms:
            if last.form.penalties.size:
                return [self.root()], old.bound
            nodes = [replace(node, sides=goal.form.no_sides(), if_within=None) for node in nodes]
        return nodes, old.bound
