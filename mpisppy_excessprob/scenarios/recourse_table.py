"""Recourse that splits into small all-integer blocks, listed once and then solved by look-up."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.cache import Cache
from ..base.scenario import Program
from ..solvers.lattice import integer_points
from .first_stage import FirstStage

_MOST_BLOCK_POINTS = 4096
_MOST_DENSE_ENTRIES = 200_000
_MOST_DIRECTIONS = 24
# How far a tender may miss what a recourse needs: far below any solver's feasibility tolerance.
SLACK = 1e-9


class Block(NamedTuple):
    """Recourses, cheapest first. The k-th needs `least[k] <= position[directions] <= most[k]`."""

    costs: Floats
    directions: Ints
    least: Floats
    most: Floats


class Tabulator:
    def __init__(self, first: FirstStage) -> None:
        self._first = first
        self._tenders = {(t + 0.0).tobytes(): first.size + i for i, t in enumerate(first.tenders)}
        self._points: Cache[bytes, list[Floats | None]] = Cache(2_000_000)
        self._layouts: Cache[bytes, list[tuple[Ints, Ints]]] = Cache(100)

    def blocks(self, program: Program) -> list[Block] | None:
        size = self._first.size
        movable = program.lower[size:] < program.upper[size:]
        if (movable & ~program.integer[size:]).any() or not movable.any():
            return None
        if program.matrix.shape[0] * program.matrix.shape[1] > _MOST_DENSE_ENTRIES:
            return None
        dense = program.matrix.toarray()
        blocks = []
        for rows, columns in self._layout(dense[:, size:] != 0):
            if (block := self._block(program, dense[rows], rows, columns + size)) is None:
                return None
            blocks.append(block)
        return blocks

    def _layout(self, pattern: np.ndarray) -> list[tuple[Ints, Ints]]:
        key = repr(pattern.shape).encode() + pattern.tobytes()
        if (layout := self._layouts.get(key)) is None:
            labels = np.arange(pattern.shape[1])
            for row in pattern[pattern.any(axis=1)]:
                labels[np.isin(labels, labels[row])] = labels[row].min()
            groups = [np.flatnonzero(labels == label) for label in np.unique(labels)]
            layout = [(np.flatnonzero(pattern[:, group].any(axis=1)), group) for group in groups]
            self._layouts.put(key, layout, 1)
        return layout

    def _block(self, program: Program, dense: Floats, rows: Ints, columns: Ints) -> Block | None:
        tender, recourse = dense[:, : self._first.size], dense[:, columns]
        row_lower, row_upper = program.row_lower[rows], program.row_upper[rows]
        linked = tender.any(axis=1)
        integer = program.integer[columns]
        lower = np.where(integer, np.ceil(program.lower[columns] - SLACK), program.lower[columns])
        points = self._listed(
            recourse[~linked], row_lower[~linked], row_upper[~linked], lower, program.upper[columns]
        )
        if points is None:
            return None
        needs: dict[int, tuple[Floats, Floats]] = {}
        for row in np.flatnonzero(linked):
            used = np.flatnonzero(tender[row])
            factor = tender[row, used[0]]
            key = (tender[row] / factor + 0.0).tobytes()
            direction = int(used[0]) if len(used) == 1 else self._tenders.get(key)
            if direction is None:
                return None
            activity = points @ recourse[row]
            sides = (row_lower[row] - activity) / factor, (row_upper[row] - activity) / factor
            least, most = sides if factor > 0 else sides[::-1]
            if direction < self._first.size and self._first.program.integer[direction]:
                slack = SLACK / max(1.0, abs(factor))
                least, most = np.ceil(least - slack), np.floor(most + slack)
            elif abs(factor) * SLACK > 1e-7:
                # The slack in x would be more than a solver's tolerance in the row.
                return None
            known = needs.get(direction, (least, most))
            needs[direction] = np.maximum(known[0], least), np.minimum(known[1], most)
        directions = np.array(list(needs), int)
        sides_by_direction = np.array(list(needs.values())).reshape(len(needs), 2, len(points))
        least, most = sides_by_direction.transpose(1, 2, 0)
        return self._useful(Block(points @ program.cost[columns], directions, least, most))

    def _listed(self, *arrays: Floats) -> Floats | None:
        key = repr(arrays[0].shape).encode() + b"".join(array.tobytes() for array in arrays)
        if (known := self._points.get(key)) is None:
            matrix, row_lower, row_upper, lower, upper = arrays
            known = [integer_points(matrix, row_lower, row_upper, lower, upper, _MOST_BLOCK_POINTS)]
            self._points.put(key, known, len(key) + (0 if known[0] is None else known[0].size))
        return known[0]

    def _useful(self, block: Block) -> Block:
        """Without the recourses that no x allows, or that cost more than one needing no more."""
        lower, upper = (side[block.directions] for side in self._first.box)
        least = np.where(block.least <= lower, -np.inf, block.least)
        most = np.where(block.most >= upper, np.inf, block.most)
        possible = (np.maximum(least, lower) <= np.minimum(most, upper) + SLACK).all(axis=1)
        order = np.flatnonzero(possible)[np.argsort(block.costs[possible], kind="stable")]
        beaten = np.tri(len(order), k=-1, dtype=bool)
        for needs in np.hstack([least, -most])[order].T:
            beaten &= needs[None, :] <= needs[:, None]
        order = order[~beaten.any(axis=1)]
        return Block(block.costs[order], block.directions, least[order], most[order])


class RecourseTable:
    """Every scenario's blocks in flat arrays. Each block ends with an entry of infinite cost."""

    def __init__(
        self, scenarios: Sequence[tuple[Floats, float, list[Block]]], first: FirstStage
    ) -> None:
        self._first = first
        self.first_cost = scenarios[0][0]
        self._offsets = np.array([offset for _, offset, _ in scenarios])
        blocks = [block for _, _, own in scenarios for block in own]
        self.scenario_of = np.repeat(np.arange(len(scenarios)), [len(own) for *_, own in scenarios])
        self.directions = np.unique(np.concatenate([block.directions for block in blocks]))
        ends = np.cumsum([len(block.costs) + 1 for block in blocks])
        self._starts = np.concatenate([[0], ends[:-1]])
        self.costs = np.full(ends[-1], np.inf)
        self.least = np.full((len(self.directions), ends[-1]), -np.inf)
        self.most = np.full_like(self.least, np.inf)
        for block, start, end in zip(blocks, self._starts, ends - 1, strict=True):
            rows = np.searchsorted(self.directions, block.directions)
            self.costs[start:end] = block.costs
            self.least[rows, start:end], self.most[rows, start:end] = block.least.T, block.most.T
        self.has_most = bool(np.isfinite(self.most).any())

    @staticmethod
    def suits(scenarios: Sequence[tuple[Floats, float, list[Block]] | None], count: int) -> bool:
        """Whether a table for `count` scenarios like these is possible and of a useful size."""
        listed = [scenario for scenario in scenarios if scenario is not None]
        if len(listed) < len(scenarios) or any((c != listed[0][0]).any() for c, _, _ in listed):
            return False
        blocks = [block for _, _, own in listed for block in own]
        directions = {int(d) for block in blocks for d in block.directions}
        entries = sum(len(block.costs) + 1 for block in blocks) * count / len(listed)
        return 0 < len(directions) <= _MOST_DIRECTIONS and entries * len(directions) <= 2e7

    def cheapest(self, lower: Floats, upper: Floats) -> Ints:
        """For each block, its cheapest entry that some position in the box allows."""
        allowed = (self.least <= upper[self.directions, None] + SLACK).all(axis=0)
        if self.has_most:
            allowed &= (self.most >= lower[self.directions, None] - SLACK).all(axis=0)
        entries = np.flatnonzero(allowed)
        return entries[entries.searchsorted(self._starts)]

    def costs_at(self, x: Floats) -> Floats:
        position = self._first.along(x)
        return self.scenario_costs(self.cheapest(position, position), x)

    def scenario_costs(self, entries: Ints, x: Floats) -> Floats:
        recourse = np.bincount(self.scenario_of, self.costs[entries], len(self._offsets))
        return recourse + self._offsets + self.first_cost @ x
