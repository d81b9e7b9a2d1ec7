"""The last stage of a tree's paths, given the decisions of their nodes."""

import math
from collections.abc import Sequence

import numpy as np

from ..base.arrays import Floats
from ..problem.tree import ScenarioTree
from ..solvers import Solver
from ..solvers.linear import first_stage_rows
from .loaded import CACHED_NONZEROS
from .mips import MipEffort, Recourse, Solved

# A solver's tolerance on a row, and the part of the row's terms that its scaling may add.
_ABSOLUTE, _RELATIVE = 1e-6, 1e-9


class Leaves:
    def __init__(self, tree: ScenarioTree, solver: Solver) -> None:
        self.tree, self._solver = tree, solver
        self._by_size: dict[int, Recourse] = {}

    def solve(self, j: int, x: Floats, effort: MipEffort, start: Floats | None = None) -> Solved:
        tree = self.tree
        if (size := len(tree.columns[j])) not in self._by_size:
            self._by_size[size] = Recourse(size, self._solver, CACHED_NONZEROS)
        own = x[tree.columns[j]]
        return self._by_size[size].solve(tree.programs[j], own, tree.names[j], effort, start)

    def costs(
        self, members: Sequence[int], x: Floats, effort: MipEffort, starts: Sequence[Floats] = ()
    ) -> Floats:
        """Two rows: these paths' costs, and bounds on them. Infinite if x does not suit one."""
        found = np.full((2, len(members)), math.inf)
        # The paths through a node mostly have its rows in common.
        checked: dict[tuple[int, int], tuple[np.ndarray, Floats, Floats]] = {}
        for place, j in enumerate(members):
            self._solver.stop.check()
            program, own = self.tree.programs[j], self.tree.columns[j]
            if (key := (id(program.matrix), id(own))) not in checked:
                matrix, values = program.matrix, np.zeros(len(program.cost))
                values[: len(own)] = x[own]
                rows = first_stage_rows(matrix, len(own)) & ~first_stage_rows(
                    matrix, self.tree.size
                )
                slack = _ABSOLUTE + _RELATIVE * (abs(matrix) @ np.abs(values))
                checked[key] = rows, matrix @ values, slack
            rows, activity, slack = checked[key]
            misses = np.maximum(program.row_lower - activity, activity - program.row_upper)
            if (rows & (misses > slack)).any():
                break
            is_mip = bool(starts) and program.integer[len(own) :].any()
            solved = self.solve(j, x, effort, starts[place] if is_mip else None)
            found[:, place] = solved.upper, solved.lower
        return found
