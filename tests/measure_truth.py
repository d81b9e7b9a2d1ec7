"""Each measure from its definition, and its optima found without any of the package's search."""

import itertools
import math
from dataclasses import replace

import numpy as np
from random_models import Truth, _minimum, cost_table, random_scenarios

OUTCOMES = ("cvar", "var", "worst-case")


def risk_of(measure, costs, p, threshold, level):
    """Of costs to be minimised, by sorting and adding up."""
    order = np.argsort(costs)
    costs, p = costs[order][p[order] > 0], p[order][p[order] > 0]
    reached = np.cumsum(p)
    if measure == "probability":
        return p @ (costs > threshold + 1e-6 * max(1, abs(threshold)))
    if measure == "expected-excess":
        return p @ (costs - threshold).clip(0)
    if measure == "semideviation":
        return p @ (costs - p @ costs).clip(0)
    if measure == "var":
        return costs[np.argmax(reached >= level - 1e-9)]
    if measure == "cvar":
        return costs @ np.minimum(p, (reached - level).clip(0)) / (1 - level)
    return costs[-1]


class MeasureTruth(Truth):
    """Lists every first stage where it can. Otherwise it lists which scenarios are held under
    each threshold and under the VaR, and solves each case with no M. All values are costs."""

    def __init__(self, scenarios, measure, level, seed=0):
        super().__init__(scenarios, seed=seed)
        self.measure, self.level, self.edge = measure, level, self.sign * self.threshold
        # What turns the model's risk into that of the costs.
        self.risk_sign = self.sign if measure in OUTCOMES else 1.0
        _, upper, integer = (column[: self.size] for column in self._columns)
        self.table = None
        if integer.all():
            points = np.array(list(itertools.product(*(range(int(u) + 1) for u in upper))), float)
            table = cost_table(scenarios, points).round(7)
            self.table = table[np.isfinite(table).all(axis=1)]

    def risk(self, costs):
        return risk_of(self.measure, costs, self.p, self.edge, self.level)

    def probability(self, costs, edge):
        return risk_of("probability", costs, self.p, edge, None)

    def best(self, mean_weight=1.0, weight=0.0, most=math.inf, budgets=()):
        if self.table is None:
            return self._best_by_cases(mean_weight, weight, most, budgets)
        values = [
            mean_weight * self.p @ costs + weight * self.risk(costs)
            for costs in self.table
            if self.risk(costs) <= most + 1e-6
            and all(self.probability(costs, edge) <= bound + 1e-9 for edge, bound in budgets)
        ]
        return min(values, default=math.inf)

    def _held_sets(self, may_exceed, only_least=True):
        count = len(self.p)
        sets = [
            set(held)
            for size in range(count + 1)
            for held in itertools.combinations(range(count), size)
            if 1 - self.p[list(held)].sum() <= may_exceed + 1e-9
        ]
        return [sorted(s) for s in sets if not (only_least and any(other < s for other in sets))]

    def _best_by_cases(self, mean_weight, weight, most, budgets):
        own = {
            "var": self._held_sets(1 - self.level),
            "probability": self._held_sets(most, only_least=False),
        }.get(self.measure, [list(range(len(self.p)))])
        choices = itertools.product(own, *(self._held_sets(bound) for _, bound in budgets))
        edges = [edge for edge, _ in budgets]
        return min(
            self._case(mean_weight, weight, most, held, zip(edges, others, strict=True))
            for held, *others in choices
        )

    def _case(self, mean_weight, weight, most, held, others):
        """Further columns: a constant 1, a free level, and each scenario's excess."""
        p, count, width = self.p, len(self.p), self._matrix.shape[1]
        one, level, *excess = np.eye(width + 2 + count)[width:]
        costs = np.pad(self._costs, ((0, 0), (0, 2 + count))) + np.outer(self._offsets, one)
        mean, excess = p @ costs, np.array(excess)
        risk, at_most_zero = {
            "probability": ((1 - p[held].sum()) * one, costs[held] - self.edge * one),
            "expected-excess": (p @ excess, costs - self.edge * one - excess),
            "semideviation": (p @ excess, costs - mean - excess),
            "cvar": (level + p @ excess / (1 - self.level), costs - level - excess),
        }.get(self.measure, (level, costs[held] - level))
        rows = [at_most_zero, *(costs[own] - edge * one for edge, own in others)]
        rows = np.vstack([*rows, *([risk - (most + 1e-9) * one] if most < math.inf else [])])
        lower, upper, integer = self._columns
        return _minimum(
            mean_weight * mean + weight * risk,
            np.vstack([np.pad(self._matrix, ((0, 0), (0, 2 + count))), rows]),
            np.r_[self._rows[0], np.full(len(rows), -np.inf)],
            np.r_[self._rows[1], np.zeros(len(rows))],
            np.r_[lower, 1, -np.inf, np.zeros(count)],
            np.r_[upper, 1, np.full(1 + count, np.inf)],
            np.r_[integer, np.zeros(2 + count, bool)],
        )[0]


def as_table(scenario, is_soft):
    """Integer recourse that is short enough to list. A soft one pays for what it misses."""
    program = scenario.program
    integer, upper = program.integer.copy(), program.upper.clip(max=8)
    if is_soft:
        integer[-2:], upper[-2:] = False, np.inf
    return replace(scenario, program=replace(program, integer=integer, upper=upper))


def truth_for(seed, first_stage, recourse, measure):
    """Half of the levels lie exactly on the probability of a set of scenarios."""
    rng = np.random.default_rng([seed, 1])
    count = int(rng.integers(3, 6))
    is_table = recourse in ("hard", "soft")
    scenarios = random_scenarios(seed, first_stage, "integer" if is_table else recourse, count)
    if is_table:
        scenarios = [as_table(scenario, recourse == "soft") for scenario in scenarios]
    p = rng.permutation([scenario.probability for scenario in scenarios])
    level = rng.choice([*p.cumsum()[:-1], *rng.uniform(0.3, 0.97, len(p) - 1)])
    return MeasureTruth(scenarios, measure, float(level), seed)
