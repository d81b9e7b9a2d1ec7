"""The Lagrangian subproblem (34) of one scenario, or of one group of scenarios."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bools, Floats
from ..solvers import Model, Outcome, Request, Solver
from .joint import Joint


class Prices(NamedTuple):
    """What all subproblems of one iteration share."""

    lower: Floats
    upper: Floats
    mean_weight: float
    risk_weight: float
    limit: float
    counts_risk: bool
    abs_gap: float


class Column(NamedTuple):
    """A subproblem's solution: its first stage and the cost of each scenario in the group."""

    x: Floats
    costs: Floats


class Ray(NamedTuple):
    """The subproblem is unbounded unless `slope + multiplier @ direction >= 0`."""

    direction: Floats
    slope: float


@dataclass
class Priced:
    bound: float = math.inf
    columns: list[Column] = field(default_factory=list)
    ray: Ray | None = None
    value: float = math.inf
    values: Floats | None = None


class Subproblem:
    """Solved without M where the group is one scenario: first with no cost row, and again with
    the row only if that solution exceeds. Larger groups repeat this for each wrong indicator.
    """

    def __init__(self, joint: Joint, shares: Floats, size: int, solver: Solver) -> None:
        self.joint = joint
        self._shares, self._size, self._solver = shares, size, solver

    def solve(self, prices: Prices, multiplier: Floats, within: Bools, beyond: Bools) -> Priced:
        self._prices, self._multiplier = prices, multiplier
        self._penalties = prices.risk_weight * self._shares
        self.joint.set_box(prices.lower, prices.upper)
        self.joint.set_objective(prices.mean_weight * self._shares, self._penalties, multiplier)
        priced = Priced()
        priced.bound = self._search(within, beyond, priced)
        return priced

    def _search(self, within: Bools, beyond: Bools, priced: Priced) -> float:
        joint = self.joint
        joint.set_indicators(within, beyond)
        solution = joint.model.solve(Request(abs_gap=self._prices.abs_gap, cutoff=priced.value))
        if solution.values is None:
            return solution.bound
        costs = joint.costs(solution.values)
        # Up to the solver's tolerance the row holds, and the column must count as within.
        costs[within] = np.minimum(costs[within], joint.limit)
        exceeds = costs > joint.limit
        self._keep(Column(solution.values[: self._size], costs), exceeds | beyond, priced)
        if priced.value == self._value(priced.columns[-1], exceeds | beyond):
            priced.values = solution.values
        if solution.outcome is Outcome.UNBOUNDED:
            priced.ray = self._ray()
            return -math.inf
        wrong = exceeds & ~beyond & (solution.values[joint.indicators] < 0.5)
        bound, bounds, beyond = solution.bound, [], beyond.copy()
        for member in np.flatnonzero(wrong & (self._penalties > 0)):
            if bound >= priced.value - self._prices.abs_gap:
                break
            held = within.copy()
            held[member] = True
            bounds.append(max(bound, self._search(held, beyond, priced)))
            beyond[member] = True
            if joint.has_m[member]:
                return min(*bounds, max(bound, self._search(within, beyond, priced)))
            # With no row for it, paying for the excess changes nothing else in the solution.
            bound += self._penalties[member]
        return min([bound, *bounds])

    def _value(self, column: Column, paid: Bools) -> float:
        mean = self._prices.mean_weight * self._shares @ column.costs
        return float(mean + self._penalties @ paid + self._multiplier @ column.x)

    def _keep(self, column: Column, paid: Bools, priced: Priced) -> None:
        priced.columns.append(column._replace(x=column.x.copy()))
        priced.value = min(priced.value, self._value(column, paid))

    def _ray(self) -> Ray | None:
        name = f"the rays of {self.joint.model.name}"
        solution = Model(self._solver, self.joint.recession(), name, "subproblems").solve()
        if solution.values is None:
            return None
        direction = solution.values[: self._size]
        return Ray(direction, solution.objective - float(self._multiplier @ direction))
