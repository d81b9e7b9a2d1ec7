"""The mean-risk objective, in the model's own units."""

from dataclasses import dataclass

from ..base.arrays import Floats
from ..base.options import DEFAULT_TOLERANCE, Options, check_objective
from .goal import Goal
from .measure import Settings
from .probability import Probability
from .ties import tie_margin


@dataclass(frozen=True)
class Risk:
    """`mean_weight * E[cost] + weight * P(cost > threshold)`, optionally with `P <= max_prob`."""

    threshold: float
    weight: float = 0.0
    mean_weight: float = 1.0
    max_prob: float | None = None
    tolerance: float = DEFAULT_TOLERANCE

    def __post_init__(self) -> None:
        check_objective(
            self.threshold, self.weight, self.mean_weight, self.max_prob, self.tolerance
        )

    @classmethod
    def of(cls, options: Options, threshold: float) -> "Risk":
        weight, mean_weight = options.risk_weight, options.mean_weight
        return cls(threshold, weight, mean_weight, options.max_prob, options.tolerance)

    def goal(self, factor: float, probabilities: Floats, rel_gap: float, abs_gap: float) -> Goal:
        """`factor` turns a value of the model into a cost of the search."""
        scale = abs(factor)
        margin = scale * tie_margin(self.threshold, self.tolerance)
        measure = Probability.given(Settings(factor * self.threshold, margin))
        # A tiny weight on the mean would put every cost under the solvers' tolerances.
        divisor = self.mean_weight or 1.0
        weights = self.mean_weight / divisor, scale * self.weight / divisor
        goal = Goal(
            *weights, measure, (), rel_gap, scale * abs_gap / divisor, probabilities, divisor
        )
        return goal.limited(self.max_prob)

    def value(self, mean: float, probability: float, maximize: bool = False) -> float:
        """The objective in the model's own sense."""
        return self.mean_weight * mean + (-1.0 if maximize else 1.0) * self.weight * probability
