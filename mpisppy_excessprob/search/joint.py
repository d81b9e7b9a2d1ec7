"""Several scenarios around one first stage: an extensive form, or a Lagrangian subproblem."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..base.arrays import Bools, Floats
from ..base.scenario import Program
from ..solvers import Model, Solver
from ..solvers.linear import first_stage_rows
from .first_stage import FirstStage


def join(first: Program, programs: Sequence[Program]) -> tuple[Program, sparse.csr_array, Floats]:
    """The program with no objective, and the rows and constants that give each scenario's cost.

    Columns: the first stage, then each scenario's recourse.
    """
    size = len(first.cost)
    starts = size + np.cumsum([0] + [len(program.cost) - size for program in programs])
    rows = [(first.matrix.data, first.matrix.indices, np.diff(first.matrix.indptr))]
    costs = []
    row_lower, row_upper = [first.row_lower], [first.row_upper]
    for program, start in zip(programs, starts, strict=False):
        matrix = program.matrix
        place = np.concatenate([np.arange(size), start + np.arange(len(program.cost) - size)])
        kept, lengths = ~first_stage_rows(matrix, size), np.diff(matrix.indptr)
        entries = np.repeat(kept, lengths)
        rows.append((matrix.data[entries], place[matrix.indices[entries]], lengths[kept]))
        row_lower.append(program.row_lower[kept])
        row_upper.append(program.row_upper[kept])
        priced = np.flatnonzero(program.cost)
        costs.append((program.cost[priced], place[priced], np.array([len(priced)])))

    def stacked(name: str) -> np.ndarray:
        return np.concatenate([getattr(first, name)] + [getattr(p, name)[size:] for p in programs])

    joined = Program(
        np.zeros(starts[-1]),
        _rows(rows, starts[-1]),
        np.concatenate(row_lower),
        np.concatenate(row_upper),
        stacked("lower"),
        stacked("upper"),
        stacked("integer"),
    )
    return joined, _rows(costs, starts[-1]), np.array([program.offset for program in programs])


def _rows(parts: list[tuple[Floats, np.ndarray, np.ndarray]], width: int) -> sparse.csr_array:
    data, indices, lengths = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    starts = np.concatenate([[0], np.cumsum(lengths)])
    return sparse.csr_array((data, indices, starts), shape=(len(lengths), width))


class Joint:
    """The paper's problem (30) for some scenarios, with an indicator column for each.

    Where a scenario's M is infinite its cost row holds only while its indicator is fixed at 0.
    The model is then a relaxation, and the caller branches on the indicators that it got wrong.
    """

    def __init__(
        self,
        first: FirstStage,
        programs: Sequence[Program],
        limit: float,
        big_m: Floats,
        solver: Solver,
        name: str,
        small: bool,
    ) -> None:
        self.limit, self.has_m = limit, np.isfinite(big_m)
        self._first = first
        joined, self._cost_rows, self._offsets = join(first.within(*first.box), programs)
        count, self._width = len(programs), len(joined.cost)
        self._starts = np.cumsum([first.size] + [len(p.cost) - first.size for p in programs])
        self.indicators = self._width + np.arange(count)
        self._limit_rows = len(joined.row_lower) + np.arange(count)
        room = sparse.diags_array((np.where(self.has_m, big_m, -np.inf) - limit).clip(0))
        matrix = sparse.block_array([[joined.matrix, None], [self._cost_rows, -room]], format="csr")
        matrix.eliminate_zeros()
        zeros = np.zeros(count)
        program = Program(
            np.concatenate([joined.cost, zeros]),
            matrix,
            np.concatenate([joined.row_lower, zeros - np.inf]),
            np.concatenate([joined.row_upper, zeros + np.inf]),
            np.concatenate([joined.lower, zeros]),
            np.concatenate([joined.upper, zeros + 1]),
            np.concatenate([joined.integer, self.has_m]),
        )
        self.model = Model(solver, program, name, "subproblems", small)

    def set_box(self, lower: Floats, upper: Floats) -> None:
        size = self._first.size
        self.model.set_bounds(np.arange(size), lower[:size], upper[:size])
        self.model.set_row_bounds(self._first.tender_rows, lower[size:], upper[size:])

    def set_indicators(self, within: Bools, beyond: Bools) -> None:
        self.model.set_bounds(self.indicators, beyond * 1.0, ~within * 1.0)
        limits = np.where(within | (self.has_m & ~beyond), self.limit - self._offsets, np.inf)
        self.model.set_row_bounds(self._limit_rows, np.full(len(limits), -np.inf), limits)

    def set_objective(self, on_costs: Floats, on_indicators: Floats, on_x: Floats | None) -> None:
        cost = np.concatenate([on_costs @ self._cost_rows, on_indicators])
        if on_x is not None:
            cost[: len(on_x)] += on_x
        self.model.set_costs(np.arange(len(cost)), cost, float(on_costs @ self._offsets))

    def costs(self, values: Floats) -> Floats:
        """Each scenario's cost in a solution of the model."""
        return self._cost_rows @ values[: self._width] + self._offsets

    def solution_of(self, member: int, values: Floats) -> Floats:
        """One scenario's own columns of a solution."""
        recourse = values[self._starts[member] : self._starts[member + 1]]
        return np.concatenate([values[: self._first.size], recourse])

    def recession(self) -> Program:
        """The LP of the directions in which the model goes on for ever, cut to the unit box."""
        program = self.model.state.program()
        return replace(
            program,
            row_lower=np.where(np.isinf(program.row_lower), -np.inf, 0.0),
            row_upper=np.where(np.isinf(program.row_upper), np.inf, 0.0),
            lower=np.where(np.isinf(program.lower), -1.0, 0.0),
            upper=np.where(np.isinf(program.upper), 1.0, 0.0),
            integer=program.integer & False,
            offset=0.0,
        )
