"""Tightening a scenario's LP where integer first-stage variables open capacity.

In a row `sum a_i y_i <= u x`, x = 0 forces each y_i to 0. So `y_i <= U_i x` holds at every integer
x, for any bound U_i on y_i, and cuts off much of the LP where `a_i U_i` is far below u. With x
fixed these are bounds on columns, so the LP gets no new rows.

A gate is such an x, or the sum of a row's several. Where a slack lets a row overflow at a cost,
each y_i gets a twin, `y'_i <= U_i (1 - x)`, that pays for the overflow itself.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..base.arrays import Bools, Floats, Ints
from ..base.cache import Cache
from ..base.scenario import Program
from .first_stage import FirstStage
from .implied_bounds import Sides, implied_upper

# A row is gated only if that cuts some variable's range by a tenth.
_WORTHWHILE = 0.9
_CACHED_NONZEROS = 2_000_000


@dataclass(frozen=True, eq=False)
class Layout:
    """Gate k is worth `offsets[k] + matrix[k] @ x`. The twins' gates follow those of the rows."""

    offsets: Floats
    matrix: sparse.csr_array
    transposed: sparse.csr_array
    # Of each gated row: its index, 1 or -1 for the side, and its least capacity when open.
    rows: Ints
    signs: Floats
    capacities: Floats
    # Of each gated column, twins last: its index, its gate, and its weight in the row.
    columns: Ints
    gates: Ints
    weights: Floats
    # The places, among `columns`, of those that have a twin.
    twinned: Ints
    lp_matrix: sparse.csr_array


class Gated(NamedTuple):
    """The LP with its twins. `caps` bound the gated columns where their gates are open."""

    program: Program
    layout: Layout
    caps: Floats
    # What a unit of overflow costs in each gated row; infinite where there is no slack.
    overflow_costs: Floats

    def openings(self, x: Floats) -> Floats:
        return self.layout.offsets + self.layout.matrix @ x

    def upper(self, openings: Floats) -> Floats:
        return self.caps * openings.clip(0, 1)[self.layout.gates]

    def slope(self, reduced_costs: Floats, openings: Floats) -> Floats:
        """What the bounds add to a cut's slope."""
        layout = self.layout
        gains = np.minimum(reduced_costs[layout.columns], 0) * self.caps
        by_gate = np.bincount(layout.gates, gains, len(openings))
        return layout.transposed @ (by_gate * (openings <= 1))

    def lifted(self, duals: Floats, reduced_costs: Floats, openings: Floats) -> Floats | None:
        """A closed row's dual is free, and the best is that of the knapsack of opening it."""
        layout, count = self.layout, len(self.layout.rows)
        if not (is_closed := openings[:count] <= 0).any():
            return None
        places = np.flatnonzero(np.append(is_closed, False)[layout.gates.clip(max=count)])
        gates = layout.gates[places]
        own = (layout.signs * duals[layout.rows])[gates]
        rates = -reduced_costs[layout.columns[places]] / layout.weights[places] - own
        places, gates, rates = places[rates > 0], gates[rates > 0], rates[rates > 0]
        order = np.lexsort((-rates, gates))
        gates, rates, loads = (
            gates[order],
            rates[order],
            (layout.weights * self.caps)[places[order]],
        )
        filled = loads.cumsum()
        filled -= (filled - loads)[gates.searchsorted(gates)]
        best = np.zeros(count)
        is_over = filled > layout.capacities[gates]
        np.maximum.at(best, gates[is_over], rates[is_over])
        duals = duals.copy()
        lifted = -layout.signs * np.minimum(best, self.overflow_costs)
        duals[layout.rows[is_closed]] = lifted[is_closed]
        return duals


class GateFinder:
    def __init__(self, first: FirstStage) -> None:
        self._first, self._size = first, first.size
        self._switches = _switches(first.program)
        self._sides: Cache[int, tuple[sparse.csr_array, Sides]] = Cache(_CACHED_NONZEROS)
        self._layouts: Cache[tuple[int, bytes], tuple[Sides, Layout]] = Cache(_CACHED_NONZEROS)

    def gated(self, program: Program) -> Gated | None:
        """Of a program without its first-stage rows. None where no row has a gate."""
        if (self._switches < 0).all():
            return None
        first, size, sides = self._first.program, self._size, self._sides_of(program.matrix)
        program = replace(
            program,
            lower=np.concatenate([first.lower, program.lower[size:]]),
            upper=np.concatenate([first.upper, program.upper[size:]]),
        )
        is_held = sides.is_positive & (sides.columns >= size)
        is_slack = ~sides.is_positive & (sides.columns >= size)
        used = self._closable(program, sides, is_slack)
        if not used.any():
            return None
        caps, needed = np.full(sides.width, np.inf), np.unique(sides.columns[is_held])
        caps[needed] = implied_upper(program, sides, size, needed)
        loads = np.where(is_held, sides.values * caps[sides.columns], np.inf)
        used &= sides.total(is_held & np.isinf(loads)) == 0
        used &= sides.total(loads < _WORTHWHILE * self._capacities(sides)[sides.rows]) > 0
        used &= _owns_its_columns(sides, used, is_held)
        if not used.any():
            return None
        key = id(sides), used.tobytes()
        if (known := self._layouts.get(key)) is None:
            known = sides, self._layout(program, sides, used, is_held, is_slack)
            self._layouts.put(key, known, program.matrix.nnz)
        overflow_costs = np.full(len(used), np.inf)
        unit_costs = program.cost[sides.columns[is_slack]] / -sides.values[is_slack]
        np.minimum.at(overflow_costs, sides.rows[is_slack], unit_costs)
        return _with_twins(program, known[1], caps, overflow_costs[used])

    def _sides_of(self, matrix: sparse.csr_array) -> Sides:
        if (known := self._sides.get(id(matrix))) is None:
            known = matrix, Sides(matrix)
            self._sides.put(id(matrix), known, matrix.nnz)
        return known[1]

    def _closable(self, program: Program, sides: Sides, is_slack: Bools) -> Bools:
        """The sides whose capacity is exactly 0 with each first-stage variable at its worst."""
        columns, is_first = sides.columns, sides.columns < self._size
        worst = np.where(sides.is_positive, program.upper[columns], program.lower[columns])
        closes = sides.total(np.where(is_first, sides.values * worst, 0.0)) == Sides.limits(program)
        switches = self._switches[columns.clip(max=self._size - 1)]
        can_switch = (switches == columns) | ((switches >= 0) & ~sides.is_positive)
        is_unfit = np.where(is_first, ~can_switch | np.isinf(worst), program.lower[columns] != 0)
        is_lone = np.bincount(columns, minlength=sides.width) == 2
        is_plain = is_lone & (program.upper == np.inf) & (program.cost >= 0)
        is_unfit |= is_slack & ~is_plain[columns]
        is_binary = is_first & (switches == columns) & (program.upper - program.lower == 1)[columns]
        firsts = sides.total(is_first)
        is_one_sided = np.isinf(np.roll(Sides.limits(program), sides.count))
        can_overflow = (firsts == 1) & (sides.total(is_binary) == 1) & is_one_sided
        fits = (sides.total(is_unfit) == 0) & (can_overflow | (sides.total(is_slack) == 0))
        return closes & fits & (firsts > 0)

    def _capacities(self, sides: Sides) -> Floats:
        """The least capacity that one step of a switch can open."""
        is_first = sides.columns < self._size
        columns = sides.columns[is_first]
        steps = np.where(
            self._switches[columns] == columns, 1.0, self._first.program.upper[columns]
        )
        capacities = np.full(2 * sides.count, np.inf)
        np.minimum.at(capacities, sides.rows[is_first], np.abs(sides.values[is_first]) * steps)
        return capacities

    def _layout(
        self, program: Program, sides: Sides, used: Bools, is_held: Bools, is_slack: Bools
    ) -> Layout:
        first, count = self._first.program, int(used.sum())
        gate_of, in_use = (np.cumsum(used) - 1)[sides.rows], used[sides.rows]
        opens = in_use & (sides.columns < self._size)
        switches = self._switches[sides.columns[opens]]
        signs = -np.sign(sides.values[opens])
        closed = np.where(signs > 0, first.lower[switches], first.upper[switches])
        matrix = sparse.csr_array((signs, (gate_of[opens], switches)), (count, self._size))
        offsets = -np.bincount(gate_of[opens], signs * closed, count)
        held = in_use & is_held
        columns, gates, weights = sides.columns[held], gate_of[held], sides.values[held]
        twinned = np.flatnonzero((sides.total(is_slack) > 0)[sides.rows[held]])
        rows = np.flatnonzero(used) % sides.count
        twins = program.matrix[:, columns[twinned]].tocoo()
        twins.data[twins.row == rows[gates[twinned]][twins.col]] = 0
        twins.eliminate_zeros()
        matrix = sparse.vstack([matrix, -matrix], format="csr")
        return Layout(
            offsets=np.concatenate([offsets, 1 - offsets]),
            matrix=matrix,
            transposed=matrix.T.tocsr(),
            rows=rows,
            signs=np.where(np.flatnonzero(used) < sides.count, 1.0, -1.0),
            capacities=self._capacities(sides)[used],
            columns=np.r_[columns, sides.width + np.arange(len(twinned))].astype(np.int32),
            gates=np.concatenate([gates, count + gates[twinned]]),
            weights=np.concatenate([weights, weights[twinned]]),
            twinned=twinned,
            lp_matrix=sparse.hstack([program.matrix, twins], format="csr"),
        )


def _with_twins(program: Program, layout: Layout, caps: Floats, overflow_costs: Floats) -> Gated:
    twinned = layout.twinned
    originals = layout.columns[twinned]
    if len(twinned):
        overflows = layout.weights[twinned] * overflow_costs[layout.gates[twinned]]
        program = replace(program, cost=np.r_[program.cost, program.cost[originals] + overflows])
    zeros = np.zeros(len(twinned))
    program = replace(
        program,
        matrix=layout.lp_matrix,
        lower=np.concatenate([program.lower, zeros]),
        upper=np.concatenate([program.upper, zeros]),
        integer=np.zeros(len(program.cost), bool),
    )
    sources = np.concatenate([layout.columns[: len(layout.columns) - len(twinned)], originals])
    return Gated(program, layout, caps[sources], overflow_costs)


def _owns_its_columns(sides: Sides, used: Bools, is_held: Bools) -> Bools:
    """A column has one gate: that of its longest row."""
    ranks = sides.total(is_held) * len(used) + np.arange(len(used))
    claims = is_held & used[sides.rows]
    owners = np.zeros(sides.width)
    np.maximum.at(owners, sides.columns[claims], ranks[sides.rows[claims]])
    return sides.total(claims & (owners[sides.columns] != ranks[sides.rows])) == 0


def _switches(first: Program) -> Ints:
    """For each variable, the integer that must leave its bound before the variable can; else -1.

    That is the variable itself, or z in a first-stage row `x <= M z`.
    """
    switches = np.where(first.integer, np.arange(len(first.integer)), -1)
    matrix = first.matrix
    for row in np.flatnonzero(np.diff(matrix.indptr) == 2).tolist():
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        for sign, side in ((1, first.row_upper[row]), (-1, first.row_lower[row])):
            values = sign * matrix.data[entries]
            switch, switched = matrix.indices[entries][values.argsort()]
            is_link = side == 0 and values.min() < 0 < values.max()
            starts_at_zero = first.lower[switch] == first.lower[switched] == 0
            if is_link and starts_at_zero and first.integer[switch] > first.integer[switched]:
                switches[switched] = switch
    return switches
