"""A node's bound from the Benders master, and the reduced-cost fixing that it allows."""

import math
from collections.abc import Callable

import numpy as np

from ..base.cache import Cache
from ..base.noise import INTEGRALITY, SOLVER_NOISE, noise
from ..benders.master import unless_it_fails
from ..benders.pseudocosts import Pseudocosts
from ..benders.rounds import Rounds
from ..risk.form import WITHIN
from ..search.node import Node
from ..search.protocols import Estimate, Relaxation
from ..search.state import SearchState
from .indicators.fixing import IndicatorFixing
from .indicators.probing import Probing

_REMEMBERED_NUMBERS = 4_000_000
_ROUNDS_WITHOUT_A_PLAN = 3


class BendersBound:
    def __init__(
        self,
        state: SearchState,
        rounds: Rounds,
        indicators: IndicatorFixing,
        probing: Probing,
        pseudocosts: Pseudocosts,
        between_root_steps: Callable[[Node, Relaxation], None],
    ) -> None:
        self._state, self._incumbent = state, state.incumbent
        self._rounds, self._indicators, self._pseudocosts = rounds, indicators, pseudocosts
        self._master, self._form, self._first = (
            rounds.master,
            rounds.master.form,
            rounds.master.first,
        )
        self._probing, self._between_root_steps = probing, between_root_steps
        self.has_solved_root = False
        self._estimates: Cache[int, Estimate] = Cache(_REMEMBERED_NUMBERS)

    def bound(self, node: Node, known: Relaxation) -> Relaxation | None:
        with unless_it_fails():
            return self._bound(node)
        return None

    def probe(self, node: Node, known: Relaxation) -> Relaxation | None:
        """A second bound, best run once the heuristics have had their turn."""
        if (estimate := known.estimate) is None:
            return None

        def between_steps() -> None:
            if node.depth == 0:
                self._between_root_steps(node, known)

        with unless_it_fails():
            sides = node.sides
            self._probing.run(node, estimate, self._rounds.accuracy(node), between_steps)
            if node.sides is not sides and self._is_outdated(node, estimate, sides):
                return self._bound(node)
            return self._fixed_by_reduced_costs(node, estimate)
        return None

    def _bound(self, node: Node) -> Relaxation | None:
        while not self._incumbent.closes(node):
            if (sides := self._form.implied(node.sides)) is None:
                node.raise_bound(math.inf)
                break
            node.sides = sides
            if node.if_within is not None and (estimate := self._inherited(node)) is not None:
                self._indicators.weigh(node, estimate.bound, node.if_within)
                if node.sides is sides or not self._is_outdated(node, estimate, sides):
                    return self._fixed_by_reduced_costs(node, estimate)
                continue
            if (estimate := self._solve(node)) is None:
                break
            node.point, self.has_solved_root = estimate.x, True
            self._estimates.put(id(estimate.x), estimate, len(estimate.costs) + 3 * len(estimate.x))
            if estimate.bound == -math.inf:
                return Relaxation(estimate.x)
            self._indicators.decide(node, estimate)
            if node.sides is sides or not self._is_outdated(node, estimate, sides):
                return self._fixed_by_reduced_costs(node, estimate)
        return None

    def _inherited(self, node: Node) -> Estimate | None:
        """The parent's solution, where the split only paid for an indicator and more are unpaid."""
        estimate = self._estimates.get(id(node.point))
        if estimate is None or not node.depth:
            return None
        is_inside = node.holds(self._first.along(estimate.x))
        excesses = estimate.excesses(self._form)
        is_fixed = excesses[node.sides == WITHIN].max(initial=0) <= noise(
            estimate.bound, SOLVER_NOISE
        )
        is_kept = is_inside and is_fixed and self._indicators.unpaid(node, estimate).any()
        return estimate if is_kept and estimate.bound > -math.inf else None

    def _is_outdated(self, node: Node, estimate: Estimate, before: np.ndarray) -> bool:
        """Whether newly decided indicators cut the estimate off, or leave nothing to branch on."""
        if (sides := self._form.implied(node.sides)) is None:
            return True
        excesses = estimate.excesses(self._form)
        is_cut_off = excesses[(sides == WITHIN) & (before != WITHIN)].any()
        return bool(is_cut_off) or self._rounds.is_settled(node, estimate)

    def _solve(self, node: Node) -> Estimate | None:
        master, incumbent, rounds = self._master, self._incumbent, self._rounds
        paid = self._form.paid(node.sides)
        rounds.begin(node)
        while True:
            master.enter(node.lower, node.upper, node.sides)
            estimate = master.solve(incumbent.exact_cutoff - paid, rounds.accuracy(node))
            bound = incumbent.value - paid if estimate is None else estimate.bound
            if node.origin is not None:
                variable, distance, before = node.origin
                self._pseudocosts.note(variable, distance, bound - before)
                node.origin = None
            # The sum could round to just under the incumbent's value, and leave the node open.
            node.raise_bound(min(math.inf if estimate is None else bound + paid, incumbent.value))
            if estimate is None or incumbent.closes(node):
                return None
            if not rounds.cut(node, estimate):
                return estimate
            if node.depth == 0:
                # With no plan yet, the heuristics that need an estimate do not wait for the last.
                is_due = not incumbent.best and rounds.count >= _ROUNDS_WITHOUT_A_PLAN
                rough = estimate if is_due and estimate.bound > -math.inf else None
                self._between_root_steps(node, Relaxation(rounds.centre, rough))

    def _fixed_by_reduced_costs(self, node: Node, estimate: Estimate) -> Relaxation:
        """The reduced costs limit how far a better plan can lie from the estimate."""
        x, rates, size = estimate.x, estimate.reduced_costs, self._first.size
        relaxation = Relaxation(x, estimate, excesses=self._indicators.unpaid(node, estimate))
        room = self._incumbent.exact_cutoff - estimate.bound - self._form.paid(node.sides)
        if not (math.isfinite(room) and rates.any()):
            return relaxation
        room = max(room, 0.0) + noise(estimate.bound, 1e-7)
        relaxation.objective_row = rates, float(rates @ x) + room
        reach = np.where(np.abs(rates) > 1e-7, room / np.abs(rates).clip(1e-7), np.inf)
        reach = np.where(self._first.program.integer, np.floor(reach + INTEGRALITY), reach)
        lower, upper = node.lower[:size], node.upper[:size]
        is_wide = reach < upper - lower
        falls = is_wide & (rates > 0) & (x <= lower + 1e-9)
        rises = is_wide & (rates < 0) & (x >= upper - 1e-9)
        if falls.any() or rises.any():
            node.lower, node.upper = node.lower.copy(), node.upper.copy()
            node.upper[:size][falls] = lower[falls] + reach[falls]
            node.lower[:size][rises] = upper[rises] - reach[rises]
            self._state.note_fixing()
        return relaxation
