"""Cuts on the scenarios' costs. They hold at every first stage, whatever the goal."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.meter import Meter
from ..base.noise import ROUNDING

# Every look at the pool reads all of it, so it stays near the first size where it can.
_USUAL_NUMBERS, _MOST_NUMBERS = 2**21, 2**24
_FEWEST_SLOTS, _USUAL_SLOTS, _MOST_SLOTS = 8, 100, 400
# With this many scenarios a look costs more than the cuts that it would save.
_CROWD, _CROWDED_SLOTS = 500, 32


class Cuts(NamedTuple):
    """`slopes[k] @ x + intercepts[k]` bounds the cost of `scenarios[k]`."""

    scenarios: Ints
    slopes: Floats
    intercepts: Floats

    def chosen(self, places: np.ndarray | slice) -> "Cuts":
        return Cuts(self.scenarios[places], self.slopes[places], self.intercepts[places])


class CutPool:
    """Each scenario has the same number of slots. An empty one gives -inf."""

    def __init__(self, count: int, size: int, meter: Meter) -> None:
        self.slopes = np.zeros((count, 2, size))
        self.intercepts = np.full((count, 2), -np.inf)
        # When each cut was added.
        self.serials = np.zeros((count, 2), np.int64)
        self.clock = 0
        # The best point of the last root's rounds, around which the cuts are good.
        self.centre: Floats | None = None
        self._last_used = np.zeros((count, 2), np.int64)
        self._meter, self._scenarios = meter, np.arange(count)
        fewest = _USUAL_SLOTS if count < _CROWD else _CROWDED_SLOTS
        count = max(count, 1)
        usual = np.clip(_USUAL_NUMBERS // (count * size), fewest, _MOST_SLOTS)
        self._most_slots = int(max(_FEWEST_SLOTS, min(usual, _MOST_NUMBERS // (count * size))))

    def __len__(self) -> int:
        return len(self._scenarios)

    def add(self, cuts: Cuts, x: Floats | None = None) -> None:
        """Of distinct scenarios. Those that add nothing at x are left out."""
        scenarios, slopes, intercepts = cuts
        if x is not None:
            values = slopes @ x + intercepts
            known = self.best(x, scenarios)[0]
            new = values > known + ROUNDING * np.maximum(1, np.abs(values))
            scenarios, slopes, intercepts = scenarios[new], slopes[new], intercepts[new]
        if (self._last_used[scenarios].min(axis=1) > 0).any():
            self._grow()
        slots = self._last_used[scenarios].argmin(axis=1)
        self._meter.parts.current.cuts += len(slots)
        self.clock += 1
        self.slopes[scenarios, slots], self.intercepts[scenarios, slots] = slopes, intercepts
        self.serials[scenarios, slots] = self._last_used[scenarios, slots] = self.clock

    def add_all(self, cuts: Cuts) -> None:
        """Of scenarios in ascending order, with any number for each."""
        ranks = np.arange(len(cuts.scenarios)) - np.searchsorted(cuts.scenarios, cuts.scenarios)
        for rank in np.unique(ranks):
            self.add(cuts.chosen(ranks == rank))

    def since(self, clock: int) -> Cuts:
        """The cuts that were added after `self.clock` had this value."""
        scenarios, slots = np.nonzero(self.serials > clock)
        return self.cuts(scenarios, slots)

    def cuts(self, scenarios: Ints, slots: Ints) -> Cuts:
        return Cuts(scenarios, self.slopes[scenarios, slots], self.intercepts[scenarios, slots])

    def best(self, x: Floats, scenarios: Ints | None = None) -> tuple[Floats, Ints]:
        """The greatest cut's value at x, and its slot, for each of the scenarios or for all."""
        if scenarios is not None and 3 * len(scenarios) > len(self._scenarios):
            values, slots = self.best(x)
            return values[scenarios], slots[scenarios]
        values = self._values(x, slice(None) if scenarios is None else scenarios)
        slots = values.argmax(axis=1)
        scenarios = self._scenarios if scenarios is None else scenarios
        best = values[self._scenarios[: len(slots)], slots]
        self._last_used[scenarios, slots] = np.where(best > -np.inf, self.clock, 0)
        return best, slots

    def at(self, x: Floats) -> Floats:
        """A lower bound on each scenario's cost at x."""
        return self.best(x)[0]

    def ranked(self, x: Floats) -> Iterator[Cuts]:
        """Each scenario's best cut at x, then its second best, and so on."""
        order = np.argsort(-self._values(x, slice(None)), axis=1, kind="stable")
        for slots in order.T[: np.count_nonzero(self.serials, axis=1).max(initial=0)]:
            yield self.cuts(self._scenarios, slots)

    def _values(self, x: Floats, scenarios: Ints | slice) -> Floats:
        slopes = self.slopes[scenarios]
        self._meter.count_arrays(slopes.size / 2 + 3 * slopes[..., 0].size)
        values = (slopes.reshape(-1, len(x)) @ x).reshape(slopes.shape[:2])
        return values + self.intercepts[scenarios]

    def _grow(self) -> None:
        slots = self.intercepts.shape[1]
        if extra := min(max(2, slots // 4), self._most_slots - slots):
            more = (0, 0), (0, extra)
            self.slopes = np.pad(self.slopes, (*more, (0, 0)))
            self.intercepts = np.pad(self.intercepts, more, constant_values=-np.inf)
            self.serials = np.pad(self.serials, more)
            self._last_used = np.pad(self._last_used, more)


def least_over_box(slopes: Floats, lower: Floats, upper: Floats) -> Floats:
    """The least `slope @ x` for each slope along the last axis. The box may be infinite."""
    if np.isfinite(upper - lower).all():
        return slopes @ lower + np.minimum(slopes, 0) @ (upper - lower)
    return (slopes * np.where(slopes > 0, lower, np.where(slopes < 0, upper, 0.0))).sum(axis=-1)
