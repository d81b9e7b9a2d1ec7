"""The best continuous x under ever sharper prices on the excesses: longer steps than swapping's."""

import math
from collections.abc import Callable

import numpy as np

from ..base.arrays import Floats
from ..benders.master import unless_it_fails
from ..benders.stabilisation import InOut
from ..search.candidates import Candidates
from ..search.node import Node
from ..search.protocols import Estimate, Relaxation
from .prices import ExcessPrices

_WIDTHS, _SHARP_WIDTHS = (1.0, 1.0, 0.5, 0.25, 0.1, 0.05, 0.02), (0.2, 0.1, 0.05, 0.02)
# A step is solved to this part of the costs' spread, in so many rounds of cuts at most.
_ACCURACY, _ROUNDS = 0.004, 3


class Smoothing:
    """With LP recourse. `polish` gets the best point of a run."""

    def __init__(
        self,
        candidates: Candidates,
        in_out: InOut,
        prices: ExcessPrices,
        polish: Callable[[Relaxation], None],
    ) -> None:
        self._incumbent, self._in_out, self._master = candidates.incumbent, in_out, in_out.master
        self._prices, self._polish, self._has_run = prices, polish, False

    def run(self, node: Node, known: Relaxation) -> None:
        """Once, where a relaxation needs no rounding."""
        estimate = known.estimate
        if self._has_run or estimate is None or not self._master.first.is_integral(estimate.x):
            return
        self._has_run = True
        self._smooth(estimate, None, [(width, math.inf) for width in _WIDTHS], _ROUNDS)

    def finish(self, end: Estimate, cutoff: float) -> None:
        """With the integers of a dive's end. The sharper the prices, the less is left to gain."""
        value = self._incumbent.value
        slack = cutoff - value if value < math.inf else 0.0
        steps = [(width, value + slack / 2**k) for k, width in enumerate(_SHARP_WIDTHS)]
        self._smooth(end, end.costs, steps, 1)

    def _smooth(
        self, start: Estimate, costs: Floats | None, steps: list[tuple[float, float]], rounds: int
    ) -> None:
        """Each step has a width, and a value past which it gives up."""
        master, prices, goal = self._master, self._prices, self._incumbent.goal
        found: list[Estimate] = []
        with prices.around(start.costs), unless_it_fails():
            if costs is not None and not prices.apply:
                found = [start]
            master.enter(*master.first.box_at(start.x), master.form.no_sides())
            for width, cutoff in steps if prices.apply else ():
                prices.set(width, costs)
                if (step := self._solved(rounds, cutoff)) is None:
                    break
                prices.adapt(step.costs)
                found.append(step._replace(costs=prices.lenient(costs := step.costs)))
        if found:
            best = min(reversed(found), key=lambda step: goal.bound(step.costs))
            if not steps[-1][1] < goal.bound(best.costs) < math.inf:
                self._polish(Relaxation(best.x, best))

    def _solved(self, rounds: int, cutoff: float) -> Estimate | None:
        accuracy = _ACCURACY * self._prices.spread
        for _ in range(rounds):
            if (estimate := self._prices.solve(cutoff, accuracy)) is None:
                return None
            costs = self._in_out.cut_at(estimate.x)[: len(estimate.costs)].copy()
            if not self._master.separate(estimate, 5 * accuracy):
                break
        assert estimate is not None
        return estimate._replace(costs=costs) if np.isfinite(costs).all() else None
