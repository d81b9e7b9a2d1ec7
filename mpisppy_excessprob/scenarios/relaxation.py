"""One rank's recourse LPs at a fixed first stage, and the cuts from their duals."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..base.arrays import Floats
from ..base.cache import Cache
from ..base.scenario import Program
from ..solvers import Model, Outcome, Request, Solution, Solver
from .first_stage import FirstStage
from .gates import Gated, GateFinder
from .loaded import CACHED_NONZEROS, MODEL_OVERHEAD, Loaded, RecourseRows

# Up to this size in all, each scenario keeps a model of its own, and with it its last basis.
_OWN_MODELS_NONZEROS = 1_500_000
_CACHED_COLUMNS = 16_000_000
_LEAST_INFEASIBILITY = 1e-7
# Breaking a row that links the stages costs this much more, which makes feasibility cuts sparse.
_LINKING_ROW_COST = 100.0


class Relaxed(NamedTuple):
    """The LP's cost, infinite if it is infeasible, and its solution if that was asked for.

    `intercept + slope @ x` is at most the cost at every x, or at most 0 where the LP is infeasible.
    """

    cost: float
    slope: Floats | None = None
    intercept: float = -math.inf
    values: Floats | None = None


class _Prepared(NamedTuple):
    program: Program
    gated: Gated | None


class Relaxations:
    def __init__(self, programs: dict[int, Program], first: FirstStage, solver: Solver) -> None:
        self._programs, self._size, self._solver = programs, first.size, solver
        self._rows, self._gates = RecourseRows(first.size), GateFinder(first)
        total = sum(program.matrix.nnz + MODEL_OVERHEAD for program in programs.values())
        self._has_own_models = total <= _OWN_MODELS_NONZEROS
        self._prepared: Cache[int, _Prepared] = Cache(_CACHED_COLUMNS)
        self._models: Cache[int, tuple[Loaded, sparse.csr_array]] = Cache(CACHED_NONZEROS)
        self._elastic: Cache[int, tuple[Loaded, Program, Program]] = Cache(CACHED_NONZEROS // 4)
        self._last: Model | None = None

    def solve(self, j: int, x: Floats, name: str, wants_values: bool) -> Relaxed:
        program, gated = self._prepare(j)
        loaded, transposed = self._loaded(j, program)
        self._last = model = loaded.at(program, x, name)
        openings = _open_gates(model, gated, x)
        solution = model.solve(Request(wants_values=wants_values, wants_duals=True))
        if solution.outcome is Outcome.INFEASIBLE:
            return self._feasibility_cut(program, gated, x, name, transposed)
        if solution.outcome is Outcome.UNBOUNDED:
            return Relaxed(-math.inf)
        slope = self._slope(program.cost, transposed, solution, gated, openings, lifts=True)
        values, width = solution.values, len(self._programs[j].cost)
        if values is not None and len(values) > width:
            values = None if values[width:].any() else values[:width]
        return Relaxed(solution.objective, slope, solution.bound - float(slope @ x), values)

    def _prepare(self, j: int) -> _Prepared:
        if (prepared := self._prepared.get(j)) is None:
            program = self._rows.of(self._programs[j])
            gated = self._gates.gated(program)
            prepared = _Prepared(program if gated is None else gated.program, gated)
            self._prepared.put(j, prepared, 2 * len(program.cost) + 100)
            self._solver.meter.count_arrays(0 if gated is None else 200 * program.matrix.nnz)
        return prepared

    def _loaded(self, j: int, program: Program) -> tuple[Loaded, sparse.csr_array]:
        key = j if self._has_own_models else id(program.matrix)
        if (known := self._models.get(key)) is None:
            known = Loaded(program, self._size, False, self._solver), program.matrix.T.tocsr()
            self._models.put(key, known, program.matrix.nnz + MODEL_OVERHEAD)
            if self._last is not None:
                known[0].model.start_from(self._last)
        return known

    def _slope(
        self,
        cost: Floats,
        transposed: sparse.csr_array,
        solution: Solution,
        gated: Gated | None,
        openings: Floats,
        lifts: bool = False,
    ) -> Floats:
        assert solution.duals is not None
        reduced_costs = cost - transposed @ solution.duals
        if gated is None:
            return reduced_costs[: self._size]
        if lifts and (lifted := gated.lifted(solution.duals, reduced_costs, openings)) is not None:
            reduced_costs = cost - transposed @ lifted
        self._solver.meter.count_arrays(100 * len(cost))
        return reduced_costs[: self._size] + gated.slope(reduced_costs, openings)

    def _feasibility_cut(
        self,
        program: Program,
        gated: Gated | None,
        x: Floats,
        name: str,
        transposed: sparse.csr_array,
    ) -> Relaxed:
        """From the duals of the least violation of the rows."""
        if (known := self._elastic.get(id(program.matrix))) is None:
            elastic = _elastic(program, self._size)
            known = Loaded(elastic, self._size, False, self._solver), elastic, program
            self._elastic.put(id(program.matrix), known, program.matrix.nnz + MODEL_OVERHEAD)
        loaded, elastic, _ = known
        width = len(program.cost)
        elastic = replace(
            elastic,
            row_lower=program.row_lower,
            row_upper=program.row_upper,
            lower=np.concatenate([program.lower, elastic.lower[width:]]),
            upper=np.concatenate([program.upper, elastic.upper[width:]]),
        )
        model = loaded.at(elastic, x, name)
        openings = _open_gates(model, gated, x)
        solution = model.solve(Request(wants_values=False, wants_duals=True))
        if solution.outcome is Outcome.INFEASIBLE:
            return Relaxed(math.inf, np.zeros(self._size), 1.0)
        if solution.bound <= _LEAST_INFEASIBILITY:
            return Relaxed(math.inf)
        slope = self._slope(np.zeros(width), transposed, solution, gated, openings)
        return Relaxed(math.inf, slope, solution.bound - float(slope @ x))


def _open_gates(model: Model, gated: Gated | None, x: Floats) -> Floats:
    if gated is None:
        return x
    openings = gated.openings(x)
    upper, columns = gated.upper(openings), gated.layout.columns
    changed = np.flatnonzero(upper != model.state.upper[columns])
    model.set_bounds(columns[changed], np.zeros(len(changed)), upper[changed])
    return openings


def _elastic(program: Program, size: int) -> Program:
    count = len(program.row_lower)
    identity = sparse.eye_array(count)
    is_linking = np.diff(program.matrix[:, :size].indptr) > 0
    costs = np.where(is_linking, _LINKING_ROW_COST, 1.0)
    return Program(
        np.concatenate([0 * program.cost, costs, costs]),
        sparse.hstack([program.matrix, identity, -identity], format="csr"),
        program.row_lower,
        program.row_upper,
        np.concatenate([program.lower, np.zeros(2 * count)]),
        np.concatenate([program.upper, np.full(2 * count, np.inf)]),
        np.zeros(len(program.cost) + 2 * count, bool),
    )
