"""Counted work, which steers the search in place of the clock, so that runs repeat.

Work is reckoned from iterations, nodes and nonzeros. A unit is about a second on one core.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from .parts import PartLedger
from .stop import Stop, Stopped

_PER_ARRAY_CALL, _PER_ARRAY_ENTRY = 2e-5, 1e-9


class _OverBudget(Stopped):
    """Unwinds to the block whose budget is spent."""


class Meter:
    def __init__(self, stop: Stop | None = None, parts: PartLedger | None = None) -> None:
        self.stop, self.parts = stop or Stop(), parts or PartLedger()
        self.work = 0.0
        self._ends = math.inf

    def count_arrays(self, entries: float) -> None:
        self.work += _PER_ARRAY_CALL + _PER_ARRAY_ENTRY * entries

    def check(self) -> None:
        self.stop.check()
        self.check_budget()

    def check_budget(self) -> None:
        if self.work >= self._ends:
            raise _OverBudget

    @contextmanager
    def overtime(self) -> Iterator[None]:
        """Let the block outlast any budget."""
        outer, self._ends = self._ends, math.inf
        try:
            yield
        finally:
            self._ends = outer

    @contextmanager
    def budget(self, work: float) -> Iterator[None]:
        """Run the block until it ends, or until a check finds that it has done this much work."""
        outer = self._ends
        self._ends = min(outer, self.work + work)
        try:
            yield
        except _OverBudget:
            if self.work >= outer:
                raise
        finally:
            self._ends = outer
