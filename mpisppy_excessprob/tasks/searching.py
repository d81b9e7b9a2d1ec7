"""What `solve` and `frontier` both do around their searches."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from ..base.errors import SolverFailure
from ..base.options import Command
from ..base.stop import Stopped
from ..report.log import Log, Progress
from ..risk.preference import Risk
from ..risk.statistics import quantile
from ..search.algorithm import Answer
from ..search.checkpoint import Checkpoint
from ..search.goal import Goal
from ..solvers import Request
from .points import given_first_stage, why_infeasible
from .session import Session

# Any weight gives the same order; this one keeps the objective well above solver tolerances.
PURE_RISK_WEIGHT = 1024.0
_OBJECTIVE = ("threshold", "threshold_quantile", "mean_weight", "max_prob", "tolerance")


@contextmanager
def searching(session: Session, command: Command) -> Iterator[Log]:
    """Resume from the checkpoint, try the user's first stage, and log and save until the end."""
    options, context = session.options, session.context
    log = Log(lambda: progress(session), context.notes, options.log)
    _note_what_is_not_used(session)
    listeners = [log.tick]
    checkpoint = None
    if options.checkpoint is not None:
        objective = {name: getattr(options, name) for name in _OBJECTIVE}
        objective["weight"] = options.risk_weight
        objective["command"] = command
        # Only there can a wrong M have entered the bounds.
        objective["big_m"] = options.big_m if options.method == "extensive" else None
        checkpoint = Checkpoint(options.checkpoint, session.search, objective)
        if checkpoint.load():
            log.say(f"Resuming from {options.checkpoint} after {session.search.nodes} nodes")
        listeners.append(checkpoint.save_if_due)
    _try_given_first_stage(session)
    session.stop.listeners += listeners
    try:
        yield log
    finally:
        for listener in listeners:
            session.stop.listeners.remove(listener)
        if checkpoint is not None:
            checkpoint.save_if_due(at_once=True)
        log.flush_notes()


def minimize(session: Session, log: Log, goal: Goal, keep_tree: bool = False) -> Answer:
    """One search, with its last line of log."""
    answer = session.search.minimize(goal, keep_tree)
    log.row(progress(session, answer))
    return answer


def progress(session: Session, answer: Answer | None = None) -> Progress | None:
    context, tree = session.context, session.search.tree
    if answer is not None:
        goal, point, bound = answer.goal, answer.point, answer.bound
    elif tree is not None:
        goal, point = context.goal, context.incumbent.best
        bound = min(goal.round_up(tree.bound), context.incumbent.value)
    else:
        return None
    value = math.inf if point is None else goal.value(point.costs)
    factor = session.problem.factor / goal.divisor if goal.mean_weight else goal.weight
    return Progress(
        nodes=session.search.nodes,
        open_nodes=0 if tree is None else len(tree) + len(tree.in_flight),
        bound=bound / factor,
        incumbent=value / factor,
        mean=None if point is None else session.in_model_units(goal.mean(point.costs)),
        probability=None if point is None else goal.probability(point.costs),
    )


def risk_neutral(goal: Goal) -> Goal:
    abs_gap = goal.abs_gap * goal.divisor
    return replace(goal, mean_weight=1.0, weight=0.0, max_prob=1.0, abs_gap=abs_gap, divisor=1.0)


def pure_risk(goal: Goal) -> Goal:
    return replace(
        goal, mean_weight=0.0, weight=PURE_RISK_WEIGHT, max_prob=1.0, rel_gap=0.0, abs_gap=0.0
    )


def find_threshold(session: Session, log: Log) -> float | Answer:
    """The threshold, or the risk-neutral answer that failed to provide one."""
    options = session.options
    if options.threshold_quantile is None:
        assert options.threshold is not None
        return options.threshold
    log.say("Solving the risk-neutral problem, for the threshold")
    answer = minimize(session, log, session.goal(Risk(0.0)))
    if answer.status != "optimal" or answer.point is None:
        return answer
    problem, level = session.problem, options.threshold_quantile
    values = session.in_model_units(answer.point.costs)
    threshold = quantile(values, problem.probabilities, level, problem.maximize)
    log.say(f"Threshold {threshold:.10g}: the {level:g} quantile of its cost")
    return threshold


def explain(session: Session, answer: Answer) -> str | None:
    """Why there is no solution, with a scenario's name where one is to blame."""
    context, names = session.context, session.problem.names
    with suppress(Stopped, SolverFailure):
        if answer.status == "unbounded":
            blamed = (context.floors() == -np.inf) & (session.problem.probabilities > 0)
            if blamed.any():
                return f"the cost is unbounded, as it is in scenario {names[blamed.argmax()]} alone"
        if answer.status == "infeasible":
            anything = Request(rel_gap=1e6, seconds=10.0)
            blamed = np.array(context.team.each("is_infeasible_alone", None, anything))
            if blamed.any():
                others = f" (and {blamed.sum() - 1} more)" if blamed.sum() > 1 else ""
                return f"scenario {names[blamed.argmax()]} is infeasible on its own{others}"
            return "each scenario is feasible on its own, but no first stage suits them all"
    return answer.message


def _try_given_first_stage(session: Session) -> None:
    if session.options.first_stage is None:
        return
    context = session.context
    x = given_first_stage(session)
    reason = why_infeasible(session, x)
    try:
        record = None if reason else context.try_point(x, fully=True)
    except Stopped:
        return
    except SolverFailure as failure:
        session.search.failure = str(failure)
        session.stop.request("interrupted")
        return
    if record is not None and record.lower.max() == math.inf:
        reason = f"scenario {session.problem.names[record.lower.argmax()]} has no recourse there"
    if reason or record is None:
        context.note(f"The given first stage is not used: {reason or 'it is not feasible'}.")


def _note_what_is_not_used(session: Session) -> None:
    options, context = session.options, session.context
    if abs(session.problem.probability_sum - 1) > 1e-6:
        total = session.problem.probability_sum
        context.note(f"The probabilities add up to {total:.8g}, and were scaled to 1.")
    if options.big_m is not None and options.method != "extensive":
        context.note("The search needs no M, so --excess-big-m is only checked against its answer.")
    if any("gap" in name.lower() for name in options.solver_options):
        context.note(
            "The gap in --solver-options applies to bounds. The recourse at a candidate is "
            "solved exactly, since the reported costs come from it."
        )
