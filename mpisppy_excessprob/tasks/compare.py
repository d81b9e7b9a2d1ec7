"""What risk aversion cost and what it bought."""

import math
from dataclasses import replace

import numpy as np

from ..base.arrays import Floats
from ..base.errors import SolverFailure
from ..base.results import Alternative, Comparison
from ..base.scenario import Program
from ..base.stop import Stopped
from ..report.log import Log
from ..risk.preference import Risk
from ..search.evaluation import Point
from ..solvers import Model, Outcome, Request
from .points import measures
from .searching import minimize, risk_neutral
from .session import Session

_AVERAGED = ("cost", "matrix", "row_lower", "row_upper", "lower", "upper", "offset")


class _Undefined(Exception):
    """Says why a comparison does not exist."""


def compare(session: Session, log: Log, risk: Risk, point: Point) -> Comparison:
    log.say("Solving the risk-neutral problem, to compare")
    comparison = Comparison()
    neutral = minimize(session, log, risk_neutral(session.goal(risk)))
    if neutral.status == "optimal" and neutral.point is not None:
        theirs = Alternative(**measures(session, risk, neutral.point))
        ours = Alternative(**measures(session, risk, point))
        comparison = Comparison(
            risk_neutral=theirs,
            mean_given_up=math.copysign(1, session.problem.factor) * (ours.mean - theirs.mean)
            + 0.0,
            probability_removed=theirs.excess_probability - ours.excess_probability,
        )
    else:
        comparison.notes.append(f"The risk-neutral solve ended with the status {neutral.status}.")
    for name, compute in (("wait_and_see", _wait_and_see), ("expected_value", _expected_value)):
        label = name.replace("_", "-")
        try:
            comparison = replace(comparison, **{name: compute(session, risk)})  # type: ignore[arg-type]
        except (_Undefined, SolverFailure) as reason:
            comparison.notes.append(f"No {label} result: {reason}.")
        except Stopped:
            comparison.notes.append(f"No {label} result: the run was stopped.")
    return comparison


def _wait_and_see(session: Session, risk: Risk) -> float:
    """The objective if each scenario could choose its own first stage."""
    goal = replace(session.goal(risk), max_prob=1.0)
    request = Request(rel_gap=goal.rel_gap)
    alone = session.context.solve_alone(list(range(session.problem.count)), request)
    bound = goal.bound(np.array([bound for bound, _ in alone]))
    if not math.isfinite(bound):
        raise _Undefined("a scenario is unbounded alone")
    return float(session.in_model_units(bound * goal.divisor))


def _expected_value(session: Session, risk: Risk) -> Alternative:
    context = session.context
    model = Model(context.solver, _average(session), "the average scenario", "subproblems", False)
    solution = model.solve(Request(rel_gap=session.options.rel_gap))
    if solution.outcome is not Outcome.OPTIMAL or solution.values is None:
        raise _Undefined(f"the average scenario is {solution.outcome.name.lower()}")
    record = context.try_point(solution.values[: context.first.size], fully=True)
    if record is None:
        raise _Undefined("the average scenario's solution breaks a first-stage constraint")
    if record.lower.max() == math.inf:
        name = session.problem.names[record.lower.argmax()]
        raise _Undefined(f"scenario {name} has no recourse at the average scenario's solution")
    return Alternative(**measures(session, risk, Point(record.x, record.lower)))


def _average(session: Session) -> Program:
    """The scenario with every coefficient at its mean. The programs arrive a few at a time."""
    probabilities = session.problem.probabilities
    counted = np.flatnonzero(probabilities > 0).tolist()
    [base] = session.team.each("program", counted[:1])
    sums: dict[str, Floats] = {name: 0 for name in _AVERAGED}  # type: ignore[misc]
    for start in range(0, len(counted), 64):
        batch = counted[start : start + 64]
        for j, program in zip(batch, session.team.each("program", batch), strict=True):
            if program.matrix.shape != base.matrix.shape or (program.integer != base.integer).any():
                raise _Undefined("the scenarios differ in their variables or constraints")
            for name in _AVERAGED:
                sums[name] = sums[name] + probabilities[j] * getattr(program, name)
    for name in ("lower", "upper"):
        # A sum of probabilities a hair under 1 must not move an integer's bound across it.
        near = np.isclose(sums[name], getattr(base, name), rtol=1e-12, atol=0)
        sums[name] = np.where(near, getattr(base, name), sums[name])
    return replace(base, **sums)  # type: ignore[arg-type]
