"""Turning one solve of a tree's program into a node's bound, plans, and perhaps a split."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...base.noise import SOLVER_NOISE
from ...base.scenario import Program
from ...base.stop import Stopped
from ...problem.subtree import Reading, Subtree, Terms
from ...problem.tree import ScenarioTree
from ...recourse.evaluator import Point
from ...recourse.leaves import Leaves
from ...recourse.mips import MipEffort
from ...risk.goal import Goal
from ...search.allowance import Allowance
from ...search.node import IndicatorSplit
from ...search.splits import let_off
from ...search.tolerances import is_proved
from ...solvers import Model, Outcome, Style
from ...solvers.linear import relaxation
from ...solvers.refinement import misses
from ..session import Session

# The part of the work that goes into plans while the solve goes on.
_EVALUATING_WORK = 0.1
# A stopped run still owes its best plan. It gets these seconds, or this part of the run's.
_OVERTIME_SECONDS, _OVERTIME_PART = 2.0, 0.25
# The solve gets most of the gap: the rest is for the tie margin and for tolerances.
_SOLVER_PART = 0.95


class Found(NamedTuple):
    """A solution, and the plan of its nodes' decisions, whose costs may be infinite."""

    reading: Reading
    plan: Point


def found_in(subtree: Subtree, values: Floats, leaves: Leaves, effort: MipEffort) -> Found:
    """Its x is right only for the subtree's nodes."""
    tree, reading = leaves.tree, subtree.read(values)
    x: Floats = np.zeros(tree.width)
    for j, solution in zip(subtree.members, reading.solutions, strict=True):
        x[tree.columns[j]] = solution[: len(tree.columns[j])]
    x = tree.rounded(x)
    if subtree.weighs_every_cost and np.abs(misses(subtree.program, values)).max(initial=0) < 1e-7:
        costs = subtree.path_costs(reading.solutions)
        return Found(reading, Point(x, costs, costs))
    return Found(reading, Point(x, *leaves.costs(subtree.members, x, effort, reading.solutions)))


class Attempt:
    def __init__(
        self,
        session: Session,
        leaves: Leaves,
        goal: Goal,
        terms: Terms,
        raise_bound: Callable[[float], None],
    ) -> None:
        self.session, self.leaves, self.terms = session, leaves, terms
        self.raise_bound = raise_bound
        self.rel_gap = max(0.0, min(goal.rel_gap, 0.5) * _SOLVER_PART - SOLVER_NOISE)
        self.abs_gap = _SOLVER_PART * max(goal.abs_gap, goal.step)
        # The indicator that the last solution got wrong.
        self.split: IndicatorSplit | None = None
        self._goal, self._incumbent = goal, session.state.incumbent
        self._evaluating = Allowance(session.solver.meter, _EVALUATING_WORK)
        self._objective = math.inf
        self._read: Callable[[], Found | None] = lambda: None
        self._is_tried = False

    @property
    def cutoff(self) -> float:
        return self._incumbent.gap_cutoff if self._goal == self._incumbent.goal else math.inf

    def start(self) -> Floats | None:
        """A root and its eta: the incumbent's, or else what the likeliest path wants."""
        tree, goal, first = self.leaves.tree, self._goal, self.terms.first
        if (best := self._incumbent.best) is not None:
            x, eta = best.x, goal.eta(best.costs)
        else:
            path = relaxation(first.around(tree.programs[int(goal.probabilities.argmax())]))
            alone = Model(self.session.solver, path, "a path", "subproblems", Style.ONCE).solve()
            if alone.outcome is not Outcome.OPTIMAL or alone.values is None:
                return None
            x, eta = alone.values, alone.objective
        return np.r_[first.rounded(x[: tree.size]), [eta] * self.terms.form.has_eta]

    def whole(self, terms: Terms) -> Subtree:
        paths = list(range(self.session.problem.count))
        return Subtree(self.leaves.tree, paths, terms, self._goal.probabilities)

    def note(self, objective: float, read: Callable[[], Found | None]) -> None:
        """Of the solve's best solution, which is read only if it is worth the work."""
        if objective < self._objective:
            self._objective, self._read, self._is_tried = objective, cache(read), False

    def pause(self) -> None:
        """Between the solve's steps. Raises Stopped where the search wants no more of it."""
        if self._evaluating.credit >= 0 and self._is_promising():
            with self._evaluating.spend():
                self._try_latest(self._objective)
            self._is_tried = True
        self.session.search.interlude()

    def end(self, bound: float) -> None:
        """However the solve ended, with its bound."""
        self.raise_bound(bound)
        stop, meter = self.session.stop, self.session.solver.meter
        seconds = max(_OVERTIME_SECONDS, _OVERTIME_PART * stop.elapsed)
        is_finished = is_proved(self._goal, self._objective, bound)
        # A plan that was near enough to the solution may not be near enough to the bound.
        self._is_tried &= not is_finished or is_proved(self._goal, self._incumbent.value, bound)
        if self._is_promising():
            with suppress(Stopped), stop.overtime(seconds), meter.overtime():
                self._try_latest(bound if is_finished else self._objective)

    def _is_promising(self) -> bool:
        return not self._is_tried and self._objective < self._incumbent.value

    def _try_latest(self, target: float) -> None:
        """Polish it until some plan is within the gap of the target."""
        found, goal, form = self._read(), self._goal, self.terms.form
        if found is None:
            return
        (solutions, is_paid, excesses), plan = found.reading, self._checked(found.plan)
        unpaid = np.where(is_paid | (excesses <= 1e-9), 0.0, excesses) * form.probabilities
        self.split = let_off(form, self.terms.sides, is_paid, unpaid)
        if goal.leans(plan.costs) or not is_proved(goal, goal.value(plan.costs), target):
            # An indicator with no M has no row, so only its excess shows its side.
            wishes = np.where(is_paid, np.inf, np.where(np.isinf(self.terms.rooms), excesses, 0))
            terms = self.terms._replace(
                sides=form.affordable(wishes), rooms=np.full(wishes.shape, np.inf)
            )
            for aim in form.aims()[: None if self.split is None else 1]:
                if (polished := self._polished(terms._replace(form=aim), solutions)) is not None:
                    self._offer(polished)
                    if is_proved(goal, goal.value(polished.costs), target):
                        return
        self._offer(plan)

    def _checked(self, plan: Point) -> Point:
        """Rounding an integer that has a large coefficient can break one of the root's rows."""
        if self.terms.first.admits(plan.x[: self.leaves.tree.size]):
            return plan
        return plan._replace(costs=np.full(len(plan.costs), np.inf))

    def _offer(self, plan: Point) -> None:
        if plan.costs.max() < math.inf:
            self._incumbent.offer(plan)

    def _polished(self, terms: Terms, solutions: list[Floats]) -> Point | None:
        """The best plan with these integers and sides."""
        tree, session = self.leaves.tree, self.session
        whole = self.whole(terms)
        program = scaled(whole.with_integers_of(solutions), tree)[0]
        model = Model(session.solver, program, "the tree's LP", "evaluation", Style.ONCE)
        if (polished := model.solve()).values is None or polished.bound == -math.inf:
            return None
        found = found_in(whole, polished.values, self.leaves, session.candidates.effort)
        return self._checked(found.plan)


def scaled(whole: Program, tree: ScenarioTree) -> tuple[Program, float]:
    """With a factor that keeps a path's costs, times its probability, above solver tolerances."""
    factor = 2.0 ** round(math.log2(len(tree.paths)))
    return replace(whole, cost=factor * whole.cost, offset=factor * whole.offset), factor
