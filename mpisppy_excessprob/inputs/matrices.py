"""A scenario that comes as `Matrices`: checked, named, and with its first stage in front."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..base.arrays import Floats
from ..base.errors import InputError
from ..base.scenario import Named, Program, Scenario
from .entries import entries_of
from .models import Matrices
from .names import some
from .sizes import INFINITE_FROM, TOO_LARGE_FROM, too_large
from .stand_in import stand_in, variables_of


class Reading(NamedTuple):
    """What a modeller's reader gives. A row without a name goes by its position."""

    matrices: Matrices
    rows: Sequence[str] = ()


@dataclass(frozen=True)
class Arranged:
    """What `Compiled` is for a Pyomo scenario."""

    scenario: Scenario
    columns: Sequence[str]
    rows: Sequence[str]
    # How the names of the first stage were understood.
    notes: Sequence[str]

    @cached_property
    def model(self) -> Any:
        """Only a wheel asks for it, to write solution files."""
        model = stand_in(self.scenario, self.columns)
        model._mpisppy_probability = self.scenario.probability
        return model

    def load(self, values: Floats) -> None:
        for variable, value in zip(variables_of(self.model), values.tolist(), strict=True):
            variable.set_value(value)

    def named(self) -> Named:
        scenario = self.scenario
        return Named(scenario.name, scenario.program, self.columns, self.rows, omits_unused=True)


def arranged(
    reading: Reading, name: str, probability: float | None, first_stage: Sequence[str]
) -> Arranged:
    program, columns, rows = checked(reading)
    parts = [entries_of(part, columns, program.integer, first_stage) for part in first_stage]
    for part, entries in zip(first_stage, parts, strict=True):
        if not entries.places:
            known = some(dict.fromkeys(re.split(r"_?[\[(]", column)[0] for column in columns))
            raise InputError(f"first_stage: the model has no {part!r}; its variables are {known}")
    leading = list(dict.fromkeys(j for entries in parts for j in entries.places))
    order = np.r_[leading, np.setdiff1d(np.arange(len(columns)), leading)]
    columns = [columns[j] for j in order]
    names, maximize = tuple(columns[: len(leading)]), bool(reading.matrices.maximize)
    scenario = Scenario(name, probability, program.reordered(order), names, maximize)
    return Arranged(scenario, columns, rows, [entries.note for entries in parts if entries.note])


def checked(reading: Reading) -> tuple[Program, list[str], list[str]]:
    """A copy that minimises, with the names of its columns and rows."""
    given = reading.matrices
    cost = _numbers(given.cost, "cost")
    if cost.ndim != 1 or not len(cost):
        raise InputError(f"cost must have a number for each variable, not the shape {cost.shape}")
    matrix = _matrix(given.matrix, len(cost))
    columns = _column_names(given.names, len(cost))
    rows = [name or f"number {i}" for i, name in enumerate(reading.rows)]
    rows += [f"number {i}" for i in range(len(rows), matrix.shape[0])]
    for j in np.flatnonzero(~(np.abs(cost) < INFINITE_FROM))[:1]:
        raise _unusable(f"the cost of {columns[j]}", cost[j], INFINITE_FROM)
    for k in np.flatnonzero(~(np.abs(matrix.data) < TOO_LARGE_FROM))[:1]:
        row = rows[np.searchsorted(matrix.indptr, k, "right") - 1]
        what = f"the coefficient of {columns[matrix.indices[k]]} in the constraint {row}"
        raise _unusable(what, matrix.data[k], TOO_LARGE_FROM)
    constant = _numbers(given.constant, "constant")
    if constant.ndim or not np.isfinite(constant):
        raise InputError(f"the objective's constant is {constant}, not a finite number")
    integer = _each(given.integer, "integer", columns, "variable")
    if not np.isin(integer, (0, 1)).all():
        raise InputError("integer must be True or False, for all variables or for each")
    if given.maximize not in (True, False):
        raise InputError(f"maximize must be True or False, not {given.maximize!r}")
    sign = -1.0 if given.maximize else 1.0
    program = Program(
        sign * cost,
        matrix,
        *_row_sides(given, "row_", rows, "constraint"),
        *_row_sides(given, "", columns, "variable"),
        integer == 1,
        sign * float(constant),
    )
    return program, columns, rows


def _numbers(values: Any, what: str) -> Floats:
    try:
        return np.array(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must hold numbers: {error}") from None


def _matrix(given: Any, width: int) -> sparse.csr_array:
    values = given if sparse.issparse(given) else _numbers(given, "matrix")
    if values.shape == (0,):
        values = np.zeros((0, width))
    if values.shape[1:] != (width,):
        raise InputError(
            f"matrix has the shape {values.shape}, but needs rows of {width} numbers, as cost has"
        )
    matrix = sparse.csr_array(values, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    indices, starts = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return sparse.csr_array((matrix.data, indices, starts), matrix.shape)


def _column_names(given: Any, count: int) -> list[str]:
    """Variables that share a name become its entries."""
    if given is None:
        return [f"x[{j}]" for j in range(count)]
    if isinstance(given, str) or np.ndim(given) == 0 or len(given) != count:
        raise InputError(f"names must list {count} names, as cost has numbers, not {given!r:.80}")
    names = list(map(str, given))
    if len(set(names)) < count:
        totals, seen = Counter(names), Counter[str]()
        for j, name in enumerate(names):
            if totals[name] > 1:
                names[j] = f"{name}[{seen[name]}]"
                seen[name] += 1
        if len(set(names)) < count:
            raise InputError(f"two variables are named {Counter(names).most_common(1)[0][0]}")
    return names


def _each(values: Any, what: str, names: list[str], kind: str) -> Floats:
    numbers = _numbers(values, what)
    if numbers.shape not in ((), (len(names),)):
        raise InputError(
            f"{what} has the shape {numbers.shape}; give one value, or {len(names)}: "
            f"one for each {kind}"
        )
    return np.broadcast_to(numbers, len(names))


def _row_sides(given: Matrices, prefix: str, names: list[str], kind: str) -> tuple[Floats, Floats]:
    lower, upper = (
        _each(getattr(given, prefix + side), prefix + side, names, kind)
        for side in ("lower", "upper")
    )
    for i in np.flatnonzero(~((lower < INFINITE_FROM) & (upper > -INFINITE_FROM)))[:1]:
        raise InputError(
            f"the {kind} {names[i]} has a bound that is NaN, or infinite on the wrong side"
        )
    return (
        np.where(lower > -INFINITE_FROM, lower, -np.inf),
        np.where(upper < INFINITE_FROM, upper, np.inf),
    )


def _unusable(what: str, value: float, limit: float) -> InputError:
    return InputError(f"{what} is NaN" if np.isnan(value) else too_large(what, value, limit))
