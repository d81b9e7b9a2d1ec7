"""Several scenarios around one first stage: an extensive form, or a Lagrangian subproblem."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..base.arrays import Floats, Ints
from ..base.scenario import Program
from ..risk.form import BEYOND, WITHIN, Form
from ..solvers import Model, Solver, Style
from ..solvers.big_m import is_hopeless
from ..solvers.linear import first_stage_rows, fixed_width_rows, side_by_side, with_further_rows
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
        stacked_rows(rows, starts[-1]),
        np.concatenate(row_lower),
        np.concatenate(row_upper),
        stacked("lower"),
        stacked("upper"),
        stacked("integer"),
    )
    return (
        joined,
        stacked_rows(costs, starts[-1]),
        np.array([program.offset for program in programs]),
    )


def stacked_rows(
    parts: list[tuple[Floats, np.ndarray, np.ndarray]], width: int
) -> sparse.csr_array:
    data, indices, lengths = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    starts = np.concatenate([[0], np.cumsum(lengths)])
    return sparse.csr_array((data, indices, starts), shape=(len(lengths), width))


def usable_rooms(form: Form, big_m: Floats, least_eta: float, typical_cost: float = 0.0) -> Floats:
    """How far costs of at most `big_m` can pass each jump; infinite where that is hopeless."""
    big_m, edges = np.broadcast_arrays(big_m, form.edges(least_eta))
    with np.errstate(invalid="ignore"):
        is_unusable = np.vectorize(is_hopeless, otypes=[bool])(big_m, edges, typical_cost)
        return np.where(is_unusable | np.isinf(edges), np.inf, big_m - edges)


class JointModel:
    """The paper's problem (30) for some scenarios, with a column for each term and scenario.

    `masses` weigh the scenarios in each expectation. `rooms`, by jump and scenario, are how far a
    cost may pass the jump: the paper's M less the edge. Where a room is infinite, the row holds
    only while its indicator is within. The model is then a relaxation, and the caller branches on
    the indicators that it got wrong. `chance_columns`, by index and scenario, are where the
    programs have a chance constraint's indicators; without them, the model leaves it out.
    """

    def __init__(
        self,
        first: FirstStage,
        programs: Sequence[Program],
        form: Form,
        masses: Floats,
        rooms: Floats,
        least_eta: float = -np.inf,
        chance_columns: Ints | None = None,
    ) -> None:
        self._first, self._form, self._masses = first, form, masses
        self.has_room = np.isfinite(rooms)
        joined, self._cost_rows, self._offsets = self._join(first.within(*first.box), programs)
        count, hinges, terms = len(programs), len(form.hinges), len(form.terms)
        self._starts = np.cumsum([first.size] + [len(p.cost) - first.size for p in programs])
        self.eta = len(joined.cost)
        places = np.arange(terms * count).reshape(terms, count)
        self.indicators = self.eta + 1 + places[hinges:]
        self._jump_rows = len(joined.row_lower) + places[hinges:].ravel()
        edges = np.array([term.edge for term in form.terms])[:, None] - self._offsets
        self._edges = np.where(masses > 0, edges, np.inf)
        factors = np.r_[np.ones(hinges * count), np.where(self.has_room, rooms, 0).clip(0).ravel()]
        moves = np.repeat([float(term.moves) for term in form.terms], count)[:, None]
        on_terms = [sparse.kron(np.ones((terms, 1)), self._cost_rows), sparse.csr_array(-moves)]
        term_rows = sparse.hstack([*on_terms, -sparse.diags_array(factors)], format="csr")
        joined.matrix.resize(len(joined.row_lower), term_rows.shape[1])
        matrix = sparse.vstack([joined.matrix, term_rows], format="csr")
        matrix.eliminate_zeros()
        zeros = np.zeros(terms * count)
        tops = np.r_[np.where(form.is_barred, 0.0, np.inf), np.ones(terms - hinges)].repeat(count)
        etas = (least_eta, np.inf) if form.has_eta else (0.0, 0.0)
        self._program = Program(
            np.zeros(matrix.shape[1]),
            matrix,
            np.concatenate([joined.row_lower, zeros - np.inf]),
            np.concatenate([joined.row_upper, self._edges.ravel()]),
            np.concatenate([joined.lower, etas[:1], zeros]),
            np.concatenate([joined.upper, etas[1:], tops]),
            np.r_[joined.integer, np.zeros(1 + hinges * count, bool), self.has_room.ravel()],
        )
        self._chance_cost: Floats = np.zeros(0)
        if chance_columns is not None and chance_columns.size:
            self._add_chance(chance_columns + self._starts[:-1] - first.size)

    def load(self, solver: Solver, name: str, account: str, style: Style) -> Model:
        self.model = Model(solver, self._program, name, account, style)
        return self.model

    def set_box(self, lower: Floats, upper: Floats) -> None:
        size = self._first.size
        self.model.set_bounds(np.arange(size), lower[:size], upper[:size])
        self.model.set_row_bounds(self._first.tender_rows, lower[size:], upper[size:])

    def set_sides(self, sides: np.ndarray) -> None:
        if sides.size:
            own, rows = sides[: len(self.indicators)].ravel(), len(self._jump_rows)
            within, beyond = own == WITHIN, own == BEYOND
            self.model.set_bounds(self.indicators.ravel(), beyond * 1.0, ~within * 1.0)
            holds = within[:rows] | (self.has_room.ravel() & ~beyond[:rows])
            edges = np.where(holds, self._edges[len(self._form.hinges) :].ravel(), np.inf)
            self.model.set_row_bounds(self._jump_rows, np.full(len(edges), -np.inf), edges)

    def set_objective(self, weights: Floats, multiplier: Floats | None = None) -> None:
        """`weights` are a row of the form. The multiplier is on x and then on eta."""
        cost, offset = self._over_columns(weights)
        cost[len(cost) - len(self._chance_cost) :] = self._chance_cost
        if multiplier is not None:
            cost[: self._first.size] += multiplier[:-1]
            cost[self.eta] += multiplier[-1]
        self.model.set_costs(np.arange(len(cost)), cost, offset)

    def add_limits(self) -> None:
        for weights, most in zip(*self._form.limit_rows(), strict=True):
            row, offset = self._over_columns(weights)
            row_sides = np.array([-np.inf]), np.array([most - offset])
            self.model.add_rows(sparse.csr_array(row[None]), *row_sides)

    def costs(self, values: Floats) -> Floats:
        """Each scenario's cost in a solution of the model."""
        return self._cost_rows @ values[: self.eta] + self._offsets

    def position(self, values: Floats) -> Floats:
        """A solution's x and then its level."""
        return np.append(values[: self._first.size], values[self.eta])

    def solution_of(self, member: int, values: Floats) -> Floats:
        """One scenario's own columns of a solution."""
        recourse = values[self._starts[member] : self._starts[member + 1]]
        return np.concatenate([values[: self._first.size], recourse])

    def solution_from(self, solutions: Sequence[Floats], outcomes: Floats, eta: float) -> Floats:
        """The model's columns, given each scenario's and the plan's outcomes."""
        size, (costs, violations) = self._first.size, np.split(outcomes, [len(solutions)])
        terms = self._form.term_values(costs, np.full(len(costs), eta))
        values = np.r_[solutions[0][:size], *(s[size:] for s in solutions), eta, terms.ravel()]
        if len(violations):
            return np.r_[values, self._form.with_greatest_violation(violations)]
        return values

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

    def _join(
        self, first: Program, programs: Sequence[Program]
    ) -> tuple[Program, sparse.csr_array, Floats]:
        return join(first, programs)

    def _over_columns(self, weights: Floats) -> tuple[Floats, float]:
        on_costs = weights[0] * self._masses
        on_eta, on_terms = weights[1] * self._masses.sum(), np.outer(weights[2:], self._masses)
        row = np.r_[on_costs @ self._cost_rows, on_eta, on_terms.ravel(), 0 * self._chance_cost]
        return row, float(on_costs @ self._offsets)

    def _add_chance(self, columns: Ints) -> None:
        """Each of the user's indicators is 1 less one that is beyond where it is violated."""
        own = self._form.indicator_rows(len(self._form.jumps))
        ours = len(self._program.cost) + np.arange(columns.size).reshape(columns.shape)
        self.indicators, self._chance_cost = np.vstack([self.indicators, ours]), own.cost
        program, ones = side_by_side(self._program, own), np.ones(columns.size)
        pairs = np.column_stack([columns.ravel(), ours.ravel()])
        links = fixed_width_rows(pairs, np.ones(pairs.shape), len(program.cost))
        self._program = with_further_rows(program, links, ones, ones)
