"""One rank's scenarios, and the operations on them that the search can ask for."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..base.arrays import Bools, Floats, Ints
from ..base.cache import Cache
from ..base.collective import gather
from ..base.noise import noise
from ..base.scenario import Program
from ..base.stop import Stopped
from ..parallel.ranks import in_lanes
from ..parallel.workers import Workers
from ..problem.assembly import Problem
from ..problem.bundles import Bundles
from ..problem.joint import JointModel, usable_rooms
from ..problem.patterns import Pattern
from ..problem.variants import VariantKey, Variants
from ..risk.form import WITHIN
from ..solvers import Model, Outcome, Progress, Request, Solver, Style
from ..solvers.big_m import derive_big_m, greatest_cost
from ..solvers.linear import relaxation, with_integers_fixed
from .loaded import CACHED_NONZEROS, MODEL_OVERHEAD
from .lps.batch import Batch
from .lps.dual_bank import with_equal_slopes
from .lps.lp import Tightening
from .lps.relaxation import Relaxations
from .lps.stacks import Stacked, Stacks
from .mips import MipEffort, Recourse, Solved
from .ray_table import SharedCuts
from .subproblem import Priced, Pricing, Subproblem

Helper = TypeVar("Helper")
_REMEMBERED_NUMBERS = 12_000_000
# A bundle of more scenarios has too many sets of indicators to try without big-M rows.
_LARGEST_BUNDLE_WITHOUT_M = 2


class RelaxedBatch(NamedTuple):
    """LP costs, infinite where infeasible, and whether they are the recourse's own.

    `intercept + slope @ x` is at most the cost at every x, or at most 0 for an infeasible LP. A
    scenario that gave no cut has the intercept -inf.

    By scenario and block, the cuts on the blocks' costs add up to a feasible LP's cut. Block 0
    has the first stage's cost and the constant. A recourse of one block has none of them.
    """

    scenarios: Ints
    costs: Floats
    is_exact: Bools
    slopes: Floats
    intercepts: Floats
    block_slopes: Floats
    block_intercepts: Floats

    @classmethod
    def unsplit(
        cls, scenarios: Ints, costs: Floats, is_exact: Bools, slopes: Floats, intercepts: Floats
    ) -> "RelaxedBatch":
        count, size = slopes.shape
        no_blocks = np.zeros((count, 0, size)), np.zeros((count, 0))
        return cls(scenarios, costs, is_exact, slopes, intercepts, *no_blocks)

    def chosen(self, places: np.ndarray) -> "RelaxedBatch":
        return RelaxedBatch(*(array[places] for array in self))  # type: ignore[arg-type]

    @classmethod
    def joined(cls, parts: list["RelaxedBatch"]) -> "RelaxedBatch":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class _Lane:
    """What one of `count` lanes keeps between solves; see parallel/workers.py."""

    def __init__(self, size: int, solver: Solver, count: int) -> None:
        nonzeros, numbers = (math.ceil(n / count) for n in (CACHED_NONZEROS, _REMEMBERED_NUMBERS))
        self.solver, self.recourse = solver, Recourse(size, solver, nonzeros)
        self.solutions: Cache[tuple[VariantKey, bytes], Floats] = Cache(numbers)
        self.subproblems: Cache[tuple[Any, ...], Subproblem] = Cache(nonzeros)


class LocalScenarios:
    def __init__(
        self,
        problem: Problem,
        programs: dict[int, Program],
        bundles: Bundles,
        comm: Any,
        solver: Solver,
        workers: Workers,
        tightenings: Sequence[Tightening] = (),
    ) -> None:
        """Collective: a bundle's first scenario decides its rank, which borrows the others."""
        self.problem, self.solver, self._bundles = problem, solver, bundles
        self._size, self.workers = problem.first.size, workers
        lent = {j: p for j, p in programs.items() if j - j % bundles.size not in programs}
        self._scenarios = programs | {
            j: program
            for part in gather(comm, lent)
            for j, program in part.items()
            if j - j % bundles.size in programs
        }
        self._programs = Variants(programs, problem.patterns)
        by_variant = replace(problem, names=problem.names * len(problem.patterns.values))
        self._relaxations = Relaxations(self._programs, by_variant, solver, workers, tightenings)
        # Under a chance constraint, the other variants are too often infeasible.
        plain = {j: self._programs[j] for j in programs}
        self._stacks = Stacks(plain, problem, solver, workers, tightenings)
        self._helpers: dict[Any, Any] = {}
        # Each lane keeps at least one model, so large scenarios get fewer lanes.
        fitting = CACHED_NONZEROS // (problem.nonzeros // problem.count + MODEL_OVERHEAD)
        solvers = workers.solvers[: max(2, min(fitting, len(programs)))]
        self._lanes = [_Lane(self._size, own, len(solvers)) for own in solvers]
        self._big_m: dict[tuple[int, bool], float] = {}
        self._last_priced: dict[int, Floats] = {}
        # This rank's part of each list of points, by the list's purpose.
        self.lists: dict[str, Any] = {}
        # For a caller that will ask for the recourse of the best plans.
        self.keeps_lp_solutions = False

    def lane_of(self, variant: VariantKey) -> int:
        return self._programs.scenario(variant) % len(self._lanes)

    def program(self, j: int) -> Program:
        """The scenario as the user gave it, with any chance constraint's indicators free."""
        return self._scenarios[j]

    def relax(self, scenarios: Ints, x: Floats, is_candidate: bool) -> RelaxedBatch:
        """As many of the LPs as a stop allows. At a candidate, one may solve its recourse too."""
        is_mip = self.problem.has_integer_recourse
        wants_values = is_candidate and (is_mip or self.keeps_lp_solutions)
        parts = [self._no_batch()]
        if not wants_values and (stacked := list(self._stacks.solve(scenarios, x))):
            parts += map(self._unstacked, stacked)
            solved = np.concatenate([stack.scenarios for stack in stacked])
            scenarios = scenarios[~np.isin(scenarios, solved)]
        for batch in self._relaxations.solve(scenarios, x, wants_values):
            parts.append(relaxed := self._with_cuts(batch))
            own, costs, is_exact, *_ = relaxed
            is_exact |= (costs > -np.inf) & (not is_mip)
            for place, found in batch.values.items() if wants_values else ():
                j = int(own[place])
                found, copies = np.split(found, [len(self._programs[j].cost)])
                values = self._lane(j).recourse.as_solution(self._programs[j], found)
                if values is not None and not copies.any():
                    self._remember(j, x, values)
                    costs[place], is_exact[place] = self._cost(j, values), True
        joined = RelaxedBatch.joined(parts)
        return joined.chosen(~np.isnan(joined.costs))

    @in_lanes
    def solve(self, key: VariantKey, x: Floats, effort: MipEffort) -> Solved:
        """A variant's recourse at x, going on from the best solution that is known there."""
        known, recourse = self._known(key, x), self._lane(key).recourse
        solved = recourse.solve(self._programs[key], x, self._name(key), effort, known)
        if solved.lower < solved.upper and self._cost(key, known) < solved.upper:
            cost = self._cost(key, known)
            return Solved(min(solved.lower, cost), cost, None, solved.is_stuck)
        self._remember(key, x, solved.values)
        return solved._replace(values=None)

    @in_lanes
    def solve_under(self, j: int, x: Floats, pattern: Pattern) -> Solved:
        """To the end."""
        if not self.problem.patterns.allows(pattern)[j]:
            return Solved(math.inf, math.inf)
        solved = self.solve(self._programs.key(j, pattern), x, MipEffort())
        if solved.lower < solved.upper and not solved.is_stuck:
            # What a stop cut short must not pass for the best recourse, or for none.
            raise Stopped
        return solved

    @in_lanes
    def adopt(self, j: int, x: Floats, values: Floats) -> float:
        """Keep a recourse that was found elsewhere. Returns the best cost that is known at x."""
        known = self._known(j, x)
        found = self._lane(j).recourse.completed(self._programs[j], values, x, self._name(j))
        if self._cost(j, found) < self._cost(j, known):
            self._remember(j, x, known := found)
        return self._cost(j, known)

    @in_lanes
    def recover(self, key: VariantKey, x: Floats, cost: float) -> float:
        """Have a solution at x that costs no more than one found before. Returns its cost."""
        target = cost + noise(cost, 1e-7)
        known = self._cost(key, self._known(key, x))
        return known if known <= target else self.solve(key, x, MipEffort(target=target)).upper

    @in_lanes
    def solution(self, j: int, x: Floats, cost: float, pattern: Pattern = ()) -> Floats | None:
        """All of a scenario's variables at a point where it is known to reach this cost."""
        self.recover(key := self._programs.key(j, pattern), x, cost)
        if (values := self._known(key, x)) is not None and pattern:
            values = values.copy()
            values[self.problem.patterns.columns[:, j]] = np.equal(pattern, WITHIN)
        return values

    def fixed(self, j: int, pattern: Pattern, values: Floats | None = None) -> Program:
        """The LP that is left under the pattern, with the integer recourse as in `values`."""
        program = self._programs[self._programs.key(j, pattern)]
        return program if values is None else with_integers_fixed(program, values, self._size)

    def can_lend(self, j: int) -> bool:
        """Judged by one more of this rank's scenarios."""
        return self._relaxations.are_alike(
            [j + self.problem.variant_count - self.problem.count, max(self._programs)]
        )

    def borrow(self, scenarios: Ints, x: Floats, known: Floats) -> RelaxedBatch:
        """The bounds from other scenarios' duals that pass `known`, which is given for all.

        Only an infinite one is exact. The cuts from one ray share their slope where they can.
        """
        batches = self._relaxations.borrow(scenarios, x, known)
        return RelaxedBatch.joined([self._no_batch(), *map(self._with_cuts, batches)])

    def latest_rays(self, variants: Ints) -> Floats:
        return self._relaxations.latest_rays(variants)

    def cuts_from(self, variants: Ints, rays: Floats, x: Floats) -> list[SharedCuts]:
        return list(self._relaxations.cuts_from(rays, variants, x))

    def helper(self, make: Callable[["LocalScenarios"], Helper]) -> Helper:
        """What a separator keeps on this rank, made on first use."""
        if make not in self._helpers:
            self._helpers[make] = make(self)
        return self._helpers[make]  # type: ignore[no-any-return]

    @in_lanes
    def restricted(
        self, j: int, x: Floats | None, effort: MipEffort, pattern: Pattern = ()
    ) -> Program | None:
        """The LP with the integer recourse that is best at x, or that was last priced."""
        if not self.problem.has_integer_recourse:
            return self.fixed(j, pattern)
        key = self._programs.key(j, pattern)
        if x is not None and self._known(key, x) is None:
            self.solve(key, x, effort)
        values = self._last_priced.get(j) if x is None else self._known(key, x)
        return None if values is None else self.fixed(j, pattern, values)

    @in_lanes
    def floor(self, j: int) -> tuple[float, Floats | None]:
        """The optimum of the scenario's own LP, and its x."""
        return self._minimum(j, relaxation(self._alone(j)), Request())

    @in_lanes
    def alone(self, j: int, request: Request, effort: MipEffort) -> tuple[float, Floats | None]:
        """A bound on the scenario's own optimum, and its best x."""
        return self._minimum(j, self._alone(j), request._replace(watch=effort.is_spent))

    @in_lanes
    def bound_alone(self, j: int, request: Request, work: float) -> float:
        """A bound on the scenario's own optimum, until a solution shows the cutoff out of reach."""

        def watch(progress: Progress) -> bool:
            return progress.work >= work or progress.objective < request.cutoff

        return self._minimum(j, self._alone(j), request._replace(watch=watch))[0]

    @in_lanes
    def least_tilted(self, j: int, abs_gap: float, work: float, slope: Floats) -> float:
        """A bound on `cost - slope @ x` over the scenario's own MIP."""
        program = self._alone(j)
        cost = program.cost - np.pad(slope, (0, len(program.cost) - self._size))
        request = Request(abs_gap=abs_gap, watch=lambda progress: progress.work >= work)
        return self._minimum(j, replace(program, cost=cost), request)[0]

    @in_lanes
    def is_infeasible_alone(self, j: int, work: float) -> bool:
        """Whether so much work shows it."""
        program = replace(self.program(j), cost=0 * self.program(j).cost)
        request = Request(watch=lambda progress: progress.work >= work)
        return self._minimum(j, program, request)[0] == math.inf

    @in_lanes
    def big_m(self, j: int, is_optional: bool = False, solver: Solver | None = None) -> float:
        """It covers the best recourse under every pattern that a plan may choose."""
        solver = solver or self._lane(j).solver
        if (key := (j, is_optional)) not in self._big_m:
            name, patterns = f"scenario {self.problem.names[j]}", self.problem.patterns
            if patterns.are_few:
                own = np.arange(j, self.problem.variant_count, self.problem.count)
                programs = [self._programs[v] for v in own[patterns.is_choice[own]].tolist()]
                each = [derive_big_m(p, self._size, solver, name, is_optional) for p in programs]
                self._big_m[key] = max(each, default=math.inf)
            else:
                self._big_m[key] = greatest_cost(self.program(j), solver, name)
            solver.meter.count_arrays(3e6)
        return self._big_m[key]

    @in_lanes
    def price(self, leader: int, pricing: Pricing, multiplier: Floats, sides: np.ndarray) -> Priced:
        bundle = leader // self._bundles.size
        subproblem = self._subproblem(bundle, pricing, self._lane(leader))
        priced = subproblem.solve(pricing, multiplier, sides)
        if priced.values is not None:
            for member, j in enumerate(self._bundles.scenarios(bundle)):
                self._last_priced[j] = subproblem.joint.solution_of(member, priced.values)
        priced.values = None
        return priced

    def _with_cuts(self, batch: Batch) -> RelaxedBatch:
        own, costs, x = np.array([lp.scenario for lp in batch.lps]), batch.costs, batch.x
        slopes, heights, first = batch.slopes(), batch.heights, self.problem.first.program
        for ray in set(batch.rays.tolist()) - {-1}:
            lent = batch.rays == ray
            slopes[lent], heights[lent] = with_equal_slopes(slopes[lent], heights[lent], x, first)
        blocks = self._relaxations.block_cuts(batch)
        return RelaxedBatch(own, costs, costs == np.inf, slopes, heights - slopes @ x, *blocks)

    def _unstacked(self, own: Stacked) -> RelaxedBatch:
        blocks = slice(None if self.problem.blocks > 1 else 0)
        cuts = own.slopes.sum(axis=1), own.intercepts.sum(axis=1)
        by_block = own.slopes[:, blocks], own.intercepts[:, blocks]
        return RelaxedBatch(own.scenarios, own.costs, np.isfinite(own.costs), *cuts, *by_block)

    def _no_batch(self) -> RelaxedBatch:
        size, blocks = self._size, self.problem.blocks * (self.problem.blocks > 1)
        cuts = np.zeros((0, size)), np.zeros(0), np.zeros((0, blocks, size)), np.zeros((0, blocks))
        return RelaxedBatch(np.zeros(0, int), np.zeros(0), np.zeros(0, bool), *cuts)

    def _subproblem(self, bundle: int, pricing: Pricing, lane: _Lane) -> Subproblem:
        form = pricing.form
        key = bundle, form.terms, form.is_barred.tobytes(), pricing.least_eta
        if (subproblem := lane.subproblems.get(key)) is None:
            scenarios = self._bundles.scenarios(bundle)
            programs = [self.program(j) for j in scenarios]
            needs_m = len(scenarios) > _LARGEST_BUNDLE_WITHOUT_M and form.jumps
            big_m = np.array(
                [self.big_m(j, solver=lane.solver) if needs_m else math.inf for j in scenarios]
            )
            rooms = usable_rooms(form, big_m, pricing.least_eta)
            masses = self._bundles.masses[bundle, : len(scenarios)]
            first, least = self.problem.first, pricing.least_eta
            joint = JointModel(first, programs, form, masses, rooms, least)
            names = ", ".join(self.problem.names[j] for j in scenarios)
            name = f"the Lagrangian subproblem of scenario {names}"
            joint.load(lane.solver, name, "subproblems", Style.REPEATED)
            subproblem = Subproblem(joint, masses)
            size = sum(program.matrix.nnz + MODEL_OVERHEAD for program in programs)
            lane.subproblems.put(key, subproblem, size)
        return subproblem

    def _alone(self, j: int) -> Program:
        """With all that the other scenarios say of the first stage's bounds."""
        return self.problem.first.around(self.program(j))

    def _minimum(self, j: int, program: Program, request: Request) -> tuple[float, Floats | None]:
        name = f"scenario {self.problem.names[j]} alone"
        solution = Model(self._lane(j).solver, program, name, "subproblems").solve(request)
        if solution.values is None or solution.outcome is Outcome.UNBOUNDED:
            return solution.bound, None
        return solution.bound, solution.values[: self._size]

    def _name(self, key: VariantKey) -> str:
        return self.problem.names[self._programs.scenario(key)]

    def _cost(self, key: VariantKey, values: Floats | None) -> float:
        if values is None:
            return math.inf
        program = self._programs[key]
        return float(program.cost @ values) + program.offset

    def _lane(self, key: VariantKey) -> _Lane:
        return self._lanes[self.lane_of(key)]

    def _known(self, key: VariantKey, x: Floats) -> Floats | None:
        return self._lane(key).solutions.get((key, x.tobytes()))

    def _remember(self, key: VariantKey, x: Floats, values: Floats | None) -> None:
        if values is not None:
            self._lane(key).solutions.put((key, x.tobytes()), values, len(values) + len(x) + 50)
