"""MIPs whose integers count thousands of units, which mostly come out whole by themselves.

HiGHS spends seconds at the root on the reduced costs of such integers, even in a tiny model, and
reports no work for that. So the MIP is first solved with them continuous.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..base.arrays import Bools, Floats, Ints
from ..base.scenario import Program
from ..base.stop import Stop
from .engine import Engine, Outcome, Progress, Request, Solution

_WIDE, _FEWEST_WIDE = 1024, 10
_WHOLE = 1e-9
# The relaxation is given up once it has failed this much more often than it has served.
_PATIENCE = 3


def engine_for(program: Program, make: Callable[[Program], Engine]) -> Engine:
    is_wide = program.integer & (program.upper - program.lower >= _WIDE)
    if is_wide.sum() < _FEWEST_WIDE or not (program.integer & ~is_wide).any():
        return make(program)
    return _RelaxedFirst(program, is_wide, make)


class _RelaxedFirst:
    def __init__(self, program: Program, is_wide: Bools, make: Callable[[Program], Engine]) -> None:
        self._relaxed = make(replace(program, integer=program.integer & ~is_wide))
        self._whole, self._is_wide = make(program), is_wide
        self._credit, self.work = _PATIENCE, 0.0

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        for engine in (self._relaxed, self._whole):
            engine.set_bounds(columns, lower, upper)

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        for engine in (self._relaxed, self._whole):
            engine.set_row_bounds(rows, lower, upper)

    def set_costs(self, columns: Ints, cost: Floats, offset: float) -> None:
        for engine in (self._relaxed, self._whole):
            engine.set_costs(columns, cost, offset)

    def add_rows(self, matrix: sparse.csr_array, lower: Floats, upper: Floats) -> None:
        for engine in (self._relaxed, self._whole):
            engine.add_rows(matrix, lower, upper)

    def run(self, request: Request, stop: Stop) -> Solution:
        self.work = 0.0
        if self._credit > 0:
            relaxed = self._relaxed.run(self._for_relaxation(request), stop)
            self.work = self._relaxed.work
            if relaxed.outcome is Outcome.INFEASIBLE or self._is_whole(relaxed.values):
                self._credit += 1
                return relaxed
            self._credit -= 1
            request = request._replace(seconds=min(request.seconds, stop.seconds_left()))
        solution = self._whole.run(request, stop)
        self.work += self._whole.work
        return solution

    def _for_relaxation(self, request: Request) -> Request:
        """Its watch sees only the solutions that are the MIP's too."""
        if (watch := request.watch) is None:
            return request

        def filtered(progress: Progress) -> bool:
            values = progress.values if self._is_whole(progress.values) else None
            return watch(progress._replace(values=values))

        return request._replace(watch=filtered)

    def _is_whole(self, values: Floats | None) -> bool:
        errors = math.inf if values is None else np.abs(values - np.rint(values))[self._is_wide]
        return bool(np.max(errors) <= _WHOLE)
