"""The rung for a node with few integer points: list them, and work on the most promising."""

import math
import time

import numpy as np

from ..base.arrays import Floats
from .context import Context
from .evaluation import LP, NewCuts, Point, Record
from .lattice import integer_points
from .node import DirectionSplit, Node

_MOST_POINTS = 2**16
_MOST_ENTRIES = 2**22
# A list is given up once this many of its points have needed MIPs and far more are still open.
_PATIENCE = 30


def list_points(context: Context, node: Node) -> Floats | None:
    first = context.first.within(node.lower, node.upper)
    size = len(first.cost)
    width = max(context.problem.count, size)
    # With very many scenarios the cut master is so slow that a larger table is worth its memory.
    most = max(
        256, min(_MOST_POINTS, _MOST_ENTRIES // width), min(2048, 8 * _MOST_ENTRIES // width)
    )
    free = int((first.lower < first.upper).sum())
    if not context.first.is_discrete or free > 64 or first.matrix.shape[0] * size > 1e6:
        return None
    sides = first.row_lower, first.row_upper, first.lower, first.upper
    return integer_points(first.matrix.toarray(), *sides, most)


class PointList:
    """A lower bound on each scenario's cost at each point, kept up to date with every new cut.

    The node's indicator fixings are ignored, which only relaxes it.
    """

    def __init__(self, context: Context, node: Node, points: Floats) -> None:
        self.node = node
        self._context, self._goal = context, context.goal
        self._points = points[context.cuts.allows(points)]
        self._dropped = math.inf
        self._lower = self._bounds_from_pool()
        self._tried: set[bytes] = set()
        stop = context.stop
        self._next_dive = stop.started + min(120.0, (stop.deadline - stop.started) / 5)
        if len(context.evaluator.records):
            places = {point.tobytes(): place for place, point in enumerate(self._points)}
            for record in context.evaluator.records:
                if (place := places.get(record.x.tobytes())) is not None:
                    np.maximum(self._lower[:, place], record.lower, out=self._lower[:, place])
        is_feasible = self._lower.max(axis=0, initial=-np.inf) < np.inf
        self._lower[self._goal.probabilities == 0] = 0.0
        self._risks = self._goal.probabilities @ self._goal.surely_exceeds(self._lower)
        self._keep(is_feasible)

    def _bounds_from_pool(self) -> Floats:
        """The best cuts at the node's middle close most points, which then skip all the others."""
        context, goal = self._context, self._goal
        lower = np.full((context.problem.count, len(self._points)), -np.inf)
        if len(self._points) == 0:
            return lower
        for rank, (slopes, intercepts) in enumerate(context.cuts.ranked(self._points.mean(0)), 1):
            values = slopes @ self._points.T
            values += intercepts[:, None]
            np.maximum(lower, values, out=lower)
            if rank & (rank - 1) == 0:
                lower[goal.probabilities == 0] = 0.0
                risks = goal.probabilities @ goal.surely_exceeds(lower)
                bounds = goal.bounds(goal.probabilities @ lower, risks)
                open_ = bounds < context.incumbent.cutoff
                self._dropped = bounds[~open_].min(initial=self._dropped)
                self._points, lower = self._points[open_], lower[:, open_]
        return lower

    def search(self) -> DirectionSplit | None:
        """Close the node, or return a split if the list is not the way to finish it."""
        context, goal = self._context, self._goal
        while True:
            context.stop.check()
            context.exchange_points()
            means = goal.probabilities @ self._lower
            bounds = goal.bounds(means, self._risks)
            least = bounds.min(initial=math.inf)
            self.node.raise_bound(min(self._dropped, least))
            open_ = bounds < context.incumbent.cutoff
            if not open_.any():
                return None
            if (split := self._reason_to_split(open_)) is not None:
                return split
            ties = np.flatnonzero(bounds <= least + (1e-12 if least > -math.inf else 0))
            self._work_on(int(ties[means[ties].argmin()]))
            if len(open_) == len(self._points) and open_.mean() < 0.7:
                self._dropped = min(self._dropped, bounds[~open_].min())
                self._keep(open_)

    def _work_on(self, place: int) -> None:
        context, goal = self._context, self._goal
        x = self._points[place]
        known = np.where(goal.probabilities > 0, self._lower[:, place], -np.inf)
        record = context.evaluator.record(x, known)
        if context.table is not None:
            record = context.look_up(x, context.table)
        cuts, feasibility_cuts = None, context.cuts.feasibility
        if not record.is_final:
            if record.levels.min() == LP:
                self._tried.add(x.tobytes())
            cuts = context.evaluator.step(record, goal)
        if self._needs_incumbent(record):
            started = time.monotonic()
            context.try_point(x)
            self._next_dive = started + 4 * (time.monotonic() - started)
        self._lower[:, place] = np.where(goal.probabilities > 0, record.lower, 0.0)
        self._risks[place] = goal.probabilities @ goal.surely_exceeds(record.lower)
        if cuts is not None:
            self._apply(cuts)
        keep = np.ones(len(self._points), bool)
        if context.cuts.feasibility is not feasibility_cuts:
            keep = context.cuts.allows(self._points)
        if record.is_final:
            context.incumbent.offer(Point(record.x, record.lower))
            self._dropped = min(self._dropped, record.bound(goal))
            keep[place] = False
        self._keep(keep)

    def _needs_incumbent(self, record: Record) -> bool:
        """Best first finds a solution last, which is too late for a run that may be cut short."""
        if time.monotonic() < self._next_dive or record.levels.min() < LP:
            return False
        bound, least = record.bound(self._goal), self.node.bound
        return self._context.incumbent.value - least > 4 * (bound - least) + 0.1 * abs(bound)

    def _apply(self, cuts: NewCuts) -> None:
        counted = self._goal.probabilities[cuts.scenarios] > 0
        scenarios = cuts.scenarios[counted]
        values = cuts.slopes[counted] @ self._points.T + cuts.intercepts[counted, None]
        goal, before = self._goal, self._lower[scenarios]
        newly = goal.surely_exceeds(values) & ~goal.surely_exceeds(before)
        self._risks += goal.probabilities[scenarios] @ newly
        self._lower[scenarios] = np.maximum(before, values, out=values)

    def _keep(self, keep: np.ndarray) -> None:
        if not keep.all():
            self._points, self._lower = self._points[keep], self._lower[:, keep]
            self._risks = self._risks[keep]

    def _reason_to_split(self, open_: np.ndarray) -> DirectionSplit | None:
        count = int(open_.sum())
        hopeless = len(self._tried) > _PATIENCE and count > 100 * _PATIENCE
        if count < 8 or not (hopeless or self._context.is_anyone_idle()):
            return None
        points = self._points[open_]
        middles = np.floor(points.mean(axis=0))
        variable = int(np.abs((points <= middles).mean(axis=0) - 0.5).argmin())
        return DirectionSplit(variable, middles[variable], middles[variable] + 1)
