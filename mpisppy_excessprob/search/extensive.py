"""The big-M extensive form of a node. Its answer counts only after evaluation."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from ..base.arrays import Floats
from ..base.errors import LicenceError
from ..base.scenario import Program
from ..base.stop import Stopped
from ..solvers import Outcome, Request, Solution, Solver
from ..solvers.big_m import with_margin
from ..solvers.linear import with_integers_fixed
from .allowance import Allowance
from .context import Context
from .cut_master import LIMIT_ROW_SCALE
from .goal import Goal, noise
from .heuristics import Heuristics
from .joint import Joint
from .node import IndicatorSplit, Node

# Beyond this size the extensive form is built only where the user asks for it.
MOST_NONZEROS = 600_000
_OVERTIME_SECONDS = 3.0


class Unbounded(Exception):
    """The goal has no finite optimum."""


def big_m_from_objective(goal: Goal, floors: Floats, incumbent: float) -> Floats:
    """Bounds on each exceeding cost, wherever the objective is no worse than the incumbent's."""
    p = goal.probabilities
    if goal.mean_weight == 0 or incumbent == math.inf or not np.isfinite(floors[p > 0]).all():
        return np.full(len(p), np.inf)
    spare, penalty = (
        incumbent / goal.mean_weight - goal.mean(floors),
        goal.weight / goal.mean_weight,
    )
    pairs = zip(floors, p, strict=True)
    return np.array(
        [with_margin(f + spare / mass - penalty) if mass else np.inf for f, mass in pairs]
    )


def derived_big_m(context: Context) -> Floats:
    from_objective = big_m_from_objective(context.goal, context.floors(), context.incumbent.value)
    return np.minimum(context.team.each("big_m"), from_objective)


class ExtensiveForm:
    NAME = "the extensive form"

    def __init__(self, context: Context, heuristics: Heuristics, is_requested: bool) -> None:
        self._context, self._polisher = context, heuristics.polisher
        self._is_requested = is_requested
        # Nothing else runs, and no signal is seen, while a solver works behind Pyomo.
        can_use = is_requested or context.solver.backend.has_callbacks
        self._solver: Solver = context.solver if can_use else context.masters
        self._given_m = context.settings.big_m if is_requested else None
        self._programs: list[Program] = []
        self._joint: Joint | None = None
        self._built_for: Any = None
        # An M from the incumbent's value cuts off the solutions that are worse than that.
        self._valid_below = math.inf
        self._untried: Floats | None = None
        self._trying = Allowance(0.05)
        self.was_solved = False

    @property
    def fits(self) -> bool:
        return self._is_requested or self._context.problem.nonzeros <= MOST_NONZEROS

    def bound(
        self, node: Node, between: Callable[[], bool] = lambda: False, tight: bool = False
    ) -> IndicatorSplit | None:
        """Raise the node's bound, and return an indicator to split on if the solver's was wrong.

        `between` is called as the solver works, and ends the solve by returning True.
        """
        context, goal = self._context, self._context.goal
        self.was_solved, self._untried = False, None
        solution = self._solve(node, between, tight)
        undecided = context.undecided(node)
        if solution.outcome is Outcome.UNBOUNDED:
            if not (goal.is_limited and undecided.any()):
                raise Unbounded
            return IndicatorSplit(int(undecided.argmax()))
        is_solved = solution.outcome is not Outcome.LIMIT
        self._raise_bound(node, solution.bound)
        if solution.values is not None and (is_solved or not context.closes(node)):
            self._try_solution(solution.values, solution.bound if is_solved else None)
        if self._given_m is not None:
            if self._cuts_off_a_solution(solution):
                return self.bound(node, between, tight)
            node.raise_bound(solution.bound)
        self.was_solved = is_solved
        if not is_solved or context.closes(node) or solution.values is None:
            return None
        joint = self._model_in_use
        paid = solution.values[joint.indicators] > 0.5
        unpaid_excess = np.where(undecided & ~paid, joint.costs(solution.values) - goal.limit, 0)
        if unpaid_excess.max() > 1e-9:
            return IndicatorSplit(int(unpaid_excess.argmax()))
        # The limit's row has a tolerance too, within which indicators near 1 can slip through.
        if (paid & undecided).any() and goal.probabilities @ paid > goal.allowed_probability:
            return IndicatorSplit(int((paid & undecided).argmax()))
        return None

    @property
    def _model_in_use(self) -> Joint:
        assert self._joint is not None
        return self._joint

    def _raise_bound(self, node: Node, bound: float) -> None:
        # A bound under the user's M counts only once that M has been checked.
        if self._given_m is None:
            node.raise_bound(min(bound, self._valid_below))

    def _solve(self, node: Node, between: Callable[[], bool], tight: bool) -> Solution:
        context, goal = self._context, self._context.goal

        def watch(bound: float, values: Floats | None) -> bool:
            self._raise_bound(node, bound)
            self._untried = self._untried if values is None else values
            self._try_in_passing()
            return between()

        try:
            self.build()
            joint = self._model_in_use
            joint.set_box(node.lower, node.upper)
            within, beyond = node.indicators(context.problem.count)
            if not self._is_requested:
                beyond |= goal.surely_exceeds(context.floors()) & ~within
            joint.set_indicators(within, beyond)
            start = self._start() if node.depth == 0 else None
            # Nearly the whole gap: the rest is for the tie margin and the solver's tolerances.
            request = Request(
                rel_gap=max(0.0, min(goal.rel_gap, 0.5) * 0.98 - 2e-6),
                abs_gap=0.9 * max(goal.abs_gap, goal.step),
                cutoff=context.incumbent.cutoff if start is None else math.inf,
                start=start,
                tight=tight,
                exact=tight,
                watch=watch,
            )
            return joint.model.solve(request)
        except LicenceError as error:
            if self._is_requested or self._solver is context.masters:
                raise
            context.note(f"HiGHS takes the extensive form: {str(error).partition('. ')[0]}.")
            self._solver, self._built_for = context.masters, None
            return self._solve(node, between, tight)

    def build(self) -> None:
        context, goal = self._context, self._context.goal
        key = goal, self._given_m, None if self._is_requested else context.incumbent.value
        if self._joint is not None and key == self._built_for:
            return
        self._programs = self._programs or context.team.each("program")
        limit = goal.limit if goal.counts_risk else math.inf
        big_m, p = self._big_m(), goal.probabilities
        joint = Joint(context.first, self._programs, limit, big_m, self._solver, self.NAME, False)
        joint.set_objective(goal.mean_weight * p, goal.weight * p, None)
        if goal.is_limited:
            row = np.zeros((1, len(joint.model.state.cost)))
            row[0, joint.indicators] = LIMIT_ROW_SCALE * p
            most = np.array([LIMIT_ROW_SCALE * goal.allowed_probability])
            joint.model.add_rows(sparse.csr_array(row), np.array([-np.inf]), most)
        self._joint, self._built_for, self._valid_below = joint, key, context.incumbent.value

    def _big_m(self) -> Floats:
        context, goal = self._context, self._context.goal
        counted = (goal.probabilities > 0) & goal.counts_risk
        if self._given_m is not None or not counted.any():
            return np.where(counted, self._given_m or 0.0, np.inf)
        big_m = np.where(counted, derived_big_m(context), np.inf)
        # So large an M is no use to a solver. The tree branches on those indicators instead.
        return np.where(big_m - goal.limit > 1e13, np.inf, big_m)

    def _start(self) -> Floats | None:
        """The incumbent as a solution of the model."""
        context, best = self._context, self._context.incumbent.best
        if best is None or self._given_m is not None:
            return None
        solutions = context.team.each("solution", None, best.x)
        if any(solution is None for solution in solutions):
            return None
        recourse = [solution[len(best.x) :] for solution in solutions]
        return np.concatenate([best.x, *recourse, best.costs > context.goal.limit])

    def _try_in_passing(self) -> None:
        """Evaluate the solver's latest solution when there is time, or soon will be none."""
        context = self._context
        if self._untried is None:
            return
        cost = context.evaluator.seconds_for_a_point
        is_last_chance = _OVERTIME_SECONDS / 2 < cost > context.stop.seconds_left() / 1.5
        if self._trying.credit > max(cost, 0.05) or is_last_chance:
            values, self._untried = self._untried, None
            with self._trying.spend():
                self._try_solution(values, None)

    def _try_solution(self, values: Floats, proved: float | None) -> None:
        """With a proved bound, no effort is spared to find a point that meets it."""
        context, polisher, joint = self._context, self._polisher, self._model_in_use
        size = context.first.size
        claimed = float(joint.model.state.cost @ values) + joint.model.state.offset

        def is_matched() -> bool:
            if proved is None:
                return context.incumbent.value <= claimed + noise(claimed, 1e-5)
            return proved >= context.incumbent.cutoff

        if context.incumbent.value <= claimed + noise(claimed):
            return
        # A run that was cut short still owes the user the solver's best solution, if it is quick.
        with suppress(Stopped), context.stop.overtime(_OVERTIME_SECONDS):
            if polisher.applies:
                programs = [
                    with_integers_fixed(program, joint.solution_of(j, values), size)
                    for j, program in enumerate(self._programs)
                ]
                within = values[joint.indicators] < 0.5
                polisher.improve(programs, values[:size], within, is_matched)
            if not (polisher.applies and is_matched()):
                context.try_point(values[:size])

    def _cuts_off_a_solution(self, solution: Solution) -> bool:
        context, given = self._context, self._given_m
        assert given is not None
        if not context.goal.counts_risk:
            return False
        best, problem = context.incumbent.best, context.problem
        if best is None:
            if solution.outcome is not Outcome.INFEASIBLE:
                return False
            seen = "leaves no solution"
        else:
            costs = np.where(problem.probabilities > 0, best.costs, -np.inf)
            if costs.max() <= with_margin(max(given, context.goal.limit)):
                return False
            worst = int(costs.argmax())
            value = costs[worst] / problem.factor
            seen = f"cuts off a solution, in which scenario {problem.names[worst]} is {value:.10g}"
        context.doubt_m(
            f"--excess-big-m {given / problem.factor:g} {seen}. A derived M was used instead."
        )
        self._given_m = None
        return True
