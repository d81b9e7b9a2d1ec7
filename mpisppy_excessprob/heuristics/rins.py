"""A MIP over the few integers that are in doubt, with cuts standing in for most scenarios."""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import SolverFailure
from ..base.noise import INTEGRALITY
from ..problem.joint import JointModel
from ..recourse.stand_ins import with_stand_ins
from ..risk.form import UNDECIDED
from ..search.candidates import Candidates
from ..search.node import Node
from ..search.protocols import Estimate, Relaxation
from ..solvers import Outcome, Progress, Request, Solver, Style

_CUTS_AT_RELAXATION, _CUTS_AT_PLAN, _REMEMBERED_PLANS = 3, 1, 6
_SOLUTIONS_TRIED = 2
_GAP = 1e-3
_FEW, _FREE_INDICATORS = 4, 12
# Cuts that are off by this part of the gap at a solution are too poor to stand in for all.
_MISLEADING = 0.2


class RinsTuning(NamedTuple):
    # The size of the scenarios that are kept whole, and the work for one MIP.
    nonzeros: int
    work: float
    # The work grows to this part of all work so far.
    part: float
    # The incumbent shapes the neighbourhood where it is within this part of the bound.
    near: float


class Rins:
    """The integers that the relaxation and the incumbent agree on are fixed, but for a few."""

    def __init__(self, candidates: Candidates, solver: Solver, tuning: RinsTuning) -> None:
        self._candidates, self._solver, self._tuning = candidates, solver, tuning
        self._evaluator, self._incumbent = candidates.evaluator, candidates.incumbent
        self._problem, self._first = self._evaluator.problem, self._evaluator.problem.first
        # How far each scenario's cuts have been under its cost at the solutions.
        self._errors = np.zeros(self._problem.count)
        self._tried: list[Floats] = []
        self._random = np.random.default_rng(0)
        # How many more integers are free than are in doubt; negative for fewer.
        self._freed = self._nonzeros = 0

    def run(self, node: Node, known: Relaxation) -> None:
        if (estimate := known.estimate) is None:
            return
        value = self._incumbent.value
        solutions, is_solved = self._solve(estimate, *self._neighbourhood(node, estimate))
        for x in solutions[::-1][:_SOLUTIONS_TRIED]:
            self._try(x, node)
        if not is_solved and self._incumbent.value == value:
            self._freed = self._freed // 2 if self._freed > 0 else 2 * self._freed - _FEW
        elif is_solved and not solutions:
            self._freed = 3 * self._freed // 2 + _FEW if self._freed >= 0 else self._freed // 3

    def _neighbourhood(self, node: Node, estimate: Estimate) -> tuple[Floats, Floats]:
        x, best, size = estimate.x, self._incumbent.best, self._first.size
        low, high = np.floor(x + INTEGRALITY), np.ceil(x - INTEGRALITY)
        if best is not None and self._incumbent.gap(node) < self._tuning.near * abs(node.bound):
            low, high = np.minimum(low, best.x), np.maximum(high, best.x)
        integer = self._first.program.integer
        fixed = np.flatnonzero(integer & (low == high))
        freed = fixed[
            np.argsort(np.abs(estimate.reduced_costs[fixed]), kind="stable")[: max(0, self._freed)]
        ]
        low[freed], high[freed] = low[freed] - 1, high[freed] + 1
        if best is not None and self._freed < 0:
            doubted = self._random.permutation(np.flatnonzero(integer & (low < high)))
            settled = doubted[: min(-self._freed, 3 * len(doubted) // 4)]
            low[settled] = high[settled] = best.x[settled]
        lower, upper = (side.copy() for side in self._first.box)
        np.maximum(lower[:size], low, out=lower[:size], where=integer)
        np.minimum(upper[:size], high, out=upper[:size], where=integer)
        return lower, upper

    def _solve(self, estimate: Estimate, lower: Floats, upper: Floats) -> tuple[list[Floats], bool]:
        goal, best = self._incumbent.goal, self._incumbent.best
        plans = self._tried + ([] if best is None else [best.x])
        points = [(estimate.x, _CUTS_AT_RELAXATION), *((x, _CUTS_AT_PLAN) for x in plans)]
        first, programs = with_stand_ins(self._evaluator, self._kept(estimate), points)
        # No bound rests on these, so they need only be likely.
        costs = estimate.costs[np.isfinite(estimate.costs)]
        spread = np.ptp(costs) + 0.1 * np.abs(costs).max() if len(costs) else math.inf
        rooms = goal.form.excesses(estimate.costs, estimate.eta) + spread
        joint = JointModel(first, programs, goal.form, goal.probabilities, rooms)
        model = joint.load(self._solver, "a neighbourhood", "master", Style.REPEATED)
        joint.set_objective(goal.form.objective)
        joint.add_limits()
        joint.set_box(lower, upper)
        joint.set_sides(self._sides(estimate))
        solutions: list[Floats] = []
        cutoff = self._incumbent.gap_cutoff
        work = max(self._tuning.work, self._tuning.part * self._evaluator.meter.work)

        def watch(progress: Progress) -> bool:
            if progress.values is not None and progress.objective < cutoff:
                solutions.append(progress.values[: self._first.size])
            return progress.work >= work

        try:
            solution = model.solve(Request(_GAP, cutoff=cutoff, watch=watch, lean=True))
        except SolverFailure:
            return [], False
        if solution.values is not None and solution.objective < cutoff:
            last = solution.values[: self._first.size]
            solutions = [x for x in solutions if not np.array_equal(x, last)] + [last]
        return solutions, solution.outcome is not Outcome.LIMIT

    def _sides(self, estimate: Estimate) -> np.ndarray:
        """As at the relaxation, but for the indicators that are nearest their jumps."""
        form = self._incumbent.goal.form
        distances = estimate.distances(form)
        sides = form.affordable(distances)
        sides.flat[np.argsort(np.abs(distances), axis=None)[:_FREE_INDICATORS]] = UNDECIDED
        return sides

    def _kept(self, estimate: Estimate) -> Ints:
        """Those whose cuts have misled most, and otherwise the dearest."""
        problem = self._problem
        count = self._nonzeros * problem.count // problem.nonzeros
        order = np.lexsort((-estimate.costs, -self._errors))
        return np.sort(order[: 0 if problem.has_integer_recourse else count])

    def _try(self, x: Floats, node: Node) -> None:
        before = self._evaluator.cuts.at(x := self._first.rounded(x))
        is_lp = not self._problem.has_integer_recourse
        if (record := self._candidates.try_point(x, fully=is_lp)) is None:
            return
        with np.errstate(invalid="ignore"):
            errors = np.nan_to_num(record.lower - before, posinf=1e30) * self._problem.probabilities
        self._errors = np.maximum(self._errors / 2, errors)
        self._tried = [*self._tried, x][-_REMEMBERED_PLANS:]
        goal = self._incumbent.goal
        if record.bound(goal) - goal.bound(before) > _MISLEADING * self._incumbent.gap(node):
            self._nonzeros = self._tuning.nonzeros
