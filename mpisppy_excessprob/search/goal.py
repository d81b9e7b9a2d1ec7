"""What one search minimises, and the one place that decides when a bound is good enough."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ..base.arrays import Bools, Floats
from ..risk.ties import SAME_PROBABILITY

# Differences below this, relative to max(1, |cost|), are rounding.
ROUNDING = 1e-9
# What a solver's feasibility tolerances can leave between a solved node's bound and its cost.
SOLVER_NOISE = 2e-6


def noise(value: float, relative: float = ROUNDING) -> float:
    """Costs are scaled, so beyond some size a value is mostly a constant, which adds no error."""
    return relative * min(max(1.0, abs(value)), 1e5) + 1e-13 * abs(value)


@dataclass(frozen=True)
class Goal:
    """A scenario exceeds where its cost is above `limit`; candidates aim at `threshold`."""

    mean_weight: float
    weight: float
    threshold: float
    limit: float
    max_prob: float
    rel_gap: float
    abs_gap: float
    probabilities: Floats = field(compare=False, repr=False)
    # Every probability is a multiple of this; 0 where there is no such number.
    unit: float = field(compare=False, default=0.0)
    # What the user's objective was divided by.
    divisor: float = field(compare=False, default=1.0)

    @property
    def is_limited(self) -> bool:
        return self.max_prob < 1.0

    @property
    def counts_risk(self) -> bool:
        return self.weight > 0 or self.is_limited

    @property
    def allowed_probability(self) -> float:
        """The limit, lowered to the greatest probability under it that can occur."""
        allowed = self.max_prob + SAME_PROBABILITY
        if self.unit == 0:
            return allowed
        return math.floor(allowed / self.unit) * self.unit + SAME_PROBABILITY / 2

    @property
    def step(self) -> float:
        """A pure-risk objective takes only multiples of this; 0 where there is no such number."""
        return self.weight * self.unit if self.mean_weight == 0 else 0.0

    def aiming_at(self, limit: float) -> "Goal":
        return replace(self, limit=limit)

    def surely_exceeds(self, lower: Floats) -> Bools:
        """Where a lower bound on the cost proves an excess, rounding allowed for."""
        return lower > self.limit + noise(self.limit)

    def mean(self, costs: Floats) -> float:
        return float(np.where(self.probabilities > 0, costs, 0.0) @ self.probabilities)

    def probability(self, costs: Floats) -> float:
        return math.fsum(self.probabilities[costs > self.limit])

    def value(self, costs: Floats) -> float:
        """The objective at exact scenario costs; infinite where they are not admissible."""
        if costs.max() == math.inf:
            return math.inf
        return self._combine(self.mean(costs), self.probability(costs))

    def bound(self, lower: Floats) -> float:
        """The least objective that scenario costs of at least `lower` can have."""
        if lower.max() == math.inf:
            return math.inf
        probability = float(self.surely_exceeds(lower) @ self.probabilities)
        return self._combine(self.mean(lower), probability)

    def bounds(self, means: Floats, probabilities: Floats) -> Floats:
        values = self.weight * probabilities + (self.mean_weight * means if self.mean_weight else 0)
        return np.where(probabilities > self.max_prob + SAME_PROBABILITY, np.inf, values)

    def _combine(self, mean: float, probability: float) -> float:
        if probability > self.max_prob + SAME_PROBABILITY:
            return math.inf
        return self.weight * probability + (self.mean_weight * mean if self.mean_weight else 0.0)

    def tolerance(self, incumbent: float) -> float:
        """How far below the incumbent a bound may lie and still close its node."""
        if not math.isfinite(incumbent):
            return 0.0
        # Just inside the gap, so that rounding cannot report one just outside it.
        gap = max(self.abs_gap, min(self.rel_gap, 1.0) * abs(incumbent)) * (1 - 1e-9)
        return max(gap, self.step * 0.99, noise(incumbent))

    def round_up(self, bound: float) -> float:
        """A pure-risk objective takes only multiples of one step, and is never negative."""
        if self.mean_weight > 0 or bound == math.inf:
            return bound
        step, bound = self.step, max(bound, 0.0)
        return math.ceil(bound / step - 5e-3) * step if step else bound


def probability_unit(probabilities: Floats) -> float:
    distinct = np.unique(probabilities[probabilities > 0])
    for parts in range(1, 1001):
        unit = distinct[0] / parts
        if unit < 0.99e-5:
            break
        multiples = probabilities / unit
        if np.abs(multiples - np.rint(multiples)).sum() * unit < SAME_PROBABILITY / 10:
            return float(unit)
    return 0.0
