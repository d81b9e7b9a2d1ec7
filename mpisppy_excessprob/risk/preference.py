"""The mean-risk objective, in the model's own units."""

from dataclasses import dataclass

from ..base.options import DEFAULT_TOLERANCE, Options, check_objective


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

    def value(self, mean: float, probability: float, maximize: bool = False) -> float:
        """The objective in the model's own sense."""
        return self.mean_weight * mean + (-1.0 if maximize else 1.0) * self.weight * probability
