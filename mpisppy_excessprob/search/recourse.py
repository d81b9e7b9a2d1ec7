"""One rank's recourse problems at a fixed first stage: their LP cuts and their exact costs."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..base.arrays import Floats
from ..base.cache import Cache
from ..base.scenario import Program
from ..solvers import Model, Outcome, Request, Solution, Solver
from ..solvers.linear import first_stage_rows, recourse_part, relaxation, with_rows
from .goal import SOLVER_NOISE, noise

_CACHED_NONZEROS = 4_000_000
_MODEL_OVERHEAD = 1_500
_MOST_ATTEMPTS = 200


class Cut(NamedTuple):
    """`intercept + slope @ x` is at most the scenario's cost, or at most 0 for feasibility."""

    slope: Floats
    intercept: float


class Relaxed(NamedTuple):
    """The LP's cost, infinite if it is infeasible, and whether that is the exact cost too."""

    cost: float
    cut: Cut | None
    is_exact: bool


class _Loaded:
    """A solver model that serves every scenario with the same matrix."""

    def __init__(self, program: Program, size: int, is_mip: bool, solver: Solver) -> None:
        self._program, self._size = program, size
        self._kept = ~first_stage_rows(program.matrix, size)
        recourse = with_rows(program, self._kept)
        self.columns = np.arange(len(program.cost), dtype=np.int32)
        self._rows = np.arange(len(recourse.row_lower), dtype=np.int32)
        integer = program.integer & (self.columns >= size) & is_mip
        account = "evaluation" if is_mip else "subproblems"
        self.model = Model(solver, replace(recourse, integer=integer), "", account)
        self._x: Floats | None = None

    def at(self, program: Program, x: Floats, name: str) -> Model:
        model, old, size = self.model, self._program, self._size
        model.name = f"the recourse of scenario {name}"
        if program.cost is not old.cost or program.offset != old.offset:
            model.set_costs(self.columns, program.cost, program.offset)
        if program.row_lower is not old.row_lower or program.row_upper is not old.row_upper:
            lower, upper = program.row_lower[self._kept], program.row_upper[self._kept]
            model.set_row_bounds(self._rows, lower, upper)
        if program.lower is not old.lower or program.upper is not old.upper:
            model.set_bounds(self.columns[size:], program.lower[size:], program.upper[size:])
        if x is not self._x:
            model.set_bounds(self.columns[:size], x, x)
        self._program, self._x = program, x
        return model


class Recourse:
    def __init__(self, size: int, solver: Solver) -> None:
        self._size, self._solver = size, solver
        self._with_duals = Request(priced=size)
        self._models: Cache[tuple[int, int, bool], _Loaded] = Cache(_CACHED_NONZEROS)

    def relax(self, program: Program, x: Floats, name: str) -> tuple[Relaxed, Floats | None]:
        """The LP at x, with its solution where that solves the recourse itself."""
        model = self._loaded(program, False).at(program, x, name)
        solution = model.solve(self._with_duals)
        if solution.outcome is Outcome.INFEASIBLE:
            return Relaxed(math.inf, self._feasibility_cut(program, x, name), True), None
        if solution.outcome is Outcome.UNBOUNDED:
            return Relaxed(-math.inf, None, False), None
        found, cut = _values(solution), self._cut(solution, x)
        values = self._rounded(program, found)
        error = np.abs(values - found).max()
        if error > 1e-11 or (error > 0 and _violation(model, values) > 1e-9):
            return Relaxed(solution.objective, cut, False), None
        return Relaxed(float(program.cost @ values) + program.offset, cut, True), values

    def solve(self, program: Program, x: Floats, name: str) -> tuple[float, Floats | None]:
        """The optimal cost at x and a solution that has it."""
        is_mip = bool(program.integer[self._size :].any())
        model = self._loaded(program, is_mip).at(program, x, name)
        return self._prove(model, program, x, name, iter(range(_MOST_ATTEMPTS)))

    def _prove(
        self, model: Model, program: Program, x: Floats, name: str, attempts: Iterator[int]
    ) -> tuple[float, Floats | None]:
        """Until a solution with whole integers meets the solver's bound.

        In a row such as y <= 1e9 z, a z within the solver's tolerance of 0 lets y through. Where
        tighter tolerances do not stop that, z is branched on here.
        """
        for attempt in attempts:
            solution = model.solve(Request(tight=attempt > 0, exact=True))
            if solution.outcome is Outcome.INFEASIBLE:
                return math.inf, None
            if solution.outcome is Outcome.UNBOUNDED:
                return -math.inf, solution.values
            found = _values(solution)
            values = self._cleaned(program, found, x, name)
            cost = math.inf if values is None else float(program.cost @ values) + program.offset
            if cost <= solution.bound + noise(solution.bound, SOLVER_NOISE if attempt else 1e-7):
                return cost, values
            if attempt == 0:
                continue
            errors = np.abs(found - self._rounded(program, found))
            errors[model.state.lower == model.state.upper] = 0
            if not errors.any():
                break
            column = np.array([(errors * (1 + abs(program.matrix).sum(axis=0))).argmax()])
            lower, upper, near = (v[column] for v in (model.state.lower, model.state.upper, found))
            near, results = np.rint(near), []
            try:
                for low, high in ((near, near), (near + 1, upper), (lower, near - 1)):
                    if low <= high:
                        model.set_bounds(column, low, high)
                        results.append(self._prove(model, program, x, name, attempts))
            finally:
                model.set_bounds(column, lower, upper)
            return min(results, key=lambda result: result[0])
        raise model.failure(
            "no solution meets its bound: the solver stops at a gap, or its tolerances are too "
            "wide for the model's largest coefficients"
        )

    def _cleaned(self, program: Program, values: Floats, x: Floats, name: str) -> Floats | None:
        """A MIP solver's answer may use its tolerances, which are as large as the tie margin."""
        values = self._rounded(program, values)
        values[: self._size] = x
        lp = self._loaded(program, False)
        model = lp.at(program, x, name)
        if _violation(model, values) <= 1e-11:
            return values
        integers = lp.columns[program.integer & (lp.columns >= self._size)]
        model.set_bounds(integers, values[integers], values[integers])
        try:
            cleaned = model.solve().values
        finally:
            model.set_bounds(integers, program.lower[integers], program.upper[integers])
        if cleaned is None:
            return None
        # Even a fixed variable may stray by the LP solver's tolerance.
        cleaned = self._rounded(program, cleaned)
        return cleaned if _violation(model, cleaned) <= 2e-6 else None

    def _rounded(self, program: Program, values: Floats) -> Floats:
        rounded = np.where(program.integer, np.rint(values), values) + 0.0
        rounded[: self._size] = values[: self._size]
        return rounded

    def _loaded(self, program: Program, is_mip: bool) -> _Loaded:
        key = id(program.matrix), id(program.integer), is_mip
        if (loaded := self._models.get(key)) is None:
            loaded = _Loaded(program, self._size, is_mip, self._solver)
            self._models.put(key, loaded, program.matrix.nnz + _MODEL_OVERHEAD)
        return loaded

    def _cut(self, solution: Solution, x: Floats) -> Cut:
        assert solution.reduced_costs is not None
        slope = solution.reduced_costs[: self._size].copy()
        return Cut(slope, solution.bound - float(slope @ x))

    def _feasibility_cut(self, program: Program, x: Floats, name: str) -> Cut | None:
        """From the distance between x and the nearest first stage that has a recourse."""
        size = self._size
        recourse = relaxation(recourse_part(program, size))
        tender = recourse.matrix[:, :size]
        moves = np.zeros(2 * size)
        distance = replace(
            recourse,
            cost=np.concatenate([0 * recourse.cost, moves + 1]),
            offset=0.0,
            matrix=sparse.hstack([recourse.matrix, tender, -tender], format="csr"),
            lower=np.concatenate([x, recourse.lower[size:], moves]),
            upper=np.concatenate([x, recourse.upper[size:], moves + np.inf]),
            integer=np.zeros(len(recourse.cost) + 2 * size, bool),
        )
        label = f"the feasibility of scenario {name}"
        solution = Model(self._solver, distance, label, "subproblems").solve(self._with_duals)
        if solution.outcome is Outcome.INFEASIBLE:
            return Cut(np.zeros(size), 1.0)
        return self._cut(solution, x) if solution.bound > 1e-7 else None


def _violation(model: Model, values: Floats) -> float:
    """How far the values are from feasible, beyond what rounding in a large sum explains."""
    program = model.state.program()
    activity = program.matrix @ values
    rows = np.maximum(program.row_lower - activity, activity - program.row_upper)
    columns = np.maximum(program.lower - values, values - program.upper)
    worst = max(rows.max(initial=0), columns.max(initial=0))
    return float(worst - 1e-13 * np.abs(values).max())


def _values(solution: Solution) -> Floats:
    assert solution.values is not None
    return solution.values
