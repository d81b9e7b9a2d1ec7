"""Deciding a node's indicators, and raising its bound, by what holding each scenario costs."""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.noise import noise
from ...master.lp import CutMaster
from ...risk.form import BEYOND, WITHIN
from ...scenarios.evaluator import Evaluator
from ...scenarios.local import LocalScenarios
from ...search.allowance import Allowance
from ...search.node import Node
from ...search.protocols import Estimate
from ...search.state import SearchState
from ...solvers import Request
from .weighing import cost_of_lowering, weigh


class ProbingTuning(NamedTuple):
    # The part of all work that probing may take, beyond an advance.
    part: float
    advance: float
    # Probing ends after this many in a row that do not raise the bound.
    patience: int
    root_patience: int
    # How often one probe improves its scenario's cuts.
    rounds: int
    # The work for one scenario's own MIP.
    mip_work: float


class Indicators:
    def __init__(
        self, state: SearchState, master: CutMaster, evaluator: Evaluator, tuning: ProbingTuning
    ) -> None:
        self._state, self._incumbent, self._tuning = state, state.incumbent, tuning
        self._master, self._evaluator, self._form = master, evaluator, master.form
        self._allowance = Allowance(evaluator.meter, tuning.part, tuning.advance)
        self._is_fixed = np.array([[not jump.moves] for jump in self._form.jumps], bool)

    def unpaid(self, node: Node, estimate: Estimate) -> Floats:
        excesses = self._form.excesses(estimate.costs, estimate.level)
        return excesses * self._form.undecided(node.sides)

    def decide(self, node: Node, estimate: Estimate, accuracy: float, may_probe: bool) -> None:
        """The master must stand at the estimate."""
        if node.sides.size:
            holding = self._from_cuts(node, estimate)
            self._weigh(node, estimate.bound, holding)
            if may_probe and self._allowance.credit > 0:
                with (
                    self._allowance.spend(),
                    self._evaluator.meter.budget(self._allowance.credit + 1),
                ):
                    self._probe_while_it_pays(node, estimate, holding, accuracy)

    def _from_cuts(self, node: Node, estimate: Estimate) -> Floats:
        """What the parent knew, and what single cuts show under the reduced costs."""
        pool, size, edges = self._evaluator.cuts, self._master.first.size, self._form.edges(0.0)
        holding = np.full(node.sides.shape, estimate.bound)
        if node.holding is not None:
            np.maximum(holding, node.holding, out=holding)
        jumps, scenarios = np.nonzero(self.unpaid(node, estimate) * self._is_fixed)
        if len(jumps) == 0:
            return holding
        cuts = [pool.cuts(scenarios, pool.best(estimate.x, scenarios)[1])[1:]]
        if (flat := self._master.flat_cuts()) is not None:
            cuts.append((flat[0][scenarios], flat[1][scenarios]))
        slopes, intercepts = map(np.concatenate, zip(*cuts, strict=True))
        sure = np.tile(edges[jumps, 0], len(cuts)) + noise(float(np.abs(edges).max()), 1e-8)
        excesses = (slopes @ estimate.x + intercepts - sure).clip(0)
        costs = cost_of_lowering(slopes, excesses, estimate, node.lower[:size], node.upper[:size])
        least = estimate.bound + costs.reshape(len(cuts), -1).max(axis=0)
        holding[jumps, scenarios] = np.maximum(holding[jumps, scenarios], least)
        self._evaluator.meter.count_arrays(4e5 + 100 * slopes.size)
        return holding

    def _probe_while_it_pays(
        self, node: Node, estimate: Estimate, holding: Floats, accuracy: float
    ) -> None:
        """The greatest excesses first, among those that the bound takes for cheap to hold."""
        form, failures = self._form, 0
        untried = self.unpaid(node, estimate)
        patience = self._tuning.patience if node.depth else self._tuning.root_patience
        while failures < patience and not self._incumbent.closes(node):
            verdict = weigh(form, node.sides, estimate.bound, holding, math.inf)
            is_open = form.undecided(node.sides) & (holding <= verdict.dearest_held)
            if not (untried * is_open).any():
                return
            indicator = int((untried * is_open).argmax())
            untried.flat[indicator], holding = 0, holding.copy()
            found = self._probe(node, indicator, accuracy)
            holding.flat[indicator] = max(holding.flat[indicator], found)
            has_paid = found > verdict.dearest_held + accuracy
            failures = 0 if has_paid else failures + 1
            self._weigh(node, estimate.bound, holding)

    def _probe(self, node: Node, indicator: int, accuracy: float) -> float:
        """Solve the master with one scenario held. Only that scenario's cuts are improved."""
        master, evaluator, sides = self._master, self._evaluator, node.sides.copy()
        jump, scenario = divmod(indicator, sides.shape[1])
        scenarios: Ints = np.array([scenario])
        if self._is_fixed[jump] and self._always_exceeds(node, jump, scenarios):
            return math.inf
        sides.flat[indicator] = WITHIN
        master.enter(node.lower, node.upper, sides)
        cutoff, bound = self._incumbent.ceiling - self._form.paid(sides), -math.inf
        for rounds in range(self._tuning.rounds + 1):
            if (estimate := master.solve(cutoff, accuracy)) is None:
                return math.inf
            gain, bound = estimate.bound - bound, estimate.bound
            if rounds == self._tuning.rounds or not gain > accuracy:
                break
            if (
                evaluator.cut_at(estimate.x, scenarios).costs <= estimate.costs[scenario] + accuracy
            ).all():
                break
        return bound

    def _always_exceeds(self, node: Node, jump: int, scenarios: Ints) -> bool:
        """By the scenario's own LP or, at the root with integer recourse, its own MIP."""
        evaluator, form = self._evaluator, self._form
        if form.excesses(evaluator.floors(scenarios), 0.0)[jump]:
            return True
        if (
            node.depth
            or self._master.first.is_discrete
            or not evaluator.problem.has_integer_recourse
        ):
            return False
        edge = form.jumps[jump].edge
        request = Request(cutoff=edge + noise(edge, 1e-6))
        [bound] = evaluator.ranks.each(
            LocalScenarios.bound_alone, scenarios, request, self._tuning.mip_work
        )
        return bool(form.excesses(np.array([bound]), 0.0)[jump])

    def _weigh(self, node: Node, base: float, holding: Floats) -> None:
        form, incumbent = self._form, self._incumbent
        node.holding = holding
        verdict = weigh(form, node.sides, base, holding, incumbent.ceiling)
        node.raise_bound(min(verdict.bound, incumbent.value))
        sides = np.where(verdict.beyond, np.int8(BEYOND), node.sides)
        is_too_dear = base + form.paid(sides) + form.penalties >= incumbent.ceiling
        sides[is_too_dear & form.undecided(sides)] = WITHIN
        if (sides != node.sides).any():
            node.sides = sides
            self._state.note_narrowing()
