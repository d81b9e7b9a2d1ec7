"""The `solve` command."""

import math
from dataclasses import replace

from ..base.results import Result, relative_gap
from ..report.log import Log
from ..risk.preference import Risk
from ..risk.ties import SAME_PROBABILITY
from ..search.algorithm import Answer
from .compare import compare
from .points import risk_fields, solution_fields
from .searching import (
    PURE_RISK_WEIGHT,
    explain,
    find_threshold,
    minimize,
    pure_risk,
    risk_neutral,
    searching,
)
from .session import Session


def solve(session: Session) -> Result:
    with searching(session, "solve") as log:
        threshold = find_threshold(session, log)
        if isinstance(threshold, Answer):
            return _without_threshold(session, threshold)
        risk = Risk.of(session.options, threshold)
        if risk.mean_weight == 0:
            answer = _least_risk_then_best_mean(session, log, risk)
        else:
            answer = minimize(session, log, session.goal(risk))
        if answer.status == "infeasible" and answer.goal.is_limited:
            return _limit_not_met(session, log, risk, answer)
        comparison = None
        if session.options.compare and answer.point is not None:
            comparison = compare(session, log, risk, answer.point)
        return replace(as_result(session, risk, answer), comparison=comparison)


def as_result(session: Session, risk: Risk, answer: Answer) -> Result:
    solution = {} if answer.point is None else solution_fields(session, risk, answer.point)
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
        **risk_fields(risk),
        **session.facts(),
    )


def _least_risk_then_best_mean(session: Session, log: Log, risk: Risk) -> Answer:
    goal = session.goal(risk)
    log.say("Minimising the probability")
    safest = minimize(session, log, pure_risk(goal))
    least = safest.bound / PURE_RISK_WEIGHT
    if least > goal.max_prob + SAME_PROBABILITY:
        return Answer(goal, "infeasible", None, math.inf)
    answer = safest._replace(goal=goal, bound=goal.weight * least)
    if safest.point is not None and goal.value(safest.point.costs) == math.inf:
        return answer._replace(point=None)
    if safest.status != "optimal" or safest.point is None:
        return answer
    log.say("Optimising the mean at that probability")
    limit = goal.probability(safest.point.costs)
    best = minimize(session, log, replace(risk_neutral(goal), max_prob=limit))
    if best.status == "unbounded":
        return best
    return answer._replace(
        status=best.status, point=best.point or safest.point, message=best.message
    )


def _limit_not_met(session: Session, log: Log, risk: Risk, answer: Answer) -> Result:
    log.say("Nothing meets the limit. Minimising the probability")
    safest = minimize(session, log, pure_risk(answer.goal))
    if safest.status == "infeasible":
        return as_result(session, risk, answer)
    least, text = None, f"no first stage has a probability of at most {risk.max_prob:g}"
    if safest.point is not None:
        found = answer.goal.probability(safest.point.costs)
        least = found if safest.status == "optimal" else None
        text += f"; the least {'found' if least is None else 'possible'} is {found:.10g}"
    return Result(
        status="infeasible",
        least_probability=least,
        message=session.message(text),
        **risk_fields(risk),
        **session.facts(),
    )


def _without_threshold(session: Session, answer: Answer) -> Result:
    text = "the risk-neutral problem, which was to give the threshold, has no proved optimum"
    message = session.message(text, explain(session, answer))
    return Result(status=answer.status, message=message, **session.facts())
