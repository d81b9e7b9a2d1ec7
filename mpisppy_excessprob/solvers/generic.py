"""Any other solver, through Pyomo. Each solve builds the model anew, so this is the slow path."""

import math
import re
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.opt import TerminationCondition

from ..base.arrays import Floats
from ..base.errors import InputError, LicenceError
from ..base.scenario import Program
from ..base.stop import Stop
from .engine import Outcome, Request, Solution
from .pyomo_model import add_program
from .state import ProgramState

_OUTCOMES = {
    TerminationCondition.optimal: Outcome.OPTIMAL,
    TerminationCondition.infeasible: Outcome.INFEASIBLE,
    TerminationCondition.unbounded: Outcome.UNBOUNDED,
    TerminationCondition.infeasibleOrUnbounded: Outcome.UNBOUNDED,
    TerminationCondition.maxTimeLimit: Outcome.LIMIT,
    TerminationCondition.maxIterations: Outcome.LIMIT,
    TerminationCondition.maxEvaluations: Outcome.LIMIT,
}
# Each family's names for the relative gap, the time limit and the thread count.
_OPTION_NAMES = {
    "cplex": ("mip_tolerances_mipgap", "timelimit", "threads"),
    "xpress": ("miprelstop", "timelimit", "threads"),
    "highs": ("mip_rel_gap", "time_limit", "threads"),
    "gurobi": ("MIPGap", "TimeLimit", "Threads"),
    "cbc": ("ratioGap", "seconds", "threads"),
    "glpk": ("mipgap", "tmlim", None),
    "scip": ("limits/gap", "limits/time", None),
}
_LICENCE_WORDS = re.compile(r"licen[sc]e|community edition|size limits?", re.IGNORECASE)


def pyomo_option_names(solver: str) -> tuple[str | None, str | None, str | None]:
    known = (names for family, names in _OPTION_NAMES.items() if family in solver)
    return next(known, (None, None, None))


class PyomoBackend:
    has_callbacks = False

    def __init__(self, name: str, options: Mapping[str, Any], threads: int) -> None:
        self.name = name
        with LoggingIntercept(module="pyomo"):
            if not pyo.SolverFactory(name).available(exception_flag=False):
                raise InputError(
                    f"the solver '{name}' is not available to Pyomo. Install it, or use "
                    "--solver-name highs. The CPLEX and Xpress wheels are cplex_direct and "
                    "xpress_direct."
                )
        self._gap, self._seconds, thread_count = pyomo_option_names(name)
        renamed = {(self._gap or k) if k == "mipgap" else k: v for k, v in options.items()}
        self._options = {**({thread_count: threads} if thread_count else {}), **renamed}

    def engine(self, program: Program, small: bool, cautious: bool) -> "PyomoEngine":
        return PyomoEngine(program, self)

    def close(self) -> None:
        """Nothing outlives a solve."""

    def solve(self, model: Any, request: Request) -> Any:
        solver = pyo.SolverFactory(self.name)
        options = dict(self._options)
        if self._gap and (request.exact or self._gap not in options):
            options[self._gap] = min(request.rel_gap, 1.0)
        if self._seconds and request.seconds < options.get(self._seconds, math.inf):
            options[self._seconds] = max(1, math.ceil(request.seconds))
        for key, value in options.items():
            solver.options[key] = value
        if self.name.endswith("_persistent"):
            solver.set_instance(model)
        return solver.solve(model, load_solutions=False)


class PyomoEngine(ProgramState):
    def __init__(self, program: Program, backend: PyomoBackend) -> None:
        super().__init__(program)
        self._backend = backend

    def run(self, request: Request, stop: Stop) -> Solution:
        program = self.program()
        empty = np.diff(program.matrix.indptr) == 0
        if (program.row_lower[empty] > 0).any() or (program.row_upper[empty] < 0).any():
            return Solution(Outcome.INFEASIBLE)
        model, row_of = _as_pyomo(program)
        started = time.monotonic()
        try:
            with LoggingIntercept(module="pyomo"):
                results = self._backend.solve(model, request)
                solution = _read(program, model, row_of, results)
        except Exception as error:
            if _LICENCE_WORDS.search(str(error)):
                raise LicenceError(
                    f"the licence of {self._backend.name} does not cover a model of "
                    f"{len(program.cost)} variables and {len(program.row_lower)} rows. "
                    "Use a full licence, or --solver-name highs."
                ) from None
            return Solution(Outcome.FAILED, detail=f"{type(error).__name__}: {error}")
        # Some interfaces call a time-out with no solution an error.
        is_late = (
            solution.outcome is Outcome.FAILED and time.monotonic() - started > request.seconds
        )
        return Solution(Outcome.LIMIT) if is_late else solution


def _as_pyomo(program: Program) -> tuple[Any, list[int]]:
    """The model without the offset, which interfaces treat differently in their bounds."""
    model = pyo.ConcreteModel()
    model.z = pyo.Var(range(len(program.cost)))
    row_of = add_program(model, list(model.z.values()), replace(program, offset=0.0))
    if not program.integer.any():
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model, row_of


def _read(program: Program, model: Any, row_of: list[int], results: Any) -> Solution:
    detail = str(results.solver.termination_condition)
    outcome = _OUTCOMES.get(results.solver.termination_condition, Outcome.FAILED)
    is_mip = program.integer.any()
    if outcome is not Outcome.OPTIMAL and not (is_mip and outcome is Outcome.LIMIT):
        return Solution(outcome, detail=detail)
    reported = results.problem.lower_bound
    bound = reported + program.offset if isinstance(reported, int | float) else -math.inf
    if len(results.solution) == 0 or len(results.solution(0).variable) == 0:
        return Solution(outcome, bound if is_mip else -math.inf, detail=detail)
    results.solver.status = pyo.SolverStatus.ok
    model.solutions.load_from(results)
    # A variable that no row or cost mentions comes back without a value.
    unused = np.clip(0.0, program.lower, program.upper)
    values = np.array([unused[i] if z.value is None else z.value for i, z in model.z.items()])
    objective = float(program.cost @ values) + program.offset
    if is_mip:
        return Solution(outcome, bound, objective, values, detail=detail)
    duals = np.zeros(len(program.row_lower))
    np.add.at(duals, row_of, [model.dual[row] for row in model._rows.values()])
    reduced_costs = program.cost - program.matrix.T @ duals
    if not _is_dual_optimal(program, values, reduced_costs):
        return Solution(Outcome.FAILED, detail="the duals do not prove the solution optimal")
    return Solution(outcome, objective, objective, values, reduced_costs)


def _is_dual_optimal(program: Program, values: Floats, reduced_costs: Floats) -> bool:
    """Catches an interface that returns no duals, or duals of the other sign."""
    noise = 1e-5 * max(1.0, np.abs(program.cost).max())
    slack = 1e-5 * np.maximum(1.0, np.abs(values))
    could_fall = (reduced_costs > noise) & (values > program.lower + slack)
    could_rise = (reduced_costs < -noise) & (values < program.upper - slack)
    return not (could_fall | could_rise).any()
