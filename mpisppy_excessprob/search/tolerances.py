"""The one place that decides when a bound is good enough."""

import math

from ..base.noise import SOLVER_NOISE, noise
from ..risk.goal import Goal

# Just inside a gap or a step, so that rounding cannot report one just outside it.
_INSIDE_GAP, _INSIDE_STEP = 1 - 1e-9, 0.99


def allowed_gap(goal: Goal, value: float) -> float:
    """How far below a plan's value a bound may lie and still close its node."""
    if not math.isfinite(value):
        return 0.0
    gap = max(goal.abs_gap, min(goal.rel_gap, 1.0) * abs(value)) * _INSIDE_GAP
    return max(gap, _INSIDE_STEP * goal.step, noise(value))


def next_better(goal: Goal, value: float) -> float:
    """No plan's value lies between this and the given one."""
    return value - _INSIDE_STEP * goal.step


def is_proved(goal: Goal, value: float, bound: float, exactly: bool = False) -> bool:
    """The verdict "optimal", with room for the solvers' tolerances unless `exactly`."""
    slack = allowed_gap(goal, value) + (0.0 if exactly else noise(value, SOLVER_NOISE))
    return math.isfinite(value) and bound >= value - slack


def reported_bound(goal: Goal, value: float, bound: float) -> float:
    """A pure probability takes only multiples of one step, and is never negative."""
    bound = max(bound, goal.least(-math.inf))
    if goal.step and math.isfinite(bound):
        bound = math.ceil(bound / goal.step - (1 - _INSIDE_STEP) / 2) * goal.step
    return value if value - bound <= 2 * noise(value) < math.inf else min(bound, value)
