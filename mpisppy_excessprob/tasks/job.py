"""A whole command on one cylinder."""

import datetime
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..base.collective import gather
from ..base.memory import OUT_OF_MEMORY, require_memory, reserve
from ..base.paths import require_writable
from ..base.stop import Stop
from ..inputs.source import Source
from ..report.progress import heartbeat
from ..report.summary import Summarised, with_message
from ..report.tie_note import with_tie_note
from ..results.options import Command, Options, flag
from ..results.records import Frontier, Result
from .baseline import Baseline
from .certify.procedure import certified_plan, certified_solve
from .checkpoint import check_warm_start
from .evaluate import evaluate
from .fresh import FRESH, FreshSample
from .frontier import frontier
from .session import Session
from .solve import solve

WRITING = "writing"
# HiGHS gives each thread a queue of this size.
_THREAD_BYTES = 2**19
# The part of `time` that takes whatever no other part does.
_REST = "python"
# Of the time that is left, the part for the search where fresh scenarios follow it.
_BEFORE_FRESH = 0.8


def _evaluate(session: Session) -> Result:
    with heartbeat(f"Solving {session.problem.count} scenarios", session.options.log):
        return evaluate(session)


_TASKS: dict[Command, Callable[[Session], Result | Frontier]] = {
    "solve": solve,
    "frontier": frontier,
    "evaluate": _evaluate,
}


def run_job(
    command: Command,
    session: Session,
    source: Source,
    around: Callable[[Callable[[], Any]], Any] = lambda task: task(),
) -> Result | Frontier:
    """Collective. `around` runs the task on the first rank, where the hub attaches its spokes."""
    for warning in source.warnings:
        session.note(warning)
    session.with_names, leading = source.with_names, session.problem.first_stage_names
    session.name_of = lambda scenario, column: (
        leading if column < len(leading) else source.labelled(scenario).names
    )[column]
    stop = session.stop
    fresh = None
    if session.options.fresh_scenarios is not None:
        with stop.phase(FRESH):
            fresh = FreshSample(session, source)
    try:
        result = session.run(lambda: _with_fresh(command, session, fresh, around))
    finally:
        if fresh is not None:
            fresh.close()
    result = with_heading(result, command, session.options)
    return gather(session.comm, with_all_seconds(with_tie_note(result), stop))[0]


def _with_fresh(
    command: Command,
    session: Session,
    fresh: FreshSample | None,
    around: Callable[[Callable[[], Any]], Any],
) -> Result | Frontier:
    stop, certifies = session.stop, session.options.certify

    def run(task: Callable[[Session], Result | Frontier]) -> Any:
        return around(lambda: _with_baseline(command, session, task))

    if fresh is None:
        return run(_TASKS[command])
    if certifies and command == "solve":
        return run(lambda session: certified_solve(session, fresh))
    with stop.turn(math.inf if command == "evaluate" else _BEFORE_FRESH * stop.seconds_left()):
        result = run(_TASKS[command])
    return certified_plan(session, fresh, result) if certifies else fresh.with_estimates(result)


def _with_baseline(
    command: Command, session: Session, task: Callable[[Session], Result | Frontier]
) -> Result | Frontier:
    if session.options.baseline is None:
        return _despite_memory(session, task)
    baseline = Baseline(session, command)
    return baseline.beside(_despite_memory(session, task))


def _despite_memory(
    session: Session, task: Callable[[Session], Result | Frontier]
) -> Result | Frontier:
    """Where memory runs out, the task is done again as a stopped run: it reports what is known."""
    result = None
    with suppress(MemoryError), reserve():
        result = task(session)
    if result is None:
        session.state.fail(OUT_OF_MEMORY)
        session.stop.request("interrupted")
        # The session already holds all that the checkpoint does.
        session.options = replace(session.options, checkpoint=None)
        result = task(session)
    return with_message(result, OUT_OF_MEMORY if session.state.failure == OUT_OF_MEMORY else None)


def check_request(options: Options) -> None:
    """Refuse, before any long work, what could only fail later."""
    if options.checkpoint is not None:
        require_writable(options.checkpoint, "--excess-checkpoint")
    check_warm_start(options)
    require_memory(flag("threads"), options.threads, _THREAD_BYTES)
    require_memory(flag("scenarios_per_bundle"), options.scenarios_per_bundle)
    if isinstance(options.fresh_scenarios, int):
        require_memory(flag("fresh_scenarios"), options.fresh_scenarios)


def stopped_early(command: Command, options: Options, stop: Stop, text: str) -> Result | Frontier:
    """The result of a run that was stopped before it could solve anything."""
    known: dict[str, Any] = {
        "status": stop.reason or "interrupted",
        "message": text,
        "measure": options.measure,
        "level": options.level,
        "threshold": options.threshold,
        "tolerance": options.tolerance,
    }
    if command == "frontier":
        return with_all_seconds(with_heading(Frontier(points=[], **known), command, options), stop)
    weights: dict[str, Any] = {"weight": options.risk_weight, "mean_weight": options.mean_weight}
    limits: dict[str, Any] = {"max_prob": options.max_prob, "max_risk": options.max_risk}
    result = Result(**weights, **limits, **known)
    return with_all_seconds(with_heading(result, command, options), stop)


def with_heading(result: Summarised, command: Command, options: Options) -> Summarised:
    today = datetime.date.today().isoformat()
    return replace(result, command=command, date=today, title=options.title, unit=options.unit)


def with_all_seconds(result: Summarised, stop: Stop) -> Summarised:
    """Bring `seconds` up to now, with a `time` that adds up to it."""
    seconds = stop.elapsed
    parts = stop.phases | {
        name: spent for name, spent in result.time.items() if name not in (*stop.phases, _REST)
    }
    parts[_REST] = max(0.0, seconds - sum(parts.values()))
    return replace(result, seconds=seconds, time=parts)
