"""Equations with a slack column of their own, as inequalities without it.

A simplex solve with no presolve would spend a pivot on each such row.
"""

from dataclasses import replace

import numpy as np

from ..base.arrays import Floats
from ..base.scenario import Program


class WithoutSlacks:
    def __init__(self, program: Program, size: int) -> None:
        """The first `size` columns stay where they are."""
        by_column = program.matrix.tocsc()
        is_slack = (np.diff(by_column.indptr) == 1) & (program.cost == 0) & ~program.integer
        columns = size + np.flatnonzero(is_slack[size:])
        rows, entries = (a[by_column.indptr[columns]] for a in (by_column.indices, by_column.data))
        usable = np.flatnonzero((program.row_lower == program.row_upper)[rows] & (entries != 0))
        usable = usable[np.unique(rows[usable], return_index=True)[1]]
        self._columns, self._rows, self._entries = columns[usable], rows[usable], entries[usable]
        self._sides = program.row_lower[self._rows]
        ends = self._entries * [program.lower[self._columns], program.upper[self._columns]]
        lower, upper = program.row_lower.copy(), program.row_upper.copy()
        lower[self._rows], upper[self._rows] = self._sides - np.sort(ends, axis=0)[::-1]
        self.kept = np.delete(np.arange(len(program.cost)), self._columns)
        self.program = replace(program, row_lower=lower, row_upper=upper).reordered(self.kept)

    def restored(self, values: Floats) -> Floats:
        whole = np.empty(len(self.kept) + len(self._columns))
        whole[self.kept] = values
        activity = (self.program.matrix @ values)[self._rows]
        whole[self._columns] = (self._sides - activity) / self._entries
        return whole
