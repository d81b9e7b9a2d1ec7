"""A plane under a goal, where the goal is convex in the scenarios' costs."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from .goal import Goal


class Tangent(NamedTuple):
    """The objective is at least `total * shares @ costs + constant`. The shares add up to 1."""

    shares: Floats
    total: float
    constant: float

    def at(self, costs: Floats) -> float:
        return self.total * float(self.shares @ costs) + self.constant


def tangent(goal: Goal, costs: Floats) -> Tangent | None:
    """It touches the objective at these finite costs, apart from its limits."""
    is_possible = goal.probabilities > 0
    masses, costs = goal.probabilities[is_possible], costs[is_possible]
    if not goal.weight or (slopes := goal.measure.slopes(costs, masses)) is None:
        return None
    weights = np.zeros(len(is_possible))
    weights[is_possible] = goal.mean_weight * masses + goal.weight * slopes
    if (total := float(weights.sum())) <= 0:
        return None
    constant = goal.weight * float(goal.measure.of(costs, masses) - slopes @ costs)
    return Tangent(weights / total, total, constant)
