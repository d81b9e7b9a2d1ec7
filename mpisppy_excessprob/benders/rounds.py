"""When another round of the scenarios' LPs is worth more to a node than a split."""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..base.noise import noise
from ..recourse.evaluator import CUT
from ..search.candidates import Candidates
from ..search.node import Node
from ..search.protocols import Estimate
from ..search.tolerances import allowed_gap
from .stabilisation import InOut
from .start import bound_every_cost, starting_point

# A gap counts as at most this part of the bound, since a poor incumbent says nothing.
_WIDEST_GAP = 0.1
# How fast the usual gain follows the latest, and how many nodes pass between checks on it.
_FOLLOWING, _NODES_BETWEEN_CHECKS = 1 / 8, 64


class RoundTuning(NamedTuple):
    """All but the count are parts of a node's gap."""

    # How closely the master meets the pooled cuts.
    accuracy: float
    # What a round must close to be worth another.
    worthwhile: float
    # The same for the root's last few rounds together.
    worthwhile_at_root: float
    root_rounds: int


class Rounds:
    def __init__(self, in_out: InOut, candidates: Candidates, tuning: RoundTuning) -> None:
        self.master, self._in_out, self._tuning = in_out.master, in_out, tuning
        self._candidates, self._incumbent = candidates, candidates.incumbent
        self._evaluator, self._first = candidates.evaluator, in_out.master.first
        self._is_seeded = False
        self._bounds: list[float] = []
        # The part of the gap that a node's first round has lately closed.
        self._usual_gain = 1.0

    @property
    def centre(self) -> Floats | None:
        return self._evaluator.cuts.centre

    @property
    def count(self) -> int:
        """At this node."""
        return len(self._bounds)

    def begin(self, node: Node) -> None:
        self._seed()
        has_free_integers = (
            self._first.program.integer & (node.lower < node.upper)[: self._first.size]
        )
        centre = self.centre if node.depth == 0 else None if has_free_integers.any() else node.point
        self._in_out.begin(node.sides, centre)
        self._bounds = []

    def accuracy(self, node: Node) -> float:
        return self._tuning.accuracy * self._gap(node) if node.bound > -math.inf else 0.0

    def is_settled(self, node: Node, estimate: Estimate) -> bool:
        """Whether there is nothing to branch on."""
        form = self.master.form
        unpaid = estimate.excesses(form)[form.undecided(node.sides)]
        return self._first.is_integral(estimate.x) and not unpaid.any()

    def cut(self, node: Node, estimate: Estimate) -> bool:
        """Returns whether the master has new rows."""
        self._bounds.append(estimate.bound)
        in_out, accuracy = self._in_out, self.accuracy(node)
        if estimate.bound == -math.inf:
            return in_out.cut_off(estimate, 0.0)
        if node.depth and self._first.is_discrete and self._first.is_integral(estimate.x):
            return self._cut_at_candidate(estimate)
        if self.is_settled(node, estimate):
            if self._evaluator.problem.has_integer_recourse and self._has_stalled(node):
                return False
            accuracy = min(accuracy, allowed_gap(self._incumbent.goal, node.bound) / 10)
        elif not (self._pays(node) if node.depth else self._pays_at_root(node)):
            return False
        is_cut_off = in_out.cut_off(estimate, accuracy)
        if node.depth == 0 and in_out.centre is not None:
            self._evaluator.cuts.centre = in_out.centre
        elif len(self._bounds) == 1 and not is_cut_off:
            self._usual_gain *= 1 - _FOLLOWING
        return is_cut_off

    def _pays_at_root(self, node: Node) -> bool:
        if self.master.is_guided:
            return len(self._bounds) == 1
        left = self._in_out.centre_value - self._bounds[-1]
        return left >= self._tuning.worthwhile_at_root * self._gap(node) and not self._has_stalled(
            node
        )

    def _pays(self, node: Node) -> bool:
        bounds, worthwhile = self._bounds, self._tuning.worthwhile
        if len(bounds) == 1:
            # The pool has the cuts that matter. Now and then a round checks that it still does.
            if is_idle := self._usual_gain < worthwhile:
                self._usual_gain += worthwhile / _NODES_BETWEEN_CHECKS
            return not is_idle
        rise = max(0.0, bounds[-1] - bounds[-2])
        gain = rise / (self._incumbent.gap(node) + rise) if self._incumbent.best else 0.0
        if len(bounds) == 2:
            self._usual_gain += _FOLLOWING * (gain - self._usual_gain)
        return gain > worthwhile

    def _has_stalled(self, node: Node) -> bool:
        bounds, rounds = self._bounds, self._tuning.root_rounds
        recent = bounds[-1] - bounds[-rounds] if len(bounds) >= 2 * rounds else math.inf
        return recent < self._tuning.worthwhile_at_root * self._gap(node)

    def _cut_at_candidate(self, estimate: Estimate) -> bool:
        """LPs only until they show that the point cannot win."""
        goal, is_new = self._incumbent.goal, False
        record = self._evaluator.record(self._first.rounded(estimate.x))
        while record.stages.min() == CUT and record.bound(goal) < self._incumbent.gap_cutoff:
            self._candidates.step(record)
            is_new = True
        return is_new and self.master.separate(estimate)

    def _gap(self, node: Node) -> float:
        widest = _WIDEST_GAP * abs(node.bound) + noise(node.bound, 0.01)
        return min(self._incumbent.gap(node), widest + self._incumbent.goal.step)

    def _seed(self) -> None:
        """Cuts enough to bound the master, from a point that the root's rounds start at."""
        if self._is_seeded:
            return
        evaluator, master, best = self._evaluator, self.master, self._incumbent.best
        if (known := evaluator.cuts.centre) is None:
            if evaluator.problem.is_large:
                # The plain cuts bound the master, which saves the rounds far out that else would.
                master.seed(np.zeros(self._first.size))
            evaluator.cuts.centre = starting_point(evaluator, master.model.solver)
        if self.centre is not None:
            if known is None:
                self._in_out.cut_at(self.centre)
            bound_every_cost(evaluator, self.centre)
            master.seed(self.centre)
        if best is not None:
            master.seed(best.x)
        if any(jump.moves for jump in master.form.jumps):
            master.set_least_eta(self._incumbent.goal.eta(evaluator.floors()))
        self._is_seeded = True
