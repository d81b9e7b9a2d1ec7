"""The `solve` command."""

import math
from dataclasses import replace

from ..report.log import Log
from ..results.records import Result, relative_gap
from ..risk.preference import Risk
from ..search.state import Answer
from .chance import chance_constraints
from .compare import Others
from .points import finished, risk_fields, solution_fields
from .searching import explain, find_threshold, minimize, searching, until, why_no_threshold
from .session import Session
from .unmet import Unmet, unmet_limit

# Of a time limit, the part that the search gets first. It goes on with what the comparison leaves.
_PART_BEFORE_COMPARING = 0.5


def solve(session: Session) -> Result:
    with searching(session, "solve") as log:
        return optimum(session, log)


def optimum(session: Session, log: Log, part: float = 1.0, is_trial: bool = False) -> Result:
    """For the session's options, in this part of a time limit. A trial's are not the user's."""
    threshold = find_threshold(session, log)
    if isinstance(threshold, Answer):
        return _without_threshold(session, threshold)
    risk = Risk.of(session.options, threshold)
    compares = session.options.compare
    answer = optimize(session, log, risk, part * (_PART_BEFORE_COMPARING if compares else 1))
    has_plan = answer.point is not None
    others = Others(session, log, risk, answer.is_final) if compares and has_plan else None
    if compares and not answer.is_final and session.stop.reason is None:
        answer = optimize(session, log, risk, part)
    is_limited_out = answer.status == "infeasible" and answer.goal.limits
    if is_limited_out and (unmet := unmet_limit(session, log, risk, answer.goal, not is_trial)):
        return _limit_not_met(session, risk, unmet)
    if compares and others is None and answer.point is not None:
        others = Others(session, log, risk, is_last=True)
    result = as_result(session, risk, answer)
    return result if others is None else replace(result, comparison=others.beside(result))


def as_result(session: Session, risk: Risk, answer: Answer) -> Result:
    if answer.point is not None:
        answer = answer._replace(point=finished(session, answer.point))
    solution = (
        risk_fields(risk) if answer.point is None else solution_fields(session, risk, answer.point)
    )
    bound = session.in_model_units(answer.bound * session.goal(risk).divisor)
    bound = bound if math.isfinite(bound) else None
    if answer.point is not None and answer.bound >= answer.goal.value(answer.point.costs):
        # Equal, whatever the rounding on the two ways back to the model's units.
        bound = solution["objective"]
    return Result(
        status=answer.status,
        bound=bound,
        rel_gap=relative_gap(solution.get("objective"), bound),
        message=session.message(explain(session, answer)),
        **solution,
        **session.facts(),
    )


def optimize(session: Session, log: Log, risk: Risk, part: float = 1.0) -> Answer:
    goal = session.goal(risk)
    if goal.mean_weight:
        return minimize(session, log, goal, part=part)
    log.say("Minimising the risk")
    most = min((x.most + x.margin for x in goal.limits if not x.is_budget), default=math.inf)
    with until(session, lambda state: state.bound / state.goal.weight > most):
        safest = minimize(session, log, goal.pure_risk(), part=part)
    if (least := safest.bound / safest.goal.weight) > most:
        return Answer(goal, "infeasible", None, math.inf)
    answer = safest._replace(goal=goal, bound=goal.weight * least)
    if safest.point is not None and goal.value(safest.point.costs) == math.inf:
        if safest.status != "optimal":
            return answer._replace(point=None)
        # The limit lies within the gap, so only a search under it can tell.
        safest = minimize(session, log, replace(safest.goal, limits=goal.limits), part=part)
        answer = safest._replace(goal=goal, bound=goal.weight * safest.bound / safest.goal.weight)
    if safest.status != "optimal" or safest.point is None:
        return answer
    log.say("Optimising the mean at that risk")
    as_safe = goal.risk_neutral().limited(goal.risk(safest.point.costs))
    best = minimize(session, log, as_safe, part=part)
    if best.status == "unbounded":
        return best
    # The margin of that limit must not carry the plan over the user's.
    is_kept = best.point is not None and goal.value(best.point.costs) < math.inf
    point = best.point if is_kept else safest.point
    return answer._replace(status=best.status, point=point, message=best.message)


def _limit_not_met(session: Session, risk: Risk, unmet: Unmet) -> Result:
    return Result(
        status="infeasible",
        least_risk=unmet.least_risk,
        least_alpha=unmet.least_alpha,
        least_threshold=unmet.least_threshold,
        chance_constraints=chance_constraints(session, None),
        least_probability=unmet.least_risk if risk.kind.is_excess_probability else None,
        message=session.message(unmet.text),
        **risk_fields(risk),
        **session.facts(),
    )


def _without_threshold(session: Session, answer: Answer) -> Result:
    message = why_no_threshold(session, answer)
    return Result(status=answer.status, message=message, **session.facts())
