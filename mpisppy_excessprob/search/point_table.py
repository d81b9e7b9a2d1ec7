"""Best-first evaluation of listed first stages, each with bounds that every new cut updates."""

import math

import numpy as np

from ..base.arrays import Bools, Floats
from ..scenarios.cut_pool import Cuts
from ..scenarios.evaluator import CUT, Record
from .candidates import Candidates

# So many points have their bounds brought up to date at a time.
_REFRESHED = 32


class PointTable:
    """`bound` holds for all the points, those that were dropped included."""

    def __init__(self, candidates: Candidates, points: Floats) -> None:
        self._candidates, self._evaluator = candidates, candidates.evaluator
        self._incumbent, self._goal = candidates.incumbent, candidates.incumbent.goal
        self._meter = self._evaluator.meter
        self._dropped, self._cuts_since_sweep = math.inf, 0
        self.points = points[self._evaluator.feasibility.allows(points)]
        self._lower = np.full((self._evaluator.problem.count, len(self.points)), -np.inf)
        self._bounds = np.full(len(self.points), -np.inf)
        # How many points have needed MIPs.
        self._solved: set[bytes] = set()
        if len(self.points):
            self._apply_pool()
            self._sweep()

    @property
    def bound(self) -> float:
        return float(self._bounds.min(initial=self._dropped))

    @property
    def solved(self) -> int:
        return len(self._solved)

    def open_points(self) -> Floats:
        return self.points[self._bounds < self._incumbent.cutoff]

    def step(self) -> Record | None:
        """Work a little on the most promising point. None once no point can win."""
        if (place := self._best()) is None:
            return None
        evaluator, x = self._evaluator, self.points[place]
        record, known = evaluator.record(x, self._lower[:, place]), evaluator.feasibility.added
        cuts = None
        if not record.is_final and record.bound(self._goal) <= self._bounds[place] + 1e-12:
            if record.stages.min() > CUT:
                self._solved.add(x.tobytes())
            cuts = self._candidates.step(record)
        self._lower[:, place] = record.lower
        self._bounds[place] = record.bound(self._goal)
        kept = np.ones(len(self.points), bool)
        if evaluator.feasibility.added > known:
            kept = evaluator.feasibility.allows(self.points, known)
        if record.is_final:
            self._candidates.offer(record)
            self._dropped, kept[place] = min(self._dropped, self._bounds[place]), False
        self._keep(kept)
        if cuts is not None:
            self._apply(cuts)
            self._cuts_since_sweep += len(cuts.scenarios)
        if self._cuts_since_sweep >= len(self._lower):
            self._sweep()
        return record

    def _best(self) -> int | None:
        """Stale bounds are still bounds, so only the least need be fresh."""
        is_fresh = np.zeros(len(self._bounds), bool)
        while len(self._bounds) and self._bounds.min() < self._incumbent.cutoff:
            ties = np.flatnonzero(self._bounds == self._bounds.min())
            if is_fresh[ties].all():
                means = np.where(self._goal.probabilities[:, None] > 0, self._lower[:, ties], 0.0)
                return int(ties[(self._goal.probabilities @ means).argmin()])
            count = min(len(self._bounds), max(_REFRESHED, len(ties), 2 * int(is_fresh.sum())))
            least = np.argpartition(self._bounds, count - 1)[:count]
            self._refresh(least)
            is_fresh[least] = True
        return None

    def _refresh(self, places: np.ndarray | slice) -> None:
        lower = self._lower[:, places]
        self._bounds[places] = np.maximum(self._bounds[places], self._goal.bounds(lower))
        self._meter.count_arrays(1e5 + 4 * lower.size)

    def _apply_pool(self) -> None:
        """The best cuts at the points' middle close most, which then skip all the others."""
        for rank, cuts in enumerate(self._evaluator.cuts.ranked(self.points.mean(axis=0)), 1):
            values = cuts.slopes @ self.points.T
            values += cuts.intercepts[:, None]
            np.maximum(self._lower, values, out=self._lower)
            self._meter.count_arrays(2 * values.size + cuts.slopes.size)
            if rank & (rank - 1) == 0:
                self._sweep()
                if len(self.points) == 0:
                    return

    def _apply(self, cuts: Cuts) -> None:
        values = cuts.slopes @ self.points.T + cuts.intercepts[:, None]
        self._lower[cuts.scenarios] = np.maximum(self._lower[cuts.scenarios], values, out=values)
        self._meter.count_arrays(4 * values.size)

    def _sweep(self) -> None:
        self._refresh(slice(None))
        self._cuts_since_sweep = 0
        is_open = self._bounds < self._incumbent.cutoff
        self._dropped = float(self._bounds[~is_open].min(initial=self._dropped))
        self._keep(is_open)

    def _keep(self, kept: Bools) -> None:
        if not kept.all():
            self.points, self._bounds = self.points[kept], self._bounds[kept]
            self._lower = self._lower[:, kept]
