"""The cheap rung: a node's LP bound, by cutting planes from the recourse LPs."""

import math

from ..base.arrays import Bools, Floats
from .context import Context
from .cut_master import CutMaster, Estimate
from .first_stage import INTEGRALITY
from .goal import Goal, noise
from .node import Node

_MOST_ROUNDS = 2_000
_MOST_UNBOUNDED_ROUNDS = 30
# The part of a node's gap that a round of LPs must close to be worth more than a split.
_WORTHWHILE = 0.03


class CutBound:
    def __init__(self, context: Context) -> None:
        self._context = context
        # The part of the gap that a node's first round has lately closed.
        self._first_gain = 1.0

    def bound(self, goal: Goal, node: Node, within: Bools, beyond: Bools) -> Estimate | None:
        """Raise the node's bound, and return the last estimate unless the node closed.

        Cutting goes on to the LP's optimum where there is nothing to branch on, and otherwise
        for as long as it closes a fair part of the gap.
        """
        context = self._context
        master = CutMaster(context, goal, node, within, beyond)
        centre: Floats | None = None
        centre_value, gains, last = math.inf, [], -math.inf
        for rounds in range(_MOST_ROUNDS):
            context.stop.check()
            estimate = master.solve()
            bound = math.inf if estimate is None else estimate.bound
            gains.append(self._gain(last, bound, rounds))
            node.raise_bound(last := bound)
            if estimate is None or context.closes(node):
                return None
            node.point = x = estimate.x
            if bound == -math.inf and rounds > _MOST_UNBOUNDED_ROUNDS:
                break
            if bound > -math.inf and self._has_stalled(goal, node, estimate, gains):
                break
            # Plain cutting planes zigzag. Cuts from half way to the best point so far are deeper.
            for query in [x] if centre is None or rounds < 3 else [(centre + x) / 2, x]:
                costs = context.evaluator.relax(query).lower
                if costs.max() < math.inf and goal.mean(costs) < centre_value:
                    centre, centre_value = query, goal.mean(costs)
                if master.separate(estimate):
                    break
            else:
                self._gain(bound, bound, rounds + 1)
                if bound > -math.inf:
                    break
        return estimate

    def _gain(self, before: float, after: float, rounds: int) -> float:
        """The part of the gap that the last round closed."""
        if before == -math.inf:
            return 1.0
        gap = self._context.incumbent.value - before
        gain = min(1.0, (after - before) / (gap if 0 < gap < math.inf else noise(before, 0.01)))
        if rounds == 1:
            self._first_gain += (gain - self._first_gain) / 4
        return gain

    def _has_stalled(self, goal: Goal, node: Node, estimate: Estimate, gains: list[float]) -> bool:
        context = self._context
        if len(gains) == 1 and node.depth:
            # The pool has the cuts that matter. Now and then a round checks that it still does.
            self._first_gain += _WORTHWHILE / 16 * (self._first_gain < _WORTHWHILE)
            gains = [self._first_gain]
        if sum(gains[-1 if node.depth else -5 :]) > _WORTHWHILE:
            return False
        unpaid = goal.surely_exceeds(estimate.costs) & (estimate.indicators < 1 - INTEGRALITY)
        return bool(
            context.first.fractionality(estimate.x).max() > INTEGRALITY
            or (goal.counts_risk and unpaid @ goal.probabilities > 0)
            or (context.problem.has_integer_recourse and len(gains) > 20)
        )
