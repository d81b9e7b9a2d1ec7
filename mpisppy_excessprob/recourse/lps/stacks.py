"""Many small LPs side by side in one, since a solve's fixed cost is many times their pivots'.

With x fixed the members share no column, so each has its own part of the solution and the duals.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints, totals
from ...base.errors import SolverFailure
from ...base.scenario import Program
from ...parallel.workers import Workers
from ...problem.assembly import Problem
from ...problem.blocks import blocks_of
from ...problem.joint import join
from ...solvers import Solver
from ...solvers.linear import first_stage_rows
from ...solvers.refinement import is_doubtful
from ...solvers.state import ProgramState
from . import bunching
from .batch import Batch
from .block_cuts import BlockCuts
from .lp import Tightening
from .relaxation import Relaxations

STACKS = "stacks"
# A pivot slows down with the stack's size.
_NONZEROS, _ROWS, _FEWEST_MEMBERS = 12_000, 600, 6
# Gurobi's free licence covers twice as many, which leaves room for the tightenings.
_LICENSED_COLUMNS = 1_000
# Beyond this size in all, the stacks would not keep their models.
_MOST_NONZEROS = 1_500_000
# A stack costs about as much as this part of its members one by one.
_WORTHWHILE = 0.1
# A stack is given up after so many failures, and each success takes back a part of one.
_MOST_FAILURES, _FORGIVEN = 3, 0.5


class Stacked(NamedTuple):
    """The costs, and the cuts by scenario and block."""

    scenarios: Ints
    costs: Floats
    slopes: Floats
    intercepts: Floats


@dataclass
class _Stack:
    members: Ints
    cuts: BlockCuts | None = None
    # Candidates ask for a few scenarios at a time.
    last: tuple[bytes, Stacked] | None = None
    failures: float = 0.0


class Stacks:
    """Where a stack has no optimum, its members are left to be solved alone."""

    def __init__(
        self,
        programs: dict[int, Program],
        problem: Problem,
        solver: Solver,
        workers: Workers,
        tightenings: Sequence[Tightening],
    ) -> None:
        self._programs, self._first, self._meter = programs, problem.first, solver.meter
        self._blocks, self._size = problem.blocks, problem.first.size
        self._count = problem.variant_count
        self._stacks = [_Stack(members) for members in _members(programs, problem, solver)]
        self._joined: dict[int, Program] = {}
        names = [" to ".join(problem.names[j] for j in s.members[[0, -1]]) for s in self._stacks]
        own = replace(problem, names=names, is_large=False)
        self._lps = Relaxations(self._joined, own, solver, workers, tightenings)

    def solve(self, scenarios: Ints, x: Floats) -> Iterator[Stacked]:
        """Those for which that pays."""
        if not self._stacks:
            return
        is_asked, point = np.zeros(self._count, bool), x.tobytes()
        is_asked[scenarios] = True
        for place, stack in enumerate(self._stacks):
            is_wanted = is_asked[stack.members]
            if stack.last is None or stack.last[0] != point:
                is_few = is_wanted.sum() <= max(1, _WORTHWHILE * len(is_wanted))
                if is_few or stack.failures >= _MOST_FAILURES:
                    continue
                with self._meter.parts.running(STACKS, "bound") as own:
                    stack.last = self._solved(place, x)
                    own.cuts += len(stack.members) * (stack.last is not None)
            if stack.last is not None:
                yield Stacked._make(array[is_wanted] for array in stack.last[1])

    def _solved(self, place: int, x: Floats) -> tuple[bytes, Stacked] | None:
        stack = self._stacks[place]
        members = [self._programs[j] for j in stack.members.tolist()]
        if place not in self._joined:
            self._joined[place] = self._join(members)
        try:
            batches = list(self._lps.solve(np.array([place]), x, wants_values=True))
        except SolverFailure:
            stack.failures = _MOST_FAILURES
            return None
        if not batches:
            return None
        found = self._split(stack, members, batches[0]) if batches[0].values else None
        stack.failures += 1.0 if found is None else -min(stack.failures, _FORGIVEN)
        return None if found is None else (x.tobytes(), found)

    def _split(self, stack: _Stack, members: list[Program], batch: Batch) -> Stacked | None:
        """None where the solver's tolerances, though small beside the sum, matter to a member."""
        size, count, program = self._size, len(members), batch.lps[0].program
        if stack.cuts is None:
            stack.cuts = BlockCuts(self._labels(members), batch.lps[0], size, self._blocks * count)
        owners = stack.cuts.of_columns[size:] // self._blocks
        costs = totals(owners, (program.cost * batch.values[0])[size:], count)
        on_x = np.array([own.cost[:size] for own in members])
        costs += on_x @ batch.x
        assert batch.solution is not None
        least = batch.solution._replace(objective=np.abs(costs).min())
        if is_doubtful(ProgramState(program), least):
            return None
        batch.slopes()
        slopes, intercepts = stack.cuts.of(batch)
        slopes, intercepts = slopes.reshape(count, -1, size), intercepts.reshape(count, -1)
        offsets = np.array([own.offset for own in members])
        slopes[:, 0] += on_x
        intercepts[:, 0] += offsets
        self._meter.count_arrays(3e5 + 20 * slopes.size + 100 * len(owners))
        return Stacked(stack.members, costs + offsets, slopes, intercepts)

    def _join(self, members: list[Program]) -> Program:
        """With the recourses' costs alone."""
        size = self._size
        joined = join(self._first.program, members)[0]
        self._meter.count_arrays(1e5 * len(members) + 100 * joined.matrix.nnz)
        cost = np.concatenate([np.zeros(size), *(own.cost[size:] for own in members)])
        return replace(joined, cost=cost)

    def _labels(self, members: list[Program]) -> Ints:
        """Each column's block, numbered through all members."""
        size, blocks = self._size, self._blocks
        labels = [np.zeros(size, int)]
        for place, own in enumerate(members):
            within = blocks_of(own.matrix, size, blocks) if blocks > 1 else 0 * own.integer
            labels.append(place * blocks + within[size:])
        return np.concatenate(labels)


def _members(programs: dict[int, Program], problem: Problem, solver: Solver) -> list[Ints]:
    is_on = solver.meter.parts.is_on(STACKS) and solver.backend.has_callbacks
    if problem.has_integer_recourse or not (is_on and programs):
        return []
    one, *others = itertools.islice(programs.values(), _FEWEST_MEMBERS)
    if all(own.matrix is one.matrix for own in others) and bunching.are_alike([one, *others]):
        return []
    size = problem.first.size
    lengths = np.diff(one.matrix.indptr)[~first_stage_rows(one.matrix, size)]
    nonzeros = int(lengths.sum()) + 1
    count = min(_NONZEROS // nonzeros, _ROWS // (len(lengths) + 1), len(programs))
    if solver.backend.name != "highs":
        widest = max(len(own.cost) for own in programs.values())
        count = min(count, (_LICENSED_COLUMNS - size) // (widest - size + 1))
    if count < _FEWEST_MEMBERS or nonzeros * len(programs) > _MOST_NONZEROS:
        return []
    return np.array_split(np.array(sorted(programs)), -(-len(programs) // count))
