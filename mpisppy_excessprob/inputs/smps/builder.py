"""Programs from the core and some outcomes, sharing every array that the outcomes leave alone."""

from collections.abc import Iterable, Mapping
from itertools import pairwise

import numpy as np
from scipy import sparse

from ...base.arrays import Floats
from ...base.scenario import Program
from .bounds import LOWER, UPPER
from .distributions import Realisation
from .model import OBJECTIVE, Core
from .slots import COEFFICIENT, RANGE, RHS, Datum, Slots

_COST, _CONSTANT = "cost", "constant"


class ProgramBuilder:
    def __init__(self, core: Core, slots: Slots, stages: list[int]) -> None:
        """`stages` has each column's."""
        width, height = len(core.columns), len(core.senses)
        order = np.argsort(stages, kind="stable")
        names = list(core.columns)
        self.column_names = tuple(names[column] for column in order)
        ends = np.bincount(stages, minlength=len(core.periods)).cumsum()
        self.names_by_stage = [self.column_names[start:end] for start, end in pairwise([0, *ends])]
        self.maximize = core.maximize

        self._position = np.argsort(order)
        self._shape = height, width
        senses = np.array(core.senses, dtype="U1")
        self._is_equation = senses == "E"
        self._has_lower, self._has_upper = senses != "L", senses != "G"
        self._has_ranges = bool(core.ranges)
        self._integer = np.isin(order, list(core.integers))
        costs = {j: value for (i, j), value in core.coefficients.items() if i == OBJECTIVE}
        rhs = {row: value for row, value in core.rhs.items() if row != OBJECTIVE}
        self._core = {
            _COST: _dense(costs, width, 0)[order],
            _CONSTANT: np.array([core.rhs.get(OBJECTIVE, 0.0)]),
            LOWER: _dense(core.bounds[LOWER], width, 0)[order],
            UPPER: _dense(core.bounds[UPPER], width, np.inf)[order],
            RHS: _dense(rhs, height, 0),
            RANGE: _dense(core.ranges, height, np.nan),
            COEFFICIENT: self._lay_out_matrix(core, slots),
        }
        self._core_values = np.array(slots.core_values)
        self._targets = self._locate(slots)
        self._base = self._program(self._core, None)

    def build(self, outcomes: Iterable[Realisation]) -> Program:
        values = self._core_values.copy()
        for outcome in outcomes:
            values[outcome.slots] = outcome.values
        changed = values != self._core_values
        parts = dict(self._core)
        for part, (slots, places) in self._targets.items():
            if changed[slots].any():
                parts[part] = parts[part].copy()
                parts[part][places] = values[slots]
        return self._program(parts, self._base)

    def _lay_out_matrix(self, core: Core, slots: Slots) -> Floats:
        """The coefficients in row order, with room for those that only the stoch file has."""
        random = {(row, column): 0.0 for kind, row, column in slots.data if kind == COEFFICIENT}
        entries = random | core.coefficients
        rows, columns = np.array(list(entries), dtype=np.int64).reshape(-1, 2).T
        keys = rows * self._shape[1] + self._position[columns]
        order = np.argsort(keys)[np.count_nonzero(rows == OBJECTIVE) :]
        self._keys = keys[order]
        return np.fromiter(entries.values(), np.float64)[order]

    def _locate(self, slots: Slots) -> dict[str, np.ndarray]:
        """For each part with random data, its slots and their places in it."""
        targets: dict[str, list[tuple[int, int]]] = {}
        for slot, datum in enumerate(slots.data):
            part, place = self._place(datum)
            targets.setdefault(part, []).append((slot, place))
        return {part: np.array(found).T for part, found in targets.items()}

    def _place(self, datum: Datum) -> tuple[str, int]:
        kind, row, column = datum.kind, datum.row, int(self._position[datum.column])
        if row == OBJECTIVE:
            return (_CONSTANT, 0) if kind == RHS else (_COST, column)
        if kind == COEFFICIENT:
            return kind, int(self._keys.searchsorted(row * self._shape[1] + column))
        return kind, column if kind in (LOWER, UPPER) else row

    def _program(self, parts: dict[str, Floats], base: Program | None) -> Program:
        def kept(*names: str) -> bool:
            return all(parts[name] is self._core[name] for name in names)

        sign = -1.0 if self.maximize else 1.0
        if base and kept(RHS, RANGE):
            row_lower, row_upper = base.row_lower, base.row_upper
        else:
            row_lower, row_upper = self._row_bounds(parts[RHS], parts[RANGE])
            if base:
                row_lower = _shared(row_lower, base.row_lower)
                row_upper = _shared(row_upper, base.row_upper)
        return Program(
            cost=base.cost if base and kept(_COST) else sign * parts[_COST],
            matrix=base.matrix if base and kept(COEFFICIENT) else self._matrix(parts, base),
            row_lower=row_lower,
            row_upper=row_upper,
            lower=parts[LOWER],
            upper=parts[UPPER],
            integer=self._integer,
            # MPS moves the objective's constant to the right-hand side.
            offset=0.0 - sign * float(parts[_CONSTANT][0]),
        )

    def _row_bounds(self, rhs: Floats, ranges: Floats) -> tuple[Floats, Floats]:
        """A range R reaches |R| from the right-hand side; on an equation its sign says where."""
        if not self._has_ranges:
            return np.where(self._has_lower, rhs, -np.inf), np.where(self._has_upper, rhs, np.inf)
        equation = self._is_equation
        downward = ~self._has_lower | (equation & (ranges < 0))
        ranged = ~np.isnan(ranges)
        far = np.where(equation, rhs, np.where(downward, -np.inf, np.inf))
        far[ranged] = rhs[ranged] + np.where(downward, -abs(ranges), abs(ranges))[ranged]
        return np.where(downward, far, rhs), np.where(downward, rhs, far)

    def _matrix(self, parts: dict[str, Floats], base: Program | None) -> sparse.csr_array:
        nonzero = parts[COEFFICIENT] != 0
        if base and np.array_equal(nonzero, self._core[COEFFICIENT] != 0):
            indices, starts = base.matrix.indices, base.matrix.indptr
        else:
            rows, columns = np.divmod(self._keys[nonzero], self._shape[1])
            indices = columns.astype(np.int32)
            starts = rows.searchsorted(np.arange(self._shape[0] + 1)).astype(np.int32)
        matrix = sparse.csr_array((parts[COEFFICIENT][nonzero], indices, starts), self._shape)
        # The constructor makes views, which would hide from the solvers that these are shared.
        matrix.indices, matrix.indptr = indices, starts
        return matrix


def _dense(values: Mapping[int, float], size: int, default: float) -> Floats:
    array = np.full(size, default, dtype=np.float64)
    array[list(values)] = list(values.values())
    return array


def _shared(array: Floats, base: Floats) -> Floats:
    return base if (array == base).all() else array
