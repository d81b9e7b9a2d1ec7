"""Corollary 4.3 on a Pyomo scenario: the indicator theta, its big-M row and the objective."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from ..base.checks import require_number
from ..base.errors import InputError
from ..base.options import DEFAULT_TOLERANCE
from ..base.scenario import Scenario
from ..risk.preference import Risk
from ..risk.ties import tie_margin
from ..solvers import Solver, open_backend
from ..solvers.big_m import derive_big_m, no_big_m
from .compile import compile_scenario, the_objective


@dataclass(frozen=True)
class Indicated:
    """What a transformed scenario remembers, so that a first stage can be evaluated exactly."""

    risk: Risk
    big_m: float | None
    original: Scenario


def add_excess_probability(
    scenario: Any,
    *,
    threshold: float,
    weight: float,
    mean_weight: float = 1.0,
    big_m: float | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
) -> None:
    """Make a scenario's objective `mean_weight * cost + weight * [cost > threshold]`.

    Adds the block `excess`, with the binary `theta`, the constraint `limit` and the `objective`,
    and deactivates the old objective. A maximisation is mirrored: theta marks a value below the
    threshold, its weight is subtracted, and `big_m` is a lower bound on the value.
    """
    risk = Risk(threshold, weight, mean_weight, None, tolerance)
    add_indicator(scenario, scenario.name, risk, big_m)


def excess_scenario_creator(
    scenario_creator: Callable[..., Any],
    *,
    threshold: float,
    weight: float,
    mean_weight: float = 1.0,
    big_m: float | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
) -> Callable[..., Any]:
    """Wrap a scenario creator so that `add_excess_probability` is applied to each scenario."""
    risk = Risk(threshold, weight, mean_weight, None, tolerance)

    @functools.wraps(scenario_creator)
    def creator(name: str, *arguments: Any, **keywords: Any) -> Any:
        scenario = scenario_creator(name, *arguments, **keywords)
        add_indicator(scenario, name, risk, big_m)
        return scenario

    creator.excess_risk = risk  # type: ignore[attr-defined]
    return creator


def add_indicator(
    model: Any,
    name: str,
    risk: Risk,
    big_m: float | None,
    fallback_m: Callable[[str], float] | None = None,
) -> None:
    """`fallback_m` gives a scenario's M, as a cost, where the scenario alone implies none."""
    if indicated(model) is not None:
        raise InputError(f"scenario {name} already has an excess-probability objective")
    original = compile_scenario(model, name).scenario
    sign = -1.0 if original.maximize else 1.0
    if big_m is None:
        worst = _derived_m(original) if risk.weight > 0 or risk.max_prob is not None else -math.inf
        if worst == math.inf and fallback_m is not None:
            worst = fallback_m(name)
        if worst == math.inf:
            raise no_big_m(name)
    else:
        require_number("M (--excess-big-m)", big_m)
        worst = sign * big_m
    # Nearly all of the tie margin: the rest absorbs the solver's tolerance on this row.
    margin = tie_margin(risk.threshold, risk.tolerance)
    limit = sign * risk.threshold + margin - min(margin / 2, tie_margin(risk.threshold, 2e-7))
    objective = the_objective(model)
    block = pyo.Block(concrete=True)
    block_name = "excess"
    while hasattr(model, block_name):
        block_name += "_"
    model.add_component(block_name, block)
    block.theta = pyo.Var(domain=pyo.Binary, initialize=0)
    if worst > -math.inf:
        room = max(worst - limit, tie_margin(risk.threshold, 1e-6))
        block.limit = pyo.Constraint(expr=sign * objective.expr - room * block.theta <= limit)
    block.objective = pyo.Objective(
        expr=risk.mean_weight * objective.expr + sign * risk.weight * block.theta,
        sense=objective.sense,
    )
    objective.deactivate()
    model._excess_probability = Indicated(risk, big_m, original)
    model._excess_theta = [block.theta]


def indicated(model: Any) -> Indicated | None:
    return getattr(model, "_excess_probability", None)


def _derived_m(scenario: Scenario) -> float:
    solver = Solver(open_backend())
    try:
        size = len(scenario.first_stage_names)
        return derive_big_m(scenario.program, size, solver, f"scenario {scenario.name}")
    finally:
        # The user's own HiGHS runs may ask for another number of threads.
        solver.backend.close()
