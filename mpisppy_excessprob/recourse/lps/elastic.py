"""The least violation of an infeasible recourse LP's rows, whose duals give a feasibility cut."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ...base.arrays import Bools, Floats
from ...base.scenario import Program
from ...solvers import Model, Solver
from ..loaded import Loaded

# Breaking a row that links the stages costs this much more, which makes the cuts sparse.
_LINKING_ROW_COST = 100.0


def linking_rows(program: Program, size: int) -> Bools:
    return np.diff(program.matrix[:, :size].indptr) > 0


def elastic(program: Program, is_linking: Bools) -> Program:
    """One more column loosens all inequalities at once, so a cut is of the worst conflict alone.

    Such a cut tends to be a facet, where the sum over all conflicts is not.
    """
    count, width = program.matrix.shape
    costs = np.where(is_linking, _LINKING_ROW_COST, 1.0)
    loosening = np.isinf(program.row_upper) / costs - np.isinf(program.row_lower) / costs
    entries = np.column_stack([np.ones(count), -np.ones(count), loosening])
    columns = width + np.minimum(np.arange(count)[:, None] + [0, count, 2 * count], 2 * count)
    # `hstack` has a large fixed cost, and each scenario may have its own matrix.
    own, ends = program.matrix, program.matrix.indptr[1:].repeat(3)
    arrays = np.insert(own.data, ends, entries.ravel()), np.insert(own.indices, ends, columns.flat)
    starts = own.indptr + 3 * np.arange(count + 1, dtype=own.indptr.dtype)
    return Program(
        np.concatenate([0 * program.cost, costs, costs, [1.0]]),
        sparse.csr_array((*arrays, starts), (count, width + 2 * count + 1)),
        program.row_lower,
        program.row_upper,
        np.concatenate([program.lower, np.zeros(2 * count + 1)]),
        np.concatenate([program.upper, np.full(2 * count + 1, np.inf)]),
        np.zeros(len(program.cost) + 2 * count + 1, bool),
    )


class Elastic:
    """Serves every program with the same matrix."""

    def __init__(self, program: Program, size: int, solver: Solver) -> None:
        self._source, self._elastic = program, elastic(program, linking_rows(program, size))
        self._loaded = Loaded(self._elastic, size, False, solver)

    def at(self, program: Program, x: Floats, name: str) -> Model:
        if program is not self._source:
            own, width, self._source = self._elastic, len(program.cost), program
            self._elastic = replace(
                own,
                row_lower=program.row_lower,
                row_upper=program.row_upper,
                lower=np.concatenate([program.lower, own.lower[width:]]),
                upper=np.concatenate([program.upper, own.upper[width:]]),
            )
        return self._loaded.at(self._elastic, x, name)
