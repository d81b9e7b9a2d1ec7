"""One scenario's recourse at a reported plan, found again on request so that results stay small."""

from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from ..base.noise import SOLVER_NOISE
from ..base.scenario import Scenario
from ..base.stop import Stop
from ..inputs.entries import stem_of
from ..inputs.formats import source_of
from ..inputs.names import plain
from ..inputs.source import Source
from ..inputs.table import scenario_name
from ..inputs.xhat import first_stage_vector
from ..results.keywords import naming_keywords
from ..results.options import Options
from .chance import patterns_in
from .session import Session


class Provenance(NamedTuple):
    """What a plan keeps of its run."""

    source: Source
    options: Options


def origin_of(source: Source, options: Options) -> Provenance:
    solver = {name: getattr(options, name) for name in ("solver_name", "solver_options", "threads")}
    return Provenance(source, Options(**solver))


@naming_keywords()
def recourse_at(
    plan: Any, scenario: Any, model: Any, origin: Provenance | None
) -> dict[str, float]:
    if plan.first_stage is None or plan.scenario_values is None:
        raise InputError(f"there is no plan: the status is {plan.status}")
    source, options = origin or (None, Options())
    if model is not None:
        source = source_of(model)
        source.indicator = _indicator_of(plan)
    if source is None:
        raise InputError("this result does not hold its model; call recourse(scenario, model)")
    name = scenario_name(scenario)
    if name in getattr(plan, "infeasible_scenarios", ()):
        raise InputError(f"scenario {name} has no recourse at this plan")
    if name not in plan.scenario_values:
        alike = [own for own in plan.scenario_values if plain(own) == plain(name)]
        name = alike[0] if len(alike) == 1 else name
    for names, owner in (plan.scenario_values, "result"), (source.names, "model"):
        if name not in names:
            raise InputError(
                f"the {owner} has no scenario {name}; its first is {next(iter(names))}"
            )
    labelled = source.labelled(name)
    return labelled.named(_solution(plan, replace(labelled.scenario, probability=None), options))


def _indicator_of(plan: Any) -> str | None:
    names = [constraint.indicator for constraint in plan.chance_constraints]
    if len(names) < 2:
        return names[0] if names else None
    return stem_of(names)


def _solution(plan: Any, scenario: Scenario, options: Options) -> Floats:
    name = scenario.name
    x = first_stage_vector(plan.first_stage, scenario.first_stage_names, "the result")
    for node, variables in scenario.nodes:
        decided = plan.later_stages.get(node, {})
        x = np.append(x, first_stage_vector(decided, variables, f"the result's node {node}"))
    scenario = replace(scenario, first_stage_names=scenario.decided, nodes=())
    reported, program = plan.scenario_values[name], scenario.program
    with closing(Session([scenario], None, options, Stop())) as session:
        pattern = patterns_in(session, plan)[0]
        values = session.local.solution(0, x, session.problem.factor * reported, pattern)
    if values is None:
        raise InputError(f"scenario {name} has no recourse at this plan; has the model changed?")
    sign = -1.0 if scenario.maximize else 1.0
    cost = float(program.cost @ values) + program.offset
    # A recourse that was not proved optimal may turn out cheaper now.
    difference, allowed = cost - sign * reported, 10 * SOLVER_NOISE * max(1.0, abs(reported))
    if (difference if plan.recourse_gap else abs(difference)) > allowed:
        raise InputError(
            f"scenario {name} comes to {sign * cost:.10g} when solved alone, but to "
            f"{reported:.10g} in the result; has the model changed?"
        )
    return values
