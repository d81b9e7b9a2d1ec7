"""The time file: the stage of each column.

Every scenario holds all rows. Their stages only tell when a tree's random data become known.
"""

from bisect import bisect_right
from collections.abc import Callable
from typing import ClassVar

from .fields import wrong_fields
from .model import Core
from .records import LineError, Parser


class TimeParser(Parser[None]):
    SECTIONS: ClassVar = {"PERIODS": 2, "ROWS": 1, "COLUMNS": 1, "COLS": 1}

    def __init__(self, core: Core) -> None:
        super().__init__(core)
        self._periods = core.periods = []
        self._is_explicit = False
        self._starts: list[int] = []
        self._row_starts: list[int] = []
        self._stages: dict[int, int] = {}
        core.row_stages = {}

    def open_section(self, name: str, options: list[str]) -> Callable[[list[str]], None]:
        if name == "PERIODS":
            self._is_explicit = "EXPLICIT" in map(str.upper, options)
            return self._take_period
        if self._starts:
            raise LineError(f"section {name} follows periods that are given by their first column")
        return self._take_row if name == "ROWS" else self._take_column

    def finish(self) -> None:
        core = self._core
        if len(self._periods) < 2:
            raise LineError(f"two periods are needed, but PERIODS lists {len(self._periods)}")
        if self._starts:
            self._stages = _by_start(self._starts, len(core.columns))
            if self._row_starts[1:] == sorted(self._row_starts[1:]):
                core.row_stages = _by_start(self._row_starts, len(core.senses))
        for name, column in core.columns.items():
            if column not in self._stages:
                raise LineError(f"column {name!r} is given no period")
        core.column_stages = [self._stages[column] for column in core.columns.values()]
        if 0 not in core.column_stages:
            raise LineError(f"the first period, {self._periods[0]!r}, has no columns")

    def _take_period(self, fields: list[str]) -> None:
        has_start = len(fields) > 1 and fields[0] in self._core.columns
        implicit = has_start or (len(fields) > 2 and not self._is_explicit)
        period = " ".join(fields[2:] if implicit else fields)
        if not period or (self._periods and implicit != bool(self._starts)):
            raise wrong_fields("a column, a row and a period, or periods alone", fields)
        if implicit:
            self._take_start(fields[0])
            self._row_starts.append(self._core.row(fields[1]))
        self._periods.append(period)
        # Two implicit periods are never looked up by name.
        if self._core.is_multistage or not implicit:
            for repeated in filter(lambda name: self._periods.count(name) > 1, self._periods):
                raise LineError(f"period {repeated!r} is declared twice")

    def _take_start(self, name: str) -> None:
        column = self._core.column(name)
        if self._starts and column <= self._starts[-1]:
            raise LineError(
                f"a period starts at {name!r}, which in the core file does not come after the "
                f"start of the one before"
            )
        if not self._starts and column > 0:
            self.warn("start", f"the columns before {name!r} are put in the first stage")
        self._starts.append(column)

    def _take_row(self, fields: list[str]) -> None:
        stage = self._stage(fields)
        self._core.row_stages[self._core.row(fields[0])] = stage

    def _take_column(self, fields: list[str]) -> None:
        stage = self._stage(fields)
        if self._stages.setdefault(self._core.column(fields[0]), stage) != stage:
            raise LineError(f"column {fields[0]!r} is given two periods")

    def _stage(self, fields: list[str]) -> int:
        if not (period := " ".join(fields[1:])):
            raise wrong_fields("a name and a period", fields)
        if period not in self._periods:
            raise LineError(f"PERIODS has no period {period!r}")
        return self._periods.index(period)


def _by_start(starts: list[int], count: int) -> dict[int, int]:
    return {place: bisect_right(starts[1:], place) for place in range(count)}
