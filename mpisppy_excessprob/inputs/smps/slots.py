"""A number for each datum of the core that the stoch file makes random."""

import math
from typing import NamedTuple

from .bounds import LOWER, UPPER
from .model import OBJECTIVE, Core
from .records import LineError

COEFFICIENT, RHS, RANGE = "coefficient", "right-hand side", "range"


class Datum(NamedTuple):
    """A coefficient, right-hand side, range or bound. It uses the row, the column or both."""

    kind: str
    row: int = 0
    column: int = 0


class Slots:
    """The random data in order of first mention, so that an outcome is two short arrays."""

    def __init__(self, core: Core) -> None:
        self._core = core
        self._numbers: dict[Datum, int] = {}
        self.data: list[Datum] = []
        self.core_values: list[float] = []

    def slot(self, datum: Datum) -> int:
        if datum not in self._numbers:
            self._numbers[datum] = len(self.data)
            self.data.append(datum)
            self.core_values.append(self._core_value(datum))
        return self._numbers[datum]

    def allows_infinite(self, slot: int, infinity: float) -> bool:
        kind, row, _ = self.data[slot]
        if kind == RHS:
            return self._core.allows_infinite_rhs(row, infinity)
        return kind in (RANGE, UPPER if infinity > 0 else LOWER)

    def is_in_matrix(self, slot: int) -> bool:
        return self.data[slot].kind == COEFFICIENT and self.data[slot].row >= 0

    def stage(self, slot: int) -> int:
        """That of its row or column, whichever is later."""
        core, (kind, row, column) = self._core, self.data[slot]
        if kind in (LOWER, UPPER) or (kind == COEFFICIENT and row == OBJECTIVE):
            return core.column_stages[column]
        if row == OBJECTIVE:
            return len(core.periods) - 1
        if row not in core.row_stages:
            raise LineError(
                f"name the period of {self.describe(slot)}: the time file does not tell"
            )
        return max(core.row_stages[row], core.column_stages[column] * (kind == COEFFICIENT))

    def describe(self, slot: int) -> str:
        kind, row, column = self.data[slot]
        rows = {number: name for name, number in self._core.rows.items()}
        columns = list(self._core.columns)
        if kind == COEFFICIENT:
            return f"the coefficient of {columns[column]!r} in row {rows[row]!r}"
        if kind in (RHS, RANGE):
            return f"the {kind} of row {rows[row]!r}"
        return f"the {kind} bound of {columns[column]!r}"

    def _core_value(self, datum: Datum) -> float:
        core, (kind, row, column) = self._core, datum
        if kind == COEFFICIENT:
            return core.coefficients.get((row, column), 0.0)
        if kind == RHS:
            return core.rhs.get(row, 0.0)
        if kind == RANGE:
            return core.ranges[row]
        return core.bounds[kind].get(column, 0.0 if kind == LOWER else math.inf)
