"""One rank's scenarios, and the operations on them that the search can ask for."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import Bools, Floats
from ..base.cache import Cache
from ..base.collective import gather
from ..base.scenario import Program
from ..solvers import Model, Outcome, Request, Solver
from ..solvers.big_m import derive_big_m
from ..solvers.linear import relaxation, with_integers_fixed
from .groups import Groups
from .joint import Joint
from .problem import Problem
from .recourse import Recourse, Relaxed
from .recourse_table import Block, Tabulator
from .subproblem import Priced, Prices, Subproblem

_REMEMBERED_NUMBERS = 12_000_000
_CACHED_NONZEROS = 4_000_000


class Share:
    def __init__(
        self,
        problem: Problem,
        programs: dict[int, Program],
        groups: Groups,
        comm: Any,
        solver: Solver,
    ) -> None:
        """Collective: a group's first scenario decides its rank, which borrows the others."""
        self._problem, self._groups, self._solver = problem, groups, solver
        self._size = problem.first.size
        lent = {j: p for j, p in programs.items() if j - j % groups.size not in programs}
        self._programs = programs | {
            j: program
            for part in gather(comm, lent)
            for j, program in part.items()
            if j - j % groups.size in programs
        }
        self._recourse = Recourse(self._size, solver)
        self._tabulator = Tabulator(problem.first)
        self._solutions: Cache[tuple[int, bytes], Floats] = Cache(_REMEMBERED_NUMBERS)
        self._subproblems: Cache[tuple[int, float], Subproblem] = Cache(_CACHED_NONZEROS)
        self._big_m: dict[int, float] = {}
        self._last_priced: dict[int, Floats] = {}

    def program(self, j: int) -> Program:
        return self._programs[j]

    def relax_recourse(self, j: int, x: Floats) -> Relaxed:
        relaxed, values = self._recourse.relax(self._programs[j], x, self._problem.names[j])
        self._remember(j, x, values)
        return relaxed

    def solve_recourse(self, j: int, x: Floats) -> float:
        cost, values = self._recourse.solve(self._programs[j], x, self._problem.names[j])
        self._remember(j, x, values)
        return cost

    def solution(self, j: int, x: Floats) -> Floats | None:
        """All of a scenario's variables at x, under optimal recourse."""
        if self._solutions.get((j, x.tobytes())) is None:
            self.solve_recourse(j, x)
        return self._solutions.get((j, x.tobytes()))

    def restricted(self, j: int, x: Floats | None) -> Program | None:
        """The LP with the integer recourse that is optimal at x, or that was last priced."""
        program = self._programs[j]
        if not program.integer[self._size :].any():
            return program
        values = self._last_priced.get(j) if x is None else self.solution(j, x)
        return None if values is None else with_integers_fixed(program, values, self._size)

    def alone(self, j: int, request: Request | None) -> tuple[float, Floats | None]:
        """A bound on the scenario's own optimum and its x; with no request, those of its LP."""
        program, first = self._programs[j], self._problem.first.program
        lower, upper, integer = program.lower.copy(), program.upper.copy(), program.integer.copy()
        size = self._size
        lower[:size], upper[:size], integer[:size] = first.lower, first.upper, first.integer
        program = replace(program, lower=lower, upper=upper, integer=integer)
        name = f"scenario {self._problem.names[j]} alone"
        model = Model(
            self._solver, program if request else relaxation(program), name, "subproblems"
        )
        solution = model.solve(request or Request())
        if solution.values is None or solution.outcome is Outcome.UNBOUNDED:
            return solution.bound, None
        return solution.bound, solution.values[:size]

    def is_infeasible_alone(self, j: int, request: Request) -> bool:
        program = replace(self._programs[j], cost=0 * self._programs[j].cost)
        name = f"scenario {self._problem.names[j]} alone"
        solution = Model(self._solver, program, name, "subproblems").solve(request)
        return solution.outcome is Outcome.INFEASIBLE

    def big_m(self, j: int) -> float:
        if j not in self._big_m:
            name = f"scenario {self._problem.names[j]}"
            self._big_m[j] = derive_big_m(self._programs[j], self._size, self._solver, name)
        return self._big_m[j]

    def tabulate(self, j: int) -> tuple[Floats, float, list[Block]] | None:
        """The first-stage costs, the constant, and every recourse worth having, block by block."""
        program = self._programs[j]
        blocks = self._tabulator.blocks(program)
        return None if blocks is None else (program.cost[: self._size], program.offset, blocks)

    def price(
        self, leader: int, prices: Prices, multiplier: Floats, within: Bools, beyond: Bools
    ) -> Priced:
        group = leader // self._groups.size
        subproblem = self._subproblem(group, prices)
        priced = subproblem.solve(prices, multiplier, within, beyond)
        if priced.values is not None:
            for member, j in enumerate(self._groups.scenarios(group)):
                self._last_priced[j] = subproblem.joint.solution_of(member, priced.values)
        priced.values = None
        return priced

    def _subproblem(self, group: int, prices: Prices) -> Subproblem:
        limit = prices.limit if prices.counts_risk else math.inf
        if (subproblem := self._subproblems.get((group, limit))) is None:
            scenarios = self._groups.scenarios(group)
            programs = [self._programs[j] for j in scenarios]
            # A group's indicators have too many combinations to try without big-M rows.
            needs_m = len(scenarios) > 2 and prices.counts_risk
            big_m = np.array([self.big_m(j) if needs_m else math.inf for j in scenarios])
            names = ", ".join(self._problem.names[j] for j in scenarios)
            name = f"the Lagrangian subproblem of scenario {names}"
            joint = Joint(self._problem.first, programs, limit, big_m, self._solver, name, True)
            shares = self._groups.shares[group, : len(scenarios)]
            subproblem = Subproblem(joint, shares, self._size, self._solver)
            size = sum(program.matrix.nnz + 1_500 for program in programs)
            self._subproblems.put((group, limit), subproblem, size)
        return subproblem

    def _remember(self, j: int, x: Floats, values: Floats | None) -> None:
        if values is not None:
            self._solutions.put((j, x.tobytes()), values, len(values) + len(x) + 50)
