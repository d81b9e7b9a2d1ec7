"""What hooks and extensions added to the model after its scenarios were created.

A row across scenarios means that no recourse may be solved alone, and that M must cover them all.
"""

from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.repn import generate_standard_repn

from ...base import host
from ...base.errors import InputError
from ...inputs.indicator import Indicated, indicated, switched_off

LIMIT_ROW = "excess_limit"
_ROW_TYPES = (pyo.Constraint, pyo.SOSConstraint)
_ROUNDING = 1e-9


def original_models(opt: Any) -> list[Any]:
    """This rank's scenarios, taken out of their bundles where there are any."""
    return [model for local in opt.local_scenarios.values() for model in host.scenarios_in(local)]


def marks_of(opt: Any) -> list[Indicated]:
    models = original_models(opt)
    marks = [mark for model in models if (mark := indicated(model)) is not None]
    if len(marks) < len(models):
        raise InputError("a scenario has no excess-probability objective")
    return marks


def is_coupled(ef: Any) -> bool:
    """Whether an ExtensiveForm is more than its scenarios as created. If so, their M must widen."""
    marks = marks_of(ef)
    changed = [mark.reread(host.algorithm_block(mark.model)) for mark in marks]
    with switched_off(*original_models(ef)):
        own_rows = {row.name for row in ef.ef.component_objects(_ROW_TYPES, active=True)}
    if not any(changed) and own_rows <= {*host.TYING_ROWS, LIMIT_ROW}:
        return False
    for mark in marks:
        mark.allow_dearer_recourse()
    return True


def has_our_objective(ef: Any) -> bool:
    objectives = list(ef.ef.component_data_objects(pyo.Objective, active=True))
    marks = marks_of(ef)
    if len(objectives) != 1 or (objectives[0].sense == pyo.maximize) != (marks[0].sign < 0):
        return False
    weights = [mark.model._mpisppy_probability for mark in marks]
    ours = pyo.quicksum(p * m.objective() for p, m in zip(weights, marks, strict=True))
    expected, rest = (
        generate_standard_repn(expression, quadratic=False)
        for expression in (ours, objectives[0].expr - ours / sum(weights))
    )
    size = max(map(abs, [1.0, expected.constant, *expected.linear_coefs]))
    largest = max(map(abs, [rest.constant, *rest.linear_coefs]))
    return bool(rest.is_linear() and largest <= _ROUNDING * size)


def refuse_added_rows(opt: Any) -> None:
    """In a decomposition, results come from the scenarios as their creator made them."""
    for mark in filter(None, map(indicated, original_models(opt))):
        known = ComponentSet(mark.compiled.constraints)
        with switched_off(mark.block, host.algorithm_block(mark.model)):
            rows = list(mark.model.component_data_objects(_ROW_TYPES, active=True))
        if added := [row.name for row in rows if row not in known]:
            raise InputError(
                f"the constraint {added[0]} was added to scenario {mark.original.name} after the "
                "excess-probability objective; add it in the scenario creator"
            )
