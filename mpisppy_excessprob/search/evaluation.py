"""Evaluating a first stage in steps, and remembering the points worth keeping."""

import math
import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.cache import Cache
from ..risk.ties import SAME_PROBABILITY
from .cut_pool import CutPool
from .goal import Goal
from .problem import Problem
from .recourse import Relaxed
from .team import Team

# How much is known of a scenario's cost at a point: a cut's bound, its LP's, or the cost itself.
CUT, LP, EXACT = 0, 1, 2
_REMEMBERED_NUMBERS = 10_000_000


class Point(NamedTuple):
    """A feasible first stage with each scenario's cost under optimal recourse."""

    x: Floats
    costs: Floats


@dataclass
class Record:
    x: Floats
    lower: Floats
    levels: np.ndarray

    @property
    def is_final(self) -> bool:
        return bool(self.levels.min() == EXACT or self.lower.max() == math.inf)

    def bound(self, goal: Goal) -> float:
        return goal.value(self.lower) if self.is_final else goal.bound(self.lower)


class NewCuts(NamedTuple):
    scenarios: Ints
    slopes: Floats
    intercepts: Floats


class Evaluator:
    def __init__(self, problem: Problem, team: Team, cuts: CutPool) -> None:
        self.records: Cache[bytes, Record] = Cache(_REMEMBERED_NUMBERS)
        self._problem, self._team, self._cuts = problem, team, cuts
        # How much each scenario's bound has lately risen at the LP and at the exact level.
        self._rises = np.zeros((2, problem.count))
        self._exact_seconds, self._exact_solves = 0.0, 0
        self._was_infeasible = np.zeros(problem.count, bool)

    @property
    def seconds_for_a_point(self) -> float:
        """About how long the MIPs of a whole evaluation take."""
        return self._exact_seconds / max(1, self._exact_solves) * self._problem.count

    def record(self, x: Floats, lower: Floats | None = None) -> Record:
        """What is known at x, with the cuts' bounds unless they are given."""
        record = self.records.get(x.tobytes())
        if record is None:
            count = self._problem.count
            record = Record(x.copy(), np.full(count, -np.inf), np.full(count, CUT, np.int8))
            self.remember(record)
        if (open_ := record.levels == CUT).any():
            lower = self._cuts.at(x) if lower is None else lower
            record.lower[open_] = np.maximum(record.lower, lower)[open_]
        return record

    def remember(self, record: Record) -> None:
        self.records.put(record.x.tobytes(), record, len(record.lower) + len(record.x) + 100)

    def evaluate(self, x: Floats, goal: Goal, cutoff: float | None) -> Record:
        """Work at x until its costs are known or, given a cutoff, its bound has reached that."""
        record = self.record(x)
        while not record.is_final and (cutoff is None or record.bound(goal) < cutoff):
            self.step(record, goal, whole=cutoff is None)
        return record

    def step(self, record: Record, goal: Goal, whole: bool = False) -> NewCuts | None:
        """Solve one batch of LPs or, with all of them done, one batch of MIPs."""
        level = int(record.levels.min())
        scenarios: Ints = np.flatnonzero(record.levels == level)
        if not whole:
            scenarios = self._most_telling(record, scenarios, level, goal)
        if level == CUT:
            return self._relax(record, scenarios)
        started = time.monotonic()
        costs = self._team.some("solve_recourse", scenarios, record.x)
        self._exact_seconds += time.monotonic() - started
        self._exact_solves += len(costs)
        self._update(record, np.array(list(costs), int), np.array(list(costs.values())), LP)
        record.levels[list(costs)] = EXACT
        return None

    def relax(self, x: Floats) -> Record:
        """Solve every LP at x, which need not be integral, and pool the cuts."""
        record = self.record(x)
        while not record.is_final and record.levels.min() == CUT:
            self._relax(record, np.flatnonzero(record.levels == CUT))
        return record

    def _relax(self, record: Record, scenarios: Ints) -> NewCuts:
        results: dict[int, Relaxed] = self._team.some("relax_recourse", scenarios, record.x)
        solved = np.array(list(results), int)
        self._update(record, solved, np.array([r.cost for r in results.values()]), CUT)
        record.levels[solved] = [EXACT if r.is_exact else LP for r in results.values()]
        cuts = {j: r.cut for j, r in results.items() if r.cut is not None}
        infeasible = [j for j in cuts if results[j].cost == math.inf]
        self._cuts.add_feasibility([cuts.pop(j) for j in infeasible])
        new = NewCuts(
            np.array(list(cuts), int),
            np.array([cut.slope for cut in cuts.values()]).reshape(len(cuts), len(record.x)),
            np.array([cut.intercept for cut in cuts.values()], float),
        )
        self._cuts.add(*new, record.x)
        return new

    def _update(self, record: Record, scenarios: Ints, costs: Floats, level: int) -> None:
        before = record.lower[scenarios]
        record.lower[scenarios] = costs
        self._was_infeasible[scenarios] |= costs == math.inf
        finite = np.isfinite(before) & np.isfinite(costs)
        rises = self._rises[level]
        rises[scenarios[finite]] += (costs[finite] - before[finite] - rises[scenarios[finite]]) / 2

    def _most_telling(self, record: Record, scenarios: Ints, level: int, goal: Goal) -> Ints:
        """From each rank, the scenarios that are likeliest to raise the bound."""
        problem, ranks = self._problem, self._team.size
        if level == CUT:
            batch = max(4 * ranks, problem.count / 8)
        else:
            # A point that has lasted this long will likely be finished, so ranks meet less often.
            batch = max(problem.count / 16, (problem.count - len(scenarios)) / 3 * (ranks > 1))
        per_rank = math.ceil(batch / ranks)
        rises = self._rises[level]
        rises = (rises + rises.mean())[scenarios] + 1e-12
        score = goal.mean_weight * rises
        if goal.counts_risk:
            room = goal.limit - record.lower[scenarios]
            chance = np.where(room >= 0, rises / (rises + np.abs(room)), 0.0)
            score = score + chance * (goal.weight or 10 * rises.max())
        score = score * problem.probabilities[scenarios]
        score[self._was_infeasible[scenarios] | np.isinf(record.lower[scenarios])] = np.inf
        ordered = scenarios[np.argsort(-score, kind="stable")]
        owners = problem.owners[ordered]
        return np.concatenate([ordered[owners == rank][:per_rank] for rank in range(ranks)])


class Incumbent:
    """The best point for the current goal, and the points that could be best for another."""

    def __init__(self, goal: Goal) -> None:
        self.efficient: list[Point] = []
        self._pairs = np.zeros((0, 2))
        self.best: Point | None = None
        self.value = self.cutoff = math.inf
        self._goal = goal

    def aim(self, goal: Goal) -> None:
        known = self.efficient
        self.efficient, self._pairs = [], np.zeros((0, 2))
        self.best, self.value, self.cutoff, self._goal = None, math.inf, math.inf, goal
        for point in known:
            self.offer(point)

    def offer(self, point: Point) -> None:
        if point.costs.max() == math.inf:
            return
        goal = self._goal
        value, mean = goal.value(point.costs), goal.mean(point.costs)
        if value < self.value or (
            self.best is not None and value == self.value and mean < goal.mean(self.best.costs)
        ):
            self.best, self.value, self.cutoff = point, value, value - goal.tolerance(value)
        pair = np.array([mean, goal.probability(point.costs)])
        slack = np.array([0.0, SAME_PROBABILITY])
        if not (self._pairs <= pair + slack).all(axis=1).any():
            keep = ~(pair <= self._pairs + slack).all(axis=1)
            self.efficient = [p for p, kept in zip(self.efficient, keep, strict=True) if kept]
            self.efficient.append(point)
            self._pairs = np.vstack([self._pairs[keep], pair])
