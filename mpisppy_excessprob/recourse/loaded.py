"""One solver model for all the recourse problems that share a matrix."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..base.arrays import Bools, Floats
from ..base.cache import Cache
from ..base.scenario import Program, share_pattern
from ..solvers import Model, Solver
from ..solvers.linear import first_stage_rows

# What a solver's model takes beyond its matrix, counted as nonzeros.
MODEL_OVERHEAD = 1_500
CACHED_NONZEROS = 4_000_000


class RecourseRows:
    """Takes the first-stage rows out of programs, and keeps shared arrays shared."""

    def __init__(self, size: int, nonzeros: int = CACHED_NONZEROS) -> None:
        self._size, self._last = size, sparse.csr_array((0, 0))
        # Each source is kept too, so that its identity stays taken.
        self._known: Cache[int, tuple[Bools, sparse.csr_array, sparse.csr_array]] = Cache(nonzeros)

    def of(self, program: Program) -> Program:
        if (known := self._known.get(id(program.matrix))) is None:
            kept = ~first_stage_rows(program.matrix, self._size)
            known = kept, program.matrix if kept.all() else program.matrix[kept], program.matrix
            share_pattern(known[1], self._last)
            self._last = known[1]
            self._known.put(id(program.matrix), known, program.matrix.nnz + MODEL_OVERHEAD)
        kept, matrix, _ = known
        if matrix is program.matrix:
            return program
        row_sides = {"row_lower": program.row_lower[kept], "row_upper": program.row_upper[kept]}
        return replace(program, matrix=matrix, **row_sides)  # type: ignore[arg-type]


class Loaded:
    def __init__(self, program: Program, size: int, is_mip: bool, solver: Solver) -> None:
        self._program, self._size = program, size
        self.columns = np.arange(len(program.cost), dtype=np.int32)
        self._rows = np.arange(len(program.row_lower), dtype=np.int32)
        integer = program.integer & (self.columns >= size) & is_mip
        account = "evaluation" if is_mip else "subproblems"
        self.model = Model(solver, replace(program, integer=integer), "", account)
        self._x: Floats | None = None

    def at(self, program: Program, x: Floats, name: str) -> Model:
        model, old, size = self.model, self._program, self._size
        model.name = f"the recourse of scenario {name}"
        if program is not old:
            if program.offset != old.offset or _differ(program.cost, old.cost):
                model.set_costs(self.columns, program.cost, program.offset)
            model.set_row_bounds(self._rows, program.row_lower, program.row_upper)
            if _differ(program.lower, old.lower) or _differ(program.upper, old.upper):
                model.set_bounds(self.columns[size:], program.lower[size:], program.upper[size:])
        if x is not self._x:
            model.set_bounds(self.columns[:size], x, x)
        self._program, self._x = program, x
        return model


def _differ(one: Floats, other: Floats) -> bool:
    return one is not other and not np.array_equal(one, other)
