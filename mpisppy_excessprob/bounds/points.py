"""The bound for a node with few integer points: list them, and work on the most promising."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..problem.first_stage import FirstStage
from ..recourse.evaluator import CUT, Record
from ..search.allowance import Allowance
from ..search.candidates import Candidates
from ..search.node import DirectionSplit, Node, Postponement
from ..search.point_table import PointTable
from ..search.protocols import Relaxation
from ..search.state import SearchState
from ..solvers.lattice import integer_points

_MOST_FREE_VARIABLES, _MOST_DENSE_ENTRIES = 64, 1_000_000
_FEWEST_POINTS_TO_SPLIT = 8


class PointTuning(NamedTuple):
    most_points: int
    # A list is given up once this many points have needed MIPs and 100 times as many are open.
    patience: int
    # The part of all work that goes into finishing a point early, for the sake of a plan.
    finishing_work: float


def list_points(first: FirstStage, node: Node, known: Relaxation, most: int) -> Floats | None:
    size = first.size
    free = int((node.lower < node.upper)[:size].sum())
    if not first.is_discrete or free > _MOST_FREE_VARIABLES:
        return None
    program = first.within(node.lower, node.upper)
    if program.matrix.shape[0] * size > _MOST_DENSE_ENTRIES:
        return None
    matrix, least, greatest = program.matrix.toarray(), program.row_lower, program.row_upper
    if known.objective_row is not None:
        matrix = np.vstack([matrix, known.objective_row[0]])
        least, greatest = np.append(least, -np.inf), np.append(greatest, known.objective_row[1])
    return integer_points(matrix, least, greatest, program.lower, program.upper, most)


class PointBound:
    """The node's indicators are ignored, which only relaxes it."""

    def __init__(
        self,
        state: SearchState,
        candidates: Candidates,
        tuning: PointTuning,
        interlude: Callable[[], None],
        is_anyone_idle: Callable[[], bool],
    ) -> None:
        self._state, self._candidates, self._tuning = state, candidates, tuning
        self._interlude, self._is_anyone_idle = interlude, is_anyone_idle
        self._meter, self._first = candidates.evaluator.meter, candidates.evaluator.problem.first
        self._finishing = Allowance(self._meter, tuning.finishing_work)
        self._paused: tuple[Node, PointTable, float] | None = None

    def bound(self, node: Node, known: Relaxation) -> Relaxation | None:
        incumbent = self._state.incumbent
        if self._paused is None or self._paused[0] is not node:
            points = list_points(self._first, node, known, self._tuning.most_points)
            self._meter.count_arrays(
                500 * (self._tuning.most_points if points is None else len(points))
            )
            if points is None:
                return None
            unlisted = math.inf if known.objective_row is None else incumbent.value
            self._paused = node, PointTable("bound", self._candidates, points), unlisted
        _, table, unlisted = self._paused
        while True:
            record = table.step()
            node.raise_bound(min(table.bound, unlisted))
            if record is None:
                self._paused = None
                return Relaxation(is_exhausted=True)
            if record.stages.min() > CUT and not record.is_final and self._state.is_behind(node):
                self._paused = None
                return Relaxation(split=Postponement())
            if (split := self._reason_to_split(table)) is not None:
                self._paused = None
                return replace(known, split=split)
            self._finish_early(record, node)
            self._interlude()

    def _finish_early(self, record: Record, node: Node) -> None:
        """Best first finds a plan last, which is too late for a run that may be cut short."""
        incumbent = self._state.incumbent
        if record.stages.min() == CUT or self._finishing.credit < 0:
            return
        bound = record.bound(incumbent.goal)
        if incumbent.value - node.bound > 4 * (bound - node.bound) + 0.1 * abs(bound):
            with self._finishing.spend():
                self._candidates.try_point(record.x)

    def _reason_to_split(self, table: PointTable) -> DirectionSplit | None:
        patience = self._tuning.patience
        is_hopeless = table.solved > patience and len(table.points) > 100 * patience
        if not (is_hopeless or self._is_anyone_idle()):
            return None
        if len(points := table.open_points()) < _FEWEST_POINTS_TO_SPLIT:
            return None
        middles = np.floor(points.mean(axis=0))
        variable = int(np.abs((points <= middles).mean(axis=0) - 0.5).argmin())
        return DirectionSplit(variable, middles[variable], middles[variable] + 1)
