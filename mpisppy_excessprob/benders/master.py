"""The Benders master as one LP for a whole search: the objective without its jumps."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import SolverFailure
from ..recourse.evaluator import Evaluator
from ..risk.form import BEYOND, WITHIN, Form
from ..search.protocols import Estimate
from ..separators.mixing import Mixing
from ..solvers import Model, Outcome, Request, Solution, Solver, Style
from .groups import Groups
from .layout import CutRows, Layout
from .rows import ActiveRows
from .separation import PoolSeparation

NAME = "the Benders master"
_FIRST_RADIUS, _LARGEST_RADIUS = 10.0, 1e8


@contextmanager
def unless_it_fails() -> Iterator[None]:
    """The search can do without the master, though not without the scenarios."""
    try:
        yield
    except SolverFailure as failure:
        if failure.subject != NAME:
            raise


class MasterTuning(NamedTuple):
    # With more scenarios than the first, they share this many cost columns.
    most_single_scenarios: float
    groups: int
    # A row goes once it has been slack in this many solves in a row.
    oldest_row: int


class Master:
    """Indicators have no columns, since a big-M row on them adds next to nothing to the bound.

    One that is within keeps its scenario's cost under the jump, or brings in the cuts of the
    variants that hold the chance constraint.
    """

    def __init__(
        self, evaluator: Evaluator, form: Form, solver: Solver, tuning: MasterTuning, mixing: Mixing
    ) -> None:
        problem, blocks = evaluator.problem, len(evaluator.pools.blocks) // evaluator.problem.count
        self._meter, self._patterns, self.mixing = solver.meter, problem.patterns, mixing
        self.first, self.form, self._aim, self._size = problem.first, form, form, problem.first.size
        # A variant's cuts bound one scenario's cost.
        is_single = problem.count <= tuning.most_single_scenarios or problem.has_chance
        self.groups = Groups(form.probabilities, problem.count if is_single else tuning.groups)
        self.layout = layout = Layout(problem, form, self.groups, blocks * is_single)
        self.separation = PoolSeparation(layout, evaluator, mixing.quantile_cuts)
        # An objective of jumps alone leaves the LP none, and then the mean picks its solutions.
        self.is_guided = not form.objective[: form.convex].any()
        self.model = Model(solver, layout.program, NAME, "master", Style.MASTER)
        self.rows = ActiveRows(self.model, layout, tuning.oldest_row)
        self._by_bounds = layout.smooth_jumps
        self._radius, self._solution = _FIRST_RADIUS, Solution(Outcome.FAILED)
        self.enter(*self.first.box, form.no_sides())

    def enter(
        self, lower: Floats, upper: Floats, sides: np.ndarray, aim: Form | None = None
    ) -> None:
        """Restrict the LP to a box and to sides. With an `aim`, the bounds are no longer valid."""
        self._sides, aim, layout, size = sides, aim or self.form, self.layout, self._size
        if aim is not self._aim:
            self._aim, most = aim, aim.limit_rows()[1][layout.is_convex]
            self.model.set_row_bounds(layout.limit_rows, np.full(len(most), -np.inf), most)
        self._is_empty = bool((lower > upper).any())
        if self._is_empty:
            return
        self._set_bounds(np.arange(size), lower[:size], upper[:size])
        if len(lower) > size:
            self.model.set_row_bounds(self.first.tender_rows, lower[size:], upper[size:])
        edges, on_jumps, on_indices = aim.edges(0.0), *np.split(sides, [len(aim.jumps)])
        most = np.where((on_jumps == WITHIN) & (aim.probabilities > 0), edges, np.inf)
        on_variants = np.where(self._patterns.implied_by(on_indices)[1:], 0.0, np.inf)
        self.rows.switch(np.append(most, on_variants))
        for jump, rows in layout.jump_rows.items():
            self.model.set_row_bounds(rows, np.full(len(rows), -np.inf), most[jump])
        if self._by_bounds:
            least = np.where(on_jumps == BEYOND, edges, -np.inf)[self._by_bounds].max(axis=0)
            most = most[self._by_bounds].min(axis=0)
            self._is_empty = bool((least > most).any())
            self._set_bounds(layout.costs, np.minimum(least, most), most)

    def price_excesses(self, prices: Floats | float) -> None:
        """By smooth jump and scenario. No bound is valid until they are 0 again."""
        prices = np.broadcast_to(prices, self.layout.excesses.shape)
        if prices.size:
            self.model.set_costs(self.layout.excesses.ravel(), prices.ravel())
            self.separation.excess_prices, rows = prices, self.layout.excess_rows
            # They aim at the threshold, short of its tie margin, and have no row while unpriced.
            edges = self.form.aims()[0].edges(0.0)[self.layout.smooth_jumps]
            most = np.where(prices > 0, edges, np.inf).ravel()
            self.model.set_row_bounds(rows, np.full(len(rows), -np.inf), most)

    def set_least_eta(self, least: float) -> None:
        if self.form.has_eta:
            self._set_bounds(np.array([self.layout.eta]), np.array([least]), np.array([np.inf]))

    def solve(
        self, cutoff: float = math.inf, accuracy: float = 0.0, only: Ints | None = None
    ) -> Estimate | None:
        """Until the pooled cuts are met within the accuracy. None: nothing is below the cutoff.

        With `only`, the cuts of the other scenarios are not looked at.
        """
        seen = set()
        while (estimate := self._solve_once(cutoff)) is not None:
            # Rows that lead back to a solution are violated only within the solver's tolerance.
            point = np.asarray(self._solution.values).tobytes()
            new = self._violated(estimate, accuracy, only)
            if point in seen or not self.rows.add(new):
                break
            seen.add(point)
        return estimate

    def _solve_once(self, cutoff: float) -> Estimate | None:
        self._meter.check()
        if self._is_empty or (self.is_guided and cutoff <= 0):
            return None
        request = Request(cutoff=math.inf if self.is_guided else cutoff, wants_duals=True)
        solution = self.model.solve(request)
        bound = 0.0 if self.is_guided else solution.bound
        if solution.outcome is Outcome.UNBOUNDED:
            solution = self._in_trial_box(solution)
        if solution.values is None:
            return None
        self._solution = solution
        self.rows.note(solution.duals)
        estimate = self.estimate(solution.values)._replace(bound=bound)
        if solution.reduced_costs is not None and bound > -math.inf and not self.is_guided:
            return estimate._replace(reduced_costs=solution.reduced_costs[: self._size])
        return estimate

    def estimate(self, values: Floats) -> Estimate:
        """Of which nothing is known yet but its place."""
        size, count = self._size, len(self.form.probabilities)
        unknown = np.full(count, -np.inf), np.zeros(size), np.zeros((self.form.indices, count))
        return Estimate(-math.inf, values[:size], float(values[self.layout.eta]), *unknown)

    def guess(self, cutoff: float, pivots: int) -> float:
        """The optimum under the present rows after a few pivots. It leaves their ages alone."""
        if self._is_empty:
            return cutoff
        most = math.inf if self.is_guided else cutoff
        solution = self.model.solve(Request(cutoff=most, pivots=pivots, wants_values=False))
        if solution.outcome is Outcome.INFEASIBLE:
            return cutoff
        if self.is_guided:
            return 0.0
        is_cut_short = solution.outcome is Outcome.LIMIT
        return min(solution.objective, cutoff) if is_cut_short else solution.bound

    def separate(self, estimate: Estimate, accuracy: float = 0.0) -> bool:
        """Add the cuts that the last solution violates, if they matter. Says if any did."""
        self.mixing.separate(estimate.x)
        return self.rows.add(self._violated(estimate, accuracy, None))

    @property
    def values(self) -> Floats:
        """Of the last solution."""
        assert self._solution.values is not None
        return self._solution.values

    def separate_at(self, values: Floats, accuracy: float) -> bool:
        """As `separate`, at other values of the columns."""
        own = self.estimate(values), self._sides, self._aim, accuracy
        return self.rows.add(self.separation.violated(values, *own))

    def seed(self, x: Floats) -> None:
        """Add each group's best cut at x."""
        self.rows.add(self.separation.seeds(x))

    def within_duals(self) -> Floats:
        """For each indicator, how fast the last solution would gain from loosening it."""
        count, solution = len(self.form.probabilities), self._solution
        duals, on_variants = np.split(
            self.rows.condition_duals().reshape(-1, count), [len(self.form.jumps)]
        )
        if solution.duals is not None and solution.reduced_costs is not None:
            for jump in self._by_bounds:
                duals[jump] = -solution.reduced_costs[self.layout.costs]
            for jump, rows in self.layout.jump_rows.items():
                duals[jump] = -solution.duals[rows]
        on_indices = (self._patterns.conditions[1:] == WITHIN).T @ on_variants
        return np.vstack([duals, on_indices]).clip(0) * (self._sides == WITHIN)

    def flat_cuts(self) -> tuple[Floats, Floats] | None:
        """Each scenario's cuts averaged under the last duals, which makes them nearly flat."""
        if not self.groups.are_single:
            return None
        slopes, intercepts = self.rows.averaged(self.layout.costs)
        if len(blocks := self.layout.blocks):
            by_block = self.rows.averaged(blocks.ravel())
            sums = [own.reshape(*blocks.shape, -1).sum(axis=0) for own in by_block]
            own = np.isfinite(sums[1][:, 0])
            slopes[own], intercepts[own] = sums[0][own], sums[1][own, 0]
        return slopes, intercepts

    def _violated(self, estimate: Estimate, accuracy: float, only: Ints | None) -> list[CutRows]:
        values = self._solution.values
        assert values is not None
        return self.separation.violated(values, estimate, self._sides, self._aim, accuracy, only)

    def _set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        state = self.model.state
        changed = (state.lower[columns] != lower) | (state.upper[columns] != upper)
        if changed.any():
            self.model.set_bounds(columns[changed], lower[changed], upper[changed])

    def _in_trial_box(self, unbounded: Solution) -> Solution:
        """A point to cut at while the cuts leave the LP unbounded, further out each time."""
        feasible, state = unbounded.values, self.model.state
        assert feasible is not None
        lower, upper = state.lower.copy(), state.upper.copy()
        columns = np.arange(len(lower))
        self._radius = min(4 * self._radius, _LARGEST_RADIUS)
        radius = self._radius * np.where(columns < self._size, 1.0, 1e4)
        self.model.set_bounds(
            columns, np.maximum(lower, feasible - radius), np.minimum(upper, feasible + radius)
        )
        try:
            solution = self.model.solve(Request(wants_duals=True))
        finally:
            self.model.set_bounds(columns, lower, upper)
        return unbounded if solution.values is None else solution
