"""Benders branch and cut in a MIP solver's tree, which has the solver's cuts and branching."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from ..base.arrays import Floats
from ..base.errors import LicenceError, SolverFailure
from ..benders.integer_master import IntegerMaster
from ..benders.master import Master
from ..benders.stabilisation import InOut
from ..risk.ties import SAME_PROBABILITY
from ..search.candidates import Candidates
from ..search.node import Node
from ..search.tolerances import allowed_gap
from ..separators.integer_l_shaped import integer_l_shaped_cuts
from ..solvers import Solver, open_tree
from ..solvers.lazy import NAME, LazyRows
from .extensive.model import rooms_and_eta

# A solver's tolerances would hide a part of the gap behind a coefficient this far above the costs.
_STEEPEST = 1e3


class Planner(Protocol):
    """Seeks the best plan with the integers of x and these sides."""

    def try_sides(self, x: Floats, sides: np.ndarray) -> None: ...

    def match(self, x: Floats, sides: np.ndarray, bound: float) -> None:
        """Spares no effort to reach the bound."""


class SolverTreeTuning(NamedTuple):
    # How closely a node meets the pooled cuts, as a part of the gap.
    accuracy: float
    # The parts of the run's work for the scenarios' LPs at fractional points, for mixing cuts
    # there, and for plans: from rounded indicators, and from solutions that the pool rejects.
    cutting: float
    mixing: float
    evaluating: float


class SolverTree:
    """One run from a root. Its solutions count only after evaluation."""

    def __init__(
        self,
        candidates: Candidates,
        master: Master,
        root: Node,
        solver: Solver,
        planner: Planner,
        note: Callable[[str], None],
        tuning: SolverTreeTuning,
    ) -> None:
        self._candidates, self._incumbent = candidates, candidates.incumbent
        self._evaluator, self._first = candidates.evaluator, master.first
        self._in_out, self._planner, self._tuning = InOut(master, candidates), planner, tuning
        self._valid_below = self._incumbent.value
        self._rounds_sides = not (
            self._first.is_discrete or self._evaluator.problem.has_integer_recourse
        )
        parts = tuning.cutting, tuning.mixing, tuning.evaluating
        self._credits = dict.fromkeys(("cutting", "mixing", "evaluating"), 0.05)
        self._parts = dict(zip(self._credits, parts, strict=True))
        self._looked, self._note = solver.meter.work, note
        self._solver, self._own_solver = solver, master.model.solver
        self._integer_master = self._built(master, root)
        self._check(self._integer_master.program.matrix)
        self._tree = open_tree(self._integer_master.program, self, solver)

    @property
    def bound(self) -> float:
        return min(self._tree.bound, self._valid_below)

    @property
    def has_ended(self) -> bool:
        return self._tree.has_ended

    @property
    def cutoff(self) -> float:
        return self._incumbent.gap_cutoff

    def advance(self, work: float) -> None:
        self._looked = self._evaluator.meter.work
        try:
            self._tree.advance(work)
        except LicenceError:
            if self._solver is self._own_solver:
                raise
            self._note("SCIP takes the Benders master, which Gurobi's licence does not cover.")
            self._tree.close()
            self._solver = self._own_solver
            self._tree = open_tree(self._integer_master.program, self, self._solver)

    def close(self) -> None:
        self._tree.close()

    def at_solution(self, values: Floats) -> LazyRows | None:
        candidates, x = self._candidates, self._first.rounded(values[: self._first.size])
        objective = float(self._integer_master.program.cost @ values)
        accuracy = allowed_gap(self._incumbent.goal, objective) / 5
        violated = partial(self._violated, values, accuracy, True)
        if (rows := violated()) is not None:
            with self._on_credit("evaluating") as has_credit:
                if has_credit:
                    candidates.try_point(x)
            return rows
        if (record := candidates.try_point(x)) is None:
            self._in_out.cut_at(x)
        while True:
            if record is not None and self._evaluator.problem.has_integer_recourse:
                integer_l_shaped_cuts(self._evaluator, record)
            if (rows := violated()) is not None:
                return rows
            if record is None or record.is_final:
                break
            candidates.step(record)
        if objective < self._incumbent.gap_cutoff:
            self._planner.match(x, self._integer_master.sides(values), objective)
        return None

    def at_node(self, values: Floats, is_root: bool) -> LazyRows | None:
        objective = float(self._integer_master.program.cost @ values)
        gap = min(self._incumbent.value - objective, 0.1 * abs(objective) + 1e-6)
        accuracy, x = self._tuning.accuracy * max(gap, 0.0), values[: self._first.size]
        with self._on_credit("mixing") as mixes:
            rows = self._violated(values, accuracy, mixes or is_root) if mixes or is_root else None
        if not (mixes or is_root):
            rows = self._violated(values, accuracy, False)
        with self._on_credit("cutting") as has_credit:
            if rows is None and (has_credit or is_root):
                self._evaluator.separate(x)
                self._in_out.cut_at(x, 10 * accuracy)
                rows = self._violated(values, accuracy, True)
        with self._on_credit("evaluating") as has_credit:
            if has_credit and rows is None and self._rounds_sides and self._first.is_integral(x):
                self._planner.try_sides(x, self._integer_master.rounded_sides(values))
        return rows

    def _violated(self, values: Floats, accuracy: float, mixes: bool) -> LazyRows | None:
        if (rows := self._integer_master.violated(values, accuracy, mixes)) is not None:
            self._check(rows.matrix)
        return rows

    def _check(self, matrix: sparse.csr_array) -> None:
        if np.abs(matrix.data).max(initial=0) > _STEEPEST * self._typical:
            raise SolverFailure("the master's coefficients are too far apart", NAME)

    @contextmanager
    def _on_credit(self, purpose: str) -> Iterator[bool]:
        meter = self._evaluator.meter
        for name, part in self._parts.items():
            self._credits[name] += part * (meter.work - self._looked)
        started = self._looked = meter.work
        yield self._credits[purpose] > 0
        self._credits[purpose] -= meter.work - started

    def _built(self, master: Master, root: Node) -> IntegerMaster:
        """With the cuts that bind at the root's LP."""
        evaluator, incumbent, form = self._evaluator, self._incumbent, master.form
        rooms, least_eta = rooms_and_eta(evaluator, incumbent, is_hasty=True)
        master.enter(root.lower, root.upper, form.no_sides())
        if any(jump.moves for jump in form.jumps):
            master.set_least_eta(least_eta)
        for x in (evaluator.cuts.centre, None if incumbent.best is None else incumbent.best.x):
            if x is not None:
                master.seed(x)
        estimate = master.solve(accuracy=allowed_gap(incumbent.goal, incumbent.value))
        if estimate is None or estimate.bound == -math.inf:
            raise SolverFailure("the master has no finite optimum", NAME)
        costs = np.abs(estimate.costs[np.isfinite(estimate.costs)])
        self._typical = max(10.0, abs(estimate.bound), float(np.median(costs)) if len(costs) else 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            affordable = (incumbent.value - estimate.bound) / form.penalties.sum(axis=1)
        allowances = np.fmin(form.allowances, affordable + SAME_PROBABILITY)
        return IntegerMaster(evaluator, master, root, rooms, allowances)
