"""Finding what fixing an indicator within costs, by solving the master with it so fixed."""

import math
from collections.abc import Callable
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from ...base.arrays import Ints
from ...base.noise import noise
from ...benders.master import Master
from ...recourse.evaluator import Evaluator
from ...recourse.local import LocalScenarios
from ...risk.form import BEYOND, WITHIN
from ...search.allowance import Allowance
from ...search.incumbent import Incumbent
from ...search.node import Node
from ...search.protocols import Estimate
from ...solvers import Request
from .fixing import IndicatorFixing

# Scenarios are no longer solved alone once that has settled none of so many in a row.
_FLOORS_IN_VAIN = 6


class ProbingTuning(NamedTuple):
    # The part of all work that probing may take below the root.
    part: float
    # Probing ends after this many steps in a row that do not raise the bound.
    patience: int
    root_patience: int
    # A step probes this part of the scenarios, and only its first improves the cuts on the mean.
    step: float
    # How often one probe improves its scenario's cuts.
    rounds: int
    # The work for one scenario's own MIP.
    mip_work: float


class Probing:
    def __init__(
        self,
        indicators: IndicatorFixing,
        master: Master,
        evaluator: Evaluator,
        incumbent: Incumbent,
        tuning: ProbingTuning,
    ) -> None:
        self._indicators, self._master, self._form = indicators, master, master.form
        self._evaluator, self._incumbent, self._tuning = evaluator, incumbent, tuning
        self._allowance = Allowance(evaluator.meter, tuning.part)
        self._floors_in_vain = 0

    def run(
        self, node: Node, estimate: Estimate, accuracy: float, between_steps: Callable[[], None]
    ) -> None:
        """The greatest excesses first, among those that the bound takes for cheap to fix."""
        tuning, failures = self._tuning, 0
        untried = self._indicators.unpaid(node, estimate)
        count = math.ceil(tuning.step * self._evaluator.problem.count)
        while failures < (tuning.patience if node.depth else tuning.root_patience):
            if node.if_within is None or (node.depth and self._allowance.credit < 0):
                return
            if_within = node.if_within.copy()
            cheap = self._indicators.weigh(node, estimate.bound, if_within)
            wanted = untried * (self._form.undecided(node.sides) & (if_within <= cheap))
            if self._incumbent.closes(node) or not wanted.any():
                return
            chosen = np.argsort(-wanted, axis=None, kind="stable")[
                : min(count, np.count_nonzero(wanted))
            ]
            untried.flat[chosen] = 0
            with self._allowance.spend() if node.depth else nullcontext():
                found = [self._probe(node, k, accuracy, k == chosen[0]) for k in chosen.tolist()]
            if_within.flat[chosen] = np.maximum(if_within.flat[chosen], found)
            has_paid = 2 * np.count_nonzero(np.array(found) > cheap + accuracy) > len(found)
            failures = 0 if has_paid else failures + 1
            self._indicators.weigh(node, estimate.bound, if_within)
            between_steps()

    def _probe(self, node: Node, indicator: int, accuracy: float, is_thorough: bool) -> float:
        """A bound on the objective without its jumps. Only this scenario's LP is solved."""
        master, evaluator, sides = self._master, self._evaluator, node.sides.copy()
        jump, scenario = divmod(indicator, sides.shape[1])
        scenarios: Ints = np.array([scenario])
        sides.flat[indicator], jumps, variants = WITHIN, self._form.jumps, scenarios
        if jump >= len(jumps):
            variants = evaluator.problem.patterns.variants(sides[len(jumps) :] == BEYOND)[scenarios]
        elif not jumps[jump].moves and self._always_exceeds(node, jump, scenarios):
            return math.inf
        master.enter(node.lower, node.upper, sides)
        cutoff, bound = self._incumbent.exact_cutoff - self._form.paid(sides), -math.inf
        for rounds in range(self._tuning.rounds + 1):
            if (
                estimate := master.solve(cutoff, accuracy, None if is_thorough else scenarios)
            ) is None:
                return math.inf
            gain, bound = estimate.bound - bound, estimate.bound
            if rounds == self._tuning.rounds or not gain > accuracy:
                break
            costs = evaluator.cut_at(estimate.x, variants).costs
            if (costs <= estimate.costs[scenario] + accuracy).all():
                break
        return bound

    def _always_exceeds(self, node: Node, jump: int, scenarios: Ints) -> bool:
        """By the scenario's own LP or, where the cuts cannot see integer recourse, its own MIP."""
        evaluator, edge = self._evaluator, self._form.jumps[jump].edge
        if self._floors_in_vain >= _FLOORS_IN_VAIN:
            return False
        exceeds = self._form.excesses(evaluator.floors(scenarios), 0.0)[jump]
        is_unseen = evaluator.problem.has_integer_recourse and not self._master.first.is_discrete
        if is_unseen and not (exceeds or node.depth):
            request = Request(cutoff=edge + noise(edge, 1e-6))
            asked = LocalScenarios.bound_alone, scenarios, request, self._tuning.mip_work
            exceeds = self._form.excesses(np.array(evaluator.ranks.each(*asked)), 0.0)[jump]
        self._floors_in_vain = 0 if exceeds else self._floors_in_vain + 1
        return bool(exceeds)
