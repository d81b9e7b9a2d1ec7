"""A scenario's arrays with the names of its variables: all that is needed to report a recourse."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from ..base.arrays import Floats
from ..base.scenario import Scenario
from .compile import Compiled


class Labelled(NamedTuple):
    scenario: Scenario
    # The columns, and then the variables that are fixed or unused, which have the values `rest`.
    names: Sequence[str]
    rest: Floats = np.zeros(0)

    def named(self, values: Floats) -> dict[str, float]:
        return dict(zip(self.names, (np.r_[values, self.rest] + 0.0).tolist(), strict=True))


class Labeller:
    """Pyomo is slow to spell names, so scenarios with the same variables share one list."""

    def __init__(self) -> None:
        self._known: dict[tuple[Any, ...], list[str]] = {}

    def __call__(self, compiled: Compiled) -> Labelled:
        columns = set(map(id, compiled.variables))
        others = [v for v in compiled.model.component_data_objects(pyo.Var) if id(v) not in columns]
        variables = compiled.variables + others
        if isinstance(compiled.model, pyo.Block):
            parents = {id(parent := v.parent_component()): parent for v in variables}
            stems = {key: getattr(parent, "name", None) for key, parent in parents.items()}
            key = tuple((stems[id(v.parent_component())], v.index()) for v in variables)
        else:
            key = tuple(v.name for v in variables)
        if key not in self._known:
            self._known[key] = [v.name for v in variables]
        rest = np.array([idle_value(v) for v in others], float)
        return Labelled(compiled.scenario, self._known[key], rest)


def idle_value(variable: Any) -> float:
    """Its value or, with none, the one nearest to zero."""
    if variable.value is not None:
        return float(variable.value)
    lower, upper = variable.bounds
    nearest = max(0.0, 0.0 if lower is None else lower)
    return float(nearest if upper is None else min(nearest, upper))
