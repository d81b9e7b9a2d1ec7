"""The excess probability, `P(cost > threshold)`."""

from dataclasses import dataclass
from typing import Any

from ..base.arrays import Floats
from ..base.noise import noise
from .measure import Measure, Settings
from .terms import Jump, Sum


@dataclass(frozen=True)
class Probability(Measure):
    """`edge` is the threshold plus its tie margin."""

    threshold: float
    edge: float
    name = "probability"
    label = "Excess probability"
    is_cost = False
    is_additive = True

    @classmethod
    def given(cls, settings: Settings) -> "Probability":
        return cls(settings.threshold, settings.threshold + settings.tie_margin)

    def of(self, costs: Floats, probabilities: Floats) -> Any:
        return probabilities @ (costs > self.edge)

    def of_bounds(self, lower: Floats, probabilities: Floats) -> Any:
        return probabilities @ (lower > self.edge + noise(self.edge))

    def terms(self) -> Sum:
        return {Jump(self.edge, self.edge - self.threshold): 1.0}

    def least(self, mean: float) -> float:
        return 0.0
