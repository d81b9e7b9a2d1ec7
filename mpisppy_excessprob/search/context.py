"""What the rungs of one search share."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Bools, Floats
from ..solvers import Request, Solver
from .columns import ColumnPool
from .cut_pool import CutPool
from .evaluation import EXACT, Evaluator, Incumbent, Point, Record
from .goal import Goal
from .groups import Groups
from .node import Node
from .problem import Problem
from .recourse_table import RecourseTable
from .team import Team

RUNGS = frozenset({"boxes", "cuts", "points", "lagrangian", "extensive"})


@dataclass(frozen=True)
class Settings:
    rungs: frozenset[str] = RUNGS
    # The user's M, in the search's costs. Only the extensive form alone uses it.
    big_m: float | None = None
    node_limit: int | None = None
    stall_limit: int | None = None


class Context:
    """The pools outlive a goal, so that each search of a frontier starts from the last one's."""

    def __init__(
        self,
        problem: Problem,
        groups: Groups,
        team: Team,
        solver: Solver,
        masters: Solver,
        settings: Settings,
        goal: Goal,
    ) -> None:
        self.problem, self.first, self.groups = problem, problem.first, groups
        self.team, self.settings, self.goal = team, settings, goal
        # The user's solver takes the scenarios; the small LPs of the search itself go to HiGHS.
        self.solver, self.masters, self.stop = solver, masters, solver.stop
        self.cuts = CutPool(problem.count, problem.first.size)
        self.columns = ColumnPool(groups, problem.first.size)
        self.evaluator = Evaluator(problem, team, self.cuts)
        self.incumbent = Incumbent(goal)
        self.table: RecourseTable | None = None
        self.vertices: set[bytes] = set()
        self.has_doubted_m = False
        self.notes: list[str] = []
        # Whether another cylinder is waiting for a node.
        self.is_anyone_idle: Callable[[], bool] = lambda: False
        # Trades candidates with other cylinders, at moments when the team is free.
        self.exchange_points: Callable[[], None] = lambda: None
        self._floors: Floats | None = None

    def aim(self, goal: Goal) -> None:
        self.goal = goal
        self.incumbent.aim(goal)

    def closes(self, node: Node) -> bool:
        return node.bound >= self.incumbent.cutoff

    def gap(self, node: Node) -> float:
        return self.incumbent.value - node.bound if node.bound < math.inf else 0.0

    def undecided(self, node: Node) -> Bools:
        """The scenarios whose indicator matters and is not fixed in the node."""
        within, beyond = node.indicators(self.problem.count)
        return ~within & ~beyond & (self.goal.probabilities > 0) & self.goal.counts_risk

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def doubt_m(self, text: str) -> None:
        self.has_doubted_m = True
        self.note(text)

    def try_point(self, x: Floats, fully: bool = False) -> Record | None:
        """Evaluate a candidate for as long as it can win, and offer it as the incumbent."""
        x = self.first.rounded(x)
        if not self.first.admits(x):
            return None
        if self.table is None:
            record = self.evaluator.evaluate(x, self.goal, None if fully else self.incumbent.cutoff)
        else:
            record = self.look_up(x, self.table)
        if record.is_final:
            self.incumbent.offer(Point(record.x, record.lower))
        return record

    def try_vertex(self, x: Floats) -> None:
        """Try an LP's solution, which meets its recourse's needs without any tolerance."""
        record = self.try_point(x)
        if record is not None and any(point.x is record.x for point in self.incumbent.efficient):
            self.vertices.add(record.x.tobytes())

    def look_up(self, x: Floats, table: RecourseTable) -> Record:
        position = self.first.along(x)
        costs = table.scenario_costs(table.cheapest(position, position), x)
        return Record(x, costs, np.full(len(costs), EXACT, np.int8))

    def floors(self) -> Floats:
        """A bound on each scenario's cost at every x: at first, the optimum of its own LP."""
        if self._floors is None:
            self._floors = np.array([bound for bound, _ in self.team.each("alone", None, None)])
        return self._floors

    def solve_alone(
        self, scenarios: list[int], request: Request
    ) -> list[tuple[float, Floats | None]]:
        return self.team.each("alone", scenarios, request)
