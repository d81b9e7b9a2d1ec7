"""The LP over x, each scenario's cost and its indicator, built from the pooled cuts."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..base.arrays import Bools, Floats, Ints
from ..base.scenario import Program
from ..solvers import Model, Outcome
from .context import Context
from .cut_pool import least_over_box
from .goal import Goal
from .node import Node

# The limit's row is scaled up so that the solver's tolerance is a negligible probability.
LIMIT_ROW_SCALE = 1e3


class Estimate(NamedTuple):
    """The master's solution. `bound` is -inf where only a trial box kept it finite."""

    bound: float
    x: Floats
    costs: Floats
    indicators: Floats


class CutMaster:
    NAME = "the cut master"

    def __init__(
        self, context: Context, goal: Goal, node: Node, within: Bools, beyond: Bools
    ) -> None:
        self._pool, self._goal = context.cuts, goal
        first = context.first.within(node.lower, node.upper)
        self._box = first.lower, first.upper
        self._size, self._count = size, count = len(first.cost), context.problem.count
        self._undecided = ~within & ~beyond & goal.counts_risk
        self._added: set[tuple[int, int]] = set()
        self._radius = 10.0
        p = goal.probabilities
        floors = context.floors()
        matrix = first.matrix.copy()
        matrix.resize(matrix.shape[0], size + 2 * count)
        program = Program(
            np.concatenate([np.zeros(size), goal.mean_weight * p, goal.weight * p]),
            matrix,
            first.row_lower,
            first.row_upper,
            np.concatenate(
                [first.lower, np.where(beyond, floors.clip(goal.limit), floors), beyond]
            ),
            np.concatenate([first.upper, np.where(within, goal.limit, np.inf), ~within]),
            np.zeros(size + 2 * count, bool),
        )
        self._is_empty = bool((program.lower > program.upper + 1e-7).any() or np.inf in floors)
        if self._is_empty:
            return
        np.minimum(program.lower, program.upper, out=program.lower)
        self._model = Model(context.masters, program, self.NAME, "master")
        if goal.is_limited:
            row = np.concatenate([np.zeros(size + count), LIMIT_ROW_SCALE * p])
            self._add_rows(row[None], np.array([LIMIT_ROW_SCALE * goal.allowed_probability]))
        if node.point is not None:
            self._add_violated(np.clip(node.point, *self._box), np.full(count, -np.inf), None)

    def solve(self) -> Estimate | None:
        """Solve until no pooled cut is violated. None means that the node is infeasible."""
        while not self._is_empty:
            solution = self._model.solve()
            bound = solution.bound
            if solution.outcome is Outcome.UNBOUNDED:
                values = self._in_trial_box(solution.values)
            else:
                values = solution.values
            if values is None:
                break
            x, costs, indicators = np.split(values, [self._size, self._size + self._count])
            estimate = Estimate(bound, x, costs, indicators)
            if not self.separate(estimate):
                return estimate
        return None

    def separate(self, estimate: Estimate) -> bool:
        """Add the pooled cuts that the estimate violates, and say whether there were any."""
        return self._add_violated(estimate.x, estimate.costs, estimate.indicators)

    def _in_trial_box(self, feasible: Floats | None) -> Floats | None:
        """A point to cut at while the cuts leave the master unbounded, further out each time."""
        assert feasible is not None
        state = self._model.state
        lower, upper = state.lower.copy(), state.upper.copy()
        columns = np.arange(len(lower))
        self._radius = min(4 * self._radius, 1e8)
        radius = self._radius * np.where(columns < self._size, 1.0, 1e4)
        self._model.set_bounds(
            columns, np.maximum(lower, feasible - radius), np.minimum(upper, feasible + radius)
        )
        values = self._model.solve().values
        self._model.set_bounds(columns, lower, upper)
        return feasible if values is None else values

    def _add_violated(self, x: Floats, costs: Floats, indicators: Floats | None) -> bool:
        pool = self._pool
        values = pool.values(x)
        slots = values.argmax(axis=1)
        best = values.max(axis=1)
        scenarios = np.flatnonzero(np.isfinite(best))
        pool.mark_used(scenarios, slots[scenarios])
        violated = best[scenarios] > costs[scenarios] + 1e-7 + 1e-10 * np.abs(best[scenarios])
        if indicators is not None:
            # A cut can be slack in its cost, which may be free, and still bind its indicator.
            unpaid = self._undecided & self._goal.surely_exceeds(best) & (indicators < 1 - 1e-6)
            violated |= unpaid[scenarios]
        fresh = [
            j for j in scenarios[violated].tolist() if self._is_new(j, pool.serials[j, slots[j]])
        ]
        if fresh:
            self._add_cuts(np.array(fresh), slots[fresh])
        violations = pool.violations(x)
        worst = np.argsort(-violations)[:20]
        rows = [pool.feasibility[k] for k in worst[violations[worst] > 1e-7]]
        rows = [row for row in rows if self._is_new(-1, hash(row.tobytes()))]
        if rows:
            cuts = np.array(rows)
            self._add_rows(np.pad(cuts[:, :-1], ((0, 0), (0, 2 * self._count))), -cuts[:, -1])
        return bool(fresh or rows)

    def _is_new(self, scenario: int, serial: int) -> bool:
        known = (scenario, serial) in self._added
        self._added.add((scenario, serial))
        return not known

    def _add_cuts(self, scenarios: Ints, slots: Ints) -> None:
        """Each cut bounds its cost, and its indicator with the cut's greatest value as M."""
        size, count, limit = self._size, self._count, self._goal.limit
        slopes = self._pool.slopes[scenarios, slots]
        intercepts = self._pool.intercepts[scenarios, slots]
        room = intercepts - least_over_box(-slopes, *self._box) - limit
        linked = self._undecided[scenarios] & (room > 1e-7) & (room < 1e12)
        slopes = np.vstack([slopes, slopes[linked]])
        own_columns = np.concatenate([size + scenarios, size + count + scenarios[linked]])
        own_entries = np.concatenate([np.ones(len(scenarios)), room[linked]])
        rows = len(slopes)
        columns = np.column_stack([np.tile(np.arange(size), (rows, 1)), own_columns])
        data = np.column_stack([slopes, -own_entries])
        starts = np.arange(rows + 1) * (size + 1)
        matrix = sparse.csr_array((data.ravel(), columns.ravel(), starts), (rows, size + 2 * count))
        matrix.eliminate_zeros()
        upper = np.concatenate([-intercepts, limit - intercepts[linked]])
        self._model.add_rows(matrix, np.full(rows, -np.inf), upper)

    def _add_rows(self, rows: Floats, upper: Floats) -> None:
        self._model.add_rows(sparse.csr_array(rows), np.full(len(upper), -np.inf), upper)
