"""The whole extensive form beside the tree. The one whose gap closes faster gets most work."""

import bisect
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...base.errors import SolverFailure
from ...base.meter import Meter
from ...search.state import SearchState
from ...search.tree import Tree
from .bound import ExtensiveBound
from .model import NAME
from .solve import ExtensiveSolve


class RivalTuning(NamedTuple):
    # The tree's work before the solver starts, and the solver's first turn.
    head_start: float
    trial: float
    # Up to this much work, the solver counts as level, and may be started again.
    youth: float
    # The solver's part of the work, by how its bound stands to the tree's.
    behind: float
    level: float
    ahead: float
    far_ahead: float
    # The solver's least part, while the later half of the tree's work has not halved its gap.
    stalled: float = 0.0
    # The tree's work after its root's last decision before the solver starts.
    lull: float = 0.0
    # The solver's greatest part until the root is split.
    at_root: float = 1.0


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
        self._root, self._decided = state.root(), 0
        self._has_looked, self._starts = False, tuning.head_start
        self._solve: ExtensiveSolve | None = None
        self._by_tree, self._by_solver = _History(), _History()
        self._looked, self._credit, self._is_over = meter.work, 0.0, False

    def take_turn(self) -> None:
        state, tuning = self._state, self._tuning
        if self._is_over or state.tree is None:
            return
        work, self._looked = self._meter.work - self._looked, self._meter.work
        self._by_tree.advance(work, state.tree.bound_of_nodes)
        self._follow_root(state.tree)
        if self._by_tree.work < self._starts:
            return
        part = self._part() if state.nodes else min(self._part(), tuning.at_root)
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

    def _follow_root(self, tree: Tree) -> None:
        """The indicators that the tree decides at its root are worth a young solve's restart."""
        if not self._has_looked and len(nodes := tree.open_nodes()) == 1 and nodes[0].depth == 0:
            self._root = nodes[0]
        self._has_looked = True
        decided = int(np.count_nonzero(self._root.sides))
        if decided > self._decided and self._by_solver.work < self._tuning.youth:
            self.close()
            self._by_solver, self._decided = _History(), decided
            # One decision tends to bring the next.
            self._starts = max(self._starts, self._by_tree.work + self._tuning.lull)

    def _advance(self) -> None:
        try:
            if self._solve is None:
                self._solve = self._extensive.start(replace(self._root))
            else:
                self._solve.advance(min(self._credit, 0.05))
        finally:
            work, self._looked = self._meter.work - self._looked, self._meter.work
            self._credit -= work
        self._by_solver.advance(work, self._solve.bound)
        self._state.raise_floor(self._solve.bound)
        self._is_over = self._solve.solution is not None

    def _part(self) -> float:
        tree, value = self._by_tree, self._state.incumbent.value
        before, now = (value - tree.bound_after(part * tree.work) for part in (0.5, 1.0))
        return max(self._part_by_bounds(), self._tuning.stalled * (2 * now > before))

    def _part_by_bounds(self) -> float:
        """By the two gaps after equal work, or the leader would keep its lead for its share."""
        tuning, work = self._tuning, min(self._by_tree.work, self._by_solver.work)
        tree, solver = self._by_tree.bound_after(work), self._by_solver.bound_after(work)
        tree_now, solver_now = (h.bound_after(math.inf) for h in (self._by_tree, self._by_solver))
        value = self._state.incumbent.value
        if solver_now > tree_now:
            return tuning.far_ahead if value - solver < (value - tree) / 4 else tuning.ahead
        is_young = self._by_solver.work < tuning.youth
        return tuning.level if solver > tree or is_young else tuning.behind
