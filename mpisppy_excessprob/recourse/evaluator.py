"""Evaluating a first stage in steps, each of which tells more of its scenarios' costs."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from ..base.arrays import Bools, Floats, Ints
from ..base.cache import Cache
from ..base.meter import Meter
from ..base.noise import ROUNDING
from ..base.stop import Stopped
from ..parallel.ranks import Ranks
from ..problem.assembly import Problem
from ..risk.chance import ChanceGoal
from ..risk.goal import Goal
from ..solvers import Model
from .cut_pool import Cuts, least_over_box
from .local import LocalScenarios, RelaxedBatch
from .mips import MipEffort, Solved
from .pools import Pools, VariantCuts
from .tables.gather import BlockTable, tabulate

# How far a scenario has been taken at a point. Each stage after SOLVED is one more try of its MIP.
CUT, LP, SOLVED, FINAL = 0, 1, 2, 100
_REMEMBERED_NUMBERS = 10_000_000
# A batch is this part of the scenarios.
_LP_BATCHES, _MIP_BATCHES = 8, 16
# With so many scenarios, one MIP's proof seldom decides anything, and workers need several.
_FEWEST_TO_RETRY_TOGETHER = 500
_EFFORT_GROWTH = 5.0
# With so many scenarios, a point's first few LPs lend their duals to the rest.
_FEWEST_TO_BORROW, _FIRST_LPS = 100, 12
# Of the variants that were most often infeasible, so many are tried before any other.
FIRST_SUSPECTS = 3


class Point(NamedTuple):
    """A feasible first stage, the costs of its recourse solutions, and bounds on the best ones.

    Under a chance constraint both go on with who violates it; see risk/chance.py.
    """

    x: Floats
    costs: Floats
    lower: Floats

    @property
    def is_proved(self) -> bool:
        return self.lower is self.costs or bool((self.lower >= self.costs).all())


@dataclass
class Record:
    """What is known of each variant at x. The first `count` must all have a recourse."""

    x: Floats
    lower: Floats
    upper: Floats
    stages: np.ndarray
    count: int
    # Under a chance constraint, the best plan of these costs, and the goal that chose it.
    choice: tuple[Goal, Point | None] | None = None
    # Whether first tries at its MIPs could stop at a rough cost.
    is_rough: bool = False

    @classmethod
    def exact(cls, x: Floats, costs: Floats) -> "Record":
        return cls(x, costs, costs, np.full(len(costs), FINAL, np.int8), len(costs))

    @property
    def is_infeasible(self) -> bool:
        return bool(self.lower[: self.count].max() == math.inf)

    @property
    def is_final(self) -> bool:
        """Whether no step can tell more."""
        return bool(self.stages.min() == FINAL or self.is_infeasible)

    @property
    def is_tried(self) -> bool:
        """Whether each recourse has been solved once, if not to the end."""
        return bool(self.stages.min() >= SOLVED or self.is_infeasible)

    @property
    def is_moot(self) -> Bools:
        """For each variant, whether holding every index is known to cost no more."""
        holding = self.upper[-self.count :]
        least = holding - ROUNDING * np.abs(holding).clip(1, 1e30)
        return ((self.lower.reshape(-1, self.count) >= least) & (holding < np.inf)).ravel()

    def in_doubt(self, is_choice: Bools) -> Bools:
        """The variants that may be better than what has been found, and that a plan may want."""
        return is_choice & (self.lower < self.upper) & ~self.is_moot

    @property
    def point(self) -> Point | None:
        if self.upper.max() == math.inf:
            return None
        costs = self.upper.copy()
        return Point(self.x, costs, costs if (self.lower >= costs).all() else self.lower.copy())

    def bound(self, goal: Goal) -> float:
        is_exact = not isinstance(goal, ChanceGoal) and (self.lower >= self.upper).all()
        return goal.value(self.lower) if is_exact else goal.bound(self.lower)


class Separator(Protocol):
    """A family of cuts on the first stage."""

    name: ClassVar[str]

    def separate(self, x: Floats) -> int:
        """Pool cuts that x violates, and say how many."""
        ...


class Evaluator:
    def __init__(self, problem: Problem, ranks: Ranks, meter: Meter) -> None:
        self.problem, self.ranks, self.meter = problem, ranks, meter
        self.pools = Pools(problem, meter)
        self.cuts, self.feasibility = self.pools.cuts, self.pools.feasibility
        self.records: Cache[bytes, Record] = Cache(_REMEMBERED_NUMBERS)
        # Where there is one, it answers in place of the solvers.
        self.table: BlockTable | None = None
        self._has_looked_for_table = False
        # How much each variant's bound has lately risen from its LP, and from its MIP.
        self._rises = np.zeros((2, problem.variant_count))
        self.times_infeasible = np.zeros(problem.variant_count)
        self._floors = np.full(problem.count, np.nan)
        self.separators: list[Separator] = []

    def record(self, x: Floats, lower: Floats | None = None) -> Record:
        """What is known at x, with the cuts' bounds unless they are given."""
        if self.table is not None:
            return Record.exact(x, self.table.costs_at(x))
        if (record := self.records.get(x.tobytes())) is None:
            count, is_choice = self.problem.count, self.problem.patterns.is_choice
            unknown = np.full(len(is_choice), np.inf)
            record = Record(x.copy(), -unknown, unknown, np.full(len(unknown), CUT, np.int8), count)
            record.lower[count:][~is_choice[count:]] = np.inf
            self.remember(record)
        if (open_ := record.stages == CUT).any():
            lower = self.pools.at(x) if lower is None else lower
            record.lower[open_] = np.maximum(record.lower, lower)[open_]
            record.stages[record.lower == np.inf] = FINAL
        return record

    def remember(self, record: Record) -> None:
        self.records.put(record.x.tobytes(), record, 2 * len(record.lower) + len(record.x) + 100)

    def step(
        self, record: Record, goal: Goal, effort: MipEffort, whole: bool = False
    ) -> list[VariantCuts]:
        """Solve a batch of LPs, and return their cuts; with all of them done, a batch of MIPs."""
        stage, record.choice = int(record.stages.min()), None
        scenarios: Ints = np.flatnonzero(record.stages == stage)
        if stage >= SOLVED:
            scenarios = self._most_in_doubt(record, goal)
            stage = int(record.stages[scenarios].min())
        elif not whole:
            scenarios = self._most_telling(record, scenarios, stage, goal)
        if stage == CUT:
            return self.relax(record, scenarios)
        if stage >= SOLVED:
            effort = effort._replace(
                work=effort.work * _EFFORT_GROWTH ** (stage - LP), rel_gap=0.0, rough_gap=0.0
            )
        self._solve(record, scenarios, effort)
        return []

    def adopt(self, record: Record, solutions: list[Floats]) -> None:
        """Take recourse solutions that were found elsewhere, where they are better."""
        jobs = {j: (solutions[j],) for j in np.flatnonzero(record.lower < record.upper).tolist()}
        for j, cost in self.ranks.some(LocalScenarios.adopt, jobs, record.x).items():
            record.upper[j] = min(record.upper[j], cost)

    def cut_at(self, x: Floats, variants: Ints, is_candidate: bool = False) -> RelaxedBatch:
        """Solve these LPs at x, which need not be integral, and pool their cuts."""
        parts = self.ranks.batches(LocalScenarios.relax, variants, x, is_candidate)
        self.pools.add(batch := RelaxedBatch.joined(parts), x)
        self.times_infeasible[batch.scenarios] += batch.costs == np.inf
        if len(self.problem.patterns.names) == 1:
            self._share_rays(batch.scenarios[batch.costs == np.inf], x)
        return batch

    def _share_rays(self, infeasible: Ints, x: Floats) -> None:
        """Among the variants that hold the chance constraint."""
        start = self.problem.variant_count - self.problem.count
        if len(infeasible := infeasible[infeasible >= start]) and self._are_alike:
            holding = np.arange(start, self.problem.variant_count)
            for rays in filter(len, self.ranks.batches(LocalScenarios.latest_rays, infeasible)):
                parts = self.ranks.batches(LocalScenarios.cuts_from, holding, rays, x)
                self.pools.rays.add([cuts for part in parts for cuts in part])

    @cached_property
    def _are_alike(self) -> bool:
        """Whether one variant's duals suit another."""
        return self.ranks.each(LocalScenarios.can_lend, [0])[0]

    @property
    def can_borrow(self) -> bool:
        return self.problem.variant_count >= _FEWEST_TO_BORROW and self._are_alike

    def borrow_at(self, x: Floats, variants: Ints, known: Floats) -> RelaxedBatch:
        """Pool the cuts from other variants' latest duals that pass what is known at x."""
        batch = RelaxedBatch.joined(self.ranks.batches(LocalScenarios.borrow, variants, x, known))
        # Of the cuts that every plan must meet, one ray's deepest says all.
        rays = np.flatnonzero((batch.costs == np.inf) & (batch.scenarios < self.problem.count))
        kept = np.ones(len(batch.costs), bool)
        kept[rays[np.argsort(batch.slopes[rays] @ x + batch.intercepts[rays])[:-1]]] = False
        self.pools.add(batch.chosen(kept), x)
        self.times_infeasible[batch.scenarios] += batch.costs == np.inf
        return batch

    def separate(self, x: Floats) -> int:
        """Run the separators at a fractional x. Returns the number of cuts that they pooled."""
        return sum(separator.separate(x) for separator in self.separators)

    def floors(self, scenarios: Ints | None = None) -> Floats:
        """For these scenarios or for all, a bound on every plan's cost: its own LP's optimum.

        A large LP is far too slow with x free, so there the cuts answer, if they can.
        """
        scenarios = np.arange(self.problem.count) if scenarios is None else scenarios
        for j in scenarios.tolist() if self.problem.is_large else ():
            model = Model(self.ranks.solver, self.pools.alone(j), "one scenario's cuts", "master")
            if (floor := model.solve().bound) > -math.inf:
                self._floors[j] = np.fmax(floor, self._floors[j])
        if len(new := scenarios[np.isnan(self._floors[scenarios])]):
            self._floors[new] = [floor for floor, _ in self.ranks.each(LocalScenarios.floor, new)]
        return self._floors[scenarios]

    def look_for_table(self) -> None:
        if not (self._has_looked_for_table or self.problem.has_chance):
            self.table = tabulate(self.ranks, self.problem)
            self._has_looked_for_table = True

    def add_plain_cuts(self) -> None:
        """Start each scenario's cuts with what its costs and bounds alone imply."""
        if not self.cuts.clock:
            for cuts in self.ranks.batches(_plain_cuts, np.arange(self.problem.count)):
                self.cuts.add(cuts)

    def relax(self, record: Record, variants: Ints) -> list[VariantCuts]:
        """As `cut_at`, at a candidate."""
        batch = self.cut_at(record.x, variants, is_candidate=True)
        # A Lagrangian cut may know more than the LP.
        known = np.where(batch.is_exact, -np.inf, record.lower[batch.scenarios])
        self._raise(record, batch.scenarios, np.maximum(batch.costs, known), CUT)
        is_final = batch.is_exact | ~self.problem.patterns.is_choice[batch.scenarios]
        record.stages[batch.scenarios] = np.where(is_final, FINAL, LP)
        record.upper[batch.scenarios[batch.is_exact]] = batch.costs[batch.is_exact]
        found, left = self.pools.of(batch), np.flatnonzero(record.stages == CUT)
        if 3 * len(left) > len(record.stages) and self.can_borrow and not record.is_final:
            borrowed = self.borrow_at(record.x, left, record.lower)
            record.lower[borrowed.scenarios] = borrowed.costs
            record.stages[borrowed.scenarios[borrowed.is_exact]] = FINAL
            found += self.pools.of(borrowed)
        if self.problem.has_chance:
            record.stages[record.is_moot & (record.stages == CUT)] = FINAL
        return found

    def _solve(self, record: Record, scenarios: Ints, effort: MipEffort) -> None:
        results: dict[int, Solved] = self.ranks.some(
            LocalScenarios.solve, scenarios, record.x, effort
        )
        if not results:
            raise Stopped
        solved = np.array(list(results), int)
        lower, upper, is_stuck = np.array([(*r[:2], r.is_stuck) for r in results.values()]).T
        is_proved = lower >= upper
        upper = np.where(is_proved, upper, np.minimum(upper, record.upper[solved]))
        lower = np.where(is_proved, upper, np.clip(lower, record.lower[solved], upper))
        self._raise(record, solved, lower, LP)
        record.upper[solved] = upper
        is_final = (lower >= upper) | (is_stuck > 0)
        record.stages[solved] = np.where(is_final, FINAL, record.stages[solved] + 1)

    def _raise(self, record: Record, scenarios: Ints, costs: Floats, stage: int) -> None:
        before = record.lower[scenarios]
        record.lower[scenarios] = costs
        self.times_infeasible[scenarios] += (costs == math.inf) & (stage > CUT)
        finite = np.isfinite(before) & np.isfinite(costs)
        rises = self._rises[stage]
        rises[scenarios[finite]] += (costs[finite] - before[finite] - rises[scenarios[finite]]) / 2

    def _most_telling(self, record: Record, scenarios: Ints, stage: int, goal: Goal) -> Ints:
        """The scenarios that are likeliest to raise the bound."""
        count, ranks = len(record.stages), self.ranks.size
        if stage == CUT:
            batch = count / _LP_BATCHES
            if self.can_borrow:
                batch = min(2 * batch, max(_FIRST_LPS, 3 * (count - len(scenarios))))
            if len(scenarios) > count / 3 and self.times_infeasible[scenarios].max() > 0:
                batch = FIRST_SUSPECTS + int(np.count_nonzero(np.isfinite(record.upper)))
            batch = max(FIRST_SUSPECTS * ranks, batch)
        else:
            # A point that has lasted this long will likely be finished, so ranks meet less often.
            batch = max(count / _MIP_BATCHES, (count - len(scenarios)) / 3 * (ranks > 1))
        rises = self._rises[stage]
        rises = rises + rises.mean() + 1e-12
        scores = goal.sensitivity(record.lower, rises)[scenarios]
        urgencies = self.times_infeasible[scenarios] + np.isinf(record.lower[scenarios])
        # Holding comes first, since it may make the other patterns moot.
        urgencies += 0.5 * self.problem.has_chance * (scenarios >= count - self.problem.count)
        scores = np.where(urgencies > 0, 1e100 * urgencies, scores)
        return self._from_each_rank(scenarios, scores, batch)

    def _most_in_doubt(self, record: Record, goal: Goal) -> Ints:
        """The unproved scenarios whose gaps matter most for the effort that they would take."""
        scenarios = np.flatnonzero(record.stages < FINAL)
        with np.errstate(invalid="ignore"):
            gaps = np.nan_to_num(record.upper - record.lower, nan=0.0, posinf=1e30)
        efforts = _EFFORT_GROWTH ** record.stages[scenarios].astype(float)
        scores = goal.sensitivity(record.lower, gaps + 1e-12, is_sure=True)[scenarios] / efforts
        if len(record.stages) < _FEWEST_TO_RETRY_TOGETHER:
            return self._from_each_rank(scenarios, scores, 1)
        best, stages = scores.argmax(), record.stages[scenarios]
        is_like = (stages == stages[best]) & ~(_EFFORT_GROWTH * scores < scores[best])
        batch = len(record.stages) / _MIP_BATCHES
        return self._from_each_rank(scenarios[is_like], scores[is_like], batch)

    def _from_each_rank(self, scenarios: Ints, scores: Floats, batch: float) -> Ints:
        owners = self.ranks.owners(scenarios)
        order = np.lexsort((-scores, owners))
        places = np.arange(len(order)) - np.searchsorted(owners[order], owners[order])
        return scenarios[order[places < math.ceil(batch / self.ranks.size)]]


def _plain_cuts(local: LocalScenarios, scenarios: Ints) -> Cuts:
    size = local.problem.first.size
    programs = [local.program(j) for j in scenarios.tolist()]
    least: dict[tuple[int, ...], float] = {}
    intercepts = np.empty(len(programs))
    for place, p in enumerate(programs):
        if (key := (id(p.cost), id(p.lower), id(p.upper))) not in least:
            least[key] = float(least_over_box(p.cost[size:], p.lower[size:], p.upper[size:]))
        intercepts[place] = least[key] + p.offset
    slopes, finite = np.array([p.cost[:size] for p in programs]), np.isfinite(intercepts)
    return Cuts(scenarios[finite], slopes[finite], intercepts[finite])
