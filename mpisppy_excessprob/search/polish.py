"""Polishing: with the integers and the indicators fixed, the best x is an LP's solution.

Averaging and rounding almost never land on the threshold, where optima tend to lie.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..base.arrays import Bools, Floats
from ..base.errors import SolverFailure
from ..base.scenario import Program
from ..solvers import Model, Outcome
from ..solvers.linear import relaxation
from .context import Context
from .goal import Goal, noise
from .joint import join

# The LP holds every scenario's continuous recourse on one rank.
MOST_NONZEROS = 1_000_000


def aims(goal: Goal) -> list[float]:
    """The threshold, which leaves the tie margin to spare; then ever less of that margin."""
    margin = goal.limit - goal.threshold
    nearly = goal.limit - min(margin / 2, noise(goal.limit, 2e-8))
    return list(
        dict.fromkeys([goal.threshold, nearly, goal.limit - min(margin, 1e-11), goal.limit])
    )


class Polisher:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._continuous: Sequence[Program] | None = None

    @property
    def applies(self) -> bool:
        context = self._context
        return not context.first.is_discrete and context.problem.nonzeros <= MOST_NONZEROS

    def restricted(self, at: Floats | None) -> Sequence[Program] | None:
        """The scenarios with the integer recourse optimal at a point, or else last priced."""
        if self._continuous is not None:
            return self._continuous
        programs = self._context.team.each("restricted", None, at)
        if not self._context.problem.has_integer_recourse:
            self._continuous = programs
        return None if any(program is None for program in programs) else programs

    def improve(
        self,
        programs: Sequence[Program] | None,
        x: Floats,
        within: Bools,
        is_enough: Callable[[], bool] = lambda: True,
    ) -> None:
        """Try the best point that keeps these scenarios within each aim, until one is enough."""
        if programs is None:
            return
        goal = self._context.goal
        for aim in aims(goal) if goal.counts_risk else [goal.threshold]:
            polished = self.solve(programs, x, within, aim)
            if polished is not None:
                self._context.try_vertex(polished)
            if is_enough():
                return

    def solve(
        self, programs: Sequence[Program], x: Floats, within: Bools, aim: float
    ) -> Floats | None:
        context = self._context
        first, x = context.first.program, context.first.rounded(x)
        lower, upper = (np.where(first.integer, x, side) for side in (first.lower, first.upper))
        joined, cost_rows, offsets = join(replace(first, lower=lower, upper=upper), programs)
        within = within & context.goal.counts_risk & (context.goal.probabilities > 0)
        program = replace(
            relaxation(joined),
            cost=context.goal.probabilities @ cost_rows,
            matrix=sparse.vstack([joined.matrix, cost_rows[within]], format="csr"),
            row_lower=np.concatenate([joined.row_lower, np.full(within.sum(), -np.inf)]),
            row_upper=np.concatenate([joined.row_upper, aim - offsets[within]]),
        )
        try:
            solution = Model(context.masters, program, "polishing", "master", False).solve()
        except SolverFailure:
            return None
        if solution.outcome is not Outcome.OPTIMAL or solution.values is None:
            return None
        return solution.values[: len(x)]
