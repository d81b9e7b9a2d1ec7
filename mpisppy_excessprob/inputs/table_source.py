"""Scenarios from an ordinary model, in any modeller, and a table with a row or a frame for each."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from mpisppy.utils import sputils
from pyomo.common.collections import ComponentSet
from pyomo.gdp import Disjunct

from ..base.errors import InputError
from .chance import with_indicator
from .compile import Compiled, naming_scenario
from .matrices import Arranged, Reading, arranged
from .modellers import read
from .names import binary_for, find, some
from .pyomo_source import PyomoSource
from .table import Table

_ABOUT_A_GAP = re.compile(r"\b(nan|NaN|NaT|NA|None)(Type)?\b")


class TableSource(PyomoSource):
    def __init__(
        self,
        build: Callable[[Any], Any],
        table: Table,
        first_stage: str | Iterable[str],
        probability: Any,
    ) -> None:
        if not callable(build):
            raise InputError(
                f"build must be a function from a row to a model, not {type(build).__name__}"
            )
        self._build, self._first_stage = build, _component_names(first_stage)
        self._table, self._probabilities = table, table.probabilities(probability)
        self._column = probability if table.has_column(probability) else None
        super().__init__(self._create, list(table.rows))
        self.index = table.index

    def with_rows(self, rows: Any) -> "TableSource":
        """The same model on another table, which needs no column of probabilities."""
        table = Table(rows)
        column = self._column if table.has_column(self._column) else None
        return TableSource(self._build, table, self._first_stage, column)

    def fresh_names(self, count: int, used: set[str]) -> list[str]:
        raise InputError(
            "a TableModel has only the scenarios in its rows; give --excess-fresh-scenarios a "
            "second table in place of a number"
        )

    def pyomo(self, name: str) -> Any:
        """Or the `Reading` of another modeller's model, which only `_compile` takes."""
        with self._naming_missing_cells(name):
            return super().pyomo(name)

    def _compile(self, model: Any, name: str) -> Compiled | Arranged:
        with self._naming_missing_cells(name):
            if not isinstance(model, Reading):
                return super()._compile(model, name)
            with naming_scenario(name):
                made = arranged(model, name, self._probabilities.get(name), self._first_stage)
                self.warnings = self.warnings or [f"In first_stage, {note}." for note in made.notes]
                if self.indicator is None:
                    return made
                scenario = with_indicator(made.scenario, made.columns, self.indicator)
                return replace(made, scenario=scenario)

    def _create(self, name: str) -> Any:
        model = self._build(self._table.rows[name])
        if not isinstance(model, pyo.Block):
            with naming_scenario(name):
                if (reading := read(model)) is not None:
                    return reading
            raise InputError(
                f"build returned {type(model).__name__} for row {name}, not a model of Pyomo, "
                "gurobipy, linopy, PuLP or highspy, or Matrices"
            )
        if not model.is_constructed():
            raise InputError("build returned an abstract model; return its create_instance(data)")
        variables = ComponentSet(v for part in self._first_stage for v in _variables(model, part))
        sputils.attach_root_node(model, 0, list(variables))
        model._mpisppy_probability = self._probabilities.get(name, "uniform")
        return model

    @contextmanager
    def _naming_missing_cells(self, name: str) -> Iterator[None]:
        """A missing cell is no fault in itself, since the model may not need it."""
        try:
            yield
        except (ValueError, TypeError, KeyError) as error:
            missing = self._table.missing_cells(name)
            if isinstance(error, KeyError):
                missing = [column for column in missing if (column,) == error.args]
            elif not _ABOUT_A_GAP.search(str(error)):
                raise
            if not missing:
                raise
            columns = " and ".join(map(repr, missing))
            cause = error if isinstance(error, InputError) else repr(error)
            raise InputError(
                f"row {name} has a missing cell in the column {columns}; fill it in, or leave the "
                f"scenario out ({cause})"
            ) from error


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
    if (component := find(model, name)) is None:
        known = some(variable.name for variable in model.component_objects(pyo.Var))
        raise InputError(f"first_stage: the model has no {name!r}; its variables are {known}")
    entries = list(component.values()) if component.is_indexed() else [component]
    if component.ctype is pyo.Block:
        inner = pyo.Block, Disjunct
        return [v for b in entries for v in b.component_data_objects(pyo.Var, descend_into=inner)]
    if component.ctype is not pyo.Var:
        kind, cure = component.ctype.__name__, binary_for(component)
        raise InputError(f"first_stage: {name!r} is a {kind}, not a variable{cure}")
    return entries
