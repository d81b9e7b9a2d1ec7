"""With LP recourse: choosing which indicators to fix within, and finding the best x for that."""

import math

import numpy as np

from ..base.arrays import Floats
from ..benders.master import unless_it_fails
from ..benders.stabilisation import InOut
from ..recourse.evaluator import Point
from ..risk.form import BEYOND, UNDECIDED, WITHIN, Form
from ..search.candidates import Candidates
from ..search.node import Node
from ..search.protocols import Estimate, Relaxation
from ..search.tolerances import allowed_gap

_MOST_ROUNDS = 500
# A move is solved to this part of what it promises.
_ROUGH = 0.2
_MOST_TRIED = 100_000
# How many of the nearest scenarios beyond, and of the dearest within, are tried one by one.
_NEIGHBOURS = 6


class Swapping:
    """From the incumbent: fixes within what is just beyond, and releases what is dear to keep."""

    def __init__(self, candidates: Candidates, in_out: InOut) -> None:
        self._candidates, self._incumbent = candidates, candidates.incumbent
        self._in_out, self._master = in_out, in_out.master
        self._first, self._form, self._goal = (
            self._master.first,
            self._master.form,
            self._incumbent.goal,
        )
        self._tried: set[int] = set()
        self._finished: Point | None = None

    def run(self, node: Node, known: Relaxation) -> None:
        self.polish(known)
        while (best := self._incumbent.best) is not None and best is not self._finished:
            self._improve(best)
            self._finished = best

    def polish(self, known: Relaxation) -> None:
        """The best x that keeps within the scenarios that the relaxation's solution has within."""
        sides = known.sides(self._form)
        if known.x is not None and sides is not None and self._first.is_integral(known.x):
            self.try_sides(known.x, sides)

    def close(self, node: Node, known: Relaxation) -> None:
        """Spare no effort to reach the bound of a node whose relaxation leaves nothing to split."""
        sides = known.sides(self._form)
        if known.x is not None and sides is not None and self._first.is_integral(known.x):
            self.match(known.x, sides, node.bound)

    def match(self, x: Floats, sides: np.ndarray, bound: float) -> None:
        """Seek a plan with these integers and sides that is within the gap of the bound."""
        for aim in self._form.aims():
            if bound < self._incumbent.gap_cutoff:
                self._best_for(x, sides, aim, self._incumbent.exact_cutoff)

    def with_margin(self, point: Point) -> Point | None:
        if not self._goal.leans(point.costs):
            return None
        sides = self._form.sides_at(point.costs, self._goal.eta(point.costs))
        estimate = self._best_for(point.x, sides, self._form.aims()[0], math.inf)
        record = None if estimate is None else self._candidates.try_point(estimate.x, fully=True)
        return None if record is None else self._candidates.plan(record, self._goal)

    def _improve(self, best: Point) -> None:
        form, aim, eta = self._form, self._form.aims()[0], self._goal.eta(best.costs)
        sides, value = form.sides_at(best.costs, eta), self._incumbent.value
        if self._best_for(best.x, sides, aim, math.inf) is None or not sides.size:
            return
        duals = self._master.within_duals()
        dearest = np.argsort(-duals, axis=None, kind="stable")[: np.count_nonzero(duals > 1e-9)]
        beyond = np.flatnonzero((sides == BEYOND) & (form.probabilities > 0))
        nearest = beyond[self._candidates.distances(best).flat[beyond].argsort(kind="stable")]
        none = nearest[:0]
        sizes = [2**k for k in range(len(nearest).bit_length())][::-1]
        moves = [(nearest[:size], none) for size in sizes]
        if np.isfinite(form.allowances).any():
            sizes = [len(dearest) // 2**k for k in range(len(dearest).bit_length() - 1)]
            moves += [(none, dearest[:size]) for size in sizes]
        moves += [(none, dearest[k : k + 1]) for k in range(min(_NEIGHBOURS, len(dearest)))]
        moves += [(nearest[k : k + 1], none) for k in range(1, min(_NEIGHBOURS, len(nearest)))]
        moves += [
            (nearest[k : k + 1], dearest[m : m + 1])
            for k in range(min(_NEIGHBOURS // 2, len(nearest)))
            for m in range(min(_NEIGHBOURS // 2, len(dearest)))
        ]
        for fixed, released in moves:
            if self._incumbent.value < value - allowed_gap(self._goal, value):
                return
            moved = sides.copy()
            moved.flat[fixed], moved.flat[released] = WITHIN, BEYOND
            self.try_sides(best.x, moved)

    def try_sides(self, x: Floats, sides: np.ndarray) -> None:
        """With the integers of x, for as long as that seems to beat the incumbent."""
        key = hash((sides.tobytes(), self._first.rounded(x)[self._first.program.integer].tobytes()))
        if key not in self._tried and self._form.implied(sides) is not None:
            aim = self._form.aims()[0]
            self._best_for(x, sides, aim, self._incumbent.gap_cutoff, is_rough=True)
            self._tried = self._tried | {key} if len(self._tried) < _MOST_TRIED else set()

    def _best_for(
        self, x: Floats, sides: np.ndarray, aim: Form, cutoff: float, is_rough: bool = False
    ) -> Estimate | None:
        """With the integers of x. Every point on the way is offered as a plan."""
        master, first = self._master, self._first
        paid = self._form.paid(sides)
        sides = np.where(sides == BEYOND, UNDECIDED, sides).astype(np.int8)
        self._in_out.begin(sides, first.rounded(x))
        master.enter(*first.box_at(x), sides, aim)
        accuracy = least = (
            allowed_gap(self._goal, self._incumbent.value) / 10 * (not self._goal.step)
        )
        with unless_it_fails():
            for _ in range(_MOST_ROUNDS):
                if (estimate := master.solve(cutoff, accuracy)) is None:
                    return None
                # Scenarios that are not fixed may come within too, so the cuts' costs decide.
                promise = cutoff - self._goal.bound(estimate.costs)
                if promise <= 0 and estimate.bound + paid >= cutoff:
                    return None
                if is_rough and math.isfinite(promise):
                    accuracy = max(least, _ROUGH * promise)
                if not self._in_out.cut_off(estimate, accuracy):
                    self._candidates.try_point(estimate.x)
                    return estimate
        return None
