"""Scenarios from files, and Pyomo models of them for mpi-sppy's own algorithms."""

import os
from typing import Any

from mpisppy.scenario_tree import ScenarioNode
from mpisppy.utils import sputils

from ..base.arrays import Floats
from ..base.errors import InputError
from ..base.memory import require_memory
from ..base.scenario import Named, Scenario
from ..base.text import without_formulas
from ..solvers.pyomo_model import add_program, linear
from .chance import with_indicator
from .labelled import Labelled
from .stand_in import stand_in, variables_of, with_variables


class SmpsSource:
    """The search needs no Pyomo model, so one with only the first stage stands for them all."""

    draws_fresh = True
    indicator: str | None = None
    index: Any = None
    another: Any = None

    def __init__(self, problem: Any) -> None:
        """`problem` is an SmpsProblem, or offers the same for other files."""
        self.problem = problem
        require_memory("--excess-sample" if problem.sampled else "the model", problem.count)
        self.names, self.warnings = problem.names(), problem.warnings
        first = problem.scenario(self.names[0])
        self._size = len(first.first_stage_names)
        self._stand_in = stand_in(first, first.first_stage_names)
        variables = variables_of(self._stand_in)
        self._first_stage = dict(zip(first.first_stage_names, variables, strict=True))
        self._solutions: dict[str, Floats] = {}

    def hooks(self) -> dict[str, Any]:
        return {
            "scenario_names_creator": lambda count, start=None: self.problem.names(
                count, start or 0
            )
        }

    def scenario(self, name: str) -> Scenario:
        return self._with_indicator(self.problem.scenario(name), name)

    def held(self, name: str) -> Any:
        return self._stand_in

    def load(self, name: str, values: Floats) -> None:
        self._solutions[name] = values
        first_stage = self.problem.columns(name)[: self._size]
        for column, value in zip(first_stage, values.tolist(), strict=False):
            self._first_stage[column].set_value(value)

    def compact(self) -> None:
        self._solutions.clear()

    def labelled(self, name: str) -> Labelled:
        return Labelled(self.scenario(name), self.problem.columns(name))

    def with_names(self, scenario: Scenario) -> Named:
        return scenario.by_position()

    def write_solution(self, folder: str, name: str, _model: Any, _bundling: bool) -> None:
        """As mpi-sppy's writer would, had the scenario been built in Pyomo."""
        pairs = zip(self.problem.columns(name), self._solutions[name].tolist(), strict=True)
        file_name = name.replace("/", "_").replace("\\", "_") + ".csv"
        with open(os.path.join(folder, file_name), "w", encoding="utf-8") as file:
            file.writelines(f"{without_formulas(column)},{value}\n" for column, value in pairs)

    def pyomo(self, name: str) -> Any:
        scenario = self.problem.scenario(name)
        program = scenario.program
        model = with_variables(self.problem.columns(name))
        model.name, variables = name, variables_of(model)
        add_program(model, variables, program, scenario.maximize)
        size, sign = self._size, -1.0 if scenario.maximize else 1.0
        first_cost = linear(sign * program.cost[:size], variables[:size])
        sputils.attach_root_node(model, first_cost, variables[:size])
        nodes = model._mpisppy_node_list
        for stage, node in enumerate(scenario.nodes, 2):
            own, size = variables[size : size + len(node.variables)], size + len(node.variables)
            # A stock hub's driver, which knows the whole tree, sets the conditional probability.
            parent = nodes[-1].name
            nodes.append(ScenarioNode(node.name, 1.0, stage, 0, own, model, parent_name=parent))
        if scenario.probability is not None:
            model._mpisppy_probability = scenario.probability
        model._excess_names = scenario.decided
        return model

    def fresh_names(self, count: int, used: set[str]) -> list[str]:
        if not self.problem.has_distribution:
            raise InputError(
                "--excess-fresh-scenarios needs a distribution (INDEP or BLOCKS) to sample. "
                "A SCENARIOS file is a weighted finite set, and the result on it is exact."
            )
        if not self.problem.sampled:
            raise InputError(
                "every outcome of this distribution is already among the scenarios: a weighted "
                "finite set, on which the result is exact. Fresh ones go with --excess-sample."
            )
        return [str(index) for index in range(count)]

    def fresh(self, name: str) -> Scenario:
        return self._with_indicator(self.problem.fresh(int(name)), self.names[0])

    def _with_indicator(self, scenario: Scenario, name: str) -> Scenario:
        if self.indicator is None:
            return scenario
        return with_indicator(scenario, self.problem.columns(name), self.indicator)
