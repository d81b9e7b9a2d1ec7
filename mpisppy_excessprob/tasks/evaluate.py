"""The `evaluate` command."""

import math

import numpy as np

from ..base.arrays import Floats
from ..base.errors import SolverFailure
from ..base.results import Result, Status
from ..base.stop import Stopped
from ..risk.preference import Risk
from ..risk.statistics import quantile
from ..scenarios.evaluator import Record
from ..search.tolerances import is_proved
from .points import given_first_stage, risk_fields, solution_fields, why_infeasible
from .session import Session

_NO_RECOURSE_FOUND = "a limit in --solver-options ended a recourse solve with no solution"


def evaluate(session: Session, x: Floats | None = None) -> Result:
    """The status is `optimal` where every recourse was solved; the first stage is not judged."""
    options, problem = session.options, session.problem
    x = given_first_stage(session) if x is None else x

    def failed(status: Status, text: str) -> Result:
        message = session.message(text)
        return Result(
            status=status, message=message, threshold=options.threshold, **session.facts()
        )

    if (reason := why_infeasible(session, x)) is not None:
        return failed("infeasible", reason)
    x = problem.first.rounded(x)
    record, ending = session.evaluator.record(x), ""
    try:
        _solve_recourse(session, record)
    except SolverFailure as failure:
        session.state.fail(ending := str(failure))
    except Stopped:
        ending = "the run was stopped before every scenario was solved"
    costs, point = record.lower, record.point
    if costs.max() == math.inf:
        names = [problem.names[j] for j in np.flatnonzero(costs == math.inf)]
        listed = ", ".join(names[:10]) + (f" and {len(names) - 10} more" if len(names) > 10 else "")
        return failed("infeasible", f"the first stage has no feasible recourse in {listed}")
    if (unbounded := (costs == -math.inf) & (problem.probabilities > 0)).any():
        return failed("unbounded", f"scenario {problem.names[unbounded.argmax()]} is unbounded")
    status: Status = (session.stop.reason or "interrupted") if ending else "optimal"
    if point is None:
        if not ending:
            session.state.fail(ending := _NO_RECOURSE_FOUND)
        return failed(session.stop.reason or "interrupted", ending)
    threshold = options.threshold
    if threshold is None:
        assert options.threshold_quantile is not None
        values, level = session.in_model_units(point.costs), options.threshold_quantile
        threshold = quantile(values, problem.probabilities, level, problem.maximize)
    risk = Risk.of(options, threshold)
    solution = solution_fields(session, risk, point)
    is_over = session.goal(risk).value(point.costs) == math.inf
    text = f"the probability is above the limit of {risk.max_prob}" if is_over else ending
    return Result(
        status="infeasible" if is_over else status,
        message=session.message(text),
        **solution,
        **risk_fields(risk),
        **session.facts(),
    )


def _solve_recourse(session: Session, record: Record) -> None:
    """Each once, and the unproved ones further until the gap and the threshold are decided."""
    options, candidates = session.options, session.candidates
    goal = session.goal(Risk(options.threshold or 0.0, tolerance=options.tolerance))
    session.state.incumbent.aim(goal)
    while not record.is_tried:
        candidates.step(record, whole=True)
    while not record.is_final:
        is_decided = options.threshold is None or goal.risk(record.lower) == goal.risk(record.upper)
        is_near = is_proved(goal, goal.value(record.upper), record.bound(goal))
        if is_decided and is_near:
            return
        candidates.step(record)
