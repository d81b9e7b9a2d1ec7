"""Diving: rounding a few integers at a time, and solving the master again."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Bools, Floats, Ints
from ..base.noise import INTEGRALITY
from ..benders.master import unless_it_fails
from ..benders.stabilisation import InOut
from ..risk.form import UNDECIDED
from ..search.candidates import Candidates
from ..search.node import Node
from ..search.protocols import Estimate, Relaxation
from .prices import ExcessPrices

# A step rounds this part of the fractional integers. A round of cuts follows once the steps have
# cost as much as the last round did, and after so many at the latest.
_PART, _STEPS_BETWEEN_CUTS = 0.1, 6
_MOST_REPAIRS = 20
# The part of the gap that such a round may miss.
_ROUGHNESS = 0.1
# A point that is worse than the incumbent by this part of the gap may win once it is finished.
_OVERSHOOT = 0.3
# The fractions from which a dive rounds up. Where integers open capacity, only 0 stays feasible.
# Where the LP buys a little of many, rounding those up is ruinous.
_RULES = (0.5, 0.0)
# A rule that has not found the best point gets this many times less work.
_NEGLECT = 4.0
# Where even the surest fraction is this near the rule's, both ways are tried.
_DOUBT = 0.35
_WIDTH, _JITTER = 0.15, 0.3
# The part of the dives that start from the incumbent, and the range of how much of it they keep.
_REBUILDING, _KEPT = 0.6, (0.4, 0.9)

Box = tuple[Floats, Floats]
Finish = Callable[[Estimate, float], None]


@dataclass
class _Dive:
    """It outlasts a budget that runs out, so that no step is wasted."""

    box: Box
    sides: np.ndarray
    rule: int
    # The last step's, at which the next is priced.
    costs: Floats
    # With the last step's surest variable rounded the other way.
    other_way: Box | None = None
    steps_since_cuts: int = 0
    work_since_cuts: float = 0.0
    repairs: int = 0
    end: Estimate | None = None


class Diving:
    """`finish` searches around the point at which a dive ends, given a value that it may have."""

    def __init__(
        self, candidates: Candidates, in_out: InOut, prices: ExcessPrices, finish: Finish | None
    ) -> None:
        self._candidates, self._in_out, self._master = candidates, in_out, in_out.master
        self._first, self._incumbent = in_out.master.first, candidates.incumbent
        self._prices, self._finish, self._random = prices, finish, np.random.default_rng(0)
        self._meter, self._work_of_cuts = candidates.evaluator.meter, 0.0
        self._dive: _Dive | None = None
        # By rule, the best value that the cuts have seen at a dive's end, and the work.
        self._values, self._works = np.full(len(_RULES), np.inf), np.zeros(len(_RULES))
        self._finished: set[bytes] = set()
        self._dives = 0

    @property
    def is_futile(self) -> bool:
        """Whether each rule has had its dives, with no plan to show for them."""
        if self._incumbent.best is None:
            return self._dives >= len(_RULES)
        return self._dives >= 2 * len(_RULES) and not self._finished

    def run(self, node: Node, known: Relaxation) -> None:
        assert known.estimate is not None
        gap, started = max(self._incumbent.gap(node), 0.0), self._meter.work
        if self._dive is None:
            box, sides = self._start(node)
            sides = self._with_violators(sides, known.estimate)
            self._dive = _Dive(box, sides, self._rule(), known.estimate.costs)
        rule = self._dive.rule
        try:
            self._go_on(self._dive, node, gap)
        finally:
            self._works[rule] += self._meter.work - started

    def _go_on(self, dive: _Dive, node: Node, gap: float) -> None:
        cutoff = self._incumbent.gap_cutoff + (_OVERSHOOT * gap if self._finish else 0.0)
        if dive.end is None:
            with self._prices.around(dive.costs), unless_it_fails():
                dive.end = self._descend(dive, node, cutoff)
        if (end := dive.end) is not None:
            value = self._incumbent.goal.bound(self._prices.lenient(end.costs))
            self._values[dive.rule] = min(self._values[dive.rule], value)
            integers = self._first.rounded(end.x)[self._first.program.integer].tobytes()
            if self._finish is not None and integers not in self._finished:
                self._finish(end, cutoff)
            self._finished.add(integers)
        self._dive, self._dives = None, self._dives + 1

    def _start(self, node: Node) -> tuple[Box, np.ndarray]:
        """The node or, at times, a box that keeps much of the incumbent and rules it out."""
        first, best, random = self._first, self._incumbent.best, self._random
        if best is not None and self._finished and random.random() < _REBUILDING:
            built = np.flatnonzero(first.program.integer & (best.x > first.program.lower))
            if len(built := random.permutation(built)):
                lower, upper = (side.copy() for side in first.box)
                kept = built[1:][: int(random.uniform(*_KEPT) * len(built))]
                lower[kept], upper[built[0]] = best.x[kept], best.x[built[0]] - 1
                return (lower, upper), self._master.form.no_sides()
        return (node.lower, node.upper), node.sides

    def _with_violators(self, sides: np.ndarray, estimate: Estimate) -> np.ndarray:
        """The master sees a chance constraint only in the scenarios that must hold it."""
        form, excesses = self._master.form, estimate.excesses(self._master.form)
        if not form.indices:
            return sides
        excesses = excesses * (1 + _JITTER * self._random.random(excesses.shape))
        chosen = form.affordable(np.where(sides == UNDECIDED, excesses, sides * 1e300))
        return np.vstack([sides[: len(form.jumps)], chosen[len(form.jumps) :]])

    def _rule(self) -> int:
        """The one that is furthest short of its share of the work."""
        is_behind = self._values > self._values.min()
        return int((self._works * np.where(is_behind, _NEGLECT, 1.0)).argmin())

    def _descend(self, dive: _Dive, node: Node, cutoff: float) -> Estimate | None:
        master, first, meter = self._master, self._first, self._meter
        accuracy = 1e-4 * abs(node.bound) if math.isfinite(node.bound) else 0.0

        def solved(box: Box) -> Estimate | None:
            master.enter(*box, dive.sides)
            return self._prices.solve(cutoff, accuracy)

        while dive.repairs < _MOST_REPAIRS:
            started = meter.work
            self._prices.set(_WIDTH, dive.costs)
            if (estimate := solved(dive.box)) is None:
                if dive.other_way is None:
                    break
                dive.box, dive.other_way = dive.other_way, None
                continue
            x, dive.costs = estimate.x, estimate.costs
            dive.work_since_cuts += meter.work - started
            # Rounding adds risk, so a limit that a fractional point meets says little.
            self._prices.adapt(dive.costs, may_fall=first.is_integral(x))
            if first.is_integral(x):
                attempt = self._candidates.try_lps if self._finish else self._candidates.try_point
                if (record := attempt(x)) is None:
                    break
                is_cut_off = master.separate(estimate, accuracy)
                can_finish = self._finish and not (first.is_discrete or record.is_infeasible)
                if can_finish or not is_cut_off:
                    return estimate
                dive.repairs += 1
            elif not self._cut(dive, x, node):
                self._round(dive, x, solved)
        return None

    def _cut(self, dive: _Dive, x: Floats, node: Node) -> bool:
        """Says whether a round was due."""
        has_earned = dive.steps_since_cuts and dive.work_since_cuts >= self._work_of_cuts
        if not has_earned and dive.steps_since_cuts < _STEPS_BETWEEN_CUTS:
            return False
        started, dive.steps_since_cuts, dive.work_since_cuts = self._meter.work, 0, 0.0
        if not self._candidates.evaluator.separate(x):
            self._in_out.cut_at(x, _ROUGHNESS * self._incumbent.gap(node))
        self._work_of_cuts = self._meter.work - started
        return True

    def _round(self, dive: _Dive, x: Floats, solved: Callable[[Box], Estimate | None]) -> None:
        fractional = np.flatnonzero(self._first.fractionality(x) > INTEGRALITY)
        leads = x[fractional] % 1 - _RULES[dive.rule]
        # Chance keeps the dives from all ending alike.
        keys = np.abs(leads) * (1 + self._random.random(len(leads)))
        order = np.argsort(-keys, kind="stable")[: math.ceil(_PART * len(leads))]
        chosen, rises = fractional[order], leads[order] > 0
        ways = [_rounded(dive.box, x, chosen, rises), _rounded(dive.box, x, chosen[:1], ~rises[:1])]
        if _RULES[dive.rule] and len(order) == 1 and abs(leads[order[0]]) < _DOUBT:
            ways.sort(key=lambda box: self._prices.value(solved(box)))
        dive.box, dive.other_way = ways
        dive.steps_since_cuts += 1


def _rounded(box: Box, x: Floats, chosen: Ints, rises: Bools) -> Box:
    (lower, upper), up, down = (side.copy() for side in box), chosen[rises], chosen[~rises]
    lower[up], upper[down] = np.ceil(x[up]), np.floor(x[down])
    return lower, upper
