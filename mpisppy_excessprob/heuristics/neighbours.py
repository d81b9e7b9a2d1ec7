"""Local search around the incumbent of a discrete first stage, steered by the cuts."""

import math
from dataclasses import replace

import numpy as np

from ..base.arrays import Bools, Floats
from ..base.noise import noise
from ..recourse.evaluator import Point
from ..search.candidates import Candidates
from ..search.node import Node
from ..search.point_table import PointTable
from ..search.protocols import Estimate, Relaxation

_MOST_ENTRIES = 1_000_000
# The weight that stands in for a limit on the probability, in ranges of the scenarios' costs.
_STEEPNESS = 5.0


class Neighbours:
    """A step of one variable, or opposite steps of two."""

    def __init__(self, candidates: Candidates) -> None:
        self._candidates, self._incumbent = candidates, candidates.incumbent
        self._evaluator, self._first = candidates.evaluator, candidates.evaluator.problem.first
        self._around: tuple[Point, PointTable] | None = None

    def run(self, node: Node, known: Relaxation) -> None:
        while (best := self._incumbent.best) is not None:
            if self._around is None or self._around[0] is not best:
                self._around = (
                    best,
                    PointTable("neighbours", self._candidates, self._neighbours(best.x)),
                )
            self._evaluator.meter.check()
            if self._around[1].step() is None:
                return

    def around(self, end: Estimate, cutoff: float) -> None:
        """From a dive's end. A broken limit shows no way, so it becomes a steep weight."""
        goal, x = self._incumbent.goal, self._first.rounded(end.x)
        costs = end.costs[np.isfinite(end.costs)]
        is_broken = goal.bound(end.costs) == math.inf > goal.most_risk and len(costs)
        if not is_broken or goal.measure.is_cost or goal.form.indices:
            return self._descend(self._candidates, x)
        weight = goal.weight + _STEEPNESS * float(np.ptp(costs) + noise(costs.max()))
        lenient = self._candidates.under(replace(goal.limited(None), weight=weight))
        try:
            self._descend(lenient, x)
        finally:
            for plan in lenient.incumbent.efficient:
                self._candidates.offer(self._evaluator.record(plan.x))

    def _descend(self, candidates: Candidates, x: Floats) -> None:
        """LPs lead the way, so only the last point needs any MIPs."""
        # Between tied points rounding decides, and each may look better from the other.
        seen = set()
        while True:
            seen.add(tuple(x))
            before, points = candidates.incumbent.best, np.vstack([x, self._neighbours(x)])
            best = PointTable("neighbours of a point", candidates, points).best_by_lps()
            if best is None and (found := candidates.incumbent.best) and found is not before:
                best = found.x
            if best is None or tuple(best) in seen:
                break
            x = best
        candidates.try_point(x)

    def _neighbours(self, x: Floats) -> Floats:
        program, problem, pool = self._first.program, self._evaluator.problem, self._evaluator.cuts
        slopes = problem.probabilities @ pool.cuts(np.arange(problem.count), pool.best(x)[1]).slopes
        # The last place stands for no variable.
        ups, downs = (
            np.append(np.flatnonzero(free), -1) for free in (x < program.upper, x > program.lower)
        )
        slopes = np.append(slopes, 0.0)
        changes = slopes[ups][:, None] - slopes[downs]
        changes[-1], changes[:, -1] = -np.inf, -np.inf
        most = _MOST_ENTRIES // max(problem.count, len(x))
        up, down = np.unravel_index(
            np.argsort(changes, axis=None, kind="stable")[:most], changes.shape
        )
        moves = np.zeros((len(up), len(x) + 1))
        moves[np.arange(len(up)), ups[up]] += 1
        moves[np.arange(len(up)), downs[down]] -= 1
        moves = moves[ups[up] != downs[down], :-1]
        moves = moves[self._allows(x + moves)]
        if len(moves) ** 2 <= 2 * most:
            # Where rows leave few steps, as in an assignment, an exchange takes two of them.
            one, other = np.triu_indices(len(moves), 1)
            pairs = moves[one] + moves[other]
            moves = np.vstack([moves, pairs[self._allows(x + pairs)]])
        return x + moves

    def _allows(self, points: Floats) -> Bools:
        program = self._first.program
        activity = points @ program.matrix.T
        is_met = (activity >= program.row_lower - 1e-7) & (activity <= program.row_upper + 1e-7)
        is_inside = (points >= program.lower) & (points <= program.upper)
        return is_met.all(axis=1) & is_inside.all(axis=1)
