"""Feasibility cuts with one slope for all scenarios, as a ray of their common matrix gives."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints

_MOST_RAYS, _MOST_NUMBERS = 1_000, 2**21
_LARGEST_SLOPE = 100.0


class SharedCuts(NamedTuple):
    """`slopes[r] @ x <= rooms[r, k]` wherever `variants[k]` has a recourse."""

    variants: Ints
    slopes: Floats
    rooms: Floats


class RayTable:
    """For the variants that hold a chance constraint. Each ray's rooms ascend, and `scenarios`
    says whose they are. An infinite room says nothing.
    """

    def __init__(self, count: int, size: int) -> None:
        self.slopes, self.rooms = np.zeros((0, size)), np.zeros((0, count))
        self.scenarios = np.zeros((0, count), int)
        self._most = max(1, min(_MOST_RAYS, _MOST_NUMBERS // max(count, size)))

    def __len__(self) -> int:
        return len(self.slopes)

    def add(self, parts: list[SharedCuts]) -> None:
        """Of the same rays. A part with another matrix may have other slopes, and is left out."""
        if not parts:
            return
        slopes, count = parts[0].slopes, self.rooms.shape[1]
        rooms = np.full((len(slopes), count), np.inf)
        for part in parts:
            is_same = (part.slopes == slopes).all(axis=1, keepdims=True)
            rooms[:, part.variants % count] = np.where(is_same, part.rooms, np.inf)
        # Scaled up where a violation would fall under a solver's tolerance, and seldom down.
        largest = np.abs(slopes).max(axis=1, keepdims=True)
        scales = np.where(largest > 0, np.minimum(largest, _LARGEST_SLOPE), 1.0)
        slopes, rooms = slopes / scales, rooms / scales
        scenarios = rooms.argsort(axis=1, kind="stable")
        rooms = np.take_along_axis(rooms, scenarios, axis=1)
        known, new = self._keys(self.slopes, self.rooms), self._keys(slopes, rooms)
        firsts = np.sort(np.unique(new, return_index=True)[1])
        firsts = firsts[~np.isin(new[firsts], known) & (rooms[firsts, 0] < np.inf)]
        self.slopes = np.vstack([self.slopes, slopes[firsts]])[-self._most :]
        self.rooms = np.vstack([self.rooms, rooms[firsts]])[-self._most :]
        self.scenarios = np.vstack([self.scenarios, scenarios[firsts]])[-self._most :]

    @staticmethod
    def _keys(slopes: Floats, rooms: Floats) -> np.ndarray:
        """Equal for rays that differ only by rounding, and seldom for others."""
        return (slopes @ np.cos(np.arange(slopes.shape[1])) + rooms[:, 0]).astype(np.float32)
