"""A program in a solver, with the checks and the retry that make its answers safe to use."""

import math
import os
import re
import tempfile
import time
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy import sparse

from ..base.arrays import Floats, Ints
from ..base.errors import SolverFailure
from ..base.scenario import Program
from ..base.stop import Stop, Stopped
from .engine import Backend, Outcome, Request, Solution, Watch
from .highs import write_mps
from .state import ProgramState


@dataclass
class Solver:
    """A back end, the stop that it obeys, and the seconds and solves spent on each account."""

    backend: Backend
    stop: Stop = field(default_factory=Stop)
    seconds: dict[str, float] = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)

    def charge(self, account: str, since: float) -> None:
        self.seconds[account] = self.seconds.get(account, 0.0) + time.perf_counter() - since


class Model:
    def __init__(
        self, solver: Solver, program: Program, name: str, account: str, small: bool = True
    ) -> None:
        self.name = name
        self.state = ProgramState(program)
        self._solver, self._account, self._small = solver, account, small
        self._is_mip = bool(program.integer.any())
        self._engine = solver.backend.engine(program, small, cautious=False)

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self.state.set_bounds(columns, lower, upper)
        self._engine.set_bounds(columns, lower, upper)

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        self.state.set_row_bounds(rows, lower, upper)
        self._engine.set_row_bounds(rows, lower, upper)

    def set_costs(self, columns: Ints, cost: Floats, offset: float = 0.0) -> None:
        self.state.set_costs(columns, cost, offset)
        self._engine.set_costs(columns, cost, offset)

    def add_rows(self, matrix: sparse.csr_array, lower: Floats, upper: Floats) -> None:
        self.state.add_rows(matrix, lower, upper)
        self._engine.add_rows(matrix, lower, upper)

    def solve(self, request: Request = Request()) -> Solution:
        """Solve, with one retry on a fresh copy, or raise SolverFailure or Stopped.

        The outcome is LIMIT only for a request with a time limit or a watch. With a cutoff,
        INFEASIBLE means that nothing is cheaper than the cutoff, which is then the bound.
        """
        if not self._is_mip and (request.watch or request.cutoff < math.inf):
            request = request._replace(cutoff=math.inf, watch=None)
        solution = self._attempt(request)
        if solution.outcome is Outcome.FAILED:
            self._solver.counts["retries"] += 1
            backend = self._solver.backend
            self._engine = backend.engine(self.state.program(), self._small, cautious=True)
            solution = self._attempt(request)
        if solution.outcome is Outcome.FAILED:
            raise self.failure(solution.detail)
        return solution

    def failure(self, detail: str) -> SolverFailure:
        solver = self._solver.backend.name
        text = f"{solver} failed twice on {self.name} ({detail}). {self._save()}"
        return SolverFailure(text.strip(), self.name)

    def _attempt(self, request: Request) -> Solution:
        solution = self._run(request)
        if solution.outcome is Outcome.UNBOUNDED:
            solution = self._unbounded_if_feasible(request)
        is_cut_off = (
            solution.outcome is Outcome.LIMIT and request.cutoff <= solution.bound < math.inf
        )
        if solution.outcome is Outcome.INFEASIBLE or is_cut_off:
            return Solution(Outcome.INFEASIBLE, request.cutoff)
        if solution.outcome is Outcome.LIMIT and request.seconds == math.inf and not request.watch:
            if self._solver.stop.ended_the_solver():
                raise Stopped
            return Solution(Outcome.FAILED, detail=f"a limit was reached: {solution.detail}")
        if not _is_credible(solution):
            return Solution(Outcome.FAILED, detail="it returned no usable solution or bound")
        if solution.bound > request.cutoff:
            # The solver dropped what lay above the cutoff, so it proved nothing there.
            return solution._replace(bound=request.cutoff)
        return solution

    def _run(self, request: Request) -> Solution:
        stop = self._solver.stop
        if (seconds := stop.seconds_left()) < request.seconds:
            request = request._replace(seconds=seconds)
        self._since = time.perf_counter()
        if request.watch is not None:
            request = request._replace(
                watch=partial(self._off_the_clock, request.watch, request.cutoff)
            )
        solution = self._engine.run(request, stop)
        self._solver.charge(self._account, self._since)
        self._solver.counts["mip_solves" if self._is_mip else "lp_solves"] += 1
        return solution

    def _off_the_clock(
        self, watch: Watch, cutoff: float, bound: float, values: Floats | None
    ) -> bool:
        self._solver.charge(self._account, self._since)
        try:
            return watch(min(bound, cutoff), values)
        finally:
            self._since = time.perf_counter()

    def _unbounded_if_feasible(self, request: Request) -> Solution:
        """Solvers say "unbounded" of a relaxation, and "infeasible or unbounded" after presolve."""
        program = self.state.program()
        backend = self._solver.backend
        # Presolve also gives that answer where nothing is below the cutoff.
        self._engine = backend.engine(replace(program, cost=0 * program.cost), False, False)
        feasible = self._run(Request(seconds=request.seconds))
        self._engine = backend.engine(
            replace(program, integer=program.integer & False), False, False
        )
        relaxed = self._run(Request(seconds=request.seconds))
        self._engine = backend.engine(program, self._small, cautious=False)
        if feasible.outcome is Outcome.INFEASIBLE:
            return feasible
        if Outcome.LIMIT in (feasible.outcome, relaxed.outcome):
            return Solution(Outcome.LIMIT)
        if feasible.outcome is Outcome.OPTIMAL and relaxed.outcome is Outcome.UNBOUNDED:
            return Solution(Outcome.UNBOUNDED, values=feasible.values)
        if request.cutoff < math.inf:
            return self._attempt(request._replace(cutoff=math.inf))
        return Solution(Outcome.FAILED, detail="it called a bounded model unbounded")

    def _save(self) -> str:
        if self._account == "master":
            # The search goes on without these, and nobody would look for their files.
            return ""
        stem = "failed-" + re.sub(r"\W+", "-", self.name)[:60] + "-"
        for folder in (os.getcwd(), None):
            try:
                handle, path = tempfile.mkstemp(".mps", stem, folder)
            except OSError:
                continue
            os.close(handle)
            if write_mps(self.state.program(), path):
                return f"It is saved as {path}"
            os.remove(path)
        return "It could not be saved."


def _is_credible(solution: Solution) -> bool:
    if solution.outcome not in (Outcome.OPTIMAL, Outcome.LIMIT):
        return True
    if solution.values is None:
        return solution.outcome is Outcome.LIMIT and solution.bound < math.inf
    noise = 1e-5 * max(1.0, abs(solution.objective))
    return bool(
        math.isfinite(solution.objective)
        and solution.bound <= solution.objective + noise
        and (solution.outcome is Outcome.LIMIT or solution.bound > -math.inf)
        and np.isfinite(solution.values).all()
    )
