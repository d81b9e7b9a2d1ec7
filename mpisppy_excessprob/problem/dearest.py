"""The cost coefficient that weighs most, which sets how exact any cost can be."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..base.scenario import Program

# Rows are exact to about 1e-16 of their amounts, so at this ratio costs keep two or three digits.
PROVABLE_RATIO = 1e13
# A cost of this part of a penalty's reach is taken to include the penalty.
_PAID = 1e-6
# From a scenario's name and a column of its program in the search.
ColumnNamer = Callable[[str, int], str]


class Dearest(NamedTuple):
    """In the model's units. `reach` is the cost of meeting a row by this variable alone, and
    `least_reach` that of the cheapest variable."""

    reach: float
    cost: float
    scenario: str
    least_reach: float = 0.0
    column: int = 0

    @classmethod
    def of(cls, program: Program, scenario: str) -> "Dearest":
        entries = program.matrix.tocoo()
        row_sides = np.abs(
            np.where(np.isinf(program.row_lower), program.row_upper, program.row_lower)
        )
        needs = np.full(len(program.cost), np.inf)
        tells = (row_sides[entries.row] > 0) & (entries.data != 0)
        np.minimum.at(
            needs, entries.col[tells], row_sides[entries.row[tells]] / abs(entries.data[tells])
        )
        amounts = np.minimum(np.where(np.isinf(needs), 1.0, needs), program.upper - program.lower)
        reaches = np.abs(program.cost) * amounts
        column, least = int(reaches.argmax()), reaches[reaches > 0].min(initial=np.inf)
        cost = abs(program.cost[column])
        return cls(float(reaches[column]), float(cost), scenario, float(least), column)

    def doubt(self, values: Floats, ratio: float, name_of: ColumnNamer | None) -> str | None:
        """Why no bound may be claimed beside these scenario values, if that is so.

        Those that pay no penalty set the scale, since thresholds and limits lie among them.
        """
        sizes = np.abs(values)
        ordinary = sizes[sizes < _PAID * self.reach]
        typical_cost = max((ordinary if len(ordinary) else sizes).mean(), self.least_reach)
        if self.reach <= ratio * typical_cost:
            return None
        owner = "" if name_of is None else f" of {name_of(self.scenario, self.column)}"
        return (
            f"No bound is claimed: the cost coefficient {self.cost:g}{owner} in scenario "
            f"{self.scenario} is too large beside costs of about {typical_cost:.3g}. Lower that "
            "penalty, or fix its variable at 0 if it must never be paid."
        )
