"""The `evaluate` command."""

import math

import numpy as np

from ..base.arrays import Floats
from ..base.errors import SolverFailure
from ..base.stop import Status, Stopped
from ..recourse.evaluator import Point, Record
from ..recourse.mips import NO_RECOURSE_FOUND
from ..results.description import quantile
from ..results.records import Result
from ..risk.preference import Risk
from ..search.tolerances import is_proved
from .chance import best_choice, utmost
from .judging import judged
from .points import edges_of, given_first_stage, scenario_values, solution_fields, why_infeasible
from .session import Session
from .tree.evaluate import evaluate_on_tree
from .tree.session import TreeSession
from .unmet import broken_limits


def evaluate(session: Session, x: Floats | None = None) -> Result:
    """The status is `optimal` where every recourse was solved; the first stage is not judged."""
    options, problem = session.options, session.problem
    x = given_first_stage(session) if x is None else x

    def failed(status: Status, text: str) -> Result:
        message = session.message(text)
        asked = {name: getattr(options, name) for name in ("measure", "level", "threshold")}
        return Result(status=status, message=message, **asked, **session.facts())

    if (reason := why_infeasible(session, x)) is not None:
        return failed("infeasible", reason)
    x = problem.first.rounded(x)
    if isinstance(session, TreeSession):
        return evaluate_on_tree(session.rooted_at(x))
    record, ending, point = session.evaluator.record(x), "", None
    try:
        if not session.problem.has_chance:
            _solve_recourse(session, record)
            point = judged(session, x, edges_of(session)) if record.is_infeasible else None
        else:
            point = with_chance(session, x)
    except SolverFailure as failure:
        session.state.fail(ending := str(failure))
    except Stopped:
        ending = "the run was stopped before every scenario was solved"
    point = point or (None if problem.has_chance else record.point)
    costs = (record.lower if point is None else point.lower)[: problem.count]
    if costs.max() == math.inf:
        names = [problem.names[j] for j in np.flatnonzero(costs == math.inf)]
        listed = ", ".join(names[:10]) + (f" and {len(names) - 10} more" if len(names) > 10 else "")
        text = f"the first stage has no feasible recourse in {listed}"
        if point is None or not np.isfinite(point.costs[: problem.count][costs < math.inf]).all():
            return failed("infeasible", f"{text}; the others were not all solved")
        return _described(session, point, "infeasible", text)
    reached = (record.upper if point is None else point.costs)[: problem.count]
    if (unbounded := (reached == -math.inf) & (problem.probabilities > 0)).any():
        return failed("unbounded", f"scenario {problem.names[unbounded.argmax()]} is unbounded")
    status: Status = (session.stop.reason or "interrupted") if ending else "optimal"
    if point is None or point.costs.max() == math.inf:
        if not ending:
            session.state.fail(ending := NO_RECOURSE_FOUND)
        return failed(session.stop.reason or "interrupted", ending)
    return _described(session, point, status, ending)


def _described(session: Session, point: Point, status: Status, text: str) -> Result:
    options, problem = session.options, session.problem
    threshold = options.threshold
    if options.threshold_quantile is not None:
        values, share = scenario_values(session, point), options.threshold_quantile
        threshold = quantile(values, problem.probabilities, share, problem.maximize)
        if math.isinf(threshold):
            message = session.message(f"{text}, so its cost has no {share:g} quantile")
            return Result(status=status, message=message, **session.facts())
    risk = Risk.of(options, threshold)
    solution = solution_fields(session, risk, point)
    if status != "infeasible" and (broken := broken_limits(session, risk, point.costs)):
        status, text = "infeasible", broken
    return Result(status=status, message=session.message(text), **solution, **session.facts())


def with_chance(session: Session, x: Floats) -> Point:
    """With no alpha to spend, a scenario violates the constraint only where it must."""
    options = session.options
    if options.cc_alpha is None:
        return utmost(session, x).point
    is_known = options.threshold_quantile is None
    return best_choice(
        session, x, session.goal(Risk.of(options, options.threshold) if is_known else Risk())
    )


def _solve_recourse(session: Session, record: Record) -> None:
    """Each once, and the unproved ones further until the gap and each threshold are decided."""
    options, candidates = session.options, session.candidates
    # A threshold from a quantile is not known yet, and has nothing to decide.
    risk = Risk.of(options, 0.0 if options.threshold_quantile is not None else options.threshold)
    whole, thresholds = session.goal(risk), [options.threshold, *dict(risk.profile)]
    is_weighed = whole.measure.is_cost and whole.weight and options.threshold_quantile is None
    goal = (whole if is_weighed else whole.risk_neutral()).unlimited()
    session.state.incumbent.aim(goal)
    factor = session.problem.factor
    measures = [risk.probability(at, factor) for at in thresholds if at is not None]
    limits = whole.limits if options.threshold_quantile is None else ()
    while not record.is_tried:
        candidates.step(record, whole=True)
    while not record.is_final:
        lower, upper = record.lower, record.upper
        is_decided = all(goal.risk_by(own, lower) == goal.risk_by(own, upper) for own in measures)
        is_decided &= all(goal.meets(limit, lower) == goal.meets(limit, upper) for limit in limits)
        if is_decided and is_proved(goal, goal.value(upper), record.bound(goal)):
            return
        candidates.step(record)
