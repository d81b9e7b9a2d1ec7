"""The whole extensive form beside the tree. The one whose gap closes faster gets most work."""

import bisect
import math
from typing import NamedTuple

from ...base.errors import SolverFailure
from ...base.meter import Meter
from ...search.state import SearchState
from .bound import ExtensiveBound
from .model import NAME
from .solve import ExtensiveSolve


class RivalTuning(NamedTuple):
    # The tree's work before the solver starts, and the solver's first turn.
    head_start: float
    trial: float
    # The solver's part of the work where its bound is behind, ahead, and far ahead.
    behind: float
    ahead: float
    far_ahead: float


class _History:
    """One method's bound against its own work."""

    def __init__(self) -> None:
        self.work = 0.0
        self._works, self._bounds = [0.0], [-math.inf]

    def advance(self, work: float, bound: float) -> None:
        self.work += work
        if bound > self._bounds[-1]:
            if len(self._works) > 1 and self.work < 1.02 * self._works[-1]:
                self._bounds[-1] = bound
            else:
                self._works.append(self.work)
                self._bounds.append(bound)

    def bound_after(self, work: float) -> float:
        return self._bounds[bisect.bisect_right(self._works, work) - 1]


class Rival:
    def __init__(
        self, state: SearchState, extensive: ExtensiveBound, meter: Meter, tuning: RivalTuning
    ) -> None:
        self._state, self._extensive, self._meter, self._tuning = state, extensive, meter, tuning
        self._solve: ExtensiveSolve | None = None
        self._by_tree, self._by_solver = _History(), _History()
        self._looked, self._credit, self._is_over = meter.work, 0.0, False

    def take_turn(self) -> None:
        state, tuning = self._state, self._tuning
        if self._is_over or state.tree is None:
            return
        work, self._looked = self._meter.work - self._looked, self._meter.work
        self._by_tree.advance(work, state.tree.bound_of_nodes)
        if self._by_tree.work < tuning.head_start:
            return
        part = self._part()
        self._credit = (
            tuning.trial if self._solve is None else self._credit + work * part / (1 - part)
        )
        try:
            while self._credit > 0 and not (self._is_over or state.is_done()):
                self._advance()
        except SolverFailure as failure:
            if failure.subject != NAME:
                raise
            self._is_over = True

    def close(self) -> None:
        if (solve := self._solve) is not None:
            self._solve = None
            solve.close()
            self._state.raise_floor(solve.bound)

    def _advance(self) -> None:
        try:
            if self._solve is None:
                self._solve = self._extensive.start(self._state.root())
            else:
                self._solve.advance(min(self._credit, 0.05))
        finally:
            work, self._looked = self._meter.work - self._looked, self._meter.work
            self._credit -= work
        self._by_solver.advance(work, self._solve.bound)
        self._state.raise_floor(self._solve.bound)
        self._is_over = self._solve.solution is not None

    def _part(self) -> float:
        """By the two gaps after equal work, or the leader would keep its lead for its share."""
        work = min(self._by_tree.work, self._by_solver.work)
        tree, solver = self._by_tree.bound_after(work), self._by_solver.bound_after(work)
        latest = self._by_solver.bound_after(math.inf), self._by_tree.bound_after(math.inf)
        if solver <= tree or latest[0] <= latest[1]:
            return self._tuning.behind
        value = self._state.incumbent.value
        is_far_ahead = value - solver < (value - tree) / 4
        return self._tuning.far_ahead if is_far_ahead else self._tuning.ahead
