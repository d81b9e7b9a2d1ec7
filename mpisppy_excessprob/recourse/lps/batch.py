"""The LPs of several scenarios with one matrix, at one first stage, and their cuts."""

import copy
from dataclasses import replace

import numpy as np
from scipy import sparse

from ...base.arrays import Floats, Ints, totals
from ...solvers import Outcome, Solution
from .lp import Lp

# A smaller dual is noise. The solvers' own tolerance on a dual's sign is wider.
ZERO = 1e-9
_LEAST_INFEASIBILITY = 1e-7


class Batch:
    """`costs` are NaN until solved, and infinite for an infeasible LP. `values` are by place."""

    def __init__(self, lps: list[Lp], x: Floats, transposed: sparse.csr_array) -> None:
        self.lps, self.x, self._transposed = _with_rows_at(lps, x), x, transposed
        self.links = lps[0].links
        self.openings = x if self.links is None else self.links.openings(x)
        # For each linked column, the part of its cap that x allows.
        self.allowed = x if self.links is None else self.openings.clip(0, 1)[self.links.owners]
        self.costs = np.full(len(lps), np.nan)
        self.values: dict[int, Floats] = {}
        # The last optimal one, with the infeasibilities that the solver admits.
        self.solution: Solution | None = None
        # The cuts' values at x: the cost, or the violation of an infeasible LP; -inf for no cut.
        self.heights = np.full(len(lps), -np.inf)
        self.duals = np.zeros((transposed.shape[1], len(lps)))
        # For each LP, the number of the ray that it has borrowed, or -1.
        self.rays: Ints = np.full(len(lps), -1)

    def part(self, places: Ints) -> "Batch":
        part = copy.copy(self)
        part.lps, part.duals = [self.lps[place] for place in places], self.duals[:, places]
        part.costs, part.heights, part.rays = (
            a[places] for a in (self.costs, self.heights, self.rays)
        )
        part.values = {k: self.values[p] for k, p in enumerate(places.tolist()) if p in self.values}
        return part

    def note(self, place: int, solution: Solution) -> None:
        self.values.pop(place, None)
        if solution.outcome is Outcome.OPTIMAL:
            self.costs[place], self.heights[place] = solution.objective, solution.bound
            self.duals[:, place], self.solution = solution.duals, solution
            if solution.values is not None:
                self.values[place] = solution.values
        else:
            self.costs[place] = np.inf if solution.outcome is Outcome.INFEASIBLE else -np.inf
            self.heights[place] = -np.inf

    def note_violation(self, place: int, solution: Solution) -> None:
        """The least one of an infeasible LP."""
        if solution.outcome is Outcome.INFEASIBLE:
            self.heights[place], self.duals[:, place] = 1.0, 0.0
        elif solution.bound > _LEAST_INFEASIBILITY:
            self.heights[place], self.duals[:, place] = solution.bound, solution.duals

    def needing_copies(self) -> Ints:
        """Of LPs that were solved without their linked columns' copies."""
        assert self.links is not None
        copies = slice(len(self.links.columns) - len(self.links.copied), None)
        is_open = self.caps()[copies] * self.allowed[copies, None] > 0
        pays = is_open & (self.reduced_costs()[self.links.columns[copies]] < -ZERO)
        return np.flatnonzero(pays.any(axis=0) | (self.costs == np.inf))

    def slopes(self) -> Floats:
        """A row for each LP."""
        size, links, reduced_costs = len(self.x), self.links, self.reduced_costs()
        slopes = reduced_costs[:size]
        if links is not None:
            if links.lift(self.duals, reduced_costs, caps := self.caps(), self.openings):
                reduced_costs = self.reduced_costs()
            gains = links.gains(reduced_costs, caps, self.openings)
            slopes = reduced_costs[:size] + links.transposed @ gains
        for place, lp in enumerate(self.lps):
            if lp.moving is not None and lp.rates is not None:
                weighed = self.duals[lp.moving.rows, place, None] * lp.rates
                slopes[:, place] += totals(lp.moving.columns.ravel(), weighed.ravel(), size)
        return slopes.T

    def caps(self) -> Floats:
        return np.array([lp.caps for lp in self.lps]).T

    def stacked(self, name: str) -> Floats:
        """A vector of the programs, with a column for each, or just one if they share it."""
        vectors = [getattr(lp.program, name) for lp in self.lps]
        is_shared = all(vector is vectors[0] for vector in vectors)
        return vectors[0][:, None] if is_shared else np.array(vectors).T

    def bounds(self) -> tuple[Floats, Floats]:
        """The columns' bounds at x, stacked."""
        lower, upper = self.stacked("lower").copy(), self.stacked("upper").copy()
        lower[: len(self.x)] = upper[: len(self.x)] = self.x[:, None]
        if self.links is not None:
            upper = upper + np.zeros(len(self.lps))
            upper[self.links.columns] = self.caps() * self.allowed[:, None]
        return lower, upper

    def reduced_costs(self) -> Floats:
        costs = self.stacked("cost")
        if (is_infeasible := self.costs == np.inf).any():
            costs = costs * ~is_infeasible
        return costs - self._transposed @ self.duals


def _with_rows_at(lps: list[Lp], x: Floats) -> list[Lp]:
    if (moving := lps[0].moving) is None:
        return lps
    lps, (least, rates) = lps.copy(), moving.at(np.array([lp.constants for lp in lps]), x)
    for place in np.flatnonzero(least.any(axis=1)).tolist():
        row_sides = lps[place].program.row_lower.copy()
        row_sides[moving.rows] = least[place]
        raised = replace(lps[place].program, row_lower=row_sides)
        lps[place] = lps[place]._replace(program=raised, rates=rates[place])
    return lps
