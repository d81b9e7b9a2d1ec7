"""Which scenarios miss the threshold under every plan, and which under only some.

A plan here is any first stage with a recourse in every scenario, whatever its risk. A miss is
unavoidable if a dual bound on the scenario's own optimum is past the threshold, and avoidable if a
plan was seen to meet it. What bounded work does not decide stays open.
"""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..base.arrays import Floats
from ..base.errors import SolverFailure
from ..base.noise import noise
from ..base.stop import Stopped
from ..recourse.evaluator import Point
from ..recourse.local import LocalScenarios
from ..recourse.mips import MipEffort
from ..solvers import Model, Progress, Request
from ..solvers.linear import with_further_rows
from .judging import solved_once
from .session import Session
from .tree.session import TreeSession

# In all: this part of the work so far, or the least.
_PART_OF_WORK, _LEAST_WORK = 0.25, 2.0
_MIP_WORK = 0.5


class Misses:
    def __init__(self, session: Session, edge: float, plans: Iterable[Point]) -> None:
        """A cost above `edge` is a miss. `plans` are those that are known."""
        self._session, self._edge, count = session, edge, session.problem.count
        self.is_unavoidable, self.is_avoidable = np.zeros((2, count), bool)
        for plan in plans:
            self.is_avoidable |= plan.costs[:count] <= edge

    def decide(self) -> None:
        session, meter = self._session, self._session.solver.meter
        work = max(_LEAST_WORK, _PART_OF_WORK * meter.work)
        with suppress(Stopped, SolverFailure), meter.budget(work):
            open_ = np.flatnonzero(
                ~self.is_avoidable & (session.problem.probabilities > 0)
            ).tolist()
            while open_:
                # The bounds come first: each takes one solve, and a plan one in every scenario.
                hopes = {j: self._best_for(j) for j in open_}
                open_ = [j for j, x in hopes.items() if x is not None and self._is_cut_off(j, x)]

    def _best_for(self, j: int) -> Floats | None:
        """A first stage that meets the threshold in this scenario, if one is found."""
        session, edge = self._session, self._edge
        [(bound, x)] = session.ranks.each(_alone, [j], edge, session.evaluator.feasibility.rows)
        self.is_unavoidable[j] = bound > edge + noise(edge) and not self.is_avoidable[j]
        return None if x is None else session.problem.first.rounded(x)

    def _is_cut_off(self, j: int, x: Floats) -> bool:
        """Try x in every scenario. Says if it is no plan, and new feasibility cuts show that."""
        session, evaluator = self._session, self._session.evaluator
        # On a tree, the paths solved one by one make no plan.
        is_tree = isinstance(session, TreeSession)
        if is_tree or self.is_avoidable[j] or not session.problem.first.admits(x):
            return False
        effort = MipEffort(work=_MIP_WORK, target=self._edge)
        lower, costs, _ = solved_once(session, x, list(range(session.problem.count)), effort)
        if costs.max() < math.inf:
            self.is_avoidable |= costs <= self._edge
            return False
        before = evaluator.feasibility.added
        if len(infeasible := np.flatnonzero(lower == math.inf)):
            evaluator.cut_at(x, infeasible)
        return evaluator.feasibility.added > before


def _alone(local: LocalScenarios, j: int, edge: float, cuts: Floats) -> tuple[float, Floats | None]:
    """A bound on the scenario's cost under the feasibility cuts, and an x within the edge."""
    program, first = local.program(j), local.problem.first
    shared, width = first.program, len(program.cost)
    parts = [shared.matrix, sparse.eye_array(first.size), sparse.csr_array(cuts[:, :-1])]
    (rows := sparse.vstack(parts, format="csr")).resize(rows.shape[0], width)
    lower = np.r_[shared.row_lower, shared.lower, np.full(len(cuts), -math.inf)]
    program = with_further_rows(
        program, rows, lower, np.r_[shared.row_upper, shared.upper, -cuts[:, -1]]
    )
    program = replace(program, integer=np.r_[shared.integer, program.integer[first.size :]])

    def watch(now: Progress) -> bool:
        return now.objective <= edge or now.bound > edge + noise(edge) or now.work >= _MIP_WORK

    name = f"scenario {local.problem.names[j]} alone"
    found = Model(local.solver, program, name, "subproblems").solve(Request(watch=watch))
    is_within = found.values is not None and found.objective <= edge
    return found.bound, found.values[
        : first.size
    ] if found.values is not None and is_within else None
