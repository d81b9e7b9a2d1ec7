"""A discrete distribution while its lines are being read."""

from dataclasses import dataclass, field

import numpy as np

from .distributions import Realisation


@dataclass(eq=False)
class DiscreteTable:
    """`owner` names the distribution in messages, and `line` is where it starts."""

    owner: str
    line: int
    weights: list[float] = field(default_factory=list)
    outcomes: list[Realisation] = field(default_factory=list)
    # On a tree: for each outcome, the stage at which it branches, and from which other, if any.
    branches: list[tuple[int, int | None]] = field(default_factory=list)

    def histories(self, stages: int) -> list[tuple[int, ...]]:
        """For each outcome and stage, the first outcome that looks the same so far, or -1."""
        found: list[tuple[int, ...]] = []
        for number, (stage, parent) in enumerate(self.branches):
            past = (-1,) * stage if parent is None else found[parent][:stage]
            found.append(past + (number,) * (stages - stage))
        return found

    def append(
        self, weight: float, values: dict[int, float], parent: Realisation | None
    ) -> Realisation:
        """Add an outcome that takes from `parent` whatever it does not set itself."""
        outcome = Realisation(
            np.fromiter(values, np.int32, len(values)),
            np.fromiter(values.values(), np.float64, len(values)),
        )
        if parent is not None:
            kept = ~np.isin(parent.slots, outcome.slots)
            outcome = Realisation(
                np.concatenate([parent.slots[kept], outcome.slots]),
                np.concatenate([parent.values[kept], outcome.values]),
            )
        self.weights.append(weight)
        self.outcomes.append(outcome)
        return outcome
