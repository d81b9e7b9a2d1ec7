"""HiGHS through highspy."""

import math
import re
import threading
from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from ..base.arrays import Floats, Ints
from ..base.errors import InputError
from ..base.scenario import Program
from ..base.stop import Stop
from .engine import Engine, Outcome, Progress, Request, Solution, Style, Watcher
from .size import Size
from .wide_integers import engine_for

_Status = highspy.HighsModelStatus
_OUTCOMES = {
    _Status.kOptimal: Outcome.OPTIMAL,
    _Status.kInfeasible: Outcome.INFEASIBLE,
    _Status.kObjectiveBound: Outcome.INFEASIBLE,
    _Status.kUnbounded: Outcome.UNBOUNDED,
    _Status.kUnboundedOrInfeasible: Outcome.UNBOUNDED,
    _Status.kTimeLimit: Outcome.LIMIT,
    _Status.kIterationLimit: Outcome.LIMIT,
    _Status.kSolutionLimit: Outcome.LIMIT,
    _Status.kMemoryLimit: Outcome.LIMIT,
    _Status.kObjectiveTarget: Outcome.LIMIT,
    _Status.kInterrupt: Outcome.LIMIT,
}
_GAP_OPTIONS = ("mip_rel_gap", "mip_abs_gap")
# Each has a fixed cost that is several times the whole solve of a small MIP.
_NOT_FOR_SMALL_MIPS = (
    "mip_heuristic_run_feasibility_jump",
    "mip_find_analytic_centre",
    "mip_detect_symmetry",
)
# None of these calls back while it runs.
_NOT_WHEN_LEAN = (
    "mip_heuristic_run_rins",
    "mip_heuristic_run_rens",
    "mip_heuristic_run_root_reduced_cost",
    "mip_heuristic_run_feasibility_jump",
    "mip_find_analytic_centre",
)
# Beyond this size an LP may run long enough to need interrupting.
_LONG_LP_NONZEROS = 100_000
_DEVEX, _PRIMAL = 1, 4
_LOG_OPTIONS = {"log_to_console": False, "output_flag": True, "mip_min_logging_interval": 0.0}
_LOGGED_ITERATIONS = re.compile(r" (\d+)([km]?) +[\d.]+s$")
_THOUSANDS = {"": 1, "k": 10**3, "m": 10**6}


class _Thread(threading.local):
    """HiGHS has a scheduler for each thread, although it calls that global."""

    # The watched runs in progress. Others may start from inside their callbacks.
    running = 0


_thread = _Thread()


class _Relay:
    """highspy keeps every callback that it was given, where gc cannot see it.

    One that referred to the engine would keep the engine, and the whole search, for ever.
    """

    callback: Any = None

    def __call__(self, *arguments: Any) -> None:
        self.callback(*arguments)


class HighsBackend:
    name = "highs"
    has_callbacks = True

    def __init__(self, options: Mapping[str, Any], threads: int) -> None:
        renamed = {"mip_rel_gap" if key == "mipgap" else key: v for key, v in options.items()}
        self.options = {"threads": threads, **renamed}
        self.threads = self.options["threads"]
        probe = _new_highs()
        for key, value in self.options.items():
            if probe.setOptionValue(key, _as_text(value)) == highspy.HighsStatus.kError:
                raise InputError(f"HiGHS does not accept the solver option {key}={value}")
        # HiGHS fails where this thread's scheduler was started with another thread count.
        self.close()

    def engine(self, program: Program, style: Style, cautious: bool) -> Engine:
        if cautious:
            self.close()
        elif style is Style.REPEATED:
            return engine_for(program, lambda own: HighsEngine(own, self.options, style, False))
        return HighsEngine(program, self.options, style, cautious)

    def for_another_thread(self) -> "HighsBackend":
        return self

    def close(self) -> None:
        if not _thread.running:
            highspy.Highs.resetGlobalScheduler(True)


class HighsEngine:
    def __init__(
        self, program: Program, options: Mapping[str, Any], style: Style, cautious: bool
    ) -> None:
        self._highs = highs = _new_highs()
        self._options, self._relay = options, _Relay()
        self._is_mip = bool(program.integer.any())
        self.work, self._is_master = 0.0, style is Style.MASTER
        self._size, self._is_warm = Size.of(program), style is Style.WARM
        self._is_small = small = style is not Style.ONCE
        highs.setOptionValue("small_matrix_value", 1e-12)
        if small:
            for option in _NOT_FOR_SMALL_MIPS:
                highs.setOptionValue(option, False)
        if (small and not self._is_mip) != cautious:
            highs.setOptionValue("presolve", "off")
        if cautious and not (small or self._is_mip):
            # The dual simplex can diverge on an infeasible LP that has hardly any costs.
            highs.setOptionValue("simplex_strategy", _PRIMAL)
        if style in (Style.MASTER, Style.WARM):
            # Steepest-edge weights would be computed anew after each change of rows or basis.
            highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)
        for key, value in options.items():
            highs.setOptionValue(key, _as_text(value))
        own = [option for option in _NOT_WHEN_LEAN if self._is_mip and option not in options]
        self._unless_lean = {option: highs.getOptionValue(option)[1] for option in own}
        self._broken = False
        self._check(load(highs, program))

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._check(self._highs.changeColsBounds(len(columns), columns, lower, upper))

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        self._check(self._highs.changeRowsBounds(len(rows), rows, lower, upper))

    def set_costs(self, columns: Ints, cost: Floats, offset: float) -> None:
        self._check(self._highs.changeColsCost(len(columns), columns, cost))
        self._check(self._highs.changeObjectiveOffset(offset))

    def add_rows(self, matrix: sparse.csr_array, lower: Floats, upper: Floats) -> None:
        arrays = matrix.indptr, matrix.indices, matrix.data
        self._check(self._highs.addRows(len(lower), lower, upper, matrix.nnz, *arrays))
        self._measure()

    def delete_rows(self, rows: Ints) -> None:
        self._check(self._highs.deleteRows(len(rows), rows))
        self._measure()

    def last_basis(self) -> Any:
        basis = self._highs.getBasis()
        return (self._size[:2], basis) if basis.valid else None

    def start_at(self, basis: Any) -> None:
        if basis[0] == self._size[:2]:
            self._highs.setBasis(basis[1])

    def basis(self) -> Ints | None:
        status, basic = self._highs.getBasicVariables()
        return basic if status == highspy.HighsStatus.kOk else None

    def _measure(self) -> None:
        self._size = Size(self._highs.getNumRow(), self._size.columns, self._highs.getNumNz())

    def run(self, request: Request, stop: Stop) -> Solution:
        if self._broken:
            return Solution(Outcome.FAILED, detail="HiGHS rejected a coefficient or bound")
        highs = self._highs
        self._configure(request)
        if self._is_mip or self._size.nonzeros > _LONG_LP_NONZEROS:
            self._run_watched(request, stop)
        else:
            highs.run()
        iterations = max(0, highs.getInfoValue("simplex_iteration_count")[1])
        lp_work = self._size.warm_work if self._is_warm else self._size.lp_work
        self.work = (self._size.mip_work if self._is_mip else lp_work)(iterations)
        status = highs.getModelStatus()
        outcome = _OUTCOMES.get(status, Outcome.FAILED)
        if not self._is_mip and (outcome is Outcome.OPTIMAL or self._is_nearly_optimal(status)):
            solution, objective = highs.getSolution(), highs.getObjectiveValue()
            values = np.fromiter(solution.col_value, float) if request.wants_values else None
            duals = np.fromiter(solution.row_dual, float) if request.wants_duals else None
            is_priced = self._is_master and request.wants_duals
            reduced_costs = np.fromiter(solution.col_dual, float) if is_priced else None
            errors = (0.0, 0.0) if outcome is Outcome.OPTIMAL else (math.inf, math.inf)
            if outcome is Outcome.OPTIMAL and request.wants_infeasibilities:
                primal = highs.getInfoValue("max_primal_infeasibility")[1]
                errors = primal, highs.getInfoValue("max_dual_infeasibility")[1]
            found = values, duals, reduced_costs
            return Solution(Outcome.OPTIMAL, objective, objective, *found, "", errors)
        if status == _Status.kInfeasible and self._is_master:
            _, has_ray, ray = highs.getDualRay()
            return Solution(
                outcome, duals=np.asarray(ray) if has_ray else np.zeros(self._size.rows)
            )
        if status == _Status.kIterationLimit and request.pivots:
            return Solution(outcome, objective=highs.getObjectiveValue())
        detail = highs.modelStatusToString(status)
        if not self._is_mip or outcome not in (Outcome.OPTIMAL, Outcome.LIMIT):
            return Solution(outcome, detail=detail)
        info = highs.getInfo()
        bound = info.mip_dual_bound if info.valid else -math.inf
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return Solution(outcome, bound, detail=detail)
        values = np.array(highs.getSolution().col_value)
        return Solution(outcome, bound, info.objective_function_value, values, detail=detail)

    def _is_nearly_optimal(self, status: Any) -> bool:
        """Beside large costs, rounding alone can part the primal objective from the dual one."""
        return status == _Status.kUnknown and all(
            self._highs.getInfoValue(name)[1] == highspy.kSolutionStatusFeasible
            for name in ("primal_solution_status", "dual_solution_status")
        )

    def _configure(self, request: Request) -> None:
        highs = self._highs
        seconds = min(request.seconds, float(self._options.get("time_limit", math.inf)))
        # The LP solvers compare the limit with the time of all runs so far; the MIP solver not.
        highs.setOptionValue("time_limit", seconds + (0 if self._is_mip else highs.getRunTime()))
        if self._is_mip or self._is_master:
            highs.setOptionValue("objective_bound", float(request.cutoff))
        if self._is_master and "simplex_iteration_limit" not in self._options:
            highs.setOptionValue("simplex_iteration_limit", request.pivots or highspy.kHighsIInf)
        if not self._is_mip:
            return
        for option, gap in zip(_GAP_OPTIONS, (request.rel_gap, request.abs_gap), strict=True):
            highs.setOptionValue(
                option, float(gap if request.exact else self._options.get(option, gap))
            )
        for option, is_usual in self._unless_lean.items():
            highs.setOptionValue(option, is_usual and not request.lean)
        if "mip_feasibility_tolerance" not in self._options:
            highs.setOptionValue("mip_feasibility_tolerance", 1e-9 if request.tight else 1e-6)
        # The last solution would otherwise serve as a start, at the price of a solve to repair it.
        highs.clearSolver()
        if request.start is not None:
            columns = np.arange(len(request.start), dtype=np.int32)
            highs.setSolution(len(columns), columns, request.start)

    def _run_watched(self, request: Request, stop: Stop) -> None:
        kinds = highspy.cb.HighsCallbackType
        watcher, highs = Watcher(request, stop), self._highs
        iterations = calls = 0

        def callback(kind: int, message: str, state: Any, reply: Any, _data: Any) -> None:
            nonlocal iterations, calls
            if kind == int(kinds.kCallbackLogging):
                if found := _LOGGED_ITERATIONS.search(message):
                    iterations = int(found[1]) * _THOUSANDS[found[2]]
            elif kind == int(kinds.kCallbackMipImprovingSolution):
                watcher.note_solution(np.array(state.mip_solution))
            elif self._is_mip:
                calls += 1
                work = self._size.mip_work(max(iterations, calls))
                progress = Progress(state.mip_dual_bound, state.mip_primal_bound, work)
                reply.user_interrupt = watcher.should_stop(progress)
            elif not self._is_small:
                work = self._size.whole_work(state.simplex_iteration_count)
                reply.user_interrupt = watcher.should_stop(Progress(-math.inf, math.inf, work))
            else:
                reply.user_interrupt = watcher.should_stop(None)

        self._relay.callback = callback
        highs.setCallback(self._relay, None)
        highs.startCallback(
            kinds.kCallbackMipInterrupt if self._is_mip else kinds.kCallbackSimplexInterrupt
        )
        if request.watch is not None:
            highs.startCallback(kinds.kCallbackMipImprovingSolution)
        # Only its log tells a running MIP's iterations. With no pause between its lines, they
        # come at the same steps in every run.
        if (
            reads_log := request.watch is not None
            and self._is_mip
            and not _LOG_OPTIONS.keys() & self._options.keys()
        ):
            for option, value in _LOG_OPTIONS.items():
                highs.setOptionValue(option, value)
            highs.startCallback(kinds.kCallbackLogging)
        _thread.running += 1
        try:
            highs.run()
        finally:
            _thread.running -= 1
            highs.disableCallbacks()
            self._relay.callback = None
            if reads_log:
                highs.setOptionValue("output_flag", False)
        watcher.raise_error()

    def _check(self, status: Any) -> None:
        self._broken |= status == highspy.HighsStatus.kError


def load(highs: Any, program: Program) -> Any:
    matrix = program.matrix
    return highs.passModel(
        len(program.cost),
        len(program.row_lower),
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        program.offset,
        program.cost,
        program.lower,
        program.upper,
        program.row_lower,
        program.row_upper,
        matrix.indptr,
        matrix.indices,
        matrix.data,
        program.integer.astype(np.int32),
    )


def write_mps(program: Program, path: str) -> bool:
    highs = _new_highs()
    failed = highspy.HighsStatus.kError
    return bool(load(highs, program) != failed and highs.writeModel(path) != failed)


def _new_highs() -> Any:
    highs = highspy.Highs()
    # highspy's own dispatcher refers to the object, which would then never be freed.
    highs.disableCallbacks()
    highs.setOptionValue("output_flag", False)
    return highs


def _as_text(value: Any) -> str:
    """HiGHS converts text to each option's type, but not an int to a float or bool."""
    return "true" if value is None else str(value)
