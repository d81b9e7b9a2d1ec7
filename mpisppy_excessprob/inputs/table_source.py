"""Scenarios from an ordinary Pyomo model and a table with one row for each."""

import math
import numbers
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import pyomo.environ as pyo
from mpisppy.utils import sputils
from pyomo.common.collections import ComponentSet

from ..base.errors import InputError
from .pyomo_source import PyomoSource

_MOST_NAMES_SHOWN = 12


class TableSource(PyomoSource):
    def __init__(
        self,
        build: Callable[[Any], Any],
        rows: Any,
        first_stage: str | Iterable[str],
        probability: str | None,
    ) -> None:
        if not callable(build):
            raise InputError(
                f"build must be a function from a row to a Pyomo model, not {type(build).__name__}"
            )
        self._build, self._first_stage = build, _component_names(first_stage)
        self._rows, self._column = _rows_by_name(rows), probability
        self._probabilities = {
            name: _probability(row, probability, name)
            for name, row in self._rows.items()
            if probability is not None
        }
        super().__init__(self._create, list(self._rows))

    def with_rows(self, rows: Any) -> "TableSource":
        """The same model on another table, which needs no column of probabilities."""
        other = TableSource(self._build, rows, self._first_stage, None)
        if self._column is not None and any(self._column in row for row in other._rows.values()):
            return TableSource(self._build, rows, self._first_stage, self._column)
        return other

    def fresh_names(self, count: int, used: set[str]) -> list[str]:
        raise InputError(
            "a TableModel has only the scenarios in its rows; give --excess-fresh-scenarios a "
            "second table in place of a number"
        )

    def _create(self, name: str) -> Any:
        model = self._build(self._rows[name])
        if not isinstance(model, pyo.Block):
            raise InputError(
                f"build returned {type(model).__name__} for row {name}, not a Pyomo model"
            )
        if not model.is_constructed():
            raise InputError("build returned an abstract model; return its create_instance(data)")
        variables = ComponentSet(v for part in self._first_stage for v in _variables(model, part))
        sputils.attach_root_node(model, 0, list(variables))
        model._mpisppy_probability = self._probabilities.get(name, "uniform")
        return model


def is_data_frame(rows: Any) -> bool:
    """Without importing pandas, which is optional."""
    return hasattr(rows, "iterrows") and hasattr(rows, "columns")


def _rows_by_name(rows: Any) -> dict[str, Any]:
    if is_data_frame(rows):
        if rows.columns.has_duplicates:
            repeated = rows.columns[rows.columns.duplicated()][0]
            raise InputError(f"the table has two columns named {repeated}")
        # As objects, since a row of mixed numbers would turn its integers into floats.
        labelled = list(rows.astype(object).iterrows())
    elif isinstance(rows, Iterable) and not isinstance(rows, str | Mapping):
        labelled = list(enumerate(rows))
        for position, row in labelled:
            if not isinstance(row, Mapping):
                kind = type(row).__name__
                raise InputError(f"row {position} must map columns to values, but is {kind}")
    else:
        raise InputError(
            f"rows must be a pandas DataFrame or a sequence of mappings, not {type(rows).__name__}"
        )
    if not labelled:
        raise InputError("the table has no rows")
    names = [scenario_name(label) for label, _ in labelled]
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(
            f"the index names the scenarios, but {count} rows are named {name}; "
            "use rows.reset_index(drop=True)"
        )
    return {name: row for name, (_, row) in zip(names, labelled, strict=True)}


def scenario_name(label: Any) -> str:
    return ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def _probability(row: Any, column: str, name: str) -> float:
    if column not in row:
        columns = _some(row.keys())
        raise InputError(f"probability: row {name} has no column {column!r}, only {columns}")
    value = row[column]
    if not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"row {name} has the probability {value!r}, in the column {column!r}")
    return float(value)


def _component_names(first_stage: Any) -> list[str]:
    is_one = isinstance(first_stage, str) or not isinstance(first_stage, Iterable)
    names = [first_stage] if is_one else list(first_stage)
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(
            f"first_stage must list the names of variables, as in ['order'], not {names!r:.80}"
        )
    return names


def _variables(model: Any, name: str) -> list[Any]:
    """A variable, one of its entries, or all the variables in a block."""
    try:
        component = model.component(name)
        component = model.find_component(name) if component is None else component
    except Exception:  # Pyomo's parser of names fails in many ways
        component = None
    if component is None:
        known = _some(variable.name for variable in model.component_objects(pyo.Var))
        raise InputError(f"first_stage: the model has no {name!r}; its variables are {known}")
    entries = list(component.values()) if component.is_indexed() else [component]
    if component.ctype is pyo.Block:
        return [v for block in entries for v in block.component_data_objects(pyo.Var)]
    if component.ctype is not pyo.Var:
        raise InputError(f"first_stage: {name!r} is a {component.ctype.__name__}, not a variable")
    return entries


def _some(names: Iterable[Any]) -> str:
    listed = list(map(str, names))
    more = ", ..." if len(listed) > _MOST_NAMES_SHOWN else ""
    return ", ".join(listed[:_MOST_NAMES_SHOWN]) + more
