"""Subproblem solutions. Each stays a cut on the dual function in every node that contains it."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Bools, Floats, Ints
from .groups import Groups

_MOST_NUMBERS = 8_000_000


class ColumnPool:
    """Rows of (group, x, the costs of the group's scenarios), oldest first."""

    def __init__(self, groups: Groups, size: int) -> None:
        self.rows = np.zeros((0, 1 + size + groups.size))
        self.added = 0
        self._size = size
        self._most = max(20 * len(groups), min(400 * len(groups), _MOST_NUMBERS // (size + 2)))

    def __len__(self) -> int:
        return len(self.rows)

    def as_rows(self, columns: Sequence[tuple[int, Floats, Floats]]) -> Floats:
        rows = np.zeros((len(columns), self.rows.shape[1]))
        for row, (group, x, costs) in zip(rows, columns, strict=True):
            row[: 1 + self._size + len(costs)] = group, *x, *costs
        return rows

    def add(self, rows: Floats) -> None:
        self.added += len(rows)
        self.rows = np.vstack([self.rows, rows])[-self._most :]

    def parts(self, rows: Floats) -> tuple[Ints, Floats, Floats]:
        return rows[:, 0].astype(int), rows[:, 1 : 1 + self._size], rows[:, 1 + self._size :]


def best_of_each(groups: Ints, values: Floats, keep: int) -> Bools:
    """Marks the `keep` least values of each group."""
    order = np.lexsort((values, groups))
    sorted_groups = groups[order]
    ranks = np.arange(len(order)) - np.searchsorted(sorted_groups, sorted_groups)
    marked = np.zeros(len(order), bool)
    marked[order[ranks < keep]] = True
    return marked
