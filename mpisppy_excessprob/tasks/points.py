"""A first stage that the user gives, and what a result says of an evaluated one."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.errors import SolverFailure
from ..base.stop import Stopped
from ..bounds.extensive.model import derived_big_m
from ..inputs.xhat import first_stage_vector, read_first_stage
from ..recourse.evaluator import Point
from ..results.description import describe
from ..results.records import Budget, relative_gap
from ..risk.preference import Risk
from ..risk.ties import tie_margin
from ..solvers.big_m import cuts_off, is_unproved
from .chance import chance_constraints, costs_only
from .completion import completed
from .session import Session

# Files hold rounded numbers, and solvers' own answers are no more exact than this.
FILE_TOLERANCE = 1e-5
_FINISHING_SECONDS = 1.0


def given_first_stage(session: Session, option: str = "first_stage") -> Floats:
    given, names = getattr(session.options, option), session.problem.first_stage_names
    assert given is not None
    if isinstance(given, Mapping):
        source = f"the given {option.replace('_', ' ')}"
        x = first_stage_vector(given, names, source, session.supplementary, session.note)
    else:
        x = read_first_stage(str(given), names, session.supplementary, session.note)
    return completed(session, x) if np.isnan(x).any() else x


def why_infeasible(session: Session, x: Floats) -> str | None:
    """The first bound, integrality or first-stage constraint that x breaks."""
    first, names = session.problem.first, session.problem.first_stage_names
    program = first.program
    for i in np.flatnonzero(first.fractionality(x) > FILE_TOLERANCE):
        return f"{names[i]} = {x[i]:.10g} is not an integer"
    x = np.where(program.integer, np.rint(x), x)
    # An integer loses no digits in a file, so a budget that it breaks by a cent is broken.
    errors = np.where(program.integer, 1e-13, 1e-7) * np.abs(x)
    activity, slack = program.matrix @ x, abs(program.matrix) @ errors
    for row in np.flatnonzero(_is_outside(activity, program.row_lower, program.row_upper, slack)):
        involved = [names[i] for i in program.matrix[[row]].indices]
        listed = ", ".join(involved[:6]) + (", ..." if len(involved) > 6 else "")
        return (
            f"a first-stage constraint on {listed} has the value {activity[row]:.10g}, "
            f"outside [{program.row_lower[row]:.10g}, {program.row_upper[row]:.10g}]"
        )
    for i in np.flatnonzero(_is_outside(x, program.lower, program.upper, errors)):
        bounds = f"[{program.lower[i]:.10g}, {program.upper[i]:.10g}]"
        return f"{names[i]} = {x[i]:.10g} is outside its bounds {bounds}"
    return None


def _is_outside(values: Floats, lower: Floats, upper: Floats, errors: Floats) -> np.ndarray:
    slack = FILE_TOLERANCE + errors
    return (values < lower - slack) | (values > upper + slack)


def measures(session: Session, risk: Risk, point: Point) -> dict[str, Any]:
    """The objective, mean, risks and first stage, in the model's own sense."""
    goal, problem = session.goal(risk), session.problem
    mean = session.in_model_units(goal.mean(point.costs))
    value = goal.risk(point.costs) / goal.measure.factor(problem.factor) + 0.0
    profile = [
        Budget(threshold=at, max_prob=most, probability=probability_at(session, risk, at, point))
        for at, most in risk.profile
    ]
    return {
        "objective": risk.value(mean, value, problem.maximize) + 0.0,
        "mean": mean,
        "risk": value if risk.has_value else None,
        "excess_probability": probability_at(session, risk, risk.threshold, point),
        "profile": profile,
        "first_stage": session.named(point.x),
        "later_stages": session.later_stages(point.x),
    }


def outcome(session: Session, risk: Risk, point: Point) -> dict[str, Any]:
    """The fields of an `Alternative`, which a result has too."""
    names, values = session.problem.names, session.by_scenario(scenario_values(session, point))
    infeasible = [names[j] for j in np.flatnonzero(point.costs == math.inf)]
    fields = measures(session, risk, point)
    if infeasible:
        is_known = fields["risk"] is not None and math.isfinite(fields["risk"])
        fields |= {"objective": None, "mean": None, "risk": fields["risk"] if is_known else None}
    for name in infeasible:
        del values[name]
    return fields | {
        "scenario_values": values,
        "infeasible_scenarios": infeasible,
        "recourse_gap": _widest_gap(point),
        "chance_constraints": chance_constraints(session, point),
    }


def probability_at(
    session: Session, risk: Risk, threshold: float | None, point: Point | None
) -> float | None:
    if threshold is None or point is None:
        return None
    measure = risk.probability(threshold, session.problem.factor)
    return session.state.goal.risk_by(measure, point.costs)


def edge_at(session: Session, threshold: float) -> float:
    """The search's cost above which a scenario misses the threshold."""
    factor = session.problem.factor
    return factor * threshold + abs(factor) * tie_margin(threshold, session.options.tolerance)


def edges_of(session: Session) -> tuple[float, ...]:
    """The costs above which the thresholds that the user gave are missed."""
    options = session.options
    thresholds = [at for at in (options.threshold, *dict(options.budgets)) if at is not None]
    return tuple(edge_at(session, at) for at in thresholds)


def solution_fields(session: Session, risk: Risk, point: Point) -> dict[str, Any]:
    problem = session.problem
    values = scenario_values(session, point)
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
            risk.level,
        )
    fields = risk_fields(risk) | outcome(session, risk, point)
    return fields | {"statistics": statistics, "recourse_gap": recourse_gap(session, point)}


def scenario_values(session: Session, point: Point) -> Floats:
    return np.asarray(session.in_model_units(costs_only(session, point).costs))


def risk_fields(risk: Risk) -> dict[str, Any]:
    """What a result repeats of the objective."""
    names = ("measure", "level", "threshold", "weight", "mean_weight", "max_prob", "max_risk")
    profile = [Budget(threshold=threshold, max_prob=most) for threshold, most in risk.profile]
    return {name: getattr(risk, name) for name in names} | {"profile": profile}


def finished(session: Session, point: Point) -> Point:
    """The plan as it is reported, which may take a moment past a stop."""
    with suppress(SolverFailure), session.stop.overtime(_FINISHING_SECONDS):
        return session.candidates.finished(point)
    return point


def recourse_gap(session: Session, point: Point) -> float:
    if gap := _widest_gap(point):
        session.note("Not every recourse was proved optimal, so costs may be overstated.")
    return gap


def _widest_gap(point: Point) -> float:
    gaps = [
        relative_gap(*pair)
        for pair in zip(point.costs, point.lower, strict=True)
        if pair[0] > pair[1]
    ]
    return max((1.0 if gap is None else float(gap) for gap in gaps), default=0.0)


def check_big_m(session: Session, point: Point) -> None:
    """Say so if the user's M cuts off this plan, or if the bound rests on an unproved M."""
    problem, given = session.problem, session.big_m
    is_said = any(" cuts off " in note or "derived M" in note for note in session.notes)
    if given is None or is_said or session.problem.has_chance:
        return
    flag = f"--excess-big-m {session.options.big_m:g}"
    costs = np.where(problem.probabilities > 0, point.costs, -math.inf)
    if cuts_off(given, given, costs.max()):
        value = session.in_model_units(costs.max())
        name = problem.names[costs.argmax()]
        session.note(f"{flag} cuts off this solution: scenario {name} is {value:.10g}.")
    elif session.options.method == "extensive":
        proved = math.inf
        with suppress(Stopped, SolverFailure):
            derived = derived_big_m(session.evaluator, session.state.incumbent)
            proved = derived[:, problem.probabilities > 0].max(initial=-math.inf)
        if is_unproved(given, proved):
            session.note(
                f"The bound holds only if {flag} cuts off no better solution, which could not be "
                "checked. Leave the flag out to rely on a derived M."
            )
