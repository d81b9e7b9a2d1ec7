"""The independent random factors of which a stoch file is made."""

from bisect import bisect_right
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from .slots import Slots


class Realisation(NamedTuple):
    """The values that replace the core's in some slots."""

    slots: Ints
    values: Floats


class Discrete:
    """A list of scenarios, a block, or one entry with finitely many values.

    On a tree, two outcomes cannot be told apart at a stage where their `histories` agree.
    """

    def __init__(
        self,
        outcomes: list[Realisation],
        probabilities: list[float],
        histories: list[tuple[int, ...]],
    ) -> None:
        self.histories = histories
        self.outcomes = outcomes
        self.probabilities = probabilities
        self._cumulative = list(accumulate(probabilities))

    def draw(self, random: np.random.Generator) -> Realisation:
        point = random.random() * self._cumulative[-1]
        return self.outcomes[bisect_right(self._cumulative, point)]


@dataclass(frozen=True, eq=False)
class Continuous:
    """One entry: `location + scale * X`, with X standard normal or uniform on [0, 1)."""

    family: str
    line: int
    slots: Ints
    location: Floats
    scale: Floats

    def draw(self, random: np.random.Generator) -> Realisation:
        standard = random.standard_normal() if self.family == "NORMAL" else random.random()
        return Realisation(self.slots, self.location + self.scale * standard)


@dataclass(frozen=True)
class Randomness:
    """All that a stoch file says. `listed_names` is empty unless it has a SCENARIOS section."""

    slots: Slots
    factors: list[Discrete | Continuous]
    listed_names: list[str]
