"""A linear Pyomo scenario as sparse arrays."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.repn import generate_standard_repn
from scipy import sparse

from ..base.arrays import Bools, Floats
from ..base.errors import InputError
from ..base.rounding import meant_probabilities
from ..base.scenario import Program, Scenario, TreeNode
from .chance import indicator_variables, with_columns
from .known_parts import refuse_foreign_variables, refuse_unknown_parts
from .root_node import settle_nodes, supplementary_names
from .sizes import INFINITE_FROM, TOO_LARGE_FROM, too_large
from .suffixes import fill_suffixes


@dataclass(frozen=True)
class Compiled:
    """`variables` are the program's columns, and `constraints` its leading rows."""

    model: Any
    scenario: Scenario
    variables: list[Any]
    constraints: list[Any]

    def load(self, values: Floats) -> None:
        for variable, value in zip(self.variables, values.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        fill_suffixes(self.model, self.scenario, self.variables, self.constraints, values)


def compile_scenario(model: Any, name: str, indicator: str | None = None) -> Compiled:
    """`indicator` names that of a chance constraint."""
    with naming_scenario(name):
        return _compile(model, name, indicator)


def with_every_variable(compiled: Compiled) -> Compiled:
    """With columns for its fixed and unused variables too, which other scenarios may use."""
    model = compiled.model
    variables = list(model.component_data_objects(pyo.Var))
    if fixed := [variable for variable in variables if variable.fixed]:
        for variable in fixed:
            variable.unfix()
        try:
            # One that multiplies another variable is a coefficient, and stays one.
            for variable in _nonlinear_variables(compiled) & ComponentSet(fixed):
                variable.fix()
            with suppress(InputError):
                compiled = _compile(model, compiled.scenario.name, None)
        finally:
            for variable in fixed:
                variable.fix()
    used, program = ComponentSet(compiled.variables), compiled.scenario.program
    unused = [variable for variable in variables if variable not in used]
    variables = compiled.variables + unused
    ranges = [_range(v) for v in compiled.variables] + [_idle_range(v) for v in unused]
    lower, upper = np.array(ranges).T
    matrix = program.matrix.copy()
    matrix.resize(len(program.row_lower), len(variables))
    program = replace(
        program,
        cost=np.pad(program.cost, (0, len(unused))),
        matrix=matrix,
        lower=lower,
        upper=upper,
        integer=_integers(variables),
    )
    return replace(
        compiled, scenario=replace(compiled.scenario, program=program), variables=variables
    )


def _nonlinear_variables(compiled: Compiled) -> ComponentSet:
    bodies = the_objective(compiled.model).expr, *(row.body for row in compiled.constraints)
    terms = (generate_standard_repn(body, compute_values=False, quadratic=False) for body in bodies)
    return ComponentSet(variable for term in terms for variable in term.nonlinear_vars)


def _idle_range(variable: Any) -> tuple[float, float]:
    """The data of a variable that a scenario does not use may be missing."""
    try:
        return _range(variable)
    except InputError:
        return 0.0, 0.0


def _integers(variables: list[Any]) -> Bools:
    return np.array([v.is_integer() and not v.fixed for v in variables], bool)


def settled(model: Any, name: str) -> Any:
    """The model with the first stage that compiling gives it, for a spoke that does not compile."""
    with naming_scenario(name):
        refuse_unknown_parts(model)
        settle_nodes(model)
    return model


def mend_probabilities(models: list[Any]) -> None:
    """Give all the scenarios the probabilities that were meant, for mpi-sppy to build rows of."""
    given = [p for model in models if (p := _probability(model)) is not None]
    if len(given) == len(models):
        for model, probability in zip(models, meant_probabilities(given), strict=True):
            model._mpisppy_probability = probability


@contextmanager
def naming_scenario(scenario: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"scenario {scenario}: {error}") from None


def the_objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        names = ", ".join(objective.name for objective in objectives)
        found = f"several active objectives ({names})" if objectives else "no active objective"
        raise InputError(f"the model has {found}; it needs exactly one")
    return objectives[0]


def _compile(model: Any, name: str, indicator: str | None) -> Compiled:
    refuse_unknown_parts(model)
    nodes = settle_nodes(model)
    decided = [variable for own in nodes.values() for variable in own]
    objective = the_objective(model)
    columns = _Columns(decided)
    cost_columns, costs, offset = columns.linear(objective.expr, objective, "objective")
    indices: list[int] = []
    data: list[float] = []
    starts, row_sides = [0], []
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    for constraint in constraints:
        row, values, constant = columns.linear(constraint.body, constraint, "constraint")
        lower, upper = _bounds(constraint)
        indices += row
        data += values
        starts.append(len(indices))
        row_sides.append((lower - constant, upper - constant))
    for twin, original in columns.repeats:
        indices += [original, twin]
        data += [1.0, -1.0]
        starts.append(len(indices))
        row_sides.append((0.0, 0.0))
    chosen = [] if indicator is None else indicator_variables(model, indicator)
    indicators = {variable.name: columns.place(variable) for variable in chosen}
    variables = columns.variables
    refuse_foreign_variables(model, variables[len(nodes["ROOT"]) :])
    shape = len(row_sides), len(variables)
    matrix = sparse.csr_array(
        (np.array(data, float), np.array(indices, np.int32), np.array(starts, np.int32)), shape
    )
    matrix.sort_indices()
    sign = 1.0 if objective.sense == pyo.minimize else -1.0
    cost = np.zeros(len(variables))
    cost[cost_columns] = costs
    row_lower, row_upper = np.array(row_sides, float).reshape(-1, 2).T.copy()
    lower_bounds, upper_bounds = np.array([_range(variable) for variable in variables]).T.copy()
    program = Program(
        sign * cost,
        matrix,
        row_lower,
        row_upper,
        lower_bounds,
        upper_bounds,
        _integers(variables),
        sign * offset,
    )
    # A model built from SMPS keeps the file's names, which Pyomo might quote.
    names = iter(getattr(model, "_excess_names", None) or (v.name for v in decided))
    root, *later = (TreeNode(node, tuple(islice(names, len(own)))) for node, own in nodes.items())
    scenario = Scenario(
        name,
        _probability(model),
        program,
        root.variables,
        sign < 0,
        supplementary=supplementary_names(model),
        nodes=tuple(later),
    )
    if indicator is not None:
        scenario = with_columns(scenario, indicators, indicator)
    return Compiled(model, scenario, variables, constraints)


class _Columns:
    """Numbers the variables as they are met, after those that the nodes list."""

    def __init__(self, listed: list[Any]) -> None:
        self.variables = list(listed)
        self._index: dict[int, int] = {}
        # A variable that is listed twice keeps both places, tied by a row.
        self.repeats: list[tuple[int, int]] = []
        for place, variable in enumerate(listed):
            if (original := self._index.setdefault(id(variable), place)) != place:
                self.repeats.append((place, original))

    def place(self, variable: Any) -> int:
        if (column := self._index.get(id(variable))) is None:
            column = self._index[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return column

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
                columns.append(self.place(variable))
                values.append(value)
        if not math.isfinite(sum(values) + constant):
            raise InputError(f"the {kind} {owner.name} has a coefficient that is NaN or infinite")
        limit = INFINITE_FROM if kind == "objective" else TOO_LARGE_FROM
        if values and abs(largest := max(values, key=abs)) >= limit:
            variable = self.variables[columns[values.index(largest)]]
            what = f"the coefficient of {variable.name} in the {kind} {owner.name}"
            raise InputError(too_large(what, largest, limit))
        return columns, values, constant


def _bounds(component: Any) -> tuple[float, float]:
    try:
        lower, upper = component.lb, component.ub
    except (ValueError, TypeError) as error:
        raise InputError(f"{component.name} has a bound that is NaN or unset: {error}") from None
    lower = -math.inf if lower is None or lower <= -INFINITE_FROM else float(lower)
    upper = math.inf if upper is None or upper >= INFINITE_FROM else float(upper)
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
