"""Rounds by the level method (Lemaréchal, Nemirovskii and Nesterov), for large scenarios."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ..base.arrays import Floats
from ..base.noise import noise
from ..risk.form import WITHIN
from ..search.candidates import Candidates
from ..search.protocols import Estimate
from .alone import past_feasibility_cuts
from .master import Master
from .projection import admitted, projected, weights_of
from .screening import Screening
from .stabilisation import InOut

# How far the target lies below the centre: at first as a part of its value, and then of the gap.
_FIRST_DEPTH, _LEAST_DEPTH, _MOST_DEPTH = 0.05, 0.02, 0.3
# A point is worth all LPs if it seems to gain this part of what the master promised.
_WORTHWHILE = 0.2
# A projection takes about the master's rows times the square of its columns.
_MOST_OPERATIONS = 2e9
_MOST_PROJECTIONS = 10


class LevelSet(InOut):
    """Cuts come from the point nearest to the centre at which the master promises a given fall.

    Such steps are short, so each scenario's last basis is nearly optimal. Where no gap is left
    between the centre and the master, in-out ends the work.
    """

    def __init__(self, master: Master, candidates: Candidates) -> None:
        super().__init__(master, candidates)
        self._screening = Screening(candidates)
        self._latest: Floats | None = None

    def begin(self, sides: np.ndarray, centre: Floats | None) -> None:
        super().begin(sides, centre)
        self._depth: float | None = None

    def cut_off(self, estimate: Estimate, accuracy: float) -> bool:
        while (centre := self.centre) is not None:
            if (query := self._query(centre, estimate, accuracy)) is None:
                break
            before = self._gap(estimate, centre)
            most = before - _WORTHWHILE * (self._depth or 0.0)
            is_whole = self.step(query, partial(self._is_under, most, estimate, query))
            if is_whole is None:
                break
            gap = self._gap(estimate, query) if is_whole else math.inf
            if self._depth is not None and before - gap > self._depth / 2:
                self._depth *= 2
            self.centre = query if gap <= before else centre
            self.centre_value = estimate.bound + min(gap, before)
            if self.master.separate(estimate, accuracy) or gap < before:
                return True
        return super().cut_off(estimate, accuracy)

    def step(
        self, x: Floats | None, is_good: Callable[[Floats], bool], tight: Floats | float = math.inf
    ) -> bool | None:
        """As `Screening.cut_at`. None, where the cuts at hand leave nothing to learn at x."""
        if x is None or (self._last is not None and np.array_equal(x, self._last)):
            return None
        if not (self._allows(x) and is_good(self._evaluator.pools.at(x))):
            return None
        self._last = self._latest = x
        if not self._problem.first.is_integral(x):
            self._evaluator.separate(x)
        return self._screening.cut_at(x, is_good, tight)

    def nearest(self, x: Floats, level: float, accuracy: float) -> Floats | None:
        """In the master's level set. A last point with no recourse is mirrored in that instead."""
        if (latest := self._latest) is not None and not self._allows(latest):
            if (edge := self._projected(latest, level, accuracy)) is None:
                return None
            x = 2 * edge - latest
        return self._projected(x, level, accuracy)

    def _allows(self, x: Floats) -> bool:
        return bool(self._evaluator.feasibility.allows(x[None])[0])

    def _query(self, centre: Floats, estimate: Estimate, accuracy: float) -> Floats | None:
        evaluator, bound = self._evaluator, estimate.bound
        if bound == -math.inf or self.master.is_guided:
            return None
        if not self._allows(centre):
            return past_feasibility_cuts(evaluator, centre, self.master.model.solver)
        if not max(accuracy, noise(bound, 1e-7)) < (gap := self._gap(estimate, centre)) < math.inf:
            return None
        depth = self._depth or _FIRST_DEPTH * abs(bound + gap)
        self._depth = depth = min(max(depth, _LEAST_DEPTH * gap), _MOST_DEPTH * gap)
        return self.nearest(centre, bound + gap - depth, depth / 10)

    def _projected(self, x: Floats, level: float, accuracy: float) -> Floats | None:
        master, evaluator = self.master, self._evaluator
        operations = len(master.rows) * master.layout.width**2
        if operations > _MOST_OPERATIONS:
            return None
        weights = weights_of(self._problem.first_cost, evaluator.pools.best_cuts(x).slopes)
        # A step costs pivots by its size beside the variable's own.
        sizes = weights * np.abs(x)
        weights = weights / (0.5 + sizes / (sizes.mean() or 1.0))
        origin = np.concatenate([x, master.values[len(x) :]])
        for _ in range(_MOST_PROJECTIONS):
            evaluator.meter.check()
            values = projected(master.model.state.program(), level, origin, weights)
            evaluator.meter.count_arrays(1e6 + operations)
            if values is None:
                return None
            point = values.clip(master.model.state.lower, master.model.state.upper)[: len(x)]
            if not master.separate_at(values, accuracy):
                break
        return admitted(self._problem.first, point, master.model.solver)

    def _is_under(self, most: float, estimate: Estimate, x: Floats, costs: Floats) -> bool:
        return self._gap(estimate, x, costs) < most

    def _gap(self, estimate: Estimate, x: Floats, costs: Floats | None = None) -> float:
        """How far x's cuts, or these costs, are above the bound or past what the master allows."""
        form = self._form
        costs = self._under_sides(self._evaluator.pools.at(x) if costs is None else costs)
        if not (np.isfinite(costs).all() and self._allows(x)):
            return math.inf

        def at(eta: float) -> float:
            entries = form.entries(costs, np.full(len(costs), eta), False) @ form.probabilities
            above = form.objective[: form.convex] @ entries[: form.convex] - estimate.bound
            fixed = form.excesses(costs, eta)[self._sides[: len(form.jumps)] == WITHIN]
            limits = (form.rows @ entries - form.most)[self.master.layout.is_convex]
            return float(np.r_[above, fixed, limits].max())

        return min(at(estimate.eta), at(self._candidates.incumbent.goal.eta(costs)))
