"""The Benders loop's one round, with in-out stabilisation."""

import math

import numpy as np

from ..base.arrays import Floats
from ..recourse.evaluator import CUT
from ..risk.form import WITHIN
from ..search.candidates import Candidates
from ..search.protocols import Estimate
from .master import Master
from .sampling import SampledCuts

_MOST_UNBOUNDED_ROUNDS = 30
# A round may miss this many times the accuracy of the master, if that spares most of its LPs.
_ROUGHNESS = 15.0


class InOut:
    """Plain cutting planes zigzag. Given a centre, cuts come from the midpoint of it and the
    master's point, which are deeper, and the centre follows the best of those points.
    """

    def __init__(self, master: Master, candidates: Candidates) -> None:
        self.master, self._evaluator, self._candidates = master, candidates.evaluator, candidates
        self._problem, self._form = self._evaluator.problem, master.form
        self._sampled = SampledCuts(self._evaluator)
        self.begin(self._form.no_sides(), None)

    def begin(self, sides: np.ndarray, centre: Floats | None) -> None:
        self.centre, self._sides = centre, sides
        # The LP's objective at the centre, past which no cutting would carry the bound.
        self.centre_value = math.inf
        self._last: Floats | None = None
        self._unbounded_rounds, self._is_infeasible = 0, False

    def cut_off(self, estimate: Estimate, accuracy: float) -> bool:
        """One round. Returns whether the master should be solved again."""
        x, last, self._last = estimate.x, self._last, estimate.x
        if estimate.bound == -math.inf:
            self._unbounded_rounds += 1
            self.cut_at(x)
            self.master.separate(estimate)
            return self._unbounded_rounds <= _MOST_UNBOUNDED_ROUNDS
        if last is not None and np.array_equal(last, x):
            if self.centre is None:
                return False
            self.centre = None
        if not self._problem.first.is_integral(x):
            self._evaluator.separate(x)
        if self.centre is not None and self._is_infeasible and self._candidates.incumbent.best:
            self.centre, self._is_infeasible = self._candidates.incumbent.best.x, False
        for query in [x] if self.centre is None else [(self.centre + x) / 2, x]:
            costs = self._under_sides(self.cut_at(query, _ROUGHNESS * accuracy))
            is_cut_off = self.master.separate(estimate, accuracy)
            if self.centre is not None and costs.max() < math.inf:
                value = self._value(costs, estimate.eta)
                if value < self.centre_value or not is_cut_off:
                    self.centre, self.centre_value = query, min(value, self.centre_value)
            self._is_infeasible = self.centre_value == math.inf and not self._sides.any()
            if is_cut_off:
                return True
        return False

    def cut_at(self, x: Floats, tolerable: float = 0.0) -> Floats:
        """Each variant's LP cost, roughly unless that makes x a plan, which is then offered."""
        first = self._problem.first
        if first.fractionality(x).max() < 1e-9 and first.admits(rounded := first.rounded(x)):
            record = self._evaluator.record(rounded)
            if record.stages[: record.count].max() == CUT:
                while not record.is_final and record.stages.min() == CUT:
                    self._candidates.step(record, whole=not self._form.indices)
                    if self._form.indices and self._candidates.bound(record) == math.inf:
                        break
                return record.lower
        return self._sampled.cut_at(x, tolerable, self._candidates.incumbent.goal)

    def _under_sides(self, costs: Floats) -> Floats:
        """Each scenario's, given the variants'. All are infinite where too many must violate."""
        if not self._form.indices:
            return costs
        goal, patterns = self._candidates.incumbent.goal, self._problem.patterns
        implied = patterns.implied_by(self._sides[len(self._form.jumps) :])
        own = np.where(implied, costs.reshape(implied.shape), -np.inf).max(axis=0)
        return own if goal.bound(costs) < math.inf else np.full(len(own), np.inf)

    def _value(self, costs: Floats, eta: float) -> float:
        """The excess of a scenario that is fixed within counts in full."""
        form = self._form
        costs = np.where(form.probabilities > 0, costs, 0.0)
        if form.has_eta and not (form.jumps or form.indices) and np.isfinite(costs).all():
            # The master's suits only its own point.
            eta = self._candidates.incumbent.goal.eta(costs)
        entries = form.entries(costs, np.full(len(costs), eta), False) @ form.probabilities
        excess = form.excesses(costs, eta)[self._sides[: len(form.jumps)] == WITHIN].max(initial=0)
        return float(form.guiding_objective[: form.convex] @ entries[: form.convex] + excess)
