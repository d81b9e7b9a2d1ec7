"""The Benders master with a binary for each indicator, and the lazy rows that a solver asks for."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..base.arrays import Floats, Ints, totals
from ..base.scenario import Program
from ..recourse.cut_pool import Cuts, least_over_box
from ..recourse.evaluator import Evaluator
from ..risk.form import BEYOND, UNDECIDED, WITHIN
from ..search.node import Node
from ..search.protocols import Estimate
from ..solvers.lazy import LazyRows
from ..solvers.linear import fixed_width_rows, side_by_side, with_further_rows
from .layout import CutRows
from .master import Master

_VIOLATION, _LARGEST_M = 1e-6, 1e9
_MOST_CONDITIONAL_ROWS = 30


class IntegerMaster:
    """A relaxation of the plans in a node that beat the incumbent. A row with no M is left out.

    `master` must have a column for each scenario, and stand at the node's box with no sides.
    """

    def __init__(
        self, evaluator: Evaluator, master: Master, node: Node, rooms: Floats, allowances: Floats
    ) -> None:
        self._pools, self._patterns = evaluator.pools, evaluator.problem.patterns
        self._meter = evaluator.meter
        self._master, self._layout, self._allowances = master, master.layout, allowances
        form, layout, size = master.form, master.layout, master.first.size
        self._box, self._count = (node.lower[:size], node.upper[:size]), evaluator.problem.count
        self.indicators = layout.width + np.arange(node.sides.size).reshape(node.sides.shape)
        integer = np.pad(master.first.program.integer, (0, layout.width - size))
        own = master.model.state.program()
        own = replace(own, cost=layout.over_columns(form.objective), integer=integer)
        program = side_by_side(own, form.indicator_rows())
        program.lower[self.indicators[node.sides == BEYOND]] = 1.0
        program.upper[self.indicators[node.sides == WITHIN]] = 0.0
        self.width = len(program.cost)
        for place, jump in enumerate(form.jumps):
            room = np.where(node.sides[place] == WITHIN, 0.0, rooms[place].clip(0))
            has_row = np.isfinite(room) & (node.sides[place] != BEYOND)
            matrix = self._widened(layout.past_eta(jump.moves)) - self._on_indicators(
                self.indicators[place, :, None], np.where(has_row, room, 0.0)[:, None]
            )
            edges = np.full(has_row.sum(), jump.edge)
            program = with_further_rows(program, matrix[has_row], edges - np.inf, edges)
        self.program = program

    def sides(self, values: Floats) -> np.ndarray:
        return np.where(values[self.indicators] > 0.5, BEYOND, WITHIN).astype(np.int8)

    def rounded_sides(self, values: Floats) -> np.ndarray:
        """An indicator that costs nothing is beyond wherever the limits leave room for it."""
        form = self._master.form
        return form.affordable(
            values[self.indicators] - np.where(form.penalties > 0, 0.5, _VIOLATION)
        )

    def violated(self, values: Floats, accuracy: float, mixes: bool) -> LazyRows | None:
        """The pooled cuts that these values break, if they matter by the accuracy."""
        master, estimate, u = self._master, self._master.estimate(values), values[self.indicators]
        # A cost must be exact only where it stands under its jump.
        sides = np.where(u < _VIOLATION, WITHIN, UNDECIDED).astype(np.int8)
        sides[len(master.form.jumps) :] = UNDECIDED
        found = master.separation.violated(values, estimate, sides, master.form, accuracy)
        parts, has_mixed = [], False
        self._meter.count_arrays(1.5e6)
        if found and len((rows := CutRows.joined(found)).slopes):
            parts.append(LazyRows(self._widened(self._layout.matrix(rows)), -rows.intercepts))
        for cuts in master.mixing.cuts(estimate.x, u, self._box, self._allowances) if mixes else ():
            on_x = self._widened(sparse.csr_array(cuts.slopes))
            on_indicators = self._on_indicators(self._layout.width + cuts.indicators, cuts.rises)
            parts.append(LazyRows(on_x - on_indicators, -cuts.intercepts))
            has_mixed |= len(cuts.slopes) > 0
        if master.form.indices:
            parts += self._conditional(values, estimate, accuracy, has_mixed)
        if not any(len(part.most) for part in parts):
            return None
        matrix = sparse.vstack([part.matrix for part in parts], format="csr")
        matrix, most = _clipped(matrix, np.concatenate([part.most for part in parts]), self.program)
        # A solver would not count less as a violation, and come back with the same solution.
        activity = matrix @ values
        is_cut_off = activity - most > 2 * _VIOLATION * np.maximum(np.abs(most), 1)
        return LazyRows(matrix[is_cut_off], most[is_cut_off]) if is_cut_off.any() else None

    def _conditional(
        self, values: Floats, estimate: Estimate, accuracy: float, has_mixed: bool
    ) -> list[LazyRows]:
        """The variants' cuts, each loosened by an M for every index that differs from its own."""
        x, layout, count, parts = estimate.x, self._layout, self._count, []
        columns = np.tile(
            self.indicators[len(layout.form.jumps) :].T, (len(self._patterns.values) - 1, 1)
        )
        signs = -self._patterns.conditions[1:].repeat(count, axis=0)
        constants = (signs < 0).sum(axis=1)
        differences = (signs * values[columns]).sum(axis=1) + constants
        u_is_fractional = (np.abs(differences - np.rint(differences)) > _VIOLATION).any()
        costs = np.resize(np.maximum(values[layout.costs], estimate.costs) + accuracy, len(signs))
        for pool in self._pools.conditional, self._pools.conditional_feasibility:
            is_on_cost = pool is self._pools.conditional
            heights, slots = pool.best(x)
            with np.errstate(invalid="ignore"):
                excesses = heights - costs if is_on_cost else heights
            own = np.flatnonzero((excesses > _VIOLATION) & (differences < 1 - _VIOLATION))
            if len(own) == 0 or (has_mixed and not is_on_cost and u_is_fractional):
                continue
            cuts = pool.cuts(own, slots[own])
            big_m = self._above_cuts(cuts) if is_on_cost else self._greatest(*cuts[1:])
            depths = np.where(
                big_m < _LARGEST_M,
                excesses[own] - big_m.clip(0, _LARGEST_M) * differences[own],
                0.0,
            )
            chosen = np.argsort(-depths, kind="stable")[: np.count_nonzero(depths > _VIOLATION)]
            chosen = chosen if is_on_cost else chosen[:_MOST_CONDITIONAL_ROWS]
            cuts, big_m, own = cuts.chosen(chosen), big_m[chosen].clip(0), own[chosen]
            rows = (
                CutRows.of(cuts, layout.costs[own % count], 1.0) if is_on_cost else CutRows.of(cuts)
            )
            loosening = self._on_indicators(columns[own], signs[own] * big_m[:, None])
            matrix = self._widened(layout.matrix(rows)) - loosening
            parts.append(LazyRows(matrix, big_m * constants[own] - cuts.intercepts))
        return parts

    def _above_cuts(self, cuts: Cuts) -> Floats:
        """How far each can lie above its scenario's cost under any pattern."""
        pool, own = self._pools.cuts, cuts.scenarios % self._count
        slopes, intercepts = (
            cuts.slopes[:, None] - pool.slopes[own],
            cuts.intercepts[:, None] - pool.intercepts[own],
        )
        return np.fmin.reduce(self._greatest(slopes, intercepts), axis=1)

    def _greatest(self, slopes: Floats, intercepts: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            return intercepts - least_over_box(-slopes, *self._box)

    def _widened(self, matrix: sparse.csr_array) -> sparse.csr_array:
        arrays = matrix.data, matrix.indices, matrix.indptr
        return sparse.csr_array(arrays, (matrix.shape[0], self.width))

    def _on_indicators(self, columns: Ints, entries: Floats) -> sparse.csr_array:
        matrix = fixed_width_rows(columns, entries, self.width)
        matrix.sum_duplicates()
        return matrix


def _clipped(matrix: sparse.csr_array, most: Floats, program: Program) -> LazyRows:
    """No integer's coefficient need be greater than the most by which its row can be broken."""
    entries, columns = matrix.data, matrix.indices
    rows = np.arange(len(most)).repeat(np.diff(matrix.indptr))
    worst = np.where(entries > 0, program.upper[columns], program.lower[columns])
    excesses = (totals(rows, entries * worst, len(most)) - most).clip(0)[rows]
    is_clipped = program.integer[columns] & (np.abs(entries) > excesses)
    clipped = np.where(is_clipped, np.sign(entries) * excesses, entries)
    shifts = totals(rows, (entries - clipped) * np.where(is_clipped, worst, 0.0), len(most))
    return LazyRows(
        sparse.csr_array((clipped, columns, matrix.indptr), matrix.shape), most - shifts
    )
