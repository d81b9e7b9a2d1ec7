"""Building the extensive form, and choosing its M."""

import math
from typing import Any

import numpy as np

from ...base.arrays import Floats
from ...base.scenario import Program
from ...problem.joint import JointModel, usable_rooms
from ...recourse.evaluator import Evaluator
from ...recourse.local import LocalScenarios
from ...risk.goal import Goal
from ...search.incumbent import Incumbent
from ...solvers import Solver, Style
from ...solvers.big_m import m_from_mean

NAME = "the extensive form"


def big_m_from_objective(goal: Goal, floors: Floats, incumbent: float) -> Floats:
    """For each indicator, a bound on its cost where it is beyond and the incumbent is no better."""
    p, penalties = goal.probabilities, goal.form.penalties[: len(goal.form.jumps)]
    if goal.mean_weight == 0 or incumbent == math.inf or not np.isfinite(floors[p > 0]).all():
        return np.full(penalties.shape, np.inf)
    least = goal.least(mean := goal.mean(floors))
    if least == -math.inf:
        least = goal.mean_weight * mean + goal.weight * goal.risk(floors)
    greatest_means = mean + (incumbent - least - penalties) / goal.mean_weight
    return np.array([m_from_mean(p, floors, own) for own in greatest_means]).reshape(
        penalties.shape
    )


def derived_big_m(evaluator: Evaluator, incumbent: Incumbent, is_hasty: bool = False) -> Floats:
    """In haste, each scenario's own bound is derived only where the objective gives none."""
    if not incumbent.goal.form.jumps:
        return np.zeros((0, evaluator.problem.count))
    from_objective = big_m_from_objective(incumbent.goal, evaluator.floors(), incumbent.value)
    is_optional = bool(np.isfinite(from_objective[:, incumbent.goal.probabilities > 0]).all())
    if is_hasty and is_optional:
        return from_objective
    scenarios = np.arange(evaluator.problem.count)
    own = evaluator.ranks.each(LocalScenarios.big_m, scenarios, is_optional)
    return np.minimum(own, from_objective)


def rooms_and_eta(
    evaluator: Evaluator, incumbent: Incumbent, given_m: float | None = None, is_hasty: bool = False
) -> tuple[Floats, float]:
    """How far each cost can pass each jump in a plan that is no worse, and the least eta."""
    goal, form = incumbent.goal, incumbent.goal.form
    has_moving_jump = any(jump.moves for jump in form.jumps)
    least_eta = goal.eta(evaluator.floors()) if has_moving_jump else -math.inf
    big_m = np.minimum(
        derived_big_m(evaluator, incumbent, is_hasty), math.inf if given_m is None else given_m
    )
    # Not the mean, which one scenario's penalty would lift far above the jumps.
    costs = [0.0] if incumbent.best is None else incumbent.best.costs[: evaluator.problem.count]
    typical = float(np.quantile(np.abs(costs), 0.25, method="lower"))
    rooms = usable_rooms(form, big_m, least_eta, typical)
    return np.where(goal.probabilities > 0, rooms, np.inf), least_eta


class ExtensiveModel:
    """`given_m` is the user's M, in the search's costs."""

    def __init__(
        self,
        evaluator: Evaluator,
        incumbent: Incumbent,
        solver: Solver,
        given_m: float | None = None,
        follows_incumbent: bool = True,
    ) -> None:
        self.solver, self.given_m = solver, given_m
        # An M from the incumbent's value cuts off the solutions that are worse than that.
        self.valid_below = math.inf
        self.programs: list[Program] = []
        self._evaluator, self._incumbent, self._follows = evaluator, incumbent, follows_incumbent
        self._built: tuple[Any, JointModel] | None = None

    def joint(self) -> JointModel:
        evaluator, incumbent = self._evaluator, self._incumbent
        goal, form = incumbent.goal, incumbent.goal.form
        key = self.solver.backend, self.given_m, incumbent.value if self._follows else None
        if self._built is None or self._built[0] != key:
            self.programs = self.programs or evaluator.ranks.each(LocalScenarios.program)
            rooms, least_eta = rooms_and_eta(evaluator, incumbent, self.given_m)
            problem, p = evaluator.problem, goal.probabilities
            parts = rooms, least_eta, problem.patterns.columns
            joint = JointModel(problem.first, self.programs, form, p, *parts)
            joint.load(self.solver, NAME, "subproblems", Style.ONCE)
            joint.set_objective(form.objective)
            joint.add_limits()
            evaluator.meter.count_arrays(300 * evaluator.problem.nonzeros)
            self._built, self.valid_below = (key, joint), incumbent.value
        return self._built[1]

    def forget(self) -> None:
        self._built = None
