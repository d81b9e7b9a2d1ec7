"""A program in a solver, with the checks and the retry that make its answers safe to use."""

import math
import os
import re
import tempfile
import time
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from ..base.arrays import Bools, Floats, Ints
from ..base.errors import SolverFailure
from ..base.meter import Meter
from ..base.scenario import Program
from ..base.stop import Stop, Stopped
from .engine import Backend, Outcome, Request, Restartable, Solution, Style
from .farkas import is_tame, proves_infeasible
from .highs import HighsEngine, write_mps
from .penalties import LARGE, Terms, solve_steep
from .refinement import is_delicate, is_doubtful, refined
from .scaling import Factors, Scaling, by_solution, geometric, into_safe_range
from .state import ProgramState


@dataclass
class Solver:
    """A back end, the meter that it obeys, and the seconds and solves spent on each account."""

    backend: Backend
    meter: Meter = field(default_factory=Meter)
    seconds: dict[str, float] = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)

    @property
    def stop(self) -> Stop:
        return self.meter.stop

    def charge(self, account: str, since: float) -> None:
        self.seconds[account] = self.seconds.get(account, 0.0) + time.perf_counter() - since


class Model:
    def __init__(
        self,
        solver: Solver,
        program: Program,
        name: str,
        account: str,
        style: Style = Style.REPEATED,
    ) -> None:
        self.name, self.solver = name, solver
        self.state = ProgramState(program)
        self.is_mip = bool(program.integer.any())
        self._account, self._style, self._has_basis = account, style, True
        self._has_unsafe_amounts = self.is_mip and into_safe_range(program) is not None
        self._engine = solver.backend.engine(program, style, cautious=False)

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

    def keep_rows(self, kept: Bools) -> None:
        self.state.keep_rows(kept)
        if isinstance(self._engine, HighsEngine):
            self._engine.delete_rows(np.flatnonzero(~kept).astype(np.int32))
        else:
            self._reload(cautious=False)

    def last_basis(self) -> Any:
        """Where an LP's last solve ended, in the solver's own form; None if it does not tell."""
        return self._engine.last_basis() if isinstance(self._engine, Restartable) else None

    def start_at(self, basis: Any) -> None:
        """Start the next solve at another LP's `last_basis`, if that has the same shape."""
        if basis is not None and isinstance(self._engine, Restartable):
            self._engine.start_at(basis)

    def basis(self) -> Ints | None:
        """Of a solved LP, if the solver tells: its basic columns, and row r as `-1 - r`."""
        engine = self._engine
        return engine.basis() if isinstance(engine, HighsEngine) and self._has_basis else None

    def solve(self, request: Request = Request()) -> Solution:
        """Solve, with a retry on a fresh copy, or raise SolverFailure or Stopped.

        Only a MIP, or an LP that is solved once, ends at a LIMIT: that of its watch, or one among
        the user's solver options. With a cutoff, INFEASIBLE means that nothing is cheaper than the
        cutoff, which is then the bound.
        """
        has_mip_parts = request.watch or request.cutoff < math.inf
        if has_mip_parts and not self.is_mip and self._style is not Style.MASTER:
            watch = request.watch if self._style is Style.ONCE else None
            request = request._replace(cutoff=math.inf, watch=watch)
        if (self.is_mip or self._style is Style.ONCE) and self._has_large_coefficients():
            return self._solve_with_penalties(request)
        return self._solve(request)

    def _has_large_coefficients(self) -> bool:
        return max(self.state.largest_entry, self.state.largest_cost) > LARGE

    def _solve_with_penalties(self, request: Request) -> Solution:
        program, started = self.state.program(), self.solver.meter.work
        if not (terms := Terms(program)).is_large.any():
            return self._solve(request)
        if self.is_mip:
            lp = self._solve_relaxation()
        elif (lp := self._attempt(request)).outcome is Outcome.OPTIMAL:
            return lp

        def solve(own: Program, asked: Request, is_second_opinion: bool) -> Solution:
            if (watch := asked.watch) is not None:
                done = self.solver.meter.work - started
                asked = asked._replace(watch=lambda now: watch(now._replace(work=done + now.work)))
            if is_second_opinion:
                return self._solve_afresh(asked)
            return (self if own is program else self._copy(own))._solve(asked)

        return solve_steep(terms, lp, request, solve)

    def _solve_relaxation(self) -> Solution:
        program = self.state.program()
        return self._copy(replace(program, integer=program.integer & False))._attempt(Request())

    def _copy(self, program: Program) -> "Model":
        return Model(self.solver, program, self.name, self._account, self._style)

    def _solve_afresh(self, request: Request) -> Solution:
        """As unlike the usual solve as can be."""
        program = self.state.program()
        solution = self._attempt_scaled(request, geometric(program), cautious=True)
        is_left = self.is_mip and solution.outcome is Outcome.FAILED
        if is_left and (values := self._solve_relaxation().values) is not None:
            solution = self._attempt_scaled(request, by_solution(program, values), cautious=False)
        if solution.outcome is Outcome.FAILED:
            raise self.failure(solution.detail)
        return solution

    def _attempt_scaled(self, request: Request, factors: Factors, cautious: bool) -> Solution:
        scaling = Scaling(self.state.program(), factors)
        model, self._has_basis = self._copy(scaling.program), False
        if cautious:
            model._reload(cautious)
        return scaling.solution(model._attempt(scaling.request(request), is_retry=cautious))

    def _solve(self, request: Request) -> Solution:
        if self._has_unsafe_amounts and (factors := into_safe_range(self.state.program())):
            solution = self._attempt_scaled(request, factors, cautious=False)
        else:
            solution = self._attempt(request)
        if solution.outcome is Outcome.FAILED:
            self.solver.counts["retries"] += 1
            self._reload(cautious=True)
            solution = self._attempt(request, is_retry=True)
        # Masters are often unbounded, until they have their cuts.
        is_unbounded_mip = self.is_mip and solution.outcome is Outcome.UNBOUNDED
        is_odd = is_unbounded_mip or solution.outcome is Outcome.FAILED
        if is_odd and self._has_large_coefficients():
            return self._solve_afresh(request)
        if solution.outcome is Outcome.FAILED:
            raise self.failure(solution.detail)
        return solution

    def failure(self, detail: str) -> SolverFailure:
        solver = self.solver.backend.name
        text = f"{solver} failed twice on {self.name} ({detail}). {self._save()}"
        return SolverFailure(text.strip(), self.name)

    def _reload(self, cautious: bool) -> None:
        self._engine = self.solver.backend.engine(self.state.program(), self._style, cautious)

    def _attempt(self, request: Request, is_retry: bool = False) -> Solution:
        # An LP that ends at its cutoff leaves no duals to check.
        is_checked = not self.is_mip and self.state.largest_entry > LARGE
        asked = request
        if not self.is_mip and is_delicate(self.state):
            cutoff = math.inf if is_checked else request.cutoff
            asked = request._replace(cutoff=cutoff, wants_infeasibilities=True)
        solution = self._run(asked)
        self._has_basis = not is_doubtful(self.state, solution)
        if not self._has_basis:
            self.solver.counts["refinements"] += 1
            solution = refined(self.state.program(), self._engine, self._run, solution)
        if solution.outcome is Outcome.INFEASIBLE and solution.duals is not None:
            program = self.state.program()
            if not (proves_infeasible(program, solution.duals) or (is_retry and is_tame(program))):
                return Solution(Outcome.FAILED, detail="it could not prove a model infeasible")
        if solution.outcome is Outcome.UNBOUNDED:
            solution = self._unbounded_if_feasible(request)
        is_cut_off = (
            solution.outcome is Outcome.LIMIT or is_checked
        ) and request.cutoff <= solution.bound < math.inf
        if solution.outcome is Outcome.INFEASIBLE or is_cut_off:
            return Solution(Outcome.INFEASIBLE, request.cutoff)
        if solution.outcome is Outcome.LIMIT and not (request.watch or request.pivots):
            if self.solver.stop.ended_the_solver():
                raise Stopped
            if not self.is_mip:
                return Solution(Outcome.FAILED, detail=f"a limit was reached: {solution.detail}")
            self.solver.counts["own_limits"] += 1
        if not _is_credible(solution, self.is_mip or request.wants_values):
            return Solution(Outcome.FAILED, detail="it returned no usable solution or bound")
        if solution.bound > request.cutoff:
            # The solver dropped what lay above the cutoff, so it proved nothing there.
            return solution._replace(bound=request.cutoff)
        return solution

    def _run(self, request: Request) -> Solution:
        solver = self.solver
        if (seconds := solver.stop.seconds_left()) < request.seconds:
            request = request._replace(seconds=seconds)
        started = time.perf_counter()
        solution = self._engine.run(request, solver.stop)
        solver.charge(self._account, started)
        solver.meter.work += self._engine.work
        solver.counts["mip_solves" if self.is_mip else "lp_solves"] += 1
        return solution

    def _unbounded_if_feasible(self, request: Request) -> Solution:
        """Solvers say "unbounded" of a relaxation, and "infeasible or unbounded" after presolve."""
        program = self.state.program()
        backend = self.solver.backend
        # Presolve also gives that answer where nothing is below the cutoff.
        self._engine = backend.engine(replace(program, cost=0 * program.cost), Style.ONCE, False)
        feasible = self._run(Request())
        relaxation = replace(program, integer=program.integer & False)
        self._engine = backend.engine(relaxation, Style.ONCE, False)
        relaxed = self._run(Request())
        self._reload(cautious=False)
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


def _is_credible(solution: Solution, needs_values: bool) -> bool:
    if solution.outcome not in (Outcome.OPTIMAL, Outcome.LIMIT):
        return True
    if solution.values is None and needs_values:
        return solution.outcome is Outcome.LIMIT and solution.bound < math.inf
    noise = 1e-5 * max(1.0, abs(solution.objective))
    return bool(
        math.isfinite(solution.objective)
        and solution.bound <= solution.objective + noise
        and (solution.outcome is Outcome.LIMIT or solution.bound > -math.inf)
        and (solution.values is None or math.isfinite(solution.values.sum()))
    )
