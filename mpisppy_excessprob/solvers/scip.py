"""SCIP's tree through PySCIPOpt, with a constraint handler for the lazy rows."""

import ctypes
import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyscipopt as scip
from pyscipopt import SCIP_EVENTTYPE, SCIP_RESULT
from pyscipopt.scip import Expr, ExprCons, Term
from scipy import sparse

from ..base.arrays import Floats
from ..base.errors import SolverFailure
from ..base.meter import Meter
from ..base.scenario import Program
from .lazy import NAME, CutOracle, LazyRows, LazyTree
from .size import Size

_PARAMETERS: dict[str, Any] = {
    "misc/catchctrlc": False,
    # Below the root, these cost more than the nodes that they save.
    "separating/aggregation/freq": 0,
    "separating/gomory/freq": 0,
    # A round over dense cuts takes as long as dozens of nodes, and the root cannot be paused.
    "separating/aggregation/maxroundsroot": 10,
    # These would take the rows at hand for the whole problem.
    "misc/usesymmetry": 0,
    "constraints/components/maxprerounds": 0,
    "constraints/components/propfreq": -1,
    "presolving/maxrestarts": 0,
    "estimation/restarts/restartpolicy": "n",
}
# After every other handler, so that it sees only solutions that meet the rows at hand.
_LAST = -9_000_000
_ITERATION_FACTOR, _WORK_OF_A_NODE, _WORK_OF_AN_ENTRY = 2.0, 5e-4, 1e-6
# SCIP drops entries up to `_EPSILON`. Under `_NOISE` times their row's largest, they are rounding.
_EPSILON, _NOISE, _FEASIBILITY = 1e-9, 1e-12, 1e-6


class ScipTree(LazyTree):
    def __init__(self, program: Program, oracle: CutOracle, meter: Meter) -> None:
        super().__init__(program, oracle, meter)
        self._reaches = np.maximum(np.abs(program.lower), np.abs(program.upper))
        self._check(program.matrix)
        self._model = model = scip.Model()
        model.hideOutput()
        model.setHeuristics(scip.SCIP_PARAMSETTING.OFF)
        model.setParams(_PARAMETERS)
        self._cutoff, self._entries = math.inf, program.matrix.nnz
        self._iterations, self._lp_work, self._lazy_rows, self._lazy_entries = 0, 0.0, 0, 0
        columns = zip(
            program.cost.tolist(), program.lower, program.upper, program.integer, strict=True
        )
        self._columns = [
            model.addVar(
                vtype="I" if is_integer else "C", lb=_finite(low), ub=_finite(high), obj=cost
            )
            for cost, low, high, is_integer in columns
        ]
        terms = [Term(column) for column in self._columns]
        for entries, low, high in zip(
            _rows(program.matrix), program.row_lower, program.row_upper, strict=True
        ):
            if low > -math.inf or high < math.inf:
                row = Expr({terms[column]: entry for column, entry in entries})
                model.addCons(ExprCons(row, _finite(low), _finite(high)))
        priorities: dict[str, Any] = {
            "enfopriority": _LAST,
            "chckpriority": _LAST,
            "sepapriority": 1_000_000,
        }
        model.includeConshdlr(_Handler(self), "lazy", "", sepafreq=1, needscons=False, **priorities)
        model.includeEventhdlr(_NodeWatch(self), "pause", "")

    def close(self) -> None:
        self._model.freeProb()

    def _resume(self) -> float:
        model, seconds = self._model, self._meter.stop.seconds_left()
        model.setParam("limits/time", min(model.getSolvingTime() + seconds, 1e20))
        self._lower_cutoff()
        try:
            with _errors_unprinted():
                model.optimizeNogil()
        except Exception as error:
            raise SolverFailure(f"SCIP failed on the Benders master ({error})", NAME) from None
        self._should_pause(self._work(), False)
        status = model.getStatus()
        self.has_ended = status not in ("userinterrupt", "timelimit")
        if status not in ("userinterrupt", "timelimit", "optimal", "infeasible"):
            return -math.inf
        bound = model.getDualbound()
        return min(math.copysign(math.inf, bound) if abs(bound) >= 1e20 else bound, self._cutoff)

    def _work(self) -> float:
        model = self._model
        if model.getStage() != scip.SCIP_STAGE.SOLVING:
            return self._counted
        iterations = model.getNLPIterations() + model.getNStrongbranchLPIterations()
        # The lazy rows may be far denser than the first.
        first, lazy = self._size, max(0, model.getNLPRows() - self._size.rows)
        nonzeros = first.nonzeros + lazy * self._lazy_entries // max(1, self._lazy_rows)
        size = Size(first.rows + lazy, first.columns, nonzeros)
        self._lp_work += size.pivots(iterations - self._iterations) * _ITERATION_FACTOR
        self._iterations, own = iterations, _WORK_OF_A_NODE * model.getNNodes()
        return float(self._lp_work + own + _WORK_OF_AN_ENTRY * self._entries)

    def _lower_cutoff(self) -> None:
        if (cutoff := self._oracle.cutoff) < self._cutoff:
            self._cutoff = cutoff
            self._model.setObjlimit(cutoff)

    def _values(self, solution: Any) -> Floats:
        self._entries += 2 * len(self._columns)
        value = self._model.getSolVal
        return np.array([value(solution, column) for column in self._columns])

    def _between_steps(self, is_root: bool) -> None:
        if self._should_pause(self._work(), is_root):
            self._model.interruptSolve()

    def _check(self, matrix: sparse.csr_array) -> None:
        """A row that loses a tiny entry on a vast column may cut off the optimum."""
        sizes = np.abs(matrix.data)
        for place in np.flatnonzero((sizes > _NOISE) & (sizes <= _EPSILON)).tolist():
            row = np.searchsorted(matrix.indptr, place, "right") - 1
            is_noise = sizes[place] < _NOISE * sizes[slice(*matrix.indptr[row : row + 2])].max()
            if not is_noise and sizes[place] * self._reaches[matrix.indices[place]] > _FEASIBILITY:
                raise SolverFailure("the master's coefficients are too small for SCIP", NAME)

    def _add(self, rows: LazyRows, is_forced: bool) -> Any:
        self._ask(self._check, rows.matrix)
        model, columns, is_empty = self._model, self._columns, False
        self._entries += 2 * rows.matrix.nnz + 20 * len(rows.most)
        self._lazy_rows += len(rows.most)
        self._lazy_entries += rows.matrix.nnz
        for entries, most in zip(_rows(rows.matrix), rows.most.tolist(), strict=True):
            row = model.createEmptyRowUnspec(lhs=None, rhs=most, local=False)
            model.cacheRowExtensions(row)
            for column, entry in entries:
                model.addVarToRow(row, columns[column], entry)
            model.flushRowExtensions(row)
            is_empty |= model.addCut(row, forcecut=is_forced)
            model.addPoolCut(row)
            model.releaseRow(row)
        return SCIP_RESULT.CUTOFF if is_empty else SCIP_RESULT.SEPARATED


class _Handler(scip.Conshdlr):
    def __init__(self, tree: ScipTree) -> None:
        self._tree = tree

    def conscheck(self, _constraints: Any, solution: Any, *_flags: bool) -> dict[str, Any]:
        rows = self._at(solution)
        is_met = rows is None and self._tree._error is None
        return {"result": SCIP_RESULT.FEASIBLE if is_met else SCIP_RESULT.INFEASIBLE}

    def consenfolp(self, *_arguments: Any) -> dict[str, Any]:
        rows = self._at(None)
        return {"result": SCIP_RESULT.FEASIBLE if rows is None else self._tree._add(rows, True)}

    def consenfops(self, *_arguments: Any) -> dict[str, Any]:
        return {"result": SCIP_RESULT.SOLVELP}

    def conssepalp(self, *_arguments: Any) -> dict[str, Any]:
        tree, is_root = self._tree, self.model.getDepth() == 0
        rows = tree._ask(tree._oracle.at_node, tree._values(None), is_root)
        tree._between_steps(True)
        return {"result": SCIP_RESULT.DIDNOTFIND if rows is None else tree._add(rows, False)}

    def conslock(self, _constraint: Any, kind: Any, down: int, up: int) -> None:
        """A lazy row may bound any column from either side."""
        for column in self._tree._columns:
            self.model.addVarLocksType(
                self.model.getTransformedVar(column), kind, down + up, down + up
            )

    def _at(self, solution: Any) -> LazyRows | None:
        tree = self._tree
        rows = tree._ask(tree._oracle.at_solution, tree._values(solution))
        if tree._error is not None:
            self.model.interruptSolve()
        return rows


class _NodeWatch(scip.Eventhdlr):
    def __init__(self, tree: ScipTree) -> None:
        self._tree = tree

    def eventinit(self) -> None:
        self.model.catchEvent(SCIP_EVENTTYPE.NODESOLVED, self)

    def eventexec(self, _event: Any) -> None:
        self._tree._lower_cutoff()
        self._tree._between_steps(False)


@contextmanager
def _errors_unprinted() -> Iterator[None]:
    """The search goes on without a failed tree. `hideOutput` does not reach SCIP's errors."""
    library = ctypes.CDLL(scip.scip.__file__)
    if can_hide := hasattr(library, "SCIPmessageSetErrorPrinting"):
        library.SCIPmessageSetErrorPrinting(None, None)
    try:
        yield
    finally:
        if can_hide:
            library.SCIPmessageSetErrorPrintingDefault()


def _rows(matrix: sparse.csr_array) -> Iterator[Iterator[tuple[int, float]]]:
    columns, entries = matrix.indices.tolist(), matrix.data.tolist()
    for start, end in itertools.pairwise(matrix.indptr.tolist()):
        yield zip(columns[start:end], entries[start:end], strict=True)


def _finite(side: float) -> float | None:
    return float(side) if math.isfinite(side) else None
