"""Smoothing each jump into the concave `e / (width + e)` of its excess e.

Its tangent is a price on the excess. So a few LPs, each priced at the last one's excesses, give up
the scenarios that are far beyond and keep those that are near.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..base.arrays import Floats
from ..base.noise import noise
from ..benders.master import Master
from ..risk.goal import Goal
from ..search.protocols import Estimate

# A scenario that is beyond by less than this part of the spread is all but within.
_NEAR = 0.01
# Where a limit is broken, its jump's weight grows by this factor; where not, it falls.
_GROWTH, _DECAY = 2.5, 0.85
# That weight at first, and its range, in spreads.
_FIRST_LIMIT_WEIGHT = 2.0
_LIMIT_WEIGHTS = 0.01, 1000.0


class ExcessPrices:
    """Widths are in spreads: standard deviations of the cost."""

    def __init__(self, master: Master, goal: Goal) -> None:
        self._master, self._goal, self._form = master, goal, master.form
        form, self._jumps = master.form, master.layout.smooth_jumps
        # Without the mean, the jumps only compete with the guide, as under a limit of 0.
        has_mean = bool(form.objective[0])
        self._allowances = form.allowances[self._jumps] if has_mean else np.zeros(len(self._jumps))
        self._own_weights = form.penalties[self._jumps].sum(axis=1) * has_mean
        self._limit_weights = _FIRST_LIMIT_WEIGHT * (self._allowances < math.inf)
        self.spread, self.apply = 0.0, False
        self._width, self._weights, self._prices = 0.0, np.zeros(0), np.zeros(0)

    @contextmanager
    def around(self, costs: Floats) -> Iterator[None]:
        """Prices may `apply` meanwhile, and then no bound of the master is valid."""
        masses = self._form.probabilities
        self.apply = bool(self._jumps and np.isfinite(costs).all())
        if self.apply:
            mean = float(masses @ costs)
            self.spread = math.sqrt(masses @ (costs - mean) ** 2) + noise(mean)
        try:
            yield
        finally:
            if self.apply:
                self._master.price_excesses(0.0)
            self.apply = False

    def set(self, width: float, costs: Floats | None) -> None:
        """At the tangent for these costs; with none, as if no scenario were beyond."""
        if not self.apply:
            return
        masses, limit_weights = self._form.probabilities, self._limit_weights
        excesses = (
            np.zeros((len(self._jumps), len(masses))) if costs is None else self._excesses(costs)
        )
        self._width = width * self.spread
        self._weights = np.outer(self._own_weights + self.spread * limit_weights, masses)
        self._prices = self._weights * self._width / (self._width + excesses) ** 2
        self._master.price_excesses(self._prices)

    def adapt(self, costs: Floats, may_fall: bool = True) -> None:
        """The limits' weights, to whether these costs break them."""
        if self.apply:
            is_beyond = self._excesses(costs) > 2 * _NEAR * self.spread
            is_broken = is_beyond @ self._form.probabilities > self._allowances
            changed = self._limit_weights * np.where(is_broken, _GROWTH, _DECAY**may_fall)
            self._limit_weights = np.where(changed > 0, changed.clip(*_LIMIT_WEIGHTS), 0.0)

    def solve(self, cutoff: float, accuracy: float) -> Estimate | None:
        """None where the cuts put the master's solution past the cutoff."""
        estimate = self._master.solve(math.inf if self.apply else cutoff, accuracy)
        if estimate is None or not self.apply:
            return estimate
        # A limit that is broken now may be met at the next prices.
        value = self._goal.bound(self.lenient(estimate.costs))
        value = value if value < math.inf else self._goal.least(self._goal.mean(estimate.costs))
        return None if value > cutoff else estimate

    def value(self, estimate: Estimate | None) -> float:
        """With the smooth jumps themselves in place of their tangents."""
        if estimate is None or not self.apply:
            return math.inf if estimate is None else estimate.bound
        excesses = self._excesses(estimate.costs)
        priced = (self._prices * excesses).sum() * (not self._master.is_guided)
        smooth = (self._weights * excesses / (self._width + excesses)).sum()
        return float(estimate.bound - priced + smooth)

    def lenient(self, costs: Floats) -> Floats:
        """With those that are all but within brought there."""
        for jump in (self._form.jumps[place] for place in self._jumps):
            is_near = (costs > jump.edge) & (costs <= jump.edge + _NEAR * self.spread)
            costs = np.where(is_near, jump.edge - jump.margin, costs)
        return costs

    def _excesses(self, costs: Floats) -> Floats:
        return self._form.excesses(costs, 0.0)[self._jumps]
