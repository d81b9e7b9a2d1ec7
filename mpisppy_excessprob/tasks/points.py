"""A first stage that the user gives, and what a result says of an evaluated one."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.errors import SolverFailure
from ..base.stop import Stopped
from ..inputs.xhat import first_stage_vector, read_first_stage
from ..risk.preference import Risk
from ..risk.statistics import describe
from ..search.evaluation import Point
from ..search.extensive import derived_big_m
from ..solvers.big_m import with_margin
from .session import Session

# Files hold rounded numbers, and solvers' own answers are no more exact than this.
_FILE_TOLERANCE = 1e-5


def given_first_stage(session: Session) -> Floats:
    given, names = session.options.first_stage, session.problem.first_stage_names
    assert given is not None
    if isinstance(given, Mapping):
        return first_stage_vector(given, names, "the given first stage")
    return read_first_stage(str(given), names)


def why_infeasible(session: Session, x: Floats) -> str | None:
    """The first bound, integrality or first-stage constraint that x breaks."""
    first, names = session.problem.first, session.problem.first_stage_names
    program = first.program
    for i in np.flatnonzero(first.fractionality(x) > _FILE_TOLERANCE):
        return f"{names[i]} = {x[i]:.10g} is not an integer"
    activity = program.matrix @ x
    for row in np.flatnonzero(_is_outside(activity, program.row_lower, program.row_upper)):
        involved = [names[i] for i in program.matrix[[row]].indices]
        listed = ", ".join(involved[:6]) + (", ..." if len(involved) > 6 else "")
        return (
            f"a first-stage constraint on {listed} has the value {activity[row]:.10g}, "
            f"outside [{program.row_lower[row]:.10g}, {program.row_upper[row]:.10g}]"
        )
    for i in np.flatnonzero(_is_outside(x, program.lower, program.upper)):
        bounds = f"[{program.lower[i]:.10g}, {program.upper[i]:.10g}]"
        return f"{names[i]} = {x[i]:.10g} is outside its bounds {bounds}"
    return None


def _is_outside(values: Floats, lower: Floats, upper: Floats) -> np.ndarray:
    slack = _FILE_TOLERANCE + 1e-7 * np.abs(values)
    return (values < lower - slack) | (values > upper + slack)


def measures(session: Session, risk: Risk, point: Point) -> dict[str, Any]:
    """The objective, mean, probability and first stage, in the model's own sense."""
    goal = session.goal(risk)
    mean, probability = (
        session.in_model_units(goal.mean(point.costs)),
        goal.probability(point.costs),
    )
    counted_mean = mean if risk.mean_weight else 0.0
    return {
        "objective": risk.value(counted_mean, probability, session.problem.maximize) + 0.0,
        "mean": mean,
        "excess_probability": probability,
        "first_stage": session.named(point.x),
    }


def solution_fields(session: Session, risk: Risk, point: Point) -> dict[str, Any]:
    problem = session.problem
    values = session.in_model_units(point.costs)
    check_big_m(session, point)
    statistics = None
    if np.isfinite(values[problem.probabilities > 0]).all():
        statistics = describe(
            problem.names,
            np.where(problem.probabilities > 0, values, 0.0),
            problem.probabilities,
            risk.threshold,
            risk.tolerance,
            problem.maximize,
            session.options.level,
        )
    return {
        **measures(session, risk, point),
        "scenario_values": session.by_scenario(values),
        "statistics": statistics,
    }


def risk_fields(risk: Risk) -> dict[str, Any]:
    return {
        name: getattr(risk, name) for name in ("threshold", "weight", "mean_weight", "max_prob")
    }


def check_big_m(session: Session, point: Point) -> None:
    """Say so if the user's M cuts off this point, or if the bound rests on an unproved M."""
    context, problem, given = session.context, session.problem, session.context.settings.big_m
    if given is None or context.has_doubted_m:
        return
    flag = f"--excess-big-m {session.options.big_m:g}"
    costs = np.where(problem.probabilities > 0, point.costs, -math.inf)
    if costs.max() > with_margin(given):
        value = session.in_model_units(costs.max())
        name = problem.names[costs.argmax()]
        context.doubt_m(f"{flag} cuts off this solution: scenario {name} is {value:.10g}.")
    elif session.options.method == "extensive":
        proved = math.inf
        with suppress(Stopped, SolverFailure):
            proved = derived_big_m(context)[problem.probabilities > 0].max()
        if with_margin(with_margin(given)) < proved:
            context.doubt_m(
                f"The bound holds only if {flag} cuts off no better solution, which could not be "
                "checked. Leave the flag out to rely on a derived M."
            )
