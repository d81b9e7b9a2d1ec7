"""Rounds of large LPs. Below the root they go mainly to the best settled nodes."""

import math
from dataclasses import replace

import numpy as np

from ..base.arrays import Floats
from ..risk.form import WITHIN
from ..search.candidates import Candidates
from ..search.node import Node, Postponement
from ..search.protocols import Estimate, Relaxation
from ..search.state import SearchState
from .level_set import LevelSet
from .rounds import Rounds, RoundTuning

# Parts of a node's gap: how far the level is above its bound, and the least gain worth all LPs.
_LEVEL, _WORTHWHILE = 0.5, 0.1
# Cuts are too low, so a point on a threshold by them is past it. It aims so far short, if it can.
_MARGINS = 0.15, 0.04, 0.01, 1e-4
# A node keeps its turn while its bound is within this part of its gap above the next one.
_LEAD = 0.25


class LargeRounds(Rounds):
    """A round takes as long as many nodes, so the tree is searched with the cuts at hand.

    A settled node's cuts serve all others, so it goes back to the list once they have raised its
    bound past theirs. Any node gets a round once the tree has worked for as long as one takes.
    """

    def __init__(
        self, level_set: LevelSet, candidates: Candidates, tuning: RoundTuning, state: SearchState
    ) -> None:
        super().__init__(level_set, candidates, tuning)
        self._level_set, self._state = level_set, state
        self._waiting: Node | None = None
        # The meter's work by which the next round is due.
        self._due = 0.0

    def cut(self, node: Node, estimate: Estimate) -> bool:
        meter, self._waiting = self._evaluator.meter, None
        started, is_due = meter.work, meter.work >= self._due
        if node.depth == 0 or estimate.bound == -math.inf:
            is_cut = super().cut(node, estimate)
        elif not self.is_settled(node, estimate):
            if not (is_cut := is_due and self._seek_plan(node, estimate)):
                return False
        elif not is_due and self._is_behind(node):
            self._waiting = node
            return False
        else:
            is_cut = self._seek_plan(node, estimate) or super().cut(node, estimate)
        self._due = meter.work + max(meter.work - started, self._due - started)
        return is_cut

    def postpone(self, node: Node, known: Relaxation) -> Postponement | None:
        return Postponement() if node is self._waiting else None

    def _is_behind(self, node: Node) -> bool:
        assert self._state.tree is not None
        return node.bound > self._state.tree.next_bound + _LEAD * self._gap(node)

    def _seek_plan(self, node: Node, estimate: Estimate) -> bool:
        """A level step from the incumbent, to the estimate's rounded integers and indicators."""
        master, form, incumbent = self.master, self.master.form, self._incumbent
        origin = self.centre if incumbent.best is None else incumbent.best.x
        if self._first.is_discrete or master.is_guided or origin is None:
            return False
        lower, upper = self._first.box_at(estimate.x)
        box = np.maximum(lower, node.lower), np.minimum(upper, node.upper)
        is_within = form.undecided(node.sides) & (estimate.excesses(form) == 0)
        sides = np.where(is_within, np.int8(WITHIN), node.sides)
        gap = self._gap(node) if incumbent.best is None else incumbent.gap(node)
        level, most = estimate.bound + _LEVEL * gap, incumbent.value - _WORTHWHILE * gap

        def is_good(costs: Floats) -> bool:
            return incumbent.goal.value(costs) < most

        try:
            for margin in (part * gap for part in _MARGINS[: None if form.jumps else 1]):
                aim = replace(
                    form, jumps=tuple(replace(j, edge=j.edge - margin) for j in form.jumps)
                )
                master.enter(*box, sides, aim)
                tight = np.where(sides == WITHIN, aim.edges(estimate.eta) - margin, np.inf)
                x = self._level_set.nearest(origin, level, margin / 10)
                if self._level_set.step(x, is_good, tight.min(axis=0, initial=np.inf)) is not None:
                    return True
            return False
        finally:
            master.enter(node.lower, node.upper, node.sides)
