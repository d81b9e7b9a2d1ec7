"""All the cuts that the search has found. None depends on the goal."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..base.arrays import Bools, Floats, Ints
from ..base.meter import Meter
from ..base.scenario import Program
from ..problem.assembly import Problem
from ..problem.blocks import BLOCK_CUTS
from ..solvers.linear import relaxation, side_by_side, with_further_rows
from .cut_pool import CutPool, Cuts
from .feasibility_pool import FeasibilityPool
from .local import RelaxedBatch
from .ray_table import RayTable

# Blocks get their own columns in the master only where scenarios do.
_MOST_SCENARIOS_WITH_BLOCKS = 1_000
# A conditional feasibility cut that is broken by less may only show an LP's tolerance.
_TOLERANCE = 1e-5


class VariantCuts(NamedTuple):
    """On the variants' costs or, if not, at most 0 where they have a recourse."""

    cuts: Cuts
    are_on_cost: bool


class Pools:
    """`cuts` bound the scenarios' costs, and `blocks` the cost of block b of scenario j in row
    `b * count + j`. Row `v - count` of the conditional pools is for variant v: `conditional`
    bounds its cost, and `conditional_feasibility` is at most 0 where it has a recourse.
    """

    def __init__(self, problem: Problem, meter: Meter) -> None:
        self._count = count = problem.count
        size, further = problem.first.size, problem.variant_count - count
        has_blocks = problem.blocks > 1 and count <= _MOST_SCENARIOS_WITH_BLOCKS
        self.cuts = CutPool(count, size, meter)
        self.blocks = CutPool(count * problem.blocks * has_blocks, size, meter)
        self.conditional = CutPool(further, size, meter)
        self.conditional_feasibility = CutPool(further, size, meter)
        self.feasibility = FeasibilityPool(problem.first)
        self.rays = RayTable(count, size)
        self._parts, self._first = meter.parts, relaxation(problem.first.program)

    @property
    def by_name(self) -> dict[str, CutPool]:
        """The names are those in a checkpoint."""
        return {
            "cut": self.cuts,
            "block_cut": self.blocks,
            "conditional_cut": self.conditional,
            "conditional_feasibility": self.conditional_feasibility,
        }

    def add(self, batch: RelaxedBatch, x: Floats) -> None:
        """Of distinct variants."""
        is_plain, is_finite = batch.scenarios < self._count, np.isfinite(batch.costs)
        cuts = Cuts(batch.scenarios, batch.slopes, batch.intercepts)
        self.cuts.add(cuts.chosen(is_plain & is_finite), x)
        if (own := is_plain & (batch.costs == np.inf) & (batch.intercepts > -np.inf)).any():
            self.feasibility.add(np.column_stack([cuts.slopes[own], cuts.intercepts[own]]))
        if len(self.blocks) and batch.block_intercepts.size:
            self._add_blocks(batch, np.flatnonzero(is_plain & is_finite), x)
        for cuts, are_on_cost in () if is_plain.all() else self.of(batch):
            cuts = cuts._replace(scenarios=cuts.scenarios - self._count)
            pool = self.conditional if are_on_cost else self.conditional_feasibility
            pool.add(cuts.chosen(cuts.scenarios >= 0), x)

    def of(self, batch: RelaxedBatch) -> list[VariantCuts]:
        """The batch's cuts, but for the feasibility cuts that every plan must meet."""
        cuts = Cuts(batch.scenarios, batch.slopes, batch.intercepts)
        found = [VariantCuts(cuts.chosen(np.isfinite(batch.costs)), True)]
        cuts_off = (batch.costs == np.inf) & (batch.intercepts > -np.inf)
        if (own := cuts_off & (batch.scenarios >= self._count)).any():
            found.append(VariantCuts(_normalised(cuts.chosen(own)), False))
        return found

    def costs_at(self, x: Floats) -> Floats:
        """A lower bound on each scenario's cost, under every pattern."""
        costs = self.cuts.at(x)
        if len(self.blocks):
            costs = np.maximum(costs, self.blocks.at(x).reshape(-1, self._count).sum(axis=0))
        return costs

    def at(self, x: Floats) -> Floats:
        """A lower bound on each variant's cost; infinite where a conditional cut excludes x."""
        costs = self.costs_at(x)
        if len(self.conditional) == 0:
            return costs
        further = np.maximum(self.conditional.at(x).reshape(-1, self._count), costs).ravel()
        further[is_excluded(self.conditional_feasibility.at(x))] = np.inf
        return np.concatenate([costs, further])

    def violations(self, x: Floats, costs: Floats, variants: Ints) -> Floats:
        """For a variant of each scenario, how far x is from giving it a recourse at that cost."""
        violations, rows = np.zeros(len(costs)), variants - self._count
        own = np.flatnonzero(rows >= 0)
        infeasibilities = self.conditional_feasibility.best(x, rows[own])[0]
        with np.errstate(invalid="ignore"):
            rises = self.conditional.best(x, rows[own])[0] - costs[own]
        is_dearer = rises > 1e-7 * np.abs(costs[own]).clip(1, 1e30)
        infeasibilities[infeasibilities < _TOLERANCE / 10] = 0
        violations[own] = infeasibilities + np.where(is_dearer, rises.clip(max=1e30), 0.0)
        return violations

    def best_cuts(self, x: Floats) -> Cuts:
        """Each scenario's, which may be the sum of its blocks' best."""
        values, slots = self.cuts.best(x)
        cuts = self.cuts.cuts(np.arange(self._count), slots)
        if len(self.blocks):
            parts, slots = self.blocks.best(x)
            _, slopes, intercepts = self.blocks.cuts(np.arange(len(parts)), slots)
            wins = parts.reshape(-1, self._count).sum(axis=0) > values
            cuts.slopes[wins] = slopes.reshape(-1, self._count, len(x)).sum(axis=0)[wins]
            cuts.intercepts[wins] = intercepts.reshape(-1, self._count).sum(axis=0)[wins]
        return cuts

    def first_stage(self) -> Program:
        """Its LP with the feasibility cuts."""
        rows = self.feasibility.rows
        row_sides = np.full(len(rows), -np.inf), -rows[:, -1]
        return with_further_rows(self._first, sparse.csr_array(rows[:, :-1]), *row_sides)

    def alone(self, j: int) -> Program:
        """An LP in x and a last column, which is the scenario's cost as far as its cuts tell."""
        none, one = np.zeros(0), np.ones(1)
        cost = Program(
            one, sparse.csr_array((0, 1)), none, none, -np.inf * one, np.inf * one, one < 0
        )
        own = self.cuts.intercepts[j] > -np.inf
        rows = sparse.csr_array(np.column_stack([-self.cuts.slopes[j, own], np.ones(own.sum())]))
        row_sides = self.cuts.intercepts[j, own], np.full(own.sum(), np.inf)
        return with_further_rows(side_by_side(self.first_stage(), cost), rows, *row_sides)

    def ranked(self, x: Floats) -> Iterator[list[VariantCuts]]:
        """Each variant's best cuts at x, then its second best, and so on."""
        pools = self.cuts, self.conditional, self.conditional_feasibility
        for found in itertools.zip_longest(*(pool.ranked(x) for pool in pools)):
            yield [
                VariantCuts(cuts._replace(scenarios=cuts.scenarios + self._count * (k > 0)), k < 2)
                for k, cuts in enumerate(found)
                if cuts is not None
            ]

    def _add_blocks(self, batch: RelaxedBatch, places: Ints, x: Floats) -> None:
        blocks = batch.block_intercepts.shape[1]
        rows = batch.scenarios[places, None] + self._count * np.arange(blocks)
        slopes, intercepts = batch.block_slopes[places], batch.block_intercepts[places]
        with self._parts.running(BLOCK_CUTS, "separator"):
            self.blocks.add(Cuts(rows.ravel(), slopes.reshape(-1, len(x)), intercepts.ravel()), x)


def is_excluded(violations: Floats) -> Bools:
    return violations > _TOLERANCE


def _normalised(cuts: Cuts) -> Cuts:
    """Scaled up where a violation would fall under a solver's tolerance, and seldom down."""
    largest = np.abs(cuts.slopes).max(axis=1, initial=0)
    scales = np.where(largest < 1e-9, 1.0, np.minimum(largest, 100.0))
    return Cuts(cuts.scenarios, cuts.slopes / scales[:, None], cuts.intercepts / scales)
