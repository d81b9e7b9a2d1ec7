"""Diving: rounding a few integers up at a time, and solving the master again."""

import math

import numpy as np

from ..base.noise import INTEGRALITY
from ..master import lp
from ..master.cutting import Cutter
from ..search.candidates import Candidates
from ..search.node import Node
from ..search.protocols import Relaxation

# A step rounds this part of the fractional integers. Every few steps there is a round of cuts.
_PART, _STEPS_BETWEEN_CUTS = 0.1, 3
_MOST_REPAIRS = 20


class Diving:
    def __init__(self, candidates: Candidates, cutter: Cutter) -> None:
        self._candidates, self._cutter, self._master = candidates, cutter, cutter.master

    def run(self, node: Node, known: Relaxation) -> None:
        with lp.unless_it_fails():
            self._dive(node)

    def _dive(self, node: Node) -> None:
        master, first, incumbent = self._master, self._master.first, self._candidates.incumbent
        lower, upper, steps, repairs = node.lower.copy(), node.upper.copy(), 0, 0
        undone = None
        while repairs < _MOST_REPAIRS:
            master.enter(lower, upper, node.sides)
            accuracy = 1e-4 * abs(node.bound) if math.isfinite(node.bound) else 0.0
            estimate = master.solve(incumbent.cutoff, accuracy)
            if estimate is None and undone is not None:
                lower, upper, undone = *undone, None
                continue
            if estimate is None:
                return
            x, steps = estimate.x, steps + 1
            fractions = np.where(first.fractionality(x) > INTEGRALITY, x % 1, 0.0)
            if not fractions.any():
                record = self._candidates.try_point(x)
                if record is None or record.lower.max() < math.inf or not master.separate(estimate):
                    return
                repairs += 1
            elif steps % _STEPS_BETWEEN_CUTS == 0:
                self._cutter.cut_at(x)
            else:
                count = math.ceil(_PART * np.count_nonzero(fractions))
                chosen = np.argsort(-fractions, kind="stable")[:count]
                undone = lower.copy(), upper.copy()
                undone[1][chosen[0]] = math.floor(x[chosen[0]])
                lower[chosen] = np.ceil(x[chosen])
