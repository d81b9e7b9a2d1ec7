"""A discrete distribution while its lines are being read."""

from dataclasses import dataclass, field

import numpy as np

from .distributions import Outcome


@dataclass(eq=False)
class Table:
    """`owner` names the distribution in messages, and `line` is where it starts."""

    owner: str
    line: int
    weights: list[float] = field(default_factory=list)
    outcomes: list[Outcome] = field(default_factory=list)

    def append(self, weight: float, values: dict[int, float], parent: Outcome | None) -> Outcome:
        """Add an outcome that takes from `parent` whatever it does not set itself."""
        outcome = Outcome(
            np.fromiter(values, np.int32, len(values)),
            np.fromiter(values.values(), np.float64, len(values)),
        )
        if parent is not None:
            kept = ~np.isin(parent.slots, outcome.slots)
            outcome = Outcome(
                np.concatenate([parent.slots[kept], outcome.slots]),
                np.concatenate([parent.values[kept], outcome.values]),
            )
        self.weights.append(weight)
        self.outcomes.append(outcome)
        return outcome
