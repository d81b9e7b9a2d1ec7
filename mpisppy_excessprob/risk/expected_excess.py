"""The expected excess, `E[max(cost - threshold, 0)]`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Floats
from .measure import Measure, Settings
from .terms import Hinge, Sum


@dataclass(frozen=True)
class ExpectedExcess(Measure):
    threshold: float
    name = "expected-excess"
    label = "Expected excess"
    is_additive = True

    @classmethod
    def given(cls, settings: Settings) -> "ExpectedExcess":
        return cls(settings.threshold)

    def of(self, costs: Floats, probabilities: Floats) -> Any:
        return probabilities @ np.maximum(costs - self.threshold, 0.0)

    def terms(self) -> Sum:
        return {Hinge(self.threshold): 1.0}

    def slopes(self, costs: Floats, probabilities: Floats) -> Floats:
        return probabilities * (costs > self.threshold)

    def least(self, mean: float) -> float:
        return max(0.0, mean - self.threshold)
