"""Best-first evaluation of listed first stages, each with bounds that every new cut updates."""

import math

import numpy as np

from ..base.arrays import Bools, Floats, Ints
from ..recourse.evaluator import CUT, Record
from ..recourse.listed_costs import ListedCosts
from .candidates import Candidates

# So many points have their bounds brought up to date at a time.
_REFRESHED = 32


class PointTable:
    """`bound` holds for all the points, those that were dropped included."""

    def __init__(self, purpose: str, candidates: Candidates, points: Floats) -> None:
        """It ends the use of the table before it that had the same purpose."""
        self._candidates, self._incumbent = candidates, candidates.incumbent
        self._evaluator = evaluator = candidates.evaluator
        self._goal, self._dropped, self._cuts_since_sweep = self._incumbent.goal, math.inf, 0
        self.points = points = points[evaluator.feasibility.allows(points)]
        self._costs = ListedCosts(purpose, evaluator.problem, evaluator.ranks, self._goal, points)
        self._bounds, self._means = np.full((2, len(points)), -np.inf)
        # The best cuts at the points' middle close most, which then skip all the others.
        self._pooled = enumerate(
            evaluator.pools.ranked(points.mean(axis=0)) if len(points) else (), 1
        )
        # How many points have needed MIPs.
        self._solved: set[bytes] = set()

    @property
    def bound(self) -> float:
        return float(self._bounds.min(initial=self._dropped))

    @property
    def solved(self) -> int:
        return len(self._solved)

    def open_points(self) -> Floats:
        return self.points[self._bounds < self._incumbent.gap_cutoff]

    def step(self) -> Record | None:
        """Work a little on the most promising point. None once no point can win."""
        self._apply_pool()
        if (place := self._best()) is None:
            return None
        evaluator, x = self._evaluator, self.points[place]
        record, known = evaluator.record(x, self._costs.at(place)), evaluator.feasibility.added
        found = []
        if not record.is_final and self._candidates.bound(record) <= self._bounds[place] + 1e-12:
            if record.stages.min() > CUT:
                self._solved.add(x.tobytes())
            found = self._candidates.step(record)
        self._bounds[place] = max(self._bounds[place], self._candidates.bound(record))
        kept = np.ones(len(self.points), bool)
        if evaluator.feasibility.added > known:
            kept = evaluator.feasibility.allows(self.points, known)
        if record.is_final:
            self._candidates.offer(record)
            self._dropped, kept[place] = min(self._dropped, self._bounds[place]), False
        self._keep(kept)
        for own in found:
            self._costs.apply(own)
            self._cuts_since_sweep += len(own.cuts.scenarios)
        if self._cuts_since_sweep >= evaluator.problem.count:
            self._sweep()
        return record

    def best_by_lps(self) -> Floats | None:
        """Step until the most promising point needs MIPs. None once no point can win."""
        self._apply_pool()
        while (place := self._best()) is not None:
            record = self._evaluator.record(self.points[place], self._costs.at(place))
            is_known = self._candidates.bound(record) <= self._bounds[place] + 1e-12
            if is_known and record.stages.min() > CUT and not record.is_final:
                return record.x
            self._evaluator.meter.check()
            self.step()
        return None

    def _best(self) -> int | None:
        """Stale bounds are still bounds, so only the least need be fresh."""
        is_fresh = np.zeros(len(self._bounds), bool)
        while len(self._bounds) and self._bounds.min() < self._incumbent.gap_cutoff:
            ties = np.flatnonzero(self._bounds == self._bounds.min())
            if is_fresh[ties].all():
                return int(ties[self._means[ties].argmin()])
            count = max(_REFRESHED, len(ties), 2 * int(is_fresh.sum()))
            is_most = 3 * count > len(self._bounds)
            least = slice(None) if is_most else np.argpartition(self._bounds, count - 1)[:count]
            self._refresh(least)
            is_fresh[least] = True
        return None

    def _refresh(self, places: Ints | slice) -> None:
        bounds, self._means[places] = self._costs.bounds(places)
        self._bounds[places] = np.maximum(self._bounds[places], bounds)

    def _apply_pool(self) -> None:
        rank = 0
        for rank, found in self._pooled:
            for own in found:
                self._costs.apply(own)
            if rank & (rank - 1) == 0:
                self._sweep()
            if len(self.points) == 0:
                self._pooled = enumerate(())
                return
        if rank & (rank - 1):
            self._sweep()

    def _sweep(self) -> None:
        self._cuts_since_sweep = 0
        if self._incumbent.gap_cutoff < math.inf or self._goal.limits:
            self._refresh(slice(None))
            is_open = self._bounds < self._incumbent.gap_cutoff
            self._dropped = float(self._bounds[~is_open].min(initial=self._dropped))
            self._keep(is_open)

    def _keep(self, kept: Bools) -> None:
        if not kept.all():
            self.points, self._bounds = self.points[kept], self._bounds[kept]
            self._means = self._means[kept]
            self._costs.keep(kept)
