"""Step 4: evaluating a first stage for as long as it can win, and offering it as the incumbent."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..base.arrays import Bools, Floats
from ..base.stop import Stopped
from ..problem.first_stage import ROW_TOLERANCE
from ..problem.patterns import patterns_of
from ..recourse.evaluator import CUT, LP, SOLVED, Evaluator, Point, Record
from ..recourse.holding import plan_of, sparing
from ..recourse.local import LocalScenarios
from ..recourse.mips import MipEffort
from ..recourse.pools import VariantCuts
from ..risk.chance import ChanceGoal
from ..risk.goal import Goal
from ..solvers import Solver
from .allowance import Allowance
from .choice import PART_OF_GAP, best_plan
from .incumbent import Incumbent
from .tolerances import allowed_gap

# The work for a first try at a recourse MIP: where a rough cost will do, and otherwise.
_HASTY_WORK, _USUAL_WORK = 0.03, 1.0
# The part of the allowed gap that unproved recourse may take.
_RECOURSE_PART = 0.3
# A first try at a heuristic's point may leave this part of the search's gap, up to the second.
_ROUGH_PART, _ROUGHEST = 0.2, 0.05
# The part of all work, and the advance, for the MIPs at guesses: with no plan yet, and with one.
_GUESSING = (0.5, 0.5), (0.1, 0.3)
_FEWEST_TO_JUDGE = 4


class Candidates:
    def __init__(self, evaluator: Evaluator, incumbent: Incumbent, solver: Solver) -> None:
        """`solver` chooses who violates a chance constraint."""
        self.evaluator, self.incumbent, self._solver = evaluator, incumbent, solver
        self._first, self._patterns = evaluator.problem.first, evaluator.problem.patterns
        # The search's relative gap.
        self.gap: Callable[[], float] = lambda: 0.0
        self._vertices: set[bytes] = set()
        self._guesses = [Allowance(evaluator.meter, *own) for own in _GUESSING]
        self._work_of_a_mip, self._is_counted = 0.0, True

    def under(self, goal: Goal) -> "Candidates":
        """For a heuristic that steers by another goal, with an incumbent of its own."""
        other = Candidates(self.evaluator, Incumbent(goal), self._solver)
        other.gap, other._is_counted = self.gap, False
        return other

    @property
    def effort(self) -> MipEffort:
        goal, value = self.incumbent.goal, self.incumbent.value
        slope = goal.mean_weight + goal.weight * goal.measure.is_cost
        return MipEffort(
            work=_USUAL_WORK,
            abs_gap=_RECOURSE_PART * allowed_gap(goal, value) / slope if slope else math.inf,
            edges=tuple(jump.edge for jump in goal.form.jumps if not jump.moves),
            rel_gap=_RECOURSE_PART * goal.rel_gap,
        )

    def try_point(
        self, x: Floats, fully: bool = False, tolerance: float = ROW_TOLERANCE
    ) -> Record | None:
        """None where x, rounded, breaks a first-stage constraint."""
        if (record := self._record(x, tolerance)) is not None:
            rough, by_lps = 0.0 if fully else self._rough_gap, None
            while not record.is_tried and (fully or self._can_win(record)):
                if by_lps is None and record.stages.min() == LP:
                    by_lps = record.lower.copy()
                if not (fully or by_lps is None or self._is_promising(record, by_lps)):
                    break
                self.step(record, fully or self._is_first, rough)
        return record

    def try_lps(self, x: Floats) -> Record | None:
        """As `try_point`, but for the MIPs of an integer recourse."""
        if (record := self._record(x)) is not None:
            while record.stages.min() == CUT and not record.is_tried and self._can_win(record):
                self.step(record, self._is_first)
        return record

    def try_guess(self, x: Floats) -> None:
        """A point that no search has chosen gets its MIPs only where they take little work."""
        if (record := self.try_lps(x)) is None:
            return
        meter, allowance = self.evaluator.meter, self._guesses[self.incumbent.best is not None]
        while not record.is_tried and self._can_win(record):
            left, started = int((record.stages < SOLVED).sum()), meter.work
            if left * self._work_of_a_mip > allowance.credit:
                return
            with allowance.spend():
                self.step(record, False, self._rough_gap)
            solved = max(1, left - int((record.stages < SOLVED).sum()))
            self._work_of_a_mip += ((meter.work - started) / solved - self._work_of_a_mip) / 2

    @property
    def _is_first(self) -> bool:
        """With no plan to beat, a point needs all its scenarios anyway."""
        return not (self.incumbent.efficient or self._patterns.names)

    @property
    def _rough_gap(self) -> float:
        return min(_ROUGHEST, _ROUGH_PART * self.gap())

    def settle(self, x: Floats) -> float:
        """Work at x until it is known not to beat the incumbent, if it can be. Returns a bound."""
        if (record := self._record(x)) is None:
            return math.inf
        while not record.is_final and self._can_win(record):
            self.step(record)
        return self.bound(record)

    def try_vertex(self, x: Floats, is_violated: Bools | None = None) -> None:
        """Try an LP's solution, which meets its recourse's needs without any tolerance."""
        if is_violated is not None and not self._patterns.are_few:
            return self._try_patterns(x, is_violated)
        record = self.try_point(x)
        if record is not None and any(point.x is record.x for point in self.incumbent.efficient):
            self._vertices.add(record.x.tobytes())

    def is_vertex(self, point: Point) -> bool:
        """Whether the plan cannot owe its costs to a MIP solver's tolerances."""
        is_lp = not self.evaluator.problem.has_integer_recourse
        return is_lp or point.x.tobytes() in self._vertices

    def try_solutions(self, x: Floats, solutions: list[Floats], is_violated: Bools) -> None:
        """Try x with a recourse for each scenario, which makes it a plan without solving a MIP."""
        problem = self.evaluator.problem
        if not problem.has_integer_recourse:
            self.try_vertex(x, is_violated)
        elif problem.has_chance:
            self._try_patterns(x, is_violated)
        elif (record := self._record(x)) is not None:
            self.evaluator.adopt(record, solutions)
            self.offer(record)

    def _try_patterns(self, x: Floats, is_violated: Bools) -> None:
        """The plan at x in which no others violate the chance constraint."""
        if self._first.admits(x := self._first.rounded(x)):
            jobs = {j: (pattern,) for j, pattern in enumerate(patterns_of(is_violated))}
            point = plan_of(x, self.evaluator.ranks.each(sparing, jobs, x))
            if point.costs.max() < math.inf:
                self._offer(point)

    def step(
        self, record: Record, whole: bool = False, rough_gap: float = 0.0
    ) -> list[VariantCuts]:
        effort = self.effort._replace(rough_gap=rough_gap)
        if rough_gap >= _ROUGHEST / 5 or not self.incumbent.efficient:
            effort = effort._replace(work=_HASTY_WORK)
        record.is_rough |= rough_gap > 0
        cuts = self.evaluator.step(record, self.incumbent.goal, effort, whole)
        self.offer(record)
        return cuts

    def offer(self, record: Record) -> None:
        if (point := self.plan(record, self.incumbent.goal)) is not None:
            self._offer(point)

    def plan(self, record: Record, goal: Goal) -> Point | None:
        """The best that the recourses at hand make of the record's first stage."""
        if not isinstance(goal, ChanceGoal):
            return record.point
        if not (record.is_tried and self._patterns.are_few) or record.is_infeasible:
            return None
        if record.choice is None or record.choice[0] != goal:
            record.choice = goal, best_plan(record, self._patterns, goal, self._solver)
        return record.choice[1]

    def bound(self, record: Record) -> float:
        """On every plan with the record's first stage."""
        goal, patterns = self.incumbent.goal, self._patterns
        bound = record.bound(goal)
        is_chosen = isinstance(goal, ChanceGoal) and patterns.are_few and bound < math.inf
        if is_chosen and record.is_final and not record.in_doubt(patterns.is_choice).any():
            if (point := self.plan(record, goal)) is None:
                return math.inf
            if (value := goal.value(point.costs)) < math.inf:
                return max(bound, value - PART_OF_GAP * allowed_gap(goal, value))
        return bound

    def distances(self, point: Point) -> Floats:
        """How far a plan is past each indicator's edge."""
        goal, count = self.incumbent.goal, self.evaluator.problem.count
        costs, indices = point.costs[:count], goal.form.indices
        own = costs - goal.form.edges(goal.eta(point.costs))
        if not (indices and self._patterns.are_few):
            return np.vstack([own, point.costs[count:].reshape(-1, count)])
        holding = self._patterns.variants(np.zeros((indices, count), bool))
        return np.vstack(
            [own, *[self.evaluator.pools.violations(point.x, costs, holding)] * indices]
        )

    def finished(self, point: Point) -> Point:
        """The plan to report: each recourse tried in earnest, at the cost of a solution at hand."""
        if point.is_proved or not self._patterns.are_few:
            return point
        record = self.evaluator.record(point.x)
        costs, violations = np.split(point.costs, [record.count])
        own = self._patterns.variants(violations.reshape(-1, record.count) > 0)
        lower, upper = record.lower, record.upper
        upper[own] = np.minimum(upper[own], costs)
        lower[own] = np.clip(point.lower[: record.count], lower[own], upper[own])
        if record.is_rough:
            record.stages[own[record.stages[own] == SOLVED]], record.is_rough = LP, False
        stop, found = self.evaluator.meter.stop, {}
        # A run that lack of memory has stopped still reports its plan.
        tolerated = [MemoryError] if stop.reason else []
        with suppress(Stopped, *tolerated):
            while not record.is_tried:
                self.step(record, whole=True)
        with suppress(*tolerated), stop.overtime():
            jobs = {v: (upper[v],) for v in own[lower[own] < upper[own]].tolist()}
            found = self.evaluator.ranks.some(LocalScenarios.recover, jobs, point.x)
        for variant, cost in found.items():
            upper[variant] = min(upper[variant], cost)
        if upper[own].max() == math.inf:
            return point
        return Point(point.x, np.r_[upper[own], violations], np.r_[lower[own], violations])

    def _offer(self, point: Point) -> None:
        before = self.incumbent.value
        self.incumbent.offer(point)
        self.evaluator.meter.parts.current.plans += (
            self._is_counted and self.incumbent.value < before
        )

    def _record(self, x: Floats, tolerance: float = ROW_TOLERANCE) -> Record | None:
        x = self._first.rounded(x)
        if not self._first.admits(x, tolerance):
            return None
        self.offer(record := self.evaluator.record(x))
        return record

    def _is_promising(self, record: Record, by_lps: Floats) -> bool:
        """Whether it would win if the MIPs that are left added half of what the others have."""
        is_left = record.stages == LP
        is_known = ~is_left & (by_lps < record.upper) & (record.upper < math.inf)
        if is_known.sum() < _FEWEST_TO_JUDGE or self._patterns.names:
            return True
        rise = float(np.median(record.upper[is_known] - by_lps[is_known]))
        likely = record.lower + is_left * rise / 2
        return (
            self.incumbent.goal.bound(likely) < self.incumbent.gap_cutoff or not self.incumbent.best
        )

    def _can_win(self, record: Record) -> bool:
        return self.bound(record) < self.incumbent.gap_cutoff
