"""Paths of a tree as one program, with a hinge or an indicator for each: the paper's (30) again.

Given the root, the subtrees of its children share no variable. So a goal with no limit is the mean
of their objectives, by the paper's Proposition 4.1, and its eta joins the root.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, cast

import numpy as np
from scipy import sparse

from ..base.arrays import Bools, Floats, Ints
from ..base.scenario import Program
from ..risk.form import Form
from ..solvers import Model
from ..solvers.linear import first_stage_rows, relaxation, uncrossed
from ..solvers.slacks import WithoutSlacks
from ..solvers.state import ProgramState
from .first_stage import FirstStage
from .joint import JointModel, stacked_rows
from .tree import ScenarioTree

# Of the average path's. A lighter path's costs come near a solver's tolerances.
_LEAST_WEIGHT = 1e-3


class Terms(NamedTuple):
    """What a program of the tree is built for. `rooms` and `sides` are by jump and path."""

    first: FirstStage
    form: Form
    rooms: Floats
    sides: np.ndarray
    least_eta: float = -np.inf

    @classmethod
    def without_jumps(cls, first: FirstStage, form: Form) -> "Terms":
        return cls(first, form, np.zeros(form.penalties.shape), form.no_sides())


class Reading(NamedTuple):
    """A solution by path: its columns and, for each jump, its indicator and how far it is past."""

    solutions: list[Floats]
    is_paid: Bools
    excesses: Floats


class Subtree(JointModel):
    """`program` has the root's variables first, and then any eta."""

    def __init__(
        self, tree: ScenarioTree, members: list[int], terms: Terms, masses: Floats
    ) -> None:
        self._tree, self.members, (first, form, rooms, sides, least_eta) = tree, members, terms
        programs = [tree.programs[j] for j in members]
        without_tenders = FirstStage(first.program, first.tenders[:0])
        super().__init__(without_tenders, programs, form, masses, rooms[:, members], least_eta)
        # It takes the same changes as a model in a solver.
        state = ProgramState(self._program)
        self.model = cast(Model, state)
        self.set_sides(sides[:, members])
        self.set_objective(form.objective)
        self.add_limits()
        self._order = np.arange(len(state.cost))
        if form.has_eta:
            self._order = np.insert(np.delete(self._order, self.eta), tree.size, self.eta)
        ordered = uncrossed(state.program().reordered(self._order))
        self._reduced = WithoutSlacks(ordered, tree.size + form.has_eta)
        self.program = self._reduced.program
        del self.model, self._program
        # Whether an optimum has the best last stage on every path.
        self.weighs_every_cost = not (self.program.integer.any() or len(form.rows)) and bool(
            form.objective[0] * masses.min() * len(masses) >= _LEAST_WEIGHT
        )

    def path_costs(self, solutions: Sequence[Floats]) -> Floats:
        programs = (self._tree.programs[j] for j in self.members)
        return np.array(
            [p.cost @ own + p.offset for p, own in zip(programs, solutions, strict=True)]
        )

    def read(self, values: Floats) -> Reading:
        values = self._reduced.restored(values)[self._order.argsort()]
        excesses = self.costs(values) - self._form.edges(values[self.eta])
        solutions = [values[places] for places in self._places]
        return Reading(solutions, values[self.indicators] > 0.5, excesses)

    def with_integers_of(self, solutions: Sequence[Floats]) -> Program:
        """The LP that is left, once the sides are decided too."""
        values = np.full(len(self._order), np.nan)
        for places, solution in zip(self._places, solutions, strict=True):
            values[places] = np.rint(solution)
        program, values = self.program, values[self._order][self._reduced.kept]
        is_fixed = program.integer & ~np.isnan(values)
        lower, upper = (np.where(is_fixed, values, own) for own in (program.lower, program.upper))
        return relaxation(replace(program, lower=lower, upper=upper))

    def _join(
        self, first: Program, programs: Sequence[Program]
    ) -> tuple[Program, sparse.csr_array, Floats]:
        tree = self._tree
        columns = [tree.columns[j] for j in self.members]
        shared = np.flatnonzero(np.bincount(np.concatenate(columns)))
        leaves = [slice(len(own), None) for own in columns]
        widths = (len(p.cost) - len(own) for p, own in zip(programs, columns, strict=True))
        starts = list(accumulate(widths, initial=len(shared)))
        in_shared = np.empty(tree.width, np.int32)
        in_shared[shared] = np.arange(len(shared))
        self._places = [
            np.concatenate([in_shared[own], np.arange(start, end, dtype=np.int32)])
            for own, (start, end) in zip(columns, pairwise(starts), strict=True)
        ]

        def stacked(name: str) -> Any:
            own = (getattr(p, name)[leaf] for p, leaf in zip(programs, leaves, strict=True))
            return np.concatenate([getattr(tree, name)[shared], *own])

        lower, upper = stacked("lower"), stacked("upper")
        lower[: tree.size], upper[: tree.size] = first.lower, first.upper
        rows = [(first.matrix.data, first.matrix.indices, np.diff(first.matrix.indptr))]
        row_sides, costs = [(first.row_lower, first.row_upper)], []
        stages: dict[Any, list[_Rows]] = {}
        seen = set()
        for j, program, places in zip(self.members, programs, self._places, strict=True):
            ends = tuple(accumulate((len(n.variables) for n in tree.paths[j]), initial=tree.size))
            if (key := (id(program.matrix), ends)) not in stages:
                stages[key] = _by_stage(program.matrix, ends)
            # A node's rows come once, unless they differ between its paths.
            for owner, own in zip([*(n.name for n in tree.paths[j]), j], stages[key], strict=True):
                sides = program.row_lower[own.numbers], program.row_upper[own.numbers]
                if (content := (owner, own.content, *(s.tobytes() for s in sides))) not in seen:
                    seen.add(content)
                    rows.append((own.data, places[own.indices], own.lengths))
                    row_sides.append(sides)
            priced = (program.cost != 0).nonzero()[0]
            costs.append((program.cost[priced], places[priced], np.array([len(priced)])))
        row_lower, row_upper = map(np.concatenate, zip(*row_sides, strict=True))
        matrix, width = stacked_rows(rows, starts[-1]), starts[-1]
        joined = Program(
            np.zeros(width), matrix, row_lower, row_upper, lower, upper, stacked("integer")
        )
        return joined, stacked_rows(costs, width), np.array([p.offset for p in programs])


class _Rows(NamedTuple):
    numbers: Ints
    data: Floats
    indices: np.ndarray
    lengths: np.ndarray
    content: tuple[bytes, ...]


def _by_stage(matrix: sparse.csr_array, ends: tuple[int, ...]) -> list[_Rows]:
    """The rows after the root's. Each belongs to the stage of its last column."""
    found = []
    for earlier, own in pairwise(first_stage_rows(matrix, end) for end in (*ends, matrix.shape[1])):
        rows = matrix[numbers := np.flatnonzero(own & ~earlier)]
        arrays = rows.data, rows.indices, np.diff(rows.indptr)
        found.append(_Rows(numbers, *arrays, tuple(array.tobytes() for array in arrays)))
    return found
