"""What `solve` and `frontier` both do around their searches."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError, SolverFailure
from ..base.stop import Stopped
from ..recourse.evaluator import Record
from ..recourse.local import LocalScenarios
from ..report.log import Log, SearchProgress
from ..report.progress import heartbeat
from ..results.description import quantile
from ..results.options import Command, flag
from ..risk.goal import Goal
from ..risk.preference import Risk
from ..search.known_optimum import KnownOptimum
from ..search.state import Answer, SearchState
from .chance import utmost
from .checkpoint import Checkpoint, warm_start
from .points import given_first_stage, scenario_values, why_infeasible
from .session import Session
from .tree.session import TreeSession

# Of a time limit, the part for the risk-neutral problem that gives the threshold, and for
# the later decisions of a given first stage.
_THRESHOLD_PART = 0.25
# The work for showing one scenario infeasible, which only names a culprit.
_BLAMING_WORK = 10.0
_FALSELY_UNBOUNDED = "the solver found no least cost, though each scenario has one; rescale costs"


@contextmanager
def searching(session: Session, command: Command) -> Iterator[Log]:
    """Resume from the checkpoint, try the user's first stage, and log and save until the end."""
    options = session.options
    log = Log(lambda: progress(session), session.notes, options.log, options.measure)
    _note_what_is_not_used(session)
    listeners = [log.tick]
    checkpoint = None
    if options.checkpoint is not None:
        checkpoint = Checkpoint(options.checkpoint, session, command)
        if checkpoint.load():
            log.say(f"Resuming from {options.checkpoint} after {session.state.nodes} nodes")
        listeners.append(checkpoint.save_if_due)
    if options.warm_start is not None:
        warm_start(options.warm_start, session)
        log.say(f"Starting from the cuts and plans of {options.warm_start}")
    _watch_known_optimum(session)
    _try_given_first_stage(session)
    session.stop.listeners += listeners
    try:
        with heartbeat(log.sign_of_life, options.log):
            yield log
    finally:
        for listener in listeners:
            session.stop.listeners.remove(listener)
        if checkpoint is not None:
            checkpoint.save_if_due(at_once=True)
        log.flush_notes()


def minimize(
    session: Session,
    log: Log,
    goal: Goal,
    keeps_leaves: bool = False,
    part: float = 1.0,
    work: float = math.inf,
) -> Answer:
    """One search, with its last line of log. It may take this part of a time limit.

    The part is counted in work, so that runs repeat. The clock only guards a slow machine.
    """
    time_limit = session.options.time_limit
    session.offer_earlier_plans(goal)
    if time_limit is None or part >= 1:
        answer = session.search.minimize(goal, keeps_leaves, work)
    else:
        with session.stop.turn(time_limit * min(2 * part, (1 + part) / 2)):
            answer = session.search.minimize(goal, keeps_leaves, min(work, part * time_limit))
    answer = _as_far_as_provable(session, answer)
    log.row(progress(session, answer))
    return answer


def _as_far_as_provable(session: Session, answer: Answer) -> Answer:
    """Costs have no say in whether a model is feasible, unless they are limited."""
    problem = session.problem
    if answer.status == "infeasible" and not answer.goal.limits:
        return answer
    doubt_at = partial(problem.doubt, name_of=session.name_of)
    doubt = doubt_at(np.zeros(problem.count) if answer.point is None else answer.point.costs)
    if answer.status == "unbounded" or (doubt is not None and answer.point is None):
        with suppress(Stopped, SolverFailure):
            floors = session.evaluator.floors()
            if not np.isfinite(floors).all():
                doubt = None if answer.is_final else doubt
            elif answer.status == "unbounded":
                doubt = doubt_at(floors) or _FALSELY_UNBOUNDED
            else:
                doubt = doubt_at(floors)
    if doubt is None:
        return answer
    session.state.fail(doubt)
    status = "interrupted" if answer.is_final else answer.status
    return answer._replace(status=status, bound=-math.inf, message=doubt)


@contextmanager
def until(session: Session, is_enough: Callable[[SearchState], bool]) -> Iterator[None]:
    """A search in this block ends unfinished once that holds. It goes on if it is asked again."""

    def check() -> None:
        if is_enough(session.state) and not session.state.is_done():
            raise Stopped

    session.search.interludes.append(check)
    try:
        yield
    finally:
        session.search.interludes.remove(check)


def progress(session: Session, answer: Answer | None = None) -> SearchProgress | None:
    state, tree = session.state, session.state.tree
    if answer is not None:
        goal, point, bound = answer.goal, answer.point, answer.bound
    elif tree is not None:
        goal, point, bound = state.goal, state.incumbent.best, state.bound
    else:
        return None
    value = math.inf if point is None else goal.value(point.costs)
    on_risk = goal.measure.factor(session.problem.factor)
    factor = session.problem.factor / goal.divisor if goal.mean_weight else goal.weight * on_risk
    is_known = session.options.threshold is not None or "threshold" in state.decisions
    has_risk = is_known or not goal.measure.needs_threshold
    return SearchProgress(
        nodes=state.nodes,
        open_nodes=0 if tree is None else len(tree) + len(tree.in_flight),
        bound=bound / factor,
        incumbent=value / factor,
        mean=None if point is None else session.in_model_units(goal.mean(point.costs)),
        risk=goal.risk(point.costs) / on_risk if point is not None and has_risk else None,
    )


def find_threshold(session: Session, log: Log) -> float | Answer | None:
    """The threshold, or the risk-neutral answer that failed to provide one."""
    options, state, problem = session.options, session.state, session.problem
    if (share := options.threshold_quantile) is None:
        return options.threshold
    if "threshold" not in state.decisions:
        log.say("Solving the risk-neutral problem, for the threshold")
        while True:
            answer = minimize(session, log, session.goal(Risk()), part=_THRESHOLD_PART)
            if answer.point is not None:
                break
            if answer.status != "time_limit" or session.stop.is_urgent():
                return answer
        values = scenario_values(session, answer.point)
        state.decide("threshold", quantile(values, problem.probabilities, share, problem.maximize))
        state.decide("threshold_is_proved", answer.status == "optimal")
    if not state.decisions["threshold_is_proved"]:
        session.note("The threshold comes from the best risk-neutral plan found, not a proved one.")
    log.say(f"Threshold {state.decisions['threshold']:.10g}: the {share:g} quantile of its cost")
    return state.decisions["threshold"]


def why_no_threshold(session: Session, answer: Answer) -> str | None:
    """The message of a run whose risk-neutral search gave no plan."""
    ending = "has no solution" if answer.is_final else "was stopped before its first plan"
    text = f"the risk-neutral problem, which was to give the threshold, {ending}"
    return session.message(text, explain(session, answer))


def explain(session: Session, answer: Answer) -> str | None:
    """Why there is no solution, with a scenario's name where one is to blame."""
    names = session.problem.names
    with suppress(Stopped, SolverFailure):
        if answer.status == "unbounded":
            blamed = (session.evaluator.floors() == -np.inf) & (session.problem.probabilities > 0)
            if blamed.any():
                return f"the cost is unbounded, as it is in scenario {names[blamed.argmax()]} alone"
        if answer.status == "infeasible":
            asked = LocalScenarios.is_infeasible_alone, None, _BLAMING_WORK
            blamed = np.array(session.ranks.each(*asked))
            if blamed.any():
                others = f" (and {blamed.sum() - 1} more)" if blamed.sum() > 1 else ""
                return f"scenario {names[blamed.argmax()]} is infeasible on its own{others}"
            return "each scenario is feasible on its own, but no first stage suits them all"
    return answer.message


def _watch_known_optimum(session: Session) -> None:
    if session.options.known_optimum is None:
        return
    x = given_first_stage(session, "known_optimum")
    if (reason := why_infeasible(session, x)) is None:
        with session.stop.overtime():
            optimum = KnownOptimum(
                session.problem.first.rounded(x), session.state, session.candidates
            )
        if not optimum.record.is_infeasible:
            session.optimum, session.solver.meter.parts.audit = optimum, optimum.check
            return
        reason = f"scenario {session.problem.names[optimum.record.lower.argmax()]} has no recourse"
    raise InputError(f"{flag('known_optimum')} is not feasible: {reason}")


def _try_given_first_stage(session: Session) -> None:
    if session.options.first_stage is None:
        return
    x = given_first_stage(session)
    reason = why_infeasible(session, x)
    if isinstance(session, TreeSession) and not reason:
        return _try_on_tree(session, x)
    record: Record | None
    try:
        if session.problem.has_chance and not reason:
            record = _try_under_chance(session, session.problem.first.rounded(x))
        else:
            record = None if reason else session.candidates.try_point(x, fully=True)
    except Stopped:
        return
    except SolverFailure as failure:
        session.state.fail(str(failure))
        session.stop.request("interrupted")
        return
    if record is not None and record.is_infeasible:
        reason = f"scenario {session.problem.names[record.lower.argmax()]} has no recourse there"
    if reason or record is None:
        session.note(f"The given first stage is not used: {reason or 'it is not feasible'}.")


def _try_on_tree(session: TreeSession, x: Floats) -> None:
    options = session.options
    risk = Risk() if options.threshold_quantile is not None else Risk.of(options, options.threshold)
    with session.stop.turn(_THRESHOLD_PART * (options.time_limit or math.inf)):
        answer = session.best_at(x, session.goal(risk))
    if answer.point is not None:
        session.earlier_plans.append(answer.point)
    else:
        ending = f"optimising its later decisions ended as {answer.status}"
        session.note(f"The given first stage is not used: {ending}.")


def _try_under_chance(session: Session, x: Floats) -> Record:
    """No goal is set yet, so the search will choose the violations anew."""
    if (point := utmost(session, x).point).costs.max() < math.inf:
        session.state.incumbent.offer(point)
    return Record.exact(x, point.costs[: session.problem.count])


def _note_what_is_not_used(session: Session) -> None:
    options = session.options
    if abs(session.problem.probability_sum - 1) > 1e-6:
        total = session.problem.probability_sum
        session.note(f"The probabilities add up to {total:.8g}, and were scaled to 1.")
    if options.big_m is not None and session.problem.has_chance:
        session.note("Under a chance constraint each M is derived, so --excess-big-m is not used.")
    elif options.big_m is not None and options.method != "extensive":
        session.note("The search needs no M, so --excess-big-m is only checked against its answer.")
    elif (
        options.big_m is not None
        and not session.goal(Risk.of(options, 0.0)).form.jumps
        and not options.kind.is_excess_probability
    ):
        session.note("This objective needs no M, so --excess-big-m is only checked.")
    if any("gap" in name.lower() for name in options.solver_options):
        session.note(
            "The gap in --solver-options applies to bounds. The recourse at a candidate is "
            "solved exactly, or as far as --rel-gap needs, since the reported costs come from it."
        )
