"""One solve of a node's extensive form, in steps. Its solutions count only after evaluation."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

import numpy as np

from ...base.arrays import Floats
from ...base.noise import SOLVER_NOISE, noise
from ...base.scenario import Program
from ...base.stop import Stopped
from ...problem.patterns import patterns_of
from ...recourse.local import LocalScenarios
from ...risk.form import BEYOND, WITHIN
from ...search.allowance import Allowance
from ...search.candidates import Candidates
from ...search.node import IndicatorSplit, Node
from ...search.splits import against_a_ray, let_off
from ...solvers import Outcome, Request, Solution
from ...solvers.background import PausableSolve
from ...solvers.linear import with_integers_fixed
from .model import ExtensiveModel

# A run that was cut short still owes the user the solver's best solution, if that is quick.
_OVERTIME_SECONDS = 2.0
# The part of the work that goes into evaluating solutions while the solver goes on.
_EVALUATING_WORK = 0.1
# The solver gets nearly the whole gap: the rest is for the tie margin and its tolerances.
_SOLVER_PART = 0.98


class Polish(Protocol):
    def __call__(
        self, programs: list[Program], x: Floats, sides: np.ndarray, is_enough: Callable[[], bool]
    ) -> None: ...


class ExtensiveSolve:
    """`bound` is the solver's. It is valid for the node unless it rests on a wrong given M."""

    def __init__(
        self,
        model: ExtensiveModel,
        candidates: Candidates,
        polish: Polish | None,
        node: Node,
        tight: bool = False,
        lean: bool = False,
    ) -> None:
        self._model, self._candidates, self._polish, self._node = model, candidates, polish, node
        self._evaluator, self._incumbent = candidates.evaluator, candidates.incumbent
        self.bound, self._is_tight = -math.inf, tight
        self.solution: Solution | None = None
        self._joint = joint = model.joint()
        self._valid_below, goal = model.valid_below, self._incumbent.goal
        joint.set_box(node.lower, node.upper)
        joint.set_sides(node.sides)
        start = self._start() if node.depth == 0 and not tight else None
        request = Request(
            rel_gap=max(0.0, min(goal.rel_gap, 0.5) * _SOLVER_PART - SOLVER_NOISE),
            abs_gap=0.9 * max(goal.abs_gap, goal.step),
            cutoff=self._incumbent.gap_cutoff if start is None else math.inf,
            start=start,
            tight=tight,
            exact=tight,
            lean=lean,
        )
        self._solve = PausableSolve(joint.model, request)
        self._untried: Floats | None = None
        self._evaluating = Allowance(self._evaluator.meter, _EVALUATING_WORK)

    @property
    def has_ended(self) -> bool:
        return self.solution is not None

    def advance(self, work: float) -> None:
        """Afterwards `solution` is set if the solve has ended."""
        report = self._solve.advance(work)
        self._untried = self._untried if report.values is None else report.values
        if isinstance(report, Solution):
            self.solution = report
            if report.outcome is Outcome.UNBOUNDED:
                self._untried = None
                return
        self.bound = max(self.bound, min(report.bound, self._valid_below))
        if self.solution is not None and self.solution.outcome is not Outcome.LIMIT:
            self._try_latest(self.solution.bound)
        elif self.solution is not None or self._evaluating.credit >= 0:
            with self._evaluating.spend():
                self._try_latest(None)

    def close(self) -> None:
        if not self._solve.close():
            self._model.forget()
        with suppress(Stopped):
            self._try_latest(None)

    def wrong_indicator(self) -> IndicatorSplit | None:
        """Of an ended solve: one that a missing M or a tolerance let off."""
        assert self.solution is not None
        form, joint, values = self._incumbent.goal.form, self._joint, self.solution.values
        sides, jumps = self._node.sides, len(form.jumps)
        if self.solution.outcome is Outcome.UNBOUNDED:
            return against_a_ray(form, sides, joint.has_room)
        if values is None or not form.undecided(sides).any():
            return None
        paid = values[joint.indicators] > 0.5
        excesses = joint.costs(values) - form.edges(values[joint.eta])
        # The user's own big M lets through what a chance constraint's indicator lacks of 1.
        leaks = np.abs(values[joint.indicators] - paid)[jumps:] * self._is_tight
        unpaid = np.where(paid[:jumps] | (excesses <= 1e-9), 0, excesses)
        return let_off(form, sides, paid, np.vstack([unpaid, leaks]))

    def _start(self) -> Floats | None:
        """The incumbent as a solution of the model."""
        best, goal = self._incumbent.best, self._incumbent.goal
        if best is None or self._model.given_m is not None:
            return None
        costs, *violations = best.costs.reshape(-1, len(goal.probabilities))
        patterns = patterns_of(np.reshape(violations, (-1, len(costs))) > 0)
        jobs = dict(enumerate(zip(costs, patterns, strict=True)))
        solutions = self._evaluator.ranks.each(LocalScenarios.solution, jobs, best.x)
        if any(solution is None for solution in solutions):
            return None
        return self._joint.solution_from(solutions, best.costs, goal.eta(best.costs))

    def _try_latest(self, proved: float | None) -> None:
        """With a proved bound, no effort is spared to find a plan that meets it."""
        values, self._untried = self._untried, None
        if values is None:
            return
        joint, incumbent, size = self._joint, self._incumbent, self._evaluator.problem.first.size
        claimed = float(joint.model.state.cost @ values) + joint.model.state.offset

        def is_matched() -> bool:
            if proved is None:
                return incumbent.value <= claimed + noise(claimed, 1e-5)
            return proved >= incumbent.gap_cutoff

        if incumbent.value <= claimed + noise(claimed):
            return
        x, programs = values[:size], self._model.programs
        solutions = [joint.solution_of(j, values) for j in range(len(programs))]
        with suppress(Stopped), self._evaluator.meter.stop.overtime(_OVERTIME_SECONDS):
            sides = np.where(values[joint.indicators] < 0.5, WITHIN, BEYOND).astype(np.int8)
            is_violated = sides[len(incumbent.goal.form.jumps) :] == BEYOND
            self._candidates.try_solutions(x, solutions, is_violated)
            if self._polish is not None and not is_matched():
                fixed = [
                    with_integers_fixed(*pair, size)
                    for pair in zip(programs, solutions, strict=True)
                ]
                self._polish(fixed, x, sides, is_matched)
            if proved is not None and not is_matched():
                self._candidates.settle(x)
