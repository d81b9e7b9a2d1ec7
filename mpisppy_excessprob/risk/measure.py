"""What the search needs to know of a measure of risk."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

from ..base.arrays import Floats
from .terms import Condition, Sum


class Settings(NamedTuple):
    """What a measure may depend on, in the search's costs."""

    threshold: float
    tie_margin: float
    # The user's level of VaR and CVaR. In this package `level` is the variable that terms lie at.
    alpha: float


class Measure(ABC):
    """A frozen dataclass. Costs are a vector by scenario, or a matrix with a column for each plan.

    All probabilities are positive. The risk is the least value of `terms` over the level, subject
    to `conditions`.
    """

    name: ClassVar[str]
    # For tables and plots. A field in it takes the level, as a percentage.
    label: ClassVar[str]
    # Whether the risk is in the units of cost, rather than a probability.
    is_cost: ClassVar[bool] = True
    # Whether it is a cost that may occur, rather than a distance, so that maximising negates it.
    is_outcome: ClassVar[bool] = False
    # Whether it never falls where a scenario's cost rises.
    is_monotone: ClassVar[bool] = True
    # Whether it is a sum over the scenarios, so that each rank can work out its own part.
    is_additive: ClassVar[bool] = False

    @classmethod
    def given(cls, settings: Settings) -> "Measure":
        return cls()

    @classmethod
    def factor(cls, on_costs: float) -> float:
        """What turns the model's risk into the search's, given what does that for a cost."""
        return on_costs if cls.is_outcome else abs(on_costs) if cls.is_cost else 1.0

    @abstractmethod
    def of(self, costs: Floats, probabilities: Floats) -> Any: ...

    @abstractmethod
    def terms(self) -> Sum: ...

    def conditions(self) -> list[Condition]:
        return []

    def at_most(self, most: float, margin: float) -> list[Condition]:
        """What holds the risk to `most + margin`."""
        return [*self.conditions(), Condition(self.terms(), most + margin, margin * self.is_cost)]

    def of_bounds(self, lower: Floats, probabilities: Floats) -> Any:
        """The same for lower bounds on the costs, which may be off by rounding."""
        return self.of(lower, probabilities)

    def slopes(self, costs: Floats, probabilities: Floats) -> Floats | None:
        """A subgradient at one vector of costs. None where the risk is not convex in them."""
        return None

    def level(self, costs: Floats, probabilities: Floats) -> float:
        """The best level for these costs. It must not fall where they rise."""
        return 0.0

    def least(self, mean: float) -> float:
        """A bound on the risk of every plan whose mean is at least this."""
        return -math.inf
