"""The latest duals of LPs with one matrix.

By weak duality, an optimal dual bounds each LP that has the same costs. A ray, which is the dual
of an infeasible LP's violation, bounds the violation of each.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from ...base.arrays import Bools, Floats
from ...base.scenario import Program
from ..ray_table import SharedCuts
from .batch import ZERO, Batch

_MOST_DUALS = 64
# Stands for an infinite side, which a dual of 0 must cancel.
_HUGE = 1e40
# A ray proves nothing where a solver's tolerance on each row could explain the violation.
_FEASIBILITY = 1e-6


class DualBank:
    def __init__(self, program: Program, transposed: sparse.csr_array) -> None:
        self.program, self._transposed = program, transposed
        self._duals: Floats = np.zeros((0, len(program.row_lower)))
        self.rays: Floats = self._duals

    def deposit(self, batch: Batch) -> None:
        is_ray = (batch.costs == np.inf) & (batch.heights > 0)
        self.rays = _with_latest(self.rays, batch, is_ray)
        if self._has_own_costs(batch):
            self._duals = _with_latest(self._duals, batch, np.isfinite(batch.costs))

    def lend(self, batch: Batch) -> None:
        """Give each LP the latest ray that proves it infeasible, or else the best dual."""
        lps, every = batch.lps, np.arange(len(batch.lps))
        batch.costs[:] = -np.inf
        if self._has_own_costs(batch):
            duals = np.vstack([self._duals, np.zeros(len(batch.duals))])
            bounds = _bounds(batch, duals, self._rates(duals, self.program.cost))
            best = bounds.max(axis=1) + [lp.program.offset for lp in lps]
            batch.costs[:] = batch.heights[:] = np.where(best > -np.sqrt(_HUGE), best, -np.inf)
            batch.duals[:] = duals[bounds.argmax(axis=1)].T
        if len(rays := self.rays[::-1]) == 0:
            return
        violations = _bounds(batch, rays, self._rates(rays, 0.0))
        proves = violations > _FEASIBILITY * np.abs(rays).sum(axis=1)
        chosen, is_proved = proves.argmax(axis=1), proves.any(axis=1)
        batch.costs[is_proved] = np.inf
        batch.heights[is_proved] = violations[every, chosen][is_proved]
        batch.duals[:, is_proved] = rays[chosen[is_proved]].T
        batch.rays[is_proved] = chosen[is_proved]

    def cuts_from(self, rays: Floats, batch: Batch) -> SharedCuts:
        """For LPs that no family of cuts has tightened, whether or not they are feasible at x."""
        rates = self._rates(rays, 0.0)
        slopes, heights = rates[:, : len(batch.x)], _bounds(batch, rays, rates)
        rooms = np.where(heights > -np.sqrt(_HUGE), slopes @ batch.x - heights, np.inf)
        return SharedCuts(np.array([lp.scenario for lp in batch.lps]), slopes, rooms.T)

    @cached_property
    def _magnitudes(self) -> sparse.csr_array:
        return abs(self._transposed.copy())

    def _rates(self, duals: Floats, cost: Floats | float) -> Floats:
        """A small rate is noise only where larger terms cancel, since its column may be vast."""
        rates = cost - (self._transposed @ duals.T).T
        sizes = (self._magnitudes @ np.abs(duals.T)).T
        return np.where(np.abs(rates) < ZERO * sizes.clip(max=1), 0.0, rates)

    def _has_own_costs(self, batch: Batch) -> bool:
        return all(lp.program.cost is self.program.cost for lp in batch.lps)


def _bounds(batch: Batch, duals: Floats, rates: Floats) -> Floats:
    """By LP and dual."""
    row_sides = batch.stacked("row_lower"), batch.stacked("row_upper")
    return (_least(duals, *row_sides) + _least(rates, *batch.bounds()) + np.zeros(len(batch.lps))).T


def with_equal_slopes(
    slopes: Floats, heights: Floats, x: Floats, first: Program
) -> tuple[Floats, Floats]:
    """One ray's feasibility cuts, whose slopes differ where variable bounds do.

    Each slope becomes the one that is weakest on the way from the variable's nearer bound. A cut
    that would then not cut x off stays as it is.
    """
    is_low = x - first.lower <= first.upper - x
    common = np.where(is_low, slopes.min(axis=0), slopes.max(axis=0))
    steps = np.where(slopes == common, 0.0, x - np.where(is_low, first.lower, first.upper))
    lowered = heights - ((slopes - common) * steps).sum(axis=1)
    cuts_off = lowered > heights / 10
    return np.where(cuts_off[:, None], common, slopes), np.where(cuts_off, lowered, heights)


def _with_latest(known: Floats, batch: Batch, is_chosen: Bools) -> Floats:
    if not is_chosen.any():
        return known
    new = batch.duals[:, np.flatnonzero(is_chosen)[-_MOST_DUALS:]].T
    return np.vstack([known, np.where(np.abs(new) < ZERO, 0.0, new)])[-_MOST_DUALS:]


def _least(rates: Floats, lower: Floats, upper: Floats) -> Floats:
    return rates.clip(0) @ lower.clip(-_HUGE) + rates.clip(max=0) @ upper.clip(max=_HUGE)
