"""A linear two-stage Pyomo scenario as sparse arrays."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from ..base.arrays import Floats
from ..base.errors import InputError
from ..base.scenario import Program, Scenario

# Solvers read a bound beyond this as infinite.
_INFINITE = 1e20
# Active components that restrict a model in a way that its linear rows do not show.
_UNSUPPORTED = {
    "SOSConstraint": "the SOS constraint {}; state it with binary variables",
    "Disjunction": "the disjunction {}; transform it first, with gdp.bigm for example",
    "Disjunct": "the disjunct {}; transform it first, with gdp.bigm for example",
    "LogicalConstraint": "the logical constraint {}; transform it with core.logical_to_linear",
    "Complementarity": "the complementarity condition {}",
}


@dataclass(frozen=True)
class Compiled:
    """`variables` are the program's columns."""

    scenario: Scenario
    variables: list[Any]

    def load(self, values: Floats) -> None:
        for variable, value in zip(self.variables, values.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)


def compile_scenario(model: Any, name: str) -> Compiled:
    try:
        return _compile(model, name)
    except InputError as error:
        raise InputError(f"scenario {name}: {error}") from None


def the_objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        names = ", ".join(objective.name for objective in objectives)
        found = f"several active objectives ({names})" if objectives else "no active objective"
        raise InputError(f"the model has {found}; it needs exactly one")
    return objectives[0]


def _compile(model: Any, name: str) -> Compiled:
    first_stage = _first_stage(model)
    _refuse_unsupported(model)
    objective = the_objective(model)
    columns = _Columns(first_stage)
    cost_columns, costs, offset = columns.linear(objective.expr, objective, "objective")
    indices: list[int] = []
    data: list[float] = []
    starts, sides = [0], []
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        row, values, constant = columns.linear(constraint.body, constraint, "constraint")
        lower, upper = _bounds(constraint)
        indices += row
        data += values
        starts.append(len(indices))
        sides.append((lower - constant, upper - constant))
    for twin, original in columns.repeats:
        indices += [original, twin]
        data += [1.0, -1.0]
        starts.append(len(indices))
        sides.append((0.0, 0.0))
    variables = columns.variables
    shape = len(sides), len(variables)
    matrix = sparse.csr_array(
        (np.array(data, float), np.array(indices, np.int32), np.array(starts, np.int32)), shape
    )
    matrix.sort_indices()
    sign = 1.0 if objective.sense == pyo.minimize else -1.0
    cost = np.zeros(len(variables))
    cost[cost_columns] = costs
    row_lower, row_upper = np.array(sides, float).reshape(-1, 2).T.copy()
    lower_bounds, upper_bounds = np.array([_range(variable) for variable in variables]).T.copy()
    integer = np.array([v.is_integer() and not v.fixed for v in variables], bool)
    program = Program(
        sign * cost,
        matrix,
        row_lower,
        row_upper,
        lower_bounds,
        upper_bounds,
        integer,
        sign * offset,
    )
    # A model built from SMPS keeps the file's names, which Pyomo might quote.
    names = getattr(model, "_excess_names", None) or tuple(v.name for v in first_stage)
    return Compiled(Scenario(name, _probability(model), program, names, sign < 0), variables)


class _Columns:
    """Numbers the variables as they are met, after the first stage."""

    def __init__(self, first_stage: list[Any]) -> None:
        self.variables = list(first_stage)
        self._index: dict[int, int] = {}
        # A variable that the first stage lists twice keeps both places, tied by a row.
        self.repeats: list[tuple[int, int]] = []
        for place, variable in enumerate(first_stage):
            if (original := self._index.setdefault(id(variable), place)) != place:
                self.repeats.append((place, original))

    def linear(
        self, expression: Any, owner: Any, kind: str
    ) -> tuple[list[int], list[float], float]:
        try:
            terms = generate_standard_repn(expression, quadratic=False)
            constant = float(terms.constant)
        except (ValueError, TypeError, ArithmeticError) as error:
            raise InputError(f"the {kind} {owner.name} cannot be evaluated: {error}") from None
        if not terms.is_linear():
            raise InputError(f"the {kind} {owner.name} is nonlinear; only linear models work")
        columns, values = [], []
        for variable, value in zip(terms.linear_vars, terms.linear_coefs, strict=True):
            if value != 0:
                if (column := self._index.get(id(variable))) is None:
                    column = self._index[id(variable)] = len(self.variables)
                    self.variables.append(variable)
                columns.append(column)
                values.append(value)
        if not math.isfinite(sum(values) + constant):
            raise InputError(f"the {kind} {owner.name} has a coefficient that is NaN or infinite")
        return columns, values, constant


def _first_stage(model: Any) -> list[Any]:
    if not isinstance(model, pyo.Block) and not hasattr(model, "component_data_objects"):
        raise InputError(f"the scenario creator returned {type(model).__name__}, not a Pyomo model")
    nodes = getattr(model, "_mpisppy_node_list", None)
    if not nodes:
        raise InputError("it has no first stage; declare one with sputils.attach_root_node")
    if len(nodes) > 1:
        raise InputError(f"it is multistage, with {len(nodes) + 1} stages; only two stages work")
    if not nodes[0].nonant_vardata_list:
        raise InputError("its list of first-stage variables is empty")
    return list(nodes[0].nonant_vardata_list)


def _refuse_unsupported(model: Any) -> None:
    for kind in model.collect_ctypes(active=True):
        if kind.__name__ in _UNSUPPORTED:
            for component in model.component_data_objects(kind, active=True):
                what = _UNSUPPORTED[kind.__name__].format(component.name)
                raise InputError(f"only linear constraints work, not {what}")


def _bounds(component: Any) -> tuple[float, float]:
    try:
        lower, upper = component.lb, component.ub
    except (ValueError, TypeError) as error:
        raise InputError(f"{component.name} has a bound that is NaN or unset: {error}") from None
    lower = -math.inf if lower is None or lower <= -_INFINITE else float(lower)
    upper = math.inf if upper is None or upper >= _INFINITE else float(upper)
    if not (lower < math.inf and upper > -math.inf):
        raise InputError(f"{component.name} has a bound that is NaN, or infinite on the wrong side")
    return lower, upper


def _range(variable: Any) -> tuple[float, float]:
    if variable.fixed:
        if variable.value is None or not math.isfinite(variable.value):
            raise InputError(f"the variable {variable.name} is fixed at {variable.value}")
        return float(variable.value), float(variable.value)
    if not (variable.is_integer() or variable.is_continuous()):
        raise InputError(f"the domain of {variable.name} is neither an interval nor the integers")
    return _bounds(variable)


def _probability(model: Any) -> float | None:
    given = getattr(model, "_mpisppy_probability", None)
    if given is None or (isinstance(given, str) and given == "uniform"):
        return None
    try:
        return float(pyo.value(given))
    except (TypeError, ValueError):
        raise InputError(f"its probability is {given!r}, not a number or 'uniform'") from None
