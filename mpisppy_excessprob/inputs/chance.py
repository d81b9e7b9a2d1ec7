"""Finding the indicator of a chance constraint in a scenario."""

import difflib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from ..base.errors import InputError
from ..base.scenario import Scenario
from .entries import entries_of
from .names import binary_for, find


def indicator_variables(model: Any, name: str) -> list[Any]:
    """As mpi-sppy finds them: a variable, or each entry of an indexed one."""
    found: Any = find(model, name) if isinstance(model, pyo.Block) else None
    if cure := binary_for(found):
        raise InputError(f"--cc-indicator-var {name}: that is a {found.ctype.__name__}{cure}")
    if getattr(found, "ctype", None) is not pyo.Var:
        known = model.component_objects(pyo.Var) if isinstance(model, pyo.Block) else []
        raise _missing(name, [variable.name for variable in known])
    variables = list(found.values()) if found.is_indexed() else [found]
    if not variables:
        raise InputError(f"--cc-indicator-var {name}: the variable has no entries")
    for variable in variables:
        lower, upper = (variable.value,) * 2 if variable.fixed else variable.bounds
        is_whole = variable.is_integer() and (not variable.fixed or variable.value in (0, 1))
        _require_binary(name, variable.name, is_whole, lower, upper)
    return variables


def with_indicator(scenario: Scenario, columns: Sequence[str], name: str) -> Scenario:
    """For a model with flat names, in which `name` stands for all its entries."""
    program = scenario.program
    places = entries_of(name, columns, program.integer).places
    found = {columns[place]: place for place in places}
    if not found:
        raise _missing(name, columns)
    for column, place in found.items():
        bounds = program.lower[place], program.upper[place]
        _require_binary(name, column, program.integer[place], *bounds)
    return with_columns(scenario, found, name)


def with_columns(scenario: Scenario, columns: dict[str, int], name: str) -> Scenario:
    for label, column in columns.items():
        if column < len(scenario.first_stage_names):
            raise InputError(
                f"--cc-indicator-var {name}: {label} is in the first stage, but an indicator must "
                "be free to differ between scenarios"
            )
    return replace(scenario, indicators=columns)


def _require_binary(name: str, label: str, is_integer: bool, lower: Any, upper: Any) -> None:
    if not (is_integer and None not in (lower, upper) and lower > -1 and upper < 2):
        raise InputError(
            f"--cc-indicator-var {name}: {label} is not binary; it must be 1 where the constraint "
            "holds, and 0 where it is violated"
        )


def _missing(name: str, known: Sequence[str]) -> InputError:
    near = difflib.get_close_matches(name, known, 1)
    hint = f"; did you mean {near[0]}?" if near else ""
    return InputError(f"--cc-indicator-var {name}: the model has no such variable{hint}")
