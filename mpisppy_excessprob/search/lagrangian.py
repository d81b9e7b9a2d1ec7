"""Step 3: the Lagrangian dual of nonanticipativity, by a proximal bundle method."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bools, Floats
from ..base.stop import Stopped
from . import bundle_master
from .bundle_master import Planes
from .columns import best_of_each
from .context import Context
from .goal import noise
from .node import Dual, Node
from .subproblem import Priced, Prices, Ray

_SERIOUS, _GOOD = 0.1, 0.5
_DIVERGED = 1e4


class Mixture(NamedTuple):
    """The subproblem solutions that the master combines, and how often each scenario exceeds."""

    xs: Floats
    weights: Floats
    indicators: Floats

    @property
    def average(self) -> Floats:
        return self.weights @ self.xs


class LagrangianDual:
    """The dual of one node. It raises the node's bound as it goes, so it may be stopped."""

    def __init__(self, context: Context, node: Node, within: Bools, beyond: Bools) -> None:
        self._context, self.node = context, node
        self._goal, self._groups, self._pool = context.goal, context.groups, context.columns
        self._within, self._beyond = within, beyond
        self._allowed = self._goal.allowed_probability if self._goal.is_limited else None
        self._rays: list[tuple[int, Ray]] = []
        size = context.first.size
        self._keep = max(10, min(60, 2 * size))
        self._dual = node.dual or Dual(np.zeros((len(self._groups), size)), 0.0, None, 0.0)
        self._rows = self._inherited()
        self._combined: Mixture | None = None
        self._value, self._steps, self._doubts = -math.inf, 0, 0

    def solve(self, patience: float, try_mixture: Callable[[Mixture], None]) -> Mixture | None:
        """Stop once the node closes, or little more than `patience` of its gap can be won.

        After Stopped, a second call goes on from where the first was.
        """
        context, node = self._context, self.node
        if self._combined is None:
            self._value = self._start()
            if context.closes(node):
                return None
            self._combined = self._mixture(self._latest())
        while self._steps < (200 if node.depth == 0 else 40):
            context.stop.check()
            context.exchange_points()
            if self._steps % 5 == 0:
                try_mixture(self._combined)
            if self._has_diverged():
                node.dual = None
                return None if self._proves_infeasible() else self._combined
            if context.closes(node) or not self._step(self._combined, patience):
                break
            self._steps += 1
        return self._combined

    def _step(self, mixture: Mixture, patience: float) -> bool:
        """One iteration. Returns whether another is worth its time."""
        planes, dual, value = self._planes(self._rows), self._dual, self._value
        step = dual.step or self._first_step(mixture, value)
        proposal = self._propose(planes, step)
        if proposal is None:
            return False
        self._combined = self._mixture(proposal.mixture)
        model = self._total(planes.least(*proposal[:2]), proposal.price)
        promised = model - self._total(planes.least(*dual[:2]), dual.price)
        worthwhile = self._worthwhile(value, patience) if value > -math.inf else -math.inf
        if promised <= worthwhile:
            # A short step also promises little, so look further before giving up.
            self._doubts += 1
            self._dual = dual._replace(step=step * 8)
            return self._doubts <= (1 if patience else 3)
        self._forget(planes, proposal)
        bounds = self._price(proposal.multipliers, proposal.price, promised, None)
        trial = self._total(bounds, proposal.price)
        self.node.raise_bound(trial)
        if trial > value + _SERIOUS * promised:
            step *= 3 if trial > value + _GOOD * promised else 1
            self._doubts *= trial < value + worthwhile
            self._value = trial
            self._dual = self.node.dual = Dual(proposal.multipliers, proposal.price, bounds, step)
        else:
            overshot = -math.inf < trial < value - promised
            self._dual = dual._replace(step=step * (0.7 if overshot else 1))
        return True

    def _has_diverged(self) -> bool:
        """The dual of an infeasible node grows until the solvers fail, if no incumbent ends it."""
        planes = self._planes(self._rows)
        moved = np.abs(self._dual.multipliers * self._widths(planes)).max() + self._dual.price
        return bool(moved > _DIVERGED * (1 + np.abs(planes.costs).max() + self._goal.weight))

    def _proves_infeasible(self) -> bool:
        """With no objective, a positive dual value is Farkas's proof that no point exists."""
        dual, goal = self._dual, self._goal
        norm = np.abs(dual.multipliers).max() + dual.price
        self._goal = replace(goal, mean_weight=0.0, weight=0.0)
        price = 1e3 * dual.price / norm
        try:
            bounds = self._price(1e3 * dual.multipliers / norm, price, 0.0, None)
        finally:
            self._goal = goal
        if is_infeasible := self._total(bounds, price) > 1e-2:
            self.node.raise_bound(math.inf)
        return is_infeasible

    def _start(self) -> float:
        """The dual's value at the parent's multipliers, reusing the solutions that still fit."""
        dual = self._dual
        known = None
        if dual.bounds is not None:
            least = self._planes(self._rows).least(dual.multipliers, dual.price)
            fits = least <= dual.bounds + 2 * self._accuracy(0.0) + 1e-9
            known = np.where(fits, dual.bounds, np.nan)
        bounds = self._price(dual.multipliers, dual.price, 0.0, known)
        self._dual = self.node.dual = dual._replace(bounds=bounds)
        value = self._total(bounds, dual.price)
        self.node.raise_bound(value)
        return value

    def _price(
        self, multipliers: Floats, price: float, promised: float, known: Floats | None
    ) -> Floats:
        """Each group's bound at these multipliers, solving those that are not `known`."""
        goal, groups, node = self._goal, self._groups, self.node
        bounds = np.full(len(groups), np.nan) if known is None else known
        prices = Prices(
            node.lower,
            node.upper,
            goal.mean_weight,
            goal.weight + price,
            goal.limit,
            self._context.goal.counts_risk,
            self._accuracy(promised),
        )
        jobs = {}
        for group in np.flatnonzero(np.isnan(bounds)).tolist():
            members = groups.scenarios(group)
            jobs[members[0]] = multipliers[group], self._within[members], self._beyond[members]
        results: dict[int, Priced] = self._context.team.some("price", jobs, prices)
        columns = []
        for leader, priced in results.items():
            group = leader // groups.size
            bounds[group] = priced.bound
            columns += [(group, *column) for column in priced.columns]
            self._rays += [] if priced.ray is None else [(group, priced.ray)]
        rows = self._pool.as_rows(columns)
        self._pool.add(rows)
        self._rows = np.vstack([self._rows, rows])
        if len(results) < len(jobs):
            raise Stopped
        self._context.solver.counts["dual_iterations"] += 1
        return bounds

    def _accuracy(self, promised: float) -> float:
        """Subproblems need be no more exact than the next step or the final gap can tell."""
        tolerance = self._goal.tolerance(self._context.incumbent.value)
        return max(0.1 * tolerance, 0.02 * promised) if self._goal.mean_weight else 0.0

    def _worthwhile(self, value: float, patience: float) -> float:
        incumbent = self._context.incumbent
        if incumbent.value == math.inf:
            return noise(value, max(1e-7, patience / 20))
        least = 0.1 * self._goal.tolerance(incumbent.value) if self._goal.mean_weight else 0.0
        return max(patience * (incumbent.cutoff - value), least, noise(value))

    def _total(self, bounds: Floats, price: float) -> float:
        if bounds.max() == math.inf:
            return math.inf
        return float(self._groups.weights @ bounds) - price * (self._allowed or 0.0)

    def _propose(self, planes: Planes, step: float) -> bundle_master.Proposal | None:
        started = time.perf_counter()
        proposal = bundle_master.propose(
            planes,
            self._rays,
            self._groups.weights,
            self._dual[:2],
            step,
            self._widths(planes),
            self._allowed,
        )
        self._context.solver.charge("master", started)
        return proposal

    def _widths(self, planes: Planes) -> Floats:
        """The scale of each x: the spread of the solutions, which infinite bounds do not hide."""
        size = self._context.first.size
        room = (self.node.upper - self.node.lower)[:size]
        spread = np.ptp(planes.xs, axis=0)
        return np.where(room > 1e-9, np.maximum(spread, np.minimum(0.2 * room, 1.0)), 0.0)

    def _first_step(self, mixture: Mixture, value: float) -> float:
        """A step that promises about the node's gap."""
        gap = self._context.incumbent.value - value
        if not math.isfinite(gap):
            gap = 0.1 * max(1.0, np.abs(self._planes(self._rows).costs).mean(), self._goal.weight)
        widths = self._widths(self._planes(self._rows))
        free = widths > 0
        deviations = (mixture.xs - mixture.average)[:, free] / widths[free]
        return max(gap, 1e-6) / max(0.05, float(mixture.weights @ (deviations**2).sum(axis=1)))

    def _inherited(self) -> Floats:
        """The best few of each group's columns that lie in the node."""
        groups, xs, costs = self._pool.parts(self._pool.rows)
        held = self._within[self._groups.members] & self._groups.is_member
        fits = self.node.holds(self._context.first.along(xs))
        fits &= ~(held[groups] & (costs > self._goal.limit)).any(axis=1)
        rows = np.unique(self._pool.rows[fits], axis=0)
        planes = self._planes(rows)
        return rows[best_of_each(planes.groups, planes.values(*self._dual[:2]), self._keep)]

    def _forget(self, planes: Planes, proposal: bundle_master.Proposal) -> None:
        near = best_of_each(planes.groups, planes.values(*proposal[:2]), self._keep)
        central = best_of_each(planes.groups, planes.values(*self._dual[:2]), 1)
        self._rows = self._rows[near | central | (proposal.mixture > 1e-6)]

    def _paid(self, rows: Floats) -> Bools:
        groups, _, costs = self._pool.parts(rows)
        return (costs > self._goal.limit) | self._beyond[self._groups.members][groups]

    def _planes(self, rows: Floats) -> Planes:
        groups, xs, costs = self._pool.parts(rows)
        shares = self._groups.shares[groups]
        risks = (shares * self._paid(rows)).sum(axis=1)
        means = (shares * costs).sum(axis=1)
        return Planes(groups, xs, self._goal.mean_weight * means + self._goal.weight * risks, risks)

    def _latest(self) -> Floats:
        planes = self._planes(self._rows)
        return best_of_each(planes.groups, planes.values(*self._dual[:2]), 1) * 1.0

    def _mixture(self, combination: Floats) -> Mixture:
        used = combination > 1e-6
        rows, combination = self._rows[used], combination[used]
        groups, xs, _ = self._pool.parts(rows)
        combination = combination / np.bincount(groups, combination)[groups]
        indicators = np.zeros(self._groups.members.shape)
        np.add.at(indicators, groups, combination[:, None] * self._paid(rows))
        weights = combination * self._groups.weights[groups]
        return Mixture(xs, weights / weights.sum(), indicators[self._groups.is_member])
