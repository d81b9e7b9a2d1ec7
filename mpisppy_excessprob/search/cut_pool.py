"""Cuts from LP duals. They hold at every x, whatever the weight and the threshold."""

from collections.abc import Iterator

import numpy as np

from ..base.arrays import Bools, Floats, Ints
from .goal import ROUNDING
from .recourse import Cut

_MOST_NUMBERS = 2**24
_MOST_FEASIBILITY_CUTS = 5_000


class CutPool:
    """`slopes[j, k] @ x + intercepts[j, k]` bounds scenario j's cost; empty slots give -inf."""

    def __init__(self, count: int, size: int) -> None:
        self.slopes = np.zeros((count, 4, size))
        self.intercepts = np.full((count, 4), -np.inf)
        # When each cut was added, which also tells a slot's cuts apart.
        self.serials = np.zeros((count, 4), np.int64)
        # Rows (slope, intercept) with `slope @ x + intercept <= 0` at every feasible x.
        self.feasibility = np.zeros((0, size + 1))
        self._last_used = np.zeros((count, 4), np.int64)
        self._clock = 0
        self._most_slots = int(np.clip(_MOST_NUMBERS // (count * size), 8, 512))

    def add(self, scenarios: Ints, slopes: Floats, intercepts: Floats, x: Floats | None) -> None:
        """One cut for each of some distinct scenarios. Those that add nothing at x are left out."""
        if x is not None:
            values = slopes @ x + intercepts
            known = (self.slopes[scenarios] @ x + self.intercepts[scenarios]).max(axis=1)
            new = values > known + ROUNDING * np.maximum(1, np.abs(values))
            scenarios, slopes, intercepts = scenarios[new], slopes[new], intercepts[new]
        if (self._last_used[scenarios].min(axis=1) > 0).any():
            self._grow()
        slots = self._last_used[scenarios].argmin(axis=1)
        self._clock += 1
        self.slopes[scenarios, slots], self.intercepts[scenarios, slots] = slopes, intercepts
        self.serials[scenarios, slots] = self._last_used[scenarios, slots] = self._clock

    def add_feasibility(self, cuts: list[Cut]) -> None:
        if cuts:
            rows = np.unique([[*cut.slope, cut.intercept] for cut in cuts], axis=0)
            self.feasibility = np.vstack([self.feasibility, rows])[-_MOST_FEASIBILITY_CUTS:]

    def mark_used(self, scenarios: Ints, slots: Ints) -> None:
        self._last_used[scenarios, slots] = self._clock

    def values(self, x: Floats) -> Floats:
        return self.slopes @ x + self.intercepts

    def at(self, x: Floats) -> Floats:
        """A lower bound on each scenario's cost at x."""
        return self.values(x).max(axis=1)

    def ranked(self, x: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Slopes and intercepts: each scenario's best cut at x, then its second best, and so on."""
        scenarios = np.arange(len(self.slopes))
        order = np.argsort(-self.values(x), axis=1)
        for slots in order.T[: np.count_nonzero(self.serials, axis=1).max()]:
            yield self.slopes[scenarios, slots], self.intercepts[scenarios, slots]

    def over_box(self, lower: Floats, upper: Floats) -> Floats:
        """A lower bound on each scenario's cost anywhere in a box."""
        return (least_over_box(self.slopes, lower, upper) + self.intercepts).max(axis=1)

    def violations(self, x: Floats) -> Floats:
        return self.feasibility[:, :-1] @ x + self.feasibility[:, -1]

    def allows(self, points: Floats) -> Bools:
        allowed = np.ones(len(points), bool)
        for start in range(0, len(self.feasibility), 64):
            rows = self.feasibility[start : start + 64]
            allowed &= (points @ rows[:, :-1].T + rows[:, -1] <= 1e-6).all(axis=1)
        return allowed

    def _grow(self) -> None:
        slots = self.intercepts.shape[1]
        if extra := min(max(4, slots // 2), self._most_slots - slots):
            more = (0, 0), (0, extra)
            self.slopes = np.pad(self.slopes, (*more, (0, 0)))
            self.intercepts = np.pad(self.intercepts, more, constant_values=-np.inf)
            self.serials = np.pad(self.serials, more)
            self._last_used = np.pad(self._last_used, more)


def least_over_box(slopes: Floats, lower: Floats, upper: Floats) -> Floats:
    """The least `slope @ x` for each slope along the last axis. The box may be infinite."""
    if np.isfinite(upper - lower).all():
        return np.maximum(slopes, 0) @ lower + np.minimum(slopes, 0) @ upper
    return (slopes * np.where(slopes > 0, lower, np.where(slopes < 0, upper, 0.0))).sum(axis=-1)
